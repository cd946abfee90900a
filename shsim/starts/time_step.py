"""The default time step among harmonic modes, judged from a sample of where the trajectories go.

docs/numerics.md lists the limits. Their factors are empirical, and `make bench` tests them.
"""

import math
from typing import NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.models.vibronic import VibronicModel

POINTS = 64
TINY = 1e-300  # keeps a weighted mean defined where all the weights are zero


class Points(NamedTuple):
    """A few points that trajectories pass."""

    positions: Array  # (points, modes)
    momenta: Array  # (points, modes)
    energies: Array  # (modes,) the mean of (w dq)^2, where dq is how far a mode has moved


def passed_points(
    model: VibronicModel, position: Array, momentum: Array, spread: Array, duration: float
) -> Points:
    """Points of the start, each moved for a random time by the force of one of its adiabats.

    The start is centred on `position` and `momentum`, and `spread` is that of each mode's momentum.
    """
    generator = np.random.default_rng(0)
    frequencies = model.frequencies
    # Positions are multiplied by the frequency here, so that a mode moves on a circle.
    scaled_positions, momenta = generator.normal(size=(2, POINTS, model.modes)) * spread
    each = np.arange(POINTS)
    adiabats = np.linalg.eigh(model.hamiltonian(position + scaled_positions / frequencies))[1]
    states = adiabats[each, :, each % model.states]
    densities = states[:, None] * states[..., None]
    slopes = np.tensordot(densities, model.linear, ((1, 2), (1, 2)))
    from_minimum = slopes / frequencies + frequencies * position

    phases = frequencies * duration * generator.random((POINTS, 1))
    moves = from_minimum * (np.cos(phases) - 1) + momentum * np.sin(phases)
    return Points(
        positions=position + (scaled_positions + moves) / frequencies,
        momenta=momenta - from_minimum * np.sin(phases) + momentum * np.cos(phases),
        energies=np.mean(moves**2, axis=0),
    )


def converged_step(
    model: VibronicModel,
    points: Points,
    spread: Array,
    friction: float,
    duration: float,
    room: float,
) -> float:
    """The longest step that resolves the gaps, the vibrations, the friction and the hops.

    The hops set two limits, by the crossings and by the fastest mode. Both are multiplied by `room`,
    which each method chooses.
    """
    stiffening = np.abs(np.linalg.eigvalsh(model.quadratic_terms.matrices)).max(initial=0)
    mean_square = np.average(model.frequencies**2, weights=points.energies + TINY)
    typical_frequency = math.sqrt(mean_square + 2 * stiffening)
    levels = np.linalg.eigvalsh(model.hamiltonian(points.positions))
    spectral_width = np.ptp(levels, axis=1).max()
    crossing_rate = _crossing_rate(model, points, spread, friction, duration)
    hop_rate = max(crossing_rate, model.frequencies.max() / 1.5) / room
    return float(1 / max(spectral_width, 5 * typical_frequency, 5 * friction, hop_rate))


def _crossing_rate(
    model: VibronicModel, points: Points, spread: Array, friction: float, duration: float
) -> float:
    """The steps per unit of time that resolve the crossings, however often they are passed."""
    other_states = model.states - 1
    instant = 1 / model.frequencies.max()
    ahead = model.hamiltonian(points.positions + instant * points.momenta)
    behind = model.hamiltonian(points.positions - instant * points.momenta)
    change = (ahead - behind) / instant / 2
    # This is the typical rate at which the gap between two states changes.
    sweep = math.sqrt(2 * model.states / other_states * _variance(change).mean())

    # Each mode has a share in moving the gaps.
    shares = _variance(model.linear) * np.mean(points.momenta**2, axis=0) + TINY
    shares /= shares.sum()
    # Each pass leaves an error in the energy. Many modes dilute it, and a thermostat removes it. It counts
    # for less if the gap swings by under a quarter of the energy of the modes that move it.
    frequency = min(math.sqrt(shares @ model.frequencies**2), 4 * sweep / (shares @ spread**2))
    passes = frequency * duration / (1 + friction * duration) / math.pi
    dilution = shares @ shares
    return math.sqrt(sweep * other_states * (3 + passes * dilution)) / 0.3


def _variance(matrices: Array) -> Array:
    """The variance of each symmetric matrix's eigenvalues, found without diagonalising it."""
    states = matrices.shape[-1]
    mean = np.einsum("inn", matrices)[:, None, None] / states
    return np.sum((matrices - mean * np.eye(states)) ** 2, axis=(1, 2)) / states

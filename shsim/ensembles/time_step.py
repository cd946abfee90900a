"""The default time step among harmonic modes, judged from a sample of where the trajectories go."""

import math

import numpy as np

from shsim.checks import Array
from shsim.models.vibronic import VibronicModel

POINTS = 64


def converged_step(
    model: VibronicModel, spread: Array, friction: float, duration: float, room: float
) -> float:
    """The shortest of the limits in docs/methods.md. `spread` is that of each mode's momentum.

    `room` is the method's factor on the two limits that its hops set.
    """
    frequencies, others = model.frequencies, model.states - 1
    q, p, moved = _sample(model, spread, duration)
    width = np.ptp(np.linalg.eigvalsh(model.hamiltonian(q)), axis=1).max()
    stiffening = np.abs(np.linalg.eigvalsh(model.quadratic_terms[1])).max(initial=0)
    typical = math.sqrt(np.average(frequencies**2, weights=moved + 1e-300) + 2 * stiffening)

    instant = 1 / frequencies.max()
    change = (model.hamiltonian(q + instant * p) - model.hamiltonian(q - instant * p)) / instant / 2
    sweep = math.sqrt(2 * model.states / others * _variance(change).mean())  # of a pair's gap
    shares = _variance(model.linear) * np.mean(p**2, axis=0) + 1e-300
    shares /= shares.sum()
    # Each pass leaves an error in the energy. Many modes dilute it, and a thermostat removes it. It counts
    # for less if the gap swings by under a quarter of the energy of the modes that move it.
    rate = min(math.sqrt(shares @ frequencies**2), 4 * sweep / (shares @ spread**2))
    passes = rate * duration / (1 + friction * duration) / math.pi
    crossing = math.sqrt(sweep * others * (3 + passes * (shares @ shares))) / 0.3
    hops = max(crossing, frequencies.max() / 1.5) / room
    return float(1 / max(width, 5 * typical, 5 * friction, hops))


def _sample(model: VibronicModel, spread: Array, duration: float) -> tuple[Array, Array, Array]:
    """Points of the start, each moved for a random time by the force of one of its adiabats.

    Returns their positions and momenta, and the mean energy that the move takes in each mode.
    """
    generator, frequencies, each = np.random.default_rng(0), model.frequencies, np.arange(POINTS)
    scaled, p = generator.normal(size=(2, POINTS, len(spread))) * spread
    adiabats = np.linalg.eigh(model.hamiltonian(scaled / frequencies))[1]
    states = adiabats[each, :, each % model.states]
    pull = np.tensordot(states[:, None] * states[..., None], model.linear, ((1, 2), (1, 2)))
    pull, phase = pull / frequencies, frequencies * duration * generator.random((POINTS, 1))
    shift = pull * (np.cos(phase) - 1)
    return (scaled + shift) / frequencies, p - pull * np.sin(phase), np.mean(shift**2, axis=0)


def _variance(matrices: Array) -> Array:
    """Of each symmetric matrix's eigenvalues, which need not be found for that."""
    states = matrices.shape[-1]
    mean = np.einsum("inn", matrices)[:, None, None] / states
    return np.sum((matrices - mean * np.eye(states)) ** 2, axis=(1, 2)) / states

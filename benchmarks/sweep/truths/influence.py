"""Harmonic baths, which act on the electrons only through their line-shape function g(t).

If their operators commute with the Hamiltonian, the second cumulant is exact. Otherwise, Feynman and
Vernon's influence functional is summed over every path of a few steps.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

import shsim
from benchmarks.sweep.case import Curves, Truth, compared, with_populations
from shsim.checks import Array

Density = Callable[[Array], Array]


class Modes(NamedTuple):
    """Single modes, or the nodes of a quadrature over a spectral density."""

    frequencies: Array
    reorganisations: Array

    def line_shape(self, times: Array, temperature: float) -> Array:
        """g(t), the double integral of the correlation function."""
        phases = np.outer(times, self.frequencies)
        real = 2 * np.sin(phases / 2) ** 2 * coth(self.frequencies, temperature)
        return (real + 1j * (np.sin(phases) - phases)) @ (self.reorganisations / self.frequencies)


def coth(frequencies: Array | float, temperature: float) -> Array:
    if temperature == 0:
        return np.ones_like(frequencies)
    return 1 / np.tanh(frequencies / (2 * temperature))


def quadrature(density: Density, nodes: int) -> Modes:
    """The midpoint rule in the logarithm of the frequency, for a density with features from 0.01 to 100."""
    spacings = [(-32, -5, nodes // 40), (-5, 5, nodes), (5, 16, nodes // 10)]
    edges = np.unique(np.concatenate([np.linspace(*spacing) for spacing in spacings]))
    frequencies = np.exp((edges[1:] + edges[:-1]) / 2)
    return Modes(frequencies, density(frequencies) * np.diff(edges) / math.pi)


def cumulant(
    levels: Array, couplings: Array, line_shapes: Array, amplitudes: Array, times: Array
) -> Array:
    """The density matrix among the common eigenstates of the Hamiltonian and the baths' operators.

    `couplings` (baths, states) are the operators' eigenvalues, and `line_shapes` is (baths, times).
    """
    left, right = couplings[:, :, None], couplings[:, None, :]
    exponent = 1j * np.multiply.outer(times, levels[:, None] - levels)
    exponent += np.tensordot(line_shapes.T, (left - right) * left, 1)
    exponent -= np.tensordot(line_shapes.T.conj(), (left - right) * right, 1)
    return np.outer(amplitudes, amplitudes.conj()) * np.exp(-exponent)


def driven_modes(
    model: shsim.VibronicModel, amplitudes: Array, times: Array, temperature: float
) -> Curves:
    """The motion of modes whose operators are all conserved, so that each feels a constant force."""
    frequencies = model.frequencies
    forces = -model.linear @ amplitudes
    mean_force = (forces @ amplitudes.conj()).real
    mean_square = np.sum(np.abs(forces) ** 2, axis=1)
    phases = np.outer(times, frequencies)
    impulses = np.sin(phases) / frequencies
    free = np.sum(frequencies * coth(frequencies, temperature)) / 4
    return {
        "position": mean_force * (1 - np.cos(phases)) / frequencies**2,
        "momentum": mean_force * impulses,
        "kinetic_energy": free + impulses**2 @ mean_square / 2,
    }


def path_integral(
    hamiltonian: Array,
    couplings: Array,
    line_shape: Callable[[Array], Array],
    amplitudes: Array,
    times: Array,
) -> Truth:
    """Two states in a bath whose operator is diagonal, with the whole of its memory.

    Trotter's error is even in the step, so it is extrapolated away, to two different orders.
    """
    steps = np.array([6, 8, 10])
    over_paths = functools.partial(_over_paths, hamiltonian, couplings, line_shape, amplitudes)
    sums = np.array([[over_paths(time, count) for time in times] for count in steps])

    def extrapolated(first: int) -> Curves:
        powers = np.vander(1 / steps[first:] ** 2, increasing=True)
        return with_populations(
            {"density": np.tensordot(np.linalg.inv(powers)[0], sums[first:], 1)}
        )

    return compared(extrapolated(0), extrapolated(1))


def _over_paths(
    hamiltonian: Array,
    couplings: Array,
    line_shape: Callable[[Array], Array],
    amplitudes: Array,
    time: float,
    steps: int,
) -> Array:
    """Each step of a path is an element of the density matrix. The latest is the last index."""
    half = expm(-0.5j * hamiltonian * time / steps)
    half_step = np.kron(half, half.conj())
    g = line_shape(np.arange(steps + 1) * time / steps)
    memory = np.append(g[1], np.diff(g, 2))  # by the number of steps between two points
    left, right = np.repeat(couplings, 2), np.tile(couplings, 2)
    sources = np.outer(memory, left) - np.outer(memory.conj(), right)
    influences = np.exp(-sources[:, :, None] * (left - right))  # (lag, earlier, later)
    on_itself = np.diag(influences[0])

    paths = half_step @ np.outer(amplitudes, amplitudes.conj()).ravel() * on_itself
    factors = (half_step @ half_step).T * on_itself * influences[1]
    for lag in range(1, steps):
        if lag > 1:
            factors = (influences[lag][:, None] * factors).reshape(-1, 4)
        paths = (paths[:, None] * factors).ravel()
    return (half_step @ paths.reshape(-1, 4).sum(axis=0)).reshape(2, 2)

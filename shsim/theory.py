"""The paper's memory equation along a given path, directly and by its series.

State "low" is the paper's state 1 and "high" its state 2. A path is sampled at even times, with
the coupling d = v . A, the separation eta, and the accumulated phase Phi. `phases` has the shape
(steps,), or (2, steps) where P_low and P_high see different phases.
"""

import numpy as np

from shsim.checks import Array
from shsim.kernels import memory
from shsim.kernels.jit import kernel


def decoherence_series(eta: Array, terms: int) -> Array:
    """The matrix D(eta_i, eta_k), from the Hermite series up to j = terms."""
    y = np.empty((terms + 1, len(eta)))
    memory.hermite_series(np.array(eta, dtype=float), y)
    return y.T @ y


def memory_direct(dt: float, coupling: Array, eta: Array, phases: Array) -> tuple[Array, int]:
    """P_low(t) from Eq. 40 by the trapezoid rule, and the number of terms that were summed.

    It starts from P_low = 1. It shares nothing with the series, and costs O(steps^2).
    """
    rotors = np.exp(1j * np.broadcast_to(phases, (2, len(eta))))
    low, sources = np.ones(len(eta)), np.zeros((2, len(eta)), dtype=complex)
    sources[0, 0] = coupling[0] / rotors[0, 0] / 2
    rate, work = 0.0, 0
    for n in range(1, len(eta)):
        overlap = np.exp(-((eta[n] - eta[:n]) ** 2))
        past = -2 * coupling[n] * dt * (rotors[:, n] @ (sources[:, :n] * overlap).sum(axis=1)).real
        now = coupling[n] ** 2 * dt  # the end point adds -now (2 P_low - 1) to the rate
        low[n] = (low[n - 1] + dt / 2 * (rate + past + now)) / (1 + dt * now)
        rate = past - now * (2 * low[n] - 1)
        sources[:, n] = coupling[n] * np.array([low[n], low[n] - 1]) / rotors[:, n]
        work += overlap.size
    return low, work


def memory_series(
    dt: float, coupling: Array, eta: Array, phases: Array, terms: int
) -> tuple[Array, int]:
    """The same by the kernel that the trajectories use. It costs O(steps)."""

    def at_midsteps(values: Array) -> Array:
        middle = ((values[..., 1:] + values[..., :-1]) / 2).T
        return np.ascontiguousarray(middle[:, None, ..., None])

    phases = np.atleast_2d(phases)
    low, state = np.ones(len(eta)), memory.new_memory(np.eye(2, 1), len(phases), terms)
    path = at_midsteps(dt * coupling), at_midsteps(eta), at_midsteps(phases)
    return low, _follow(state, memory.new_step(state), *path, low)


@kernel
def _follow(
    state: memory.Memory,
    step: memory.MemoryStep,
    turn: Array,
    eta: Array,
    phases: Array,
    low: Array,
) -> int:
    work = 0
    for n in range(len(turn)):
        memory.read_coherences(state, step, eta[n], phases[n])
        step.angle[0, 0] = turn[n, 0, 0]
        memory.mix_pair(state, step, 0, 1, False)
        memory.write_coherences(state, step)
        low[n + 1] = state.populations[0, 0]
        work += step.series.size
    return work

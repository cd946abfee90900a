"""The paper's memory equation along a given path, directly and by its series.

State "low" is the paper's state 1 and "high" its state 2. A path is sampled at even times, with
the coupling d = v . A, the separation eta, and the accumulated phase Phi. `phases` has the shape
(steps,), or (2, steps) where P_low and P_high see different phases.
"""

import math
from typing import Any

import numpy as np

from shsim.checks import Array
from shsim.kernels.arithmetic import square
from shsim.kernels.jit import entry
from shsim.methods.virtual import memory


def decoherence_series(eta: Array, terms: int) -> Array:
    """The matrix D(eta_i, eta_k), from the Hermite series up to j = terms."""
    y, _ = memory.series_at(np.array(eta, dtype=float), terms)
    return y.T @ y


def memory_direct(dt: float, coupling: Array, eta: Array, phases: Array) -> tuple[Array, int]:
    """P_low(t) from Eq. 40 by the trapezoid rule, and the number of terms that were summed.

    It starts from P_low = 1. It shares nothing with the series, and costs O(steps^2).
    """
    coupling, eta, phases = _checked_path(coupling, eta, phases)
    both = np.broadcast_to(phases, (2, len(eta)))
    low, rotors = np.ones(len(eta)), np.ascontiguousarray(np.vstack([np.cos(both), np.sin(both)]))
    return low, _integrate(float(dt), coupling, eta, rotors, np.empty_like(rotors), low)


def _checked_path(coupling: Array, eta: Array, phases: Array) -> tuple[Array, Array, Array]:
    """A kernel checks no index, so the lengths must agree."""
    if any(map(np.iscomplexobj, (coupling, eta, phases))):
        raise ValueError("coupling, eta and phases must be real. Give Phi, and not exp(i Phi).")
    coupling, eta, phases = (np.array(values, dtype=float) for values in (coupling, eta, phases))
    steps = (eta.size,)
    if phases.shape[-1:] in ((), (1,)):  # constant in time
        phases = phases + np.zeros(steps)
    allowed = steps, (1, *steps), (2, *steps)
    if not coupling.shape == eta.shape == steps or phases.shape not in allowed:
        raise ValueError(
            f"coupling, eta and phases have the shapes {coupling.shape}, {eta.shape} and "
            f"{phases.shape}. Give each one value for every step, or phases two rows of them."
        )
    return coupling, eta, np.atleast_2d(phases)


@entry("the direct integral")
def _integrate(
    dt: float, coupling: Array, eta: Array, rotors: Array, sources: Array, low: Array
) -> int:
    """`rotors` are cos Phi of both sides, then sin Phi. `sources` keeps their products with d P."""
    rate, work = 0.0, 0
    for n in range(len(eta)):
        past = 0.0
        for k in range(n):
            oscillation = 0.0  # Re sum over the sides of d_k P_k exp(i Phi_n - i Phi_k)
            for row in range(4):
                oscillation += rotors[row, n] * sources[row, k]
            past -= 2 * coupling[n] * dt * math.exp(-square(eta[n] - eta[k])) * oscillation
            work += 1
        if n:
            now = square(coupling[n]) * dt  # the end point adds -now (2 P_low - 1) to the rate
            low[n] = (low[n - 1] + dt / 2 * (rate + past + now)) / (1 + dt * now)
            rate = past - now * (2 * low[n] - 1)
        for row in range(4):
            weight = 1.0 if n else 0.5
            sources[row, n] = weight * coupling[n] * (low[n] - row % 2) * rotors[row, n]
    return work


def memory_series(
    dt: float, coupling: Array, eta: Array, phases: Array, terms: int
) -> tuple[Array, int]:
    """The same by the kernel that the trajectories use. It costs O(steps)."""

    def at_midsteps(values: Array) -> Array:
        middle = ((values[..., 1:] + values[..., :-1]) / 2).T
        return np.ascontiguousarray(middle[:, None, ..., None])

    coupling, eta, phases = _checked_path(coupling, eta, phases)
    low, past = np.ones(len(eta)), memory.new_memory(np.eye(2, 1), len(phases), terms)
    path = at_midsteps(dt * coupling), at_midsteps(eta), at_midsteps(phases)
    _follow(past, memory.new_reading(past), *path, low)
    return low, (len(eta) - 1) * (terms + 1)


@entry("the series")
def _follow(past: Any, reading: Any, turn: Array, eta: Array, phases: Array, low: Array) -> None:
    for n in range(len(turn)):
        memory.read_coherences(past.integrals, reading, eta[n], phases[n])
        reading.angle[0, 0] = turn[n, 0, 0]
        memory.mix_pair(past.populations, reading, 0, 1, False)
        memory.write_coherences(past, reading)
        low[n + 1] = past.populations[0, 0]

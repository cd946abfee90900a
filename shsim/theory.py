"""The paper's memory equation (Eq. 40) along a given path, solved directly and by its Hermite series.

State "low" is the paper's state 1, and "high" is its state 2. The path is sampled at evenly spaced times.
"""

from __future__ import annotations

import math

import numpy as np

from shsim.checks import Array
from shsim.kernels.arithmetic import square
from shsim.kernels.electrons import IMAG, REAL
from shsim.kernels.jit import entry
from shsim.methods.virtual import memory
from shsim.methods.virtual.memory import HIGH_SIDE, LOW_SIDE, Memory, Reading


def decoherence_series(eta: Array, terms: int) -> Array:
    """The decoherence factor D = exp(-(eta_i - eta_k)^2), as the truncated Hermite series gives it.

    Parameters
    ----------
    eta : array_like, (n,)
        Separations of the two wave packets, in the paper's dimensionless measure.
    terms : int
        The index of the last term of the series, the paper's N_nt.

    Returns
    -------
    ndarray, (n, n)
        D(eta_i, eta_k) for every pair of separations.
    """
    y, _ = memory.series_at(np.array(eta, dtype=float), terms)
    return y.T @ y


def memory_direct(dt: float, coupling: Array, eta: Array, phases: Array) -> tuple[Array, int]:
    """Integrate the memory equation (Eq. 40) by the trapezoid rule, from P_low = 1.

    It shares no code with `memory_series`, and its computational cost grows as steps^2.

    Parameters
    ----------
    dt : float
        The time between two samples of the path.
    coupling : array_like, (steps,)
        The nonadiabatic coupling times the velocity, d = v . A.
    eta : array_like, (steps,)
        The separation of the two wave packets, in the paper's dimensionless measure.
    phases : array_like, (steps,) or (2, steps)
        The accumulated phase Phi, in radians. Two rows give P_low and P_high a phase each.

    Returns
    -------
    population : ndarray, (steps,)
        P_low, the population of the lower state, at each time.
    terms_summed : int
        The number of terms that were summed, as a measure of the cost.
    """
    coupling, eta, phases = _checked_path(coupling, eta, phases)
    of_both_sides = np.broadcast_to(phases, (2, len(eta)))
    rotors = np.array([np.cos(of_both_sides), np.sin(of_both_sides)], order="C")
    sources = np.empty_like(rotors)
    low = np.ones(len(eta))
    terms_summed = _integrate(float(dt), coupling, eta, rotors, sources, low)
    return low, terms_summed


@entry("the memory integral")
def _integrate(
    dt: float, coupling: Array, eta: Array, rotors: Array, sources: Array, low: Array
) -> int:
    """Fill `low` with P_low, and return the number of terms that were summed.

    `rotors` (2, sides, steps) are the REAL and IMAG parts of exp(i Phi). `sources` is scratch for their
    products with d P_low on the one side, and with -d P_high on the other.
    """
    rate = 0.0
    terms_summed = 0
    for now in range(len(eta)):
        from_the_past = 0.0
        for then in range(now):
            oscillation = 0.0  # This sums Re[d P exp(i Phi_now - i Phi_then)] over the sides.
            for part in (REAL, IMAG):
                for side in (LOW_SIDE, HIGH_SIDE):
                    oscillation += rotors[part, side, now] * sources[part, side, then]
            overlap = math.exp(-square(eta[now] - eta[then]))
            from_the_past -= 2 * coupling[now] * dt * overlap * oscillation
            terms_summed += 1
        if now > 0:
            # The integral's end point adds -end (2 P_low - 1) to the rate, so the step is implicit.
            end = square(coupling[now]) * dt
            low[now] = (low[now - 1] + dt / 2 * (rate + from_the_past + end)) / (1 + dt * end)
            rate = from_the_past - end * (2 * low[now] - 1)
        weight = (
            coupling[now] if now > 0 else coupling[now] / 2
        )  # A trapezoid halves its first point.
        for part in (REAL, IMAG):
            sources[part, LOW_SIDE, now] = weight * low[now] * rotors[part, LOW_SIDE, now]
            sources[part, HIGH_SIDE, now] = weight * (low[now] - 1) * rotors[part, HIGH_SIDE, now]
    return terms_summed


def memory_series(
    dt: float, coupling: Array, eta: Array, phases: Array, terms: int
) -> tuple[Array, int]:
    """Integrate the memory equation by its Hermite series, as the trajectories do.

    Its computational cost grows only in proportion to the number of steps.

    Parameters
    ----------
    dt, coupling, eta, phases
        As in `memory_direct`.
    terms : int
        The index of the last term of the series, the paper's N_nt.

    Returns
    -------
    population, terms_summed
        As in `memory_direct`.
    """
    coupling, eta, phases = _checked_path(coupling, eta, phases)
    all_on_low = np.array([[1.0], [0.0]])
    past = memory.new_memory(all_on_low, sides=len(phases), terms=terms)
    reading = memory.new_reading(past)
    low = np.ones(len(eta))
    turn = _at_midsteps(dt * coupling)
    _follow(past, reading, turn, _at_midsteps(eta), _at_midsteps(phases), low)
    return low, (len(eta) - 1) * (terms + 1)


def _at_midsteps(values: Array) -> Array:
    """The means of neighbours in time, with the steps first, and axes for one pair and one trajectory."""
    middle = (values[..., 1:] + values[..., :-1]) / 2
    return np.ascontiguousarray(middle.T[:, None, ..., None])


@entry("the Hermite series")
def _follow(
    past: Memory, reading: Reading, turn: Array, eta: Array, phases: Array, low: Array
) -> None:
    for step in range(len(turn)):
        memory.read_coherences(past.integrals, reading, eta[step], phases[step])
        reading.angle[0, 0] = turn[step, 0, 0]
        memory.advance_populations(past.populations, reading, low=0, high=1, normalise=False)
        memory.advance_integrals(past, reading)
        low[step + 1] = past.populations[0, 0]


def _checked_path(coupling: Array, eta: Array, phases: Array) -> tuple[Array, Array, Array]:
    """The path as real arrays, with a row of phases for each side.

    A kernel checks no index, so the lengths must agree.
    """
    if any(np.iscomplexobj(values) for values in (coupling, eta, phases)):
        raise ValueError("coupling, eta and phases must be real. Give Phi, and not exp(i Phi).")
    coupling = np.array(coupling, dtype=float)
    eta = np.array(eta, dtype=float)
    phases = np.array(phases, dtype=float)
    steps = eta.size
    is_constant = phases.ndim == 0 or phases.shape[-1] == 1
    if is_constant:
        phases = phases + np.zeros(steps)
    phases_fit = phases.shape in ((steps,), (1, steps), (2, steps))
    if coupling.shape != (steps,) or eta.shape != (steps,) or not phases_fit:
        raise ValueError(
            f"coupling, eta and phases have the shapes {coupling.shape}, {eta.shape} and "
            f"{phases.shape}. Give each one value for every step, or phases two rows of them."
        )
    return coupling, eta, np.atleast_2d(phases)

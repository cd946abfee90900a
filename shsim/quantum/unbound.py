"""Quadratic terms can turn a well into a hill, from which a packet spreads exponentially."""

import math

import numpy as np

from shsim.quantum.problem import Problem
from shsim.quantum.reached import Reached
from shsim.starts import ModeStart

MOST_FOLDINGS = 4  # a packet that has spread by e^4 fills about a thousand levels of its mode


def warning_sign(problem: Problem) -> str:
    """A sentence about a surface that no basis could follow for so long, or "" if there is none.

    It does no harm if the packet never gets there, or soon leaves: pyrazine's S2 is such a surface.
    If the packet cannot avoid it, the run is refused.
    """
    start = problem.start
    if not isinstance(start, ModeStart) or not len(start.model.quadratic_terms.pairs):
        return ""
    reached = Reached(start)
    rates = np.array([_growth_rate(reached, state) for state in range(len(reached.states))])
    too_fast = rates * problem.duration > MOST_FOLDINGS
    if not too_fast.any():
        return ""
    sign = (
        f"The surface of diabatic state {reached.states[rates.argmax()]} is unbound, since its quadratic "
        "terms make a frequency imaginary. No basis can follow a wave packet on it beyond t = "
        f"{MOST_FOLDINGS / rates.max():.3g}. Ask for shorter times, or correct those terms."
    )
    # The share of the packet that can leave a diabat in a time t is at most (coupling * t)^2.
    spreads = start.position_spread[reached.modes]
    potential = reached.among_states(reached.model.hamiltonian(reached.position))
    squared_couplings = potential**2 + np.tensordot(spreads**2, reached.linear**2, 1)
    to_bound_diabats = squared_couplings[too_fast][:, ~too_fast].sum(axis=1)
    leaving = to_bound_diabats * (MOST_FOLDINGS / rates[too_fast]) ** 2
    staying = np.abs(reached.amplitudes[too_fast]) ** 2 @ np.maximum(1 - leaving, 0)
    if staying > problem.tolerance:
        raise ValueError(f"method='exact' cannot converge here. {sign}")
    return sign


def _growth_rate(reached: Reached, state: int) -> float:
    """The imaginary part of the softest frequency on the surface of a diabat."""
    coefficients = reached.quadratic.matrices[:, state, state]
    first, second = reached.quadratic.pairs.T
    hessian = np.diag(reached.frequencies**2)
    hessian[first, second] += coefficients
    hessian[second, first] += coefficients
    return math.sqrt(max(-np.linalg.eigvalsh(hessian)[0], 0))

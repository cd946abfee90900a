"""The paper's Markov rates. These are plain Python functions that kernels can call too."""

import numpy as np
from numba.extending import register_jitable

from shsim.checks import Array

Real = Array | float


@register_jitable(error_model="numpy")
def decoherence_time(jump: Real, mass: float, width: Real) -> Real:
    """Eq. 46, for a momentum jump of size `jump`."""
    return 2 * mass * width / np.abs(jump)


@register_jitable(error_model="numpy")
def shifted_gap(drop: Real, jump: Real, mass: float) -> Real:
    """Eq. 49. `drop` is the energy of the state that is left minus that of the state reached."""
    return drop - jump**2 / (2 * mass)


@register_jitable(error_model="numpy")
def markov_rate(drop: Real, coupling: Real, jump: Real, mass: float, width: Real) -> Real:
    """Eq. 50."""
    tau = decoherence_time(jump, mass, width)
    mismatch = shifted_gap(drop, jump, mass) * tau
    return np.sqrt(np.pi) * tau * coupling**2 * np.exp(-(mismatch**2) / 4)

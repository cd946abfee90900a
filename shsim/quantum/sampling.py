"""Randomised quasi-Monte Carlo, with which both solvers for modes integrate adiabatic populations.

The same Sobol points are shifted at random several times over. Each such replicate gives an unbiased
estimate, and their spread gives the standard error.
"""

import math
from collections.abc import Iterator

import numpy as np

from shsim.checks import Array

REPLICATES = 8
STANDARD_ERRORS = 4  # in a bound on the noise: by Student's t, one estimate in 200 lies beyond that
DIGITS = 20  # binary ones, of each uniform number


def doubling_points(dimensions: int, first: int) -> Iterator[Array]:
    """Uniform numbers (dimensions, replicates, points): `first` points, and then as many as so far."""
    from scipy.stats import qmc

    sobol = qmc.Sobol(dimensions, scramble=False, bits=DIGITS)
    shifts = np.random.default_rng(0).integers(2**DIGITS, size=(dimensions, REPLICATES, 1))
    while sobol.num_generated < 2**DIGITS:
        digits = (sobol.random(sobol.num_generated or first).T * 2**DIGITS).astype(int)
        yield ((digits[:, None] ^ shifts) + 0.5) / 2**DIGITS


def noise_bound(replicates: Array) -> Array:
    """A bound on the error of the mean over the first axis."""
    return STANDARD_ERRORS * replicates.std(axis=0, ddof=1) / math.sqrt(REPLICATES)

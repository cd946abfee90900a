"""The eigenfunctions of a harmonic oscillator."""

import math

import numpy as np

from shsim.checks import Array


def oscillator_functions(levels: int, positions: Array) -> Array:
    """The lowest normalised ones at dimensionless positions, with the levels along a new last axis.

    Far out the Gaussian underflows where a high level does not, so its logarithm is carried apart.
    """
    functions = np.empty((levels, *positions.shape))
    log_scale = -(positions**2) / 2 - math.log(math.pi) / 4
    previous = np.zeros(positions.shape)
    current = np.ones(positions.shape)
    for n in range(1, levels + 1):
        functions[n - 1] = current * np.exp(log_scale)
        following = math.sqrt(2 / n) * positions * current - math.sqrt(1 - 1 / n) * previous
        size = np.hypot(current, following)
        previous = current / size
        current = following / size
        log_scale += np.log(size)
    return np.moveaxis(functions, 0, -1)

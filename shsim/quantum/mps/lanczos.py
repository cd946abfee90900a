"""The exponential of a Hermitian matrix that is known only by its products with a vector."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dstev

from shsim.checks import Array

FEW_KRYLOV_VECTORS = 5  # up to so many, Taylor's series is a good enough judge of the error
MOST_KRYLOV_VECTORS = 24


def exponential(
    hamiltonian: Callable[[Array], Array], start: Array, dt: float, accuracy: float
) -> Array:
    """exp(-i H dt) start, by Lanczos's method, for a `start` of norm 1."""
    vectors = np.empty((MOST_KRYLOV_VECTORS, start.size), dtype=start.dtype)
    parts = vectors.view(vectors.real.dtype)  # All the coefficients are real.
    vectors[0] = start.ravel()
    energies: list[float] = []
    links: list[float] = []
    last_term = 1.0  # the newest vector's weight in Taylor's series, which bounds its true one
    for count in range(1, MOST_KRYLOV_VECTORS):
        current = parts[count - 1]
        residual = hamiltonian(vectors[count - 1].reshape(start.shape)).ravel().view(parts.dtype)
        energies.append(float(current.dot(residual)))
        overlaps = np.array([*links[-1:], energies[-1]], dtype=parts.dtype)
        residual -= overlaps.dot(parts[count - len(overlaps) : count])
        links.append(math.sqrt(residual.dot(residual)))
        np.multiply(residual, 1 / (links[-1] + 1e-30), out=parts[count])
        last_term *= links[-1] * abs(dt) / count
        if last_term > accuracy and count < FEW_KRYLOV_VECTORS:
            continue
        # The newest vector is used without a further product, by taking its energy to be the last one.
        levels, states, _ = dstev([*energies, energies[-1]], links)
        weights = states.dot(np.exp(-1j * dt * levels) * states[0])
        if min(last_term, abs(weights[-1])) <= accuracy:
            return weights.astype(start.dtype).dot(vectors[: count + 1]).reshape(start.shape)
    halfway = exponential(hamiltonian, start, dt / 2, accuracy)
    return exponential(hamiltonian, halfway, dt / 2, accuracy)

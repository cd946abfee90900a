"""From diabatic matrices on a grid to adiabatic surfaces, forces and couplings."""

from typing import NamedTuple

import numpy as np

from shsim.checks import Array


class Adiabats(NamedTuple):
    """Adiabatic quantities on an even grid. Pairs count (0, 1), (0, 2), (1, 2), (0, 3), ..."""

    x: Array  # (nodes,)
    energies: Array  # (states, nodes)
    forces: Array  # (states, nodes) -<n|H'|n>
    cross_forces: Array  # (pairs, nodes) -<m|H'|n>
    angles: Array  # (pairs, nodes) the integral of <m|n'>; for two states, the mixing angle

    @property
    def couplings(self) -> Array:
        """The nonadiabatic couplings <m|n'>, (pairs, nodes)."""
        return np.gradient(self.angles, self.x[1] - self.x[0], axis=1)

    @property
    def gaps(self) -> Array:
        """E_n - E_m, (pairs, nodes)."""
        low, high = pairs(len(self.energies))
        return self.energies[high] - self.energies[low]


def pairs(states: int) -> tuple[Array, Array]:
    """The lower and the higher state of every pair."""
    high, low = np.tril_indices(states, -1)
    return low, high


def diagonalise(x: Array, matrices: Array, slopes: Array) -> Adiabats:
    """`matrices` and their derivatives `slopes` have the shape (nodes, states, states)."""
    energies, vectors = np.linalg.eigh(matrices)
    vectors = _continuous(vectors)
    forces = -vectors.mT @ slopes @ vectors
    turns = _logarithm(vectors[:-1].mT @ vectors[1:])
    low, high = pairs(matrices.shape[1])
    angles = np.pad(np.cumsum(turns[:, low, high], axis=0), ((1, 0), (0, 0)))
    columns = energies, np.einsum("knn->kn", forces), forces[:, low, high], angles
    return Adiabats(x, *(np.ascontiguousarray(column.T) for column in columns))


def _continuous(vectors: Array) -> Array:
    """Eigenvectors signed so that each node's follow from the last by a small, proper rotation.

    Where two states swap between nodes, the determinant settles what their overlaps cannot.
    """
    overlaps = vectors[:-1].mT @ vectors[1:]
    diagonal = np.einsum("knn->kn", overlaps)
    flips = np.where(diagonal < 0, -1.0, 1.0)
    for node in np.flatnonzero(np.abs(diagonal).min(axis=1) < 0.75):
        flips[node] = _least_rotation(overlaps[node])
    signs = np.cumprod(np.pad(flips, ((1, 0), (0, 0)), constant_values=1), axis=0)
    return vectors * signs[:, None, :]


def _least_rotation(overlap: Array) -> Array:
    """Column signs that keep `overlap` away from a half turn or a reflection, in every plane.

    They are chosen so that each pivot of the elimination of 1 + overlap is at least 1.
    """
    rest, signs = overlap.copy(), np.ones(len(overlap))
    for n in range(len(overlap)):
        signs[n] = -1 if rest[n, n] < 0 else 1
        rest -= np.outer(rest[:, n], rest[n]) / (rest[n, n] + signs[n])
    return signs


def _logarithm(rotations: Array) -> Array:
    """The antisymmetric L with exp(L) = rotation, by way of (R + 1)^-1 (R - 1) = tanh(L / 2)."""
    one = np.eye(rotations.shape[1])
    tangent = np.linalg.solve(rotations + one, rotations - one)
    result = 2 * tangent
    large = np.abs(tangent).max(axis=(1, 2)) > 1e-4
    values, vectors = np.linalg.eigh(1j * tangent[large])
    result[large] = ((vectors * 2 * np.arctan(values)[:, None, :]) @ vectors.conj().mT).imag
    return result

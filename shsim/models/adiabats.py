"""From diabatic matrices on a grid to adiabatic surfaces, forces and couplings."""

import functools
from typing import NamedTuple

import numpy as np

from shsim.checks import Array

TANGLED = 0.03  # the product of two angles
APART = 6  # cells between the crossings that stand for one of several states


class Adiabats(NamedTuple):
    """Adiabatic quantities on an even grid. Pairs count (0, 1), (0, 2), (1, 2), (0, 3), ..."""

    x: Array  # (nodes,)
    energies: Array  # (states, nodes)
    forces: Array  # (states, nodes) -<n|H'|n>
    cross_forces: Array  # (pairs, nodes) -<m|H'|n>
    angles: Array  # (pairs, nodes) the integral of <m|n'>; for two states, the mixing angle
    vectors: Array  # (nodes, diabatic, adiabatic) the states, as those angles turn them

    @property
    def couplings(self) -> Array:
        """The nonadiabatic couplings <m|n'>, (pairs, nodes)."""
        return np.gradient(self.angles, self.x[1] - self.x[0], axis=1)

    @property
    def gaps(self) -> Array:
        """E_n - E_m, (pairs, nodes)."""
        low, high = pairs(len(self.energies))
        return self.energies[high] - self.energies[low]


@functools.cache
def pairs(states: int) -> tuple[Array, Array]:
    """The lower and the higher state of every pair."""
    high, low = np.tril_indices(states, -1)
    return low, high


def rotations(turns: Array) -> Array:
    """exp(A), (..., states, states), for the antisymmetric A with the upper triangles `turns` (..., pairs).

    scipy's expm would take the matrices one at a time. For a small A, four terms are exact to 1e-11.
    """
    states = int(np.sqrt(2 * turns.shape[-1])) + 1
    matrices = np.zeros((*turns.shape[:-1], states, states))
    matrices[..., *pairs(states)] = turns
    matrices = matrices - matrices.mT
    result = np.eye(states) + matrices + matrices @ matrices @ (np.eye(states) / 2 + matrices / 6)
    large = np.abs(turns).max(axis=-1) > 3e-3
    values, vectors = np.linalg.eigh(1j * matrices[large])
    result[large] = ((vectors * np.exp(-1j * values)[:, None]) @ vectors.conj().mT).real
    return result


def diagonalise(x: Array, matrices: Array, slopes: Array) -> Adiabats:
    """`matrices` and their derivatives `slopes` have the shape (nodes, states, states)."""
    energies, vectors = np.linalg.eigh(matrices)
    vectors = _continuous(vectors)
    forces = -vectors.mT @ slopes @ vectors
    low, high = pairs(matrices.shape[1])
    turns = _logarithm(vectors[:-1].mT @ vectors[1:])[:, low, high]
    _untangle(turns, vectors)
    angles = _accumulated(turns).T
    columns = energies, np.einsum("knn->kn", forces), forces[:, low, high], angles
    energies, own, cross, angles = (np.ascontiguousarray(column.T) for column in columns)
    return Adiabats(x, energies, own, cross, angles, vectors)


def tangled(angles: Array, cells: int) -> Array:
    """For each stretch of so many cells, whether the order of some state's turns in it would matter.

    The error of taking two turns in the wrong order is the product of their angles.
    """
    states = int(np.sqrt(2 * len(angles))) + 1
    members = sum(np.eye(states)[:, side] for side in pairs(states))
    turns = np.abs(angles[:, cells:] - angles[:, :-cells])
    return ((members @ turns) ** 2 - members @ turns**2).max(axis=0) / 2 > TANGLED


def _accumulated(turns: Array) -> Array:
    return np.pad(np.cumsum(turns, axis=0), ((1, 0), (0, 0))).T


def _untangle(turns: Array, vectors: Array) -> None:
    """Where several states cross at one point, let them cross one pair at a time, a few cells apart.

    Trajectories turn the pairs of a step in no particular order, which matters for large turns. So
    the whole rotation across a stretch about the knot is laid out anew within that stretch.
    """
    knots = np.flatnonzero(tangled(_accumulated(turns), 4))
    for cells in np.split(knots, np.flatnonzero(np.diff(knots) > APART) + 1) if knots.size else ():
        for margin in range(APART, min(cells[0], len(turns) - cells[-1] - 4)):
            first, last = cells[0] - margin, cells[-1] + 4 + margin
            planes = _plane_rotations(vectors[first].T @ vectors[last])
            large = np.cumsum([abs(angle) > 0.01 for _, angle in planes]).clip(1)
            if APART * (large[-1] + 1) <= last - first:
                turns[first:last] = 0
                for count, (pair, angle) in zip(large, planes, strict=True):
                    turns[first + (last - first) * count // (large[-1] + 1), pair] = angle
                for node in range(first, last):
                    vectors[node + 1] = vectors[node] @ rotations(turns[node])
                break


def _plane_rotations(rotation: Array) -> list[tuple[int, float]]:
    """The pairs and angles of the Givens rotations whose product, in this order, is `rotation`."""
    rest, steps = rotation.copy(), []
    for low in range(len(rest) - 1):
        for high in low + 1 + np.argsort(-np.abs(rest[low + 1 :, low])):
            angle = np.arctan2(-rest[high, low], rest[low, low])
            cos, sin = np.cos(angle), np.sin(angle)
            rest[[low, high]] = np.array([[cos, -sin], [sin, cos]]) @ rest[[low, high]]
            steps.append((high * (high - 1) // 2 + low, angle))
    return steps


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


def _logarithm(steps: Array) -> Array:
    """The antisymmetric L with exp(L) = R for each rotation, by way of (R + 1)^-1 (R - 1) = tanh(L / 2)."""
    one = np.eye(steps.shape[1])
    tangent = np.linalg.solve(steps + one, steps - one)
    result = 2 * tangent
    large = np.abs(tangent).max(axis=(1, 2)) > 1e-4
    values, vectors = np.linalg.eigh(1j * tangent[large])
    result[large] = ((vectors * 2 * np.arctan(values)[:, None, :]) @ vectors.conj().mT).imag
    return result

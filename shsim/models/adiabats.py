"""From diabatic matrices on a grid to adiabatic surfaces, forces and couplings.

From one node to the next the adiabatic states turn by a rotation exp(A), with an antisymmetric A. The
element of A for a pair of states is called that pair's turn, and the turns add up to its angle.
"""

import functools
from typing import NamedTuple

import numpy as np

from shsim.checks import Array

TANGLED = 0.03  # Two turns of one state must keep their order if their product is above this.
KNOT_CELLS = 4  # Turns that are tangled within so few cells form a knot, which is laid out anew.
CELLS_APART = 6  # between the crossings of pairs that then stand for the knot
LARGE_TURN = 0.01  # radians; a smaller turn of a knot needs no cell of its own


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
        spacing = self.x[1] - self.x[0]
        return np.gradient(self.angles, spacing, axis=1)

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


def _count_states(pair_count: int) -> int:
    """The number of states n that has n (n - 1) / 2 pairs."""
    return int(np.sqrt(2 * pair_count)) + 1


def diagonalise(x: Array, matrices: Array, slopes: Array) -> Adiabats:
    """`matrices` and their derivatives `slopes` have the shape (nodes, states, states)."""
    energies, vectors = np.linalg.eigh(matrices)
    vectors = _with_continuous_signs(vectors)
    force_matrices = -vectors.mT @ slopes @ vectors
    low, high = pairs(matrices.shape[1])
    overlaps = vectors[:-1].mT @ vectors[1:]
    turns = _logarithm(overlaps)[:, low, high]
    for knot in _knots(turns):
        _untangle(knot, turns, vectors)
    return Adiabats(
        x=x,
        energies=np.ascontiguousarray(energies.T),
        forces=np.ascontiguousarray(force_matrices.diagonal(axis1=1, axis2=2).T),
        cross_forces=np.ascontiguousarray(force_matrices[:, low, high].T),
        angles=np.ascontiguousarray(_angles(turns)),
        vectors=vectors,
    )


def _angles(turns: Array) -> Array:
    """The running sums (pairs, nodes) of the turns (cells, pairs). They are zero at the first node."""
    sums = np.cumsum(turns, axis=0)
    return np.insert(sums, 0, 0, axis=0).T


# Rotations and their logarithms


def rotations(turns: Array) -> Array:
    """exp(A), (..., states, states), for the antisymmetric A with the upper triangles `turns` (..., pairs).

    scipy's expm would take the matrices one at a time.
    """
    states = _count_states(turns.shape[-1])
    low, high = pairs(states)
    upper = np.zeros((*turns.shape[:-1], states, states))
    upper[..., low, high] = turns
    generators = upper - upper.mT

    # For a small A, four terms of the series are exact to 1e-11.
    identity = np.eye(states)
    result = identity + generators + generators @ generators @ (identity / 2 + generators / 6)

    # A large one is exponentiated through the eigenvalues of the Hermitian matrix iA.
    large = np.abs(turns).max(axis=-1) > 3e-3
    values, vectors = np.linalg.eigh(1j * generators[large])
    phases = np.exp(-1j * values)
    result[large] = ((vectors * phases[:, None]) @ vectors.conj().mT).real
    return result


def _logarithm(overlaps: Array) -> Array:
    """The antisymmetric A with exp(A) = R for each rotation, by way of (R + 1)^-1 (R - 1) = tanh(A / 2)."""
    identity = np.eye(overlaps.shape[1])
    tangent = np.linalg.solve(overlaps + identity, overlaps - identity)
    result = 2 * tangent  # This is enough where A is small.
    large = np.abs(tangent).max(axis=(1, 2)) > 1e-4
    values, vectors = np.linalg.eigh(1j * tangent[large])
    half_angles = np.arctan(values)
    result[large] = ((vectors * 2 * half_angles[:, None, :]) @ vectors.conj().mT).imag
    return result


# The signs of the eigenvectors


def _with_continuous_signs(vectors: Array) -> Array:
    """The eigenvectors, signed so that each node's follow from the last by a small, proper rotation."""
    overlaps = vectors[:-1].mT @ vectors[1:]
    own_overlaps = overlaps.diagonal(axis1=1, axis2=2)
    flips = np.where(own_overlaps < 0, -1.0, 1.0)
    # Where states swap between two nodes, a state's overlap with itself is too small to give its sign.
    swapping = np.abs(own_overlaps).min(axis=1) < 0.75
    for cell in np.flatnonzero(swapping):
        flips[cell] = _signs_of_least_rotation(overlaps[cell])
    signs = np.cumprod(np.insert(flips, 0, 1, axis=0), axis=0)
    return vectors * signs[:, None, :]


def _signs_of_least_rotation(overlap: Array) -> Array:
    """Column signs that keep `overlap` away from a half turn or a reflection, in every plane.

    They are chosen so that each pivot of the elimination of 1 + overlap is at least 1.
    """
    rest = overlap.copy()
    signs = np.ones(len(overlap))
    for n in range(len(overlap)):
        if rest[n, n] < 0:
            signs[n] = -1
        pivot = rest[n, n] + signs[n]
        rest -= np.outer(rest[:, n], rest[n]) / pivot
    return signs


# Knots: places where several states cross at once


def tangled(angles: Array, cells: int) -> Array:
    """For each stretch of so many cells, whether the order of some state's turns in it would matter.

    The error of taking two turns in the wrong order is the product of their angles.
    """
    states = _count_states(len(angles))
    low, high = pairs(states)
    identity = np.eye(states)
    membership = (
        identity[:, low] + identity[:, high]
    )  # (states, pairs); 1 if the state is in the pair
    turns = np.abs(angles[:, cells:] - angles[:, :-cells])
    # The sum of the products of any two terms is half of (their sum squared - the sum of their squares).
    products = ((membership @ turns) ** 2 - membership @ turns**2) / 2
    return products.max(axis=0) > TANGLED


def _knots(turns: Array) -> list[range]:
    """The cells of each knot. Knots that are close together count as one."""
    starts = np.flatnonzero(tangled(_angles(turns), KNOT_CELLS))
    if starts.size == 0:
        return []
    breaks = np.flatnonzero(np.diff(starts) > CELLS_APART) + 1
    return [range(group[0], group[-1] + KNOT_CELLS) for group in np.split(starts, breaks)]


class _PlaneRotation(NamedTuple):
    pair: int
    angle: float


def _untangle(knot: range, turns: Array, vectors: Array) -> None:
    """Let the states of a knot cross one pair at a time, a few cells apart. This works in place.

    Trajectories turn the pairs of a step in no particular order, which matters for large turns. So
    the whole rotation across a stretch about the knot is laid out anew within that stretch. The
    stretch is the shortest that has room for it; if the bounds allow none, the knot is left alone.
    """
    distance_to_bounds = min(knot.start, len(turns) - knot.stop)
    for margin in range(CELLS_APART, distance_to_bounds):
        first = knot.start - margin
        last = knot.stop + margin
        planes = _plane_rotations(vectors[first].T @ vectors[last])
        # Each large turn takes the next slot, and a small one shares the slot of the turn before it.
        is_large = [abs(plane.angle) > LARGE_TURN for plane in planes]
        slots = np.maximum(np.cumsum(is_large), 1)
        intervals = slots[-1] + 1
        if last - first < CELLS_APART * intervals:
            continue
        turns[first:last] = 0
        for slot, plane in zip(slots, planes, strict=True):
            cell = first + (last - first) * slot // intervals
            turns[cell, plane.pair] = plane.angle
        for node in range(first, last):
            vectors[node + 1] = vectors[node] @ rotations(turns[node])
        return


def _plane_rotations(rotation: Array) -> list[_PlaneRotation]:
    """The Givens rotations whose product, in this order, is `rotation`."""
    rest = rotation.copy()
    planes = []
    for low in range(len(rest) - 1):
        below_diagonal = rest[low + 1 :, low]
        largest_first = low + 1 + np.argsort(-np.abs(below_diagonal))
        for high in largest_first:
            angle = np.arctan2(-rest[high, low], rest[low, low])
            cos = np.cos(angle)
            sin = np.sin(angle)
            rest[[low, high]] = np.array([[cos, -sin], [sin, cos]]) @ rest[[low, high]]
            pair = high * (high - 1) // 2 + low
            planes.append(_PlaneRotation(pair, angle))
    return planes

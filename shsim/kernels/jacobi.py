"""Follow the eigenvectors of matrices that change a little at each step, by Jacobi's rotations.

A step makes one sweep over the pairs of states, in the order in which `electrons.mix` turns the
amplitudes by the same angles. The amplitudes therefore stay exact in the diabatic basis, however
many states cross within the step. What a sweep leaves off the diagonal is of second order in its
angles, and the next sweep removes it.

Matrices have the shape (states, states, n), and the adiabatic one is stored only for m <= n.
"""

import math

from shsim.checks import Array
from shsim.kernels import rows
from shsim.kernels.arithmetic import cos_sin, half_angle, rotate_matrix
from shsim.kernels.jit import piece
from shsim.kernels.pairs import pair_in_sweep


@piece
def transform(matrix: Array, vectors: Array, out: Array, image: Array) -> None:
    """Set out[a, b] to vectors[a] . matrix . vectors[b].

    `image` (states, n) is scratch, for the matrix times one vector.
    """
    states = len(matrix)
    if states == 2:  # This case is written out for speed, since most models have two states.
        for i in range(out.shape[2]):
            cos = vectors[0, 0, i]
            sin = vectors[0, 1, i]
            first = matrix[0, 0, i]
            second = matrix[1, 1, i]
            shift, coupling = rotate_matrix(cos, sin, second - first, matrix[0, 1, i])
            out[0, 0, i] = first + shift
            out[1, 1, i] = second - shift
            out[0, 1, i] = coupling
        return
    for b in range(states):
        for m in range(states):
            rows.dot(image[m], matrix[m], vectors[b])
        for a in range(b + 1):
            rows.dot(out[a, b], vectors[a], image)


@piece
def sweep(
    h: Array, vectors: Array, turn: Array, rotation: Array, step: int, resolution: float
) -> None:
    """Diagonalise each pair of states in turn, and record the angles in `turn`.

    `rotation` (2, n) is scratch, for the cosine and the sine of one pair's angle.
    """
    cos = rotation[0]
    sin = rotation[1]
    for index in range(len(turn)):
        pair, m, n = pair_in_sweep(len(turn), index, step)
        angle = turn[pair]
        _diagonalise_pair(h[m, m], h[n, n], h[m, n], angle, resolution)
        for i in range(angle.size):
            cos[i], sin[i] = cos_sin(angle[i])
        for k in range(len(h)):
            rows.rotate(vectors[m, k], vectors[n, k], cos, sin, 1.0)
            if k != m and k != n:
                rows.rotate(h[min(k, m), max(k, m)], h[min(k, n), max(k, n)], cos, sin, 1.0)


@piece
def _diagonalise_pair(
    lower: Array, higher: Array, coupling: Array, angle: Array, resolution: float
) -> None:
    """Put the lower eigenvalue first. States that are degenerate to within `resolution` do not turn."""
    for i in range(angle.size):
        gap = higher[i] - lower[i]
        twice_coupling = 2 * coupling[i]
        mixing_angle = half_angle(twice_coupling, gap)
        must_turn = (abs(twice_coupling) > resolution) | (gap < -resolution)
        angle[i] = mixing_angle if must_turn else 0.0
        repulsion = (math.sqrt(gap * gap + twice_coupling * twice_coupling) - gap) / 2
        lower[i] -= repulsion
        higher[i] += repulsion
        coupling[i] = 0.0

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
from shsim.kernels.arithmetic import cos_sin, half_angle
from shsim.kernels.electrons import pair_in_sweep
from shsim.kernels.jit import piece


@piece
def transform(matrix: Array, vectors: Array, out: Array, image: Array) -> None:
    """out_ab = vectors[a] . matrix . vectors[b]. `image` (states, n) is filled here."""
    states = len(matrix)
    if states == 2:  # written out, since most models have two
        for i in range(out.shape[2]):
            cos, sin = vectors[0, 0, i], vectors[0, 1, i]
            first, coupling, second = matrix[0, 0, i], matrix[0, 1, i], matrix[1, 1, i]
            shift = sin * (sin * (second - first) + 2 * cos * coupling)
            out[0, 0, i], out[1, 1, i] = first + shift, second - shift
            out[0, 1, i] = coupling + sin * (cos * (second - first) - 2 * sin * coupling)
        return
    for b in range(states):
        for m in range(states):
            rows.dot(image[m], matrix[m], vectors[b])
        for a in range(b + 1):
            rows.dot(out[a, b], vectors[a], image)


@piece
def _diagonalise_pair(
    lower: Array, higher: Array, coupling: Array, angle: Array, work: Array, resolution: float
) -> None:
    for i in range(angle.size):
        gap, twice = higher[i] - lower[i], 2 * coupling[i]
        angle[i] = half_angle(twice, gap) * ((abs(twice) > resolution) | (gap < -resolution))
        repulsion = (math.sqrt(gap * gap + twice * twice) - gap) / 2
        lower[i], higher[i], coupling[i] = lower[i] - repulsion, higher[i] + repulsion, 0.0
    for i in range(angle.size):
        work[0, i], work[1, i] = cos_sin(angle[i])


@piece
def sweep(h: Array, vectors: Array, turn: Array, work: Array, step: int, resolution: float) -> None:
    """Diagonalise each pair of states in turn, the lower eigenvalue first, and record the angles.

    Two states that are degenerate to within `resolution` stay as they are. `work` is (2, n).
    """
    cos, sin = work[0], work[1]
    for index in range(len(turn)):
        pair, m, n = pair_in_sweep(len(turn), index, step)
        _diagonalise_pair(h[m, m], h[n, n], h[m, n], turn[pair], work, resolution)
        for k in range(len(h)):
            rows.rotate(vectors[m, k], vectors[n, k], cos, sin, 1.0)
            if k != m and k != n:
                rows.rotate(h[min(k, m), max(k, m)], h[min(k, n), max(k, n)], cos, sin, 1.0)

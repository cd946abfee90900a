"""Follow the eigenvectors of matrices that change a little at each step, by Jacobi's rotations.

A step makes one sweep over the pairs of states, in the order in which `electrons.mix` turns the
amplitudes by the same angles. The amplitudes therefore stay exact in the diabatic basis, however
many states cross within the step. What a sweep leaves off the diagonal is of second order in its
angles, and the next sweep removes it.

A matrix is stored as the rows m * states + n of an array, and a symmetric one only for m <= n.
"""

import math

from shsim.checks import Array
from shsim.kernels.arithmetic import cos_sin, half_angle
from shsim.kernels.electrons import pair_in_sweep
from shsim.kernels.jit import inline, kernel


@inline
def element(states: int, m: int, n: int) -> int:
    """The row of a symmetric matrix's element."""
    return min(m, n) * states + max(m, n)


@kernel
def add_product(total: Array, a: Array, b: Array) -> None:
    for i in range(total.size):
        total[i] += a[i] * b[i]


@kernel
def transform(matrix: Array, vectors: Array, out: Array, image: Array) -> None:
    """out_ab = vectors[a] . matrix . vectors[b]. `image` (states, n) is filled here."""
    states = len(image)
    if states == 2:  # written out, since most models have two
        for i in range(out.shape[1]):
            cos, sin = vectors[0, i], vectors[1, i]
            first, coupling, second = matrix[0, i], matrix[1, i], matrix[3, i]
            along = cos * (second - first) - 2 * sin * coupling
            shift = sin * (sin * (second - first) + 2 * cos * coupling)
            out[0, i], out[1, i], out[3, i] = first + shift, coupling + sin * along, second - shift
        return
    out.fill(0.0)
    for b in range(states):
        image.fill(0.0)
        for m in range(states):
            for n in range(states):
                add_product(image[m], matrix[element(states, m, n)], vectors[b * states + n])
            for a in range(b + 1):
                add_product(out[a * states + b], vectors[a * states + m], image[m])


@kernel
def _rotate(low: Array, high: Array, cos: Array, sin: Array) -> None:
    for i in range(low.size):
        low[i], high[i] = cos[i] * low[i] - sin[i] * high[i], cos[i] * high[i] + sin[i] * low[i]


@kernel
def sweep(
    matrix: Array, vectors: Array, turn: Array, work: Array, step: int, resolution: float
) -> None:
    """Diagonalise each pair of states in turn, the lower eigenvalue first, and record the angles.

    Two states that are degenerate to within `resolution` stay as they are. `work` is (states, n).
    """
    states, cos, sin = len(work), work[0], work[1]
    for index in range(len(turn)):
        pair, low, high = pair_in_sweep(len(turn), index, step)
        lower, higher = matrix[element(states, low, low)], matrix[element(states, high, high)]
        coupling, angle = matrix[element(states, low, high)], turn[pair]
        for i in range(angle.size):
            gap, twice = higher[i] - lower[i], 2 * coupling[i]
            angle[i] = half_angle(twice, gap) * ((abs(twice) > resolution) | (gap < -resolution))
            repulsion = (math.sqrt(gap * gap + twice * twice) - gap) / 2
            lower[i], higher[i], coupling[i] = lower[i] - repulsion, higher[i] + repulsion, 0.0
        for i in range(angle.size):
            cos[i], sin[i] = cos_sin(angle[i])
        for k in range(states):
            _rotate(vectors[low * states + k], vectors[high * states + k], cos, sin)
            if k != low and k != high:
                _rotate(matrix[element(states, k, low)], matrix[element(states, k, high)], cos, sin)

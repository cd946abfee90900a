"""Loops over rows, which hold one number for each trajectory.

The compiler vectorises a loop only if it can check that its arrays do not overlap. Within a nest of
loops it checks whole arrays, so the rows of one array seem to. A loop in a function of its own is
checked row by row, and is compiled just once.
"""

from shsim.checks import Array
from shsim.kernels.jit import piece


@piece
def fill(row: Array, value: float) -> None:
    for i in range(row.size):
        row[i] = value


@piece
def scale(out: Array, factor: float, row: Array) -> None:
    for i in range(out.size):
        out[i] = factor * row[i]


@piece
def add_scaled(total: Array, factor: float, row: Array) -> None:
    for i in range(total.size):
        total[i] += factor * row[i]


@piece
def add_product(total: Array, factor: float, a: Array, b: Array) -> None:
    for i in range(total.size):
        total[i] += factor * a[i] * b[i]


@piece
def rotate(low: Array, high: Array, cos: Array, sin: Array, sign: float) -> None:
    for i in range(low.size):
        a, b, signed = low[i], high[i], sign * sin[i]
        low[i], high[i] = cos[i] * a - signed * b, cos[i] * b + signed * a


@piece
def any_above(row: Array, size: float) -> bool:
    """Counting vectorises where stopping at the first does not, but the first trajectory often decides."""
    if abs(row[0]) > size:
        return True
    count = 0
    for i in range(row.size):
        count += abs(row[i]) > size
    return count > 0

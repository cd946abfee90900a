"""Loops over rows, which hold one number for each trajectory.

The compiler vectorises a loop only if it can check that its arrays do not overlap. Within a nest of
loops it checks whole arrays, so the rows of one array seem to overlap. A loop in a function of its own
is checked row by row, and is compiled just once.
"""

from shsim.checks import Array
from shsim.kernels import arithmetic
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
def dot(out: Array, a: Array, b: Array) -> None:
    """Set `out` to the sum over k of a[k] b[k].

    The rows are taken four at a time, which halves the loads and stores.
    """
    fill(out, 0.0)
    in_fours = len(a) // 4 * 4
    for k in range(0, in_fours, 4):
        _add_four_products(out, a[k : k + 4], b[k : k + 4])
    for k in range(in_fours, len(a)):
        add_product(out, 1.0, a[k], b[k])


@piece
def _add_four_products(total: Array, a: Array, b: Array) -> None:
    for i in range(total.size):
        total[i] += a[0, i] * b[0, i] + a[1, i] * b[1, i] + a[2, i] * b[2, i] + a[3, i] * b[3, i]


@piece
def combine(out: Array, constant: float, factors: Array, which: Array, rows: Array) -> None:
    """Set `out` to `constant` plus the sum over k of factors[k] rows[which[k]], four rows at a time."""
    fill(out, constant)
    in_fours = len(which) // 4 * 4
    for k in range(0, in_fours, 4):
        four_factors = (factors[k], factors[k + 1], factors[k + 2], factors[k + 3])
        four_rows = (rows[which[k]], rows[which[k + 1]], rows[which[k + 2]], rows[which[k + 3]])
        _add_four_scaled(out, four_factors, four_rows)
    for k in range(in_fours, len(which)):
        add_scaled(out, factors[k], rows[which[k]])


@piece
def _add_four_scaled(total: Array, factors: tuple[float, ...], rows: tuple[Array, ...]) -> None:
    a, b, c, d = rows
    for i in range(total.size):
        total[i] += factors[0] * a[i] + factors[1] * b[i] + factors[2] * c[i] + factors[3] * d[i]


@piece
def rotate(low: Array, high: Array, cos: Array, sin: Array, sense: float) -> None:
    """Turn two rows into one another. A `sense` of -1 turns them the other way."""
    for i in range(low.size):
        low[i], high[i] = arithmetic.rotate(cos[i], sense * sin[i], low[i], high[i])


@piece
def any_above(row: Array, size: float) -> bool:
    """Whether any number in the row is larger than `size`, with either sign."""
    if abs(row[0]) > size:  # The first trajectory often decides.
        return True
    count = 0
    for i in range(row.size):
        if abs(row[i]) > size:
            count += 1
    return count > 0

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
def dot(out: Array, a: Array, b: Array) -> None:
    """The sum over k of the rows a[k] b[k]. Four at a time need half the loads and stores."""
    fill(out, 0.0)
    for k in range(0, len(a) - 3, 4):
        _add_four_products(out, a[k : k + 4], b[k : k + 4])
    for k in range(len(a) // 4 * 4, len(a)):
        add_product(out, 1.0, a[k], b[k])


@piece
def _add_four_products(total: Array, a: Array, b: Array) -> None:
    for i in range(total.size):
        total[i] += a[0, i] * b[0, i] + a[1, i] * b[1, i] + a[2, i] * b[2, i] + a[3, i] * b[3, i]


@piece
def combine(out: Array, first: float, factors: Array, which: Array, rows: Array) -> None:
    """`first`, plus the sum over k of factors[k] rows[which[k]]."""
    fill(out, first)
    for k in range(0, len(which) - 3, 4):
        four = rows[which[k]], rows[which[k + 1]], rows[which[k + 2]], rows[which[k + 3]]
        _add_four(out, (factors[k], factors[k + 1], factors[k + 2], factors[k + 3]), four)
    for k in range(len(which) // 4 * 4, len(which)):
        add_scaled(out, factors[k], rows[which[k]])


@piece
def _add_four(total: Array, f: tuple[float, ...], four: tuple[Array, ...]) -> None:
    a, b, c, d = four
    for i in range(total.size):
        total[i] += f[0] * a[i] + f[1] * b[i] + f[2] * c[i] + f[3] * d[i]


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

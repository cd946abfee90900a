"""Elementary functions as plain polynomials, plane rotations, and random numbers without a state.

A call to the maths library stops a loop from vectorising, and these do not.
"""

import math

import numpy as np

from shsim.kernels.jit import inline

TINY = 1e-300  # This is added to a denominator that may vanish.
LARGEST_EXPONENT = 40.0  # exp(-40) is lost in the rounding of 1.

# The first eight Taylor coefficients of cos x, sin x / x and arctan x / x in x^2, and of exp(-x) in x.
_COS = tuple((-1) ** k / math.factorial(2 * k) for k in range(8))
_SIN = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8))
_ARCTAN = tuple((-1) ** k / (2 * k + 1) for k in range(8))
_EXP = tuple((-1) ** k / math.factorial(k) for k in range(8))

# The constants of the generator SplitMix64, by Steele, Lea and Flood.
_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIXER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MIXER = np.uint64(0x94D049BB133111EB)


@inline
def square(x: float) -> float:
    """numba makes a loop of x**2, which is slow to compile and keeps the loop around it scalar."""
    return x * x


@inline
def polynomial(c: tuple[float, ...], x: float) -> float:
    """The sum of c[k] x^k up to k = 7, by Estrin's scheme, whose terms need not wait for each other."""
    xx = x * x
    low = (c[0] + c[1] * x) + (c[2] + c[3] * x) * xx
    high = (c[4] + c[5] * x) + (c[6] + c[7] * x) * xx
    return low + high * (xx * xx)


@inline
def cos_sin(angle: float) -> tuple[float, float]:
    """The cosine and the sine to 3e-10, and to rounding for angles under 1."""
    whole_turns = np.rint(angle * (0.5 / math.pi))
    half = 0.5 * angle - math.pi * whole_turns
    cos = polynomial(_COS, half * half)
    sin = half * polynomial(_SIN, half * half)
    return cos * cos - sin * sin, 2 * cos * sin


@inline
def half_angle(y: float, x: float) -> float:
    """atan2(y, x) / 2 to 4e-8, and to rounding where (x, y) is near the x axis."""
    bisector = math.sqrt(x * x + y * y) + abs(x)  # The point (bisector, y) has half of the angle.
    tangent_of_quarter = y / (math.sqrt(bisector * bisector + y * y) + bisector + TINY)
    angle = 2 * tangent_of_quarter * polynomial(_ARCTAN, tangent_of_quarter * tangent_of_quarter)
    return angle if x >= 0 else math.copysign(math.pi / 2, y) - angle


@inline
def decay(x: float) -> float:
    """exp(-x) for x >= 0, to 1e-13. It falls no further past `LARGEST_EXPONENT`."""
    exponent = x if x < LARGEST_EXPONENT else LARGEST_EXPONENT
    root = polynomial(_EXP, exponent / 64)  # Six squarings undo this 64th root.
    return square(square(square(square(square(square(root))))))


@inline
def rotate(cos: float, sin: float, x: float, y: float) -> tuple[float, float]:
    """The vector (x, y), turned from its first axis towards its second."""
    return cos * x - sin * y, cos * y + sin * x


@inline
def rotate_matrix(
    cos: float, sin: float, difference: float, off_diagonal: float
) -> tuple[float, float]:
    """Turn a symmetric 2 x 2 matrix, whose diagonal elements differ by `difference`.

    Returns how much passes from one diagonal element to the other, and the new off-diagonal element.
    """
    passed = sin * (sin * difference + 2 * cos * off_diagonal)
    return passed, off_diagonal + sin * (cos * difference - 2 * sin * off_diagonal)


@inline
def uniform(key: int, index: int) -> float:
    """The `index`-th number in (0, 1) of the random stream `key`, by SplitMix64."""
    bits = np.uint64(key) + np.uint64(index) * _INCREMENT
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MIXER
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MIXER
    top_31_bits = np.int32(bits >> np.uint64(33))  # Only so short an integer converts in a vector.
    return (float(top_31_bits) + 0.5) / (1 << 31)

"""sin, cos, arctan and exp as plain polynomials, and random numbers without a state.

A call to the maths library stops a loop from vectorising; these do not.
"""

import math

import numpy as np

from shsim.kernels.jit import inline

_COS = tuple((-1) ** k / math.factorial(2 * k) for k in range(8))
_SIN = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8))
_ARCTAN = tuple((-1) ** k / (2 * k + 1) for k in range(8))
_EXP = tuple((-1) ** k / math.factorial(k) for k in range(8))


@inline
def square(x: float) -> float:
    """numba makes a loop of x**2, which is slow to compile and keeps the loop around it scalar."""
    return x * x


@inline
def polynomial(c: tuple[float, ...], x: float) -> float:
    """Of degree 7, by Estrin's scheme: its terms need not wait for each other, as Horner's do."""
    xx = x * x
    low = (c[0] + c[1] * x) + (c[2] + c[3] * x) * xx
    high = (c[4] + c[5] * x) + (c[6] + c[7] * x) * xx
    return low + high * (xx * xx)


@inline
def cos_sin(angle: float) -> tuple[float, float]:
    """Cosine and sine to 3e-10, and to rounding for angles under 1."""
    half = 0.5 * angle - math.pi * np.rint(angle * (0.5 / math.pi))
    cos, sin = polynomial(_COS, half * half), half * polynomial(_SIN, half * half)
    return cos * cos - sin * sin, 2 * cos * sin


@inline
def half_angle(y: float, x: float) -> float:
    """atan2(y, x) / 2 to 4e-8, and to rounding where (x, y) is near the x axis."""
    halved = math.sqrt(x * x + y * y) + abs(x)  # (halved, y) has half of the angle
    tangent = y / (math.sqrt(halved * halved + y * y) + halved + 1e-300)
    angle = 2 * tangent * polynomial(_ARCTAN, tangent * tangent)
    return angle if x >= 0 else math.copysign(math.pi / 2, y) - angle


@inline
def decay(x: float) -> float:
    """exp(-x) for x >= 0, to 1e-13. Past x = 40 it stays at exp(-40)."""
    value = polynomial(_EXP, (x if x < 40 else 40.0) / 64)
    return square(square(square(square(square(square(value))))))


@inline
def uniform(key: int, index: int) -> float:
    """The `index`-th number in (0, 1) of the stream `key` (SplitMix64: Steele, Lea and Flood)."""
    bits = np.uint64(key) + np.uint64(index) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (float(np.int32(bits >> np.uint64(33))) + 0.5) / (1 << 31)

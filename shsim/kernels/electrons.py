"""The electronic step, dc_n/dt = -i E_n c_n - sum_m (v . d_nm) c_m, split into its two terms.

Each term is solved exactly, so the norm is kept. The coupling enters as the angle by which the
adiabatic states turned during the step, so a crossing narrower than a step is never missed.
Amplitudes have the shape (states, 2, n): real parts, then imaginary parts.
"""

import numpy as np

from shsim.checks import Array
from shsim.kernels.arithmetic import cos_sin
from shsim.kernels.jit import inline, kernel


@inline
def population(amplitude: Array, i: int) -> float:
    return amplitude[0, i] * amplitude[0, i] + amplitude[1, i] * amplitude[1, i]


@inline
def any_above(values: Array, size: float) -> bool:
    """Counting vectorises where stopping at the first does not, but the first trajectory often decides."""
    if abs(values[0]) > size:
        return True
    count = 0
    for i in range(values.size):
        count += abs(values[i]) > size
    return count > 0


@kernel
def precess(c: Array, levels: Array, dt: float) -> None:
    """c_n <- exp(-i E_n dt) c_n, with E_0 = 0."""
    for state in range(1, c.shape[0]):
        if not (any_above(c[state, 0], 0.0) or any_above(c[state, 1], 0.0)):
            continue
        for i in range(c.shape[2]):
            cos, sin = cos_sin(levels[state, i] * dt)
            real, imaginary = c[state, 0, i], c[state, 1, i]
            c[state, 0, i] = cos * real + sin * imaginary
            c[state, 1, i] = cos * imaginary - sin * real


@inline
def pair_in_sweep(count: int, index: int, step: int) -> tuple[int, int, int]:
    """The `index`-th of `count` pairs to mix, as (pair, low, high).

    The order is reversed at every other step, which cancels the leading error of mixing the
    pairs one after another.
    """
    pair = count - 1 - index if step % 2 else index
    low, high = pair, 1
    while low >= high:
        low, high = low - high, high + 1
    return pair, low, high


@inline
def any_mixing(turn: Array) -> bool:
    """Whether any trajectory's states turn at all. Far from a crossing none do, and need no mixing."""
    return any_above(turn, 1e-10)


@inline
def rotate(low: Array, high: Array, i: int, angle: float) -> None:
    """Turn the amplitudes of two states, each (2, n), into one another."""
    cos, sin = cos_sin(angle)
    low_re, low_im, high_re, high_im = low[0, i], low[1, i], high[0, i], high[1, i]
    low[0, i], high[0, i] = cos * low_re - sin * high_re, cos * high_re + sin * low_re
    low[1, i], high[1, i] = cos * low_im - sin * high_im, cos * high_im + sin * low_im


@kernel
def mix(c: Array, turn: Array, step: int) -> None:
    for index in range(turn.shape[0]):
        pair, low, high = pair_in_sweep(turn.shape[0], index, step)
        lower, higher, angle = c[low], c[high], turn[pair]
        if any_mixing(angle):
            for i in range(angle.size):
                rotate(lower, higher, i, angle[i])


def pack(amplitudes: Array) -> Array:
    """Complex amplitudes (states, n) in the kernels' layout."""
    return np.ascontiguousarray(np.stack([amplitudes.real, amplitudes.imag], axis=1))


def density_of(c: Array) -> Array:
    """The real part of the density matrix, (states, states, n)."""
    return np.einsum("mpi,npi->mni", c, c)

"""The electronic step, dc_n/dt = -i E_n c_n - sum_m (v . d_nm) c_m, split into its two terms.

Each term is solved exactly, so the norm is kept. The coupling enters as the angle by which the
adiabatic states turned during the step, so a crossing narrower than a step is never missed.
Amplitudes have the shape (states, 2, n): real parts, then imaginary parts.
"""

import math

import numpy as np

from shsim.checks import Array
from shsim.kernels.arithmetic import cos_sin
from shsim.kernels.jit import inline, piece
from shsim.kernels.rows import any_above

UNTURNED = 1e-10  # far from a crossing no states turn by more in a step, and none need mixing


@inline
def population(amplitude: Array, i: int) -> float:
    return amplitude[0, i] * amplitude[0, i] + amplitude[1, i] * amplitude[1, i]


@piece
def _precess_state(real: Array, imaginary: Array, level: Array, dt: float) -> None:
    for i in range(level.size):
        cos, sin = cos_sin(level[i] * dt)
        x, y = real[i], imaginary[i]
        real[i], imaginary[i] = cos * x + sin * y, cos * y - sin * x


@piece
def precess(c: Array, levels: Array, dt: float) -> None:
    """c_n <- exp(-i E_n dt) c_n, with E_0 = 0."""
    for state in range(1, len(c)):
        _precess_state(c[state, 0], c[state, 1], levels[state], dt)


@inline
def pair_in_sweep(count: int, index: int, step: int) -> tuple[int, int, int]:
    """The `index`-th of `count` pairs to mix, as (pair, low, high).

    The order is reversed at every other step, which cancels the leading error of mixing the
    pairs one after another.
    """
    pair = count - 1 - index if step % 2 else index
    high = int(0.5 + math.sqrt(2 * pair + 1))
    return pair, pair - high * (high - 1) // 2, high


@inline
def rotate(low: Array, high: Array, i: int, angle: float) -> None:
    """Turn the amplitudes of two states, each (2, n), into one another."""
    cos, sin = cos_sin(angle)
    low_re, low_im, high_re, high_im = low[0, i], low[1, i], high[0, i], high[1, i]
    low[0, i], high[0, i] = cos * low_re - sin * high_re, cos * high_re + sin * low_re
    low[1, i], high[1, i] = cos * low_im - sin * high_im, cos * high_im + sin * low_im


@piece
def _mix_pair(low: Array, high: Array, angle: Array) -> None:
    for i in range(angle.size):
        rotate(low, high, i, angle[i])


@piece
def mix(c: Array, turn: Array, step: int) -> None:
    for index in range(len(turn)):
        pair, low, high = pair_in_sweep(len(turn), index, step)
        if any_above(turn[pair], UNTURNED):
            _mix_pair(c[low], c[high], turn[pair])


def pack(amplitudes: Array) -> Array:
    """Complex amplitudes (states, n) in the kernels' layout."""
    return np.ascontiguousarray(np.stack([amplitudes.real, amplitudes.imag], axis=1))


def density_of(c: Array) -> Array:
    """The real part of the density matrix, (states, states, n)."""
    return np.einsum("mpi,npi->mni", c, c)

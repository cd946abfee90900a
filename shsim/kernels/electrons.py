"""The electronic step, dc_n/dt = -i E_n c_n - sum_m (v . d_nm) c_m, split into its two terms.

`precess` solves the first term exactly and `mix` the second, so the norm is kept. The coupling enters
as the angle by which the adiabatic states turned during the step, so a crossing that is narrower than a
step is never missed. The amplitudes c have the shape (states, 2, n), with the parts REAL and IMAG.
"""

from __future__ import annotations

import numpy as np

from shsim.checks import Array
from shsim.kernels.arithmetic import cos_sin, rotate
from shsim.kernels.jit import inline, piece
from shsim.kernels.pairs import pair_in_sweep
from shsim.kernels.rows import any_above

REAL = 0
IMAG = 1
NEGLIGIBLE_TURN = 1e-10  # States that turn by less than this angle in a step are not mixed.


def pack(amplitudes: Array) -> Array:
    """Complex amplitudes (states, n) in the kernels' layout."""
    return np.ascontiguousarray(np.stack([amplitudes.real, amplitudes.imag], axis=1))


def populations_of(c: Array) -> Array:
    """|c_n|^2, with the shape (states, n)."""
    return c[:, REAL] ** 2 + c[:, IMAG] ** 2


def density_of(c: Array) -> Array:
    """The density matrix c_m conj(c_n), with the shape (states, states, n). It is exactly Hermitian."""
    states, _, n = c.shape
    density = np.empty((states, states, n), dtype=complex)
    density.real = np.einsum("mpi,npi->mni", c, c)
    cross = c[:, None, IMAG] * c[None, :, REAL]
    np.subtract(cross, cross.swapaxes(0, 1), out=density.imag)
    return density


@inline
def population(amplitude: Array, i: int) -> float:
    """|c|^2 of trajectory i, from one state's amplitudes (2, n)."""
    return amplitude[REAL, i] * amplitude[REAL, i] + amplitude[IMAG, i] * amplitude[IMAG, i]


@inline
def real_coherence(c: Array, m: int, n: int, i: int) -> float:
    """Re(c_m conj(c_n)) of trajectory i."""
    return c[m, REAL, i] * c[n, REAL, i] + c[m, IMAG, i] * c[n, IMAG, i]


@inline
def scale_amplitude(amplitude: Array, i: int, factor: float) -> None:
    """Multiply trajectory i of one state's amplitudes (2, n) by a real factor."""
    amplitude[REAL, i] *= factor
    amplitude[IMAG, i] *= factor


@piece
def precess(c: Array, levels: Array, dt: float) -> None:
    """Advance the phases of the amplitudes `c` by the time `dt`: c_n is multiplied by exp(-i E_n dt).

    `levels` (states, n) holds the energies E_n above the lowest state, whose phase therefore stays.
    """
    for state in range(1, len(c)):
        _precess_state(c[state, REAL], c[state, IMAG], levels[state], dt)


@piece
def _precess_state(real: Array, imaginary: Array, level: Array, dt: float) -> None:
    for i in range(level.size):
        cos, sin = cos_sin(level[i] * dt)
        # The factor exp(-i angle) turns the imaginary axis towards the real one.
        imaginary[i], real[i] = rotate(cos, sin, imaginary[i], real[i])


@piece
def mix(c: Array, turn: Array, step: int) -> None:
    """Turn the amplitudes of each pair of states by its angle in `turn`, which is v . d_mn dt."""
    for index in range(len(turn)):
        pair, low, high = pair_in_sweep(len(turn), index, step)
        if any_above(turn[pair], NEGLIGIBLE_TURN):
            _mix_pair(c[low], c[high], turn[pair])


@piece
def _mix_pair(low: Array, high: Array, angle: Array) -> None:
    for i in range(angle.size):
        mix_amplitudes(low, high, i, angle[i])


@inline
def mix_amplitudes(low: Array, high: Array, i: int, angle: float) -> None:
    """Turn trajectory i of two states' amplitudes, each (2, n), into one another."""
    cos, sin = cos_sin(angle)
    real_parts = rotate(cos, sin, low[REAL, i], high[REAL, i])
    imaginary_parts = rotate(cos, sin, low[IMAG, i], high[IMAG, i])
    low[REAL, i], high[REAL, i] = real_parts
    low[IMAG, i], high[IMAG, i] = imaginary_parts

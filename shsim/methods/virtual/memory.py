"""The paper's memory equation (Eq. 40) by its Hermite series (Eqs. 61-64), for any number of states.

The overlap is a sum of products, D(t, tau) = exp(-[eta(t) - eta(tau)]^2) = sum_j Y_j(t) Y_j(tau).
Each pair of states keeps the integrals Z_j of its past, and the coupling sees the coherence

    rho_mn = exp(i Phi_mn) sum_j Y_j(eta_mn) Z_j.

A step reads the coherences, turns the density matrix by the change of the adiabatic basis, and
writes the change back: Z_j += Y_j exp(-i Phi) (change of rho). For two states this is Eq. 61, and
with D = 1 it is the Schroedinger equation along the path.

Where the two populations of a pair see different phases, each has its own "side" of Z, and the
coherence is the sum over both.
"""

import math
from typing import NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.kernels import rows
from shsim.kernels.arithmetic import cos_sin, decay, square
from shsim.kernels.electrons import pair_in_sweep
from shsim.kernels.jit import entry, inline, piece
from shsim.kernels.nuclei import pair_index, pair_of

LAMBDA = (math.sqrt(5) - 1) / 2
Y_0 = (1 - LAMBDA**2) ** 0.25  # the first term of the series, at eta = 0
FAR = 10.0  # a larger |eta| counts as this one, where Y is 1e-17 but still has a direction


class Memory(NamedTuple):
    populations: Array  # (states, n)
    integrals: Array  # (pairs, sides, 2, terms + 1, n) Z_j, real and imaginary


class Reading(NamedTuple):
    """What one step reads from the memory."""

    series: Array  # (pairs, terms + 1, n) Y_j
    scale: Array  # (pairs, n) 1 / |Y|
    rotors: Array  # (pairs, sides, 2, n) cos Phi and sin Phi, times that scale
    coherences: Array  # (pairs, 2, 2, n) rho_mn with m < n, now and as read; real and imaginary
    angle: Array  # (pairs, n) by which each pair was turned
    work: Array  # (3, n) two parts of a complex number, and the population that a pair has moved up


def new_memory(amplitudes: Array, sides: int, terms: int) -> Memory:
    """The memory of a pure state with real amplitudes (states, n), whose packets coincide."""
    y, scale = series_at(np.zeros(1), terms)
    high, low = np.tril_indices(len(amplitudes), -1)
    integrals = np.zeros((len(low), sides, 2, terms + 1, amplitudes.shape[1]))
    integrals[:, :, 0] = (amplitudes[low] * amplitudes[high] / sides)[:, None, None] * y * scale
    return Memory(np.ascontiguousarray(amplitudes**2), integrals)


def new_reading(memory: Memory) -> Reading:
    pairs, sides, _, terms, n = memory.integrals.shape
    shapes = (pairs, terms), (pairs,), (pairs, sides, 2), (pairs, 2, 2), (pairs,), (3,)
    return Reading(*(np.empty((*shape, n)) for shape in shapes))


def series_at(eta: Array, terms: int) -> tuple[Array, Array]:
    """Y (terms + 1, n), and 1 / |Y|. This runs uncompiled, so it suits a few values."""
    y, scale = np.empty((terms + 1, len(eta))), np.empty(len(eta))
    _series(eta, y, scale)
    return y, scale


@inline
def _clipped(eta: float) -> float:
    eta = eta if eta < FAR else FAR
    return eta if eta > -FAR else -FAR


@piece
def _series(eta: Array, y: Array, scale: Array) -> None:
    """Y_j(eta) = (1 - L^2)^(1/4) sqrt(L^j / 2^j j!) exp((L - 1) eta^2) H_j(eta), by recurrence."""
    for i in range(eta.size):
        y[0, i] = Y_0 * decay((1 - LAMBDA) * square(_clipped(eta[i])))
    for j in range(1, len(y)):
        _next_term(j, eta, y[j - 1 - (j > 1)], y[j - 1], y[j])
    rows.dot(scale, y, y)
    for i in range(eta.size):
        scale[i] = 1 / math.sqrt(scale[i])


@piece
def _next_term(j: int, eta: Array, older: Array, last: Array, new: Array) -> None:
    up, back = math.sqrt(2 * LAMBDA / j), LAMBDA * math.sqrt((j - 1) / j)
    for i in range(eta.size):
        new[i] = up * _clipped(eta[i]) * last[i] - back * older[i]


@piece
def read_coherences(integrals: Array, reading: Reading, eta: Array, phases: Array) -> None:
    """Fill `reading` for the separations (pairs, n) and the phases (pairs, sides, n)."""
    sums = reading.work
    for pair in range(len(integrals)):
        y, scale, rho = reading.series[pair], reading.scale[pair], reading.coherences[pair]
        _series(eta[pair], y, scale)
        for side in range(integrals.shape[1]):
            for part in range(2):
                rows.dot(sums[part], y, integrals[pair, side, part])
            _take_rotor(phases[pair, side], scale, reading.rotors[pair, side])
            _add_side(reading.rotors[pair, side], sums, rho, side > 0)


@piece
def _take_rotor(phase: Array, scale: Array, rotor: Array) -> None:
    for i in range(phase.size):
        cos, sin = cos_sin(phase[i])
        rotor[0, i], rotor[1, i] = scale[i] * cos, scale[i] * sin


@piece
def _add_side(rotor: Array, sums: Array, rho: Array, second: bool) -> None:
    for i in range(sums.shape[1]):
        real = rotor[0, i] * sums[0, i] - rotor[1, i] * sums[1, i]
        imaginary = rotor[0, i] * sums[1, i] + rotor[1, i] * sums[0, i]
        rho[0, 0, i] = rho[1, 0, i] = real + (rho[0, 0, i] if second else 0.0)
        rho[0, 1, i] = rho[1, 1, i] = imaginary + (rho[0, 1, i] if second else 0.0)


@entry("the coherences of 'virtual'")
def look_up_coherences(integrals: Array, reading: Reading, eta: Array, phases: Array) -> None:
    read_coherences(integrals, reading, eta, phases)


@piece
def mix_pair(populations: Array, reading: Reading, low: int, high: int, normalise: bool) -> None:
    """Turn two states by `reading.angle`. That is exact, even if the step holds a whole crossing.

    The cut series has D(t, t) = |Y|^2 < 1, which weakens the coupling by |Y| unless it is normalised.
    """
    pair, cos, sin, flow = pair_index(low, high), reading.work[0], reading.work[1], reading.work[2]
    angle, scale, rho = reading.angle[pair], reading.scale[pair], reading.coherences[pair, 0, 0]
    for i in range(flow.size):
        angle[i] /= 1.0 if normalise else scale[i]
        cos[i], sin[i] = cos_sin(angle[i])
    lower, higher = populations[low], populations[high]
    for i in range(flow.size):
        inversion = lower[i] - higher[i]
        flow[i] = sin[i] * (sin[i] * inversion + 2 * cos[i] * rho[i])
        rho[i] += sin[i] * (cos[i] * inversion - 2 * sin[i] * rho[i])
        lower[i], higher[i] = lower[i] - flow[i], higher[i] + flow[i]
    for other in range(len(populations)):
        if other != low and other != high:
            a, b = reading.coherences[pair_of(other, low)], reading.coherences[pair_of(other, high)]
            rows.rotate(a[0, 0], b[0, 0], cos, sin, 1.0)
            # For a state between the two, one of these coherences is stored as its conjugate.
            rows.rotate(a[0, 1], b[0, 1], cos, sin, -1.0 if low < other < high else 1.0)


@piece
def write_coherences(memory: Memory, reading: Reading) -> None:
    """Add the change of each coherence to its integrals.

    Of two sides, one is fed by P_low and the other by -P_high: half the change each, plus or minus
    half of what the sum of the populations would feed.
    """
    pairs, sides, _, terms, _ = memory.integrals.shape
    populations, change = memory.populations, reading.work
    for index in range(pairs):
        pair, low, high = pair_in_sweep(pairs, index, 0)
        for side in range(sides):
            rows.fill(change[2], 0.0)
            if sides == 2:
                rows.add_product(change[2], 0.5 - side, reading.angle[pair], populations[low])
                rows.add_product(change[2], 0.5 - side, reading.angle[pair], populations[high])
            _take_change(reading.coherences[pair], reading.rotors[pair, side], 1 / sides, change)
            z = memory.integrals[pair, side]
            for part in range(2):
                for j in range(terms):
                    rows.add_product(z[part, j], 1.0, reading.series[pair, j], change[part])


@piece
def _take_change(rho: Array, rotor: Array, share: float, change: Array) -> None:
    for i in range(change.shape[1]):
        real = share * (rho[0, 0, i] - rho[1, 0, i]) + change[2, i]
        imaginary = share * (rho[0, 1, i] - rho[1, 1, i])
        change[0, i] = rotor[0, i] * real + rotor[1, i] * imaginary
        change[1, i] = rotor[0, i] * imaginary - rotor[1, i] * real


@piece
def reset_memory(memory: Memory, i: int, dropped: int, active: int) -> None:
    """Drop one state's population and coherences, and normalise what is left."""
    populations, z = memory.populations[:, i], memory.integrals
    populations[dropped] = rest = 0.0
    for population in populations:
        rest += population
    scale = 1 / rest if rest > 1e-12 else 0.0  # frustrated hops can leave the active state empty
    for state in range(len(populations)):
        populations[state] = scale * populations[state] if scale else state == active
    for index in range(len(z)):
        pair, low, high = pair_in_sweep(len(z), index, 0)
        for side in range(z.shape[1]):
            for j in range(z.shape[3]):
                z[pair, side, 0, j, i] *= scale * (low != dropped) * (high != dropped)
                z[pair, side, 1, j, i] *= scale * (low != dropped) * (high != dropped)

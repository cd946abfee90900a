"""The paper's memory equation (Eq. 40) by its Hermite series (Eqs. 61 to 64), for any number of states.

The overlap is a sum of products, D(t, tau) = exp(-[eta(t) - eta(tau)]^2) = sum_j Y_j(t) Y_j(tau).
Each pair of states keeps the integrals Z_j of its past, and the coupling sees the coherence

    rho_mn = exp(i Phi_mn) sum_j Y_j(eta_mn) Z_j,   for m < n.

A step has three parts:

1. `read_coherences` forms that sum, which is the one in Eq. 61, with the `hermite_series` of Eq. 62.
2. `advance_populations` turns the density matrix by the change of the adiabatic basis. For two states
   and a small angle d_12 * dt, the population that moves is 2 angle Re rho, which is Eq. 61.
3. `advance_integrals` adds Y_j exp(-i Phi) times the change of rho to each Z_j, which is Eq. 64.

With D = 1 this is the Schroedinger equation along the path.

The paper gives each of the two populations a phase and integrals of its own. Here those are the two
"sides" of a pair, and the coherence is their sum. Where the two phases are the same, one side serves.
"""

import math
from typing import NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.kernels import rows
from shsim.kernels.arithmetic import cos_sin, decay, rotate, rotate_matrix, square
from shsim.kernels.electrons import IMAG, REAL
from shsim.kernels.jit import entry, inline, piece
from shsim.kernels.pairs import pair_of, states_of

LAMBDA = (math.sqrt(5) - 1) / 2
Y_0 = (1 - LAMBDA**2) ** 0.25  # the first term of the series, at eta = 0
FARTHEST = 10.0  # A larger |eta| counts as this one, where Y is 1e-17 but still has a direction.
EMPTY = 1e-12  # A population under this is too small to be normalised.

# The sides of a pair are fed by the population of its lower state, and by that of its higher one.
LOW_SIDE = 0
HIGH_SIDE = 1


class Memory(NamedTuple):
    populations: Array  # (states, n)
    integrals: Array  # (pairs, sides, 2, terms + 1, n) Z_j, with the parts REAL and IMAG


class Reading(NamedTuple):
    """What one step reads from the memory, and what it makes of that. An axis of 2 is REAL and IMAG."""

    series: Array  # (pairs, terms + 1, n) Y_j
    inverse_norm: Array  # (pairs, n) 1 / |Y|
    rotors: Array  # (pairs, sides, 2, n) exp(i Phi) / |Y|
    as_read: Array  # (pairs, 2, n) rho_mn at the start of the step
    coherences: Array  # (pairs, 2, n) rho_mn as the step has turned it so far
    angle: Array  # (pairs, n) the angle by which each pair is turned
    # The rest belongs to the pair that was worked on last.
    sums: Array  # (2, n) the sum over j of Y_j Z_j
    rotation: Array  # (2, n) exp(i angle)
    flow: Array  # (n,) the population that moved up
    imbalance: Array  # (n,) how much more than its even share one side is fed
    change: Array  # (2, n) what each Z_j gains, divided by Y_j


def new_memory(amplitudes: Array, sides: int, terms: int) -> Memory:
    """The memory of a pure state with the amplitudes (states, n), whose packets all coincide."""
    y, inverse_norm = series_at(np.zeros(1), terms)
    high, low = np.tril_indices(len(amplitudes), -1)
    share = (amplitudes[low] * amplitudes[high].conj() / sides)[:, None, None]
    integrals = np.zeros((len(low), sides, 2, terms + 1, amplitudes.shape[1]))
    integrals[:, :, REAL] = share.real * y * inverse_norm
    integrals[:, :, IMAG] = share.imag * y * inverse_norm
    populations = amplitudes.real**2 + amplitudes.imag**2
    return Memory(np.ascontiguousarray(populations), integrals)


def new_reading(memory: Memory) -> Reading:
    pairs, sides, _, terms, n = memory.integrals.shape
    return Reading(
        series=np.empty((pairs, terms, n)),
        inverse_norm=np.empty((pairs, n)),
        rotors=np.empty((pairs, sides, 2, n)),
        as_read=np.empty((pairs, 2, n)),
        coherences=np.empty((pairs, 2, n)),
        angle=np.empty((pairs, n)),
        sums=np.empty((2, n)),
        rotation=np.empty((2, n)),
        flow=np.empty(n),
        imbalance=np.empty(n),
        change=np.empty((2, n)),
    )


# Eq. 61: the populations.


@piece
def read_coherences(integrals: Array, reading: Reading, eta: Array, phases: Array) -> None:
    """The sum in Eq. 61, for the separations (pairs, n) and the phases (pairs, sides, n)."""
    for pair in range(len(integrals)):
        y = reading.series[pair]
        hermite_series(eta[pair], y, reading.inverse_norm[pair])
        for side in range(integrals.shape[1]):
            rotor = reading.rotors[pair, side]
            _take_rotor(phases[pair, side], reading.inverse_norm[pair], rotor)
            rows.dot(reading.sums[REAL], y, integrals[pair, side, REAL])
            rows.dot(reading.sums[IMAG], y, integrals[pair, side, IMAG])
            _add_side(rotor, reading.sums, side, reading.as_read[pair], reading.coherences[pair])


@piece
def _take_rotor(phase: Array, inverse_norm: Array, rotor: Array) -> None:
    for i in range(phase.size):
        cos, sin = cos_sin(phase[i])
        rotor[REAL, i] = inverse_norm[i] * cos
        rotor[IMAG, i] = inverse_norm[i] * sin


@piece
def _add_side(rotor: Array, sums: Array, side: int, as_read: Array, coherence: Array) -> None:
    """Add `rotor` times `sums` to both copies of the coherence. The first side starts them afresh."""
    for i in range(sums.shape[1]):
        real, imaginary = rotate(rotor[REAL, i], rotor[IMAG, i], sums[REAL, i], sums[IMAG, i])
        if side == HIGH_SIDE:
            real += as_read[REAL, i]
            imaginary += as_read[IMAG, i]
        as_read[REAL, i] = coherence[REAL, i] = real
        as_read[IMAG, i] = coherence[IMAG, i] = imaginary


@piece
def advance_populations(
    populations: Array, reading: Reading, low: int, high: int, normalise: bool
) -> None:
    """Eq. 61: turn two states by `reading.angle`. That is exact, even across a whole crossing.

    The cut series has D(t, t) = |Y|^2 < 1, which weakens the coupling by |Y| unless it is normalised.
    """
    pair = pair_of(low, high)
    angle = reading.angle[pair]
    cos = reading.rotation[REAL]
    sin = reading.rotation[IMAG]
    for i in range(angle.size):
        if not normalise:
            angle[i] /= reading.inverse_norm[pair, i]
        cos[i], sin[i] = cos_sin(angle[i])

    lower = populations[low]
    higher = populations[high]
    coherence = reading.coherences[pair, REAL]  # A real rotation leaves the imaginary part alone.
    for i in range(angle.size):
        flow, coherence[i] = rotate_matrix(cos[i], sin[i], lower[i] - higher[i], coherence[i])
        lower[i] -= flow
        higher[i] += flow
        reading.flow[i] = flow

    for other in range(len(populations)):
        if other != low and other != high:
            with_low = reading.coherences[pair_of(other, low)]
            with_high = reading.coherences[pair_of(other, high)]
            # For a state between the two, one of these coherences is stored as its conjugate.
            sense = -1.0 if low < other < high else 1.0
            rows.rotate(with_low[REAL], with_high[REAL], cos, sin, 1.0)
            rows.rotate(with_low[IMAG], with_high[IMAG], cos, sin, sense)


# Eq. 62: the series.


@piece
def hermite_series(eta: Array, y: Array, inverse_norm: Array) -> None:
    """Eq. 62, with its misprint mended: set `y` (terms + 1, n) to Y_j, and `inverse_norm` to 1 / |Y|.

    Y_j(eta) = (1 - L^2)^(1/4) sqrt(L^j / 2^j j!) exp((L - 1) eta^2) H_j(eta), where L is LAMBDA.
    """
    for i in range(eta.size):
        y[0, i] = Y_0 * decay((1 - LAMBDA) * square(_clipped(eta[i])))
    for j in range(1, len(y)):
        _next_term(j, eta, y[max(j - 2, 0)], y[j - 1], y[j])
    rows.dot(inverse_norm, y, y)
    for i in range(eta.size):
        inverse_norm[i] = 1 / math.sqrt(inverse_norm[i])


@piece
def _next_term(j: int, eta: Array, second_last: Array, last: Array, new: Array) -> None:
    """This is the recurrence of the Hermite polynomials. For j = 1, `second_last` has no weight."""
    weight_of_last = math.sqrt(2 * LAMBDA / j)
    weight_of_second_last = LAMBDA * math.sqrt((j - 1) / j)
    for i in range(eta.size):
        rising = weight_of_last * _clipped(eta[i]) * last[i]
        new[i] = rising - weight_of_second_last * second_last[i]


@inline
def _clipped(eta: float) -> float:
    eta = eta if eta < FARTHEST else FARTHEST
    return eta if eta > -FARTHEST else -FARTHEST


def series_at(eta: Array, terms: int) -> tuple[Array, Array]:
    """Y (terms + 1, n), and 1 / |Y|. This runs uncompiled, so it suits only a few values."""
    y = np.empty((terms + 1, len(eta)))
    inverse_norm = np.empty(len(eta))
    hermite_series(eta, y, inverse_norm)
    return y, inverse_norm


# Eq. 64: the integrals.


@piece
def advance_integrals(memory: Memory, reading: Reading) -> None:
    """Eq. 64: add the change of each coherence to its integrals.

    That change is angle * (P_low - P_high). Of two sides, one is fed by P_low and the other by -P_high,
    which is half of the change each, plus or minus angle * (P_low + P_high) / 2.
    """
    pairs, sides, _, terms, _ = memory.integrals.shape
    imbalance = reading.imbalance
    change = reading.change
    for pair in range(pairs):
        low, high = states_of(pair)
        for side in range(sides):
            rows.fill(imbalance, 0.0)
            if sides == 2:
                half = 0.5 if side == LOW_SIDE else -0.5
                rows.add_product(imbalance, half, reading.angle[pair], memory.populations[low])
                rows.add_product(imbalance, half, reading.angle[pair], memory.populations[high])
            before = reading.as_read[pair]
            after = reading.coherences[pair]
            _take_change(before, after, 1 / sides, imbalance, reading.rotors[pair, side], change)
            z = memory.integrals[pair, side]
            for part in (REAL, IMAG):
                for j in range(terms):
                    rows.add_product(z[part, j], 1.0, reading.series[pair, j], change[part])


@piece
def _take_change(
    before: Array, after: Array, share: float, imbalance: Array, rotor: Array, change: Array
) -> None:
    """Set `change` to one side's share of a coherence's change, times the conjugate of its `rotor`."""
    for i in range(imbalance.size):
        real = share * (after[REAL, i] - before[REAL, i]) + imbalance[i]
        imaginary = share * (after[IMAG, i] - before[IMAG, i])
        # With the two parts swapped, this multiplies by the rotor's conjugate.
        change[IMAG, i], change[REAL, i] = rotate(rotor[REAL, i], rotor[IMAG, i], imaginary, real)


# What the other steps ask of the memory.


@piece
def forget_state(memory: Memory, i: int, dropped: int, active: int) -> None:
    """Drop one state's population and coherences from trajectory i, and normalise what is left."""
    populations = memory.populations[:, i]
    populations[dropped] = 0.0
    rest = 0.0
    for population in populations:
        rest += population
    scale = 1 / rest if rest > EMPTY else 0.0
    for state in range(len(populations)):
        populations[state] *= scale
    if scale == 0:  # Frustrated hops have left the active state empty.
        populations[active] = 1.0

    z = memory.integrals
    pairs, sides, _, terms, _ = z.shape
    for pair in range(pairs):
        low, high = states_of(pair)
        factor = 0.0 if low == dropped or high == dropped else scale
        for side in range(sides):
            for j in range(terms):
                z[pair, side, REAL, j, i] *= factor
                z[pair, side, IMAG, j, i] *= factor


def coherences_of(memory: Memory, eta: Array, phases: Array) -> Array:
    """The complex coherence rho_mn of each pair m < n, with the shape (pairs, n)."""
    reading = new_reading(memory)
    _read_from_python(memory.integrals, reading, eta, phases)
    return reading.coherences[:, REAL] + 1j * reading.coherences[:, IMAG]


@entry("the coherences of 'virtual'")
def _read_from_python(integrals: Array, reading: Reading, eta: Array, phases: Array) -> None:
    read_coherences(integrals, reading, eta, phases)

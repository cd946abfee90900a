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
from shsim.kernels.arithmetic import cos_sin, decay, square
from shsim.kernels.electrons import pair_in_sweep
from shsim.kernels.jit import inline, kernel
from shsim.kernels.nuclei import pair_index, pair_of

LAMBDA = (math.sqrt(5) - 1) / 2
Y_0 = (1 - LAMBDA**2) ** 0.25  # the first term of the series, at eta = 0
FAR = 10.0  # a larger |eta| counts as this one, where Y is 1e-17 but still has a direction


class Memory(NamedTuple):
    populations: Array  # (states, n)
    integrals: Array  # (pairs, sides, terms + 1, 2, n) Z_j, real and imaginary


class MemoryStep(NamedTuple):
    """The work arrays of one step."""

    series: Array  # (pairs, terms + 1, n) Y_j
    scale: Array  # (pairs, n) 1 / |Y|
    rotors: Array  # (pairs, sides, 2, n) cos Phi and sin Phi
    coherences: Array  # (pairs, 2, n) rho_mn with m < n, real and imaginary
    initial: Array  # (pairs, 2, n) the same, before the step
    angle: Array  # (pairs, n) by which each pair was turned
    flow: Array  # (n,) the population that the last pair moved from its lower state to its higher
    parts: Array  # (2, n) the two parts of a complex number on its way through a loop


def new_memory(amplitudes: Array, sides: int, terms: int) -> Memory:
    """The memory of a pure state with real amplitudes (states, n), whose packets coincide."""
    y = np.empty((terms + 1, 1))
    hermite_series(np.zeros(1), y)
    high, low = np.tril_indices(len(amplitudes), -1)
    integrals = np.zeros((len(low), sides, terms + 1, 2, amplitudes.shape[1]))
    coherences = amplitudes[low] * amplitudes[high] / sides
    integrals[:, :, :, 0] = coherences[:, None, None] * y / np.linalg.norm(y)
    return Memory(np.ascontiguousarray(amplitudes**2), integrals)


def new_step(memory: Memory) -> MemoryStep:
    pairs, sides, terms, _, n = memory.integrals.shape
    shapes = (pairs, terms), (pairs,), (pairs, sides, 2), (pairs, 2), (pairs, 2), (pairs,), (), (2,)
    return MemoryStep(*(np.empty((*shape, n)) for shape in shapes))


@kernel
def reset_memory(memory: Memory, i: int, dropped: int, active: int) -> None:
    """Drop one state's population and coherences, and normalise what is left."""
    populations, z = memory.populations, memory.integrals
    populations[dropped, i] = rest = 0.0
    for state in range(populations.shape[0]):
        rest += populations[state, i]
    scale = 1 / rest if rest > 1e-12 else 0.0  # frustrated hops can leave the active state empty
    for state in range(populations.shape[0]):
        populations[state, i] = scale * populations[state, i] if scale else state == active
    for index in range(z.shape[0]):
        pair, low, high = pair_in_sweep(z.shape[0], index, 0)
        factor = scale * (low != dropped) * (high != dropped)
        for side in range(z.shape[1]):
            for j in range(z.shape[2]):
                z[pair, side, j, 0, i] *= factor
                z[pair, side, j, 1, i] *= factor


@kernel
def hermite_series(eta: Array, y: Array) -> None:
    """Y_j(eta) = (1 - L^2)^(1/4) sqrt(L^j / 2^j j!) exp((L - 1) eta^2) H_j(eta), by recurrence."""
    for i in range(eta.size):
        y[0, i] = Y_0 * decay((1 - LAMBDA) * square(_clipped(eta[i])))
    for j in range(1, y.shape[0]):
        up, back = math.sqrt(2 * LAMBDA / j), LAMBDA * math.sqrt((j - 1) / j)
        new, last, older = y[j], y[j - 1], y[j - 1 - (j > 1)]
        for i in range(eta.size):
            new[i] = up * _clipped(eta[i]) * last[i] - back * older[i]


@inline
def _clipped(eta: float) -> float:
    eta = eta if eta < FAR else FAR
    return eta if eta > -FAR else -FAR


@kernel
def read_coherences(memory: Memory, step: MemoryStep, eta: Array, phases: Array) -> None:
    """Fill `step.coherences` for the separations (pairs, n) and the phases (pairs, sides, n)."""
    pairs, sides, terms, _, n = memory.integrals.shape
    real, imaginary = step.parts[0], step.parts[1]
    step.coherences.fill(0.0)
    for pair in range(pairs):
        y, scale, rho = step.series[pair], step.scale[pair], step.coherences[pair]
        hermite_series(eta[pair], y)
        scale.fill(0.0)
        for j in range(terms):
            for i in range(n):
                scale[i] += y[j, i] * y[j, i]
        for i in range(n):
            scale[i] = 1 / math.sqrt(scale[i])
        for side in range(sides):
            z, rotor = memory.integrals[pair, side], step.rotors[pair, side]
            step.parts.fill(0.0)
            for j in range(terms):
                for i in range(n):
                    real[i] += y[j, i] * z[j, 0, i]
                    imaginary[i] += y[j, i] * z[j, 1, i]
            for i in range(n):
                rotor[0, i], rotor[1, i] = cos_sin(phases[pair, side, i])
            for i in range(n):
                cos, sin = scale[i] * rotor[0, i], scale[i] * rotor[1, i]
                rho[0, i] += cos * real[i] - sin * imaginary[i]
                rho[1, i] += cos * imaginary[i] + sin * real[i]
        for part in range(2):
            for i in range(n):
                step.initial[pair, part, i] = rho[part, i]


@kernel
def mix_pair(memory: Memory, step: MemoryStep, low: int, high: int, normalise: bool) -> None:
    """Turn two states by `step.angle`. That is exact, even if the step holds a whole crossing.

    The cut series has D(t, t) = |Y|^2 < 1, which weakens the coupling by |Y| unless it is normalised.
    """
    pair, n = pair_index(low, high), step.flow.size
    angle, cos, sin = step.angle[pair], step.parts[0], step.parts[1]
    lower, higher, rho = memory.populations[low], memory.populations[high], step.coherences[pair, 0]
    if not normalise:
        for i in range(n):
            angle[i] /= step.scale[pair, i]
    for i in range(n):
        cos[i], sin[i] = cos_sin(angle[i])
    for i in range(n):
        inversion = lower[i] - higher[i]
        step.flow[i] = sin[i] * (sin[i] * inversion + 2 * cos[i] * rho[i])
        rho[i] += sin[i] * (cos[i] * inversion - 2 * sin[i] * rho[i])
    for i in range(n):
        lower[i] -= step.flow[i]
        higher[i] += step.flow[i]
    for other in range(memory.populations.shape[0]):
        if other in (low, high):
            continue
        for part in range(2):
            a = step.coherences[pair_of(other, low), part]
            b = step.coherences[pair_of(other, high), part]
            # For a state between the two, one of these coherences is stored as its conjugate.
            sign = -1.0 if part == 1 and low < other < high else 1.0
            for i in range(n):
                a[i], b[i] = (
                    cos[i] * a[i] - sign * sin[i] * b[i],
                    cos[i] * b[i] + sign * sin[i] * a[i],
                )


@kernel
def write_coherences(memory: Memory, step: MemoryStep) -> None:
    """Add the change of each coherence to its integrals.

    Of two sides, one is fed by P_low and the other by -P_high: half the change each, plus or minus
    half of what the sum of the populations would feed.
    """
    pairs, sides, terms, _, n = memory.integrals.shape
    real, imaginary = step.parts[0], step.parts[1]
    for index in range(pairs):
        pair, low, high = pair_in_sweep(pairs, index, 0)
        y, new, old = step.series[pair], step.coherences[pair], step.initial[pair]
        for side in range(sides):
            z, rotor, share = memory.integrals[pair, side], step.rotors[pair, side], 1 / sides
            for i in range(n):
                real[i] = share * (new[0, i] - old[0, i])
                imaginary[i] = share * (new[1, i] - old[1, i])
            if sides == 2:
                for i in range(n):
                    both = memory.populations[low, i] + memory.populations[high, i]
                    real[i] += (0.5 - side) * step.angle[pair, i] * both
            for i in range(n):
                cos, sin = step.scale[pair, i] * rotor[0, i], step.scale[pair, i] * rotor[1, i]
                real[i], imaginary[i] = (
                    cos * real[i] + sin * imaginary[i],
                    cos * imaginary[i] - sin * real[i],
                )
            for j in range(terms):
                for i in range(n):
                    z[j, 0, i] += y[j, i] * real[i]
                    z[j, 1, i] += y[j, i] * imaginary[i]

"""The paper's memory equation (Eq. 40) by its Hermite series (Eqs. 61-64).

With D(t, tau) = exp(-[eta(t) - eta(tau)]^2) = sum_j Y_j(t) Y_j(tau), and the inversion
w = P_low - P_high, the equation becomes local in time:

    dw/dt = -4 d u,   u = Re[exp(i Phi) sum_j Y_j Z_j],   dZ_j/dt = d Y_j exp(-i Phi) w.

Where the two populations see different phases, each has its own "side" of Z, fed by P_low and by
-P_high in place of w, and u is the sum over both.
"""

import math
from typing import NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.kernels.arithmetic import cos_sin, decay
from shsim.kernels.jit import kernel

LAMBDA = (math.sqrt(5) - 1) / 2


class Memory(NamedTuple):
    inversion: Array  # (n,) w
    integrals: Array  # (sides, terms + 1, 2, n) Z_j, real and imaginary
    series: Array  # (terms + 1, n) scratch: Y_j
    rotors: Array  # (sides, 2, n) scratch: cos Phi and sin Phi
    sums: Array  # (3, n) scratch


def new_memory(sides: int, terms: int, n: int) -> Memory:
    shapes = (sides, terms + 1, 2, n), (terms + 1, n), (sides, 2, n), (3, n)
    return Memory(np.ones(n), *(np.zeros(shape) for shape in shapes))


@kernel
def reset_memory(memory: Memory, i: int, inversion: float) -> None:
    memory.inversion[i] = inversion
    for side in range(memory.integrals.shape[0]):
        for j in range(memory.integrals.shape[1]):
            memory.integrals[side, j, 0, i] = memory.integrals[side, j, 1, i] = 0.0


@kernel
def hermite_series(eta: Array, y: Array) -> None:
    """Y_j(eta) = (1 - L^2)^(1/4) sqrt(L^j / 2^j j!) exp((L - 1) eta^2) H_j(eta), by recurrence."""
    for i in range(eta.size):
        exponent = (1 - LAMBDA) * eta[i] * eta[i]
        y[0, i] = (1 - LAMBDA**2) ** 0.25 * decay(exponent) * (exponent < 40)
    for j in range(1, y.shape[0]):
        up, back = math.sqrt(2 * LAMBDA / j), LAMBDA * math.sqrt((j - 1) / j)
        new, last, older = y[j], y[j - 1], y[max(j - 2, 0)]
        for i in range(eta.size):
            new[i] = up * eta[i] * last[i] - back * older[i]


@kernel
def step_memory(memory: Memory, turn: Array, eta: Array, phases: Array) -> None:
    """One step, in which d integrates to `turn`; eta and phases (sides, n) are those of mid-step.

    With Y and Phi held, w and u rotate into one another by the angle 2 |Y| turn. Solving that
    exactly keeps a step right even when it holds a whole crossing.
    """
    w, z, y, rotors = memory.inversion, memory.integrals, memory.series, memory.rotors
    u, norm, inflow = memory.sums[0], memory.sums[1], memory.sums[2]
    sides, terms, _, n = z.shape
    hermite_series(eta, y)
    u.fill(0.0)
    norm.fill(1e-100)
    for j in range(terms):
        for i in range(n):
            norm[i] += y[j, i] * y[j, i]
    for side in range(sides):
        cos, sin = rotors[side, 0], rotors[side, 1]
        for i in range(n):
            cos[i], sin[i] = cos_sin(phases[side, i])
        for j in range(terms):
            for i in range(n):
                u[i] += y[j, i] * (cos[i] * z[side, j, 0, i] - sin[i] * z[side, j, 1, i])

    for i in range(n):
        size = math.sqrt(norm[i])
        inverse = 1 / size
        c, s = cos_sin(2 * size * turn[i])
        inflow[i] = (u[i] * inverse * (c - 1) + 0.5 * w[i] * s) * inverse  # the integral of d w
        w[i] = w[i] * c - 2 * u[i] * inverse * s

    for side in range(sides):
        cos, sin = rotors[side, 0], rotors[side, 1]
        share, own = 1 / sides, (sides - 1) * (0.5 - side)
        for j in range(terms):
            real, imaginary = z[side, j, 0], z[side, j, 1]
            for i in range(n):
                source = y[j, i] * (share * inflow[i] + own * turn[i])
                real[i] += cos[i] * source
                imaginary[i] -= sin[i] * source

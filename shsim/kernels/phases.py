"""The readings of the phase in the paper's memory equation. docs/deviations.md compares them.

State n precesses at a frequency that each reading builds on E_n - E_a, its gap to the active state.
"""

import math
from typing import NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.kernels.arithmetic import square
from shsim.kernels.electrons import pair_in_sweep
from shsim.kernels.jit import inline, kernel
from shsim.kernels.nuclei import Packets, active_level, pair_of
from shsim.kernels.partners import Geometry, Partners, is_alive

READINGS = ("semiclassical", "gap", "active", "midpoint", "literal", "printed")
SEMICLASSICAL, GAP, ACTIVE, MIDPOINT, LITERAL, PRINTED = range(6)
SHARP = 4.0  # sigma |p| at which a momentum is sharp enough for half of the semiclassical shift


class Phases(NamedTuple):
    total: Array  # (pairs, sides, n) Phi
    offsets: Array  # (states, n) the energy that each packet was born with, less the active one's


class Precession(NamedTuple):
    """The work arrays of `precess_states`."""

    frequencies: Array  # (states, n)
    active: Array  # (n,) E_a
    weight: Array  # (n,) the share of the semiclassical shift


def new_phases(real: Packets, reading: int) -> Phases:
    """Packets that start alive all have the real one's momentum, and so differ in energy."""
    pairs, n = real.turn.shape
    offsets = real.levels - real.levels[real.state, np.arange(n)]
    return Phases(np.zeros((pairs, 1 + (reading >= LITERAL), n)), offsets)


def new_precession(phases: Phases) -> Precession:
    return Precession(np.empty_like(phases.offsets), *np.empty((2, phases.offsets.shape[1])))


@inline
def linear_jump(momentum: float, mass: float, gap: float) -> float:
    """Eq. 12, gap / velocity, kept finite at a turning point."""
    return gap * mass * momentum / (square(momentum) + 1e-6 * mass * abs(gap) + 1e-300)


@inline
def semiclassical_frequency(kinetic: float, gap: float, offset: float) -> float:
    """offset + |p| (|p| - |p_n|) / M, whose expansion for a small gap is Eq. 49.

    p_n is the momentum that a packet with the energy `offset` has on state n. Where it has none,
    the frequency goes on from its value at the threshold, twice the gap.
    """
    left = kinetic + offset - gap
    return offset + 2 * (kinetic - (math.sqrt(kinetic * left) if left > 0 else left))


@kernel
def precess_states(
    real: Packets, partners: Partners, geometry: Geometry, phases: Phases, work: Precession,
    mass: float, reading: int, dt: float,
) -> None:  # fmt: skip
    """Accumulate the phases over the time dt.

    The semiclassical shift belongs to a packet whose momentum is far larger than its spread, as in
    scattering. It fades where that is not so, as in a thermal bath, and leaves the gap.
    """
    levels = partners.centre.levels if reading in (MIDPOINT, PRINTED) else real.levels
    momentum, frequencies, (states, n) = geometry.momentum, work.frequencies, levels.shape
    active_level(real, levels, work.active)
    for i in range(n):
        sharpness = square(square(momentum[i]))
        work.weight[i] = sharpness / (sharpness + square(square(SHARP) * geometry.inverse_width[i]))
    for state in range(states):
        frequency = frequencies[state]
        for i in range(n):
            frequency[i] = levels[state, i] - work.active[i]
        if reading == SEMICLASSICAL:
            for i in range(n):
                kinetic = square(momentum[i]) * (0.5 / mass)
                full = semiclassical_frequency(kinetic, frequency[i], phases.offsets[state, i])
                frequency[i] += work.weight[i] * (full - frequency[i])
        elif reading == ACTIVE:  # Eq. 49, for the transition out of the active state
            for i in range(n):
                frequency[i] += square(linear_jump(momentum[i], mass, frequency[i])) / (2 * mass)

    for index in range(phases.total.shape[0]):
        pair, low, high = pair_in_sweep(phases.total.shape[0], index, 0)
        total = phases.total[pair]
        for side in range(total.shape[0]):
            for i in range(n):
                total[side, i] += dt * (frequencies[high, i] - frequencies[low, i])
        if reading == LITERAL:  # Eq. 49, for the transition out of each population's own state
            for i in range(n):
                jump = linear_jump(momentum[i], mass, levels[high, i] - levels[low, i])
                total[0, i] += dt * square(jump) / (2 * mass)
                total[1, i] -= dt * square(jump) / (2 * mass)


@kernel
def shift_as_printed(
    real: Packets, partners: Partners, geometry: Geometry, phases: Phases, mass: float
) -> None:
    """Eq. 42: the two sides differ by Delta p (R_r - R_v), whatever they differed by before."""
    virtual, levels = partners.packets, partners.centre.levels
    for slot in range(virtual.state.shape[0]):
        for i in range(real.state.size):
            if not is_alive(partners, slot, i):
                continue
            own, other = real.state[i], virtual.state[slot, i]
            apart = 0.0
            for mode in range(real.position.shape[0]):
                apart += real.direction[mode, i] * (
                    real.position[mode, i] - virtual.position[slot, mode, i]
                )
            shift = (
                linear_jump(geometry.momentum[i], mass, abs(levels[own, i] - levels[other, i]))
                * apart
                / 2
            )
            total = phases.total[pair_of(own, other)]
            mean = (total[0, i] + total[1, i]) / 2
            total[0, i], total[1, i] = mean + shift, mean - shift

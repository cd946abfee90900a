"""The paper's own readings of the phase, which notebook 6 defines and compares.

They are compiled only for a method that asks for one.
"""

import math
from typing import Any

from shsim.checks import Array
from shsim.kernels import nuclei
from shsim.kernels.arithmetic import square
from shsim.kernels.electrons import pair_in_sweep
from shsim.kernels.jit import inline, pasted, piece
from shsim.kernels.nuclei import Packets, Surfaces, pair_of
from shsim.methods.virtual.partners import Geometry, Partners

READINGS = ("active", "midpoint", "literal", "printed")
ACTIVE, MIDPOINT, LITERAL, PRINTED = range(4)


@inline
def linear_jump(momentum: float, mass: float, gap: float) -> float:
    """Eq. 12, gap / velocity, kept finite at a turning point."""
    return gap * mass * momentum / (square(momentum) + 1e-6 * mass * abs(gap) + 1e-300)


@pasted
def follow(surfaces: Surfaces, s: Any, geometry: Geometry, reading: int) -> None:
    """Bring the swarm's midpoint, and Eq. 42's shift, up to date with its packets."""
    if reading == MIDPOINT or reading == PRINTED:
        _move_centre(surfaces, s.packets, s.slots, s.partners, s.centre)
    if reading == PRINTED:
        _shift_as_printed(s.packets, s.slots, s.centre.levels, geometry, s.phases.total)


@piece
def _move_centre(
    surfaces: Surfaces, real: Packets, slots: Packets, partners: Partners, centre: Packets
) -> None:
    """The centre is the mean position of the packets in play.

    A pair that has just been spawned, and has no eta yet, starts its centre from the real packet.
    """
    fresh = 0
    for i in range(real.state.size):
        nuclei.copy_column(real.position, centre.position, i)
        count, new = 1, False
        for slot in range(len(slots.state)):
            state = slots.state[slot, i]
            unmeasured = math.isnan(partners.eta[pair_of(state, real.state[i]), i])
            new |= unmeasured
            if partners.in_play[state, i] and not unmeasured:
                count += 1
                for mode in range(len(real.position)):
                    centre.position[mode, i] += slots.position[slot, mode, i]
        for mode in range(len(real.position)):
            centre.position[mode, i] /= count
        centre.key[i] = new and count == 1  # a centre needs no random stream, so this can mark it
        fresh += centre.key[i]
    surfaces.update_surfaces(centre)
    for i in range(real.state.size if fresh else 0):
        if centre.key[i]:
            nuclei.copy_packet(surfaces, real, centre, i)


@piece
def shift_gaps(real: Packets, geometry: Geometry, phases: Array, reading: int, dt: float) -> None:
    """Eq. 49's shift: for the transition out of the active state, or out of each population's own."""
    levels, momentum, mass = real.levels, geometry.momentum, geometry.mass
    for index in range(len(phases) if reading == ACTIVE or reading == LITERAL else 0):
        pair, low, high = pair_in_sweep(len(phases), index, 0)
        for i in range(momentum.size):
            own = levels[low if reading == LITERAL else real.state[i], i]
            shift = square(linear_jump(momentum[i], mass, levels[high, i] - own))
            shift -= square(linear_jump(momentum[i], mass, levels[low, i] - own))
            for side in range(phases.shape[1]):
                phases[pair, side, i] += (1 - 2 * side) * dt * shift / (2 * mass)


@piece
def _shift_as_printed(real: Any, slots: Any, levels: Array, geometry: Any, phases: Array) -> None:
    """Eq. 42: the two sides differ by Delta p (R_r - R_v), whatever they differed by before."""
    for slot in range(len(slots.state)):
        for i in range(real.state.size):
            own, other, apart = real.state[i], slots.state[slot, i], 0.0
            for mode in range(len(real.position)):
                distance = real.position[mode, i] - slots.position[slot, mode, i]
                apart += real.direction[mode, i] * distance
            pair, gap = pair_of(own, other), abs(levels[own, i] - levels[other, i])
            shift = linear_jump(geometry.momentum[i], geometry.mass, gap) * apart / 2
            mean = (phases[pair, 0, i] + phases[pair, 1, i]) / 2
            phases[pair, 0, i], phases[pair, 1, i] = mean + shift, mean - shift

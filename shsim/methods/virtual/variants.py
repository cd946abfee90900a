"""The paper's own readings of the phase, which notebook 6 defines and compares.

They are compiled only for a method that asks for one.
"""

import math

from shsim.checks import Array
from shsim.kernels import nuclei
from shsim.kernels.arithmetic import TINY, square
from shsim.kernels.jit import inline, pasted, piece
from shsim.kernels.nuclei import Packets, Surfaces
from shsim.kernels.pairs import pair_of, states_of
from shsim.methods.base import Swarm
from shsim.methods.virtual.memory import HIGH_SIDE, LOW_SIDE
from shsim.methods.virtual.swarm import Partners

ACTIVE = 0
MIDPOINT = 1
LITERAL = 2
PRINTED = 3
VARIANTS = {"active": ACTIVE, "midpoint": MIDPOINT, "literal": LITERAL, "printed": PRINTED}

SOFTENING = 1e-6  # Eq. 12 is softened where p^2 is under this share of the mass times the gap.


@inline
def linear_jump(momentum: float, mass: float, gap: float) -> float:
    """Eq. 12, the gap over the velocity, kept finite at a turning point."""
    return gap * mass * momentum / (square(momentum) + SOFTENING * mass * abs(gap) + TINY)


@pasted
def follow_packets(surfaces: Surfaces, swarm: Swarm, momentum: Array, variant: int) -> None:
    """Bring the swarm's centre, and the shift of Eq. 42, up to date with its packets."""
    real = swarm.packets
    slots = swarm.slots
    centre = swarm.centre
    if variant == MIDPOINT or variant == PRINTED:
        _move_centre(surfaces, real, slots.position, slots.state, swarm.partners, centre)
    if variant == PRINTED:
        total = swarm.phases.total
        mass = surfaces.mass
        _shift_by_distance(real, slots.position, slots.state, centre.levels, momentum, mass, total)


@piece
def _move_centre(
    surfaces: Surfaces,
    real: Packets,
    virtual_positions: Array,
    virtual_states: Array,
    partners: Partners,
    centre: Packets,
) -> None:
    """The centre is the mean position of the packets in play, but for those that were just spawned."""
    any_spawned = False
    for i in range(real.state.size):
        nuclei.copy_column(real.position, centre.position, i)
        count = 1
        for slot in range(len(virtual_states)):
            state = virtual_states[slot, i]
            if _is_new(partners.eta, state, real.state[i], i):
                any_spawned = True
            elif partners.in_play[state, i]:
                count += 1
                for mode in range(len(real.position)):
                    centre.position[mode, i] += virtual_positions[slot, mode, i]
        for mode in range(len(real.position)):
            centre.position[mode, i] /= count
    surfaces.update_surfaces(centre)
    if any_spawned:
        for i in range(real.state.size):
            if _has_only_new_partners(virtual_states, partners, real.state[i], i):
                nuclei.copy_packet(surfaces, real, centre, i)


@inline
def _is_new(eta: Array, state: int, active: int, i: int) -> bool:
    """Whether the packet on `state` was spawned in this step, and so has no separation yet."""
    return math.isnan(eta[pair_of(state, active), i])


@inline
def _has_only_new_partners(virtual_states: Array, partners: Partners, active: int, i: int) -> bool:
    """If so, the centre has no past of its own, and starts from the real packet."""
    any_new = False
    for slot in range(len(virtual_states)):
        state = virtual_states[slot, i]
        if _is_new(partners.eta, state, active, i):
            any_new = True
        elif partners.in_play[state, i]:
            return False
    return any_new


@piece
def shift_gaps(
    levels: Array,
    active: Array,
    momentum: Array,
    mass: float,
    phases: Array,
    variant: int,
    dt: float,
) -> None:
    """Add the shift of Eq. 49: for the transition out of the active state, or out of each side's own."""
    if variant != ACTIVE and variant != LITERAL:
        return
    for pair in range(len(phases)):
        low, high = states_of(pair)
        for i in range(momentum.size):
            origin = levels[low if variant == LITERAL else active[i], i]
            jump_to_high = linear_jump(momentum[i], mass, levels[high, i] - origin)
            jump_to_low = linear_jump(momentum[i], mass, levels[low, i] - origin)
            shift = dt * (square(jump_to_high) - square(jump_to_low)) / (2 * mass)
            phases[pair, LOW_SIDE, i] += shift
            if variant == LITERAL:
                phases[pair, HIGH_SIDE, i] -= shift


@piece
def _shift_by_distance(
    real: Packets,
    virtual_positions: Array,
    virtual_states: Array,
    levels: Array,
    momentum: Array,
    mass: float,
    phases: Array,
) -> None:
    """Eq. 42: the two sides differ by Delta p (R_r - R_v), whatever they differed by before."""
    for slot in range(len(virtual_states)):
        for i in range(real.state.size):
            distance = 0.0
            for mode in range(len(real.position)):
                component = real.position[mode, i] - virtual_positions[slot, mode, i]
                distance += real.direction[mode, i] * component
            active = real.state[i]
            other = virtual_states[slot, i]
            gap = abs(levels[active, i] - levels[other, i])
            shift = linear_jump(momentum[i], mass, gap) * distance / 2
            pair = pair_of(active, other)
            mean = (phases[pair, LOW_SIDE, i] + phases[pair, HIGH_SIDE, i]) / 2
            phases[pair, LOW_SIDE, i] = mean + shift
            phases[pair, HIGH_SIDE, i] = mean - shift

"""The five steps of the paper's algorithm. `advance` is their loop, and each follows it in order."""

import math
from typing import Any, NamedTuple

from shsim.checks import Array
from shsim.kernels import hops, nuclei, rows
from shsim.kernels.arithmetic import square
from shsim.kernels.electrons import UNTURNED, pair_in_sweep
from shsim.kernels.jit import entry, inline, pasted, piece
from shsim.kernels.nuclei import NO_STATE, Packets, Surfaces, along, in_slot, pair_of
from shsim.methods.base import Clock, until_next_move
from shsim.methods.virtual import memory, partners, phase, variants
from shsim.methods.virtual.partners import Geometry, Partners, slot_on

EXIT_RULES = ("parted", "felt", "literal", "never")
PARTED, FELT, LITERAL, NEVER = range(4)
JUMPS = ("conserving", "linear", "none")
CONSERVING, LINEAR, NO_JUMP = range(3)
PARTED_AT = 1.0  # the |eta| at which the overlap has fallen to 1/e
GONE_AT = 3.0  # and at which it is 1e-4


# `VirtualPacket` documents the options. Each step is given its own alone.
class Spawning(NamedTuple):
    zeta: float
    jump: int
    one_partner: bool
    only_reachable: bool


class Moving(NamedTuple):
    shift: bool
    limited: bool
    signed: bool
    normalise: bool
    decoherence: bool


class Hopping(NamedTuple):
    jump: int
    veto: bool
    reflect: bool


class Resetting(NamedTuple):
    zeta: float
    exit_rule: int
    max_separation: float
    on_reflection: bool


class VirtualSwarm(NamedTuple):
    packets: Packets  # the real ones
    slots: Packets  # the virtual ones
    partners: Partners
    memory: memory.Memory
    phases: phase.Phases
    thresholds: hops.HopThresholds
    moved: Array  # (n,) whether a step has been taken
    centre: Any  # the packets' midpoint, if a variant of the phase needs it


class Work(NamedTuple):
    """What one call of `advance` works with."""

    clock: Clock
    stride: int  # the steps from one look at a virtual packet's surface to the next
    width: Array  # (modes,) sigma
    geometry: Geometry
    reading: memory.Reading
    levels: Array  # the gaps and the couplings of the memory: as a rule, those of the real packet
    angle: Array
    turn: Array


@entry("the virtual packets")
def advance(surfaces: Surfaces, s: VirtualSwarm, work: Work, rules: Any, variant: Any) -> None:
    """Step 1, the launch, is `VirtualPacket.start`. `variant` is None, or one of `variants.py`."""
    (spawning, moving, hopping, resetting), clock = rules, work.clock
    _measure_motion(surfaces, s.packets, work.width, work.geometry)
    _precess(s, work, moving, variant, clock.dt / 2)
    for step in range(clock.first, clock.last):
        paired = _move_packets(surfaces, s, work, step)  # step 3, for the nuclei
        if _spawn(surfaces, s, work, spawning) or paired:  # step 2
            _measure_motion(surfaces, s.packets, work.width, work.geometry)
            if variant is not None:
                variants.follow(surfaces, s, work.geometry, variant)
            if _move_populations(s, work, step, moving):  # step 3, for the electrons
                _hop(surfaces, s, work, step, hopping)  # step 4
            if resetting.exit_rule != NEVER:
                _reset_where_due(surfaces, s, work, resetting)  # step 5
            _precess(s, work, moving, variant, until_next_move(clock, step))


# Step 2: spawn a virtual packet where the coupling begins.


@inline
def _massey(turn: Array, levels: Array, i: int, m: int, n: int, dt: float) -> float:
    """Eq. 57, |v . d / gap|."""
    return abs(turn[pair_of(m, n), i]) / (dt * abs(levels[m, i] - levels[n, i]) + 1e-300)


@pasted
def _felt_massey(surfaces: Surfaces, p: Packets, i: int, m: int, n: int, width: Array) -> float:
    gap = abs(p.levels[m, i] - p.levels[n, i])
    return surfaces.felt_coupling(p, i, m, n, width) / (gap + 1e-300)


@piece
def _impulse(surfaces: Surfaces, p: Packets, i: int, target: int, dt: float, jump: int) -> float:
    """The change of momentum in a jump to `target`; NaN if that surface is out of reach."""
    momentum, gap = hops.hop_budget(surfaces, p, i, target, dt)
    exact = hops.impulse_to_pay(momentum, surfaces.mass, gap)
    if jump == LINEAR and not math.isnan(exact):
        return -variants.linear_jump(momentum, surfaces.mass, gap)
    return exact


@piece
def _switch(surfaces: Surfaces, p: Packets, i: int, target: int, impulse: float, dt: float) -> None:
    """Put a packet on `target` within the last step. One that cannot pay keeps its momentum."""
    gap = surfaces.enter_surface(p, i, target, dt)
    surfaces.push(p, i, 0.0 if math.isnan(impulse) else impulse, gap, surfaces.hop_lag * dt)


@piece
def _flag_coupled(turn: Array, levels: Array, in_play: Array, coupled: Array, least: float) -> bool:
    """Fill `coupled`. Returns whether any state out of play is coupled to one in play."""
    count = 0
    for state in range(len(coupled)):
        rows.fill(coupled[state], 0.0)
    for index in range(len(turn)):
        pair, low, high = pair_in_sweep(len(turn), index, 0)
        for i in range(turn.shape[1]):
            over = abs(turn[pair, i]) > least * (levels[high, i] - levels[low, i])
            coupled[low, i] += over * in_play[high, i]
            coupled[high, i] += over * in_play[low, i]
            count += over & (in_play[low, i] != in_play[high, i])
    return count > 0


@pasted
def _spawn(surfaces: Surfaces, s: VirtualSwarm, work: Work, rules: Spawning) -> bool:
    """Bring into play each state that is coupled to one in play. Returns whether any may have come."""
    real, in_play, coupled, dt = s.packets, s.partners.in_play, work.geometry.coupled, work.clock.dt
    if not _flag_coupled(real.turn, real.levels, in_play, coupled, rules.zeta * dt):
        return False
    for i in range(real.state.size):
        waiting = False
        for state in range(surfaces.states):
            waiting |= (coupled[state, i] > 0) & (in_play[state, i] == 0)
        for _ in range(waiting * (1 if rules.one_partner else surfaces.states - 1)):
            new = _newcomer(surfaces, s, work, i, rules)
            if new == NO_STATE:
                break
            for other in range(surfaces.states):
                if rules.one_partner and in_play[other, i] and other != real.state[i]:
                    _reset(s.partners, s.memory, i, other, real.state[i])
            virtual = in_slot(surfaces, s.slots, slot_on(s.slots.state, i, new))
            impulse = _impulse(surfaces, real, i, new, dt, rules.jump)
            nuclei.copy_packet(surfaces, real, virtual, i)
            _switch(surfaces, virtual, i, new, impulse, dt)
            _bring_into_play(s.partners, s.phases, i, new)
            coupled[new, i] = 1.0
    return True


@pasted
def _newcomer(surfaces: Surfaces, s: VirtualSwarm, work: Work, i: int, rules: Spawning) -> int:
    """The state out of play whose Massey parameter is the largest, if that is large enough.

    Where there is only one partner, the newcomer must also beat the present one.
    """
    real, in_play, dt = s.packets, s.partners.in_play, work.clock.dt
    active, best, largest = real.state[i], NO_STATE, rules.zeta
    for state in range(surfaces.states):
        if rules.one_partner and in_play[state, i] and state != active:
            felt = _felt_massey(surfaces, real, i, state, active, work.width)
            largest = max(largest, felt, _massey(real.turn, real.levels, i, state, active, dt))
    for state in range(surfaces.states):
        for other in range(surfaces.states):
            counts = other == active if rules.one_partner else in_play[other, i] > 0
            if in_play[state, i] or not counts:
                continue
            massey = _massey(real.turn, real.levels, i, state, other, dt)
            if massey > largest and rules.only_reachable:
                massey *= not math.isnan(_impulse(surfaces, real, i, state, dt, rules.jump))
            if massey > largest:
                best, largest = state, massey
    return best


@piece
def _bring_into_play(partners: Partners, phases: phase.Phases, i: int, state: int) -> None:
    partners.in_play[state, i], phases.offsets[state, i] = 1.0, 0.0
    partners.spawns[state, i] += 1
    for other in range(len(phases.offsets)):
        if other != state:
            partners.eta[pair_of(state, other), i] = math.nan
            for side in range(phases.total.shape[1]):
                phases.total[pair_of(state, other), side, i] = 0.0


# Step 3: move the packets by Newton's law, and the populations by the memory equation.


@pasted
def _move_packets(surfaces: Surfaces, s: VirtualSwarm, work: Work, step: int) -> bool:
    """Returns whether any virtual packet is alive. Until its turn comes, one keeps its force."""
    nuclei.verlet(surfaces, s.packets, work.clock.dt, step)
    paired = False
    for slot in range(surfaces.states - 1):
        if partners.any_alive(s.slots.state[slot], s.partners.in_play):
            virtual, paired = in_slot(surfaces, s.slots, slot), True
            if (step + slot) % work.stride == 0:
                nuclei.verlet(surfaces, virtual, work.clock.dt, step)
            else:
                nuclei.coast(surfaces, virtual, work.clock.dt, step)
    return paired


@piece
def _measure_motion(surfaces: Surfaces, real: Packets, width: Array, geometry: Geometry) -> None:
    surfaces.update_directions(real)
    rows.dot(geometry.momentum, real.momentum, real.direction)
    nuclei.inverse_squared_width(real.direction, width, geometry.inverse_width)


@pasted
def _precess(s: VirtualSwarm, work: Work, rules: Moving, variant: Any, dt: float) -> None:
    phase.precess(work.levels, s.packets.state, work.geometry, s.phases, rules.shift, dt)
    if variant is not None:
        variants.shift_gaps(s.packets, work.geometry, s.phases.total, variant, dt)


@pasted
def _move_populations(s: VirtualSwarm, work: Work, step: int, rules: Moving) -> bool:
    """Their flow out of the active state (Eq. 59) can make a hop due. Returns whether one is."""
    real, geometry, reading, dt, due = s.packets, work.geometry, work.reading, work.clock.dt, False
    partners.measure_distances(real, s.slots, work.width, geometry)
    partners.update_separations(real.levels, s.partners, geometry, dt, rules.limited, rules.signed)
    pairs, mixing = len(work.turn), False
    for pair in range(pairs):
        mixing |= rows.any_above(work.turn[pair], UNTURNED)
        if not rules.decoherence:
            rows.fill(geometry.eta[pair], 0.0)
    if not mixing:
        return False
    memory.read_coherences(s.memory.integrals, reading, geometry.eta, s.phases.total)
    for index in range(pairs):
        pair, low, high = pair_in_sweep(pairs, index, step)
        _angle_in_play(work.turn[pair], s.partners.in_play, low, high, reading.angle[pair])
        memory.mix_pair(s.memory.populations, reading, low, high, rules.normalise)
        if _lower_survival(s.thresholds, real.state, s.memory, reading.work[2], low, high):
            hops.choose_targets(s.thresholds, real.state, real.key, low + high)
            due = True
    memory.write_coherences(s.memory, reading)
    return due


@piece
def _angle_in_play(turn: Array, in_play: Array, low: int, high: int, angle: Array) -> None:
    for i in range(angle.size):
        angle[i] = turn[i] * in_play[low, i] * in_play[high, i]


# Step 4: hop with the probability -dP / P. The real packet and a virtual one trade surfaces.


@piece
def _lower_survival(
    thresholds: Any, active: Array, past: Any, flow: Array, low: int, high: int
) -> bool:
    due = 0
    for i in range(flow.size):
        bound_for = hops.destination(thresholds.target, active, i)
        on_low, on_high = 1.0 * (bound_for == low), 1.0 * (bound_for == high)
        after = on_low * past.populations[low, i] + on_high * past.populations[high, i]
        thresholds.survival[i] *= hops.stay_probability(after + (on_low - on_high) * flow[i], after)
        due += thresholds.survival[i] < 1
    return due > 0


@pasted
def _hop(surfaces: Surfaces, s: VirtualSwarm, work: Work, step: int, rules: Hopping) -> None:
    """A trajectory that can pay for no hop through a narrow crossing would follow the adiabat.

    It would do so however weak the coupling, so it is reflected once the population has mostly gone
    the other way.
    """
    real, dt, ago = s.packets, work.clock.dt, surfaces.hop_lag * work.clock.dt
    virtual_dt = dt if work.stride == 1 else 0.0  # one that waits its turn has no last step to redo
    populations, offsets = s.memory.populations, s.phases.offsets
    for i in range(real.state.size):
        here, there = real.state[i], s.thresholds.target[i]
        if there == NO_STATE:
            continue
        s.thresholds.target[i] = NO_STATE
        there = hops.settle_target(surfaces, real, i, there, dt, step)
        if there == here or not s.partners.in_play[there, i]:
            continue
        virtual = in_slot(surfaces, s.slots, slot_on(s.slots.state, i, there))
        own = _impulse(surfaces, real, i, there, dt, rules.jump)
        other = _impulse(surfaces, virtual, i, here, virtual_dt, rules.jump)
        if rules.jump == NO_JUMP:
            own = other = 0.0
        if math.isnan(own):
            if rules.reflect and populations[there, i] > populations[here, i]:
                surfaces.push(real, i, -2 * surfaces.earlier_momentum(real, i, ago), 0.0, ago)
        elif not (rules.veto and math.isnan(other)):
            _switch(surfaces, real, i, there, own, dt)
            _switch(surfaces, virtual, i, here, other, virtual_dt)
            origin = offsets[there, i]
            for state in range(surfaces.states):
                offsets[state, i] -= origin
        work.geometry.momentum[i] = along(real.momentum, real.direction, i)


# Step 5: drop a virtual packet that has left the coupling, or the real packet, and reset.


@piece
def _reset(partners: Partners, past: memory.Memory, i: int, state: int, active: int) -> None:
    partners.in_play[state, i] = 0.0
    partners.resets[state, i] += 1
    memory.reset_memory(past, i, state, active)


@pasted
def _reset_where_due(surfaces: Surfaces, s: VirtualSwarm, work: Work, rules: Resetting) -> None:
    real, geometry, due = s.packets, work.geometry, work.geometry.work[0]
    for slot in range((surfaces.states - 1) * rules.on_reflection):
        rows.dot(due, s.slots.momentum[slot], real.direction)
        for i in range(due.size * _flag_reflected(geometry, due)):
            if due[i] and s.partners.in_play[s.slots.state[slot, i], i]:
                _reset(s.partners, s.memory, i, s.slots.state[slot, i], real.state[i])
    for index in range(len(real.turn)):
        pair, low, high = pair_in_sweep(len(real.turn), index, 0)
        any_due = _flag_leaving(s.partners, geometry, real.state, (low, high), rules)
        for i in range(due.size * any_due):
            if due[i]:
                state = low + high - real.state[i]
                gone = abs(s.partners.eta[pair, i]) > rules.max_separation
                if gone or _is_outside(surfaces, s, work, i, state, rules):
                    _reset(s.partners, s.memory, i, state, real.state[i])


@piece
def _flag_reflected(geometry: Geometry, momentum: Array) -> bool:
    """The second factor of Eq. 33, the overlap of the momenta, is gone once one packet turns back.

    A flag takes the place of each virtual packet's `momentum`. Returns whether any is set.
    """
    for i in range(momentum.size):
        own, other = geometry.momentum[i], momentum[i]
        apart = square(own - other) > square(2 * GONE_AT) * geometry.inverse_width[i]
        momentum[i] = apart & (own * other < 0)
    return rows.any_above(momentum, 0.0)


@piece
def _flag_leaving(pairs: Partners, geometry: Geometry, active: Array, two: Any, rules: Any) -> bool:
    """Flag the pairs that the real packet no longer holds together. Returns whether there are any."""
    (low, high), due, coupled = two, geometry.work[0], geometry.coupled
    eta, in_play = pairs.eta[pair_of(low, high)], pairs.in_play
    least = PARTED_AT if rules.exit_rule == PARTED else 0.0
    for i in range(due.size):
        on_low, on_high = active[i] == low, active[i] == high
        uncoupled = on_low * coupled[high, i] + on_high * coupled[low, i] == 0
        leaving = (abs(eta[i]) > rules.max_separation) | ((abs(eta[i]) >= least) & uncoupled)
        due[i] = (leaving & (on_low | on_high)) * in_play[low, i] * in_play[high, i]
    return rows.any_above(due, 0.0)


@pasted
def _is_outside(surfaces: Surfaces, s: Any, work: Work, i: int, state: int, rules: Any) -> bool:
    """Whether `state` is coupled to no other in play, at its own packet as at the real one."""
    real, virtual = s.packets, in_slot(surfaces, s.slots, slot_on(s.slots.state, i, state))
    interval = work.stride * work.clock.dt
    for other in range(surfaces.states):
        if other == state or not s.partners.in_play[other, i]:
            continue
        if _massey(virtual.turn, virtual.levels, i, state, other, interval) >= rules.zeta:
            return False
        # A midpoint that lags may still have ahead of it a crossing that the real packet is past.
        pair = pair_of(state, other)
        if rules.exit_rule != LITERAL and (
            _felt_massey(surfaces, real, i, state, other, work.width) >= rules.zeta
            or _felt_massey(surfaces, virtual, i, state, other, work.width) >= rules.zeta
            or abs(real.angle[pair, i] - work.angle[pair, i]) > 0.1
        ):
            return False
    return True

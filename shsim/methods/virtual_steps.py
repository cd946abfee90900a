"""The five steps of the paper's algorithm, for every reading that `VirtualPacket` offers."""

import math
from typing import NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.kernels import hops, nuclei
from shsim.kernels.arithmetic import square
from shsim.kernels.electrons import any_above, any_mixing, pair_in_sweep
from shsim.kernels.hops import HopThresholds, switch_surface
from shsim.kernels.jit import inline, kernel
from shsim.kernels.memory import (
    Memory,
    MemoryStep,
    mix_pair,
    new_step,
    read_coherences,
    reset_memory,
    write_coherences,
)
from shsim.kernels.nuclei import NO_STATE, Packets, Surfaces, momentum_along_coupling, pair_of
from shsim.kernels.partners import (
    Geometry,
    Partners,
    any_alive,
    is_alive,
    measure_motion,
    move_centre,
    new_geometry,
    slot_on,
    update_separations,
)
from shsim.kernels.phases import (
    MIDPOINT,
    PRINTED,
    Phases,
    Precession,
    linear_jump,
    new_precession,
    precess_states,
    shift_as_printed,
)
from shsim.kernels.views import layer
from shsim.methods.base import Clock, until_next_move

EXIT_RULES = ("parted", "felt", "literal", "never")
PARTED, FELT, LITERAL, NEVER = range(4)
JUMPS = ("conserving", "linear", "none")
CONSERVING, LINEAR, NO_JUMP = range(3)
PARTED_AT = 1.0  # the |eta| at which the overlap has fallen to 1/e
GONE_AT = 3.0  # and at which it is 1e-4


class Rules(NamedTuple):
    """`VirtualPacket`'s options, as numbers."""

    zeta: float
    phase: int
    exit_rule: int
    max_separation: float
    jump: int
    veto: bool
    one_partner: bool
    only_reachable: bool
    reflect: bool
    limited: bool
    reset_on_reflection: bool
    normalise: bool
    decoherence: bool


class VirtualSwarm(NamedTuple):
    packets: Packets  # the real ones
    partners: Partners
    memory: Memory
    phases: Phases
    thresholds: HopThresholds
    moved: Array  # (n,) whether a step has been taken


class Work(NamedTuple):
    geometry: Geometry
    memory: MemoryStep
    precession: Precession
    coupled: Array  # (states, n) nonzero if the Massey parameter with a state in play is over zeta
    due: Array  # (n,) nonzero for the trajectories that need a closer look


def new_work(s: VirtualSwarm) -> Work:
    flags = np.empty_like(s.packets.levels), np.empty_like(s.packets.energy)
    return Work(new_geometry(s.partners), new_step(s.memory), new_precession(s.phases), *flags)


@kernel
def advance(
    surfaces: Surfaces, s: VirtualSwarm, work: Work, clock: Clock, width: Array, rules: Rules
) -> None:
    real, partners, geometry, dt = s.packets, s.partners, work.geometry, clock.dt
    signed = rules.one_partner or surfaces.states == 2
    measure_motion(surfaces, real, width, geometry)
    _precess(surfaces, s, work, dt / 2, rules)
    for step in range(clock.first, clock.last):
        nuclei.verlet(surfaces, real, dt, step)  # steps 1 and 3
        paired = False
        for slot in range(surfaces.states - 1):
            if any_alive(partners, slot):
                nuclei.verlet(surfaces, layer(partners.packets, slot), dt, step)
                paired = True
        if paired and rules.phase in (MIDPOINT, PRINTED):
            move_centre(surfaces, real, partners)
        if _spawn(surfaces, s, work, dt, width, rules) or paired:  # step 2
            measure_motion(surfaces, real, width, geometry)
            update_separations(real, partners, width, geometry, dt, rules.limited, signed)
            if _step_memory(surfaces, s, work, step, rules):
                _hop(surfaces, s, geometry, dt, step, rules)  # step 4
            if rules.exit_rule != NEVER:
                _reset_where_due(surfaces, s, work, dt, width, rules)  # step 5
            _precess(surfaces, s, work, until_next_move(clock, step), rules)


@kernel
def _precess(surfaces: Surfaces, s: VirtualSwarm, work: Work, dt: float, rules: Rules) -> None:
    precess_states(
        s.packets,
        s.partners,
        work.geometry,
        s.phases,
        work.precession,
        surfaces.mass,
        rules.phase,
        dt,
    )


@inline
def _massey(packets: Packets, i: int, m: int, n: int, dt: float) -> float:
    """Eq. 57, |v . d / gap|."""
    turn = packets.turn[pair_of(m, n), i]
    return abs(turn) / (dt * abs(packets.levels[m, i] - packets.levels[n, i]) + 1e-300)


@kernel
def _felt_massey(
    surfaces: Surfaces, packets: Packets, i: int, m: int, n: int, width: Array
) -> float:
    coupling = nuclei.felt_coupling(surfaces, packets, i, m, n, width)
    return coupling / (abs(packets.levels[m, i] - packets.levels[n, i]) + 1e-300)


@kernel
def _impulse(
    surfaces: Surfaces, packets: Packets, i: int, target: int, dt: float, rules: Rules
) -> float:
    """The change of momentum in a jump to `target`; NaN if that surface is out of reach."""
    momentum, gap = hops.hop_budget(surfaces, packets, i, target, dt)
    exact = hops.momentum_after_hop(momentum, surfaces.mass, gap) - momentum
    if rules.jump == LINEAR and not math.isnan(exact):
        return -linear_jump(momentum, surfaces.mass, gap)
    return exact


@kernel
def _spawn(
    surfaces: Surfaces, s: VirtualSwarm, work: Work, dt: float, width: Array, rules: Rules
) -> bool:
    """Bring into play each state that is coupled to one in play. Returns whether any may have come."""
    real, in_play, pairs = s.packets, s.partners.in_play, s.packets.turn.shape[0]
    work.coupled.fill(0.0)
    work.due.fill(0.0)
    for index in range(pairs):
        pair, low, high = pair_in_sweep(pairs, index, 0)
        for i in range(work.due.size):
            over = abs(real.turn[pair, i]) > rules.zeta * dt * (
                real.levels[high, i] - real.levels[low, i]
            )
            work.coupled[low, i] += over * in_play[high, i]
            work.coupled[high, i] += over * in_play[low, i]
            work.due[i] += over * abs(in_play[low, i] - in_play[high, i])
    if not any_above(work.due, 0.0):
        return False
    for i in range(work.due.size):
        if work.due[i]:
            for _ in range(1 if rules.one_partner else surfaces.states - 1):
                state = _newcomer(surfaces, s, i, dt, width, rules)
                if state == NO_STATE:
                    break
                _spawn_on(surfaces, s, i, state, dt, rules)
                work.coupled[state, i] = 1.0
    return True


@kernel
def _newcomer(
    surfaces: Surfaces, s: VirtualSwarm, i: int, dt: float, width: Array, rules: Rules
) -> int:
    """The state out of play whose Massey parameter is the largest, if that is large enough.

    Where there is only one partner, the newcomer must also beat the present one.
    """
    real, in_play, active = s.packets, s.partners.in_play, s.packets.state[i]
    best, largest = NO_STATE, rules.zeta
    for state in range(surfaces.states):
        if rules.one_partner and in_play[state, i] and state != active:
            for massey in (
                _felt_massey(surfaces, real, i, state, active, width),
                _massey(real, i, state, active, dt),
            ):
                largest = massey if massey > largest else largest
    for state in range(surfaces.states):
        for other in range(surfaces.states):
            counts = other == active if rules.one_partner else in_play[other, i] > 0
            if in_play[state, i] or not counts or _massey(real, i, state, other, dt) <= largest:
                continue
            if not (
                rules.only_reachable and math.isnan(_impulse(surfaces, real, i, state, dt, rules))
            ):
                best, largest = state, _massey(real, i, state, other, dt)
    return best


@kernel
def _spawn_on(
    surfaces: Surfaces, s: VirtualSwarm, i: int, state: int, dt: float, rules: Rules
) -> None:
    """On a surface that is out of reach, the virtual packet is born with the real one's momentum."""
    real, partners, alone = s.packets, s.partners, True
    for other in range(surfaces.states):
        if other != real.state[i] and partners.in_play[other, i]:
            if rules.one_partner:
                _reset(s, i, other)
            else:
                alone = False
        if other != state:
            pair = pair_of(state, other)
            partners.eta[pair, i] = math.nan
            for side in range(s.phases.total.shape[1]):
                s.phases.total[pair, side, i] = 0.0
    if alone:
        nuclei.copy_packet(real, partners.centre, i)
    virtual = layer(partners.packets, slot_on(partners, i, state))
    impulse = _impulse(surfaces, real, i, state, dt, rules)
    nuclei.copy_packet(real, virtual, i)
    switch_surface(surfaces, virtual, i, state, 0.0 if math.isnan(impulse) else impulse, dt)
    partners.in_play[state, i], s.phases.offsets[state, i] = 1.0, 0.0
    partners.spawns[state, i] += 1


@kernel
def _step_memory(surfaces: Surfaces, s: VirtualSwarm, work: Work, step: int, rules: Rules) -> bool:
    """Advance the populations. Their flow out of the active state (Eq. 59) can make a hop due."""
    real, in_play, memory = s.packets, s.partners.in_play, work.memory
    turn = s.partners.centre.turn if rules.phase == MIDPOINT else real.turn
    mixing = False
    for pair in range(turn.shape[0]):
        mixing |= any_mixing(turn[pair])
    if not mixing:
        return False
    if rules.phase == PRINTED:
        shift_as_printed(real, s.partners, work.geometry, s.phases, surfaces.mass)
    if not rules.decoherence:
        work.geometry.eta.fill(0.0)
    read_coherences(s.memory, memory, work.geometry.eta, s.phases.total)
    due = False
    for index in range(turn.shape[0]):
        pair, low, high = pair_in_sweep(turn.shape[0], index, step)
        for i in range(real.state.size):
            memory.angle[pair, i] = turn[pair, i] * in_play[low, i] * in_play[high, i]
        mix_pair(s.memory, memory, low, high, rules.normalise)
        for i in range(real.state.size):
            bound_for = hops.destination(s.thresholds, real, i)
            on_low, on_high = 1.0 * (bound_for == low), 1.0 * (bound_for == high)
            after = on_low * s.memory.populations[low, i] + on_high * s.memory.populations[high, i]
            before = after + (on_low - on_high) * memory.flow[i]
            s.thresholds.survival[i] *= hops.stay_probability(before, after)
        due |= hops.choose_targets(s.thresholds, real, low, high)
    write_coherences(s.memory, memory)
    return due


@kernel
def _hop(
    surfaces: Surfaces, s: VirtualSwarm, geometry: Geometry, dt: float, step: int, rules: Rules
) -> None:
    """The real packet trades surfaces with a virtual one, which keeps its momentum if it cannot pay.

    A trajectory that can pay for no hop through a narrow crossing would follow the adiabat, however
    weak the coupling. It is reflected once the population has mostly gone the other way.
    """
    real, populations, offsets = s.packets, s.memory.populations, s.phases.offsets
    for i in range(real.state.size):
        here, there = real.state[i], s.thresholds.target[i]
        if there == NO_STATE:
            continue
        s.thresholds.target[i] = NO_STATE
        there = hops.settle_target(surfaces, real, i, there, dt, step)
        if there == here or not s.partners.in_play[there, i]:
            continue
        virtual = layer(s.partners.packets, slot_on(s.partners, i, there))
        own = _impulse(surfaces, real, i, there, dt, rules)
        other = _impulse(surfaces, virtual, i, here, dt, rules)
        if rules.jump == NO_JUMP:
            own = other = 0.0
        if math.isnan(own):
            if rules.reflect and populations[there, i] > populations[here, i]:
                switch_surface(surfaces, real, i, here, -2 * momentum_along_coupling(real, i), dt)
        elif not (rules.veto and math.isnan(other)):
            switch_surface(surfaces, real, i, there, own, dt)
            switch_surface(surfaces, virtual, i, here, 0.0 if math.isnan(other) else other, dt)
            origin = offsets[there, i]
            for state in range(surfaces.states):
                offsets[state, i] -= origin
        geometry.momentum[i] = momentum_along_coupling(real, i)


@kernel
def _reset(s: VirtualSwarm, i: int, state: int) -> None:
    s.partners.in_play[state, i] = 0.0
    s.partners.resets[state, i] += 1
    reset_memory(s.memory, i, state, s.packets.state[i])


@kernel
def _reset_where_due(
    surfaces: Surfaces, s: VirtualSwarm, work: Work, dt: float, width: Array, rules: Rules
) -> None:
    """Drop the virtual packets that have left the coupling, or have left the real packet."""
    real, partners, geometry, pairs = s.packets, s.partners, work.geometry, s.packets.turn.shape[0]
    # The second factor of Eq. 33, the overlap of the momenta, is gone once one packet turns back.
    for slot in range((surfaces.states - 1) * rules.reset_on_reflection):
        nuclei.project(partners.packets.momentum[slot], real, geometry.projection)
        for i in range(work.due.size):
            own, other = geometry.momentum[i], geometry.projection[i]
            apart = square(own - other) > square(2 * GONE_AT) * geometry.inverse_width[i]
            work.due[i] = apart & (own * other < 0)
        if any_above(work.due, 0.0):
            for i in range(work.due.size):
                if work.due[i] and is_alive(partners, slot, i):
                    _reset(s, i, partners.packets.state[slot, i])

    least = PARTED_AT if rules.exit_rule == PARTED else 0.0
    for index in range(pairs):
        pair, low, high = pair_in_sweep(pairs, index, 0)
        for i in range(work.due.size):
            eta, on_low = abs(partners.eta[pair, i]), real.state[i] == low
            coupled = on_low * work.coupled[high, i] + (not on_low) * work.coupled[low, i]
            leaving = (eta > rules.max_separation) | ((eta >= least) & (coupled == 0))
            both = partners.in_play[low, i] * partners.in_play[high, i]
            work.due[i] = (leaving & (on_low | (real.state[i] == high))) * both
        if any_above(work.due, 0.0):
            for i in range(work.due.size):
                if work.due[i]:
                    state = low + high - real.state[i]
                    gone = abs(partners.eta[pair, i]) > rules.max_separation
                    if gone or _is_outside(surfaces, s, i, state, dt, width, rules):
                        _reset(s, i, state)


@kernel
def _is_outside(
    surfaces: Surfaces, s: VirtualSwarm, i: int, state: int, dt: float, width: Array, rules: Rules
) -> bool:
    """Whether `state` is coupled to no other in play, at its own packet as at the real one."""
    real, virtual = s.packets, layer(s.partners.packets, slot_on(s.partners, i, state))
    for other in range(surfaces.states):
        if other == state or not s.partners.in_play[other, i]:
            continue
        if _massey(virtual, i, state, other, dt) >= rules.zeta:
            return False
        if rules.exit_rule == LITERAL:
            continue
        for packets in (real, virtual):
            if _felt_massey(surfaces, packets, i, state, other, width) >= rules.zeta:
                return False
        # A midpoint that lags may still have ahead of it a crossing that the real packet is past.
        pair = pair_of(state, other)
        if (
            rules.phase == MIDPOINT
            and abs(real.angle[pair, i] - s.partners.centre.angle[pair, i]) > 0.1
        ):
            return False
    return True

"""The five steps of the paper's algorithm, in order. `advance` is their loop.

    Step 1   launch
    Step 2   spawn              Eq. 57   massey.mark_coupled and massey.massey_parameter
    Step 3   move_packets       Eq. 58   nuclei.verlet
             move_populations   Eq. 61   memory.read_coherences and memory.advance_populations
                                Eq. 62   memory.hermite_series
                                Eq. 63   separation.measure_separations
                                Eq. 64   memory.advance_integrals
    Step 4   choose_hops        Eq. 59   switches.fewest_switches_probability
             hop                Eq. 60   jump, with the Delta p of extension.jump_impulse
    Step 5   reset

Wherever an option has a say, a step hands its `rules` to a function of `extension.py`. The paper has two
states, so its one pair is `low` = 0 and `high` = 1, and its one virtual packet is in slot 0. A state is
"in play" while it has the real packet or a living virtual one.
"""

import numpy as np

from shsim.checks import Array
from shsim.kernels import hops, nuclei, rows, switches
from shsim.kernels.electrons import NEGLIGIBLE_TURN
from shsim.kernels.jit import entry, pasted, piece
from shsim.kernels.nuclei import NO_STATE, Packets, Surfaces
from shsim.kernels.pairs import pair_in_sweep, states_of
from shsim.kernels.switches import HopThresholds
from shsim.methods.base import Start, until_next_move
from shsim.methods.virtual import extension, massey, memory, phase, separation, variants
from shsim.methods.virtual.extension import Rules
from shsim.methods.virtual.swarm import (
    VirtualSwarm,
    Work,
    any_alive,
    bring_into_play,
    drop_from_play,
    new_partners,
    new_slots,
    virtual_packets_on,
)

LEAST_POPULATION = 1e-20  # A state that starts with less gets no virtual packet.


@entry("the virtual packets")
def advance(
    surfaces: Surfaces, swarm: VirtualSwarm, work: Work, rules: Rules, variant: int | None
) -> None:
    """Repeat steps 2 to 5. The phases turn for half of a time step on either side of them.

    The nuclei move before step 2, since Eq. 57 needs the angle by which the states have just turned.
    `variant` is one of `variants.py`, or None.
    """
    clock = work.clock
    phase.measure_motion(surfaces, swarm.packets, work.width, work.motion)
    extension.advance_phases(swarm, work, surfaces.mass, rules, variant, clock.dt / 2)
    for step in range(clock.first, clock.last):
        had_virtual_packets = move_packets(surfaces, swarm, work, step)  # Step 3, for the nuclei
        may_have_spawned = spawn(surfaces, swarm, work, rules)  # Step 2
        if not (had_virtual_packets or may_have_spawned):
            continue
        phase.measure_motion(surfaces, swarm.packets, work.width, work.motion)
        if variant is not None:
            variants.follow_packets(surfaces, swarm, work.motion.momentum, variant)
        if move_populations(swarm, work, step, rules):  # Step 3, for the electrons
            hop(surfaces, swarm, work, step, rules)  # Step 4
        if extension.ever_resets(rules):
            reset(surfaces, swarm, work, rules)  # Step 5
        time = until_next_move(clock, step)
        extension.advance_phases(swarm, work, surfaces.mass, rules, variant, time)


# Step 1: launch the real packet on one surface.


def launch(
    surfaces: Surfaces, start: Start, terms: int, sides: int, coherent: bool
) -> VirtualSwarm:
    """In the paper the active state has the whole population, and there is no virtual packet yet.

    A `coherent` start on several adiabatic states has a virtual packet on each of the others.
    """
    real = start.occupy(surfaces)
    in_play = np.arange(surfaces.states)[:, None] == real.state
    if coherent:
        in_play |= start.populations > LEAST_POPULATION
    amplitudes = np.where(in_play, start.amplitudes if coherent else 1.0, 0.0)
    return VirtualSwarm(
        packets=real,
        slots=new_slots(surfaces, real),
        partners=new_partners(in_play),
        memory=memory.new_memory(amplitudes, sides, terms),
        phases=phase.new_phases(real, sides),
        thresholds=switches.draw_thresholds(start.threshold_draws),
        moved=np.zeros(real.state.size, dtype=bool),
        centre=None,
    )


# Step 2: spawn a virtual packet where the Massey parameter passes zeta.


@pasted
def spawn(surfaces: Surfaces, swarm: VirtualSwarm, work: Work, rules: Rules) -> bool:
    """A virtual packet is a copy of the real one that jumps. Returns whether any may have come."""
    real = swarm.packets
    in_play = swarm.partners.in_play
    dt = work.clock.dt
    if not massey.mark_coupled(real.turn, real.levels, in_play, rules.zeta, dt, work.coupled):
        return False
    for i in range(real.state.size):
        if not massey.any_waiting(work.coupled, in_play, i):
            continue
        for _ in range(extension.most_spawns_in_a_step(rules, surfaces.states)):
            state = extension.choose_newcomer(surfaces, real, in_play, work, i, rules)
            if state == NO_STATE:
                break
            extension.make_room(swarm, i, rules)
            virtual = virtual_packets_on(surfaces, swarm.slots, i, state)
            impulse = extension.jump_impulse(surfaces, real, i, state, dt, rules.jump)
            nuclei.copy_packet(surfaces, real, virtual, i)
            jump(surfaces, virtual, i, state, impulse, dt)
            bring_into_play(swarm.partners, swarm.phases, i, state)
            work.coupled[state, i] = True
    return True


# Step 3: move the packets by Newton's law, and the populations by the memory equation.


@pasted
def move_packets(surfaces: Surfaces, swarm: VirtualSwarm, work: Work, step: int) -> bool:
    """Eq. 58. Returns whether any virtual packet is alive."""
    dt = work.clock.dt
    nuclei.verlet(surfaces, swarm.packets, dt, step)
    any_moved = False
    for slot in range(surfaces.states - 1):
        if any_alive(swarm.slots.state[slot], swarm.partners.in_play):
            any_moved = True
            virtual = nuclei.in_slot(surfaces, swarm.slots, slot)
            if (step + slot) % work.stride == 0:
                nuclei.verlet(surfaces, virtual, dt, step)
            else:  # Among many states, the slots take turns to look at their surfaces.
                nuclei.coast(surfaces, virtual, dt, step)
    return any_moved


@pasted
def move_populations(swarm: VirtualSwarm, work: Work, step: int, rules: Rules) -> bool:
    """Eqs. 61 to 64, and step 4's test (Eq. 59) on each flow. Returns whether a hop is due."""
    real = swarm.packets
    reading = work.reading
    populations = swarm.memory.populations
    separation.measure_separations(real, swarm.slots, work.width, work.separations)  # Eq. 63
    eta = extension.separation_at_midstep(swarm, work, rules)
    if not _any_pair_turns(work.turn):
        return False

    any_due = False
    memory.read_coherences(swarm.memory.integrals, reading, eta, swarm.phases.total)  # Eqs. 61, 62
    for index in range(len(work.turn)):
        pair, low, high = pair_in_sweep(len(work.turn), index, step)
        _turn_in_play(work.turn[pair], swarm.partners.in_play, low, high, reading.angle[pair])
        memory.advance_populations(populations, reading, low, high, rules.normalise)  # Eq. 61
        if choose_hops(
            swarm.thresholds, real.state, real.key, populations, reading.flow, low, high
        ):
            any_due = True
    memory.advance_integrals(swarm.memory, reading)  # Eq. 64
    return any_due


@pasted
def _any_pair_turns(turn: Array) -> bool:
    for pair in range(len(turn)):  # noqa: SIM110, since numba cannot compile any() of a generator
        if rows.any_above(turn[pair], NEGLIGIBLE_TURN):
            return True
    return False


@piece
def _turn_in_play(turn: Array, in_play: Array, low: int, high: int, angle: Array) -> None:
    """Set `angle` to the coupling d_12 * dt of two states where both are in play, and to zero elsewhere."""
    for i in range(angle.size):
        coupling = turn[i]
        angle[i] = coupling if in_play[low, i] & in_play[high, i] else 0.0


# Step 4: hop with the probability -dP / P. The real packet and the virtual one trade surfaces.


@piece
def choose_hops(
    thresholds: HopThresholds,
    active: Array,
    keys: Array,
    populations: Array,
    flow: Array,
    low: int,
    high: int,
) -> bool:
    """Eq. 59, for the population that has just flowed from `low` to `high`. Returns whether a hop is due.

    `switches.py` says how a threshold that was drawn in advance stands for the paper's random number.
    """
    due = 0
    for i in range(flow.size):
        before = (populations[low, i] + flow[i], populations[high, i] - flow[i])
        after = (populations[low, i], populations[high, i])
        if switches.reduce_survival(thresholds, active, i, (low, high), before, after):
            due += 1
    if due > 0:
        switches.choose_targets(thresholds, active, keys, low, high)
    return due > 0


@pasted
def hop(surfaces: Surfaces, swarm: VirtualSwarm, work: Work, step: int, rules: Rules) -> None:
    """Make the hops that are due, where they can be paid for."""
    real = swarm.packets
    dt = work.clock.dt
    virtual_dt = dt if work.stride == 1 else 0.0  # A packet that coasts has no last kick to redo.
    for i in range(real.state.size):
        chosen = swarm.thresholds.target[i]
        if chosen == NO_STATE:
            continue
        swarm.thresholds.target[i] = NO_STATE
        here = real.state[i]
        there = hops.settle_target(surfaces, real, i, chosen, dt, step)
        if there == here or not swarm.partners.in_play[there, i]:
            continue
        virtual = virtual_packets_on(surfaces, swarm.slots, i, there)
        real_impulse = extension.hop_impulse(surfaces, real, i, there, dt, rules)
        virtual_impulse = extension.hop_impulse(surfaces, virtual, i, here, virtual_dt, rules)
        if hops.is_frustrated(real_impulse):
            extension.after_frustrated_hop(surfaces, swarm, i, there, dt, rules)
        elif not extension.is_vetoed(virtual_impulse, rules):
            jump(surfaces, real, i, there, real_impulse, dt)
            jump(surfaces, virtual, i, here, virtual_impulse, virtual_dt)
            phase.count_offsets_from(swarm.phases.offsets, i, there)
        work.motion.momentum[i] = nuclei.along(real.momentum, real.direction, i)


@piece
def jump(
    surfaces: Surfaces, packets: Packets, i: int, target: int, impulse: float, dt: float
) -> None:
    """Eq. 60: put a packet on `target`, and change its momentum. One that cannot pay keeps it."""
    gap = surfaces.enter_surface(packets, i, target, dt)
    paid = 0.0 if hops.is_frustrated(impulse) else impulse
    surfaces.push(packets, i, paid, gap, surfaces.hop_lag * dt)


# Step 5: once both packets have left the coupling, drop the virtual one and reset the populations.


@pasted
def reset(surfaces: Surfaces, swarm: VirtualSwarm, work: Work, rules: Rules) -> None:
    """A first look, at the real packets alone, marks the few trajectories that need a second."""
    active = swarm.packets.state
    partners = swarm.partners
    may_leave = work.may_leave
    extension.drop_reflected(swarm, work, rules)
    for pair in range(len(partners.eta)):
        low, high = states_of(pair)
        if not extension.mark_leaving(partners, work.coupled, active, low, high, rules, may_leave):
            continue
        for i in range(active.size):
            if not may_leave[i]:
                continue
            state = high if active[i] == low else low
            too_far = extension.is_too_far(partners.eta[pair, i], rules)
            if too_far or _has_left_the_coupling(surfaces, swarm, work, i, state, rules):
                drop_from_play(partners, swarm.memory, i, state, active[i])


@pasted
def _has_left_the_coupling(
    surfaces: Surfaces, swarm: VirtualSwarm, work: Work, i: int, state: int, rules: Rules
) -> bool:
    """Whether the virtual packet on `state` is coupled to no other state in play."""
    real = swarm.packets
    virtual = virtual_packets_on(surfaces, swarm.slots, i, state)
    dt = work.stride * work.clock.dt
    for other in range(surfaces.states):
        if other == state or not swarm.partners.in_play[other, i]:
            continue
        if massey.massey_parameter(virtual.turn, virtual.levels, i, state, other, dt) >= rules.zeta:
            return False
        if extension.still_feels_coupling(surfaces, real, virtual, work, i, state, other, rules):
            return False
    return True

"""The rules in which the paper's algorithm and our extension differ, in the order of the five steps.

`steps.py` asks these functions wherever an option has a say. Each first tells what the paper does.
`VirtualPacket` documents the options, and docs/deviations.md gives the reason for each.
"""

from typing import NamedTuple

from shsim.checks import Array
from shsim.kernels import hops, rows
from shsim.kernels.arithmetic import square
from shsim.kernels.jit import inline, pasted, piece
from shsim.kernels.nuclei import NO_STATE, Packets, Surfaces
from shsim.kernels.pairs import pair_of
from shsim.methods.virtual import phase, separation, variants
from shsim.methods.virtual.massey import felt_massey_parameter, massey_parameter
from shsim.methods.virtual.phase import Motion
from shsim.methods.virtual.swarm import Partners, VirtualSwarm, Work, drop_from_play

CONSERVING = 0
LINEAR = 1
NO_JUMP = 2
JUMPS = {"conserving": CONSERVING, "linear": LINEAR, "none": NO_JUMP}

PARTED = 0
FELT = 1
LITERAL = 2
NEVER = 3
EXIT_RULES = {"parted": PARTED, "felt": FELT, "literal": LITERAL, "never": NEVER}

PARTED_AT = 1.0  # the |eta| at which the overlap has fallen to 1/e
GONE_AT = 3.0  # the |eta| at which it is 1e-4
LAGGING_ANGLE = 0.1  # A centre whose states have turned so much less has a crossing still ahead.


class Rules(NamedTuple):
    """The options of `VirtualPacket`, as the kernels read them."""

    # These are for step 2.
    zeta: float
    one_partner: bool
    only_reachable: bool
    # These are for step 3.
    semiclassical_phase: bool
    limited_separation: bool
    signed_separation: bool
    decoherence: bool
    normalise: bool
    # These are for step 4.
    jump: int
    veto: bool
    reflect: bool
    # These are for step 5.
    exit_rule: int
    max_separation: float
    reset_on_reflection: bool


# Step 2: which states get a virtual packet.


@inline
def most_spawns_in_a_step(rules: Rules, states: int) -> int:
    """The paper has one virtual packet. The extension can have one on every other state."""
    return 1 if rules.one_partner else states - 1


@pasted
def choose_newcomer(
    surfaces: Surfaces, real: Packets, in_play: Array, work: Work, i: int, rules: Rules
) -> int:
    """The state out of play whose Massey parameter is the largest, or NO_STATE if none is over zeta.

    In the paper, that parameter is the one with the active state, and the energy must reach the
    newcomer. In the extension it is the one with any state in play.
    """
    active = real.state[i]
    dt = work.clock.dt
    largest = rules.zeta
    if rules.one_partner:  # The newcomer must also beat the present partner.
        for state in range(surfaces.states):
            if in_play[state, i] and state != active:
                at_centre = massey_parameter(real.turn, real.levels, i, state, active, dt)
                felt = felt_massey_parameter(surfaces, real, i, state, active, work.width)
                largest = max(largest, felt, at_centre)
    newcomer = NO_STATE
    for state in range(surfaces.states):
        if in_play[state, i]:
            continue
        for other in range(surfaces.states):
            counts = other == active if rules.one_partner else in_play[other, i]
            if not counts:
                continue
            massey = massey_parameter(real.turn, real.levels, i, state, other, dt)
            if massey > largest and _may_spawn_on(surfaces, real, i, state, dt, rules):
                newcomer = state
                largest = massey
    return newcomer


@pasted
def _may_spawn_on(
    surfaces: Surfaces, real: Packets, i: int, state: int, dt: float, rules: Rules
) -> bool:
    if not rules.only_reachable:
        return True
    return not hops.is_frustrated(jump_impulse(surfaces, real, i, state, dt, rules.jump))


@pasted
def make_room(swarm: VirtualSwarm, i: int, rules: Rules) -> None:
    """With the paper's single virtual packet, the old one must go before a new one comes."""
    if rules.one_partner:
        active = swarm.packets.state[i]
        for state in range(len(swarm.partners.in_play)):
            if swarm.partners.in_play[state, i] and state != active:
                drop_from_play(swarm.partners, swarm.memory, i, state, active)


@piece
def jump_impulse(
    surfaces: Surfaces, packets: Packets, i: int, target: int, dt: float, jump: int
) -> float:
    """The change of momentum in a jump to `target`, or FRUSTRATED if that surface is out of reach.

    The paper's is of first order in the gap (Eq. 12). The extension's conserves the energy.
    """
    surfaces.update_direction(packets, target, i)
    momentum, gap = hops.hop_budget(surfaces, packets, i, target, dt)
    conserving = hops.impulse_to_pay(momentum, surfaces.mass, gap)
    if jump == LINEAR and not hops.is_frustrated(conserving):
        return -variants.linear_jump(momentum, surfaces.mass, gap)
    return conserving


# Step 3: the phase and the separation that the memory sees.


@pasted
def advance_phases(
    swarm: VirtualSwarm, work: Work, mass: float, rules: Rules, variant: int | None, dt: float
) -> None:
    """The paper's phase is a `variant`. The extension's is that of `phase.py`."""
    real = swarm.packets
    shift = rules.semiclassical_phase
    phase.precess(work.levels, real.state, mass, work.motion, swarm.phases, shift, dt)
    if variant is not None:
        total = swarm.phases.total
        variants.shift_gaps(real.levels, real.state, work.motion.momentum, mass, total, variant, dt)


@pasted
def separation_at_midstep(swarm: VirtualSwarm, work: Work, rules: Rules) -> Array:
    """The eta (pairs, n) that the memory sees, from the separations that were just measured.

    In the paper it is the packets' distance. The extension limits how fast it changes.
    """
    separation.update_eta(
        swarm.partners.eta,
        swarm.partners.in_play,
        swarm.packets.levels,
        work.motion,
        work.separations,
        work.clock.dt,
        rules.limited_separation,
        rules.signed_separation,
    )
    eta = work.separations.midstep
    if not rules.decoherence:
        for pair in range(len(eta)):
            rows.fill(eta[pair], 0.0)
    return eta


# Step 4: how a hop is paid for, and when it fails.


@pasted
def hop_impulse(
    surfaces: Surfaces, packets: Packets, i: int, target: int, dt: float, rules: Rules
) -> float:
    """In the paper a hop has the same jump as a spawn. An option takes it away."""
    impulse = jump_impulse(surfaces, packets, i, target, dt, rules.jump)
    return 0.0 if rules.jump == NO_JUMP else impulse


@inline
def is_vetoed(virtual_impulse: float, rules: Rules) -> bool:
    """In the paper, a hop fails if the virtual packet cannot pay for its own. In the extension it holds."""
    return rules.veto and hops.is_frustrated(virtual_impulse)


@pasted
def after_frustrated_hop(
    surfaces: Surfaces, swarm: VirtualSwarm, i: int, target: int, dt: float, rules: Rules
) -> None:
    """In the paper the real packet goes on. The extension may reflect it.

    A trajectory that can pay for no hop through a narrow crossing would follow the adiabat, however
    weak the coupling. So it is reflected once the population has mostly gone the other way.
    """
    real = swarm.packets
    populations = swarm.memory.populations
    if rules.reflect and populations[target, i] > populations[real.state[i], i]:
        ago = surfaces.hop_lag * dt
        surfaces.push(real, i, -2 * surfaces.earlier_momentum(real, i, ago), 0.0, ago)


# Step 5: when a virtual packet is dropped.


@inline
def ever_resets(rules: Rules) -> bool:
    return rules.exit_rule != NEVER


@pasted
def drop_reflected(swarm: VirtualSwarm, work: Work, rules: Rules) -> None:
    """The paper keeps a virtual packet that moves against the real one, and the extension drops it."""
    if not rules.reset_on_reflection:
        return
    real = swarm.packets
    slots = swarm.slots
    for slot in range(len(slots.state)):
        rows.dot(work.virtual_momentum, slots.momentum[slot], real.direction)
        if not _mark_reflected(work.motion, work.virtual_momentum, work.may_leave):
            continue
        for i in range(real.state.size):
            state = slots.state[slot, i]
            if work.may_leave[i] and swarm.partners.in_play[state, i]:
                drop_from_play(swarm.partners, swarm.memory, i, state, real.state[i])


@piece
def _mark_reflected(motion: Motion, virtual_momentum: Array, reflected: Array) -> bool:
    """Mark the packets that move against the real one, and return whether there are any.

    Their momenta must also differ so much that the second factor of the overlap in Eq. 33 is gone.
    """
    count = 0
    for i in range(reflected.size):
        real = motion.momentum[i]
        virtual = virtual_momentum[i]
        no_overlap = square(real - virtual) > square(2 * GONE_AT) * motion.inverse_width[i]
        is_reflected = no_overlap & (real * virtual < 0)
        reflected[i] = is_reflected
        if is_reflected:
            count += 1
    return count > 0


@piece
def mark_leaving(
    partners: Partners,
    coupled: Array,
    active: Array,
    low: int,
    high: int,
    rules: Rules,
    may_leave: Array,
) -> bool:
    """Mark where the real packet, on one of two states, may let go of the virtual one on the other.

    In the paper it does so once it has left their coupling. The extension also waits until the two
    have parted, and lets go of a packet that is too far. Returns whether any trajectory is marked.
    """
    eta = partners.eta[pair_of(low, high)]
    least_eta = PARTED_AT if rules.exit_rule == PARTED else 0.0
    count = 0
    for i in range(may_leave.size):
        on_low = active[i] == low
        on_high = active[i] == high
        is_a_pair = (on_low | on_high) & partners.in_play[low, i] & partners.in_play[high, i]
        still_coupled = (on_low & coupled[high, i]) | (on_high & coupled[low, i])
        has_left = (not still_coupled) & (abs(eta[i]) >= least_eta)
        marked = is_a_pair & (has_left | is_too_far(eta[i], rules))
        may_leave[i] = marked
        if marked:
            count += 1
    return count > 0


@inline
def is_too_far(eta: float, rules: Rules) -> bool:
    """The paper sets no limit to the separation."""
    return abs(eta) > rules.max_separation


@pasted
def still_feels_coupling(
    surfaces: Surfaces,
    real: Packets,
    virtual: Packets,
    work: Work,
    i: int,
    m: int,
    n: int,
    rules: Rules,
) -> bool:
    """Whether two states count as coupled although Eq. 57 says that they are not.

    As printed they never do, so a node of the coupling ends the coupling region.
    """
    if rules.exit_rule == LITERAL:
        return False
    pair = pair_of(m, n)
    return (
        felt_massey_parameter(surfaces, real, i, m, n, work.width) >= rules.zeta
        or felt_massey_parameter(surfaces, virtual, i, m, n, work.width) >= rules.zeta
        or abs(real.angle[pair, i] - work.angle[pair, i]) > LAGGING_ANGLE
    )

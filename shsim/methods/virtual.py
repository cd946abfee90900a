"""Hopping with a virtual packet: Section III of Stolyarov, White and Mozyrsky, arXiv:2006.03149.

The numbered steps are the paper's. docs/deviations.md says where this departs from the print.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.kernels import nuclei
from shsim.kernels.electrons import pair_in_sweep
from shsim.kernels.hops import (
    NO_STATE,
    HopThresholds,
    draw_thresholds,
    hop_budget,
    next_threshold,
    stay_probability,
    switch_surface,
)
from shsim.kernels.hops import momentum_after_hop as conserving
from shsim.kernels.jit import inline, inner, kernel
from shsim.kernels.memory import Memory, new_memory, reset_memory, step_memory
from shsim.kernels.nuclei import Packets, Surfaces, momentum_along_coupling, pair_index
from shsim.methods.base import Clock, Start, TrajectoryMethod, option

PHASES = ("midpoint", "active", "printed")
MIDPOINT, ACTIVE, PRINTED = range(3)


class Rules(NamedTuple):
    zeta: float
    phase: int
    felt: bool
    max_separation: float
    linear_jump: bool


class VirtualSwarm(NamedTuple):
    """Real packets, each with a virtual one while it is in a region of coupling."""

    packets: Packets
    virtual: Packets
    centre: Packets  # the midpoint of the two
    thresholds: HopThresholds
    memory: Memory
    pair: Array  # (n,) the pair of states that the two packets are on, or NO_STATE
    spawns: Array  # (n,) how many virtual packets there have been
    eta: Array  # (n,) (R_r - R_v) / 2 sigma
    action: Array  # (n,) the accumulated part of the phase
    phases: Array  # (sides, n)
    due: Array  # (n,) scratch: trajectories that need attention, else NO_STATE
    scratch: Array  # (4, n)


@dataclass(frozen=True)
class VirtualPacket(TrajectoryMethod):
    """The paper's method.

    zeta: the Massey parameter above which a virtual packet is spawned (Eq. 57).
    terms: N_nt, the last term of the Hermite series.
    phase: the reading of the phase; "midpoint", "active" or "printed".
    exit_rule: "literal" ends the pair when both Massey parameters are under zeta; "felt" also asks
        that of the coupling as a packet of finite width feels it, which a node does not fool.
    max_separation: the pair also ends at this |eta|. The paper has math.inf.
    jump: "conserving" keeps the energy exactly; "linear" is the first-order jump of Eq. 12.
    """

    name = "virtual"
    zeta: float = option(1e-2, checks.positive)
    terms: int = option(5, checks.count, least=0)
    phase: str = option("midpoint", checks.choice, PHASES)
    exit_rule: str = option("felt", checks.choice, ("felt", "literal"))
    max_separation: float = option(3.0, checks.positive, infinite=True)
    jump: str = option("conserving", checks.choice, ("conserving", "linear"))

    def start(self, surfaces: Surfaces, start: Start) -> VirtualSwarm:
        real = start.occupy(surfaces)
        n, sides = real.state.size, 2 if self.phase == "printed" else 1
        return VirtualSwarm(
            real,
            nuclei.select(real, np.arange(n)),
            nuclei.select(real, np.arange(n)),
            draw_thresholds(start.draws[:-1]),
            new_memory(sides, self.terms, n),
            pair=np.full(n, NO_STATE),
            spawns=np.zeros(n, dtype=int),
            eta=np.zeros(n),
            action=np.zeros(n),
            phases=np.zeros((sides, n)),
            due=np.full(n, NO_STATE),
            scratch=np.zeros((4, n)),
        )

    def advance(self, surfaces: Surfaces, swarm: VirtualSwarm, clock: Clock, width: Array) -> None:
        felt, linear = self.exit_rule == "felt", self.jump == "linear"
        rules = Rules(self.zeta, PHASES.index(self.phase), felt, self.max_separation, linear)
        _advance(surfaces, swarm, clock, width, rules)

    def observe(self, swarm: VirtualSwarm) -> dict[str, Any]:
        real, virtual, paired = swarm.packets.state[0], swarm.virtual, swarm.pair[0] != NO_STATE
        populations = np.eye(len(virtual.levels))[real]
        if paired:
            w = swarm.memory.inversion[0]
            populations[sorted([real, virtual.state[0]])] = (1 + w) / 2, (1 - w) / 2
        alive = 1.0 if paired else math.nan
        return {
            "populations": populations,
            "attempts": swarm.thresholds.attempts[0],
            "spawns": swarm.spawns[0],
            "virtual_position": alive * virtual.position[0, 0],
            "virtual_momentum": alive * virtual.momentum[0, 0],
            "virtual_state": alive * virtual.state[0],
            "eta": alive * swarm.eta[0],
        }


@kernel
def _advance(surfaces: Surfaces, s: VirtualSwarm, clock: Clock, width: Array, rules: Rules) -> None:
    for step in range(clock.first, clock.last):
        nuclei.verlet(surfaces, s.packets, clock.dt, step)  # steps 1 and 3
        if _any(s.pair):
            nuclei.verlet(surfaces, s.virtual, clock.dt, step)
            _find_centre(surfaces, s)
        _spawn(surfaces, s, clock.dt, width, rules)  # step 2
        if _any(s.pair):
            _exchange_population(surfaces, s, clock.dt, width, rules)
            _hop_both(surfaces, s, clock.dt, rules)  # step 4
            _leave(surfaces, s, clock.dt, width, rules)  # step 5


@inline
def _any(pairs: Array) -> bool:
    count = 0
    for i in range(pairs.size):
        count += pairs[i] != NO_STATE
    return count > 0


@inner
def _find_centre(surfaces: Surfaces, s: VirtualSwarm) -> None:
    real, virtual, centre = s.packets.position, s.virtual.position, s.centre.position
    for mode in range(real.shape[0]):
        for i in range(real.shape[1]):
            centre[mode, i] = (real[mode, i] + virtual[mode, i]) / 2
    nuclei.update_surfaces(surfaces, s.centre, 0, s.pair.size)


@inner
def _read_pair(packets: Packets, pairs: Array, turn: Array, gap: Array) -> None:
    """The turn and the gap of each trajectory's pair of states; zero where there is none."""
    turn.fill(0.0)
    gap.fill(0.0)
    for index in range(packets.turn.shape[0]):
        pair, low, high = pair_in_sweep(packets.turn.shape[0], index, 0)
        for i in range(pairs.size):
            turn[i] += (pairs[i] == pair) * packets.turn[pair, i]
            gap[i] += (pairs[i] == pair) * (packets.levels[high, i] - packets.levels[low, i])


@inner
def _impulse(
    surfaces: Surfaces, packets: Packets, i: int, target: int, dt: float, rules: Rules
) -> float:
    """The change of momentum in a jump to `target`; NaN if that surface is out of reach."""
    momentum, gap = hop_budget(surfaces, packets, i, target, dt)
    exact = conserving(momentum, surfaces.mass, gap) - momentum
    if rules.linear_jump and not math.isnan(exact):
        return -_delta_p(momentum, surfaces.mass, gap)
    return exact


@inline
def _delta_p(momentum: float, mass: float, gap: float) -> float:
    """Eq. 12, gap / velocity, kept finite at a turning point."""
    return gap * mass * momentum / (momentum**2 + 1e-6 * mass * abs(gap) + 1e-300)


@inner
def _felt_massey(
    surfaces: Surfaces, s: VirtualSwarm, packets: Packets, i: int, width: Array
) -> float:
    gap = packets.levels[s.packets.state[i], i] - packets.levels[s.virtual.state[i], i]
    return nuclei.felt_coupling(surfaces, packets, i, s.pair[i], width) / abs(gap)


@inner
def _spawn(surfaces: Surfaces, s: VirtualSwarm, dt: float, width: Array, rules: Rules) -> None:
    """Pair the real packet with the reachable state of largest Massey parameter, if over zeta."""
    real, kinetic, largest = s.packets, s.scratch[0], s.scratch[1]
    nuclei.kinetic_energy(real, surfaces.mass, kinetic)
    largest.fill(rules.zeta * dt)
    s.due.fill(NO_STATE)
    for index in range(real.turn.shape[0]):
        pair, low, high = pair_in_sweep(real.turn.shape[0], index, 0)
        for i in range(s.pair.size):
            state, gap = real.state[i], real.levels[high, i] - real.levels[low, i]
            massey = abs(real.turn[pair, i] / gap)
            best = (massey > largest[i]) & (
                (state == high) | ((state == low) & (kinetic[i] >= gap))
            )
            largest[i] = massey if best else largest[i]
            partner = NO_STATE if pair == s.pair[i] else low + high - state
            s.due[i] = partner if best else s.due[i]

    for i in range(s.pair.size):
        if s.due[i] == NO_STATE:
            continue
        if s.pair[i] != NO_STATE and largest[i] / dt < _felt_massey(surfaces, s, real, i, width):
            continue
        state, partner = real.state[i], s.due[i]
        impulse = _impulse(surfaces, real, i, partner, dt, rules)
        if not math.isnan(impulse):
            nuclei.copy_packet(real, s.virtual, i)
            nuclei.copy_packet(real, s.centre, i)
            switch_surface(surfaces, s.virtual, i, partner, impulse, dt)
            reset_memory(s.memory, i, 1.0 if state < partner else -1.0)
            s.pair[i] = pair_index(min(state, partner), max(state, partner))
            s.eta[i] = s.action[i] = 0.0
            s.spawns[i] += 1


@inner
def _separation(s: VirtualSwarm, width: Array, eta: Array) -> None:
    """(R_r - R_v) / 2 sigma: with its sign on a line, and its length for many modes."""
    real, virtual = s.packets.position, s.virtual.position
    eta.fill(0.0)
    for mode in range(real.shape[0]):
        scale = 0.5 / width[mode]
        for i in range(eta.size):
            part = scale * (real[mode, i] - virtual[mode, i])
            eta[i] += part if real.shape[0] == 1 else part * part
    if real.shape[0] > 1:
        for i in range(eta.size):
            eta[i] = math.sqrt(eta[i])


@inner
def _exchange_population(
    surfaces: Surfaces, s: VirtualSwarm, dt: float, width: Array, rules: Rules
) -> None:
    """A step of the memory equation, whose flow out of the active state can make a hop due."""
    turn, gap, eta, before = s.scratch[0], s.scratch[1], s.scratch[2], s.scratch[3]
    real, w, survival = s.packets, s.memory.inversion, s.thresholds.survival
    _separation(s, width, eta)
    for i in range(w.size):
        eta[i], s.eta[i] = (eta[i] + s.eta[i]) / 2, eta[i]
    if rules.phase == PRINTED:
        _read_pair(s.centre, s.pair, turn, gap)
    _read_pair(s.centre if rules.phase == MIDPOINT else real, s.pair, turn, before)
    for i in range(w.size):
        gap[i] = gap[i] if rules.phase == PRINTED else before[i]
        before[i] = w[i]
    _advance_phase(surfaces, s, gap, dt, rules.phase)
    step_memory(s.memory, turn, eta, s.phases)
    for i in range(w.size):
        sign = 1.0 if real.state[i] < s.virtual.state[i] else -1.0
        survival[i] *= stay_probability(1 + sign * before[i], 1 + sign * w[i])
    for i in range(w.size):
        s.thresholds.target[i] = s.virtual.state[i] if survival[i] < 1 else NO_STATE


@inner
def _advance_phase(
    surfaces: Surfaces, s: VirtualSwarm, gap: Array, dt: float, reading: int
) -> None:
    """Set `phases` for the step just taken, and accumulate `action` for the next."""
    real, mass = s.packets, surfaces.mass
    for i in range(gap.size):
        s.phases[0, i] = s.action[i]
        s.action[i] += gap[i] * dt
    if reading == MIDPOINT:
        return
    nuclei.update_coupling_direction(surfaces, real, 0, gap.size)
    for i in range(gap.size):
        jump = _delta_p(momentum_along_coupling(real, i), mass, gap[i])
        if reading == ACTIVE:  # Eq. 49, for the transition out of the real packet's state
            sign = 1.0 if real.state[i] < s.virtual.state[i] else -1.0
            s.action[i] += sign * jump**2 / (2 * mass) * dt
        else:  # Eq. 42
            shift = 0.0
            for mode in range(real.position.shape[0]):
                apart = real.position[mode, i] - s.virtual.position[mode, i]
                shift += jump * real.direction[mode, i] * apart / 2
            s.phases[0, i], s.phases[1, i] = s.phases[0, i] + shift, s.phases[0, i] - shift


@inner
def _hop_both(surfaces: Surfaces, s: VirtualSwarm, dt: float, rules: Rules) -> None:
    """The two packets trade surfaces, if both can."""
    for i in range(s.pair.size):
        if s.thresholds.target[i] == NO_STATE:
            continue
        here, there = s.packets.state[i], s.virtual.state[i]
        real = _impulse(surfaces, s.packets, i, there, dt, rules)
        virtual = _impulse(surfaces, s.virtual, i, here, dt, rules)
        if not math.isnan(real + virtual):
            switch_surface(surfaces, s.packets, i, there, real, dt)
            switch_surface(surfaces, s.virtual, i, here, virtual, dt)
        next_threshold(s.thresholds, s.packets, i)


@inner
def _leave(surfaces: Surfaces, s: VirtualSwarm, dt: float, width: Array, rules: Rules) -> None:
    """Drop the virtual packet once both have left the coupling, or they have left each other."""
    turn, gap, other_turn, other_gap = s.scratch[0], s.scratch[1], s.scratch[2], s.scratch[3]
    _read_pair(s.packets, s.pair, turn, gap)
    _read_pair(s.virtual, s.pair, other_turn, other_gap)
    least = rules.zeta * dt
    for i in range(s.pair.size):
        outside = (abs(turn[i]) < least * gap[i]) & (abs(other_turn[i]) < least * other_gap[i])
        s.pair[i] = NO_STATE if abs(s.eta[i]) > rules.max_separation else s.pair[i]
        s.due[i] = s.pair[i] if outside else NO_STATE

    for i in range(s.pair.size):
        if s.due[i] == NO_STATE:
            continue
        if rules.felt:
            real = _felt_massey(surfaces, s, s.packets, i, width)
            virtual = _felt_massey(surfaces, s, s.virtual, i, width)
            # A midpoint that lags may still have ahead of it a crossing that the real packet is past.
            ahead = abs(s.packets.angle[s.pair[i], i] - s.centre.angle[s.pair[i], i])
            if max(real, virtual) >= rules.zeta or (rules.phase == MIDPOINT and ahead > 0.1):
                continue
        s.pair[i] = NO_STATE

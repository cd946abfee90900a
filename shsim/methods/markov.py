"""Hops at the paper's Markov rates (Eq. 50), with the jump of Eq. 12 along the coupling vector.

Within a step the states meet in pairs, round by round, as the players of a round-robin tournament do.
Each round then keeps detailed balance by itself.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.kernels import hops, nuclei, rows
from shsim.kernels.arithmetic import LARGEST_EXPONENT, TINY, cos_sin, decay, square
from shsim.kernels.electrons import IMAG, REAL
from shsim.kernels.jit import entry, inline, pasted, piece
from shsim.kernels.modes import Modes, update_couplings
from shsim.kernels.nuclei import Packets, Surfaces
from shsim.kernels.pairs import pair_of
from shsim.kernels.switches import HopThresholds, draw_thresholds, next_threshold
from shsim.methods.base import Clock, Start, TrajectoryMethod, option

FLOOR = 1e-50  # A speed or a gap is at least this, so that the squares of their ratios stay finite.


class Evidence(NamedTuple):
    """What `markov_limits.py` judges the rates by, each summed along the path."""

    transitions: Array  # (n,) the two rates of each pair times dt
    trusted: Array  # (n,) the same, as far as decoherence was fast
    narrow: Array  # (n,) the crossings that were passed within one step
    phase: Array  # (states, n) the level times dt
    amplitude: Array  # (pairs, 2, n) the turn times exp(i phase), which a coherent transition has


def new_evidence(states: int, n: int) -> Evidence:
    pairs = states * (states - 1) // 2
    return Evidence(
        transitions=np.zeros(n),
        trusted=np.zeros(n),
        narrow=np.zeros(n),
        phase=np.zeros((states, n)),
        amplitude=np.zeros((pairs, 2, n)),
    )


class MarkovSwarm(NamedTuple):
    packets: Packets
    thresholds: HopThresholds
    evidence: Evidence  # This holds no trajectories, unless `markov_limits.py` asks for it.


class Meeting(NamedTuple):
    """What a round finds out about each trajectory's active state and its partner. Each is (n,)."""

    momentum: Array  # along the coupling
    inverse_width: Array  # 1 / sigma^2 along the coupling
    drop: Array  # how far the partner lies under the active state, and 0 if that sits the round out
    transitions: Array  # the sum of the two rates, times dt
    slowness: Array  # the coupling times the decoherence time, which is small where Eq. 50 holds


@dataclass(frozen=True)
class Markov(TrajectoryMethod):
    """Surface hopping at the paper's Markovian rates (Eq. 50), "markov", for vibronic models.

    It gives the equilibrium populations, but seldom the right time to reach them. `relax` warns when the
    assumptions behind the rates fail.

    Parameters
    ----------
    momentum : {"keep", "conserving"}
        The rates already favour downward hops by the Boltzmann factor, so a hop keeps the momentum.
        "conserving" also rescales the momentum to conserve energy. That counts the Boltzmann factor
        twice, and is offered only to show the resulting error.
    """

    name = "markov"
    runs_in = ("relax",)
    momentum: str = option("keep", checks.choice, ("keep", "conserving"))

    def start(self, surfaces: Surfaces, start: Start) -> MarkovSwarm:
        return MarkovSwarm(
            packets=start.occupy(surfaces),
            thresholds=draw_thresholds(start.threshold_draws),
            evidence=new_evidence(surfaces.states, 0),
        )

    def advance(self, surfaces: Surfaces, swarm: MarkovSwarm, clock: Clock, width: Array) -> None:
        assert isinstance(surfaces, Modes)
        meeting = Meeting._make(np.empty(swarm.packets.state.size) for _ in Meeting._fields)
        _advance(surfaces, swarm, clock, width, self.momentum == "conserving", meeting)


@inline
def decoherence_time(jump: float, width: float) -> float:
    """Eq. 46, for a unit mass."""
    return 2 * width / abs(jump)


@inline
def markov_rate(drop: float, coupling: float, jump: float, tau: float) -> float:
    """Eqs. 49 and 50. `drop` is the energy of the state that is left minus that of the one reached."""
    shifted_gap = drop - square(jump) / 2
    exponent = square(shifted_gap * tau) / 4
    rate = math.sqrt(math.pi) * tau * square(coupling) * decay(exponent)
    return rate if exponent < LARGEST_EXPONENT else 0.0


@entry("the method 'markov'")
def _advance(
    surfaces: Modes, swarm: MarkovSwarm, clock: Clock, width: Array, pay: bool, meeting: Meeting
) -> None:
    packets = swarm.packets
    first_round = 1 if surfaces.states == 2 else 0  # Two states would both sit out round 0.
    for step in range(clock.first, clock.last):
        nuclei.verlet(surfaces, packets, clock.dt, step)
        for number in range(first_round, surfaces.states):
            _meet_partners(surfaces, packets, number, width, meeting)
            _reduce_survival(packets.place.strength, swarm.thresholds.survival, meeting, clock.dt)
            _gather_evidence(packets, meeting, swarm.evidence)
            _hop_where_due(surfaces, packets, swarm.thresholds, pay)
        for state in range(surfaces.states):
            rows.add_scaled(swarm.evidence.phase[state], clock.dt, packets.levels[state])


@pasted
def _meet_partners(
    surfaces: Modes, packets: Packets, number: int, width: Array, meeting: Meeting
) -> None:
    """Pair each active state for the round of this `number`, and measure along their coupling.

    The two states of a pair sum to that number, modulo the number of states.
    """
    for i in range(packets.state.size):
        state = packets.state[i]
        partner = number - state if number >= state else number - state + surfaces.states
        packets.place.partner[i] = partner
        meeting.drop[i] = packets.levels[state, i] - packets.levels[partner, i]
    update_couplings(surfaces.hamiltonian, packets)
    rows.dot(meeting.momentum, packets.momentum, packets.direction)
    nuclei.inverse_squared_width(packets.direction, width, meeting.inverse_width)


@piece
def _reduce_survival(strength: Array, survival: Array, meeting: Meeting, dt: float) -> None:
    """Solve the rate equation over one step, which keeps detailed balance however long that is."""
    for i in range(survival.size):
        drop = meeting.drop[i]
        gap = abs(drop) + FLOOR
        speed = abs(meeting.momentum[i]) + FLOOR
        coupling = speed * strength[i] / gap
        coupling = coupling if drop != 0 else 0.0
        jump = gap / speed  # Eq. 12
        tau = decoherence_time(jump, 1 / math.sqrt(meeting.inverse_width[i]))
        rate_out = markov_rate(drop, coupling, jump, tau)
        both_rates = rate_out + markov_rate(-drop, coupling, jump, tau)
        hop_probability = rate_out / (both_rates + TINY) * (1 - decay(both_rates * dt))
        survival[i] *= 1 - hop_probability
        meeting.transitions[i] = both_rates * dt
        meeting.slowness[i] = coupling * tau


@pasted
def _hop_where_due(surfaces: Modes, packets: Packets, thresholds: HopThresholds, pay: bool) -> None:
    for i in range(packets.state.size):
        if thresholds.survival[i] < 1:
            partner = packets.place.partner[i]
            if pay:
                hops.attempt_hop(surfaces, packets, i, partner, 0.0, False)
            else:
                surfaces.enter_surface(packets, i, partner, 0.0)
            next_threshold(thresholds, packets.key, i)


@piece
def _gather_evidence(packets: Packets, meeting: Meeting, evidence: Evidence) -> None:
    """Where decoherence is slow the rate itself is too high, so it counts for less."""
    for i in range(evidence.narrow.size):
        low = min(packets.state[i], packets.place.partner[i])
        high = max(packets.state[i], packets.place.partner[i])
        if low == high:
            continue
        trust = 1 / (1 + meeting.slowness[i])
        evidence.transitions[i] += meeting.transitions[i] * trust
        evidence.trusted[i] += meeting.transitions[i] * trust * square(trust)
        pair = pair_of(low, high)
        turn = packets.turn[pair, i]
        if abs(turn) > hops.TRIVIAL_TURN:
            evidence.narrow[i] += 1
        cos, sin = cos_sin(evidence.phase[high, i] - evidence.phase[low, i])
        evidence.amplitude[pair, REAL, i] += turn * cos
        evidence.amplitude[pair, IMAG, i] += turn * sin


@entry("the check of 'markov'")
def point_along_coupling(surfaces: Surfaces, packets: Packets) -> None:
    """Bring the packets' `direction` up to date, for `markov_limits.py`."""
    surfaces.update_directions(packets)

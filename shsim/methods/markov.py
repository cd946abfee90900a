"""Hops at the paper's Markov rates (Eq. 50), with the jump of Eq. 12 along the coupling vector."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.kernels import hops, nuclei
from shsim.kernels.arithmetic import cos_sin, decay, square
from shsim.kernels.jit import inline, kernel
from shsim.kernels.modes import COUPLING, GAP, Modes, choose_pair, update_coupling
from shsim.kernels.nuclei import Packets
from shsim.methods.base import Clock, Start, TrajectoryMethod, option


class MarkovSwarm(NamedTuple):
    packets: Packets
    thresholds: hops.HopThresholds


class Evidence(NamedTuple):
    """What `ensembles/markov_limits.py` judges the rates by, each summed along the path."""

    transitions: Array  # (n,) the two rates of each pair times dt
    trusted: Array  # (n,) the same, as far as decoherence was fast
    narrow: Array  # (n,) crossings that were passed within one step
    phase: Array  # (states, n) the level times dt
    amplitude: Array  # (pairs, 2, n) the turn times exp(i phase): that of a coherent transition


def new_evidence(states: int, n: int) -> Evidence:
    shapes = (), (), (), (states,), (states * (states - 1) // 2, 2)
    return Evidence(*(np.zeros((*shape, n)) for shape in shapes))


class Work(NamedTuple):
    """For the pair of states that each trajectory is considering. Each is (n,)."""

    momentum: Array  # along the coupling
    inverse_width: Array  # 1 / sigma^2 along it
    downward: Array  # 1 if the other state is the lower, -1 if the higher, and 0 if there is none
    transitions: Array  # the two rates times dt
    slowness: Array  # d tau_dec, which is small where decoherence is fast


@dataclass(frozen=True)
class Markov(TrajectoryMethod):
    """Hops at the paper's Markov rates, "markov", for `relax` with modes.

    It gives the equilibrium, but seldom the time to reach it; `relax` warns of that.

    Parameters
    ----------
    momentum : {"keep", "conserving"}
        The rates already favour the way down by Boltzmann's factor, so a hop keeps the momentum.
        With "conserving" it must also pay the gap from the kinetic energy, which counts that factor
        twice. It is here to show that.

    Examples
    --------
    >>> bath = shsim.models.spin_boson(3, bias=0.8, tunnelling=0.6, cutoff=2, strength=2 / 3)
    >>> shsim.relax(bath, 100, shsim.Markov(), friction=1).adiabatic.round(1)
    array([[0.9, 0.1]])
    """

    name = "markov"
    runs_in = ("relax",)
    momentum: str = option("keep", checks.choice, ("keep", "conserving"))

    def start(self, surfaces: Modes, start: Start) -> MarkovSwarm:
        return MarkovSwarm(start.occupy(surfaces), hops.draw_thresholds(start.draws[:-1]))

    def advance(
        self,
        surfaces: Modes,
        swarm: MarkovSwarm,
        clock: Clock,
        width: Array,
        evidence: Evidence | None = None,
    ) -> None:
        work, pay = Work(*np.empty((5, swarm.packets.state.size))), self.momentum == "conserving"
        _advance(
            surfaces, swarm, clock, width, pay, work, evidence or new_evidence(surfaces.states, 0)
        )


@inline
def decoherence_time(jump: float, width: float) -> float:
    """Eq. 46, for a unit mass."""
    return 2 * width / abs(jump)


@inline
def markov_rate(drop: float, coupling: float, jump: float, tau: float) -> float:
    """Eqs. 49 and 50. `drop` is the energy of the state that is left minus that of the one reached."""
    exponent = square((drop - square(jump) / 2) * tau) / 4
    return math.sqrt(math.pi) * tau * square(coupling) * decay(exponent) * (exponent < 40)


@kernel
def _advance(
    surfaces: Modes,
    swarm: MarkovSwarm,
    clock: Clock,
    width: Array,
    pay: bool,
    work: Work,
    evidence: Evidence,
) -> None:
    packets, thresholds, n = swarm.packets, swarm.thresholds, swarm.packets.state.size
    for step in range(clock.first, clock.last):
        nuclei.verlet(surfaces, packets, clock.dt, step)
        for turn in range(surfaces.states == 2, surfaces.states):
            for i in range(n):
                state, other = packets.state[i], _opponent(packets, i, turn)
                choose_pair(packets, i, state, other)
                work.downward[i] = (state > other) - (state < other)
            update_coupling(surfaces, packets, 0, n)
            nuclei.project(packets.momentum, packets, work.momentum)
            nuclei.inverse_squared_width(packets, width, work.inverse_width)
            _lower_survival(packets, thresholds.survival, work, clock.dt)
            _gather(packets, turn, work, evidence)
            for i in range(n):
                if thresholds.survival[i] < 1:
                    if pay:
                        hops.attempt_hop(
                            surfaces, packets, i, _opponent(packets, i, turn), 0.0, False
                        )
                    else:
                        nuclei.enter_surface(surfaces, packets, i, _opponent(packets, i, turn), 0.0)
                    hops.next_threshold(thresholds, packets, i)
        for state in range(1, surfaces.states):
            for i in range(evidence.narrow.size):
                evidence.phase[state, i] += packets.levels[state, i] * clock.dt


@inline
def _opponent(packets: Packets, i: int, turn: int) -> int:
    """The states meet in pairs, as in a round-robin tournament, so each turn keeps detailed balance."""
    other = turn - packets.state[i]
    return other if other >= 0 else other + len(packets.levels)


@kernel
def _lower_survival(packets: Packets, survival: Array, work: Work, dt: float) -> None:
    """The rate equation solved over one step, which keeps detailed balance however long that is."""
    for i in range(survival.size):
        speed, gap = abs(work.momentum[i]) + 1e-50, packets.local[GAP, i] + 1e-50
        coupling = speed * packets.local[COUPLING, i] * abs(work.downward[i])
        jump, drop = gap / speed, gap * work.downward[i]
        tau = decoherence_time(jump, 1 / math.sqrt(work.inverse_width[i]))
        out = markov_rate(drop, coupling, jump, tau)
        both = out + markov_rate(-drop, coupling, jump, tau)
        survival[i] *= 1 - out / (both + 1e-300) * (1 - decay(both * dt))
        work.transitions[i], work.slowness[i] = both * dt, coupling * tau


@kernel
def _gather(packets: Packets, turn: int, work: Work, evidence: Evidence) -> None:
    """Where decoherence is slow the rate itself is too high, so it counts for less."""
    for i in range(evidence.narrow.size):
        state = packets.state[i]
        other = _opponent(packets, i, turn)
        fast = 1 / (1 + work.slowness[i])
        if other != state:
            pair = nuclei.pair_of(state, other)
            phase = evidence.phase[state, i] - evidence.phase[other, i]
            cos, sin = cos_sin(work.downward[i] * phase)
            evidence.transitions[i] += work.transitions[i] * fast
            evidence.trusted[i] += work.transitions[i] * fast * square(fast)
            evidence.narrow[i] += abs(packets.turn[pair, i]) > math.pi / 4
            evidence.amplitude[pair, 0, i] += packets.turn[pair, i] * cos
            evidence.amplitude[pair, 1, i] += packets.turn[pair, i] * sin

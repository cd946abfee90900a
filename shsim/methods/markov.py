"""Hops at the paper's Markov rates (Eq. 50), with the jump of Eq. 12 along the coupling vector."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.kernels import hops, nuclei, rows
from shsim.kernels.arithmetic import cos_sin, decay, square
from shsim.kernels.jit import entry, inline, piece
from shsim.kernels.modes import Modes, update_couplings
from shsim.kernels.nuclei import Packets
from shsim.methods.base import Clock, Start, TrajectoryMethod, option


class Evidence(NamedTuple):
    """What `markov_limits.py` judges the rates by, each summed along the path."""

    transitions: Array  # (n,) the two rates of each pair times dt
    trusted: Array  # (n,) the same, as far as decoherence was fast
    narrow: Array  # (n,) crossings that were passed within one step
    phase: Array  # (states, n) the level times dt
    amplitude: Array  # (pairs, 2, n) the turn times exp(i phase): that of a coherent transition


def new_evidence(states: int, n: int) -> Evidence:
    shapes = (), (), (), (states,), (states * (states - 1) // 2, 2)
    return Evidence(*(np.zeros((*shape, n)) for shape in shapes))


class MarkovSwarm(NamedTuple):
    packets: Packets
    thresholds: hops.HopThresholds
    evidence: Evidence  # of no trajectories, unless `markov_limits.py` asks for it


class Work(NamedTuple):
    """For the pair of states that each trajectory is considering. Each is (n,)."""

    momentum: Array  # along the coupling
    inverse_width: Array  # 1 / sigma^2 along it
    drop: Array  # how far the other state lies under the active one, and 0 if there is none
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
    """

    name = "markov"
    merges_modes = True
    runs_in = ("relax",)
    momentum: str = option("keep", checks.choice, ("keep", "conserving"))

    def start(self, surfaces: Any, start: Start) -> MarkovSwarm:
        thresholds = hops.draw_thresholds(start.draws[:-1])
        return MarkovSwarm(start.occupy(surfaces), thresholds, new_evidence(surfaces.states, 0))

    def advance(self, surfaces: Any, swarm: MarkovSwarm, clock: Clock, width: Array) -> None:
        work = Work(*np.empty((5, swarm.packets.state.size)))
        _advance(surfaces, swarm, clock, width, self.momentum == "conserving", work)


@inline
def decoherence_time(jump: float, width: float) -> float:
    """Eq. 46, for a unit mass."""
    return 2 * width / abs(jump)


@inline
def markov_rate(drop: float, coupling: float, jump: float, tau: float) -> float:
    """Eqs. 49 and 50. `drop` is the energy of the state that is left minus that of the one reached."""
    exponent = square((drop - square(jump) / 2) * tau) / 4
    return math.sqrt(math.pi) * tau * square(coupling) * decay(exponent) * (exponent < 40)


@entry("the method 'markov'")
def _advance(
    surfaces: Modes, swarm: MarkovSwarm, clock: Clock, width: Array, pay: bool, work: Work
) -> None:
    packets, thresholds, evidence = swarm
    states, n = packets.levels.shape
    for step in range(clock.first, clock.last):
        nuclei.verlet(surfaces, packets, clock.dt, step)
        for turn in range(states == 2, states):
            for i in range(n):
                state, other = packets.state[i], _opponent(packets.state[i], turn, states)
                packets.place.partner[i] = other
                work.drop[i] = packets.levels[state, i] - packets.levels[other, i]
            update_couplings(surfaces.hamiltonian, packets)
            rows.dot(work.momentum, packets.momentum, packets.direction)
            nuclei.inverse_squared_width(packets.direction, width, work.inverse_width)
            _lower_survival(packets.place.strength, thresholds.survival, work, clock.dt)
            _gather(packets, turn, work, evidence)
            for i in range(n):
                if thresholds.survival[i] < 1:
                    other = _opponent(packets.state[i], turn, states)
                    if pay:
                        hops.attempt_hop(surfaces, packets, i, other, 0.0, False)
                    else:
                        surfaces.enter_surface(packets, i, other, 0.0)
                    hops.next_threshold(thresholds, packets.key, i)
        nuclei.kick(evidence.phase, packets.levels, clock.dt)


@inline
def _opponent(state: int, turn: int, states: int) -> int:
    """The states meet in pairs, as in a round-robin tournament, so each turn keeps detailed balance."""
    return turn - state + states * (turn < state)


@piece
def _lower_survival(strength: Array, survival: Array, work: Work, dt: float) -> None:
    """The rate equation solved over one step, which keeps detailed balance however long that is."""
    for i in range(survival.size):
        drop, speed = work.drop[i], abs(work.momentum[i]) + 1e-50
        coupling = speed * strength[i] / (abs(drop) + 1e-50) * (drop != 0)
        jump = (abs(drop) + 1e-50) / speed
        tau = decoherence_time(jump, 1 / math.sqrt(work.inverse_width[i]))
        out = markov_rate(drop, coupling, jump, tau)
        both = out + markov_rate(-drop, coupling, jump, tau)
        survival[i] *= 1 - out / (both + 1e-300) * (1 - decay(both * dt))
        work.transitions[i], work.slowness[i] = both * dt, coupling * tau


@piece
def _gather(packets: Packets, turn: int, work: Work, evidence: Evidence) -> None:
    """Where decoherence is slow the rate itself is too high, so it counts for less."""
    for i in range(evidence.narrow.size):
        state = packets.state[i]
        other = _opponent(state, turn, len(packets.levels))
        fast = 1 / (1 + work.slowness[i])
        if other != state:
            pair = nuclei.pair_of(state, other)
            phase = evidence.phase[state, i] - evidence.phase[other, i]
            cos, sin = cos_sin(phase if state > other else -phase)
            evidence.transitions[i] += work.transitions[i] * fast
            evidence.trusted[i] += work.transitions[i] * fast * square(fast)
            evidence.narrow[i] += abs(packets.turn[pair, i]) > math.pi / 4
            evidence.amplitude[pair, 0, i] += packets.turn[pair, i] * cos
            evidence.amplitude[pair, 1, i] += packets.turn[pair, i] * sin

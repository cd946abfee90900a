"""Hops at the paper's Markov rates (Eq. 50), with the jump of Eq. 12 along the coupling vector."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.kernels.arithmetic import cos_sin
from shsim.kernels.hops import (
    HopThresholds,
    attempt_hop,
    draw_thresholds,
    next_threshold,
    switch_surface,
)
from shsim.kernels.jit import inline, kernel
from shsim.kernels.modes import (
    COUPLING,
    GAP,
    Modes,
    choose_pair,
    update_coupling,
)
from shsim.kernels.nuclei import Packets, inverse_squared_width, pair_of, project, verlet
from shsim.kernels.rates import decoherence_time, markov_rate
from shsim.methods.base import Clock, Start, TrajectoryMethod, option


class MarkovSwarm(NamedTuple):
    packets: Packets
    thresholds: HopThresholds
    # What `ensembles/markov_limits.py` judges the rates by, each summed along the path:
    transitions: Array  # (n,) the two rates times dt
    trusted: Array  # (n,) the same, as far as decoherence was fast
    narrow: Array  # (n,) crossings that were passed within one step
    phase: Array  # (states, n) the level times dt
    amplitude: Array  # (pairs, 2, n) the turn times exp(i phase): that of a coherent transition


@dataclass(frozen=True)
class Markov(TrajectoryMethod):
    """The rates already favour the way down by Boltzmann's factor, so a hop will "keep" the momentum.

    With momentum="conserving" it must also pay the gap from the kinetic energy, which counts that
    factor twice. It is here to show that.
    """

    name = "markov"
    runs_in = ("relax",)
    momentum: str = option("keep", checks.choice, ("keep", "conserving"))

    def start(self, surfaces: Modes, start: Start) -> MarkovSwarm:
        packets, n = start.occupy(surfaces), start.draws.shape[1]
        sums = *np.zeros((3, n)), np.zeros_like(packets.levels), np.zeros((len(packets.turn), 2, n))
        return MarkovSwarm(packets, draw_thresholds(start.draws[:-1]), *sums)

    def advance(self, surfaces: Modes, swarm: MarkovSwarm, clock: Clock, width: Array) -> None:
        _advance(
            surfaces,
            swarm,
            clock,
            width,
            self.momentum == "conserving",
            np.empty((2, swarm.packets.state.size)),
        )


@kernel
def _advance(
    surfaces: Modes,
    swarm: MarkovSwarm,
    clock: Clock,
    width: Array,
    pay: bool,
    along: Array,
) -> None:
    """`along` (2, n) is filled here: the momentum and 1 / sigma^2 along the coupling."""
    packets, thresholds, states = swarm.packets, swarm.thresholds, surfaces.states
    for step in range(clock.first, clock.last):
        verlet(surfaces, packets, clock.dt, step)
        for turn in range(states == 2, states):
            for i in range(packets.state.size):
                choose_pair(packets, i, packets.state[i], _opponent(packets, i, turn))
            update_coupling(surfaces, packets, 0, packets.state.size)
            project(packets.momentum, packets, along[0])
            inverse_squared_width(packets, width, along[1])
            for i in range(packets.state.size):
                other = _opponent(packets, i, turn)
                if other != packets.state[i]:
                    thresholds.survival[i] *= 1 - _hop_probability(swarm, i, other, along, clock.dt)
                if thresholds.survival[i] < 1:
                    if pay:
                        attempt_hop(surfaces, packets, i, other, 0.0, False)
                    else:
                        switch_surface(surfaces, packets, i, other, 0.0, 0.0)
                    next_threshold(thresholds, packets, i)
        for state in range(1, states):
            for i in range(packets.state.size):
                swarm.phase[state, i] += packets.levels[state, i] * clock.dt


@inline
def _opponent(packets: Packets, i: int, turn: int) -> int:
    """The states meet in pairs, as in a round-robin tournament, so each turn keeps detailed balance."""
    other = turn - packets.state[i]
    return other if other >= 0 else other + len(packets.levels)


@kernel
def _hop_probability(swarm: MarkovSwarm, i: int, other: int, along: Array, dt: float) -> float:
    """The rate equation solved over one step, which keeps detailed balance however long that is."""
    packets, state = swarm.packets, swarm.packets.state[i]
    speed, gap = abs(along[0, i]) + 1e-100, packets.local[GAP, i] + 1e-100
    coupling, sigma = speed * packets.local[COUPLING, i], 1 / math.sqrt(along[1, i])
    drop = gap if state > other else -gap
    out = markov_rate(drop, coupling, gap / speed, 1.0, sigma)
    both = out + markov_rate(-drop, coupling, gap / speed, 1.0, sigma)
    # d tau_dec is small where decoherence is fast. Where it is large the rate itself is too high.
    slowness = coupling * decoherence_time(gap / speed, 1.0, sigma)
    swarm.transitions[i] += both * dt / (1 + slowness)
    swarm.trusted[i] += both * dt / (1 + slowness) ** 3
    pair, (cos, sin) = (
        pair_of(state, other),
        cos_sin(swarm.phase[max(state, other), i] - swarm.phase[min(state, other), i]),
    )
    swarm.narrow[i] += abs(packets.turn[pair, i]) > math.pi / 4
    swarm.amplitude[pair, 0, i] += packets.turn[pair, i] * cos
    swarm.amplitude[pair, 1, i] += packets.turn[pair, i] * sin
    return float(out / both) * (1 - math.exp(-both * dt)) if both > 0 else 0.0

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
from shsim.kernels.jit import kernel
from shsim.kernels.modes import COUPLING, Modes, update_coupling_direction, width_along_coupling
from shsim.kernels.nuclei import Packets, momentum_along_coupling, verlet
from shsim.kernels.rates import decoherence_time, markov_rate
from shsim.methods.base import Clock, Start, TrajectoryMethod, option


class MarkovSwarm(NamedTuple):
    packets: Packets
    thresholds: HopThresholds
    # What `ensembles/markov_limits.py` judges the rates by, each summed along the path:
    transitions: Array  # (n,) the two rates times dt
    trusted: Array  # (n,) the same, as far as decoherence was fast
    narrow: Array  # (n,) crossings that were passed within one step
    phase: Array  # (n,) the gap times dt
    amplitude: Array  # (2, n) the turn times exp(i phase): that of a coherent transition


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
        sums = *np.zeros((4, n)), np.zeros((2, n))
        return MarkovSwarm(packets, draw_thresholds(start.draws[:-1]), *sums)

    def advance(self, surfaces: Modes, swarm: MarkovSwarm, clock: Clock, width: Array) -> None:
        _advance(surfaces, swarm, clock, width, self.momentum == "conserving")


@kernel
def _advance(
    surfaces: Modes,
    swarm: MarkovSwarm,
    clock: Clock,
    width: Array,
    pay: bool,
) -> None:
    packets, thresholds = swarm.packets, swarm.thresholds
    for step in range(clock.first, clock.last):
        verlet(surfaces, packets, clock.dt, step)
        update_coupling_direction(surfaces, packets, 0, packets.state.size)
        for i in range(packets.state.size):
            thresholds.survival[i] *= 1 - _hop_probability(swarm, i, width, clock.dt)
            if thresholds.survival[i] < 1:
                if pay:
                    attempt_hop(surfaces, packets, i, 1 - packets.state[i], 0.0, False)
                else:
                    switch_surface(surfaces, packets, i, 1 - packets.state[i], 0.0, 0.0)
                next_threshold(thresholds, packets, i)


@kernel
def _hop_probability(swarm: MarkovSwarm, i: int, width: Array, dt: float) -> float:
    """The rate equation solved over one step, which keeps detailed balance however long that is."""
    packets = swarm.packets
    speed, gap = abs(momentum_along_coupling(packets, i)) + 1e-100, packets.levels[1, i]
    coupling, sigma = speed * packets.local[COUPLING, i], width_along_coupling(packets, i, width)
    drop = gap if packets.state[i] else -gap
    out = markov_rate(drop, coupling, gap / speed, 1.0, sigma)
    both = out + markov_rate(-drop, coupling, gap / speed, 1.0, sigma)
    # d tau_dec is small where decoherence is fast. Where it is large the rate itself is too high.
    slowness = coupling * decoherence_time(gap / speed, 1.0, sigma)
    swarm.transitions[i] += both * dt / (1 + slowness)
    swarm.trusted[i] += both * dt / (1 + slowness) ** 3
    swarm.narrow[i] += abs(packets.turn[0, i]) > math.pi / 4
    cos, sin = cos_sin(swarm.phase[i])
    swarm.amplitude[0, i] += packets.turn[0, i] * cos
    swarm.amplitude[1, i] += packets.turn[0, i] * sin
    swarm.phase[i] += gap * dt
    return float(out / both) * (1 - math.exp(-both * dt)) if both > 0 else 0.0

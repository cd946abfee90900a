"""Phase-corrected FSSH: N. Shenvi, J. E. Subotnik and W. Yang, J. Chem. Phys. 135, 024101 (2011).

The amplitudes precess with -p_a p_n / M in place of E_n, where p_n is the momentum that the
trajectory would have on state n. They then gather the semiclassical phase, the integral of p_n dx.
"""

import math
from dataclasses import dataclass

import numpy as np

from shsim.checks import Array
from shsim.kernels.electrons import precess
from shsim.kernels.jit import inline, kernel
from shsim.kernels.nuclei import Packets, Surfaces, gap_to
from shsim.methods.base import Clock, until_next_move
from shsim.methods.fssh import FSSH, FSSHSwarm, move_and_hop


@dataclass(frozen=True)
class PhaseCorrected(FSSH):
    """On a state that is out of reach, p_n is zero."""

    name = "pc-fssh"
    runs_in = ("scatter",)

    def advance(self, surfaces: Surfaces, swarm: FSSHSwarm, clock: Clock, width: Array) -> None:
        _advance(surfaces, swarm, clock, self.reverse, np.empty_like(swarm.packets.levels))


@inline
def momentum_squared_on(packets: Packets, i: int, state: int, mass: float) -> float:
    return packets.momentum[0, i] ** 2 - 2 * mass * gap_to(packets, i, state)


@kernel
def precess_by_momenta(surfaces: Surfaces, swarm: FSSHSwarm, frequencies: Array, dt: float) -> None:
    """`frequencies` (states, n) is filled here."""
    packets, mass = swarm.packets, surfaces.mass
    for state in range(frequencies.shape[0]):
        for i in range(frequencies.shape[1]):
            momentum = math.sqrt(max(momentum_squared_on(packets, i, state, mass), 0.0))
            frequencies[state, i] = -abs(packets.momentum[0, i]) * momentum / mass
    for state in range(1, frequencies.shape[0]):
        for i in range(frequencies.shape[1]):
            frequencies[state, i] -= frequencies[0, i]
    precess(swarm.amplitudes, frequencies, dt)


@kernel
def _advance(
    surfaces: Surfaces, swarm: FSSHSwarm, clock: Clock, reverse: bool, frequencies: Array
) -> None:
    precess_by_momenta(surfaces, swarm, frequencies, clock.dt / 2)
    for step in range(clock.first, clock.last):
        move_and_hop(surfaces, swarm, clock.dt, step, reverse)
        precess_by_momenta(surfaces, swarm, frequencies, until_next_move(clock, step))

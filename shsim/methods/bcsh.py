"""Branching-corrected surface hopping: J. Xu and L. Wang, J. Chem. Phys. 150, 164101 (2019).

Each state is given a packet at the trajectory's position and energy. One whose momentum the force
would reverse within the step is reflected; on a state that is out of reach that momentum is zero.
When some packets are reflected and others are not, the group without the active state is dropped.
The amplitudes precess with the phase correction.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.kernels.electrons import population
from shsim.kernels.hops import HopThresholds
from shsim.kernels.jit import kernel
from shsim.kernels.line import FRACTION, Line, interpolate
from shsim.kernels.nuclei import Packets
from shsim.methods.base import Clock, Start, until_next_move
from shsim.methods.fssh import FSSH, move_and_hop
from shsim.methods.phase_corrected import momentum_squared_on, precess_by_momenta


class BranchingSwarm(NamedTuple):
    packets: Packets
    amplitudes: Array  # (states, 2, n)
    thresholds: HopThresholds
    resets: Array  # (states, n) in how many steps each state's amplitude has been dropped


@dataclass(frozen=True)
class BranchingCorrected(FSSH):
    """It has no parameter besides FSSH's rule for frustrated hops."""

    name = "bcsh"
    runs_in = ("scatter",)

    def start(self, surfaces: Line, start: Start) -> Any:
        resets = np.zeros(start.amplitudes.shape, dtype=np.int64)
        return BranchingSwarm(*super().start(surfaces, start), resets)

    def observe(self, swarm: Any) -> dict[str, Any]:
        return super().observe(swarm) | {"resets": swarm.resets[:, 0].copy()}

    def advance(self, surfaces: Line, swarm: Any, clock: Clock, width: Array) -> None:
        frequencies, group = np.empty((2, *swarm.packets.levels.shape))
        _advance(surfaces, swarm, clock, self.reverse, frequencies, group)


@kernel
def _advance(
    surfaces: Line, swarm: Any, clock: Clock, reverse: bool, frequencies: Array, group: Array
) -> None:
    precess_by_momenta(surfaces, swarm, frequencies, clock.dt / 2)
    for step in range(clock.first, clock.last):
        move_and_hop(surfaces, swarm, clock.dt, step, reverse)
        mark_reflected(surfaces, swarm.packets, clock.dt, group)
        keep_active_group(swarm.amplitudes, swarm.packets.state, group, swarm.resets)
        precess_by_momenta(surfaces, swarm, frequencies, until_next_move(clock, step))


@kernel
def mark_reflected(surfaces: Line, packets: Packets, dt: float, group: Array) -> None:
    """Set `group` (states, n) to 1 for the packets that are being reflected, and 0 for the rest."""
    for state in range(surfaces.states):
        for i in range(packets.state.size):
            impulse = dt * interpolate(
                surfaces.forces, state, packets.cell[i], packets.local[FRACTION, i]
            )
            opposed = impulse * packets.momentum[0, i] < 0
            group[state, i] = opposed & (
                momentum_squared_on(packets, i, state, surfaces.mass) < impulse**2
            )


@kernel
def keep_active_group(c: Array, active: Array, group: Array, resets: Array) -> None:
    for i in range(active.size):
        kept, split = 0.0, False
        for state in range(c.shape[0]):
            apart = group[state, i] != group[active[i], i]
            kept += 0.0 if apart else population(c[state], i)
            split |= apart
        if split:
            if kept == 0:  # a frustrated hop can leave the active state empty
                c[active[i], 0, i] = kept = 1.0
            for state in range(c.shape[0]):
                factor = (group[state, i] == group[active[i], i]) / math.sqrt(kept)
                resets[state, i] += factor == 0 and population(c[state], i) > 0
                c[state, 0, i], c[state, 1, i] = factor * c[state, 0, i], factor * c[state, 1, i]

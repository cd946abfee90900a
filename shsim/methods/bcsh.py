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
from shsim.kernels.jit import entry, methods_in_kernels, piece
from shsim.kernels.line import Line, interpolate
from shsim.kernels.nuclei import Packets
from shsim.kernels.rows import fill
from shsim.methods.base import Clock, Start, until_next_move
from shsim.methods.fssh import move_and_hop
from shsim.methods.phase_corrected import PhaseCorrected, precess_by_momenta, update_momenta


@methods_in_kernels
class BranchingSwarm(NamedTuple):
    packets: Packets
    amplitudes: Array  # (states, 2, n)
    thresholds: HopThresholds
    resets: Array  # (states, n) in how many steps each state's amplitude has been dropped

    def mark_parted(self, work: Array, reach: float, width: float) -> None:
        """Here packets part only by turning back. `overlap.py` adds another way."""


@dataclass(frozen=True)
class BranchingCorrected(PhaseCorrected):
    """Branching-corrected surface hopping, "bcsh", for one dimension.

    It is `PhaseCorrected`, but drops a state's amplitude when its packet or the active one turns back.

    Parameters
    ----------
    frustrated : {"keep", "reverse"}
        As in `FSSH`.
    """

    name = "bcsh"

    def start(self, surfaces: Any, start: Start) -> Any:
        resets = np.zeros(start.amplitudes.shape, dtype=np.int64)
        return BranchingSwarm(*super().start(surfaces, start), resets)

    def observe(self, swarm: Any) -> dict[str, Any]:
        return super().observe(swarm) | {"resets": swarm.resets[:, 0].copy()}

    def advance(self, surfaces: Any, swarm: Any, clock: Clock, width: Array) -> None:
        _advance(surfaces, swarm, clock, self.reverse, np.zeros((3, *swarm.resets.shape)), width[0])


@entry("the branching correction")
def _advance(line: Line, swarm: Any, clock: Clock, reverse: bool, work: Any, width: float) -> None:
    packets, c, mass, momenta = swarm.packets, swarm.amplitudes, line.mass, work[0]
    update_momenta(packets, mass, momenta)
    precess_by_momenta(c, packets.momentum[0], momenta, clock.dt / 2 / mass)
    for step in range(clock.first, clock.last):
        move_and_hop(line, swarm, clock.dt, step, reverse)
        update_momenta(packets, mass, momenta)
        swarm.mark_parted(work, clock.dt / mass, width)
        _branch(line, packets, c, swarm.resets, work, clock.dt)
        precess_by_momenta(c, packets.momentum[0], momenta, until_next_move(clock, step) / mass)


@piece
def _branch(line: Line, packets: Packets, c: Array, resets: Array, work: Array, dt: float) -> None:
    """`work` has each state's momentum, whether its packet has parted, and room for its group."""
    momenta, parted, group, due = work[0], work[1], work[2], work[2, 0]
    fill(due, 0.0)
    # Few packets are so slow that the largest force could turn them back.
    for state in range(len(c)):
        for i in range(due.size):
            present = (population(c[state], i) > 0) | (packets.state[i] == state)
            slow = present & (momenta[state, i] < dt * line.largest_force)
            due[i] += slow + parted[state, i]
    for i in range(due.size):
        if due[i]:
            for state in range(len(c)):
                impulse = dt * interpolate(line.forces, state, packets.place, i)
                back = impulse * packets.momentum[0, i] < 0 and momenta[state, i] < abs(impulse)
                group[state, i] = 2.0 if parted[state, i] else back
            _keep_active_group(c, packets.state[i], group, resets, i)


@piece
def _keep_active_group(c: Array, active: int, group: Array, resets: Array, i: int) -> None:
    kept, split = 0.0, False
    for state in range(len(c)):
        apart = group[state, i] != group[active, i]
        kept += 0.0 if apart else population(c[state], i)
        split |= apart
    if split:
        if kept == 0:  # a frustrated hop can leave the active state empty
            c[active, 0, i] = kept = 1.0
        scale = 1 / math.sqrt(kept)
        for state in range(len(c)):
            factor = scale * (group[state, i] == group[active, i])
            resets[state, i] += (factor == 0) & (population(c[state], i) > 0)
            c[state, 0, i], c[state, 1, i] = factor * c[state, 0, i], factor * c[state, 1, i]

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
from shsim.kernels.jit import inline, kernel
from shsim.kernels.line import FRACTION, Line, interpolate
from shsim.kernels.nuclei import Packets
from shsim.methods.base import Clock, Start, until_next_move
from shsim.methods.fssh import FSSH, move_and_hop
from shsim.methods.phase_corrected import precess_by_momenta, update_momenta


class BranchingSwarm(NamedTuple):
    packets: Packets
    amplitudes: Array  # (states, 2, n)
    thresholds: HopThresholds
    resets: Array  # (states, n) in how many steps each state's amplitude has been dropped


@dataclass(frozen=True)
class BranchingCorrected(FSSH):
    """Branching-corrected surface hopping, "bcsh", for one dimension.

    It is `PhaseCorrected`, but drops a state's amplitude when its packet or the active one turns back.

    Parameters
    ----------
    frustrated : {"keep", "reverse"}
        As in `FSSH`.

    Examples
    --------
    >>> shsim.scatter("sac", 30, shsim.BranchingCorrected()).transmitted[0, 1].round(1).item()
    0.7
    """

    name = "bcsh"
    runs_in = ("scatter",)

    def start(self, surfaces: Line, start: Start) -> Any:
        resets = np.zeros(start.amplitudes.shape, dtype=np.int64)
        return BranchingSwarm(*super().start(surfaces, start), resets)

    def observe(self, swarm: Any) -> dict[str, Any]:
        return super().observe(swarm) | {"resets": swarm.resets[:, 0].copy()}

    def advance(self, surfaces: Line, swarm: Any, clock: Clock, width: Array) -> None:
        momenta, group = np.empty((2, *swarm.packets.levels.shape))
        _advance(surfaces, swarm, clock, self.reverse, momenta, group)


@kernel
def _advance(
    surfaces: Line, swarm: Any, clock: Clock, reverse: bool, momenta: Array, group: Array
) -> None:
    packets, c, slow = swarm.packets, swarm.amplitudes, group[0]
    update_momenta(packets, surfaces.mass, momenta)
    precess_by_momenta(swarm, surfaces.mass, momenta, clock.dt / 2)
    for step in range(clock.first, clock.last):
        move_and_hop(surfaces, swarm, clock.dt, step, reverse)
        update_momenta(packets, surfaces.mass, momenta)
        flag_slow(surfaces, swarm, momenta, clock.dt, slow)
        for i in range(slow.size):
            if slow[i]:
                mark_reflected(surfaces, packets, momenta, clock.dt, group, i)
                keep_active_group(c, packets.state[i], group, swarm.resets, i)
        precess_by_momenta(swarm, surfaces.mass, momenta, until_next_move(clock, step))


@kernel
def flag_slow(surfaces: Line, swarm: Any, momenta: Array, dt: float, slow: Array) -> None:
    """Find the few trajectories with a packet so slow that the largest force could turn it back."""
    slow.fill(0.0)
    for state in range(surfaces.states):
        for i in range(slow.size):
            present = (population(swarm.amplitudes[state], i) > 0) | (
                swarm.packets.state[i] == state
            )
            slow[i] += present & (momenta[state, i] < dt * surfaces.largest_force)


@inline
def mark_reflected(
    surfaces: Line, packets: Packets, momenta: Array, dt: float, group: Array, i: int
) -> None:
    """Set `group` (states, n) to 1 for the packets that are being reflected, and 0 for the rest."""
    for state in range(surfaces.states):
        impulse = dt * interpolate(
            surfaces.forces, state, packets.cell[i], packets.local[FRACTION, i]
        )
        group[state, i] = (impulse * packets.momentum[0, i] < 0) & (
            momenta[state, i] < abs(impulse)
        )


@inline
def keep_active_group(c: Array, active: int, group: Array, resets: Array, i: int) -> None:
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

"""Virtual packets with no threshold to tune. This is shsim's own variant, not the paper's method.

It differs from the paper's algorithm in three ways.
- Every other state has a virtual packet, at all times, so nothing has to decide when to spawn.
- The phase is the integral of (p_a - p_n) dx. Eq. 49 is its expansion for small gaps, and unlike
  that, it stays finite at turning points.
- A virtual packet is dropped, with its amplitude, once it or the real one turns back, or once
  their overlap exp(-eta^2) is gone. Until then it interferes in full.
While no overlap is lost this is `bcsh`, whose kernels it uses.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.kernels.electrons import population
from shsim.kernels.hops import HopThresholds
from shsim.kernels.jit import kernel
from shsim.kernels.line import Line
from shsim.kernels.nuclei import Packets
from shsim.methods.base import Clock, Start, until_next_move
from shsim.methods.bcsh import BranchingCorrected, flag_slow, keep_active_group, mark_reflected
from shsim.methods.fssh import move_and_hop
from shsim.methods.phase_corrected import precess_by_momenta, update_momenta

GONE = 3.0  # the |eta| at which the overlap is 1e-4


class OverlapSwarm(NamedTuple):
    """`BranchingSwarm`, and a virtual packet on every state."""

    packets: Packets
    amplitudes: Array
    thresholds: HopThresholds
    resets: Array
    lag: Array  # (states, n) how far each is behind the real packet
    momenta: Array  # (states, n) the size of its momentum
    weight: Array  # (states, n) its population at the last step


@dataclass(frozen=True)
class OverlapPackets(BranchingCorrected):
    """This project's virtual packets with no threshold, "virtual-overlap", for one dimension.

    It is `BranchingCorrected`, but also drops a packet whose overlap with the real one is gone.

    Parameters
    ----------
    frustrated : {"keep", "reverse"}
        As in `FSSH`.

    Examples
    --------
    >>> shsim.scatter("sac", 30, shsim.OverlapPackets()).transmitted[0, 1].round(1).item()
    0.7
    """

    name = "virtual-overlap"

    def start(self, surfaces: Line, start: Start) -> Any:
        return OverlapSwarm(
            *super().start(surfaces, start), *np.zeros((3, *start.amplitudes.shape))
        )

    def observe(self, swarm: Any) -> dict[str, Any]:
        seen, real = super().observe(swarm), swarm.packets
        alive = np.where(seen["populations"] > 0, np.sign(real.momentum[0, 0]), np.nan)
        alive[real.state[0]] = np.nan
        return seen | {
            "virtual_positions": real.position[0, 0] - alive * swarm.lag[:, 0],
            "virtual_momenta": alive * swarm.momenta[:, 0],
        }

    def advance(self, surfaces: Line, swarm: Any, clock: Clock, width: Array) -> None:
        momenta, group, parted = np.empty((3, *swarm.packets.levels.shape))
        _advance(surfaces, swarm, clock, self.reverse, momenta, group, parted, width[0])


@kernel
def _advance(
    surfaces: Line,
    swarm: Any,
    clock: Clock,
    reverse: bool,
    momenta: Array,
    group: Array,
    parted: Array,
    width: float,
) -> None:
    packets, due = swarm.packets, group[0]
    update_momenta(packets, surfaces.mass, momenta)
    precess_by_momenta(swarm, surfaces.mass, momenta, clock.dt / 2)
    for step in range(clock.first, clock.last):
        move_and_hop(surfaces, swarm, clock.dt, step, reverse)
        update_momenta(packets, surfaces.mass, momenta)
        _move_packets(swarm, momenta, parted, due, clock.dt / surfaces.mass, width)
        flag_slow(surfaces, swarm, momenta, clock.dt, due)
        for state in range(surfaces.states):
            for i in range(due.size):
                due[i] += parted[state, i]
        for i in range(due.size):
            if due[i]:
                mark_reflected(surfaces, packets, momenta, clock.dt, group, i)
                for state in range(
                    surfaces.states
                ):  # a packet that has parted is a group of its own
                    group[state, i] = 2.0 if parted[state, i] else group[state, i]
                keep_active_group(swarm.amplitudes, packets.state[i], group, swarm.resets, i)
        precess_by_momenta(swarm, surfaces.mass, momenta, until_next_move(clock, step))


@kernel
def _move_packets(
    swarm: OverlapSwarm, momenta: Array, parted: Array, origin: Array, reach: float, width: float
) -> None:
    """Move the virtual packets, and mark those that have `parted`. `reach` is dt / M.

    Population that flows in is born at the real packet, so it draws the virtual one back to it.
    """
    packets, lag, weight = swarm.packets, swarm.lag, swarm.weight
    for i in range(origin.size):
        origin[i] = lag[packets.state[i], i]  # not zero just after a hop
    for state in range(len(lag)):
        for i in range(origin.size):
            swarm.momenta[state, i] = momenta[state, i]
            lag[state, i] += reach * (abs(packets.momentum[0, i]) - momenta[state, i]) - origin[i]
        for i in range(origin.size):
            now, before = population(swarm.amplitudes[state], i), weight[state, i]
            apart = lag[state, i] * (before / now if now > before else 1.0)
            gone = abs(apart) > GONE * 2 * width
            parted[state, i], lag[state, i], weight[state, i] = (
                gone,
                apart * (not gone),
                now * (not gone),
            )

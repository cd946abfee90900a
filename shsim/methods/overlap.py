"""Virtual packets with no threshold to tune. This is shsim's own variant, not the paper's method.

It differs from the paper's algorithm in three ways.
- Every other state has a virtual packet, at all times, so nothing has to decide when to spawn.
- The phase is the integral of (p_a - p_n) dx. Eq. 49 is its expansion for small gaps, and unlike
  that, it stays finite at turning points.
- A virtual packet is dropped, with its amplitude, once it or the real one turns back, or once
  their overlap exp(-eta^2) is gone. Until then it interferes in full.
While no overlap is lost this is `bcsh`, whose loop it uses.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.kernels.electrons import population
from shsim.kernels.hops import HopThresholds
from shsim.kernels.jit import piece
from shsim.kernels.nuclei import Packets, active_level
from shsim.methods.base import Start
from shsim.methods.bcsh import BranchingCorrected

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

    def mark_parted(self, work: Array, reach: float, width: float) -> None:
        active_level(self.lag, self.packets.state, work[2, 0])  # not zero just after a hop
        for state in range(len(self.lag)):
            _move_packet(self, state, work, reach, width)


@dataclass(frozen=True)
class OverlapPackets(BranchingCorrected):
    """This project's virtual packets with no threshold, "virtual-overlap", for one dimension.

    It is `BranchingCorrected`, but also drops a packet whose overlap with the real one is gone.

    Parameters
    ----------
    frustrated : {"keep", "reverse"}
        As in `FSSH`.
    """

    name = "virtual-overlap"

    def start(self, surfaces: Any, start: Start) -> Any:
        packets = np.zeros((3, *start.amplitudes.shape))
        return OverlapSwarm(*super().start(surfaces, start), *packets)

    def observe(self, swarm: Any) -> dict[str, Any]:
        seen, real = super().observe(swarm), swarm.packets
        alive = np.where(seen["populations"] > 0, np.sign(real.momentum[0, 0]), np.nan)
        alive[real.state[0]] = np.nan
        return seen | {
            "virtual_positions": real.position[0, 0] - alive * swarm.lag[:, 0],
            "virtual_momenta": alive * swarm.momenta[:, 0],
        }


@piece
def _move_packet(swarm: OverlapSwarm, state: int, work: Array, reach: float, width: float) -> None:
    """Move one state's virtual packets, and mark those that have parted. `reach` is dt / M.

    Population that flows in is born at the real packet, so it draws the virtual one back to it.
    """
    momentum, parted, origin = work[0, state], work[1, state], work[2, 0]
    lag, weight, own = swarm.lag[state], swarm.weight[state], swarm.packets.momentum[0]
    for i in range(lag.size):
        swarm.momenta[state, i] = momentum[i]
        apart = lag[i] + (reach * (abs(own[i]) - momentum[i]) - origin[i])
        now = population(swarm.amplitudes[state], i)
        apart *= weight[i] / now if now > weight[i] else 1.0
        gone = abs(apart) > GONE * 2 * width
        parted[i], lag[i], weight[i] = gone, apart * (not gone), now * (not gone)

"""Virtual packets with no threshold to tune. This is shsim's own variant, and not the paper's method.

It differs from the paper's algorithm in three ways.

- Every other state has a virtual packet, at all times, so nothing has to decide when to spawn.
- The phase is the integral of (p_a - p_n) dx. Eq. 49 is its expansion for small gaps, and unlike
  that, it stays finite at turning points.
- A virtual packet is dropped, with its amplitude, once it or the real one turns back, or once
  their overlap exp(-eta^2) is gone. Until then it interferes in full.

While no overlap is lost, this is `bcsh`.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.kernels.electrons import population
from shsim.kernels.jit import entry, piece
from shsim.kernels.line import Line
from shsim.kernels.nuclei import Packets, Surfaces, take_active
from shsim.kernels.switches import HopThresholds
from shsim.methods.base import Clock, Observation, Start, until_next_move
from shsim.methods.bcsh import Branches, BranchingCorrected, branch, new_branches
from shsim.methods.fssh import move_and_hop
from shsim.methods.phase_corrected import Momenta, new_momenta, precess_by_momenta, update_momenta

GONE_AT = 3.0  # the separation |eta| at which the overlap is 1e-4


class OverlapSwarm(NamedTuple):
    """The fields of `BranchingSwarm`, and a virtual packet on every state."""

    packets: Packets
    amplitudes: Array
    thresholds: HopThresholds
    resets: Array
    lag: Array  # (states, n) how far each virtual packet is behind the real one
    momenta: Array  # (states, n) the size of its momentum
    weight: Array  # (states, n) its population at the last step


class Parting(NamedTuple):
    """What it takes to move the virtual packets by a step, and to tell which have parted."""

    dt_over_mass: float
    greatest_lag: float  # the distance at which the overlap is gone
    active_lag: Array  # (n,) the lag of the active state, which is not zero just after a hop


@dataclass(frozen=True)
class OverlapPackets(BranchingCorrected):
    """Virtual wave packets with no spawning threshold, "virtual-overlap", for one dimension.

    This variant is shsim's own. It is `BranchingCorrected`, but also sets a state's amplitude to zero
    once its virtual wave packet has separated from the real one, so that they no longer overlap.

    Parameters
    ----------
    frustrated : {"keep", "reverse"}
        As in `FSSH`.
    rescale : {"coupling", "velocity"}
        As in `FSSH`. In one dimension it changes nothing.
    """

    name = "virtual-overlap"

    def start(self, surfaces: Surfaces, start: Start) -> OverlapSwarm:
        swarm = super().start(surfaces, start)
        shape = start.amplitudes.shape
        return OverlapSwarm(
            **swarm._asdict(), lag=np.zeros(shape), momenta=np.zeros(shape), weight=np.zeros(shape)
        )

    def advance(self, surfaces: Surfaces, swarm: OverlapSwarm, clock: Clock, width: Array) -> None:
        assert isinstance(surfaces, Line)
        packets = swarm.packets
        momenta = new_momenta(packets)._replace(sizes=swarm.momenta)  # `observe` reads them there.
        parting = Parting(
            dt_over_mass=clock.dt / surfaces.mass,
            greatest_lag=GONE_AT * 2 * width[0],
            active_lag=np.empty(packets.state.size),
        )
        _advance(surfaces, swarm, clock, self.reverse, momenta, new_branches(packets), parting)

    def observe(self, swarm: OverlapSwarm) -> Observation:
        seen = super().observe(swarm)
        real = swarm.packets
        is_virtual = seen["populations"] > 0
        is_virtual[real.state[0]] = False
        heading = np.where(is_virtual, np.sign(real.momentum[0, 0]), np.nan)
        return seen | {
            "virtual_positions": real.position[0, 0] - heading * swarm.lag[:, 0],
            "virtual_momenta": heading * swarm.momenta[:, 0],
        }


@entry("the method 'virtual-overlap'")
def _advance(
    line: Line,
    swarm: OverlapSwarm,
    clock: Clock,
    reverse: bool,
    momenta: Momenta,
    branches: Branches,
    parting: Parting,
) -> None:
    packets = swarm.packets
    c = swarm.amplitudes
    update_momenta(packets, line.mass, momenta)
    precess_by_momenta(c, packets.momentum[0], line.mass, momenta, clock.dt / 2)
    for step in range(clock.first, clock.last):
        move_and_hop(line, swarm, clock.dt, step, reverse)
        update_momenta(packets, line.mass, momenta)
        take_active(swarm.lag, packets.state, parting.active_lag)
        for state in range(len(c)):
            _move_virtual_packet(swarm, state, parting, branches.parted[state])
        branch(line, packets, c, swarm.resets, momenta.sizes, branches, clock.dt)
        precess_by_momenta(c, packets.momentum[0], line.mass, momenta, until_next_move(clock, step))


@piece
def _move_virtual_packet(swarm: OverlapSwarm, state: int, parting: Parting, parted: Array) -> None:
    """Move one state's virtual packets, and mark those that have `parted`.

    Population that flows in is born at the real packet, so it draws the virtual one back to it.
    """
    lag = swarm.lag[state]
    weight = swarm.weight[state]
    real_momentum = swarm.packets.momentum[0]
    for i in range(lag.size):
        slower_by = abs(real_momentum[i]) - swarm.momenta[state, i]
        new_lag = lag[i] + (parting.dt_over_mass * slower_by - parting.active_lag[i])
        old_weight = weight[i]
        new_weight = population(swarm.amplitudes[state], i)
        new_lag *= old_weight / new_weight if new_weight > old_weight else 1.0
        is_gone = abs(new_lag) > parting.greatest_lag
        parted[i] = is_gone
        lag[i] = 0.0 if is_gone else new_lag
        weight[i] = 0.0 if is_gone else new_weight

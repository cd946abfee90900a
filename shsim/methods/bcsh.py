"""Branching-corrected surface hopping: J. Xu and L. Wang, J. Chem. Phys. 150, 164101 (2019).

Each state is given a packet at the trajectory's position and energy. One whose momentum the force
would reverse within the step is reflected; on an energetically forbidden state that momentum is zero.
When some packets are reflected and others are not, the group without the active state is dropped.
The amplitudes precess with the phase correction.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.kernels.electrons import REAL, population, scale_amplitude
from shsim.kernels.jit import entry, piece
from shsim.kernels.line import Line, interpolate
from shsim.kernels.nuclei import Packets, Surfaces
from shsim.kernels.switches import HopThresholds
from shsim.methods.base import Clock, Observation, Start, Swarm, until_next_move
from shsim.methods.fssh import move_and_hop
from shsim.methods.phase_corrected import (
    Momenta,
    PhaseCorrected,
    new_momenta,
    precess_by_momenta,
    update_momenta,
)

# The groups into which the states' packets can branch. Only `overlap.py` makes use of the last.
ONWARD = 0
REFLECTED = 1
PARTED = 2


class BranchingSwarm(NamedTuple):
    packets: Packets
    amplitudes: Array  # (states, 2, n)
    thresholds: HopThresholds
    resets: Array  # (states, n) in how many steps each state's amplitude has been dropped


class Branches(NamedTuple):
    """What one step finds out about the packets on all the states."""

    parted: Array  # (states, n) whether a packet has lost its overlap with the active one
    may_branch: Array  # (n,) whether a trajectory needs a closer look
    group: Array  # (states, n) ONWARD, REFLECTED or PARTED


def new_branches(packets: Packets) -> Branches:
    return Branches(
        parted=np.zeros(packets.levels.shape, dtype=bool),
        may_branch=np.empty(packets.state.size, dtype=bool),
        group=np.empty(packets.levels.shape, dtype=np.int64),
    )


@dataclass(frozen=True)
class BranchingCorrected(PhaseCorrected):
    """Branching-corrected surface hopping, "bcsh", for one dimension.

    It adds a decoherence correction to `PhaseCorrected`. When the wave packet on one state is reflected
    and that on the active state is not, or the other way round, that state's amplitude is set to zero.

    Parameters
    ----------
    frustrated : {"keep", "reverse"}
        As in `FSSH`.
    rescale : {"coupling", "velocity"}
        As in `FSSH`. In one dimension it changes nothing.
    """

    name = "bcsh"

    def start(self, surfaces: Surfaces, start: Start) -> Swarm:
        swarm = super().start(surfaces, start)
        resets = np.zeros(start.amplitudes.shape, dtype=np.int64)
        return BranchingSwarm(**swarm._asdict(), resets=resets)

    def advance(self, surfaces: Surfaces, swarm: Swarm, clock: Clock, width: Array) -> None:
        assert isinstance(surfaces, Line)
        momenta = new_momenta(swarm.packets)
        _advance(surfaces, swarm, clock, self.reverse, momenta, new_branches(swarm.packets))

    def observe(self, swarm: Swarm) -> Observation:
        return super().observe(swarm) | {"resets": swarm.resets[:, 0].copy()}


@entry("the method 'bcsh'")
def _advance(
    line: Line,
    swarm: BranchingSwarm,
    clock: Clock,
    reverse: bool,
    momenta: Momenta,
    branches: Branches,
) -> None:
    packets = swarm.packets
    c = swarm.amplitudes
    update_momenta(packets, line.mass, momenta)
    precess_by_momenta(c, packets.momentum[0], line.mass, momenta, clock.dt / 2)
    for step in range(clock.first, clock.last):
        move_and_hop(line, swarm, clock.dt, step, reverse)
        update_momenta(packets, line.mass, momenta)
        branch(line, packets, c, swarm.resets, momenta.sizes, branches, clock.dt)
        precess_by_momenta(c, packets.momentum[0], line.mass, momenta, until_next_move(clock, step))


@piece
def branch(
    line: Line,
    packets: Packets,
    c: Array,
    resets: Array,
    momenta: Array,
    branches: Branches,
    dt: float,
) -> None:
    """Sort the states' packets, whose `momenta` are given, into groups, and keep the active one's."""
    may_branch = branches.may_branch
    may_branch[:] = False
    # This first look vectorises. Few packets are so slow that the largest force could turn them back.
    largest_impulse = dt * line.largest_force
    for state in range(len(c)):
        for i in range(may_branch.size):
            present = (population(c[state], i) > 0) | (packets.state[i] == state)
            slow = momenta[state, i] < largest_impulse
            may_branch[i] |= (present & slow) | branches.parted[state, i]

    for i in range(may_branch.size):
        if not may_branch[i]:
            continue
        for state in range(len(c)):
            impulse = dt * interpolate(line.forces, state, packets.place, i)
            if branches.parted[state, i]:
                branches.group[state, i] = PARTED
            elif impulse * packets.momentum[0, i] < 0 and momenta[state, i] < abs(impulse):
                branches.group[state, i] = REFLECTED
            else:
                branches.group[state, i] = ONWARD
        _keep_active_group(c, packets.state[i], branches.group, resets, i)


@piece
def _keep_active_group(c: Array, active: int, group: Array, resets: Array, i: int) -> None:
    """Drop the amplitudes of the states in other groups than the active one, and normalise the rest."""
    kept = 0.0
    has_branched = False
    for state in range(len(c)):
        if group[state, i] == group[active, i]:
            kept += population(c[state], i)
        else:
            has_branched = True
    if not has_branched:
        return
    if kept == 0:  # A frustrated hop can leave the active state empty.
        c[active, REAL, i] = 1.0
        kept = 1.0
    for state in range(len(c)):
        if group[state, i] == group[active, i]:
            scale_amplitude(c[state], i, 1 / math.sqrt(kept))
        else:
            if population(c[state], i) > 0:
                resets[state, i] += 1
            scale_amplitude(c[state], i, 0.0)

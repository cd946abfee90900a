"""What is kept of the trajectories with virtual packets, and how such a packet comes and goes.

Each trajectory has a real packet on its active state, and a "slot" for a virtual packet on each other
state. At a hop the packet in a slot keeps its position, and changes its state. A state is "in play"
if it is the active one, or if its virtual packet is alive.
"""

import math
from typing import NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.kernels import nuclei
from shsim.kernels.jit import pasted, piece
from shsim.kernels.nuclei import Packets, Surfaces
from shsim.kernels.pairs import pair_of
from shsim.kernels.switches import HopThresholds
from shsim.methods.base import Clock
from shsim.methods.virtual.memory import Memory, Reading, forget_state, new_reading
from shsim.methods.virtual.phase import Motion, Phases, new_motion
from shsim.methods.virtual.separation import Separations, new_separations

UNMEASURED = math.nan  # This is the eta of a pair that has just come into play.


class Partners(NamedTuple):
    """Which states are in play, and how far apart their packets are."""

    in_play: Array  # (states, n)
    eta: Array  # (pairs, n) the distance over 2 sigma, or UNMEASURED
    spawns: Array  # (states, n) how many virtual packets each state has been given
    resets: Array  # (states, n) how many it has lost


class VirtualSwarm(NamedTuple):
    packets: Packets  # the real packets
    slots: Packets  # the virtual packets, with the slots along a further, first axis of every array
    partners: Partners
    memory: Memory
    phases: Phases
    thresholds: HopThresholds
    moved: Array  # (n,) whether a step has been taken
    centre: Packets | None  # the packets' midpoint, for the phases of `variants.py`


class Work(NamedTuple):
    """What one call of `steps.advance` works with. Nothing in it outlives that call."""

    clock: Clock
    stride: int  # the steps from one look at a virtual packet's surface to the next
    width: Array  # (modes,) sigma
    # The memory sees these three, which are those of the real packet or, for a variant, of the centre.
    levels: Array
    angle: Array
    turn: Array
    motion: Motion
    separations: Separations
    reading: Reading
    coupled: Array  # (states, n) whether the Massey parameter with a state in play is over zeta
    may_leave: Array  # (n,) whether step 5 must take a closer look at a pair of packets
    virtual_momentum: Array  # (n,) that of one slot, along the real packet's direction


def new_partners(in_play: Array) -> Partners:
    states, n = in_play.shape
    return Partners(
        in_play=np.ascontiguousarray(in_play),
        eta=np.zeros((states * (states - 1) // 2, n)),
        spawns=np.zeros((states, n), dtype=np.int64),
        resets=np.zeros((states, n), dtype=np.int64),
    )


def new_slots(surfaces: Surfaces, real: Packets) -> Packets:
    """Copies of the real packets, on each of the other states in turn."""
    slots = []
    for slot in range(surfaces.states - 1):
        packets = nuclei.each_array(np.copy, real)
        packets.state[:] = np.where(slot < real.state, slot, slot + 1)
        slots.append(nuclei.initialise(surfaces, packets))
    return nuclei.each_array(lambda *arrays: np.array(arrays), *slots)


def new_work(
    swarm: VirtualSwarm, clock: Clock, stride: int, width: Array, gaps: Packets, couplings: Packets
) -> Work:
    """The memory will take its gaps and its couplings from the two packets that are given for them."""
    real = swarm.packets
    return Work(
        clock=clock,
        stride=stride,
        width=width,
        levels=gaps.levels,
        angle=couplings.angle,
        turn=couplings.turn,
        motion=new_motion(real),
        separations=new_separations(real),
        reading=new_reading(swarm.memory),
        coupled=np.empty(real.levels.shape, dtype=bool),
        may_leave=np.empty(real.state.size, dtype=bool),
        virtual_momentum=np.empty(real.state.size),
    )


@pasted
def virtual_packets_on(surfaces: Surfaces, slots: Packets, i: int, state: int) -> Packets:
    """The slot in which trajectory i has its packet on `state`, which must not be the active one."""
    return nuclei.in_slot(surfaces, slots, _slot_on(slots.state, i, state))


@piece
def _slot_on(states: Array, i: int, state: int) -> int:
    slot = 0
    while states[slot, i] != state:
        slot += 1
    return slot


@piece
def any_alive(states: Array, in_play: Array) -> bool:
    """Whether any packet is alive in a slot whose packets are on `states` (n,)."""
    for i in range(states.size):  # noqa: SIM110, since numba cannot compile any() of a generator
        if in_play[states[i], i]:
            return True
    return False


@piece
def bring_into_play(partners: Partners, phases: Phases, i: int, state: int) -> None:
    """Let the packet on `state` count from now on, with no separation and no phase yet."""
    partners.in_play[state, i] = True
    partners.spawns[state, i] += 1
    phases.offsets[state, i] = 0.0
    for other in range(len(partners.in_play)):
        if other != state:
            pair = pair_of(state, other)
            partners.eta[pair, i] = UNMEASURED
            for side in range(phases.total.shape[1]):
                phases.total[pair, side, i] = 0.0


@piece
def drop_from_play(partners: Partners, memory: Memory, i: int, state: int, active: int) -> None:
    """Drop the virtual packet on `state`, and give its population to the states that are left."""
    partners.in_play[state, i] = False
    partners.resets[state, i] += 1
    forget_state(memory, i, state, active)

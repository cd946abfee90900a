"""The virtual packets that accompany a real one, and how far apart they all are.

There is a slot for each state but the active one. A slot's packet keeps its position at a hop, and
changes its state. A state is "in play" if it is the active one or its virtual packet is alive.
"""

import math
from typing import NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.kernels import nuclei, rows
from shsim.kernels.arithmetic import square
from shsim.kernels.electrons import pair_in_sweep
from shsim.kernels.jit import piece
from shsim.kernels.nuclei import Packets, Surfaces


class Partners(NamedTuple):
    in_play: Array  # (states, n) 1 or 0
    eta: Array  # (pairs, n) the distance over 2 sigma; NaN if it is yet to be measured
    spawns: Array  # (states, n) how many virtual packets each state has been given
    resets: Array  # (states, n) and how many it has lost


class Geometry(NamedTuple):
    """What a step measures of the packets. The direction is that of the real one's strongest coupling."""

    mass: float
    momentum: Array  # (n,) the real packet's, along that direction
    inverse_width: Array  # (n,) 1 / sigma^2 along it
    active: Array  # (n,) the level of its state
    eta: Array  # (pairs, n) at the middle of the step
    coupled: Array  # (states, n) nonzero if the Massey parameter with a state in play is over zeta
    work: Array  # (states, n) scratch


def new_slots(surfaces: Surfaces, real: Packets) -> Packets:
    """Copies of the real packet on the other states, with the slots along a first axis of every array."""
    slots = [nuclei.each_array(np.copy, real) for _ in range(surfaces.states - 1)]
    for slot, packets in enumerate(slots):
        packets.state[:] = slot + (slot >= real.state)
        nuclei.initialise(surfaces, packets)
    return nuclei.each_array(lambda *parts: np.array(parts), *slots)


def new_geometry(real: Packets, mass: float) -> Geometry:
    shapes = real.energy, real.energy, real.energy, real.turn, real.levels, real.levels
    return Geometry(mass, *map(np.empty_like, shapes))


@piece
def slot_on(states: Array, i: int, state: int) -> int:
    """The slot whose i-th packet is on `state`, which must not be the active one."""
    slot = 0
    while states[slot, i] != state:
        slot += 1
    return slot


@piece
def any_alive(states: Array, in_play: Array) -> bool:
    """Of one slot, whose packets are on `states`."""
    i = 0
    while i < states.size and not in_play[states[i], i]:
        i += 1
    return i < states.size


@piece
def measure_distances(real: Packets, slots: Packets, width: Array, geometry: Geometry) -> None:
    """Leave each pair's squared distance over 2 sigma in `geometry.eta`; on a line, with its sign."""
    count, total = len(slots.state), geometry.work[0]
    for second in range(1, count + 1):  # the real packet counts as the last slot
        position = real.position if second == count else slots.position[second]
        state = real.state if second == count else slots.state[second]
        for first in range(second):
            rows.fill(total, 0.0)
            for mode in range(width.size):
                scale, other = 0.25 / square(width[mode]), slots.position[first, mode]
                _add_square(total, scale, position[mode], other, width.size == 1)
            for i in range(total.size):
                pair = nuclei.pair_of(state[i], slots.state[first, i]) if count > 1 else 0
                geometry.eta[pair, i] = total[i]


@piece
def _add_square(total: Array, scale: float, a: Array, b: Array, signed: bool) -> None:
    for i in range(total.size):
        apart = a[i] - b[i]
        total[i] += scale * apart * (abs(apart) if signed else apart)


@piece
def update_separations(
    levels: Array, partners: Partners, geometry: Geometry, dt: float, limited: bool, signed: bool
) -> None:
    """Bring eta to the packets' distance (Eq. 44), if `limited` no faster than Eq. 43 allows.

    Eq. 43 is the rate |Delta p| / 2 M sigma at which a newly spawned packet would leave. It vanishes
    with the gap, so an old virtual packet cannot destroy the coherence within a narrow crossing.
    Delta p is Eq. 12, with the root mean square of the packet's velocities. A `signed` eta is
    R_r - R_v on one coordinate; among three packets its sign would jump at a hop.
    """
    rate, in_play = geometry.work[0], partners.in_play
    for i in range(rate.size):
        inverse_width, momentum = geometry.inverse_width[i], geometry.momentum[i]
        rate[i] = dt * math.sqrt(inverse_width / (4 * square(momentum) + 2 * inverse_width))
    for index in range(len(partners.eta)):
        pair, low, high = pair_in_sweep(len(partners.eta), index, 0)
        eta, middle = partners.eta[pair], geometry.eta[pair]
        for i in range(rate.size):
            old, new = eta[i], math.sqrt(abs(middle[i]))
            most = rate[i] * (levels[high, i] - levels[low, i])
            new = old + most if limited & (new > old + most) else new  # a NaN eta sets no limit
            new = old - most if limited & (new < old - most) else new
            new = -new if signed & (not limited) & (middle[i] < 0) else new
            eta[i] = new = new if in_play[low, i] * in_play[high, i] > 0 else 0.0
            middle[i] = new if math.isnan(old) else (new + old) / 2

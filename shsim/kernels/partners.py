"""The virtual packets that accompany a real one, and how far apart they all are.

There is a slot for each state but the active one. A slot's packet keeps its position at a hop, and
changes its state. A state is "in play" if it is the active one or its virtual packet is alive.
"""

import math
from typing import NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.kernels import nuclei
from shsim.kernels.arithmetic import square
from shsim.kernels.electrons import pair_in_sweep
from shsim.kernels.jit import inline, kernel
from shsim.kernels.nuclei import Packets, Surfaces, pair_of


class Partners(NamedTuple):
    packets: Packets  # with the slots along a first axis of every array
    centre: Packets  # the mean position of the packets in play; for two, their midpoint
    in_play: Array  # (states, n) 1 or 0
    eta: Array  # (pairs, n) the distance over 2 sigma; NaN if it is yet to be measured
    spawns: Array  # (states, n) how many virtual packets each state has been given
    resets: Array  # (states, n) and how many it has lost


class Geometry(NamedTuple):
    """What a step measures of the packets. The direction is that of the real one's strongest coupling."""

    momentum: Array  # (n,) the real packet's, along that direction
    inverse_width: Array  # (n,) 1 / sigma^2 along it
    projection: Array  # (n,) a virtual packet's momentum along it
    distance: Array  # (n,) between two slots, over 2 sigma
    distances: Array  # (pairs, n) the same, for each pair of states
    eta_rate: Array  # (n,) Eq. 43's rate of change of eta, over the gap
    eta: Array  # (pairs, n) at the middle of the step


def new_partners(surfaces: Surfaces, real: Packets, in_play: Array) -> Partners:
    """Virtual packets with the real one's position and momentum, alive on the states `in_play`."""
    slots = []
    for slot in range(surfaces.states - 1):
        slots.append(nuclei.each_array(np.copy, real))
        slots[-1].state[:] = slot + (slot >= real.state)
        nuclei.initialise(surfaces, slots[-1])
    return Partners(
        nuclei.each_array(lambda *parts: np.array(parts), *slots),
        nuclei.each_array(np.copy, real),
        np.ascontiguousarray(in_play, dtype=float),
        np.zeros(real.turn.shape),
        *np.zeros((2, *in_play.shape), dtype=np.int64),
    )


def new_geometry(partners: Partners) -> Geometry:
    pairs, n = partners.eta.shape
    shapes = (), (), (), (), (pairs,), (), (pairs,)
    return Geometry(*(np.empty((*shape, n)) for shape in shapes))


@kernel
def slot_on(partners: Partners, i: int, state: int) -> int:
    """The slot whose i-th packet is on `state`, which must not be the active one."""
    slot = 0
    while partners.packets.state[slot, i] != state:
        slot += 1
    return slot


@inline
def is_alive(partners: Partners, slot: int, i: int) -> bool:
    return partners.in_play[partners.packets.state[slot, i], i] > 0


@kernel
def any_alive(partners: Partners, slot: int) -> bool:
    for i in range(partners.in_play.shape[1]):  # noqa: SIM110, as kernels have no generators
        if is_alive(partners, slot, i):
            return True
    return False


@kernel
def move_centre(surfaces: Surfaces, real: Packets, partners: Partners) -> None:
    centre, slots = partners.centre.position, partners.packets.position
    for i in range(real.state.size):
        for mode in range(centre.shape[0]):
            total, count = real.position[mode, i], 1
            for slot in range(slots.shape[0]):
                if is_alive(partners, slot, i):
                    total, count = total + slots[slot, mode, i], count + 1
            centre[mode, i] = total / count
    nuclei.update_surfaces(surfaces, partners.centre)


@kernel
def measure_motion(surfaces: Surfaces, real: Packets, width: Array, geometry: Geometry) -> None:
    nuclei.update_coupling_direction(surfaces, real, nuclei.NO_STATE, 0, real.state.size)
    nuclei.project(real.momentum, real, geometry.momentum)
    nuclei.inverse_squared_width(real, width, geometry.inverse_width)


@kernel
def _measure_distances(real: Packets, partners: Partners, width: Array, geometry: Geometry) -> None:
    """The real packet counts as the last slot. On one coordinate the distance has a sign."""
    virtual = partners.packets
    slots, modes, n = virtual.position.shape
    distance = geometry.distance if slots > 1 else geometry.distances[0]
    for second in range(1, slots + 1):
        position = real.position if second == slots else virtual.position[second]
        state = real.state if second == slots else virtual.state[second]
        for first in range(second):
            distance.fill(0.0)
            for mode in range(modes):
                scale, other = 0.5 / width[mode], virtual.position[first, mode]
                for i in range(n):
                    part = scale * (position[mode, i] - other[i])
                    distance[i] += part if modes == 1 else part * part
            if modes > 1:
                for i in range(n):
                    distance[i] = math.sqrt(distance[i])
            for i in range(n if slots > 1 else 0):
                pair = pair_of(state[i], virtual.state[first, i])
                geometry.distances[pair, i] = distance[i]


@kernel
def update_separations(
    real: Packets,
    partners: Partners,
    width: Array,
    geometry: Geometry,
    dt: float,
    limited: bool,
    signed: bool,
) -> None:
    """Bring eta to the packets' distance (Eq. 44), if `limited` no faster than Eq. 43 allows.

    Eq. 43 is the rate |Delta p| / 2 M sigma at which a newly spawned packet would leave. It vanishes
    with the gap, so an old virtual packet cannot destroy the coherence within a narrow crossing.
    Delta p is Eq. 12, with the root mean square of the packet's velocities. A `signed` eta is
    R_r - R_v on one coordinate; among three packets its sign would jump at a hop.
    """
    _measure_distances(real, partners, width, geometry)
    pairs, n = partners.eta.shape
    for i in range(n):
        inverse_width = geometry.inverse_width[i]
        geometry.eta_rate[i] = math.sqrt(
            inverse_width / (4 * square(geometry.momentum[i]) + 2 * inverse_width)
        )
    for index in range(pairs):
        pair, low, high = pair_in_sweep(pairs, index, 0)
        eta, distance, middle = partners.eta[pair], geometry.distances[pair], geometry.eta[pair]
        if limited:
            for i in range(n):
                most = dt * geometry.eta_rate[i] * (real.levels[high, i] - real.levels[low, i])
                new, largest, least = abs(distance[i]), eta[i] + most, eta[i] - most
                new = largest if new > largest else new  # a NaN eta sets no limit
                distance[i] = least if new < least else new
        for i in range(n):
            both = partners.in_play[low, i] * partners.in_play[high, i] > 0
            old, new = eta[i], distance[i]
            new = (new if signed else abs(new)) if both else 0.0
            middle[i] = new if math.isnan(old) else (new + old) / 2
            eta[i] = new

"""The phase of Shenvi, Subotnik and Yang, J. Chem. Phys. 135, 024101 (2011), which Eq. 49 expands."""

import math
from typing import NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.kernels import nuclei, rows
from shsim.kernels.arithmetic import square
from shsim.kernels.jit import inline, piece
from shsim.kernels.nuclei import Packets, Surfaces
from shsim.kernels.pairs import states_of

SHARP = 4.0  # the value of sigma |p| at which a momentum is sharp enough for half of the shift


class Phases(NamedTuple):
    total: Array  # (pairs, sides, n) Phi
    offsets: Array  # (states, n) the energy that each packet was born with, less the active one's


class Motion(NamedTuple):
    """How the real packet moves along its strongest coupling, and the frequencies that follow."""

    momentum: Array  # (n,) along that coupling
    inverse_width: Array  # (n,) 1 / sigma^2 along it
    active_level: Array  # (n,)
    frequencies: Array  # (states, n) how fast the phase of each state turns


def new_phases(real: Packets, sides: int) -> Phases:
    """Packets that start alive all have the real one's momentum, and so differ in energy."""
    pairs, n = real.turn.shape
    active_level = real.levels[real.state, np.arange(n)]
    return Phases(total=np.zeros((pairs, sides, n)), offsets=real.levels - active_level)


def new_motion(real: Packets) -> Motion:
    n = real.state.size
    return Motion(
        momentum=np.empty(n),
        inverse_width=np.empty(n),
        active_level=np.empty(n),
        frequencies=np.empty_like(real.levels),
    )


@piece
def measure_motion(surfaces: Surfaces, real: Packets, width: Array, motion: Motion) -> None:
    """Find the real packet's strongest coupling, and its momentum and its width along that."""
    surfaces.update_directions(real)
    rows.dot(motion.momentum, real.momentum, real.direction)
    nuclei.inverse_squared_width(real.direction, width, motion.inverse_width)


@piece
def precess(
    levels: Array,
    active: Array,
    mass: float,
    motion: Motion,
    phases: Phases,
    shift: bool,
    dt: float,
) -> None:
    """Accumulate the phases over the time dt: those of the bare gaps and, if asked, the `shift`."""
    nuclei.take_active(levels, active, motion.active_level)
    for state in range(len(levels)):
        frequency = motion.frequencies[state]
        _take_frequency(levels[state], phases.offsets[state], mass, motion, shift, frequency)
    for pair in range(len(phases.total)):
        low, high = states_of(pair)
        for side in range(phases.total.shape[1]):
            rows.add_scaled(phases.total[pair, side], dt, motion.frequencies[high])
            rows.add_scaled(phases.total[pair, side], -dt, motion.frequencies[low])


@piece
def _take_frequency(
    level: Array, offset: Array, mass: float, motion: Motion, shift: bool, out: Array
) -> None:
    """The semiclassical frequency is offset + |p| (|p| - |p_n|) / M.

    Here p_n is the momentum of a packet of that energy on state n. Where it has none, the frequency
    goes on from its value at the threshold, twice the gap.

    The shift from the bare gap belongs to a packet whose momentum is far larger than its spread, as in
    scattering. It fades where that is not so, as in a thermal bath.
    """
    for i in range(out.size):
        gap = level[i] - motion.active_level[i]
        p_squared = square(motion.momentum[i])
        kinetic = p_squared * (0.5 / mass)
        kinetic_there = kinetic + offset[i] - gap
        mean_kinetic = math.sqrt(kinetic * kinetic_there) if kinetic_there > 0 else kinetic_there
        semiclassical = offset[i] + 2 * (kinetic - mean_kinetic)
        blur = square(square(SHARP) * motion.inverse_width[i])
        sharpness = square(p_squared) / (square(p_squared) + blur)
        out[i] = gap + (sharpness if shift else 0.0) * (semiclassical - gap)


@inline
def count_offsets_from(offsets: Array, i: int, active: int) -> None:
    """Measure trajectory i's offsets from that of its new active state."""
    origin = offsets[active, i]
    for state in range(len(offsets)):
        offsets[state, i] -= origin

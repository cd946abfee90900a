"""The phase of Shenvi, Subotnik and Yang, J. Chem. Phys. 135, 024101 (2011), which Eq. 49 expands."""

import math
from typing import NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.kernels import rows
from shsim.kernels.arithmetic import square
from shsim.kernels.electrons import pair_in_sweep
from shsim.kernels.jit import piece
from shsim.kernels.nuclei import Packets, active_level
from shsim.methods.virtual.partners import Geometry

SHARP = 4.0  # sigma |p| at which a momentum is sharp enough for half of the shift


class Phases(NamedTuple):
    total: Array  # (pairs, sides, n) Phi
    offsets: Array  # (states, n) the energy that each packet was born with, less the active one's


def new_phases(real: Packets, sides: int) -> Phases:
    """Packets that start alive all have the real one's momentum, and so differ in energy."""
    pairs, n = real.turn.shape
    return Phases(np.zeros((pairs, sides, n)), real.levels - real.levels[real.state, np.arange(n)])


@piece
def precess(
    levels: Array, active: Array, geometry: Geometry, phases: Phases, shift: bool, dt: float
) -> None:
    """Accumulate the phases over the time dt: those of the bare gaps and, if asked, the shift."""
    frequencies = geometry.work
    active_level(levels, active, geometry.active)
    for state in range(len(levels)):
        _frequency(levels[state], phases.offsets[state], geometry, shift, frequencies[state])
    for index in range(len(phases.total)):
        pair, low, high = pair_in_sweep(len(phases.total), index, 0)
        for side in range(phases.total.shape[1]):
            rows.add_scaled(phases.total[pair, side], dt, frequencies[high])
            rows.add_scaled(phases.total[pair, side], -dt, frequencies[low])


@piece
def _frequency(level: Array, offset: Array, geometry: Geometry, shift: bool, out: Array) -> None:
    """offset + |p| (|p| - |p_n|) / M, where p_n is the momentum of a packet of that energy on state n.

    Where it has none, the frequency goes on from its value at the threshold, twice the gap. The
    shift belongs to a packet whose momentum is far larger than its spread, as in scattering. It
    fades where that is not so, as in a thermal bath, and leaves the gap.
    """
    for i in range(out.size):
        gap, squared = level[i] - geometry.active[i], square(geometry.momentum[i])
        kinetic = squared * (0.5 / geometry.mass)
        left = kinetic + offset[i] - gap
        full = offset[i] + 2 * (kinetic - (math.sqrt(kinetic * left) if left > 0 else left))
        blur = square(square(SHARP) * geometry.inverse_width[i])
        out[i] = gap + shift * square(squared) / (square(squared) + blur) * (full - gap)

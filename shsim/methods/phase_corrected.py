"""Phase-corrected FSSH: N. Shenvi, J. E. Subotnik and W. Yang, J. Chem. Phys. 135, 024101 (2011).

The amplitudes precess with -p_a p_n / M in place of E_n, where p_n is the momentum that the
trajectory would have on state n. They then gather the semiclassical phase, the integral of p_n dx.
"""

import math
from dataclasses import dataclass

import numpy as np

from shsim.checks import Array
from shsim.kernels.arithmetic import square
from shsim.kernels.electrons import precess
from shsim.kernels.jit import kernel
from shsim.kernels.nuclei import Packets, Surfaces, active_level
from shsim.methods.base import Clock, until_next_move
from shsim.methods.fssh import FSSH, FSSHSwarm, move_and_hop


@dataclass(frozen=True)
class PhaseCorrected(FSSH):
    """Phase-corrected surface hopping, "pc-fssh", for one dimension.

    The amplitudes gather the semiclassical phase. A state that is out of reach has no momentum.

    Parameters
    ----------
    frustrated : {"keep", "reverse"}
        As in `FSSH`.

    Examples
    --------
    >>> shsim.scatter("sac", 30, shsim.PhaseCorrected()).transmitted[0, 1].round(1).item()
    0.7
    """

    name = "pc-fssh"
    runs_in = ("scatter",)

    def advance(self, surfaces: Surfaces, swarm: FSSHSwarm, clock: Clock, width: Array) -> None:
        _advance(surfaces, swarm, clock, self.reverse, np.empty_like(swarm.packets.levels))


@kernel
def update_momenta(packets: Packets, mass: float, momenta: Array) -> None:
    """Set `momenta` (states, n) to |p_n|."""
    levels, squared = packets.levels, momenta[0]
    active_level(packets, levels, squared)
    for i in range(squared.size):
        squared[i] = square(packets.momentum[0, i]) + 2 * mass * squared[i]
    for state in range(1, len(levels)):
        for i in range(squared.size):
            left = squared[i] - 2 * mass * levels[state, i]
            momenta[state, i] = math.sqrt(left if left > 0 else 0.0)
    for i in range(squared.size):
        momenta[0, i] = math.sqrt(abs(squared[i]))


@kernel
def precess_by_momenta(swarm: FSSHSwarm, mass: float, momenta: Array, dt: float) -> None:
    """This turns `momenta` into the frequencies, so they must be updated before the next call."""
    for state in range(1, len(momenta)):
        for i in range(momenta.shape[1]):
            momenta[state, i] = abs(swarm.packets.momentum[0, i]) * (
                momenta[0, i] - momenta[state, i]
            )
    precess(swarm.amplitudes, momenta, dt / mass)


@kernel
def _advance(
    surfaces: Surfaces, swarm: FSSHSwarm, clock: Clock, reverse: bool, momenta: Array
) -> None:
    update_momenta(swarm.packets, surfaces.mass, momenta)
    precess_by_momenta(swarm, surfaces.mass, momenta, clock.dt / 2)
    for step in range(clock.first, clock.last):
        move_and_hop(surfaces, swarm, clock.dt, step, reverse)
        update_momenta(swarm.packets, surfaces.mass, momenta)
        precess_by_momenta(swarm, surfaces.mass, momenta, until_next_move(clock, step))

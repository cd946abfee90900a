"""Phase-corrected FSSH: N. Shenvi, J. E. Subotnik and W. Yang, J. Chem. Phys. 135, 024101 (2011).

The amplitudes precess with -p_a p_n / M in place of E_n, where p_n is the momentum that the
trajectory would have on state n. They then gather the semiclassical phase, the integral of p_n dx.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.kernels.electrons import precess
from shsim.kernels.jit import entry, inline, piece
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
    """

    name = "pc-fssh"
    runs_in = ("scatter",)

    def check(self, matrices: Array, duration: float, packet: Any = None) -> None:
        """The corrected frequency is off by about gap^2 / 4 E_kin for states that start in one packet."""
        if packet is not None:
            levels, states = np.linalg.eigh(packet.model.potential(packet.centre))
            weights, gaps = states[packet.state] ** 2, np.abs(levels - levels[:, None])
            lag = duration * gaps**2 / (4 * packet.kinetic_energy(0) + gaps + 1e-300)
            if weights @ np.minimum(lag, 1) @ weights > 0.03:
                checks.warn(
                    f"The packet starts on several adiabatic states, and is too slow for the phase "
                    f"correction of method={self.name!r}. Use 'virtual' or 'fssh'."
                )

    def advance(self, surfaces: Surfaces, swarm: FSSHSwarm, clock: Clock, width: Array) -> None:
        _advance(surfaces, swarm, clock, self.reverse, np.empty_like(swarm.packets.levels))


@piece
def update_momenta(packets: Packets, mass: float, momenta: Array) -> None:
    """Set `momenta` (states, n) to |p_n|. The lowest state's row holds the active level until last."""
    levels, own, active = packets.levels, packets.momentum[0], momenta[0]
    active_level(levels, packets.state, active)
    for state in range(len(levels) - 1, 0, -1):
        for i in range(own.size):
            momenta[state, i] = _momentum(own[i], mass, levels[state, i] - active[i])
    for i in range(own.size):
        active[i] = _momentum(own[i], mass, -active[i])


@inline
def _momentum(own: float, mass: float, gap: float) -> float:
    squared = own * own - 2 * mass * gap
    return math.sqrt(squared if squared > 0 else 0.0)


@piece
def precess_by_momenta(c: Array, own: Array, momenta: Array, dt_over_mass: float) -> None:
    """This turns `momenta` into the frequencies, so they must be updated before the next call."""
    for state in range(1, len(momenta)):
        frequency, lowest = momenta[state], momenta[0]
        for i in range(own.size):
            frequency[i] = abs(own[i]) * (lowest[i] - frequency[i])
    precess(c, momenta, dt_over_mass)


@entry("the method 'pc-fssh'")
def _advance(surfaces: Surfaces, swarm: Any, clock: Clock, reverse: bool, momenta: Array) -> None:
    packets, c, mass = swarm.packets, swarm.amplitudes, surfaces.mass
    update_momenta(packets, mass, momenta)
    precess_by_momenta(c, packets.momentum[0], momenta, clock.dt / 2 / mass)
    for step in range(clock.first, clock.last):
        move_and_hop(surfaces, swarm, clock.dt, step, reverse)
        update_momenta(packets, mass, momenta)
        precess_by_momenta(c, packets.momentum[0], momenta, until_next_move(clock, step) / mass)

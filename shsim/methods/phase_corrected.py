"""Phase-corrected FSSH: N. Shenvi, J. E. Subotnik and W. Yang, J. Chem. Phys. 135, 024101 (2011).

The amplitudes precess with -p_a p_n / M in place of E_n, where p_n is the momentum that the
trajectory would have on state n. They then gather the semiclassical phase, the integral of p_n dx.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.kernels.arithmetic import TINY
from shsim.kernels.electrons import precess
from shsim.kernels.jit import entry, piece
from shsim.kernels.nuclei import Packets, Surfaces, take_active
from shsim.methods.base import Clock, Swarm, until_next_move
from shsim.methods.fssh import FSSH, FSSHSwarm, move_and_hop
from shsim.models.packet import Placed

TOLERATED_LAG = 0.03  # the mean error of the phases, in radians, above which a run warns


class Momenta(NamedTuple):
    """The momenta that each trajectory would have on each state, and what goes with them."""

    active_level: Array  # (n,)
    sizes: Array  # (states, n) |p_n|, which is zero on a state that is out of reach
    products: Array  # (states, n) |p_a| (|p_0| - |p_n|), the frequency of state n times the mass


def new_momenta(packets: Packets) -> Momenta:
    return Momenta(
        active_level=np.empty(packets.state.size),
        sizes=np.empty_like(packets.levels),
        products=np.empty_like(packets.levels),
    )


@dataclass(frozen=True)
class PhaseCorrected(FSSH):
    """Phase-corrected surface hopping, "pc-fssh", for one dimension.

    It is `FSSH`, but each amplitude accumulates the semiclassical phase, the integral of p dx on its own
    surface (Shenvi, Subotnik and Yang 2011). On an energetically forbidden surface, p is taken to be 0.

    Parameters
    ----------
    frustrated : {"keep", "reverse"}
        As in `FSSH`.
    rescale : {"coupling", "velocity"}
        As in `FSSH`. In one dimension it changes nothing.
    """

    name = "pc-fssh"
    runs_in = ("scatter",)

    def check(self, matrices: Array, duration: float, packet: Placed | None = None) -> None:
        """The corrected frequency is off by about gap^2 / 4 E_kin for states that start in one packet."""
        if packet is None:
            return
        levels, populations = packet.adiabatic_start(packet.centre)
        gaps = np.abs(levels - levels[:, None])
        lag = duration * gaps**2 / (4 * packet.kinetic_energy(0) + gaps + TINY)
        if populations @ np.minimum(lag, 1) @ populations > TOLERATED_LAG:
            checks.warn(
                "The wave packet starts in a superposition of adiabatic states, and is too slow for the "
                f"phase correction of method={self.name!r}. Use method='virtual' or 'fssh'."
            )

    def advance(self, surfaces: Surfaces, swarm: Swarm, clock: Clock, width: Array) -> None:
        _advance(surfaces, swarm, clock, self.reverse, new_momenta(swarm.packets))


@entry("the method 'pc-fssh'")
def _advance(
    surfaces: Surfaces, swarm: FSSHSwarm, clock: Clock, reverse: bool, momenta: Momenta
) -> None:
    packets = swarm.packets
    c = swarm.amplitudes
    mass = surfaces.mass
    update_momenta(packets, mass, momenta)
    precess_by_momenta(c, packets.momentum[0], mass, momenta, clock.dt / 2)
    for step in range(clock.first, clock.last):
        move_and_hop(surfaces, swarm, clock.dt, step, reverse)
        update_momenta(packets, mass, momenta)
        precess_by_momenta(c, packets.momentum[0], mass, momenta, until_next_move(clock, step))


@piece
def update_momenta(packets: Packets, mass: float, momenta: Momenta) -> None:
    """Set `momenta.sizes` to the momentum that conserves the energy on each state."""
    own = packets.momentum[0]
    take_active(packets.levels, packets.state, momenta.active_level)
    for state in range(len(packets.levels)):
        for i in range(own.size):
            gap = packets.levels[state, i] - momenta.active_level[i]
            squared = own[i] * own[i] - 2 * mass * gap
            momenta.sizes[state, i] = math.sqrt(squared if squared > 0 else 0.0)


@piece
def precess_by_momenta(c: Array, own: Array, mass: float, momenta: Momenta, dt: float) -> None:
    """Precess with the corrected frequencies. `own` is each trajectory's own momentum."""
    sizes = momenta.sizes
    for state in range(1, len(sizes)):
        for i in range(own.size):
            momenta.products[state, i] = abs(own[i]) * (sizes[0, i] - sizes[state, i])
    precess(c, momenta.products, dt / mass)

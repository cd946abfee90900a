"""Energy-based decoherence: G. Granucci and M. Persico, J. Chem. Phys. 126, 134114 (2007).

After each step of FSSH, every inactive amplitude is multiplied by exp(-dt / tau_n), with
tau_n = (1 + C / E_kin) / |E_n - E_a|, and the active one grows to keep the norm.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.kernels import rows
from shsim.kernels.arithmetic import TINY, decay
from shsim.kernels.electrons import population, precess, scale_amplitude
from shsim.kernels.jit import entry, pasted, piece
from shsim.kernels.nuclei import Packets, Surfaces, take_active
from shsim.methods.base import Clock, option, until_next_move
from shsim.methods.fssh import FSSH, FSSHSwarm, move_and_hop


class Damping(NamedTuple):
    """The constants of the correction, and room for its intermediate results."""

    constant: float  # C
    time: float  # how long an amplitude decays in each step
    kinetic_energy: Array  # (n,)
    active_level: Array  # (n,)
    lost: Array  # (n,) the population that the inactive states have lost in this step


@dataclass(frozen=True)
class EnergyDecoherence(FSSH):
    """Surface hopping with the energy-based decoherence correction, "edc".

    It is `FSSH`, but each inactive state decays with the decoherence time
    (1 + constant / kinetic energy) / gap, where the gap is its energy difference from the active state.

    Parameters
    ----------
    frustrated : {"keep", "reverse"}
        As in `FSSH`.
    constant : float
        The energy in that formula, in hartree.
    damps : {"amplitudes", "populations"}
        What decays with that time. Granucci and Persico (2007) print "amplitudes". The programs SHARC
        and ABIN damp the populations, with which coherence lasts twice as long.
    rescale : {"coupling", "velocity"}
        As in `FSSH`.
    """

    name = "edc"
    constant: float = option(0.1, checks.positive)
    damps: str = option("amplitudes", checks.choice, ("amplitudes", "populations"))

    def advance(self, surfaces: Surfaces, swarm: FSSHSwarm, clock: Clock, width: Array) -> None:
        n = swarm.packets.state.size
        damping = Damping(
            constant=self.constant,
            time=clock.dt if self.damps == "amplitudes" else clock.dt / 2,
            kinetic_energy=np.empty(n),
            active_level=np.empty(n),
            lost=np.empty(n),
        )
        _advance(surfaces, swarm, clock, self.reverse, damping)


@entry("the method 'edc'")
def _advance(
    surfaces: Surfaces, swarm: FSSHSwarm, clock: Clock, reverse: bool, damping: Damping
) -> None:
    packets = swarm.packets
    c = swarm.amplitudes
    precess(c, packets.levels, clock.dt / 2)
    for step in range(clock.first, clock.last):
        move_and_hop(surfaces, swarm, clock.dt, step, reverse)
        _decohere(c, packets, surfaces.mass, damping)
        precess(c, packets.levels, until_next_move(clock, step))


@pasted
def _decohere(c: Array, packets: Packets, mass: float, damping: Damping) -> None:
    take_active(packets.levels, packets.state, damping.active_level)
    rows.fill(damping.kinetic_energy, 0.0)
    for mode in range(len(packets.momentum)):
        momentum = packets.momentum[mode]
        rows.add_product(damping.kinetic_energy, 0.5 / mass, momentum, momentum)
    rows.fill(damping.lost, 0.0)
    for state in range(len(c)):
        _damp(c[state], packets.levels[state], damping)
    for state in range(len(c)):
        _replenish(c[state], state, packets.state, damping.lost)


@piece
def _damp(amplitude: Array, level: Array, damping: Damping) -> None:
    """Damp one state. Where it is the active one it has no gap, and so loses nothing."""
    for i in range(level.size):
        gap = abs(level[i] - damping.active_level[i])
        kinetic = damping.kinetic_energy[i]
        factor = decay(damping.time * gap * kinetic / (kinetic + damping.constant))
        damping.lost[i] += (1 - factor * factor) * population(amplitude, i)
        scale_amplitude(amplitude, i, factor)


@piece
def _replenish(amplitude: Array, state: int, active: Array, lost: Array) -> None:
    """Give the lost population to one state, in the trajectories where it is the active one."""
    for i in range(lost.size):
        growth = math.sqrt(1 + lost[i] / (population(amplitude, i) + TINY))
        scale_amplitude(amplitude, i, growth if active[i] == state else 1.0)

"""Energy-based decoherence: G. Granucci and M. Persico, J. Chem. Phys. 126, 134114 (2007).

After each step of FSSH, every inactive amplitude is multiplied by exp(-dt / tau_n), with
tau_n = (1 + C / E_kin) / |E_n - E_a|, and the active one grows to keep the norm.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.kernels import rows
from shsim.kernels.arithmetic import decay
from shsim.kernels.electrons import population, precess
from shsim.kernels.jit import entry, piece
from shsim.kernels.nuclei import Surfaces, active_level
from shsim.methods.base import Clock, option, until_next_move
from shsim.methods.fssh import FSSH, FSSHSwarm, move_and_hop


@dataclass(frozen=True)
class EnergyDecoherence(FSSH):
    """Surface hopping with the energy-based decoherence correction, "edc".

    Inactive states decay in the time (1 + constant / kinetic energy) / gap.

    Parameters
    ----------
    frustrated : {"keep", "reverse"}
        As in `FSSH`.
    constant : float
        In hartree.
    damps : {"amplitudes", "populations"}
        What decays in that time. The paper of 2007 prints the first. SHARC and ABIN have the second,
        with which coherence lasts twice as long.
    """

    name = "edc"
    merges_modes = True
    constant: float = option(0.1, checks.positive)
    damps: str = option("amplitudes", checks.choice, ("amplitudes", "populations"))

    def advance(self, surfaces: Surfaces, swarm: FSSHSwarm, clock: Clock, width: Array) -> None:
        share = 1.0 if self.damps == "amplitudes" else 0.5  # of the rate that an amplitude gets
        work = np.full((4, swarm.packets.state.size), getattr(surfaces, "idle_energy", 0.0))
        _advance(surfaces, swarm, clock, self.reverse, (self.constant, share * clock.dt), work)


@entry("the method 'edc'")
def _advance(
    surfaces: Surfaces, swarm: FSSHSwarm, clock: Clock, reverse: bool, damping: Any, work: Array
) -> None:
    """`work` has the kinetic energy, the active level, what decayed, and the idle modes' energy."""
    packets, c, kinetic, active, lost = swarm.packets, swarm.amplitudes, work[0], work[1], work[2]
    precess(c, packets.levels, clock.dt / 2)
    for step in range(clock.first, clock.last):
        move_and_hop(surfaces, swarm, clock.dt, step, reverse)
        active_level(packets.levels, packets.state, active)
        rows.scale(kinetic, 1.0, work[3])
        for mode in range(len(packets.momentum)):
            momentum = packets.momentum[mode]
            rows.add_product(kinetic, 0.5 / surfaces.mass, momentum, momentum)
        rows.fill(lost, 0.0)
        for state in range(len(c)):
            _damp(c[state], packets.levels[state], work, *damping)
        for state in range(len(c)):
            _replenish(c[state], state, packets.state, lost)
        precess(c, packets.levels, until_next_move(clock, step))


@piece
def _damp(c: Array, level: Array, work: Array, constant: float, time: float) -> None:
    kinetic, active, lost = work[0], work[1], work[2]
    for i in range(lost.size):
        factor = decay(time * abs(level[i] - active[i]) * kinetic[i] / (kinetic[i] + constant))
        lost[i] += (1 - factor * factor) * population(c, i)
        c[0, i], c[1, i] = factor * c[0, i], factor * c[1, i]


@piece
def _replenish(c: Array, state: int, active: Array, lost: Array) -> None:
    for i in range(lost.size):
        factor = math.sqrt(1 + (active[i] == state) * lost[i] / (population(c, i) + 1e-300))
        c[0, i], c[1, i] = factor * c[0, i], factor * c[1, i]

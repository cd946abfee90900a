"""Energy-based decoherence: G. Granucci and M. Persico, J. Chem. Phys. 126, 134114 (2007).

After each step of FSSH, every inactive amplitude is multiplied by exp(-dt / tau_n), with
tau_n = (1 + C / E_kin) / |E_n - E_a|, and the active one grows to keep the norm.
"""

import math
from dataclasses import dataclass

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.kernels.arithmetic import decay
from shsim.kernels.electrons import population, precess
from shsim.kernels.jit import kernel
from shsim.kernels.nuclei import Surfaces, active_level, kinetic_energy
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

    Examples
    --------
    >>> shsim.scatter("sac", 30, shsim.EnergyDecoherence()).transmitted[0, 1].round(1).item()
    0.7
    """

    name = "edc"
    constant: float = option(0.1, checks.positive)
    damps: str = option("amplitudes", checks.choice, ("amplitudes", "populations"))

    def advance(self, surfaces: Surfaces, swarm: FSSHSwarm, clock: Clock, width: Array) -> None:
        share = 1.0 if self.damps == "amplitudes" else 0.5  # of the rate that an amplitude gets
        work = np.empty((3, swarm.packets.state.size))
        _advance(surfaces, swarm, clock, self.reverse, self.constant, share, work)


@kernel
def _advance(
    surfaces: Surfaces,
    swarm: FSSHSwarm,
    clock: Clock,
    reverse: bool,
    constant: float,
    share: float,
    work: Array,
) -> None:
    precess(swarm.amplitudes, swarm.packets.levels, clock.dt / 2)
    for step in range(clock.first, clock.last):
        move_and_hop(surfaces, swarm, clock.dt, step, reverse)
        _decohere(surfaces, swarm, share * clock.dt, constant, work)
        precess(swarm.amplitudes, swarm.packets.levels, until_next_move(clock, step))


@kernel
def _decohere(
    surfaces: Surfaces, swarm: FSSHSwarm, dt: float, constant: float, work: Array
) -> None:
    """`work` is filled here: the kinetic energy, the active level, and the population that decayed."""
    packets, kinetic, active, lost = swarm.packets, work[0], work[1], work[2]
    active_level(packets, packets.levels, active)
    kinetic_energy(packets, surfaces.mass, kinetic)
    lost.fill(0.0)
    for state in range(surfaces.states):
        c = swarm.amplitudes[state]
        for i in range(lost.size):
            factor = decay(
                dt
                * abs(packets.levels[state, i] - active[i])
                * kinetic[i]
                / (kinetic[i] + constant)
            )
            lost[i] += (1 - factor * factor) * population(c, i)
            c[0, i], c[1, i] = factor * c[0, i], factor * c[1, i]
    for state in range(surfaces.states):
        c = swarm.amplitudes[state]
        for i in range(lost.size):
            factor = math.sqrt(
                1 + (packets.state[i] == state) * lost[i] / (population(c, i) + 1e-300)
            )
            c[0, i], c[1, i] = factor * c[0, i], factor * c[1, i]

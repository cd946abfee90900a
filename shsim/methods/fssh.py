"""Fewest-switches surface hopping: J. C. Tully, J. Chem. Phys. 93, 1061 (1990)."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.kernels.electrons import density_of, pack, precess
from shsim.kernels.hops import HopThresholds, attempt_due_hops, draw_thresholds, mix_and_choose_hops
from shsim.kernels.jit import kernel
from shsim.kernels.nuclei import Packets, Surfaces, verlet
from shsim.methods.base import Clock, Start, TrajectoryMethod, option, until_next_move


class FSSHSwarm(NamedTuple):
    packets: Packets
    amplitudes: Array  # (states, 2, n)
    thresholds: HopThresholds


@dataclass(frozen=True)
class FSSH(TrajectoryMethod):
    """Tully's fewest-switches surface hopping, "fssh".

    Parameters
    ----------
    frustrated : {"keep", "reverse"}
        A hop that the kinetic energy along the coupling cannot pay for is frustrated. The trajectory
        stays on its surface, and will keep that momentum, as in Tully's paper, or reverse it.

    Examples
    --------
    >>> shsim.scatter("sac", 30, shsim.FSSH("reverse")).transmitted[0, 1].round(1).item()
    0.7
    """

    name = "fssh"
    frustrated: str = option("keep", checks.choice, ("keep", "reverse"))

    @property
    def reverse(self) -> bool:
        return self.frustrated == "reverse"

    def start(self, surfaces: Surfaces, start: Start) -> FSSHSwarm:
        c = pack(start.amplitudes)
        return FSSHSwarm(start.occupy(surfaces), c, draw_thresholds(start.draws[:-1]))

    def advance(self, surfaces: Surfaces, swarm: FSSHSwarm, clock: Clock, width: Array) -> None:
        _advance(surfaces, swarm, clock, self.reverse)

    def density(self, swarm: FSSHSwarm) -> Array:
        """Populations from the active surface, coherences from the amplitudes.

        This is the estimator of Landry, Falk and Subotnik, J. Chem. Phys. 139, 211101 (2013).
        """
        off_diagonal = 1 - np.eye(len(swarm.amplitudes))[..., None]
        return super().density(swarm) + off_diagonal * density_of(swarm.amplitudes)

    def populations(self, swarm: FSSHSwarm) -> Array:
        return self.occupation(swarm)

    def observe(self, swarm: FSSHSwarm) -> dict[str, Any]:
        populations = (swarm.amplitudes[..., 0] ** 2).sum(axis=1)
        return {"populations": populations, "attempts": swarm.thresholds.attempts[0]}


@kernel
def move_and_hop(surfaces: Surfaces, swarm: FSSHSwarm, dt: float, step: int, reverse: bool) -> None:
    """A step of FSSH, all but the precession of the amplitudes that goes around it."""
    verlet(surfaces, swarm.packets, dt, step)
    if mix_and_choose_hops(swarm.amplitudes, swarm.packets, swarm.thresholds, step):
        attempt_due_hops(surfaces, swarm.packets, swarm.thresholds, dt, step, reverse)


@kernel
def _advance(surfaces: Surfaces, swarm: FSSHSwarm, clock: Clock, reverse: bool) -> None:
    precess(swarm.amplitudes, swarm.packets.levels, clock.dt / 2)
    for step in range(clock.first, clock.last):
        move_and_hop(surfaces, swarm, clock.dt, step, reverse)
        precess(swarm.amplitudes, swarm.packets.levels, until_next_move(clock, step))

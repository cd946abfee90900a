"""Fewest-switches surface hopping: J. C. Tully, J. Chem. Phys. 93, 1061 (1990)."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.kernels import hops
from shsim.kernels.electrons import density_of, pack, precess
from shsim.kernels.jit import entry, pasted
from shsim.kernels.nuclei import NO_STATE, Packets, Surfaces, verlet
from shsim.methods.base import Clock, Start, TrajectoryMethod, option, until_next_move


class FSSHSwarm(NamedTuple):
    packets: Packets
    amplitudes: Array  # (states, 2, n)
    thresholds: hops.HopThresholds


@dataclass(frozen=True)
class FSSH(TrajectoryMethod):
    """Tully's fewest-switches surface hopping, "fssh".

    Parameters
    ----------
    frustrated : {"keep", "reverse"}
        A hop that the kinetic energy along the coupling cannot pay for is frustrated. The trajectory
        stays on its surface, and will keep that momentum, as in Tully's paper, or reverse it.
    """

    name = "fssh"
    merges_modes = True
    frustrated: str = option("keep", checks.choice, ("keep", "reverse"))

    @property
    def reverse(self) -> bool:
        return self.frustrated == "reverse"

    def start(self, surfaces: Surfaces, start: Start) -> FSSHSwarm:
        c = pack(start.amplitudes)
        return FSSHSwarm(start.occupy(surfaces), c, hops.draw_thresholds(start.draws[:-1]))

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


@pasted
def move_and_hop(surfaces: Surfaces, swarm: Any, dt: float, step: int, reverse: bool) -> None:
    """A step of FSSH, all but the precession of the amplitudes that goes around it."""
    packets, targets = swarm.packets, swarm.thresholds.target
    verlet(surfaces, packets, dt, step)
    if hops.mix_and_choose_hops(swarm.amplitudes, packets, swarm.thresholds, step):
        for i in range(targets.size):
            if targets[i] != NO_STATE:
                target = hops.settle_target(surfaces, packets, i, targets[i], dt, step)
                hops.attempt_hop(surfaces, packets, i, target, dt, reverse)
                targets[i] = NO_STATE


@entry("the method 'fssh'")
def _advance(surfaces: Surfaces, swarm: FSSHSwarm, clock: Clock, reverse: bool) -> None:
    precess(swarm.amplitudes, swarm.packets.levels, clock.dt / 2)
    for step in range(clock.first, clock.last):
        move_and_hop(surfaces, swarm, clock.dt, step, reverse)
        precess(swarm.amplitudes, swarm.packets.levels, until_next_move(clock, step))

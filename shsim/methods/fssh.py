"""Fewest-switches surface hopping: J. C. Tully, J. Chem. Phys. 93, 1061 (1990).

A trajectory moves on one adiabatic surface, and carries amplitudes that obey the Schroedinger equation
along its path. It hops with the probability -dP / P, where P is the population of its own state. That
is `fewest_switches_probability` in `kernels/switches.py`, and `kernels/hops.py` rescales the momentum.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from shsim import checks
from shsim.checks import Array
from shsim.kernels import hops
from shsim.kernels.electrons import density_of, pack, populations_of, precess
from shsim.kernels.jit import entry, pasted
from shsim.kernels.nuclei import NO_STATE, Packets, Surfaces, verlet
from shsim.kernels.switches import HopThresholds, draw_thresholds, mix_and_choose_hops
from shsim.methods.base import (
    Clock,
    Observation,
    Start,
    Swarm,
    TrajectoryMethod,
    keyword_option,
    option,
    until_next_move,
    with_diagonal,
)


class FSSHSwarm(NamedTuple):
    packets: Packets
    amplitudes: Array  # (states, 2, n)
    thresholds: HopThresholds


@dataclass(frozen=True)
class FSSH(TrajectoryMethod):
    """Tully's fewest-switches surface hopping (FSSH), "fssh".

    Each trajectory moves on one adiabatic surface, the active one. Its electronic amplitudes follow the
    Schroedinger equation, and it hops at random so that the ensemble follows their populations.

    Parameters
    ----------
    frustrated : {"keep", "reverse"}
        A hop is frustrated if there is too little kinetic energy along the direction of `rescale`. The
        trajectory then stays on its surface. It keeps its momentum, as in Tully's paper, or reverses
        the component along that direction.
    rescale : {"coupling", "velocity"}
        The direction in which a hop rescales the momentum to conserve energy: the nonadiabatic coupling
        vector, as in Tully's paper, or the velocity, as SHARC does by default. In one dimension the two
        are the same.
    """

    name = "fssh"
    frustrated: str = option("keep", checks.choice, ("keep", "reverse"))
    rescale: str = keyword_option("coupling", checks.choice, ("coupling", "velocity"))

    @property
    def reverse(self) -> bool:
        return self.frustrated == "reverse"

    def start(self, surfaces: Surfaces, start: Start) -> Swarm:
        return FSSHSwarm(
            packets=start.occupy(surfaces),
            amplitudes=pack(start.amplitudes),
            thresholds=draw_thresholds(start.threshold_draws, self.rescale == "velocity"),
        )

    def advance(self, surfaces: Surfaces, swarm: Swarm, clock: Clock, width: Array) -> None:
        _advance(surfaces, swarm, clock, self.reverse)

    def density(self, swarm: Swarm) -> Array:
        """The populations come from the active surface, and the coherences from the amplitudes.

        This is the estimator of Landry, Falk and Subotnik, J. Chem. Phys. 139, 211101 (2013).
        """
        return with_diagonal(density_of(swarm.amplitudes), self.occupation(swarm))

    def populations(self, swarm: Swarm) -> Array:
        return self.occupation(swarm)

    def observe(self, swarm: Swarm) -> Observation:
        return {
            "populations": populations_of(swarm.amplitudes)[:, 0],
            "attempts": swarm.thresholds.attempts[0],
        }


@entry("the method 'fssh'")
def _advance(surfaces: Surfaces, swarm: FSSHSwarm, clock: Clock, reverse: bool) -> None:
    precess(swarm.amplitudes, swarm.packets.levels, clock.dt / 2)
    for step in range(clock.first, clock.last):
        move_and_hop(surfaces, swarm, clock.dt, step, reverse)
        precess(swarm.amplitudes, swarm.packets.levels, until_next_move(clock, step))


@pasted
def move_and_hop(surfaces: Surfaces, swarm: Swarm, dt: float, step: int, reverse: bool) -> None:
    """Take one step of FSSH: move the nuclei, mix the amplitudes, and attempt any hops.

    The caller advances the amplitudes' phases, with `precess` before and after. `reverse` says whether a
    frustrated hop reverses the momentum. The swarm must have the fields of `FSSHSwarm`, and may have more.
    """
    packets = swarm.packets
    thresholds = swarm.thresholds
    verlet(surfaces, packets, dt, step)
    if not mix_and_choose_hops(swarm.amplitudes, packets, thresholds, step):
        return
    for i in range(packets.state.size):
        chosen = thresholds.target[i]
        if chosen != NO_STATE:
            along_velocity = thresholds.along_velocity[i]
            target = hops.settle_target(surfaces, packets, i, chosen, dt, step, along_velocity)
            hops.attempt_hop(surfaces, packets, i, target, dt, reverse, along_velocity)
            thresholds.target[i] = NO_STATE

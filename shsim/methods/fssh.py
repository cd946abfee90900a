"""Fewest-switches surface hopping: J. C. Tully, J. Chem. Phys. 93, 1061 (1990).

A trajectory moves on one adiabatic surface, and carries amplitudes that obey the Schroedinger equation
along its path. It hops with the probability -dP / P, where P is the population of its own state. That
is `fewest_switches_probability` in `kernels/switches.py`, and `kernels/hops.py` pays for the hop.
"""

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
    """Tully's fewest-switches surface hopping, "fssh".

    Parameters
    ----------
    frustrated : {"keep", "reverse"}
        A hop is frustrated if the momentum that `rescale` names cannot pay for it. The trajectory stays
        on its surface, and will keep that momentum, as in Tully's paper, or reverse it.
    rescale : {"coupling", "velocity"}
        A hop is paid for by the momentum along the coupling vector, as in Tully's paper, or by scaling
        the whole velocity, as SHARC does by default. On a line the two are the same. Give it by name.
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
    """Make a step of FSSH, all but the precession of the amplitudes that goes around it.

    The swarm must have the fields of `FSSHSwarm`, and may have more.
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

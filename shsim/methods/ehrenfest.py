"""Mean-field dynamics: P. Ehrenfest, Z. Phys. 45, 455 (1927).

The nuclei feel -<psi|grad H|psi>, and never choose a surface.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from shsim.checks import Array
from shsim.kernels.electrons import density_of, mix, pack, populations_of, precess
from shsim.kernels.jit import entry
from shsim.kernels.nuclei import Packets, Surfaces, kick
from shsim.methods.base import Clock, Observation, Start, TrajectoryMethod


class EhrenfestSwarm(NamedTuple):
    packets: Packets
    amplitudes: Array  # (states, 2, n)


@dataclass(frozen=True)
class Ehrenfest(TrajectoryMethod):
    """Mean-field dynamics, "ehrenfest". It has no options.

    The nuclei move under the force averaged over the electronic state, and never hop. A trajectory
    contributes its squared amplitude |c|^2 to the population of each state.
    """

    name = "ehrenfest"
    has_active_state = False
    room = 2.0  # With no hops to resolve, its step can be longer.

    def draws(self, states: int) -> int:
        return 1

    def start(self, surfaces: Surfaces, start: Start) -> EhrenfestSwarm:
        return EhrenfestSwarm(start.packets, pack(start.amplitudes))

    def advance(
        self, surfaces: Surfaces, swarm: EhrenfestSwarm, clock: Clock, width: Array
    ) -> None:
        _advance(surfaces, swarm.packets, swarm.amplitudes, clock)

    def occupation(self, swarm: EhrenfestSwarm) -> Array:
        return populations_of(swarm.amplitudes)

    def density(self, swarm: EhrenfestSwarm) -> Array:
        return density_of(swarm.amplitudes)

    def observe(self, swarm: EhrenfestSwarm) -> Observation:
        return {"populations": self.occupation(swarm)[:, 0]}


@entry("the method 'ehrenfest'")
def _advance(surfaces: Surfaces, packets: Packets, c: Array, clock: Clock) -> None:
    """This is Verlet's step, with the electronic step between its two kicks."""
    dt = clock.dt
    surfaces.update_mean_force(packets, c)
    for step in range(clock.first, clock.last):
        kick(packets.momentum, packets.force, dt / 2)
        precess(c, packets.levels, dt / 2)
        surfaces.drift(packets, dt, step)
        surfaces.update_surfaces(packets)
        mix(c, packets.turn, step)
        precess(c, packets.levels, dt / 2)
        surfaces.update_mean_force(packets, c)
        kick(packets.momentum, packets.force, dt / 2)

"""The mapping approach to surface hopping: the active state is the most populated one.

Nothing is random but the initial amplitudes. A hop conserves energy, and a frustrated one reverses
the momentum. Both act along the gradient of the difference of the two populations, as Runeson and
Manolopoulos prescribe; for two states, that is the coupling vector.

Two states that start on one adiabat follow J. R. Mannouch and J. O. Richardson, J. Chem. Phys. 158,
104111 (2023): the spin is drawn from its hemisphere with the weight |S_z|, and the active state is
counted. All else follows J. E. Runeson and D. E. Manolopoulos, J. Chem. Phys. 159, 094115 (2023):
amplitudes are drawn evenly from where the initial state's is the largest, and the density matrix is
estimated as a |c><c| + (1 - a) / N, with a = (N - 1) / (1/2 + 1/3 + ... + 1/N). That estimate is
right on average, but is not confined to [0, 1].
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import xlogy

from shsim import checks
from shsim.checks import Array
from shsim.kernels.electrons import density_of, mix, pack, population, precess
from shsim.kernels.hops import hop_along_direction, settle_target
from shsim.kernels.jit import entry, piece
from shsim.kernels.nuclei import Packets, Surfaces, verlet
from shsim.methods.base import Clock, Start, TrajectoryMethod, until_next_move


class MASHSwarm(NamedTuple):
    packets: Packets
    amplitudes: Array  # (states, 2, n)
    previous: Array  # (states, n) the populations of the step before
    counted: Array  # (n,) whether the estimator is the active state
    attempts: Array  # (n,)


@dataclass(frozen=True)
class MASH(TrajectoryMethod):
    """The mapping approach to surface hopping, "mash". It has no options.

    The active state is the most populated one. Its estimate of a population can leave [0, 1].
    """

    name = "mash"
    merges_modes = True
    room = 0.75  # it hops or reflects at nearly every pass through a crossing

    def draws(self, states: int) -> int:
        return 2 * states

    def check(self, matrices: Array, duration: float, packet: Any = None) -> None:
        """A state is idle if no coupling would move 0.001 of a population between it and the rest."""
        levels = np.einsum("xnn->xn", matrices)
        gaps = (levels[:, None] - levels[..., None]).min(axis=0)
        least = 0.03 * np.maximum(np.maximum(gaps, gaps.T), 1 / (duration + 1e-300))
        linked = np.abs(matrices).max(axis=0) > least
        if np.triu(linked, 1).any() and connected_components(linked)[0] > 1:
            checks.warn(
                "Some states of this model take next to no part, yet the results of method='mash' "
                "depend on them, by 0.1 or more. Leave them out, or use 'fssh'."
            )

    def start(self, surfaces: Surfaces, start: Start) -> MASHSwarm:
        states, draws, prepared = surfaces.states, start.draws, start.state
        counted = states == 2 and start.adiabatic
        # Populations: |S_z| = sqrt(u) has the weight |S_z|, and -log u is even on the simplex.
        # The last bit of NumPy's own log depends on the processor, and MASH's paths amplify it.
        weights = 1 + np.outer([1, -1], np.sqrt(draws[0])) if counted else xlogy(-1, draws[::2])
        trajectories, largest = np.arange(draws.shape[1]), weights.argmax(axis=0)
        most, own = weights.max(axis=0), weights[prepared].copy()
        weights[largest, trajectories], weights[prepared] = own, most
        phases = np.exp(2j * np.pi * np.vstack([0 * draws[0], draws[1:-1:2]]))
        c = np.einsum("nki,ki->ni", start.basis, np.sqrt(weights / weights.sum(axis=0)) * phases)
        packets, n = start.occupy(surfaces, np.abs(c).argmax(axis=0)), len(trajectories)
        populations, attempts = np.ascontiguousarray(np.abs(c) ** 2), np.zeros(n, dtype=int)
        return MASHSwarm(packets, pack(c), populations, np.full(n, counted), attempts)

    def advance(self, surfaces: Surfaces, swarm: MASHSwarm, clock: Clock, width: Array) -> None:
        _advance(surfaces, swarm, clock, np.empty_like(swarm.previous))

    def density(self, swarm: MASHSwarm) -> Array:
        if swarm.counted.all():
            return super().density(swarm)
        states = len(swarm.amplitudes)
        scale = (states - 1) / np.sum(1 / np.arange(2, states + 1))
        evenly = (1 - scale) / states * np.eye(states)[..., None]
        return scale * density_of(swarm.amplitudes) + evenly

    def observe(self, swarm: MASHSwarm) -> dict[str, Any]:
        return {"populations": swarm.previous[:, 0].copy(), "attempts": swarm.attempts[0]}


@entry("the method 'mash'")
def _advance(surfaces: Surfaces, swarm: MASHSwarm, clock: Clock, now: Array) -> None:
    """Hop while another state's lead over the active one grows, as of the moment when it began.

    `now` is filled with the populations.
    """
    packets, c, dt, before = swarm.packets, swarm.amplitudes, clock.dt, swarm.previous
    precess(c, packets.levels, dt / 2)
    for step in range(clock.first, clock.last):
        verlet(surfaces, packets, dt, step)
        mix(c, packets.turn, step)
        _take_populations(c, now)
        for i in range(packets.state.size):
            leader = own = packets.state[i]
            for state in range(len(c) if now[own, i] <= 0.5 else 0):
                leader = state if now[state, i] > now[leader, i] else leader
            if leader == own:
                continue
            lead, earlier = now[leader, i] - now[own, i], before[leader, i] - before[own, i]
            if lead > max(earlier, 0.0) + 1e-12:
                leader = settle_target(surfaces, packets, i, leader, dt, step)
                surfaces.update_transfer(packets, c, leader, i)
                ago = dt * lead / (lead - earlier) if earlier < 0 else dt / 2
                hop_along_direction(surfaces, packets, i, leader, dt, ago, True)
                swarm.attempts[i] += 1
        _take_populations(c, before)
        precess(c, packets.levels, until_next_move(clock, step))


@piece
def _take_populations(c: Array, out: Array) -> None:
    for state in range(len(c)):
        for i in range(out.shape[1]):
            out[state, i] = population(c[state], i)

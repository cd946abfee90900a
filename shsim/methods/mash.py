"""The mapping approach to surface hopping: the active state is the most populated one.

Nothing is random but the initial amplitudes. A hop conserves energy, and a frustrated one reverses
the momentum. Both act along the gradient of the difference of the two populations, as Runeson and
Manolopoulos prescribe; for two states, that is the coupling vector.

Two states in `scatter` and `trace`, which start on an adiabat, follow J. R. Mannouch and
J. O. Richardson, J. Chem. Phys. 158, 104111 (2023): the spin is drawn from its hemisphere with the weight
|S_z|, and the active state is counted.

All else follows J. E. Runeson and D. E. Manolopoulos, J. Chem. Phys. 159, 094115 (2023): amplitudes are
drawn evenly from where the initial state's is the largest, and the density matrix is estimated as
alpha |c><c| + (1 - alpha) / N, with alpha = (N - 1) / (1/2 + 1/3 + ... + 1/N). That estimate is right on
average, but is not confined to [0, 1]. `relax` takes this form even where its initial diabat is an adiabat:
the two forms differ, so a switch between them would make the result jump as a coupling vanishes.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import xlogy

from shsim import checks
from shsim.checks import Array
from shsim.kernels.arithmetic import TINY
from shsim.kernels.electrons import density_of, mix, pack, population, populations_of, precess
from shsim.kernels.hops import hop_along_direction, settle_target
from shsim.kernels.jit import entry, inline, pasted, piece
from shsim.kernels.nuclei import Packets, Surfaces, verlet
from shsim.methods.base import (
    Clock,
    Observation,
    Start,
    TrajectoryMethod,
    until_next_move,
    with_diagonal,
)
from shsim.models.packet import Placed

IDLE_AMPLITUDE = 0.03  # A coupling that moves less amplitude moves under 0.001 of a population.
LEAST_GAIN = 1e-12  # A lead that grows by less in a step may do so by rounding alone.


class MASHSwarm(NamedTuple):
    packets: Packets
    amplitudes: Array  # (states, 2, n)
    previous: Array  # (states, n) the populations of the step before
    counted: Array  # (n,) whether the estimator is that of Mannouch and Richardson
    attempts: Array  # (n,) the hops attempted so far, frustrated ones included


@dataclass(frozen=True)
class MASH(TrajectoryMethod):
    """The mapping approach to surface hopping, "mash". It has no options.

    The active state is always the one with the largest |c|^2, so hops are deterministic, and only the
    initial amplitudes are random. The method's estimate of a population can lie outside [0, 1].
    """

    name = "mash"
    room = 0.75  # It hops or reflects at nearly every pass through a crossing.

    def draws(self, states: int) -> int:
        return 2 * states

    def check(self, matrices: Array, duration: float, packet: Placed | None = None) -> None:
        """Warn if some states are idle, with next to no coupling to the rest."""
        levels = np.einsum("xnn->xn", matrices)
        least_rise = (levels[:, None] - levels[..., None]).min(axis=0)
        closest_gaps = np.maximum(
            least_rise, least_rise.T
        )  # This is negative for states that cross.
        detunings = np.maximum(closest_gaps, 1 / (duration + TINY))
        linked = np.abs(matrices).max(axis=0) > IDLE_AMPLITUDE * detunings
        groups, _ = connected_components(linked)
        if np.triu(linked, 1).any() and groups > 1:
            checks.warn(
                "Some states of this model are almost uncoupled and take next to no part in the dynamics, "
                "yet they can change the populations of method='mash' by 0.1 or more. Leave them out of "
                "the model, or use method='fssh'."
            )

    def start(self, surfaces: Surfaces, start: Start) -> MASHSwarm:
        counted = surfaces.states == 2 and start.adiabatic
        n = start.packets.state.size
        populations = _draw_populations(start.draws[::2], start.state, counted)
        turns = np.vstack([np.zeros(n), start.draws[1:-1:2]])  # The first state needs no phase.
        prepared = np.sqrt(populations) * np.exp(2j * np.pi * turns)
        c = np.einsum("nki,ki->ni", start.basis, prepared)
        return MASHSwarm(
            packets=start.occupy(surfaces, np.abs(c).argmax(axis=0)),
            amplitudes=pack(c),
            previous=np.ascontiguousarray(np.abs(c) ** 2),
            counted=np.full(n, counted),
            attempts=np.zeros(n, dtype=np.int64),
        )

    def advance(self, surfaces: Surfaces, swarm: MASHSwarm, clock: Clock, width: Array) -> None:
        _advance(surfaces, swarm, clock, np.empty_like(swarm.previous))

    def density(self, swarm: MASHSwarm) -> Array:
        if swarm.counted.all():
            return super().density(swarm)
        density = density_of(swarm.amplitudes)
        density *= _alpha(len(density))
        return with_diagonal(density, self.populations(swarm))

    def populations(self, swarm: MASHSwarm) -> Array:
        if swarm.counted.all():
            return self.occupation(swarm)
        states = len(swarm.amplitudes)
        alpha = _alpha(states)
        return alpha * populations_of(swarm.amplitudes) + (1 - alpha) / states

    def observe(self, swarm: MASHSwarm) -> Observation:
        return {"populations": swarm.previous[:, 0].copy(), "attempts": swarm.attempts[0]}


def _alpha(states: int) -> float:
    """The factor of Runeson and Manolopoulos."""
    return (states - 1) / np.sum(1 / np.arange(2, states + 1))


def _draw_populations(uniform: Array, occupied: int, counted: bool) -> Array:
    """Populations (states, n) of the prepared states, of which the `occupied` one's is the largest."""
    if counted:
        spin_z = np.sqrt(uniform[0])  # So drawn, S_z has the weight |S_z|.
        weights = np.array([1 + spin_z, 1 - spin_z])
    else:
        # Normalised, the values of -log u lie evenly on the simplex. NumPy's own log is not used,
        # since its last bit depends on the processor, and MASH's paths amplify that.
        weights = xlogy(-1, uniform)
    largest = weights.max(axis=0)
    trajectories = np.arange(len(largest))
    weights[weights.argmax(axis=0), trajectories] = weights[occupied].copy()
    weights[occupied] = largest
    return weights / weights.sum(axis=0)


@entry("the method 'mash'")
def _advance(surfaces: Surfaces, swarm: MASHSwarm, clock: Clock, populations: Array) -> None:
    """`populations` (states, n) is scratch."""
    packets = swarm.packets
    c = swarm.amplitudes
    precess(c, packets.levels, clock.dt / 2)
    for step in range(clock.first, clock.last):
        verlet(surfaces, packets, clock.dt, step)
        mix(c, packets.turn, step)
        _take_populations(c, populations)
        _follow_the_leaders(surfaces, swarm, populations, clock.dt, step)
        _take_populations(c, swarm.previous)
        precess(c, packets.levels, until_next_move(clock, step))


@pasted
def _follow_the_leaders(
    surfaces: Surfaces, swarm: MASHSwarm, populations: Array, dt: float, step: int
) -> None:
    """Attempt a hop wherever another state's lead over the active one is growing."""
    packets = swarm.packets
    for i in range(packets.state.size):
        active = packets.state[i]
        leader = _most_populated(populations, active, i)
        if leader == active:
            continue
        lead = populations[leader, i] - populations[active, i]
        earlier_lead = swarm.previous[leader, i] - swarm.previous[active, i]
        if lead > max(earlier_lead, 0.0) + LEAST_GAIN:
            # The hop is made when the two populations crossed, if that was within this step.
            ago = dt * lead / (lead - earlier_lead) if earlier_lead < 0 else dt / 2
            target = settle_target(surfaces, packets, i, leader, dt, step)
            surfaces.update_transfer(packets, swarm.amplitudes, target, i)
            hop_along_direction(surfaces, packets, i, target, dt, ago, True)
            swarm.attempts[i] += 1


@inline
def _most_populated(populations: Array, active: int, i: int) -> int:
    if populations[active, i] > 0.5:  # Then no other can be larger.
        return active
    leader = active
    for state in range(len(populations)):
        if populations[state, i] > populations[leader, i]:
            leader = state
    return leader


@piece
def _take_populations(c: Array, out: Array) -> None:
    for state in range(len(c)):
        for i in range(out.shape[1]):
            out[state, i] = population(c[state], i)

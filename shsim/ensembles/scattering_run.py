"""Trajectories through a scattering model: from their start until they have left."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from shsim.checks import Array
from shsim.ensembles.common_path import CommonPath
from shsim.ensembles.region import Region
from shsim.ensembles.sampling import Batch, Tally, draw, gaussian
from shsim.interrupts import checkpoint
from shsim.kernels import nuclei
from shsim.kernels.line import Line
from shsim.methods.base import Clock, Start, Swarm, TrajectoryMethod
from shsim.models.packet import Incoming

APPROACH_POINTS = 257  # for the time that the way from a bound to the coupled region takes
STEPS_PER_CYCLE = 4  # The Verlet step restores the energy once in so many steps.

# A stride is the number of steps between two looks for trajectories that have left.
SHORTEST_STRIDE = 16
WORK_PER_STRIDE = 2**15  # steps times trajectories, beside which one look costs little


class Sample(NamedTuple):
    """What decides the fate of each of n trajectories."""

    position: Array  # (1, n)
    momentum: Array  # (1, n)
    draws: Array  # (draws, n) the uniform numbers that the method takes in advance
    keys: Array  # (n,) the keys of the random streams


class Channels(NamedTuple):
    """The ways in which a trajectory or a packet can end. The states are along the last axis."""

    transmitted: Array
    reflected: Array
    unfinished: Array  # It has no axis for the states.

    @classmethod
    def from_columns(cls, table: Array) -> "Channels":
        """Views of a table whose columns are those of the three fields, in their order."""
        states = table.shape[1] // 2
        return cls(table[:, :states], table[:, states:-1], table[:, -1])


class ScatteringRun(NamedTuple):
    """One momentum's trajectories. It holds no function of the user's, so any worker can run it."""

    surfaces: Line
    region: Region
    method: TrajectoryMethod
    wigner: bool
    packet: Incoming
    dt: float
    max_time: float

    def tally(self, batch: Batch) -> Tally:
        """Run a batch to its end. The tally's entries are the columns of `Channels.from_columns`."""
        sample = self.sample(batch)
        trajectories = len(sample.keys)
        outcomes = np.zeros((2 * self.surfaces.states + 1, trajectories))
        channels = Channels.from_columns(outcomes.T)
        channels.unfinished[:] = 1

        # `running` holds the numbers of the trajectories that are in `swarm`.
        launch = functools.partial(self.launch_at_region, sample)
        if self.method.shares_common_path and not self.wigner:
            path = CommonPath(launch, sample.draws, sample.keys)
            running = np.arange(0)
            swarm = None
        else:
            path = None
            running = np.arange(trajectories)
            swarm = launch(running)

        step = 0
        last_step = math.ceil(self.max_time / self.dt)
        undecided = trajectories
        while undecided > 0 and step < last_step:
            checkpoint()
            next_step = min(step + self.stride(step, undecided), last_step)
            advance = functools.partial(self.advance, first=step, last=next_step)
            if path is not None and path.waiting.size > 0:
                if next_step == last_step or self.is_decided(path.scout)[0]:
                    released, swarm = path.release_all(swarm)
                else:
                    released, swarm = path.release_due(advance, swarm)
                running = np.concatenate([running, released])
            if running.size > 0:
                advance(swarm)
                running, swarm = self.record_leavers(swarm, running, channels)
            undecided = int(channels.unfinished.sum())
            step = next_step
        return Tally.of(outcomes, batch)

    def sample(self, batch: Batch) -> Sample:
        packet = self.packet
        method_draws = self.method.draws(self.surfaces.states)
        if not self.wigner:
            draws, keys = draw(batch, method_draws)
            position = np.full((1, len(keys)), packet.centre)
            momentum = np.full((1, len(keys)), packet.momentum)
            return Sample(position, momentum, draws, keys)

        # The first dimension is the most evenly spread, and goes to the momentum, which matters most.
        points, keys = draw(batch, method_draws + 2)
        # With this sign, a packet from the right gets the mirror image of one from the left.
        scale = packet.direction / math.sqrt(2)
        momentum = gaussian(points[:1], packet.momentum, scale / packet.width)
        position = gaussian(points[-1:], packet.centre, scale * packet.width)
        return Sample(position, momentum, points[1:-1], keys)

    def launch(self, sample: Sample) -> Swarm:
        """The swarm of a sample's trajectories, all on the packet's adiabatic state."""
        state = self.packet.state
        states = self.surfaces.states
        packets = nuclei.new_packets(
            self.surfaces, sample.position, sample.momentum, state, sample.keys
        )
        basis = np.broadcast_to(np.eye(states)[..., None], (states, states, len(sample.keys)))
        start = Start(packets, basis, state, sample.draws, adiabatic=True)
        return self.method.start(self.surfaces, start)

    def launch_at_region(self, sample: Sample, numbers: Array) -> Swarm:
        """The swarm of the trajectories with the given numbers, after their uncoupled approach."""
        position, momentum = self.approach(sample.position[:, numbers], sample.momentum[:, numbers])
        draws = sample.draws.take(numbers, axis=1)
        return self.launch(Sample(position, momentum, draws, sample.keys[numbers]))

    def approach(self, position: Array, momentum: Array) -> tuple[Array, Array]:
        """Skip to the bounds and, for a trajectory that can climb all that lies between, to the region."""
        bounds = self.packet.model.bounds
        entry = self.packet.entry
        position = np.clip(position, *bounds)
        least_momentum = np.sqrt(2 * self.surfaces.mass * self.region.barriers[entry])
        can_climb = momentum * self.packet.direction > least_momentum
        skips = can_climb & (position == bounds[entry])

        landing = self._landing_point()
        momentum_there = np.sign(momentum) * np.sqrt(np.abs(momentum**2 - self._climb(landing)))
        return np.where(skips, landing, position), np.where(skips, momentum_there, momentum)

    def _landing_point(self) -> float:
        """Where the packet's centre is after the last whole cycle of steps before the region.

        Its later steps then fall where they would have if it had skipped none.
        """
        entry = self.packet.entry
        bound = self.packet.model.bounds[entry]
        x, dx = np.linspace(bound, self.region.ends[entry], APPROACH_POINTS, retstep=True)
        momenta = np.sqrt(np.maximum(self.packet.momentum**2 - self._climb(x), 1e-30))
        times = cumulative_trapezoid(self.surfaces.mass / momenta, dx=abs(dx), initial=0)
        arrival = times[-1]
        skipped_time = arrival - arrival % (STEPS_PER_CYCLE * self.dt)
        return np.interp(skipped_time, times, x)

    def _climb(self, x: Array | float) -> Array:
        """What the squared momentum loses on the way from the bounds to x, on the packet's state."""
        energies = self.surfaces.energies[self.packet.state]
        nodes = self.surfaces.start + self.surfaces.spacing * np.arange(len(energies))
        rise = np.interp(x, nodes, energies) - energies[self.packet.entry]
        return 2 * self.surfaces.mass * rise

    def stride(self, step: int, undecided: int) -> int:
        """The steps until the next look for leavers: fewer once they are due, more if few are left."""
        left, right = self.region.ends
        distance_per_step = abs(self.packet.momentum * self.dt) / self.surfaces.mass
        until_due = int((right - left) / distance_per_step) - step
        wanted = max(until_due, WORK_PER_STRIDE // undecided, SHORTEST_STRIDE)
        longest = max(1024 // self.surfaces.states**2, 8)  # Ctrl-C is never kept waiting for more.
        return min(wanted, longest)

    def advance(self, swarm: Swarm, first: int, last: int) -> None:
        """Take the steps from `first` up to, but not including, `last`."""
        width = np.array([self.packet.width])
        self.method.advance(self.surfaces, swarm, Clock(self.dt, first, last), width)

    def has_left(self, swarm: Swarm) -> Array:
        """For each trajectory, whether it is outside the bounds and moving away from them."""
        x = swarm.packets.position[0]
        p = swarm.packets.momentum[0]
        left, right = self.packet.model.bounds
        to_the_left = (x <= left) & (p <= 0)
        to_the_right = (x >= right) & (p > 0)
        return to_the_left | to_the_right

    def is_decided(self, swarm: Swarm) -> Array:
        """Whether each has left, or is on its way out of the region with nothing to turn it back."""
        x = swarm.packets.position[0]
        p = swarm.packets.momentum[0]
        left, right = self.region.ends
        if left < x.min() and x.max() < right:
            return np.zeros(len(x), dtype=bool)
        barriers = np.array(self.region.barriers)
        needed_on_left, needed_on_right = np.sqrt(2 * self.surfaces.mass * barriers)
        escapes_left = (x <= left) & (p < -needed_on_left)
        escapes_right = (x >= right) & (p > needed_on_right)
        return self.has_left(swarm) | escapes_left | escapes_right

    def record_leavers(
        self, swarm: Swarm, running: Array, channels: Channels
    ) -> tuple[Array, Swarm]:
        """Enter the decided trajectories in `channels`, and return the numbers and the swarm of the rest."""
        decided = self.is_decided(swarm)
        if not decided.any():
            return running, swarm
        leavers = running[decided]
        populations = self.method.populations(swarm).compress(decided, axis=1).T
        onward = swarm.packets.momentum[0, decided] * self.packet.momentum > 0
        channels.transmitted[leavers[onward]] = populations[onward]
        channels.reflected[leavers[~onward]] = populations[~onward]
        channels.unfinished[leavers] = 0
        return running[~decided], nuclei.select(swarm, np.flatnonzero(~decided))

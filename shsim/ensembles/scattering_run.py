"""Trajectories through a scattering model: from their start until they have left."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from shsim.checks import Array
from shsim.ensembles.common_path import CommonPath
from shsim.ensembles.sampling import Batch, Tally, draw, gaussian
from shsim.interrupts import checkpoint
from shsim.kernels import nuclei
from shsim.kernels.line import Line
from shsim.methods.base import Clock, Start, TrajectoryMethod
from shsim.models.packet import Incoming

UNCOUPLED = 1e-6  # radians by which the states may still turn outside the coupled region


class Region(NamedTuple):
    """Where the states are coupled. Outside it a trajectory's fate may be known without a step."""

    ends: tuple[float, float]
    barriers: tuple[float, float]  # the most that any surface varies beyond each end


def coupled_region(surfaces: Line, bounds: tuple[float, float]) -> Region:
    angles, energies, nodes = surfaces.angles, surfaces.energies, surfaces.angles.shape[1]
    first = np.argmax((np.abs(angles - angles[:, :1]) > UNCOUPLED).any(axis=0))
    last = nodes - np.argmax((np.abs(angles - angles[:, -1:]) > UNCOUPLED).any(axis=0)[::-1])
    ends = surfaces.start + surfaces.spacing * np.array([first - 2, last + 1])
    outside = energies[:, : first + 1], energies[:, last - 1 :]
    return Region(tuple(ends.clip(*bounds)), tuple(np.ptp(e, axis=1).max() for e in outside))


class ScatteringRun(NamedTuple):
    """One momentum's trajectories. It holds no function of the user's, so any worker can run it."""

    surfaces: Line
    region: Region
    method: TrajectoryMethod
    wigner: bool
    packet: Incoming
    dt: float
    max_time: float

    def sample(self, batch: Batch) -> tuple[Array, Array, Array, Array]:
        """Positions (1, n), momenta (1, n), the method's draws, and the streams' keys."""
        wanted = self.method.draws(self.surfaces.states)
        points, keys = draw(batch, wanted + 2 * self.wigner)
        if not self.wigner:
            ones = np.ones((1, len(keys)))
            return self.packet.centre * ones, self.packet.momentum * ones, points, keys
        sign = math.copysign(1 / math.sqrt(2), self.packet.momentum)
        position = gaussian(points[-1:], self.packet.centre, sign * self.packet.width)
        momentum = gaussian(points[:1], self.packet.momentum, sign / self.packet.width)
        return position, momentum, points[1:-1], keys

    def launch(self, position: Array, momentum: Array, draws: Array, keys: Array) -> Any:
        packets = nuclei.new_packets(self.surfaces, position, momentum, self.packet.state, keys)
        states = self.surfaces.states
        basis = np.broadcast_to(np.eye(states)[..., None], (states, states, len(keys)))
        return self.method.start(self.surfaces, Start(packets, basis, self.packet.state, draws))

    def advance(self, swarm: Any, first: int, last: int) -> None:
        width = np.array([self.packet.width])
        self.method.advance(self.surfaces, swarm, Clock(self.dt, first, last), width)

    def has_left(self, swarm: Any) -> Array:
        x, p = swarm.packets.position[0], swarm.packets.momentum[0]
        left, right = self.packet.model.bounds
        return ((x >= right) & (p > 0)) | ((x <= left) & (p <= 0))

    def approach(self, position: Array, momentum: Array) -> tuple[Array, Array]:
        """Skip to the bounds and, for a trajectory that can climb all that lies between, to the region.

        The packet's centre skips whole steps, four at a time, so that the rest fall where they would have.
        """
        incoming, bounds, mass = self.packet.momentum, self.packet.model.bounds, self.surfaces.mass
        side, energies = int(incoming < 0), self.surfaces.energies[self.packet.state]
        x, dx = np.linspace(bounds[side], self.region.ends[side], 257, retstep=True)
        nodes = self.surfaces.start + self.surfaces.spacing * np.arange(len(energies))
        rises = 2 * mass * (np.interp(x, nodes, energies) - energies[-side])
        slowness = mass / np.sqrt(np.maximum(incoming**2 - rises, 1e-30))
        times = cumulative_trapezoid(slowness, dx=abs(dx), initial=0)
        skipped = times[-1] - times[-1] % (4 * self.dt)
        position = np.clip(position, *bounds)
        free = momentum * np.sign(incoming) > np.sqrt(2 * mass * self.region.barriers[side])
        free &= position == bounds[side]
        entry = np.interp(skipped, times, x)
        rise = 2 * mass * (np.interp(entry, nodes, energies) - energies[-side])
        arrived = np.sign(momentum) * np.sqrt(np.abs(momentum**2 - rise))
        return np.where(free, entry, position), np.where(free, arrived, momentum)

    def is_decided(self, swarm: Any) -> Array:
        """Whether it has left, or is on its way out of the region with nothing to turn it back."""
        x, p = swarm.packets.position[0], swarm.packets.momentum[0]
        left, right = self.region.ends
        if left < x.min() and x.max() < right:
            return np.zeros(len(x), dtype=bool)
        back, onward = np.sqrt(2 * self.surfaces.mass * np.array(self.region.barriers))
        return self.has_left(swarm) | ((x >= right) & (p > onward)) | ((x <= left) & (p < -back))

    def stride(self, step: int, undecided: int) -> int:
        """The steps until the next look for leavers: fewer once they are due, more if few are left."""
        reach = abs(self.packet.momentum * self.dt) / self.surfaces.mass
        crossing = np.ptp(self.region.ends) / reach
        longest = max(1024 // self.surfaces.states**2, 8)  # so that Ctrl-C is never kept waiting
        return min(max(int(crossing) - step, 2**15 // undecided, 16), longest)

    def tally(self, batch: Batch) -> Tally:
        """The batch's tally of transmitted (states), reflected (states) and unfinished (1)."""
        position, momentum, draws, keys = self.sample(batch)
        outcome = np.zeros((2 * self.surfaces.states + 1, len(keys)))
        outcome[-1], step, limit = 1, 0, math.ceil(self.max_time / self.dt)

        def launch(which: Array) -> Any:
            start = self.approach(position[:, which], momentum[:, which])
            return self.launch(*start, draws.take(which, axis=1), keys[which])

        shared = self.method.shares_common_path and not self.wigner
        path = CommonPath(launch, draws, keys) if shared else None
        running = np.arange(0 if path else len(keys))  # the numbers of those in `swarm`
        swarm = None if path else launch(running)
        while (undecided := int(outcome[-1].sum())) and step < limit:
            checkpoint()
            first, step = step, min(step + self.stride(step, undecided), limit)
            advance = functools.partial(self.advance, first=first, last=step)
            if path and path.waiting.size:
                at_its_end = step == limit or self.is_decided(path.scout)[0]
                due, swarm = path.release(None if at_its_end else advance, swarm)
                running = np.concatenate([running, due])
            if running.size:
                advance(swarm)
                running, swarm = self.count_leavers(swarm, running, outcome)
        return Tally.of(outcome, batch)

    def count_leavers(self, swarm: Any, running: Array, outcome: Array) -> tuple[Array, Any]:
        """Enter the decided trajectories in `outcome`, and return the numbers and the swarm of the rest."""
        if not (left := self.is_decided(swarm)).any():
            return running, swarm
        populations = self.method.populations(swarm).compress(left, axis=1)
        onward = swarm.packets.momentum[0, left] * self.packet.momentum > 0
        outcome[:-1, running[left]] = np.vstack([populations * onward, populations * ~onward])
        outcome[-1, running[left]] = 0
        return running[~left], nuclei.select(swarm, np.flatnonzero(~left))

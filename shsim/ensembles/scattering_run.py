"""Trajectories through a scattering model: from their start until they have left."""

import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from shsim.checks import Array
from shsim.ensembles.common_path import CommonPath
from shsim.ensembles.sampling import Batch, Tally, draw, gaussian
from shsim.interrupts import checkpoint
from shsim.kernels import jit, nuclei
from shsim.kernels.line import Line
from shsim.methods.base import Clock, Start, TrajectoryMethod

WORTH_SHARING = 128  # trajectories; fewer take hardly longer than one
UNCOUPLED = 1e-6  # radians by which the states may still turn outside the coupled region


class Region(NamedTuple):
    """Where the states are coupled. Outside it a trajectory's fate may be known without a step."""

    ends: tuple[float, float]
    barriers: tuple[float, float]  # the most that any surface varies beyond each end


def coupled_region(surfaces: Line, bounds: tuple[float, float]) -> Region:
    angles, energies, nodes = surfaces.angles, surfaces.energies, surfaces.angles.shape[1]
    first = np.argmax((np.abs(angles - angles[:, :1]) > UNCOUPLED).any(axis=0))
    last = nodes - np.argmax((np.abs(angles - angles[:, -1:]) > UNCOUPLED).any(axis=0)[::-1])
    left, right = np.clip(
        surfaces.start + surfaces.spacing * np.array([first - 2, last + 1]), *bounds
    )
    rises = (
        np.ptp(part, axis=1).max() for part in (energies[:, : first + 1], energies[:, last - 1 :])
    )
    return Region((left, right), tuple(rises))


class ScatteringRun(NamedTuple):
    """One momentum's trajectories. It holds arrays and numbers alone, so any worker can run it."""

    surfaces: Line
    bounds: tuple[float, float]
    region: Region
    method: TrajectoryMethod
    centre: float
    momentum: float
    width: float
    state: int
    wigner: bool
    dt: float
    max_time: float

    def sample(self, batch: Batch) -> tuple[Array, Array, Array, Array]:
        """Positions (1, n), momenta (1, n), the method's draws, and the streams' keys."""
        wanted = self.method.draws(self.surfaces.states)
        points, keys = draw(batch, wanted + 2 * self.wigner)
        if not self.wigner:
            ones = np.ones((1, len(keys)))
            return self.centre * ones, self.momentum * ones, points, keys
        sign = math.copysign(1 / math.sqrt(2), self.momentum)
        position = gaussian(points[-1:], self.centre, sign * self.width)
        return position, gaussian(points[:1], self.momentum, sign / self.width), points[1:-1], keys

    def launch(self, position: Array, momentum: Array, draws: Array, keys: Array) -> Any:
        packets = nuclei.new_packets(self.surfaces, position, momentum, self.state, keys)
        states = self.surfaces.states
        basis = np.broadcast_to(np.eye(states)[..., None], (states, states, len(keys)))
        return self.method.start(self.surfaces, Start(packets, basis, self.state, draws))

    def advance(self, swarm: Any, first: int, last: int) -> None:
        with jit.running(self.method.name):
            self.method.advance(
                self.surfaces, swarm, Clock(self.dt, first, last), np.array([self.width])
            )

    def has_left(self, swarm: Any) -> Array:
        x, p = swarm.packets.position[0], swarm.packets.momentum[0]
        return ((x >= self.bounds[1]) & (p > 0)) | ((x <= self.bounds[0]) & (p <= 0))

    def approach(self, position: Array, momentum: Array) -> tuple[Array, Array]:
        """Skip to the bounds and, for a trajectory that can climb all that lies between, to the region.

        The packet's centre skips whole steps, four at a time, so that the rest fall where they would have.
        """
        side = int(self.momentum < 0)
        mass = self.surfaces.mass
        energies = self.surfaces.energies[self.state]
        x, dx = np.linspace(self.bounds[side], self.region.ends[side], 257, retstep=True)
        nodes = self.surfaces.start + self.surfaces.spacing * np.arange(len(energies))
        rises = 2 * mass * (np.interp(x, nodes, energies) - energies[-side])
        slowness = mass / np.sqrt(np.maximum(self.momentum**2 - rises, 1e-30))
        times = cumulative_trapezoid(slowness, dx=abs(dx), initial=0)
        skipped = times[-1] - times[-1] % (4 * self.dt)
        position = np.clip(position, *self.bounds)
        free = momentum * np.sign(self.momentum) > np.sqrt(2 * mass * self.region.barriers[side])
        free &= position == self.bounds[side]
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

    def tally(self, batch: Batch) -> Tally:
        """The batch's tally of transmitted (states), reflected (states) and unfinished (1)."""
        outcome = np.zeros((2 * self.surfaces.states + 1, sum(batch.sizes)))
        outcome[-1] = 1
        for numbers, swarm, gone in self._leavers(*self.sample(batch)):
            populations = self.method.populations(swarm).take(gone, axis=1)
            onward = swarm.packets.momentum[0].take(gone) * self.momentum > 0
            outcome[:-1, numbers] = np.vstack([populations * onward, populations * ~onward])
            outcome[-1, numbers] = 0
        return Tally.of(outcome, batch)

    def _leavers(
        self, position: Array, momentum: Array, draws: Array, keys: Array
    ) -> Iterator[tuple[Array, Any, Array]]:
        """Whenever some trajectories are decided: their numbers, the swarm, and their places in it."""

        def launch(which: Array) -> Any:
            start = self.approach(position[:, which], momentum[:, which])
            return self.launch(*start, draws.take(which, axis=1), keys[which])

        shared = self.method.shares_common_path and not self.wigner and len(keys) >= WORTH_SHARING
        path = CommonPath(launch, draws, keys) if shared else None
        running, undecided = np.arange(0 if path else len(keys)), len(keys)
        swarm = None if path else launch(running)
        step, limit = 0, math.ceil(self.max_time / self.dt)
        crossing = int(np.ptp(self.region.ends) * self.surfaces.mass / abs(self.momentum * self.dt))
        longest = max(1024 // self.surfaces.states**2, 8)  # so that Ctrl-C is never kept waiting
        while undecided and step < limit:
            checkpoint()
            # Look for leavers more often once they are due, and less often when few are left.
            first, steps = step, max(crossing - step, 2**15 // undecided, 16)
            step = min(step + min(steps, longest), limit)
            stride = functools.partial(self.advance, first=first, last=step)
            if path and path.waiting.size:
                at_its_end = step == limit or self.is_decided(path.scout)[0]
                due, swarm = path.release(None if at_its_end else stride, swarm)
                running = np.concatenate([running, due])
            if not running.size:
                continue
            stride(swarm)
            if (left := self.is_decided(swarm)).any():
                yield running[left], swarm, np.flatnonzero(left)
                running, undecided = running[~left], undecided - int(left.sum())
                swarm = nuclei.select(swarm, np.flatnonzero(~left)) if running.size else None

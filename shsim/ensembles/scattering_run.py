"""Trajectories through a scattering model: from their start until they have left."""

import math
from typing import Any, NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.ensembles.sampling import Batch, Tally, draw, gaussian
from shsim.interrupts import checkpoint
from shsim.kernels import nuclei
from shsim.kernels.line import Line
from shsim.methods.base import Clock, Start, TrajectoryMethod


class ScatteringRun(NamedTuple):
    """One momentum's trajectories. It holds arrays and numbers alone, so any worker can run it."""

    surfaces: Line
    bounds: tuple[float, float]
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
        self.method.advance(
            self.surfaces, swarm, Clock(self.dt, first, last), np.array([self.width])
        )

    def has_left(self, swarm: Any) -> Array:
        x, p = swarm.packets.position[0], swarm.packets.momentum[0]
        return ((x >= self.bounds[1]) & (p > 0)) | ((x <= self.bounds[0]) & (p <= 0))

    def tally(self, batch: Batch) -> Tally:
        """The batch's tally of transmitted (states), reflected (states) and unfinished (1)."""
        position, momentum, draws, keys = self.sample(batch)
        # Outside the bounds nothing happens, so the approach to them is skipped.
        swarm = self.launch(np.clip(position, *self.bounds), momentum, draws, keys)
        states, inside = self.surfaces.states, np.arange(len(keys))
        outcome = np.zeros((2 * states + 1, len(keys)))
        step, limit = 0, math.ceil(self.max_time / self.dt)
        crossing = int(np.ptp(self.bounds) * self.surfaces.mass / abs(self.momentum * self.dt))
        longest = max(1024 // states**2, 8)  # so that Ctrl-C is never kept waiting
        while inside.size and step < limit:
            checkpoint()
            # Look for leavers more often once they are due, and less often when few are left.
            stride = max((crossing - step) // 2, 2**16 // inside.size, 32)
            first, step = step, min(step + min(stride, longest), limit)
            self.advance(swarm, first, step)
            left = self.has_left(swarm)
            if left.any():
                gone = np.flatnonzero(left)
                populations = np.einsum("nni->ni", self.method.density(swarm)).take(gone, axis=1)
                onward = swarm.packets.momentum[0].take(gone) * self.momentum > 0
                outcome[:-1, inside[gone]] = np.vstack(
                    [populations * onward, populations * ~onward]
                )
                swarm, inside = nuclei.select(swarm, np.flatnonzero(~left)), inside[~left]
        outcome[-1, inside] = 1
        return Tally.of(outcome, batch)

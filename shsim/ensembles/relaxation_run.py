"""Trajectories of a vibronic model: from their start until the last time that is asked for."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.ensembles.sampling import Batch, Tally, draw, gaussian
from shsim.interrupts import checkpoint
from shsim.kernels import nuclei
from shsim.kernels.modes import Modes, adiabatic_basis
from shsim.methods.base import Clock, Start, TrajectoryMethod


class RelaxationRun(NamedTuple):
    """The trajectories of one run. It holds arrays and numbers alone, so any worker can run it."""

    surfaces: Modes
    method: TrajectoryMethod
    spread: Array
    width: Array
    state: int
    times: Array
    dt: float

    def launch(self, batch: Batch) -> Any:
        wanted, spread = self.method.draws(2), self.spread[:, None]
        points, keys = draw(batch, wanted + 2 * len(spread))
        position = gaussian(points[wanted::2], 0, spread / self.surfaces.frequencies[:, None])
        packets = nuclei.new_packets(
            self.surfaces, position, gaussian(points[wanted + 1 :: 2], 0, spread), 0, keys
        )
        start = Start(packets, adiabatic_basis(packets), self.state, points[:wanted])
        return self.method.start(self.surfaces, start)

    def tally(self, batch: Batch) -> Tally:
        """The batch's tally, (2, states, times): adiabatic, then diabatic populations."""
        return Tally.stack([Tally.of(values, batch) for _, values in self.history(batch)])

    def history(self, batch: Batch) -> Iterator[tuple[Any, Array]]:
        """At each time, the swarm and its trajectories' populations, (2, states, n)."""
        swarm, step = self.launch(batch), 0
        work = sum(batch.sizes) * (len(self.spread) + len(self.surfaces.pairs) + 10)
        stride = max(2**24 // work, 1)  # so that Ctrl-C is never kept waiting
        for interval in np.diff(self.times, prepend=0).tolist():
            steps = math.ceil(interval / self.dt * (1 - 1e-12))
            for first in range(step, step + steps, stride):
                checkpoint()
                clock = Clock(interval / steps, first, min(first + stride, step + steps))
                self.method.advance(self.surfaces, swarm, clock, self.width)
            step += steps
            density, basis = self.method.density(swarm), adiabatic_basis(swarm.packets)
            both = (
                np.einsum("nni->ni", density),
                np.einsum("mai,mni,nai->ai", basis, density, basis),
            )
            if not np.abs(swarm.packets.momentum / self.spread[:, None]).max() < 1e6:
                raise ValueError(
                    "A trajectory ran away: quadratic makes a surface unbound, or dt is too long."
                )
            yield swarm, np.array(both)

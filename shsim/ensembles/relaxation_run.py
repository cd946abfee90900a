"""The trajectories of one call of `relax`: launch them, advance them, and measure them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.ensembles.observables import OBSERVABLES, Snapshot
from shsim.ensembles.sampling import KEYS, Batch, Tally, draw
from shsim.interrupts import checkpoint
from shsim.kernels import nuclei
from shsim.methods.base import Clock, Start, Swarm, TrajectoryMethod
from shsim.models.packet import steps_within
from shsim.results.relaxation import Samples
from shsim.starts import AnyStart
from shsim.starts.scales import natural_unit

WORK_BETWEEN_CHECKPOINTS = 2**26  # in operations, so that Ctrl-C is never kept waiting
RUNAWAY = 1e6  # a momentum, in units of the start's, that only an unstable trajectory reaches


class Measurements(NamedTuple):
    """What some batches of trajectories have measured."""

    tallies: dict[str, Tally]  # each in its natural unit, with the times along the last axis
    samples: list[Samples]  # one for each batch, if they were asked for

    def plus(self, other: "Measurements") -> "Measurements":
        tallies = {name: tally.plus(other.tallies[name]) for name, tally in self.tallies.items()}
        return Measurements(tallies, self.samples + other.samples)


class RelaxationRun(NamedTuple):
    """All that is needed to run a batch of trajectories.

    It holds no function of the user's, so it can be sent to any worker.
    """

    start: AnyStart
    method: TrajectoryMethod
    times: Array
    dt: float
    observables: tuple[str, ...] = ()  # those to average
    keeps_samples: bool = False

    def tally(self, batch: Batch) -> Measurements:
        """Run one batch."""
        count = sum(batch.sizes)
        units = {name: natural_unit(name, self.start)[..., None] for name in self.observables}
        tallies: dict[str, list[Tally]] = {name: [] for name in self.observables}
        samples = []
        for now in self.history(self.launch(batch, _padding(count))):
            for name in self.observables:
                values = OBSERVABLES[name](now)[..., :count]
                tallies[name].append(Tally.of(values / units[name], batch))
            if self.keeps_samples:
                samples.append(self._sample(now.swarm.packets, count))
        stacked = {name: Tally.stack(at_times) for name, at_times in tallies.items()}
        return Measurements(stacked, [Samples.joined(samples, axis=0)] if samples else [])

    def averages(self, measured: Measurements) -> tuple[dict[str, Array], dict[str, Array]]:
        """Each observable's mean and its standard error, in atomic units and with the times first."""
        means, errors = {}, {}
        for name, tally in measured.tallies.items():
            unit = natural_unit(name, self.start)
            means[name] = np.moveaxis(tally.mean, -1, 0) * unit
            errors[name] = np.moveaxis(tally.error, -1, 0) * unit
        return means, errors

    def launch(self, batch: Batch, padding: int = 0) -> Swarm:
        """The method's swarm at time 0. `padding` more trajectories repeat the first ones."""
        start = self.start
        method_draws = self.method.draws(start.model.states)
        points, keys = draw(batch, method_draws + 2 * len(start.position))
        which = np.arange(len(keys) + padding) % len(keys)
        points = points.take(which, axis=-1)

        positions, momenta = start.sample(points[method_draws:])
        packets = nuclei.new_packets(start.surfaces, positions, momenta, 0, keys[which])
        prepared_states = start.electrons.prepared_states(keys[which] / KEYS)
        # This is the overlap of each adiabat m with each prepared state k, in each trajectory i.
        basis = np.einsum("mai,aki->mki", start.adiabats(packets), prepared_states)
        prepared = Start(packets, basis, start.electrons.leading, points[:method_draws])
        return self.method.start(start.surfaces, prepared)

    def launch_sample(self, seed: int, count: int) -> Swarm:
        """A few independent trajectories, for a look at how the run went."""
        return self.launch(Batch(seed, "random", 0, (count,)))

    def history(self, swarm: Swarm) -> Iterator[Snapshot]:
        """Advance the swarm to each of the times in turn."""
        start = self.start
        squared_states = start.model.states**2
        work_per_trajectory = (len(start.position) + 10 + squared_states) * squared_states
        work_per_step = swarm.packets.state.size * work_per_trajectory
        steps_per_call = max(WORK_BETWEEN_CHECKPOINTS // work_per_step, 1)
        steps_done = 0
        for interval in np.diff(self.times, prepend=0).tolist():
            steps = steps_within(interval, self.dt)
            end = steps_done + steps
            for first in range(steps_done, end, steps_per_call):
                checkpoint()
                clock = Clock(interval / steps, first, min(first + steps_per_call, end))
                self.method.advance(start.surfaces, swarm, clock, start.width)
            steps_done = end
            self._check_stable(swarm.packets.momentum)
            yield Snapshot(start, self.method, swarm)

    def _check_stable(self, momenta: Array) -> None:
        start = self.start
        spreads_from_rest = np.abs(start.momentum) / start.momentum_spread
        spreads_from_origin = np.abs(start.position) / start.position_spread
        limits = RUNAWAY * start.momentum_spread * (1 + spreads_from_rest + spreads_from_origin)
        if not (np.abs(momenta).max(axis=1) < limits).all():
            raise ValueError(
                "A trajectory ran away: its momentum grew without limit. Either a surface is unbound, or "
                "the time step is too long. Check the model's quadratic terms, or lower dt."
            )

    def _sample(self, packets: nuclei.Packets, count: int) -> Samples:
        """The first `count` trajectories, as they are at this one time."""
        if self.method.has_active_state:
            states = packets.state[:count].astype(int)
        else:
            states = np.full(count, nuclei.NO_STATE)
        return Samples(
            position=packets.position.T[None, :count].copy(),
            momentum=packets.momentum.T[None, :count].copy(),
            state=states[None],
        )


def _padding(count: int) -> int:
    """How many trajectories to add, so that the rows of the swarm's arrays suit the processor.

    A row should fill whole vectors of 8. Rows that lie a large power of two apart compete for the cache.
    """
    padding = -count % 8
    if (count + padding) % 64 == 0:
        padding += 8
    return padding

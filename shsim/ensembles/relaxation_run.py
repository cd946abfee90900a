"""The trajectories of `relax`, from their start until the last time that is asked for."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.ensembles.ensemble import check_step
from shsim.ensembles.sampling import Batch, Tally, draw, gaussian
from shsim.interrupts import checkpoint
from shsim.kernels import jit, nuclei
from shsim.kernels.modes import adiabatic_basis
from shsim.methods.base import Clock, Start, TrajectoryMethod
from shsim.models.packet import steps_within


def checked_step(given: float | None, converged: float, duration: float) -> float:
    dt = given or converged
    check_step(dt, converged)
    checks.within_limit("steps", duration / dt, "ask for shorter times or raise dt")
    return dt


def _in_cache_lines(array: Array) -> Array:
    """A copy whose rows begin and end on the cache's lines of 64 bytes, so that no load spans two.

    A few trajectories are repeated to fill them. Rows a large power of two apart would compete for
    the same places in the cache, and so get one line more.
    """
    n = array.shape[-1]
    filled = array.take(np.arange(n + -n % 8 + 8 * (-n % 128 < 8)) % n, axis=-1)
    memory = np.empty(filled.nbytes + 64, dtype=np.uint8)
    copy = np.ndarray(filled.shape, filled.dtype, memory, offset=-memory.ctypes.data % 64)
    copy[...] = filled
    return copy


@dataclass(frozen=True)
class RelaxationRun:
    """The trajectories of one run. It holds arrays and numbers alone, so any worker can run it.

    This class starts harmonic modes about q = 0. `PacketRun` adapts it to a line.
    """

    surfaces: nuclei.Surfaces
    method: TrajectoryMethod
    spread: Array  # (modes,) of the momenta
    width: Array  # (modes,) the paper's sigma
    state: int
    times: Array
    dt: float

    def sample(self, points: Array) -> tuple[Array, Array]:
        """Positions and momenta, each (modes, n), from twice as many rows of uniform numbers."""
        spread = self.spread[:, None]
        position = gaussian(points[::2], 0, spread / self.surfaces.frequencies[:, None])
        return position, gaussian(points[1::2], 0, spread)

    def basis(self, packets: nuclei.Packets) -> Array:
        """(adiabatic, diabatic, n)"""
        return adiabatic_basis(packets)

    def measure(self, swarm: Any) -> Array:
        """Each trajectory's adiabatic and diabatic populations, (2, states, n)."""
        density, basis = self.method.density(swarm), self.basis(swarm.packets)
        diabatic = np.sum(basis * np.einsum("mni,nai->mai", density, basis), axis=0)
        return np.array([np.einsum("nni->ni", density), diabatic])

    def launch(self, batch: Batch) -> Any:
        wanted = self.method.draws(self.surfaces.states)
        points, keys = draw(batch, wanted + 2 * len(self.spread))
        packets = nuclei.new_packets(self.surfaces, *self.sample(points[wanted:]), 0, keys)
        start = Start(packets, self.basis(packets), self.state, points[:wanted])
        return self.method.start(self.surfaces, start)

    def tally(self, batch: Batch) -> Tally:
        """The batch's tally of what `measure` gives, with the times along a last axis."""
        n = sum(batch.sizes)
        history = self.history(nuclei.each_array(_in_cache_lines, self.launch(batch)))
        return Tally.stack([Tally.of(values[..., :n], batch) for values in history])

    def history(self, swarm: Any, *extras: Any) -> Iterator[Array]:
        """Advance the swarm to each time, and measure it. The method's `advance` gets `extras`."""
        terms = len(getattr(self.surfaces, "terms", ())) + 10 + self.surfaces.states**2
        work = swarm.packets.state.size * terms * self.surfaces.states**2
        step, stride = 0, max(2**26 // work, 1)  # so that Ctrl-C is never kept waiting
        for interval in np.diff(self.times, prepend=0).tolist():
            steps = steps_within(interval, self.dt)
            for first in range(step, step + steps, stride):
                checkpoint()
                clock = Clock(interval / steps, first, min(first + stride, step + steps))
                with jit.running(self.method.name):
                    self.method.advance(self.surfaces, swarm, clock, self.width, *extras)
            step += steps
            if not np.abs(swarm.packets.momentum / self.spread[:, None]).max() < 1e6:
                raise ValueError(
                    "A trajectory ran away: quadratic makes a surface unbound, or dt is too long."
                )
            yield self.measure(swarm)

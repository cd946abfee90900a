"""The random numbers of an ensemble, and honest errors for its means.

Sobol points are not independent, so their error cannot be read from one set. The trajectories are
therefore split into replicates, each a scrambled set with its own random digital shift, and the
error is their spread.
"""

import functools
import math
import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from shsim.checks import Array

LEAST_REPLICATES = 8  # There are more if each would otherwise be larger than a batch.
MANY_DIMENSIONS = 100  # Beyond this, points are too large to keep, and slow to scramble in full.
KEYS = 2**63  # how many keys there are for the trajectories' random streams
RANDOM_BITS = 40  # the binary digits of a random coordinate

# scipy loads its direction numbers on first use, and does not guard that against other threads.
_SOBOL_SETUP = threading.Lock()


class Batch(NamedTuple):
    """Whole replicates, small enough to run side by side. It alone decides its random numbers."""

    seed: int
    sampling: str  # "sobol" or "random"
    first: int  # the number of its first replicate
    sizes: tuple[int, ...]  # how many trajectories each of its replicates has


def batches(trajectories: int, seed: int, sampling: str, batch_size: int) -> Iterator[Batch]:
    """Split an ensemble into replicates of nearly equal size, and group those into batches.

    `batch_size` is the most trajectories that are to advance side by side.
    """
    largest_replicate = 2 ** int(math.log2(batch_size))
    replicates = max(LEAST_REPLICATES, math.ceil(trajectories / largest_replicate))
    replicates = min(replicates, trajectories)
    size, left_over = divmod(trajectories, replicates)
    per_batch = max(1, batch_size // (size + 1))
    for first in range(0, replicates, per_batch):
        members = range(first, min(first + per_batch, replicates))
        # The first replicates take one each of the trajectories that are left over.
        sizes = tuple(size + 1 if replicate < left_over else size for replicate in members)
        yield Batch(seed, sampling, first, sizes)


def draw(batch: Batch, dimensions: int) -> tuple[Array, Array]:
    """Points (dimensions, n) strictly inside the unit cube, and a key (n,) for each one's stream."""
    if dimensions > MANY_DIMENSIONS:
        return _draw(batch, dimensions)
    return _draw_and_remember(batch, dimensions)


@functools.lru_cache(maxsize=8)
def _draw_and_remember(batch: Batch, dimensions: int) -> tuple[Array, Array]:
    """Every momentum of a curve uses the same points, so the latest ones are kept."""
    return _draw(batch, dimensions)


def _draw(batch: Batch, dimensions: int) -> tuple[Array, Array]:
    generator = np.random.default_rng([batch.seed, batch.first])
    trajectories = sum(batch.sizes)
    keys = generator.integers(KEYS, size=trajectories)
    integers = generator.integers(2**RANDOM_BITS, size=(dimensions, trajectories))
    points = (integers + 0.5) / 2**RANDOM_BITS
    if batch.sampling == "sobol":
        # A set of 2^m points needs only its first m binary digits from Sobol's sequence. They choose
        # a cell of the cube, and the position within that cell is left random.
        bits = max((max(batch.sizes) - 1).bit_length(), 1)
        points += _sobol_cells(batch.sizes, dimensions, bits, generator)
        points /= 2**bits
    return points, keys


def _sobol_cells(
    sizes: tuple[int, ...], dimensions: int, bits: int, generator: np.random.Generator
) -> Array:
    """The first `bits` digits of every point, as integers (dimensions, n).

    The replicates share one scrambled set, and each shifts its digits in a way of its own.
    """
    from scipy.stats import qmc

    # Scrambling all 30 digits of a bath's many dimensions can take longer than the run. With fewer
    # than 18, scipy's direction numbers do not fit, and its points are wrong.
    scrambled_bits = 18 if dimensions > MANY_DIMENSIONS else None
    with _SOBOL_SETUP:
        sobol = qmc.Sobol(dimensions, bits=scrambled_bits, rng=generator)
    points = sobol.random_base2(bits).T
    cells = (points * 2**bits).astype(int)
    shifts = generator.integers(2**bits, size=(len(sizes), dimensions, 1))
    replicates = [cells[:, :size] ^ shift for size, shift in zip(sizes, shifts, strict=True)]
    return np.hstack(replicates)


def gaussian(points: Array, centre: Array | float, deviation: Array | float) -> Array:
    """Turn points that are uniform between 0 and 1 into normally distributed ones."""
    return centre + deviation * ndtri(points)


class Tally(NamedTuple):
    """The sums from which the mean of a real or complex quantity, and its error, follow.

    They run over independent units. With Sobol points a unit is a replicate, and with random points
    it is one trajectory. Below, a unit has n trajectories, whose deviations from `centre` add up to s.
    Sums of the values themselves would lose the error of a quantity that lies far from zero.
    """

    units: int
    trajectories: float  # the sum of n
    squared_sizes: float  # the sum of n^2
    centre: Array  # the value of the first trajectory
    total: Array  # the sum of s
    squared_totals: Array  # the sum of |s|^2
    sized_totals: Array  # the sum of n s
    spread: Array  # positive wherever the trajectories of some batch differ

    @classmethod
    def of(cls, values: Array, batch: Batch) -> "Tally":
        """`values` has one entry for each trajectory of the batch along its last axis."""
        deviations = values - values[..., :1]
        if batch.sampling == "sobol":
            sizes = np.array(batch.sizes, dtype=float)
            starts = np.cumsum((0, *batch.sizes[:-1]))
            totals = np.add.reduceat(deviations, starts, axis=-1)
        else:
            sizes = np.ones(values.shape[-1])
            totals = deviations
        spread = np.ptp(values.real, axis=-1)
        if np.iscomplexobj(values):
            spread = spread + np.ptp(values.imag, axis=-1)
        return cls(
            units=len(sizes),
            trajectories=sizes.sum(),
            squared_sizes=(sizes**2).sum(),
            centre=values[..., 0].copy(),
            total=totals.sum(axis=-1),
            squared_totals=_squared_modulus(totals).sum(axis=-1),
            sized_totals=(sizes * totals).sum(axis=-1),
            spread=spread,
        )

    @classmethod
    def stack(cls, tallies: list["Tally"]) -> "Tally":
        """Tallies of the same trajectories, side by side along a new last axis."""
        return tallies[0]._replace(
            centre=np.stack([tally.centre for tally in tallies], axis=-1),
            total=np.stack([tally.total for tally in tallies], axis=-1),
            squared_totals=np.stack([tally.squared_totals for tally in tallies], axis=-1),
            sized_totals=np.stack([tally.sized_totals for tally in tallies], axis=-1),
            spread=np.stack([tally.spread for tally in tallies], axis=-1),
        )

    def plus(self, other: "Tally") -> "Tally":
        """The tally of the same quantity over the trajectories of both."""
        other = other._about(self.centre)
        return Tally(
            units=self.units + other.units,
            trajectories=self.trajectories + other.trajectories,
            squared_sizes=self.squared_sizes + other.squared_sizes,
            centre=self.centre,
            total=self.total + other.total,
            squared_totals=self.squared_totals + other.squared_totals,
            sized_totals=self.sized_totals + other.sized_totals,
            spread=self.spread + other.spread,
        )

    def _about(self, centre: Array) -> "Tally":
        """The same tally, with its deviations taken from another centre."""
        shift = centre - self.centre
        return self._replace(
            centre=centre,
            total=self.total - shift * self.trajectories,
            squared_totals=self._squares_about(shift),
            sized_totals=self.sized_totals - shift * self.squared_sizes,
        )

    def _squares_about(self, shift: Array) -> Array:
        """The sum over the units of |s - n shift|^2, multiplied out."""
        cross_term = (2 * shift.conj() * self.sized_totals).real
        return self.squared_totals - cross_term + _squared_modulus(shift) * self.squared_sizes

    @property
    def mean(self) -> Array:
        return np.asarray((self.centre * self.trajectories + self.total) / self.trajectories)

    @property
    def error(self) -> Array:
        """The standard error of the mean. For complex values it is sqrt(var Re + var Im).

        One trajectory has no spread, so it gets the largest error that a probability can have, 1/2.
        """
        if self.units == 1:
            return np.full(self.total.shape, 0.5)
        squares = self._squares_about(self.total / self.trajectories)
        above_rounding = squares > 1e-14 * self.squared_totals
        # Evenly spread replicates can agree by chance, and still be one count away from the truth.
        if_all_agree = np.where(self.spread > 1e-6, 1, 0)
        squares = np.where(above_rounding, squares, if_all_agree)
        return np.sqrt(squares * self.units / (self.units - 1)) / self.trajectories


def _squared_modulus(values: Array) -> Array:
    if np.iscomplexobj(values):
        return values.real**2 + values.imag**2
    return values**2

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

REPLICATES = 8  # at least; more once each would be larger than a batch
MANY = 100  # dimensions
_SOBOL_SETUP = threading.Lock()  # scipy loads its direction numbers on first use, unguarded


class Batch(NamedTuple):
    """Whole replicates, small enough to run side by side. It alone decides its random numbers."""

    seed: int
    sampling: str
    first: int  # the number of its first replicate
    sizes: tuple[int, ...]


def batches(trajectories: int, seed: int, sampling: str, batch_size: int) -> Iterator[Batch]:
    """`batch_size` is the most trajectories that are to advance side by side."""
    needed = math.ceil(trajectories / 2 ** int(math.log2(batch_size)))
    replicates = min(trajectories, max(REPLICATES, needed))
    size, larger = divmod(trajectories, replicates)
    together = max(1, batch_size // (size + 1))
    for first in range(0, replicates, together):
        members = range(first, min(first + together, replicates))
        yield Batch(seed, sampling, first, tuple(size + (r < larger) for r in members))


def draw(batch: Batch, dimensions: int) -> tuple[Array, Array]:
    """Points (dimensions, n) strictly inside the unit cube, and a key (n,) for each one's stream."""
    return _draw(batch, dimensions) if dimensions > MANY else _recent(batch, dimensions)


def _draw(batch: Batch, dimensions: int) -> tuple[Array, Array]:
    from scipy.stats import qmc

    generator, n = np.random.default_rng([batch.seed, batch.first]), sum(batch.sizes)
    keys = generator.integers(2**63, size=n)
    points = (generator.integers(2**40, size=(dimensions, n)) + 0.5) / 2**40
    if batch.sampling == "sobol":
        # 2^m points need just m digits from the sequence; the rest are left random.
        bits = max((max(batch.sizes) - 1).bit_length(), 1)
        with _SOBOL_SETUP:
            # Scrambling all 30 digits of a bath's many dimensions can take longer than the run.
            # With fewer than 18, scipy's direction numbers do not fit, and its points are wrong.
            sobol = qmc.Sobol(dimensions, bits=18 if dimensions > MANY else None, rng=generator)
        net = sobol.random_base2(bits).T
        digits = (net * 2**bits).astype(int)
        shifts = generator.integers(2**bits, size=(len(batch.sizes), dimensions, 1))
        shifted = zip(batch.sizes, shifts, strict=True)
        points += np.hstack([digits[:, :size] ^ shift for size, shift in shifted])
        points /= 2**bits
    return points, keys


_recent = functools.lru_cache(maxsize=8)(_draw)  # every momentum of a curve uses the same points


def gaussian(points: Array, centre: Array | float, deviation: Array | float) -> Array:
    return centre + deviation * ndtri(points)


class Tally(NamedTuple):
    """Sums over independent units (replicates, or single trajectories) with n members and total s."""

    units: int = 0
    n: float = 0
    nn: float = 0
    s: Array | float = 0
    ss: Array | float = 0
    ns: Array | float = 0
    spread: Array | float = 0  # positive if any batch's trajectories differ

    @classmethod
    def of(cls, values: Array, batch: Batch) -> "Tally":
        """`values` has one entry for each trajectory of the batch along its last axis."""
        n, spread = np.ones(values.shape[-1]), np.ptp(values, axis=-1)
        if batch.sampling == "sobol":
            n = np.array(batch.sizes, dtype=float)
            values = np.add.reduceat(values, np.cumsum((0, *batch.sizes[:-1])), axis=-1)
        sums = [term.sum(axis=-1) for term in (n, n * n, values, values**2, n * values)]
        return cls._make([len(n), *sums, spread])

    @classmethod
    def stack(cls, tallies: list["Tally"]) -> "Tally":
        """Tallies of the same trajectories, side by side along a new last axis."""
        sums = (np.stack(part, axis=-1) for part in list(zip(*tallies, strict=True))[3:])
        return cls(*tallies[0][:3], *sums)

    def plus(self, other: "Tally") -> "Tally":
        return Tally(*(a + b for a, b in zip(self, other, strict=True)))  # type: ignore[arg-type]

    @property
    def mean(self) -> Array:
        return np.asarray(self.s / self.n)

    @property
    def error(self) -> Array:
        """The standard error of the mean. One trajectory has no spread; it gets the largest, 1/2."""
        if self.units == 1:
            return np.full_like(self.mean, 0.5)
        scatter = self.ss - 2 * self.mean * self.ns + self.mean**2 * self.nn
        scatter = np.where(scatter > 1e-14 * self.ss, scatter, 0)  # less is rounding
        # Evenly spread replicates can agree by chance, and still be a count away from the truth.
        scatter = np.where((scatter == 0) & (self.spread > 1e-6), 1, scatter)
        return np.sqrt(scatter * self.units / (self.units - 1)) / self.n

"""Means and errors of complex values, and sums of results that are not tallies."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy.stats import sem

from shsim.ensembles.parallel import Pool
from shsim.ensembles.sampling import Batch, Tally, batches


@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_a_complex_mean_has_the_combined_error_of_its_two_parts(sampling):
    real, imaginary = np.random.default_rng(0).normal([[1], [-2]], [[1], [3]], size=(2, 80))
    values = real + 1j * imaginary
    batch = Batch(0, sampling, 0, (10,) * 4)
    tally = Tally.of(values[:40], batch).plus(Tally.of(values[40:], batch))
    units = values if sampling == "random" else values.reshape(8, 10).mean(axis=1)
    assert tally.mean == pytest.approx(values.mean())
    assert tally.error == pytest.approx(np.hypot(sem(units.real), sem(units.imag)))
    assert np.isrealobj(tally.error)


class Visited(NamedTuple):
    batches: list

    def plus(self, other):
        return Visited(self.batches + other.batches)


class Visitor(NamedTuple):
    name: str

    def tally(self, batch):
        return Visited([(self.name, batch)])


def test_a_pool_adds_any_kind_of_result_in_the_order_of_the_batches():
    sample = {"trajectories": 1000, "seed": 0, "sampling": "random"}
    totals = Pool(2, None, False).tally([Visitor("a"), Visitor("b")], sample, batch_size=16)
    for name, total in zip("ab", totals, strict=True):
        assert total.batches == [(name, batch) for batch in batches(**sample, batch_size=16)]

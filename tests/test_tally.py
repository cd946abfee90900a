"""Means and errors of complex values, and sums of results that are not tallies."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy.stats import sem

import shsim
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


@pytest.mark.parametrize("sampling", ["random", "sobol"])
@pytest.mark.parametrize("offset", [1e9, -1e9j])
def test_an_offset_changes_no_error(sampling, offset):
    values = np.random.default_rng(0).normal(size=80)
    batch = Batch(0, sampling, 0, (10,) * 4)
    first, second = (Tally.of(half + offset, batch) for half in np.split(values, 2))
    tally = first.plus(second)
    units = values if sampling == "random" else values.reshape(8, 10).mean(axis=1)
    assert tally.mean - offset == pytest.approx(values.mean(), abs=1e-6)
    assert tally.error == pytest.approx(sem(units), rel=1e-5)


@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_far_from_the_origin_every_observable_keeps_its_error(sampling):
    """Ehrenfest's forces in a harmonic mode are linear, so a displacement changes no spread."""

    def run(energy, displacement):
        model = shsim.VibronicModel(
            [0.01], np.diag([0, 0.01]) + energy * np.eye(2), np.zeros((1, 2, 2))
        )
        centre = {"position": [100 * displacement], "momentum": [displacement]}
        observe = ["energy", "position", "momentum"]
        return shsim.relax(
            model,
            [0, 50],
            "ehrenfest",
            initial="wigner",
            observe=observe,
            sampling=sampling,
            dt=1,
            **centre,
        )

    near, deep, displaced = run(0, 0), run(-2e5, 0), run(0, 5e5)
    assert deep.energy_error == pytest.approx(near.energy_error, rel=1e-3)
    assert displaced.position_error == pytest.approx(near.position_error, rel=1e-3)
    assert displaced.momentum_error == pytest.approx(near.momentum_error, rel=1e-3)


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

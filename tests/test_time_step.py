"""The default step among modes, and the merging of a bath's modes. `make bench` has the whole set."""

import numpy as np
import pytest

import shsim
from benchmarks.accuracy import beyond_sampling, problems
from helpers import allow_idle, allow_markov
from shsim import VibronicModel
from shsim.ensembles.merging import merged
from shsim.ensembles.starts import Thermal
from shsim.methods.base import METHODS
from shsim.units import FEMTOSECOND, KELVIN

Z, X = np.diag([1.0, -1.0]), np.eye(2)[::-1]


@pytest.mark.parametrize(
    ("model", "time", "method", "converged"),
    [
        (VibronicModel([1], 0.02 * Z + 0.01 * X, [0.3 * Z]), 600, "mash", 0.984),
        (VibronicModel([1, 0.02], 0.02 * Z, [0.1 * X, 0.003 * Z]), 300, "virtual", 0.734),
    ],
)
def test_a_narrow_crossing_that_is_passed_often(model, time, method, converged):
    """The values are those of steps of 0.03 and less."""
    run = shsim.relax(model, time, method, initial="wigner", trajectories=4096)
    assert abs(run.diabatic[0, 0] - converged) < 0.01 + 3 * run.diabatic_error[0, 0]


@allow_idle
@allow_markov
@pytest.mark.parametrize(
    ("kind", "method"),
    [("Many states", "mash"), ("A Debye bath", "edc"), ("A slow transfer, with friction", "fssh")],
)
def test_a_shorter_step_changes_little(kind, method):
    assert beyond_sampling(problems(0)[kind], method, 4096)[1] < 0.01


@pytest.mark.parametrize("method", ["fssh", "virtual"])
def test_hops_in_a_bath_are_of_second_order_in_the_step(method):
    """Hops at the end of such a step, and not in its middle, would leave an error of 0.04."""
    model = shsim.models.spin_boson(100, "debye", strength=0.25)
    long, short = (
        shsim.relax(model, 3, method, dt=dt, trajectories=2**14, sampling="random")
        for dt in (0.03, 0.008)
    )
    noise = np.hypot(long.adiabatic_error, short.adiabatic_error)
    np.testing.assert_array_less(abs(long.adiabatic - short.adiabatic), 0.01 + 3 * noise)


@pytest.mark.parametrize("spectrum", ["ohmic", "debye"])
@pytest.mark.parametrize("temperature", [0, 1])
def test_merged_modes_dephase_as_the_whole_bath_does(spectrum, temperature):
    """The coherence of two uncoupled states is exp(-4 sum c^2 <q^2> (1 - cos w t) / w^2)."""
    whole, times = shsim.models.spin_boson(1000, spectrum, strength=0.05), np.linspace(0, 8, 50)

    def coherence(model):
        w, spread = model.frequencies, Thermal(model, 0, "wigner", temperature, 0).spread
        return np.exp(
            -4 * (1 - np.cos(np.outer(times, w))) @ (model.linear[:, 0, 0] * spread / w**2) ** 2
        )

    fewer = merged(whole, times[-1])
    assert len(fewer.frequencies) < 200
    assert coherence(fewer) == pytest.approx(coherence(whole), abs=0.002)


@pytest.mark.parametrize("name", ["fssh", "edc", "mash", "ehrenfest", "virtual"])
def test_merging_changes_no_method(name):
    """A subclass does not merge. The sites' baths are slow, so nearly all their modes are merged."""
    plain = type("Plain", (METHODS[name],), {})
    model = VibronicModel(
        np.tile(w := np.linspace(1e-5, 6e-4, 80), 2),
        4e-4 * X + 2e-4 * Z,
        [0.003 * each * np.diag(site) for site in np.eye(2) for each in w],
    )
    assert len(merged(model, 200 * FEMTOSECOND).frequencies) < 40
    start = {"temperature": 300 * KELVIN, "trajectories": 8192, "sampling": "random"}
    a, b = (shsim.relax(model, 200 * FEMTOSECOND, m, **start) for m in (name, plain))
    noise = np.hypot(a.diabatic_error, b.diabatic_error)
    np.testing.assert_array_less(abs(a.diabatic - b.diabatic), 4 * noise)


def test_a_model_with_nothing_to_merge_is_left_alone():
    for model in (shsim.models.pyrazine(), shsim.models.fmo(2)):
        assert merged(model, 1000) is model

"""The default step among modes. `make bench` has the whole set."""

import numpy as np
import pytest

import shsim
from benchmarks.accuracy import beyond_sampling, problems
from helpers import allow_idle, allow_markov
from shsim import VibronicModel
from shsim.starts import ModeStart

Z, X = np.diag([1.0, -1.0]), np.eye(2)[::-1]


@pytest.mark.parametrize(
    ("model", "time", "method", "converged"),
    [
        (VibronicModel([1], 0.02 * Z + 0.01 * X, [0.3 * Z]), 600, "mash", 0.984),
        (VibronicModel([1, 0.02], 0.02 * Z, [0.1 * X, 0.003 * Z]), 300, "virtual", 0.734),
    ],
)
@pytest.mark.slow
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
@pytest.mark.slow
def test_a_shorter_step_changes_little(kind, method):
    assert beyond_sampling(problems(0)[kind], method, 4096)[1] < 0.01


@pytest.mark.parametrize("method", ["fssh", "virtual"])
@pytest.mark.slow
def test_hops_in_a_bath_are_of_second_order_in_the_step(method):
    """Hops at the end of such a step, and not in its middle, would leave an error of 0.04."""
    model = shsim.models.spin_boson(100, "debye", strength=0.25)
    long, short = (
        shsim.relax(model, 3, method, dt=dt, trajectories=2**14, sampling="random")
        for dt in (0.03, 0.008)
    )
    noise = np.hypot(long.adiabatic_error, short.adiabatic_error)
    np.testing.assert_array_less(abs(long.adiabatic - short.adiabatic), 0.01 + 3 * noise)


def test_a_population_does_not_depend_on_which_later_times_are_asked_for():
    """Two strong modes of nearly one frequency. Taken as one, they would give 0.172."""
    w = np.array([1.0, 1.04])
    model = VibronicModel(
        w, [[0, 0.6], [0.6, 40]], [np.sqrt(10 * x**3) * np.diag([0, 1]) for x in w]
    )
    for times in ([18], [18, 30]):
        run = shsim.relax(model, times, "fssh", state=1, initial="wigner", trajectories=4096)
        assert run.diabatic[0, 0] == pytest.approx(0.227, abs=0.006 + 4 * run.diabatic_error[0, 0])


def test_a_displaced_start_shortens_the_step_that_its_crossings_need():
    model = VibronicModel([1], 0.02 * Z + 0.01 * X, [0.3 * Z])
    assert ModeStart(model, position=[30]).step(20) < ModeStart(model).step(20) / 3

"""A quick part of the sweep in benchmarks/sweep, and checks of its truths and of its judging."""

import functools
import warnings

import numpy as np
import pytest

import shsim
from benchmarks.sweep import judging, report
from benchmarks.sweep.case import Case, Truth
from benchmarks.sweep.families import FAMILIES, densities, draw
from benchmarks.sweep.families.draws import SIGMA_X, SIGMA_Z
from benchmarks.sweep.truths import influence, periodic_grid, product_basis

TIMES = np.linspace(0, 2, 3)
STATE = np.array([0.6, 0.8j])
# The seeds take turns, so that every way to observe is tried.
ONE_OF_EACH = [(family, (place - 1) % 3) for place, family in enumerate(FAMILIES)]
ONCE_WRONG = [
    ("golden-rule", 7),  # a knob seemed settled too soon
    ("resonance", 72),  # the bonds did not grow for a bilinear term
    ("scales", 6),  # the kinetic energy lacked a level that the populations did not need
    ("plateau", 3),  # what was absorbed lost its coherence
    ("displaced", 22),  # the basis grew and grew, to chase the error of the bonds
    ("scales", 116015),  # the errors of Lanczos's method added up over a fast mode's many steps
]


@pytest.mark.slow
@pytest.mark.parametrize(("family", "seed"), ONE_OF_EACH + ONCE_WRONG)
def test_a_case_is_solved_with_no_miss_or_warning(family, seed):
    for verdict in judging.judge(family, seed):
        assert verdict.outcome in ("within", "near"), str(verdict)
        assert (verdict.moved or 0) <= 1, str(verdict)


def test_the_whole_sweep_has_300_cases():
    assert len(FAMILIES) * report.SEEDS >= 300


def test_a_seed_repeats_its_case():
    first, again, other = (draw("static-disorder", seed).times for seed in (3, 3, 4))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def one_mode(hamiltonian, temperature):
    """A model, its truth in the product basis, and its line-shape function."""
    model = shsim.VibronicModel([1.2], hamiltonian, [0.6 * np.diag([1, -0.5])])
    start = product_basis.Start(STATE, temperature, np.zeros(1), np.zeros(1))
    mode = influence.Modes(model.frequencies, 0.6**2 / 2 / model.frequencies**2)
    line_shape = functools.partial(mode.line_shape, temperature=temperature)
    return model, product_basis.solve(model, TIMES, start), line_shape


@pytest.mark.parametrize("temperature", [0, 0.8])
def test_the_product_basis_agrees_with_the_cumulant(temperature):
    model, truth, line_shape = one_mode(0.3 * SIGMA_Z, temperature)
    levels, couplings = np.array([0.3, -0.3]), np.array([[1, -0.5]])
    closed = influence.driven_modes(model, STATE, TIMES, temperature)
    closed["density"] = influence.cumulant(levels, couplings, line_shape(TIMES)[None], STATE, TIMES)
    for name, values in closed.items():
        np.testing.assert_array_less(abs(truth.curves[name] - values), truth.errors[name] + 1e-8)


def test_the_path_integral_agrees_with_the_product_basis():
    model, truth, line_shape = one_mode(0.3 * SIGMA_Z + 0.5 * SIGMA_X, 0.8)
    paths = influence.path_integral(model.constant, np.array([1, -0.5]), line_shape, STATE, TIMES)
    np.testing.assert_allclose(paths.curves["density"], truth.curves["density"], atol=1e-4)


def test_the_periodic_grid_agrees_with_the_product_basis():
    model = shsim.VibronicModel([1.0], 0.3 * SIGMA_X, [0.5 * SIGMA_Z])
    start = product_basis.Start(STATE, 0, np.array([0.7]), np.array([-0.4]))
    truth = product_basis.solve(model, TIMES, start)

    def potential(x):
        return model.hamiltonian(x[:, None])

    packet = periodic_grid.Start(STATE, 0.7, -0.4, 1.0)
    on_the_grid = periodic_grid.solve(potential, 1.0, (-8, 8), TIMES, packet)
    for name, values in truth.curves.items():
        np.testing.assert_allclose(on_the_grid.curves[name], values, atol=1e-4, err_msg=name)


@pytest.mark.parametrize(
    "shape",
    [
        densities.debye(2),
        densities.power_law(2, 0.5),
        densities.damped_mode(15, 0.06),
        densities.gaussian_peak(1, 0.002),
    ],
)
def test_the_quadrature_finds_the_whole_reorganisation_energy(shape):
    modes = influence.quadrature(shape.density, 20000)
    assert modes.reorganisations.sum() == pytest.approx(1, abs=1e-5)


def judged_rabi(monkeypatch, shift, seed=0):
    """The verdict on Rabi's oscillation, whose stated error is 1e-4, against a truth that is shifted."""
    model = shsim.VibronicModel([1.0], SIGMA_X, np.zeros((1, 2, 2)))
    populations = np.column_stack([np.cos(TIMES) ** 2, np.sin(TIMES) ** 2]) + shift
    truth = Truth({"diabatic": populations}, {"diabatic": 0 * populations})
    case = Case(model, TIMES, {"initial": "wigner", "temperature": 0}, ("oscillators",), truth)
    monkeypatch.setattr(judging, "draw", lambda *_: case)
    (verdict,) = judging.judge("Rabi", seed)
    return verdict


@pytest.mark.parametrize(
    ("shift", "outcome"), [(0, "within"), (0.001, "near"), (0.002, "missed"), (np.nan, "missed")]
)
def test_an_outcome_follows_from_the_distance_to_the_truth(monkeypatch, shift, outcome):
    verdict = judged_rabi(monkeypatch, shift)
    assert verdict.outcome == outcome
    assert all(met is None or met for *_, met in report.table([verdict])) == (outcome != "missed")


def test_a_warning_and_a_refusal_are_counted_as_such(monkeypatch):
    def warn(*arguments, run_alone=judging.run_alone):
        warnings.warn("doubtful", shsim.AccuracyWarning, stacklevel=1)
        return run_alone(*arguments)

    def refuse(*_):
        raise ValueError("method='exact' cannot converge here.")

    for stand_in, outcome in (warn, "warned"), (refuse, "refused"):
        monkeypatch.setattr(judging, "run_alone", stand_in)
        verdict = judged_rabi(monkeypatch, 0.1)
        assert verdict.outcome == outcome
        assert any(met is False for *_, met in report.table([verdict]))


def test_an_observable_that_moves_a_population_is_noticed(monkeypatch):
    def fickle(case, solver, observe, run_alone=judging.run_alone):
        return run_alone(case._replace(times=case.times + 0.01 * len(observe)), solver, observe)

    assert judged_rabi(monkeypatch, 0, seed=2).moved < 1
    monkeypatch.setattr(judging, "run_alone", fickle)
    assert judged_rabi(monkeypatch, 0, seed=2).moved > 1

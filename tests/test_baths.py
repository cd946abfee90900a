"""`shsim.models.bath`, and `exact` on it."""

import dataclasses
import math
import sys
import time

import numpy as np
import pytest
from qutip.solver.heom import HEOMSolver
from scipy.integrate import quad
from scipy.linalg import expm

import shsim
from shsim.models import bath
from shsim.quantum import heom
from shsim.units import FEMTOSECOND, KELVIN, WAVENUMBER
from studies import spin_boson

Z, X = np.diag([1.0, -1.0]), np.eye(2)[::-1]
DENSITIES = {
    "debye": lambda w: 2 * 0.3 * 2 * w / (w**2 + 2**2),
    "ohmic": lambda w: np.pi * 0.3 * w / 2 * np.exp(-w / 2),
    "super-Ohmic": lambda w: np.pi * 0.3 / 2 * (w / 2) ** 3 * np.exp(-w / 2),
    "a damped mode": lambda w: 2 * 0.3 * 4 * 0.5 * w / ((4 - w**2) ** 2 + (0.5 * w) ** 2),
}  # each with a reorganisation energy of 0.3


def exact(model, times, temperature=1.0, **more):
    return shsim.relax(model, times, "exact", temperature=temperature, initial="wigner", **more)


@pytest.mark.parametrize(
    ("name", "density"), [("debye", "debye"), ("ohmic", "ohmic"), *DENSITIES.items()]
)
def test_the_modes_have_the_continuums_reorganisation_energy_and_friction_kernel(name, density):
    given = () if callable(density) else (0.3, 2)
    model = bath(X, [Z], *given, density=density, modes=400)
    w, shares = model.frequencies, model.linear[:, 0, 0] ** 2 / 2 / model.frequencies**2
    assert shares.sum() == pytest.approx(0.3, rel=1e-3)
    for t in (0.3, 1, 3):
        kernel = quad(lambda w: DENSITIES[name](w) / w, 1e-9, 200, weight="cos", wvar=t)[0] / np.pi
        assert shares @ np.cos(w * t) == pytest.approx(kernel, abs=0.006)


def test_each_operator_has_its_own_bath_and_a_function_is_scaled():
    model = bath(X, [Z, 2 * X], 0.6, density=DENSITIES["ohmic"], modes=5)
    named = bath(X, Z, 0.6, 2, "ohmic", modes=5)
    assert model.frequencies == pytest.approx(np.tile(named.frequencies, 2), rel=1e-3)
    assert model.linear[:5] == pytest.approx(named.linear, rel=1e-3)
    assert model.linear[5:, 0, 1] == pytest.approx(2 * named.linear[:, 0, 0], rel=1e-3)


def test_the_built_in_baths_have_the_modes_that_they_state():
    s = np.arange(1, 8) / 8
    ohmic, debye = (shsim.models.spin_boson(7, kind, cutoff=2) for kind in ("ohmic", "debye"))
    assert ohmic.frequencies == pytest.approx(w := -2 * np.log(1 - s), rel=1e-13)
    assert ohmic.linear[:, 0, 0] == pytest.approx(w * np.sqrt(0.5 * 2 / 8), rel=1e-13)
    assert debye.frequencies == pytest.approx(w := 2 * np.tan(np.pi * (1 - s) / 2), rel=1e-13)
    assert debye.linear[:, 1, 1] == pytest.approx(-w * np.sqrt(2 * 0.5 / 8), rel=1e-13)
    fmo, w = shsim.models.fmo(2), np.tan(np.pi * np.array([1, 3]) / 8) / (50 * FEMTOSECOND)
    assert fmo.frequencies == pytest.approx(np.tile(w, 7), rel=1e-13)
    assert fmo.linear[12:, 6, 6] == pytest.approx(w * np.sqrt(35 * WAVENUMBER), rel=1e-13)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"hamiltonian": [[0, 1], [2, 0]]}, "hamiltonian.*symmetric"),
        ({"couplings": [np.eye(3)]}, "couplings must have the shape"),
        ({"reorganisation": None}, "reorganisation"),
        ({"reorganisation": -1}, "reorganisation"),
        ({"cutoff": None}, "cutoff"),
        ({"density": "drude"}, "debye"),
        ({"density": lambda w: w}, "die out"),
        ({"density": lambda w: -w * np.exp(-w)}, "negative"),
        ({"density": lambda w: np.nan}, "density must take any w"),
        ({"density": lambda w: w / math.exp(w)}, "density must take any w"),
        ({"modes": 0}, "modes"),
        ({"modes": 10**9}, "modes"),
    ],
)
def test_a_bad_bath_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        bath(**{"hamiltonian": X, "couplings": [Z], "reorganisation": 0.1, "cutoff": 1} | change)


def test_a_bath_in_the_wrong_units_or_with_no_temperature_is_caught():
    strength, cutoff = 35 * WAVENUMBER, 1 / (100 * FEMTOSECOND)
    for wrong in ((35, cutoff), (strength, 1 / cutoff)):
        with pytest.warns(shsim.AccuracyWarning, match="WAVENUMBER"):
            bath(100 * WAVENUMBER * X, Z, *wrong)
    dimer = bath(100 * WAVENUMBER * X, Z, strength, cutoff, modes=400)
    with pytest.raises(ValueError, match="give a temperature"):
        shsim.relax(dimer, 100, "mash")
    with pytest.raises(ValueError, match="give a Debye bath its temperature"):
        shsim.relax(dimer, 100, "exact", initial="wigner")


def test_a_model_whose_modes_were_changed_is_no_longer_taken_for_its_bath():
    model = bath(X, Z, 0.1, 1)
    assert dataclasses.replace(model, constant=Z, labels="a b").continuum == model.continuum
    with pytest.raises(ValueError, match=r"shsim\.models\.bath"):
        exact(dataclasses.replace(model, linear=2 * model.linear), 1)


def test_a_run_that_outlasts_its_modes_warns_and_the_default_has_enough():
    """At such weak coupling `ehrenfest` is right, so what is left is the modes' error."""
    times, start = np.linspace(0, 20, 21), {"temperature": 2, "initial": "wigner"}
    few, default = (bath(X, [Z], 0.05, 1, modes=modes) for modes in (10, None))
    truth = exact(few, times, 2).diabatic
    with pytest.warns(shsim.AccuracyWarning, match="outlasts its bath.*times the modes"):
        assert abs(shsim.relax(few, times, "ehrenfest", **start).diabatic - truth).max() > 0.05
    run = shsim.relax(default, times, "ehrenfest", **start)
    np.testing.assert_array_less(abs(run.diabatic - truth), 0.02 + 3 * run.diabatic_error)
    shsim.relax(few, times, "ehrenfest", friction=2, trajectories=8, **start)  # it does not recur


@pytest.mark.parametrize("name", spin_boson.BATHS)
def test_exact_matches_the_published_values(name):
    found = exact(spin_boson.model(name), spin_boson.TIMES).diabatic[:, 0]
    assert found == pytest.approx(spin_boson.BATHS[name].published, abs=0.005)


@pytest.mark.parametrize("temperature", [3, 0.3, 0.02, 0.5 / np.pi, 0.502 / np.pi, 0.25 / np.pi])
def test_exact_matches_pure_dephasing_in_closed_form(temperature, strength=0.2):
    """The start is a superposition of X's states. The last three have a Matsubara pole near 1."""

    def exponent(t):
        def part(w):
            return (
                2 * strength / (w**2 + 1) / np.tanh(w / 2 / temperature) * (1 - np.cos(w * t)) / w
            )

        return 4 / np.pi * quad(part, 0, 300, limit=2000)[0]

    times = np.linspace(0, 4, 9)
    truth = (1 + np.cos(2 * times) * np.exp([-exponent(t) for t in times])) / 2
    found = exact(bath(X, [X], strength, 1), times, temperature).diabatic[:, 0]
    assert found == pytest.approx(truth, abs=0.01)


@pytest.mark.parametrize("seed", range(6))
def test_a_larger_hierarchy_changes_nothing(seed):
    draw = np.random.default_rng(seed).uniform(np.log([0.02, 0.5, 0.2]), np.log([0.5, 10, 3]))
    (strength, cutoff, temperature), times = np.exp(draw), np.linspace(0, 6, 25)
    model = bath(X + Z / 2, [Z], strength, cutoff)
    larger = heom.Hierarchy(model, temperature, times[-1:], 0).solve(False, 7, 4)[1].T
    assert exact(model, times, temperature).diabatic == pytest.approx(larger, abs=0.01)


def test_exact_without_coupling_is_the_schroedinger_equation():
    hamiltonian = np.array([[100, 0.5, 0], [0.5, 101, 0.7], [0, 0.7, 99.5]])
    run = exact(bath(hamiltonian, np.diag([1, 0, 0]), 0, 1), 3.0, state=2)
    assert run.diabatic[0] == pytest.approx(abs(expm(-3j * hamiltonian)[2]) ** 2, abs=1e-3)


def test_exact_is_converged_on_fmo_and_its_settings_repeat_it(tmp_path):
    times, temperature = np.linspace(0, 480, 25) * FEMTOSECOND, 300 * KELVIN
    exact(shsim.models.fmo(1), times, temperature).save(tmp_path / "fmo.json")
    run = shsim.load(tmp_path / "fmo.json")
    hierarchy = heom.Hierarchy(shsim.VibronicModel(**run.settings["model"]), temperature, times, 0)
    deep, fine, coarse = (hierarchy.solve(False, *size)[1] for size in ((6, 0), (2, 2), (2, 0)))
    asked = np.searchsorted(hierarchy.times, times * shsim.models.fmo(1).continuum["cutoff"])
    assert run.diabatic == pytest.approx((deep + fine - coarse).T[asked], abs=0.005)


@pytest.mark.parametrize(
    ("model", "temperature"),
    [(bath(X, [Z], 1, 1), 1e-4), (bath(X, [Z, X] * 10, 5, 1, modes=1), 1), (bath(X, Z, 1e4, 1), 3)],
)
def test_a_hierarchy_that_cannot_converge_is_refused_before_it_is_built(
    model, temperature, monkeypatch
):
    monkeypatch.setitem(sys.modules, "qutip", None)
    with pytest.raises(ValueError, match="cannot converge.*Try"):
        exact(model, 10, temperature)


def test_what_exact_needs_is_said(monkeypatch):
    for density in ("ohmic", DENSITIES["debye"]):
        with pytest.raises(ValueError, match="density='debye'"):
            exact(bath(X, [Z], 0.1, 1, density), 1)
    with pytest.raises(ValueError, match="initial='wigner'"):
        shsim.relax(bath(X, [Z], 0.1, 1), 1, "exact")
    monkeypatch.setitem(sys.modules, "qutip", None)
    with pytest.raises(ImportError, match="pip install qutip"):
        exact(bath(X, [Z], 0.1, 1), 1)


def test_a_long_hierarchy_shows_its_progress(monkeypatch, capsys):
    monkeypatch.setenv("SHSIM_PROGRESS", "1")
    step = HEOMSolver.step
    monkeypatch.setattr(HEOMSolver, "step", lambda *given: time.sleep(0.025) or step(*given))
    exact(bath(X, [Z], 0.01, 1), 1)
    assert "time" in capsys.readouterr().err

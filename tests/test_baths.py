"""`shsim.models.bath`: its modes, the continuum that they stand for, and when they fail to."""

import dataclasses
import math

import numpy as np
import pytest
from scipy import interpolate
from scipy.integrate import quad

import shsim
from shsim.models import bath
from shsim.units import FEMTOSECOND, KELVIN, WAVENUMBER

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
        ({"density": lambda w: np.nan}, "density must take any frequency"),
        ({"density": lambda w: w / math.exp(w)}, "density must take any frequency"),
        ({"density": np.tanh}, "die out"),
        ({"density": lambda w: 1.0 * (w < 2)}, "die out"),
        ({"density": None}, "density"),
        ({"density": [1, 2, 3]}, "table .frequencies, values."),
        ({"density": ([0, 1, 1], [0, 1, 0])}, "distinct"),
        ({"density": ([0, 1, 2], [0, -1, 1])}, "negative"),
        ({"density": ([0, 1, 2], [1, 1, 0])}, "0 at w = 0"),
        ({"density": ([0, 1, 2], [0, np.nan, 0])}, "finite"),
        ({"density": lambda w: interpolate.interp1d([1, 2], [1, 0])(w)}, "pass density=.freq"),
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
    molecular = bath(100 * WAVENUMBER * X, Z, strength, cutoff, modes=400)
    with pytest.raises(ValueError, match="give a temperature"):
        shsim.relax(molecular, 100, "mash")


def dimer(cutoff=1 / (80 * FEMTOSECOND)):
    hamiltonian = np.array([[250, 90], [90, 0]]) * WAVENUMBER
    sites = np.array([np.diag([1, 0]), np.diag([0, 1])])
    return bath(hamiltonian, sites, 30 * WAVENUMBER, cutoff, modes=100)


def test_a_bath_that_is_turned_or_scaled_is_solved_as_it_now_is():
    times, warm = np.array([100, 300, 1000]) * FEMTOSECOND, 300 * KELVIN
    model = dimer()
    turn = np.linalg.eigh(model.constant)[1]
    turned = dataclasses.replace(
        model, constant=turn.T @ model.constant @ turn, linear=turn.T @ model.linear @ turn
    )
    found = exact(turned, times, warm, state=1).diabatic
    assert found[:, 1] == pytest.approx([0.811, 0.608, 0.285], abs=0.004)

    faster = dataclasses.replace(model, frequencies=3 * model.frequencies, linear=3 * model.linear)
    afresh = dimer(cutoff=3 / (80 * FEMTOSECOND))
    assert exact(faster, times, warm).diabatic == pytest.approx(exact(afresh, times, warm).diabatic)


def test_modes_that_are_no_longer_a_baths_stand_for_themselves():
    model = bath(X, Z, 0.1, 1, modes=5)
    assert dataclasses.replace(model, constant=Z, labels="a b").continuum == model.continuum
    changes = [
        {"quadratic": 0.01 * model.linear},
        {"linear": model.linear[::-1]},
        {"frequencies": model.frequencies + 0.1},
        {"frequencies": model.frequencies[:3], "linear": model.linear[:3]},
    ]
    assert [dataclasses.replace(model, **change).continuum for change in changes] == [None] * 4


def test_a_bath_as_release_1_2_saved_it_is_still_a_bath():
    model = shsim.models.spin_boson(1, "debye", strength=0.3)
    record = {"density": "debye", "reorganisation": 0.3, "cutoff": 1.0, "couplings": [Z.tolist()]}
    saved = dataclasses.replace(model, continuum=record | {"norm": math.sqrt(0.6)})
    assert saved.continuum == model.continuum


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


@pytest.mark.parametrize("gap", [6, 7])
def test_a_gap_above_all_the_modes_draws_a_warning(gap):
    model = bath(gap / 2 * Z, X, 0.05, 1, "ohmic")
    with pytest.warns(shsim.AccuracyWarning, match="modes end at .* transition of"):
        shsim.relax(model, 100, "mash", temperature=20, trajectories=8)


def test_a_peak_that_has_no_mode_of_its_own_draws_a_warning():
    def density(w):
        return 0.02 * w * math.exp(-min(w / 0.2, 700)) + 2e-6 * w / ((w - 3) ** 2 + 1e-4)

    with pytest.warns(shsim.AccuracyWarning, match="miss its spectral density|do not resolve"):
        shsim.relax(bath(1.5 * Z, X, density=density, modes=2), 30, "fssh", trajectories=8)


@pytest.mark.parametrize(
    ("density", "reorganisation"),
    [
        *[
            (lambda w, g=g: 0.2 * g * w / ((w**2 - 1) ** 2 + (g * w) ** 2), 0.1)
            for g in (3e-4, 1e-7)
        ],
        (lambda w: 0.1 * w**0.25 * np.exp(-w), 0.1 * math.gamma(0.25) / math.pi),
        (lambda w: w**0.5 * np.exp(-w / 1e-4), 0.01 / math.sqrt(math.pi)),
        (lambda w: w / (1 + w) ** 1.2, 5 / math.pi),
        (lambda w: w * (w < 2), 2 / math.pi),
    ],
    ids=["narrow", "very narrow", "sub-Ohmic", "slow and sub-Ohmic", "a long tail", "an edge"],
)
def test_a_function_keeps_its_reorganisation_energy(density, reorganisation):
    model = bath(X, Z, density=density, modes=10)
    found = np.sum((model.linear[:, 0, 0] / model.frequencies) ** 2) / 2
    assert found == pytest.approx(reorganisation, rel=1e-3)


def test_a_bath_is_refused_or_thinned_before_it_passes_the_limits():
    with pytest.raises(ValueError, match="2,500 states exceed"):
        bath(np.zeros((2500, 2500)), np.zeros((2500, 2500)), 0.1, 1)
    ring = np.roll(np.eye(27), 1, axis=0)
    model = bath(30 * (ring + ring.T), [np.diag(site) for site in np.eye(27)], 0.1, 1)
    assert 27 * 200 <= len(model.frequencies) <= 10**4


ROWS = np.linspace(0.1, 16, 160)
VALUES = DENSITIES["ohmic"](ROWS)
TABLES = {
    "two rows": (ROWS, VALUES),
    "two columns, falling": np.column_stack([ROWS, VALUES])[::-1],
    "interp1d": interpolate.interp1d(ROWS, VALUES),
    "CubicSpline": interpolate.CubicSpline(ROWS, VALUES),
    "BSpline": interpolate.make_interp_spline(ROWS, VALUES),
    "np.interp": lambda w: np.interp(w, ROWS, VALUES),
}


@pytest.mark.parametrize("kind", TABLES)
def test_a_table_is_continued_to_zero_at_both_ends(kind):
    continuum = bath(X, Z, density=TABLES[kind], modes=3).baths
    w = np.array([1e-4, 0.05, 1, 5, 15.9, 16.1, 100])
    truth = np.where(w < 0.1, VALUES[0] * w / 0.1, DENSITIES["ohmic"](w)) * (w < 16)
    assert continuum.density(w) == pytest.approx(truth, rel=1e-3, abs=1e-9)
    assert continuum.reorganisation == pytest.approx(0.3, rel=3e-3)


def test_a_table_relaxes_as_its_formula_does_and_is_saved(tmp_path):
    named = exact(bath(X, Z, 0.3, 2, "ohmic"), [1, 3])
    run = exact(bath(X, Z, density=(ROWS, VALUES)), [1, 3])
    errors = run.diabatic_error + named.diabatic_error
    np.testing.assert_array_less(abs(run.diabatic - named.diabatic), errors + 0.002)
    run.save(tmp_path / "run.json")
    repeated = shsim.relax(**shsim.load(tmp_path / "run.json").settings)
    np.testing.assert_array_equal(repeated.diabatic, run.diabatic)


def test_a_peak_between_the_samples_is_found():
    """Each peak adds 0.1 to the background's reorganisation energy of 0.3."""
    width = 2e-5

    def density(w):
        peak = np.exp(-(((w - 3) / width) ** 2) / 2) / (width * math.sqrt(2 * math.pi))
        return DENSITIES["ohmic"](w) + 0.3 * np.pi * peak

    assert bath(X, Z, density=density, modes=3).baths.reorganisation == pytest.approx(0.4, rel=1e-3)
    triangle = [3 - 1e-8, 3, 3 + 1e-8], [0, 0.3 * np.pi * 1e8, 0]
    assert bath(X, Z, density=triangle, modes=3).baths.reorganisation == pytest.approx(
        0.1, rel=1e-3
    )


@pytest.mark.parametrize("cutoff", [106, 2e13], ids=["1/cm", "1/s"])
def test_a_density_in_other_units_is_refused(cutoff):
    rows = np.linspace(0, 10 * cutoff, 50)
    for density in (
        lambda w: w / (w**2 + cutoff**2),
        lambda w: w * np.exp(-((30 * (w / cutoff - 1)) ** 2)),
        (rows, rows * np.exp(-rows / cutoff)),
    ):
        with pytest.raises(ValueError, match="atomic units.*WAVENUMBER.*Hz"):
            bath(100 * WAVENUMBER * X, Z, 35 * WAVENUMBER, density=density)

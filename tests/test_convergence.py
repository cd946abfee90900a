"""The shared convergence, on made-up solvers whose true answer is known, and the choice of a solver."""

import numpy as np
import pytest

import shsim
from shsim import VibronicModel
from shsim.quantum import choice
from shsim.quantum.problem import Solution, Solver
from shsim.starts import ModeStart

Z, X = np.diag([1.0, -1.0]), np.eye(2)[::-1]
TIMES = np.linspace(0, 1, 25)


def solved_by(monkeypatch, transferred, knobs=("size",), residuals=None, **options):
    """The result of a solver that transfers `transferred(t, *levels)`, with work that doubles by level."""

    class MadeUp(Solver):
        name = "made up"

        def first_guess(self):
            return (0,) * len(knobs)

        def refined(self, setting, knob):
            return tuple(level + (name == knob) for level, name in zip(setting, knobs, strict=True))

        def work(self, setting):
            return 2.0 ** sum(setting)

        def solve(self, setting):
            moved = transferred(self.problem.times, *setting)
            populations = np.column_stack([1 - moved, moved])
            curves = {"density": populations[..., None] * np.eye(2), "adiabatic": populations}
            left_out = residuals(self.problem.times, *setting) if residuals else {}
            return Solution(curves, self.work(setting), residuals=left_out)

    MadeUp.knobs = knobs
    monkeypatch.setitem(choice.SOLVERS, ModeStart, (MadeUp,))
    model = VibronicModel([1], X, [Z])
    return shsim.relax(model, TIMES, shsim.Exact(**options), initial="wigner")


@pytest.mark.parametrize("tolerance", [0.03, 0.003])
@pytest.mark.parametrize("ratio", [0.1, 0.5])
def test_the_stated_error_covers_the_miss_and_meets_the_aim(tolerance, ratio, monkeypatch):
    run = solved_by(
        monkeypatch, lambda t, n: t * (0.5 + 0.05 * ratio**n), tolerance=tolerance, effort=100
    )
    miss = abs(run.diabatic[:, 1] - TIMES / 2)
    assert (miss <= run.diabatic_error[:, 1]).all()
    assert run.diabatic_error[1, 1] < run.diabatic_error[-1, 1] / 5 < 1.02 * tolerance / 5


def test_a_slow_convergence_is_extrapolated(monkeypatch):
    run = solved_by(monkeypatch, lambda t, n: t * (0.5 + 0.05 * 0.65**n), effort=100)
    assert 0.002 < run.diabatic[-1, 1] - 0.5 < run.diabatic_error[-1, 1]


def test_a_plateau_on_which_little_has_moved_is_not_believed(monkeypatch):
    by_level = [0.0094, 0.0076, 0.011, 0.1, 0.28, 0.29, 0.29, 0.29]
    run = solved_by(monkeypatch, lambda t, n: t * by_level[n])
    assert run.diabatic[-1, 1] == pytest.approx(0.29)


def test_a_knob_is_turned_again_once_things_have_begun_to_move(monkeypatch):
    """The second knob scales the transfer, and so shows nothing while there is hardly any."""

    def transferred(t, depth, terms):
        return t * [1e-4, 0.1, 0.3, 0.3, 0.3][depth] * (1 + 0.3 * 0.05**terms)

    run = solved_by(monkeypatch, transferred, ("depth", "terms"))
    assert run.diabatic[-1, 1] == pytest.approx(0.3, abs=0.005)


def test_a_knob_is_turned_again_once_its_residual_has_grown(monkeypatch):
    """The first bond holds all of the first basis, and falls short only in a larger one."""

    def lost(t, bond, basis):
        return t * 0.03 * (bond == 0 and basis > 0)

    def transferred(t, bond, basis):
        return t * (0.5 - 0.05 * (basis == 0)) - lost(t, bond, basis)

    run = solved_by(
        monkeypatch, transferred, ("bond", "basis"), lambda *where: {"bond": lost(*where)}
    )
    assert run.diabatic[-1, 1] == pytest.approx(0.5, abs=0.005)


def test_a_residual_drives_its_knob_off_a_plateau(monkeypatch):
    def transferred(t, n):
        return t * (0.2 if n < 4 else 0.5)

    assert solved_by(monkeypatch, transferred).diabatic[-1, 1] == pytest.approx(0.2)
    run = solved_by(monkeypatch, transferred, residuals=lambda t, n: {"size": 0.3 * t * (n < 4)})
    assert run.diabatic[-1, 1] == pytest.approx(0.5)


@pytest.mark.parametrize("cause", ["size", "dropped terms"])
def test_a_residual_that_stays_is_stated_and_warned_of(cause, monkeypatch):
    with pytest.warns(shsim.AccuracyWarning, match=f"could not converge its {cause}"):
        run = solved_by(monkeypatch, lambda t, n: t / 2, residuals=lambda t, n: {cause: 0.05 * t})
    assert run.diabatic_error[:, 1] == pytest.approx(0.05 * TIMES, abs=0.001)


def test_a_knob_whose_residual_grows_is_turned_before_the_others_chase_its_error(monkeypatch):
    def transferred(t, basis, bond):
        blocked = basis > 0 and bond == 0
        return t * (0.5 + 0.1 * (basis == 0) + 0.02 * blocked * (-1) ** basis)

    def residuals(t, basis, bond):
        return {"bond": 0.02 * t * (basis > 0 and bond == 0)}

    run = solved_by(monkeypatch, transferred, ("basis", "bond"), residuals, effort=10)
    assert run.diabatic[-1, 1] == pytest.approx(0.5, abs=run.diabatic_error[-1, 1])


@pytest.mark.parametrize("temperature", [0, 0.5])
def test_the_count_of_workers_changes_no_number(temperature):
    model = VibronicModel([1, 0.7], 0.3 * Z, [0.5 * Z, 0.4 * X])
    start = {"initial": "wigner", "temperature": temperature}
    one, three = (shsim.relax(model, [1, 2, 3], "exact", workers=n, **start) for n in (1, 3))
    for name in ("adiabatic", "diabatic", "adiabatic_error", "diabatic_error"):
        np.testing.assert_array_equal(getattr(one, name), getattr(three, name))


def test_a_run_that_cannot_reach_the_aim_says_from_when_it_is_doubtful(monkeypatch):
    with pytest.warns(
        shsim.AccuracyWarning, match="doubtful from t = 0.625 on.*its size"
    ) as caught:
        run = solved_by(monkeypatch, lambda t, n: 0.5 * t + 0.05 * (t > 0.6) * (-1) ** n)
    assert caught[0].filename == __file__
    assert run.diabatic_error[TIMES < 0.6].max() < 0.001 < 0.05 < run.diabatic_error[-1, 1]


def test_a_setting_that_breaks_down_is_passed_over_or_refused(monkeypatch):
    run = solved_by(monkeypatch, lambda t, n: np.where((n < 3) & (t > 0.5), np.nan, t / 2))
    assert run.diabatic[-1, 1] == 0.5
    with pytest.raises(ValueError, match="cannot follow the dynamics beyond t = 0.5"):
        solved_by(monkeypatch, lambda t, n: np.where(t > 0.5, np.nan, t / 2))


def test_if_all_finer_settings_break_down_the_last_whole_one_is_returned(monkeypatch):
    with pytest.warns(shsim.AccuracyWarning, match="doubtful from t = 0.5417 on"):
        run = solved_by(monkeypatch, lambda t, n: np.where((n > 0) & (t > 0.5), np.nan, t / 2))
    assert run.diabatic[-1, 1] == 0.5 and run.diabatic_error[-1, 1] >= 1


@pytest.mark.parametrize(
    ("model", "temperature", "solver"),
    [
        (VibronicModel([1, 2], X, [0.1 * Z] * 2), 0, "oscillators"),
        (VibronicModel([1, 2], X, [0.1 * Z] * 2), 1, "matrix product"),
        (VibronicModel(np.linspace(1, 2, 14), X, [0.01 * Z] * 14), 0, "matrix product"),
        (shsim.models.spin_boson(2), 0, "oscillators"),
        (shsim.models.spin_boson(2), 1, "hierarchy"),
        (shsim.models.spin_boson(), 0, "hierarchy"),
    ],
)
def test_each_kind_of_problem_finds_its_solver(model, temperature, solver):
    run = shsim.relax(model, 0, "exact", initial="wigner", temperature=temperature)
    assert run.solver == solver and run.diabatic[0] == pytest.approx([1, 0], abs=1e-6)


@pytest.mark.parametrize("options", [{"tolerance": 0}, {"tolerance": 1}, {"effort": -1}])
def test_bad_options_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        shsim.Exact(**options)


def test_scatter_refuses_the_options_that_it_would_ignore():
    with pytest.raises(ValueError, match="'tolerance' of Exact does not apply to scatter"):
        shsim.scatter("sac", 20, shsim.Exact(tolerance=0.03))

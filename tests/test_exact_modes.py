"""The exact solver with modes, against dense diagonalisation in a plain product basis."""

import time

import numpy as np
import pytest

import shsim
from helpers import dense, forbid_solving, only_solver
from shsim import VibronicModel
from shsim.quantum import convergence
from shsim.quantum.oscillators import chebyshev, edge, solver
from shsim.quantum.oscillators.basis import Basis, Extent
from shsim.quantum.reached import Reached
from shsim.starts import ModeStart
from shsim.units import EV, FEMTOSECOND, WAVENUMBER
from studies import so2

Z, X = np.diag([1.0, -1.0]), np.array([[0.0, 1.0], [1.0, 0.0]])


def exact(model, times, state=0):
    return shsim.relax(model, times, "exact", state=state, initial="wigner")


def random_transfer(seed):
    """Odd seeds have two modes, of which the second is displaced less, so that `dense` can hold it."""
    rng, modes = np.random.default_rng(seed), 1 + seed % 2
    states = 2 + seed // 2 % 3
    frequencies = np.array([1, rng.choice([1, rng.uniform(0.5, 1.5)])])[:modes]
    largest = [20] if modes == 1 else [16 / states, 0.3]
    huang_rhys = rng.uniform(0, largest, (states, modes)) * (np.arange(states) > 0)[:, None]
    slopes = np.sqrt(2 * huang_rhys * frequencies**3) * rng.choice([1, 1, -1], huang_rhys.shape)
    # Each state's level of some vibrational number is at the start's energy, or off it.
    quanta = np.round(huang_rhys[:, 0] * rng.uniform(0.3, 1.6, states))
    detuning = (seed // 6 % 2) * rng.uniform(-0.5, 0.5, states) * (np.arange(states) > 0)
    coupling = np.exp(rng.uniform(np.log(0.002), 0))
    constant = np.triu(coupling * rng.uniform(0.5, 1, (states, states)), 1)
    constant = constant + constant.T + np.diag(huang_rhys @ frequencies - quanta + detuning)
    model = VibronicModel(frequencies, constant, [np.diag(column) for column in slopes.T])
    return (
        model,
        np.linspace(0, 6 / coupling, 7)[1:],
        [360] if modes == 1 else [190 // states + 10, 11],
    )


@pytest.mark.parametrize("seed", [0, 1, 2, 4, 6, 8, 10, 11])
@pytest.mark.slow
def test_a_seeded_sweep_is_within_its_stated_error(seed):
    model, times, sizes = random_transfer(seed)
    run = exact(model, times)
    np.testing.assert_array_less(abs(run.diabatic - dense(model, times, sizes)), run.diabatic_error)
    assert run.diabatic_error.max() < 0.0102


@pytest.mark.parametrize(("huang_rhys", "quanta"), [(8, 8), (20, 20), (3, 9), (12, 3)])
def test_a_weak_resonance_with_a_displaced_state_fills_it(huang_rhys, quanta):
    """Two levels share the population, at the rate of the coupling times their overlap."""
    from scipy.stats import poisson

    w, v = 1000 * WAVENUMBER, 2 * WAVENUMBER
    slope, bias = w * np.sqrt(2 * huang_rhys * w), (huang_rhys - quanta) * w
    model = VibronicModel([w], [[0, v], [v, bias]], [np.diag([0, slope])])
    times = np.array([0.6, 1.4]) / (v * np.sqrt(poisson.pmf(quanta, huang_rhys)))
    assert exact(model, times).diabatic[:, 1] == pytest.approx(np.sin([0.6, 1.4]) ** 2, abs=0.01)


PLATEAUS = {
    "a hidden resonance": (VibronicModel([1], 1e-4 * X, [np.diag([0, 4.0])]), 4e4, (14,)),
    "a quadratic term": (VibronicModel([1], Z, [0 * Z], [0.3 * X]), 30, (3,)),
    "a bilinear term": (
        VibronicModel([1, 1], Z, [0 * Z] * 2, [0.4 * X], pairs=[[0, 1]]),
        30,
        (3, 3),
    ),
    "a long run": (VibronicModel([1], 0.3 * X, [0.7 * Z]), 3000, (5,)),
}


@pytest.mark.parametrize("case", PLATEAUS)
def test_a_basis_that_refining_does_not_improve_is_seen_at_its_edge(case, monkeypatch):
    """Every basis that is tried holds the same products, so that all of them agree."""
    model, time, tops = PLATEAUS[case]
    only_solver(monkeypatch, "oscillators")
    right = exact(model, [time / 100, time / 2, time])
    first = Extent((0.0,) * len(tops), tops)
    second = first._replace(tops=tuple(top + 1e-3 for top in tops))
    monkeypatch.setattr(solver, "HOPELESS", np.inf)
    monkeypatch.setattr(solver.Oscillators, "first_guess", lambda _: first)
    monkeypatch.setattr(solver.Oscillators, "refined", lambda *_: second)
    monkeypatch.setattr(convergence, "USELESS", np.inf)
    with pytest.warns(shsim.AccuracyWarning, match="could not converge its basis"):
        stuck = exact(model, right.times)
    miss = abs(stuck.diabatic - right.diabatic)
    assert miss.max() > 0.02
    np.testing.assert_array_less(miss, stuck.diabatic_error)


@pytest.mark.parametrize("pair", [(0, 0), (0, 1)])
def test_the_leaks_are_the_elements_of_the_hamiltonian_that_leave_the_basis(pair):
    model = VibronicModel([1, 0.7], Z, [0.5 * Z + X, 0.3 * X], [0.2 * X + 0.1 * Z], pairs=[pair])
    reached = Reached(ModeStart(model, initial="wigner"))
    small, large = (Basis(Extent((0.4, -0.8), (top, top))) for top in (5.5, 9.5))
    inside = np.tile(large.quanta.sum(axis=0) < 5.5, 2)
    leaving = large.hamiltonian(reached).toarray()[~inside][:, inside]
    assert edge._leaks(small, reached).ravel() == pytest.approx(np.linalg.norm(leaving, axis=0))


@pytest.mark.parametrize(("coupling", "slope"), [(0, 0), (0, 0.05), (1e-7, 0)])
@pytest.mark.slow
def test_a_state_that_is_never_reached_costs_nothing(coupling, slope):
    """MCTDH gives 0.607 without it, in the tests of shuaigroup/Renormalizer."""
    plain = shsim.models.pyrazine()
    constant, linear, quadratic = (
        np.pad(a, [(0, 0)] * (a.ndim - 2) + [(0, 1)] * 2)
        for a in (plain.constant, plain.linear, plain.quadratic)
    )
    constant[2], constant[:, 2] = 2 * [[0, coupling, -4.4 * EV]]
    linear[1, 2, 2] = slope * EV
    run = exact(VibronicModel(plain.frequencies, constant, linear, quadratic), 20 * FEMTOSECOND, 1)
    assert run.diabatic[0] == pytest.approx([0.393, 0.607, 0], abs=0.003)


@pytest.mark.parametrize("coupling", [0.05, 1])
@pytest.mark.slow
def test_two_far_displaced_modes_of_one_frequency_act_as_one(coupling):
    constant, times = np.array([[0, coupling], [coupling, 0]]), np.array([2, 5]) / coupling
    one = VibronicModel([1], constant, [np.diag([0, np.sqrt(2 * 20)])])
    two = VibronicModel([1, 1], constant, [0.6 * one.linear[0], -0.8 * one.linear[0]])
    assert exact(two, times).diabatic == pytest.approx(dense(one, times, [300]), abs=0.01)


def test_many_weak_modes_are_solved():
    """Equal modes with equal slopes act as one."""
    times, many = np.linspace(0, 5, 3), VibronicModel([1] * 7, 0.3 * Z + 0.4 * X, [0.05 * Z] * 7)
    one = VibronicModel([1], many.constant, [0.05 * np.sqrt(7) * Z])
    assert exact(many, times).diabatic == pytest.approx(dense(one, times, [20]), abs=0.002)


def test_few_wave_functions_are_held_at_a_time(monkeypatch):
    model, times = VibronicModel([1, 0.7], 0.2 * Z + 0.3 * X, [Z, X]), np.linspace(0, 3, 40)
    whole = exact(model, times)
    monkeypatch.setattr(chebyshev, "HELD", 5000)
    assert exact(model, times).diabatic == pytest.approx(whole.diabatic, abs=1e-6)


def test_a_packet_that_will_swing_too_far_is_refused_before_the_start(monkeypatch):
    forbid_solving(monkeypatch)
    with pytest.raises(
        ValueError, match="cannot converge.*'oscillators'.* would need.*'matrix product'"
    ):
        exact(VibronicModel([1] * 4, X, [40 * Z] * 4), [4])


@pytest.mark.parametrize("curvatures", [(-0.6, -0.6), (-0.6, 0), (-3, 0.1)])
def test_a_start_on_an_unbound_surface_is_refused_before_the_start(curvatures, monkeypatch):
    forbid_solving(monkeypatch)
    with pytest.raises(ValueError, match="diabatic state 0 is unbound.*beyond t = "):
        exact(VibronicModel([1], 0.02 * X, [0.3 * Z], [np.diag(curvatures)]), 40)


@pytest.mark.parametrize(("curvature", "time"), [(-0.6, 3), (-0.501, 10)])
def test_a_surface_that_is_unbound_too_gently_to_matter_is_solved(curvature, time):
    """On a hill of the rate k, <p^2> = (cosh^2 k t + k^2 sinh^2 k t) / 2."""
    model = VibronicModel([1], Z, [0 * Z], [curvature * np.eye(2)])
    run = shsim.relax(model, time, "exact", initial="wigner", observe="kinetic_energy")
    rate = np.sqrt(-1 - 2 * curvature)
    truth = (np.cosh(rate * time) ** 2 + (rate * np.sinh(rate * time)) ** 2) / 4
    assert run.kinetic_energy[0] == pytest.approx(truth, abs=run.kinetic_energy_error[0])


def test_an_unbound_surface_that_the_packet_barely_reaches_does_no_harm():
    bound = VibronicModel([1], np.diag([0, 30]) + 0.01 * X, [0.3 * Z])
    unbound = VibronicModel([1], bound.constant, bound.linear, [np.diag([0, -0.51])])
    assert exact(unbound, 40).diabatic == pytest.approx(exact(bound, 40).diabatic, abs=1e-3)


def test_a_long_run_shows_its_progress(monkeypatch, capsys):
    monkeypatch.setenv("SHSIM_PROGRESS", "1")
    series = chebyshev.jv
    monkeypatch.setattr(chebyshev, "jv", lambda *given: time.sleep(0.3) or series(*given))
    exact(VibronicModel([1, 0.7, 0.5], 0.3 * X, [0.2 * Z] * 3), [8])
    assert "block" in capsys.readouterr().err


@pytest.mark.slow
def test_sulphur_dioxide_matches_a_split_operator_run():
    """That had 72 x 40 x 40 points, steps of 0.25 fs, and every spin-orbit element."""
    found = exact(so2.model(), np.array([50, 100]) * FEMTOSECOND, 1).diabatic
    summed = np.hstack([found[:, 1:3], found[:, 4:].reshape(2, 3, 3).sum(axis=1)])
    grid = [[0.0658, 0.8984, 0.0040, 0.0194, 0.0124], [0.5465, 0.3842, 0.0160, 0.0359, 0.0174]]
    assert summed == pytest.approx(np.array(grid), abs=0.003)

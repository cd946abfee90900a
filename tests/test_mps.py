"""The matrix product state. tests/test_observables.py holds it against a dense diagonalisation."""

import functools
import itertools
import time

import numpy as np
import pytest
from scipy.linalg import orth
from scipy.special import erf

import shsim
from benchmarks.sweep import families
from helpers import dense_observables, only_solver
from shsim import VibronicModel
from shsim.quantum.mps import chain, lanczos, residuals, solver, tdvp
from shsim.quantum.mps.chain import cold_chain
from shsim.quantum.mps.layout import Layout
from shsim.quantum.mps.sites import Operator
from shsim.quantum.problem import Problem
from shsim.quantum.reached import Reached
from shsim.starts import ModeStart
from shsim.units import FEMTOSECOND

Z, X = np.diag([1.0, -1.0]), np.eye(2)[::-1]


def layout_of(model):
    reached = Reached(ModeStart(model, 0, "wigner"))
    return Layout(cold_chain(reached, 0.01), reached, 100 * FEMTOSECOND)


@pytest.mark.slow
def test_four_modes_of_pyrazine_match_mctdh(monkeypatch):
    """The MCTDH values are from the tests of shuaigroup/Renormalizer."""
    only_solver(monkeypatch, "matrix product")
    run = shsim.relax(
        "pyrazine", np.array([20, 40]) * FEMTOSECOND, "exact", state=1, initial="wigner"
    )
    np.testing.assert_array_less(
        abs(run.diabatic[:, 1] - [0.607, 0.365]), run.diabatic_error[:, 1] + 0.002
    )


@pytest.mark.slow
def test_a_nearly_unbound_pair_of_pyrazines_modes_gets_the_levels_that_it_needs(monkeypatch):
    """The values are of a split-operator run on 32 x 32 x 44 x 44 points, with steps of 0.25 fs.

    With six levels for each of 18b and 19b, the last would be 0.023 too low.
    """
    only_solver(monkeypatch, "matrix product")
    whole, kept = shsim.models.pyrazine(modes=24), [0, 7, 18, 20]
    quadratic = whole.quadratic[np.ix_(kept, kept)]
    model = VibronicModel(whole.frequencies[kept], whole.constant, whole.linear[kept], quadratic)
    run = shsim.relax(
        model, np.array([16, 24, 32]) * FEMTOSECOND, "exact", state=1, initial="wigner"
    )
    miss = abs(run.diabatic[:, 1] - [0.723, 0.585, 0.520])
    np.testing.assert_array_less(miss, run.diabatic_error[:, 1] + 0.001)


@pytest.mark.parametrize("room", [2**26, 3000], ids=["states kept", "states found again"])
def test_the_adiabatic_populations_at_a_sharp_crossing_among_warm_modes(room, monkeypatch):
    """On its diabat, the packet's gap is Gaussian."""
    monkeypatch.setattr(solver, "MOST_KEPT", room)
    monkeypatch.setattr(solver, "SPARE_WORK", 0)
    frequencies, times = np.array([0.8, 1, 1.3]), np.array([0, 1.0])
    model = VibronicModel(frequencies, 0.1 * Z + 1e-4 * X, [0.3 * Z] * 3)
    run = shsim.relax(model, times, "exact", initial="wigner", temperature=0.5)
    centre = 0.1 + 0.09 * (np.cos(np.outer(times, frequencies)) - 1) @ frequencies**-2.0
    variance = 0.09 * np.sum(1 / (2 * frequencies * np.tanh(frequencies)))
    truth = (1 + erf(centre / np.sqrt(2 * variance))) / 2
    np.testing.assert_array_less(abs(run.adiabatic[:, 1] - truth), run.adiabatic_error[:, 1])
    assert run.adiabatic_error.max() < 0.01


def test_the_adiabatic_populations_come_from_a_larger_basis_where_that_is_cheap():
    """The diabatic populations are right with four levels, which leave the adiabatic ones 0.005 off."""
    case = families.draw("terms", 8)
    problem = Problem(
        ModeStart(case.model, **case.start), case.times, (), shsim.Exact(), None, False
    )
    found, noise = solver.MatrixProduct(problem).final_adiabatic(solver.Size(8, (4, 4), 0), 0.002)
    rows = np.isin(problem.times, case.times)
    miss = abs(found[rows] - case.truth.curves["adiabatic"])
    np.testing.assert_array_less(miss, noise[rows] + 0.001)


def only_a_product_couples():
    return VibronicModel([0.8, 1.2], Z, np.zeros((2, 2, 2)), [0.35 * X], pairs=[(0, 1)])


def test_bonds_that_miss_a_term_between_distant_sites_cause_a_warning(monkeypatch):
    def seeing_only_the_next_site(self, site):
        left = self.environments[site]
        self.environments[site + 1] = left._replace(leaving=left.leaving[:0]).extended(
            self.operators[site], self.tensors[site], self.fresh_states, self.generator
        )

    monkeypatch.setattr(tdvp.Evolution, "_take_into_environment", seeing_only_the_next_site)
    with pytest.warns(shsim.AccuracyWarning, match="bond dimension"):
        shsim.relax(only_a_product_couples(), range(9), "exact", initial="wigner", temperature=0.25)


@pytest.mark.parametrize(("temperature", "truth"), [(0.1, 0.136), (0.25, 0.146)])
def test_warm_modes_whose_product_alone_couples_the_states(temperature, truth):
    """The values are of a dense diagonalisation."""
    run = shsim.relax(
        only_a_product_couples(), [8], "exact", initial="wigner", temperature=temperature
    )
    assert abs(run.diabatic[0, 0] - truth) < run.diabatic_error[0, 0] + 5e-4 < 0.01


@pytest.mark.parametrize("temperature", [0, 0.3])
@pytest.mark.parametrize("spectators", [0, 5])
def test_a_ladder_of_states_that_only_a_product_couples(spectators, temperature, monkeypatch):
    """The spectators pull all states alike, and so change no element of the density matrix."""
    only_solver(monkeypatch, "matrix product")
    levels = np.diag([4.4, 2.2, 0])
    coupling = 0.2 * (np.eye(3, k=1) + np.eye(3, k=-1))
    times = np.linspace(0, 6, 4)
    pair = VibronicModel([1, 1.2], levels, np.zeros((2, 3, 3)), [coupling], pairs=[(0, 1)])
    truth = dense_observables(pair, times, 9, [1, 0, 0], [0, 0], [0, 0], temperature)["density"]

    frequencies = [1, *np.linspace(2, 3, spectators), 1.2]
    slopes = np.multiply.outer([0, *[0.5] * spectators, 0], np.eye(3))
    model = VibronicModel(frequencies, levels, slopes, [coupling], pairs=[(0, spectators + 1)])
    run = shsim.relax(
        model, times, "exact", initial="wigner", temperature=temperature, observe=["density"]
    )
    assert truth[-1, 0, 0].real < 0.8
    np.testing.assert_array_less(abs(run.density - truth), run.density_error + 5e-4)


@pytest.mark.slow
def test_a_weak_resonance_is_not_frozen_by_bonds_that_another_molecule_fills(monkeypatch):
    """Every sweep cuts off the little that has moved, with a bond dimension of 8 as with 16."""
    only_solver(monkeypatch, "matrix product")
    one = np.eye(2)
    times = np.linspace(0, 60, 3)
    alone = VibronicModel([0.8, 1.2], Z, np.zeros((2, 2, 2)), [0.008 * X], pairs=[(0, 1)])
    truth = dense_observables(alone, times, 4, [1, 0], [0, 0], [0, 0])["density"][:, 0, 0].real
    both = VibronicModel(
        [0.8, 1.2, *np.linspace(0.6, 1.6, 6)],
        np.kron(Z, one) + 0.3 * np.kron(one, Z),
        [0 * np.eye(4)] * 2 + [0.4 * np.kron(one, X), 0.4 * np.kron(one, Z)] * 3,
        [0.008 * np.kron(X, one)],
        pairs=[(0, 1)],
    )
    run = shsim.relax(both, times, "exact", initial="wigner")
    miss = abs(run.diabatic[:, :2].sum(axis=1) - truth)
    np.testing.assert_array_less(miss, run.diabatic_error[:, :2].sum(axis=1))


def test_what_is_projected_away_is_that_of_a_dense_projection(monkeypatch):
    """Each sketch that a term passes adds 1 / SAMPLES to its relative variance, and there are four."""
    monkeypatch.setattr(residuals, "SAMPLES", 1000)
    generator = np.random.default_rng(1)
    bonds, levels = [1, 2, 2, 2, 1], 3
    tensors = []
    operator = []
    for a, b in itertools.pairwise(bonds):
        columns = generator.normal(size=(levels * b, a, 2)) @ [1, 1j]
        tensors.append(np.linalg.qr(columns)[0].T.reshape(a, levels, b).copy())
        operator.append(generator.normal(size=(a, levels, levels, b)))

    def dense(factors):
        return functools.reduce(lambda left, right: np.tensordot(left, right, 1), factors)

    matrix = dense(operator).squeeze().transpose(0, 2, 4, 6, 1, 3, 5, 7).reshape(levels**4, -1)
    image = matrix @ dense(tensors).ravel()
    tangents = [
        dense([*tensors[:site], unit.reshape(tensor.shape), *tensors[site + 1 :]]).ravel()
        for site, tensor in enumerate(tensors)
        for unit in np.eye(tensor.size)
    ]
    basis = orth(np.transpose(tangents))
    truth = np.linalg.norm(image - basis @ (basis.conj().T @ image)) ** 2
    found = residuals.projected_away(tensors, Operator.of(operator, np.dtype(float)))
    assert found.sum() == pytest.approx(truth, rel=3 * (4 / 1000) ** 0.5)


def test_a_basis_that_cannot_grow_causes_a_warning(monkeypatch):
    only_solver(monkeypatch, "matrix product")
    monkeypatch.setattr(solver.MatrixProduct, "first_guess", lambda _: solver.Size(8, (5,), 0))
    monkeypatch.setattr(solver.MatrixProduct, "_more_levels", lambda _, setting: setting.levels)
    with pytest.warns(shsim.AccuracyWarning, match="its basis"):
        shsim.relax(VibronicModel([1], 0.5 * X, [Z]), range(6), "exact", initial="wigner")


def test_a_mode_that_lacks_little_beside_another_is_refined_too(monkeypatch):
    """Its kinetic energy is of first order in the amplitude that it lacks."""
    only_solver(monkeypatch, "matrix product")
    times = np.linspace(0, 10, 6)
    model = VibronicModel([1, 1.3], 0.3 * X, [0.5 * Z, 0 * Z], [0.06 * Z], pairs=[(0, 1)])
    truth = dense_observables(model, times, 14, [1, 0], [0, 0], [0, 0])["kinetic_energy"]
    run = shsim.relax(model, times, "exact", initial="wigner", observe=["kinetic_energy"])
    np.testing.assert_array_less(abs(run.kinetic_energy - truth), run.kinetic_energy_error + 2e-4)


def test_modes_that_are_taken_for_cold_enter_the_error(monkeypatch):
    """Only a thermal quantum can lift the electrons, so the transfer is all that is neglected."""
    monkeypatch.setattr(chain, "NEGLECTED", 1)
    model = VibronicModel([1], -0.5 * Z, [0.02 * X])
    times = np.array([0, 110])
    truth = dense_observables(model, times, 6, [1, 0], [0], [0], 0.2)["density"][-1, 1, 1].real
    run = shsim.relax(model, times, "exact", initial="wigner", temperature=0.2)
    assert 0.005 < truth - run.diabatic[-1, 1] < run.diabatic_error[-1, 1]


def test_the_operator_of_the_whole_of_pyrazine_is_its_potential_with_small_bonds():
    model = shsim.models.pyrazine(modes=24)
    layout = layout_of(model)
    assert max(tensor.shape[2] for tensor in layout.hamiltonian) <= 8

    q = np.random.default_rng(0).normal(size=24)
    values = [np.array([1, x, x**2, x**2 / 2, 0, 0]) for x in q]  # with n as its potential part
    units = np.eye(4)
    for element, truth in zip(
        units, model.hamiltonian(q / np.sqrt(model.frequencies)).ravel(), strict=True
    ):
        factors = map(np.matmul, layout.by_site(values, element), layout.hamiltonian)
        assert functools.reduce(np.matmul, factors).item() == pytest.approx(truth, abs=1e-9)


def test_modes_that_tune_and_modes_that_couple_lie_on_different_sides():
    slopes = [0.1 * Z, 0.3 * X, 0.4 * Z, 0.2 * X, 0.2 * Z]
    layout = layout_of(VibronicModel([1] * 5, Z, slopes))
    assert layout.by_site([0, 1, 2, 3, 4], "electrons") == [3, 1, "electrons", 2, 4, 0]


def test_the_exponential_halves_a_step_that_is_too_long_for_its_vectors():
    levels = np.linspace(-50, 50, 200)
    start = np.full(200, 200**-0.5, dtype=complex)
    found = lanczos.exponential(lambda vector: levels * vector, start, 2.0, 1e-8)
    assert found == pytest.approx(np.exp(-2j * levels) * start, abs=1e-7)


def test_a_long_run_shows_its_progress_and_stops_at_ctrl_c(monkeypatch, capsys):
    monkeypatch.setenv("SHSIM_PROGRESS", "1")
    steps = []

    def slow_step(self, dt):
        steps.append(dt)
        time.sleep(0.06)
        if len(steps) == 14:
            raise KeyboardInterrupt

    monkeypatch.setattr(tdvp.Evolution, "sweep", slow_step)
    with pytest.raises(KeyboardInterrupt):
        shsim.relax(VibronicModel([1], X, [Z]), 9, "exact", initial="wigner", temperature=1)
    assert "step" in capsys.readouterr().err and len(steps) == 14


def test_pyrazine_has_just_two_models():
    with pytest.raises(ValueError, match="4 and of 24 modes"):
        shsim.models.pyrazine(modes=5)

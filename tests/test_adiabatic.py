"""The adiabatic populations of the solvers for modes, against wave functions on a fine grid."""

import numpy as np
import pytest
from scipy.special import erf

import shsim
from helpers import only_solver
from shsim import VibronicModel
from shsim.quantum.hermite import oscillator_functions
from shsim.quantum.mps.adiabatic import sampled_adiabatic
from shsim.quantum.mps.chain import cold_chain
from shsim.quantum.mps.layout import Layout
from shsim.quantum.reached import Reached
from shsim.quantum.sampling import STANDARD_ERRORS
from shsim.starts import ModeStart

Z, X = np.diag([1.0, -1.0]), np.array([[0.0, 1.0], [1.0, 0.0]])
SOLVERS = ["oscillators", "matrix product"]


def exact(model, times, **options):
    return shsim.relax(model, times, shsim.Exact(**options), initial="wigner")


def on_a_fine_grid(model, times, fine=768):
    """The populations for two modes, by split-operator steps and then Fourier interpolation."""
    points, reach, dt = 64, 10, 0.02

    def adiabats(count, offset):
        axis = (np.arange(count) + offset) * 2 * reach / count - reach
        q = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1)
        return q, *np.linalg.eigh(model.hamiltonian(q / np.sqrt(model.frequencies)))

    q, levels, vectors = adiabats(points, 0)
    half_step = vectors * np.exp(-0.5j * dt * levels)[..., None, :] @ vectors.mT
    numbers = np.fft.fftfreq(points, 1 / points).astype(int)
    k = np.stack(np.meshgrid(numbers, numbers, indexing="ij"), axis=-1) * np.pi / reach
    kinetic = np.exp(-0.5j * dt * k**2 @ model.frequencies)[..., None]
    psi = np.exp(-np.sum(q**2, axis=-1) / 2)[..., None] * np.eye(model.states)[0]
    fine_adiabats = adiabats(fine, 0.5)[2]
    half_a_cell = np.exp(1j * k.sum(axis=-1) * reach / fine)[..., None]
    populations = []
    for interval in np.diff(times, prepend=0):
        for _ in range(round(interval / dt)):
            psi = np.fft.fft2(np.einsum("xymn,xyn->xym", half_step, psi), axes=(0, 1)) * kinetic
            psi = np.einsum("xymn,xyn->xym", half_step, np.fft.ifft2(psi, axes=(0, 1)))
        spectrum = np.zeros((fine, fine, model.states), dtype=complex)
        spectrum[np.ix_(numbers, numbers)] = np.fft.fft2(psi, axes=(0, 1)) * half_a_cell
        amplitudes = np.einsum("xyma,xym->xya", fine_adiabats, np.fft.ifft2(spectrum, axes=(0, 1)))
        weights = np.sum(np.abs(amplitudes) ** 2, axis=(0, 1))
        populations.append(weights / weights.sum())
    return np.array(populations)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("bias", "slope", "coupling"), [(0, 0.5, 0.5), (0.2, 0.8, 0.1), (-0.3, 0.4, 0.6)]
)
def test_a_conical_intersection_is_within_the_stated_error(
    solver, bias, slope, coupling, monkeypatch
):
    only_solver(monkeypatch, solver)
    model, times = VibronicModel([1, 0.7], bias * Z, [slope * Z, coupling * X]), [0, 1, 3]
    run = exact(model, times)
    miss = abs(run.adiabatic - on_a_fine_grid(model, times))
    np.testing.assert_array_less(miss, run.adiabatic_error)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("bias", [0.03, 0.11, 0.5])
def test_a_crossing_far_narrower_than_any_grid_is_resolved(solver, bias, monkeypatch):
    """The packet stays on its diabat, and is in the upper adiabat wherever that diabat is higher."""
    only_solver(monkeypatch, solver)
    times = np.array([0, 0.7, 2])
    run = exact(VibronicModel([1], bias * Z + 1e-7 * X, [0.5 * Z]), times, tolerance=0.002)
    truth = (1 + erf(bias / 0.5 + 0.5 * (np.cos(times) - 1))) / 2
    np.testing.assert_array_less(abs(run.adiabatic[:, 1] - truth), run.adiabatic_error[:, 1])


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_state_that_stays_empty_still_counts_among_the_adiabats(solver, monkeypatch):
    only_solver(monkeypatch, solver)
    constant, tuning = np.diag([0.2, 0.1, -0.2]), np.diag([0.5, -0.1, -0.5])
    coupling = np.array([[0, 0, 0.3], [0, 0, 0], [0.3, 0, 0]])
    model, times = VibronicModel([1, 0.7], constant, [tuning, coupling]), [0, 2]
    run = exact(model, times)
    miss = abs(run.adiabatic - on_a_fine_grid(model, times, fine=512))
    np.testing.assert_array_less(miss, run.adiabatic_error)


@pytest.mark.parametrize("solver", SOLVERS)
def test_workers_change_no_number(solver, monkeypatch):
    only_solver(monkeypatch, solver)
    model = VibronicModel([1, 0.7], 0.2 * Z, [0.4 * Z, 0.3 * X])
    one, three = (
        shsim.relax(model, [0, 1], "exact", initial="wigner", workers=count) for count in (1, 3)
    )
    np.testing.assert_array_equal(one.adiabatic, three.adiabatic)


def test_many_modes_need_few_points():
    """For a step in a Gaussian gap, plain sampling would have a standard error of 0.015 here."""
    model = VibronicModel(np.ones(40), 0.1 * Z + 1e-7 * X, [0.5 / np.sqrt(40) * Z] * 40)
    reached = Reached(ModeStart(model, initial="wigner"))
    layout = Layout(cold_chain(reached, 0.01), reached, duration=1)
    tensors = layout.initial_state((5,) * 40, np.complex64)
    values, noise = sampled_adiabatic(layout, tensors, aim=0, most_points=1024)
    assert abs(values[1] - (1 + erf(0.2)) / 2) < noise[1] < STANDARD_ERRORS * 0.015 / 2


def test_oscillator_functions_are_orthonormal_where_their_gaussian_underflows():
    positions, spacing = np.linspace(-50, 50, 3001, retstep=True)
    functions = oscillator_functions(1000, positions)[:, ::37]
    assert spacing * functions.T @ functions == pytest.approx(np.eye(28), abs=1e-9)

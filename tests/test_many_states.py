"""`relax` with more than two states and many modes."""

import math

import numpy as np
import pytest
from scipy.linalg import block_diag, expm
from scipy.special import softmax
from scipy.stats import ortho_group

import shsim
from helpers import allow_idle, allow_markov, launch
from shsim import VibronicModel
from shsim.kernels import modes
from shsim.methods.base import Clock
from shsim.units import FEMTOSECOND, KELVIN, WAVENUMBER

COHERENT = ["fssh", "edc", "mash", "virtual", "ehrenfest"]


def random_model(states, count=3, quadratic=0.005):
    rng = np.random.default_rng(states)
    shapes = {(): 0.3, (count,): 0.15, (count, count): quadratic}
    matrices = (size * rng.normal(size=(*shape, states, states)) for shape, size in shapes.items())
    return VibronicModel(np.linspace(0.8, 1.7, count), *(m + m.mT for m in matrices))


@pytest.mark.parametrize("states", [3, 7, 32])
def test_levels_forces_and_couplings_match_finite_differences(states):
    model, h = random_model(states), 1e-5
    start, method, swarm = launch(model, "fssh", 5)
    packets, other = swarm.packets, states - 1
    packets.place.partner[:] = other
    modes.update_couplings(start.surfaces.hamiltonian, packets)
    for i, (q, state) in enumerate(zip(packets.position.T, packets.state, strict=True)):
        energies = np.linalg.eigvalsh(model.hamiltonian(q))
        basis = packets.place.basis[..., i]
        assert basis @ model.hamiltonian(q) @ basis.T == pytest.approx(np.diag(energies), abs=1e-10)
        assert packets.levels[:, i] == pytest.approx(energies - energies[0], abs=1e-10)
        slopes = [model.hamiltonian(q + s) - model.hamiltonian(q - s) for s in h * np.eye(3)]
        slopes = basis @ slopes @ basis.T / (2 * h)
        force = packets.force[:, i] - model.frequencies**2 * q
        assert force == pytest.approx(-slopes[:, state, state], abs=1e-8)
        if state != other:
            coupling = packets.direction[:, i] * packets.place.strength[i]
            truth = slopes[:, state, other]
            assert coupling == pytest.approx(truth, abs=1e-7)


@pytest.mark.parametrize("method", COHERENT)
def test_energy_is_conserved_through_hops_among_five_states(method):
    model = random_model(5)
    start, method, swarm = launch(model, method, 40)

    def energies():
        levels = np.linalg.eigvalsh([model.hamiltonian(q) for q in swarm.packets.position.T])
        potential = (method.occupation(swarm).T * levels).sum(axis=1)
        return potential + (swarm.packets.momentum**2).sum(axis=0) / 2

    before, weights = energies(), method.occupation(swarm)
    method.advance(start.surfaces, swarm, Clock(0.002, 0, 8000), start.width)
    assert energies() == pytest.approx(before, abs=2e-3)
    assert np.abs(method.occupation(swarm) - weights).max() > 0.5


@pytest.mark.parametrize("method", ["exact", "fssh", "mash", "virtual", "ehrenfest"])
def test_without_a_bath_fmo_follows_its_matrix_exponential(method):
    constant, times = shsim.models.fmo(1).constant, np.linspace(0, 300, 4) * FEMTOSECOND
    model = VibronicModel([1e-3], constant, [np.zeros((7, 7))])
    run = shsim.relax(model, times, method, initial="wigner")
    truth = np.array([np.abs(expm(-1j * constant * t)[:, 0]) ** 2 for t in times])
    assert (np.abs(run.diabatic - truth) < 5 * run.diabatic_error + 2e-3).all()


@allow_idle
@pytest.mark.parametrize("method", COHERENT)
@pytest.mark.parametrize("kind", ["scattered", "one point", "identical"])
def test_trivial_crossings_among_eight_states_are_passed(method, kind):
    """No diabat is coupled to another, though the model is written in a basis that hides that."""
    rng = np.random.default_rng(1)
    levels, slopes = rng.normal(size=8) * (kind == "scattered"), rng.normal(size=(2, 8))
    if kind != "scattered":
        slopes[1] = 0
    if kind == "identical":
        slopes[0, 4:] = slopes[0, 4]
    turn = block_diag(1, ortho_group.rvs(7, random_state=0))
    constant, *linear = (turn * values @ turn.T for values in (levels, *slopes))
    model = VibronicModel([1, 1.3], constant, linear)
    run = shsim.relax(model, [0, 5, 30], method, temperature=2, trajectories=128)
    assert run.diabatic[:, 0] == pytest.approx(run.diabatic[0, 0], abs=1e-6)
    assert run.diabatic[0, 0] == pytest.approx(1, abs=5 * run.diabatic_error[0, 0] + 1e-9)
    assert np.abs(run.adiabatic[1] - run.adiabatic[0]).max() > 0.02  # the states did cross


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fssh", "ehrenfest", "mash", shsim.VirtualPacket(1e-3, 20)])
def test_one_level_swept_through_three_follows_demkov_and_osherov(method):
    """A force that all states share swings the mode through the crossings, at a speed of 300."""
    constant = np.diag([-300.0, -25, 0, 25])
    constant[0, 1:] = constant[1:, 0] = couplings = np.array([4.0, 6.0, 5.0])
    model = VibronicModel([1], constant, [np.diag([1.0, 0, 0, 0]) - 300 * np.eye(4)])
    run = shsim.relax(model, [3.0], method, temperature=1e-4, trajectories=2048)
    stay = np.cumprod([1, *np.exp(-2 * math.pi * couplings**2 / 299)])
    truth = [*-np.diff(stay), stay[-1]]
    early = couplings.max() / 300  # the formula is for a start at infinity
    assert (np.abs(run.adiabatic[0] - truth) < 5 * run.adiabatic_error[0] + early).all()


@pytest.mark.slow
@allow_markov
@pytest.mark.parametrize("method", ["markov", "mash"])
def test_four_states_reach_boltzmann(method):
    model = random_model(4, 2, quadratic=0)
    grid = np.stack(np.meshgrid(*[np.linspace(-9, 9, 61)] * 2), axis=-1).reshape(-1, 2)
    truth = softmax(-np.linalg.eigvalsh([model.hamiltonian(q) for q in grid])).sum(axis=0)
    run = shsim.relax(model, [120], method, friction=1, trajectories=4096, sampling="random")
    assert (np.abs(run.adiabatic[0] - truth) < 4 * run.adiabatic_error[0]).all()


@pytest.mark.parametrize("method", ["exact", "fssh", "edc", "virtual", "ehrenfest"])
def test_an_uncoupled_state_that_crosses_the_others_changes_nothing(method):
    pair = random_model(2, 2, quadratic=0)
    linear = [
        block_diag(matrix, slope) for matrix, slope in zip(pair.linear, (0.6, -0.4), strict=True)
    ]
    wider = VibronicModel(pair.frequencies, block_diag(pair.constant, 0.1), linear)
    two, three = (shsim.relax(m, [0, 2, 6], method, initial="wigner") for m in (pair, wider))
    noise = np.hypot(two.diabatic_error, three.diabatic_error[:, :2])
    assert (np.abs(three.diabatic[:, :2] - two.diabatic) < 5 * noise + 0.005).all()
    assert three.diabatic[:, 2] == pytest.approx(0, abs=1e-6)


def test_exact_matches_a_grid_on_three_states():
    model, x = random_model(3, 1), np.linspace(-9, 9, 128, endpoint=False)
    k = 2 * np.pi * np.fft.fftfreq(len(x), x[1] - x[0])
    kinetic = np.fft.ifft(k[:, None] ** 2 / 2 * np.fft.fft(np.eye(len(x)), axis=0), axis=0).real
    potentials = np.array([model.hamiltonian([q]) for q in x])
    energies, vectors = np.linalg.eigh(np.kron(kinetic, np.eye(3)) + block_diag(*potentials))
    start = np.kron(np.exp(-model.frequencies[0] * x**2 / 2), [0, 0, 1])
    psi = (vectors @ (np.exp(-7j * energies) * (start @ vectors))).reshape(-1, 3) / np.linalg.norm(
        start
    )
    run = shsim.relax(model, 7, "exact", state=2, initial="wigner")
    assert run.diabatic[0] == pytest.approx(np.sum(np.abs(psi) ** 2, axis=0), abs=2e-3)
    adiabatic = np.einsum("xm,xmn->xn", psi, np.linalg.eigh(potentials)[1])
    assert run.adiabatic[0] == pytest.approx(np.sum(np.abs(adiabatic) ** 2, axis=0), abs=2e-3)


def test_each_fmo_site_has_its_own_bath_and_one_operator():
    model = shsim.models.fmo()
    reorganisation = np.einsum("jmn,j->mn", model.linear**2, 0.5 / model.frequencies**2)
    assert reorganisation / WAVENUMBER == pytest.approx(35 * np.eye(7))
    surfaces = modes.modes(model, 0.0, 0.0)
    terms, elements = surfaces.hamiltonian.terms, surfaces.hamiltonian.elements
    assert (len(terms.values), len(elements.values)) == (len(model.frequencies), 7)


def test_fmo_warns_saves_repeats_and_plots(tmp_path):
    options = {"temperature": 300 * KELVIN, "trajectories": 64}
    with pytest.warns(shsim.AccuracyWarning, match="outside its limits"):
        shsim.relax(shsim.models.fmo(5), [0, 2000], **options)
    run = shsim.relax(shsim.models.fmo(5), [0, 2000], "virtual", workers=1, **options)
    run.save(tmp_path / "fmo.json")
    loaded = shsim.load(tmp_path / "fmo.json")
    assert shsim.relax(**loaded.settings, workers=2).to_frame().equals(run.to_frame())
    assert len(loaded.plot().axes) == 14

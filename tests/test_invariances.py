"""What must not change a result: an offset, a basis, a spectator, a system of units, no coupling."""

import math

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag
from scipy.stats import ortho_group

import shsim
from helpers import allow_idle, allow_markov, allow_trapped, assert_within, channels, errors
from shsim import Model, VibronicModel
from shsim.methods.base import METHODS
from studies import random_models

pytestmark = [allow_trapped, allow_markov]
SCATTER, RELAX = (
    [n for n, m in METHODS.items() if task in m.runs_in] for task in ("scatter", "relax")
)
seeded = settings(
    derandomize=True, deadline=None, database=None, max_examples=5, phases=[Phase.generate]
)
seeds = st.integers(0, 10**6)
two_problems = pytest.mark.parametrize("seed", [0, 1])
Z, X = np.diag([1.0, -1.0]), np.array([[0.0, 1.0], [1.0, 0.0]])


def scatter_all(model, momentum, **options):
    options = {"initial": "wigner", "trajectories": 512} | options
    return {method: shsim.scatter(model, momentum, method, **options) for method in SCATTER}


@pytest.mark.slow
@two_problems
def test_scatter_ignores_an_offset_a_rotation_and_a_change_of_units(seed):
    model, momenta = random_models.problem(seed, seed % 2)
    turn, one = ortho_group.rvs(model.states, random_state=seed), np.eye(model.states)
    expected = scatter_all(model, momenta[1])
    rotated = Model(lambda x: turn @ model.hamiltonian(x) @ turn.T - 460 * one, 2000, model.bounds)
    length, energy = 3.0, 0.25  # with hbar = 1, the mass goes as 1 / (energy length^2)
    scaled = Model(
        lambda x: energy * model.hamiltonian(x / length), 2000 / energy / length**2, (-39, 39)
    )
    for method, result in scatter_all(rotated, momenta[1]).items():
        assert_within(result, expected[method], 1e-4)
    for method in SCATTER:
        same = shsim.EnergyDecoherence(constant=0.1 * energy) if method == "edc" else method
        result = shsim.scatter(
            scaled, momenta[1] / length, same, initial="wigner", trajectories=512
        )
        assert_within(result, expected[method], 1e-4)


@pytest.mark.slow
@allow_idle
@two_problems
def test_scatter_ignores_an_uncoupled_state_that_crosses_the_others(seed):
    model, momenta = random_models.problem(seed, 0)
    level = model.energies(-13)[0] + 1e-3 + 0.01 * np.random.default_rng(seed).random()
    wider = Model(lambda x: block_diag(model.hamiltonian(x), level), 2000, model.bounds)
    extra = (
        np.searchsorted(model.energies(13), level),
        3 + np.searchsorted(model.energies(-13), level),
    )
    expected, found = (scatter_all(m, momenta[2], trajectories=2048) for m in (model, wider))
    for method, result in found.items():
        noise = errors(result)[0]
        assert (np.abs(channels(result)[0, extra]) < 0.005 + 5 * noise[[*extra]]).all(), method
        if method != "mash":  # its estimator and its sampling depend on the number of states
            noise = np.hypot(np.delete(noise, extra), errors(expected[method])[0])
            miss = np.abs(np.delete(channels(result), extra) - channels(expected[method])[0])
            assert (miss < 0.005 + 5 * noise).all(), method


@settings(seeded, max_examples=8)
@given(seeds)
def test_with_no_coupling_scatter_stays_on_its_diabat(seed):
    """The diabats cross at one point or at several, some are identical, and the basis is any."""
    rng = np.random.default_rng(seed)
    slopes = rng.choice([-0.01, -0.004, 0, 0.006, 0.01], states := rng.integers(3, 6))
    centres = rng.choice([0, 0, 0.3137], states)
    distinct = len(set(slopes)) == states
    turn = ortho_group.rvs(states, random_state=seed) if distinct else np.eye(states)
    model = Model(lambda x: turn * (slopes * np.tanh(x - centres)) @ turn.T, 2000, (-10, 10))
    diabat = rng.integers(states)
    first, last = (np.argsort(np.argsort(side * slopes, kind="stable"))[diabat] for side in (-1, 1))
    for method, result in scatter_all(model, 25, state=first).items():
        allowed = 0.005 + 5 * result.transmitted_error[0, last] * (method == "mash")
        assert result.transmitted[0, last] == pytest.approx(1, abs=allowed), method


def degenerate(x):
    matrix = np.diag(0.01 * math.tanh(x) * np.array([1, -1, -1, -1]))
    matrix[0, 1:] = matrix[1:, 0] = np.array([1, 2, 1.5]) * 1e-3 * math.exp(-x * x)
    return matrix


@pytest.mark.slow
@pytest.mark.parametrize("offset", [0, -76.3])
def test_degenerate_channels_are_the_diabats(offset):
    """State 0 couples to one combination of the rest, which share its flux as their couplings squared."""
    model = Model(lambda x: degenerate(x) + offset * np.eye(4))
    bright = shsim.Model(
        lambda x: 0.01 * math.tanh(x) * Z + 1e-3 * 7.25**0.5 * math.exp(-x * x) * X
    )
    moved, kept = shsim.scatter(bright, 20, "exact").transmitted[0]
    truth = [*(moved * np.array([1, 4, 2.25]) / 7.25), kept, 0, 0, 0, 0]
    assert truth[:4] == pytest.approx([0.025, 0.100, 0.056, 0.818], abs=1e-3)
    for exact in ("exact", shsim.Exact("split-operator")):
        assert channels(shsim.scatter(model, 20, exact))[0] == pytest.approx(truth, abs=5e-4)
    for method in set(SCATTER) - {"exact", "edc"}:
        assert_within(shsim.scatter(model, 20, method), truth, 0.02)


def test_a_packet_can_start_on_one_of_several_degenerate_states():
    """Reversing time swaps the start and the end."""
    model = Model(degenerate)
    forward = shsim.scatter(model, 20, "exact", width=math.inf).transmitted[0, 1]
    assert shsim.scatter(model, -20, "exact", state=1, width=math.inf).transmitted[
        0, 0
    ] == pytest.approx(forward, abs=5e-4)
    assert shsim.scatter(model, -20, state=1).transmitted[0, 0] == pytest.approx(forward, abs=0.02)


@pytest.mark.parametrize("reach", [3.4, 5, 12])
@pytest.mark.parametrize("method", ["exact", "fssh", "virtual"])
def test_resonant_states_exchange_the_square_of_a_sine(reach, method):
    model = Model(lambda x: 0.003 * math.exp(-x * x) * X, 2000, (-reach, reach))
    moved = math.sin(0.003 * math.sqrt(math.pi) / 0.02) ** 2
    assert_within(shsim.scatter(model, 40, method), [1 - moved, moved, 0, 0], 0.002)


def vibronic(seed):
    rng = np.random.default_rng(seed)
    constant, linear = (rng.normal(size=(*shape, 2, 2)) for shape in ((), (2,)))
    return rng.uniform(0.7, 1.5, 2), 0.3 * (constant + constant.T), 0.15 * (linear + linear.mT)


def assert_same_relaxation(first, second, method, basis, scale=1):
    runs = [
        shsim.relax(model, np.array([0, 2, 6]) / factor, how, initial="wigner", trajectories=1024)
        for model, factor, how in (
            (first, 1, method),
            (
                second,
                scale,
                shsim.EnergyDecoherence(constant=0.1 * scale) if method == "edc" else method,
            ),
        )
    ]
    for run in runs:
        assert getattr(run, basis).sum(axis=1) == pytest.approx(1, abs=1e-7)
    noise = np.hypot(*(getattr(run, f"{basis}_error") for run in runs))
    assert (
        np.abs(np.subtract(*(getattr(run, basis) for run in runs))) < 0.003 + 5 * noise
    ).all(), method


@pytest.mark.parametrize("method", RELAX)
def test_relax_ignores_an_offset_a_basis_and_a_change_of_units(method):
    frequencies, constant, linear = vibronic(0)
    model = VibronicModel(frequencies, constant, linear)
    offset = VibronicModel(frequencies, constant + 460 * np.eye(2), linear)
    flipped = VibronicModel(frequencies, Z @ constant @ Z, Z @ linear @ Z)
    scaled = VibronicModel(0.01 * frequencies, 0.01 * constant, 0.01**1.5 * linear)
    for other, scale in ((offset, 1), (flipped, 1), (scaled, 0.01)):
        assert_same_relaxation(model, other, method, "diabatic", scale)


@pytest.mark.slow
@two_problems
@pytest.mark.parametrize("method", [name for name in RELAX if name != "ehrenfest"])
def test_relax_from_both_diabats_together_ignores_a_rotation(method, seed):
    """An even mixture of the two diabats is the same state in every basis.

    The mean field is left out, since it follows each pure state by itself.
    """
    (frequencies, constant, linear), turn = vibronic(seed), ortho_group.rvs(2, random_state=seed)
    if method in ("fssh", "edc", "virtual"):  # hopping is not linear in the initial density matrix
        turn = np.array([[0.0, 1.0], [-1.0, 0.0]])
    sums, noise = [], 0
    for u in (np.eye(2), turn):
        model = VibronicModel(frequencies, u @ constant @ u.T, u @ linear @ u.T)
        runs = [
            shsim.relax(model, 4, method, state=n, initial="wigner", trajectories=1024)
            for n in (0, 1)
        ]
        sums.append(sum(run.adiabatic[0, 1] for run in runs))
        noise += sum(run.adiabatic_error[0, 1] ** 2 for run in runs)
    assert abs(sums[0] - sums[1]) < 0.005 + 5 * math.sqrt(noise)


@pytest.mark.slow
@two_problems
@pytest.mark.parametrize("method", [name for name in RELAX if name != "edc"])
def test_relax_ignores_a_mode_that_couples_to_nothing(method, seed):
    """edc is left out: by its definition, its decay depends on the whole kinetic energy."""
    frequencies, constant, linear = vibronic(seed)
    wider = VibronicModel([*frequencies, 1e-3, 4], constant, [*linear, 0 * Z, 0 * Z])
    for basis in ("adiabatic", "diabatic"):
        assert_same_relaxation(VibronicModel(frequencies, constant, linear), wider, method, basis)


@seeded
@given(seeds)
@pytest.mark.parametrize("method", [name for name in RELAX if name != "markov"])
def test_with_no_coupling_relax_stays_on_its_diabat(method, seed):
    frequencies, constant, linear = vibronic(seed)
    quadratic = 0.03 * np.array([Z, -Z]) * (seed % 2)
    model = VibronicModel(
        frequencies, constant * np.eye(2) * (seed % 3), linear * np.eye(2), quadratic
    )
    run = shsim.relax(model, [0, 60], method, state=1, initial="wigner", trajectories=512)
    assert run.diabatic[1] == pytest.approx(run.diabatic[0], abs=1e-6)


@pytest.mark.parametrize("method", RELAX)
def test_identical_states_exchange_nothing(method):
    run = shsim.relax(
        VibronicModel([1], 0 * Z, [0.5 * np.eye(2)]), [0, 9], method, initial="wigner"
    )
    assert run.diabatic[:, 0] == pytest.approx(1, abs=5 * run.diabatic_error.max() + 1e-9)

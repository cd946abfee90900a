"""Seeded property tests over random smooth models."""

import math

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import shsim
from helpers import allow_idle, allow_markov, allow_trapped, assert_within, channels
from shsim.methods.base import METHODS, TrajectoryMethod
from shsim.starts.electrons import checked_electrons

pytestmark = [allow_trapped, allow_idle]  # A drawn coupling may be zero.
# A failing model is reported as it was drawn, since simplifying it takes minutes.
seeded = settings(
    derandomize=True, deadline=None, database=None, max_examples=8, phases=[Phase.generate]
)
CLASSICAL = [
    n for n, m in METHODS.items() if issubclass(m, TrajectoryMethod) and "scatter" in m.runs_in
]


@st.composite
def problems(draw):
    """A model, a momentum of either sign that opens every channel, and an initial state."""
    n, mass = draw(st.integers(2, 4)), draw(st.sampled_from([500, 2000, 5000]))

    def values(low, high, *shape):
        size = math.prod(shape)
        return np.reshape(draw(st.lists(st.floats(low, high), min_size=size, max_size=size)), shape)

    ladder = 0.008 * np.arange(n)
    left = ladder + values(0, 0.005, n)
    right = np.array(draw(st.permutations(ladder))) + values(0, 0.005, n)
    steps = values(-1.5, 1.5, n)
    centres = values(-1.5, 1.5, n, n)
    strengths = values(-0.003, 0.003, n, n)

    def hamiltonian(x):
        bumps = strengths * np.exp(-((x - centres) ** 2))
        return (
            np.diag(left + (right - left) * (1 + np.tanh(1.5 * (x - steps))) / 2) + bumps + bumps.T
        )

    momentum = draw(st.sampled_from([1, -1])) * math.sqrt(2 * mass * draw(st.floats(0.06, 0.2)))
    return shsim.Model(hamiltonian, mass, (-7, 7)), momentum, draw(st.integers(0, n - 1))


@seeded
@given(problems())
def test_probabilities_sum_to_one_and_energy_is_conserved(problem):
    model, momentum, state = problem
    for method in CLASSICAL:
        result = shsim.scatter(
            model, momentum, method, state=state, trajectories=64, initial="wigner"
        )
        assert channels(result).sum() + result.unfinished[0] == pytest.approx(1, abs=1e-8)
        energy = shsim.trace(model, momentum, method, state=state, width=0.2).energy
        assert np.ptp(energy) < 5e-4, method  # a step across a cusp is off by force x distance
        assert energy[-1] == pytest.approx(energy[0], abs=5e-5), method


@pytest.mark.slow
@seeded
@given(problems())
def test_the_two_exact_solvers_agree(problem):
    model, momentum, state = problem
    stationary, split = (
        shsim.scatter(model, momentum, shsim.Exact(s), state=state)
        for s in ("stationary", "split-operator")
    )
    assert channels(stationary).sum() == pytest.approx(1, abs=1e-7)
    assert channels(split) == pytest.approx(channels(stationary), abs=5e-4)


# Renumbering the diabats, or changing their signs, describes the same problem.

ON_A_LINE = [name for name, kind in METHODS.items() if "scatter" in kind.runs_in]
WITH_MODES = [name for name, kind in METHODS.items() if "relax" in kind.runs_in]
RENUMBERINGS = {2: np.array([[0, -1], [1, 0]]), 3: np.array([[0, 0, 1], [-1, 0, 0], [0, 1, 0]])}
STARTS = {
    "a diabat of two": [1, 0],
    "a diabat of three": [0, 1, 0],
    "an even superposition": [1, 1j, -1],
}


def crossing(states, turn=None, leak=0.0):
    """Outside |x| < 4 the coupling is exactly `leak`, so without one the diabats are the adiabats."""
    turn = np.eye(states) if turn is None else turn
    couplings = np.array([[0, 1, 0.5], [1, 0, -0.7], [0.5, -0.7, 0]])[:states, :states]

    def hamiltonian(x):
        well = math.exp(-0.28 * x * x)
        levels = [0, 0.05 - 0.1 * well, 0.03 - 0.04 * well][:states]
        coupling = 0.015 * max(0, 1 - (x / 4) ** 2) ** 3 + leak
        return turn @ (np.diag(levels) + coupling * couplings) @ turn.T

    return shsim.Model(hamiltonian, 2000, (-12, 12))


def molecule(states, turn=None):
    turn = np.eye(states) if turn is None else turn
    matrices = np.random.default_rng(states).normal(size=(3, states, states))
    constant, *linear = turn @ (0.25 * (matrices + matrices.mT)) @ turn.T
    return shsim.VibronicModel([0.8, 1.3], constant, linear)


def assert_same_run(first, second, turn):
    """Random numbers may attach to labels, so trajectories agree within five standard errors."""
    is_exact = first.solver is not None
    order = np.abs(turn).argmax(axis=0)
    for name in first.quantities:
        values, errors = getattr(second, name), getattr(second, f"{name}_error")
        if name == "diabatic":
            values, errors = values[:, order], errors[:, order]
        if name == "density":
            values, errors = turn.T @ values @ turn, errors[:, order][:, :, order]
        own_errors = getattr(first, f"{name}_error")
        allowed = errors + own_errors if is_exact else 5 * np.hypot(errors, own_errors)
        assert (np.abs(values - getattr(first, name)) <= allowed + 1e-6).all(), name


def relax_both_ways(build, start, times, method, **options):
    state, turn = np.array(STARTS[start]), RENUMBERINGS[len(STARTS[start])]
    observe = ["kinetic_energy"] + ["density"] * (method != "markov")
    options |= {"initial": "wigner", "observe": observe, "trajectories": 4096}
    first = shsim.relax(build(len(state)), times, method, state=state, **options)
    second = shsim.relax(build(len(state), turn), times, method, state=turn @ state, **options)
    assert_same_run(first, second, turn)


@pytest.mark.slow
@pytest.mark.parametrize("states", [2, 3])
@pytest.mark.parametrize("method", ON_A_LINE)
def test_renumbering_changes_nothing_in_scatter(method, states):
    first, second = (
        shsim.scatter(crossing(states, turn), 20, method, trajectories=2048)
        for turn in (None, RENUMBERINGS[states])
    )
    if method == "exact":
        assert channels(second) == pytest.approx(channels(first), abs=1e-6)
    assert_within(second, first)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*too slow for the phase correction:shsim.AccuracyWarning")
@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("method", ON_A_LINE)
def test_renumbering_changes_nothing_in_one_dimension(method, start):
    relax_both_ways(crossing, start, [0, 700, 1400], method, position=-8, momentum=20, width=0.5)


@pytest.mark.slow
@allow_markov
@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("method", WITH_MODES)
def test_renumbering_changes_nothing_in_a_vibronic_model(method, start):
    relax_both_ways(molecule, start, [0, 2, 5], method)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("turn", "leak"), [([[0, 1], [1, 0]], 0), ([[-1, 0], [0, 1]], 0), ([[1, 0], [0, 1]], 1e-12)]
)
def test_mash_keeps_its_form_where_the_initial_diabat_is_an_adiabat(turn, leak):
    """Its two forms differ here by 0.05, which is over ten standard errors."""
    turn = np.array(turn)
    packet = {"position": -8, "momentum": 15, "width": 1, "trajectories": 32768}
    first = shsim.relax(crossing(2), 2400, "mash", **packet)
    second = shsim.relax(crossing(2, turn, leak), 2400, "mash", state=turn[:, 0], **packet)
    assert_same_run(first, second, turn)


def test_the_states_beside_a_superposition_depend_on_no_numbering():
    """MASH draws its amplitudes among them. Their fourth moments tell one basis from another."""
    state, turn = np.array(STARTS["an even superposition"]), RENUMBERINGS[3]
    chances = (np.arange(300) + 0.5) / 300
    moments = []
    for amplitudes, back in ((state, np.eye(3)), (turn @ state, turn.T)):
        electrons = checked_electrons(amplitudes, "abc")
        bases = np.einsum("ab,bki->iak", back, electrons.prepared_states(chances))
        assert bases.conj().mT @ bases == pytest.approx(np.broadcast_to(np.eye(3), bases.shape))
        assert np.abs(bases[..., electrons.leading] @ state.conj()) == pytest.approx(3**0.5)
        moments.append(np.sum(np.abs(bases) ** 4, axis=2).mean(axis=0))
    assert moments[0] == pytest.approx(moments[1])

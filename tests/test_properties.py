"""Seeded property tests over random smooth models."""

import math

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import shsim
from helpers import allow_idle, allow_trapped, channels
from shsim.methods.base import METHODS, TrajectoryMethod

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

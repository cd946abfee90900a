"""The example of docs/adding-a-method.md, as it is now and as releases 1.0 to 1.2 printed it."""

import re

import numpy as np
import pytest

import shsim
from helpers import ROOT, assert_within, channels
from shsim.methods.base import METHODS


def run(code):
    """The names that an example defines. Its method is not left among the known ones."""
    names = {"__name__": "example"}
    try:
        exec(code, names)
    finally:
        METHODS.pop("collapsing", None)
    return names


@pytest.fixture(scope="module")
def example():
    page = (ROOT / "docs/adding-a-method.md").read_text("utf-8")
    return run(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])


@pytest.fixture(scope="module")
def released():
    return run((ROOT / "tests/data/released_method.txt").read_text("utf-8"))


def test_the_example_is_near_the_exact_result(example):
    assert_within(example["result"], shsim.scatter("sac", [15, 20], "exact"), 0.03)


def test_the_released_example_runs_unchanged_and_agrees_for_two_states(example, released):
    assert channels(released["result"]) == pytest.approx(channels(example["result"]))


def test_the_released_example_keeps_the_order_of_its_options(released):
    method = released["Collapsing"]("reverse", 1e-3)
    assert (method.frustrated, method.threshold) == ("reverse", 1e-3)


def test_an_uncoupled_state_below_changes_nothing(example):
    sac = shsim.models.sac()

    def with_a_state_below(x):
        matrix = np.zeros((3, 3))
        matrix[0, 0] = -0.1
        matrix[1:, 1:] = sac.potential(x)
        return matrix

    larger = shsim.Model(with_a_state_below, sac.mass, bounds=sac.bounds)
    method = example["Collapsing"]()
    two = shsim.scatter(sac, 20, method, dt=2)
    three = shsim.scatter(larger, 20, method, dt=2, state=1)
    assert two.transmitted[0, 1] > 0.4
    assert three.transmitted[0] == pytest.approx([0, *two.transmitted[0]], abs=0.005)


@pytest.mark.slow  # It compiles a kernel for modes, which is never cached.
def test_the_released_example_can_rescale_along_the_velocity(released):
    """With no collapse it is FSSH, although its loop knows nothing of that option."""

    def populations(method):
        run = shsim.relax(shsim.models.spin_boson(3), 5, method, trajectories=256, dt=0.02)
        return run.adiabatic

    own = populations(released["Collapsing"](threshold=1e-300, rescale="velocity"))
    assert own == pytest.approx(populations(shsim.FSSH(rescale="velocity")), abs=2 / 256)
    assert own != pytest.approx(populations(shsim.FSSH()), abs=2 / 256)

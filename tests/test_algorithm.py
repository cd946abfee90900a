"""Notebook 17's plain NumPy is a second implementation of the paper's algorithm."""

import functools

import numpy as np
import pytest

import shsim
from helpers import ROOT, allow_trapped, published, run_cells
from shsim import VirtualPacket
from test_primer import answers, noise

pytestmark = [allow_trapped, pytest.mark.slow]


@pytest.fixture
def own():
    return run_cells("17", until="rows = [")


def answer(names, number):
    exec(answers(ROOT / "notebooks/17_algorithm.ipynb")[number - 1], names)
    return names


def about(fraction):
    """Within four standard errors of the notebook's 1,000 trajectories."""
    return pytest.approx(fraction, abs=4 * noise(fraction, 1000))


def exact_upper(p0):
    return shsim.scatter("dac", p0, "exact").transmitted[0, 1]


def test_plain_numpy_and_the_package_agree():
    differences = published("algorithm_differences").iloc[:, 0]
    assert list(differences.index) == ["as printed", "as replicated"]
    assert differences.max() < 4


def test_they_agree_on_three_rules_of_the_extension_too(own):
    def phase(pes, real):
        return pes.gap(real.R) + (1 - 2 * real.n) * own["jump"](pes, real) ** 2 / (2 * own["M"])

    def inside(pes, real, virtual, zeta, sigma):
        overlapping = np.abs(real.R - virtual.R) < 2 * sigma
        return own["inside_as_printed"](pes, real, virtual, zeta, sigma) | overlapping

    for name, (pes, zeta, _, tested) in own["cases"].items():
        own["cases"][name] = pes, zeta, tested, tested  # No curve is drawn here.
    rows = own["compare"](
        "",
        lambda zeta: VirtualPacket.as_printed(
            zeta=zeta, phase="active", veto=False, exit_rule="parted"
        ),
        functools.partial(own["virtual_packets"], inside=inside, phase=phase, veto=False),
    )
    apart = [abs(numpy - package) / error for *_, numpy, error, package, _ in rows]
    assert np.max(apart) < 4


def test_answer_1_the_exit_rule_removes_the_error_of_fast_packets(own):
    found = answer(own, 1)
    assert round(exact_upper(42), 1) == 0.2
    assert found["new_exit"] == about(0.2) and found["new_phase"] == about(0.33)


def test_answer_2_a_long_step_jumps_over_the_node_by_luck(own):
    upper = answer(own, 2)["upper"]
    assert round(exact_upper(50), 2) == 0.01
    assert upper[20] < 0.05 and upper[2] == about(0.25)
    own["dt"] = 20
    rules = own["inside_as_printed"], own["phase_as_printed"]
    unlucky = own["virtual_packets"](own["dac"], 48, 1e-2, *rules).n.mean()
    assert unlucky > exact_upper(48) + 0.1


def test_answer_3_the_bare_gap_gives_the_wrong_phase(own):
    assert round(exact_upper(26), 2) == 0.35
    assert answer(own, 3)["unshifted"] == about(0.45)


def test_answer_4_the_printed_rules_give_the_exact_reflection(own):
    assert round(shsim.scatter("ecr", 12, "exact").reflected[0, 0], 2) == 0.11
    assert answer(own, 4)["reflected"] == about(0.11)

import math

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

import shsim
from shsim.kernels import arithmetic, electrons, hops, nuclei, pairs, switches
from shsim.kernels.line import line


def test_polynomials_match_the_maths_library():
    for angle in np.linspace(-200, 200, 4001):
        assert arithmetic.cos_sin(angle) == pytest.approx(
            (math.cos(angle), math.sin(angle)), abs=3e-10
        )
    for x in np.linspace(0, 60, 601):
        assert arithmetic.decay(x) == pytest.approx(math.exp(-x), abs=1e-13)
    for angle in np.linspace(-3.14, 3.14, 629):
        y, x = 5 * math.sin(angle), 5 * math.cos(angle)
        assert arithmetic.half_angle(y, x) == pytest.approx(angle / 2, abs=4e-8)


@np.errstate(over="ignore")
def test_streams_are_uniform_and_unrelated():
    first, second = ([arithmetic.uniform(key, k) for k in range(5000)] for key in (1, 2))
    assert stats.kstest(first, "uniform").pvalue > 1e-4
    assert abs(np.corrcoef(first, second)[0, 1]) < 4 / math.sqrt(5000)


def test_electronic_step_converges_to_the_matrix_exponential_at_second_order():
    levels = np.array([0, 0.7, 1.9])
    coupling = np.array([[0, 0.3, -0.5], [-0.3, 0, 0.4], [0.5, -0.4, 0]])
    truth = expm(2 * (-1j * np.diag(levels) - coupling))[:, 0]
    misses = []
    for steps in (40, 80):
        c, dt = electrons.pack(np.eye(3)[:, :1]), 2 / steps
        for step in range(steps):
            electrons.precess(c, levels[:, None].copy(), dt / 2)
            electrons.mix(c, dt * coupling[[0, 0, 1], [1, 2, 2]][:, None], step)
            electrons.precess(c, levels[:, None].copy(), dt / 2)
        misses.append(np.abs(c[:, 0, 0] + 1j * c[:, 1, 0] - truth).max())
    assert misses[1] < 3e-4
    assert misses[0] / misses[1] == pytest.approx(4, rel=0.05)


def test_pairs_are_numbered_as_numpy_numbers_a_lower_triangle():
    for pair, (high, low) in enumerate(zip(*np.tril_indices(40, -1), strict=True)):
        assert pairs.states_of(pair) == (low, high)
        assert pairs.pair_of(low, high) == pairs.pair_of(high, low) == pair


@pytest.mark.parametrize(
    ("before", "after", "probability"), [(0.8, 0.6, 0.25), (0.6, 0.8, 0), (0, -0.1, 0), (1, 0, 1)]
)
def test_only_a_state_that_loses_population_is_left(before, after, probability):
    assert switches.fewest_switches_probability(before, after) == pytest.approx(probability)


@pytest.mark.parametrize("step", [0, 1])
def test_targets_are_chosen_in_the_ratio_of_their_probabilities(step):
    n, flat = 40_000, shsim.Model(lambda x: np.diag([0, 1, 2]))
    packets = nuclei.new_packets(line(flat), np.zeros((1, n)), np.ones((1, n)), 0, np.arange(n))
    wanted = {1: 0.1, 2: 0.3}
    first, second = (2, 1) if step else (1, 2)
    packets.turn[:] = 0
    packets.turn[first - 1] = math.asin(math.sqrt(wanted[first]))
    packets.turn[second - 1] = math.asin(math.sqrt(wanted[second] / (1 - wanted[first])))
    c = electrons.pack(np.eye(3)[:, [0] * n])
    thresholds = switches.draw_thresholds(np.random.default_rng(0).random((1, n)))
    switches.mix_and_choose_hops(c, packets, thresholds, step)
    assert (c[:, :, 0] ** 2).sum(axis=1) == pytest.approx([0.6, 0.1, 0.3])
    for target, p in wanted.items():
        assert np.mean(thresholds.target == target) == pytest.approx(
            p, abs=4 * math.sqrt(p * (1 - p) / n)
        )


@pytest.mark.parametrize("mass", [1, 20_000])
@pytest.mark.parametrize("spare", [1e-12, 0.0, -1e-12, 0.3])
def test_a_hop_with_no_coupling_and_barely_the_energy_conserves_it(mass, spare):
    surfaces = line(shsim.Model(lambda x: np.diag([0, 0.5]), mass))
    momentum = -math.sqrt(2 * mass * (0.5 + spare))
    packets = nuclei.new_packets(surfaces, np.zeros((1, 1)), np.full((1, 1), momentum), 0, [0])
    hops.attempt_hop(surfaces, packets, 0, 1, 0.0, False)
    if spare:
        assert packets.state[0] == (spare > 0)
    for step in range(12):
        energy = packets.momentum[0, 0] ** 2 / (2 * mass) + 0.5 * packets.state[0]
        assert energy == pytest.approx(0.5 + spare, abs=1e-14)
        assert packets.momentum[0, 0] <= 0
        nuclei.verlet(surfaces, packets, 0.1, step)


@pytest.mark.parametrize(("reverse", "after"), [(False, 3.0), (True, -3.0)])
def test_a_frustrated_hop_keeps_or_reverses_the_momentum(reverse, after):
    surfaces = line(shsim.models.sac())
    packets = nuclei.new_packets(surfaces, np.zeros((1, 1)), np.full((1, 1), 3.0), 0, [0])
    hops.attempt_hop(surfaces, packets, 0, 1, 0.0, reverse)
    assert (packets.state[0], packets.momentum[0, 0]) == (0, after)

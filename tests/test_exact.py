import math
import tracemalloc
import warnings

import numpy as np
import pytest

import shsim
from helpers import channels

# Transmitted, then reflected, for sigma_0 = 20 / p0, from a separate stationary solver whose grids
# were converged to 1e-3. Thresholds and resonances are among them.
PACKETS = {
    "sac": {
        4: [0.11693, 0.0, 0.88307, 0.0],
        5: [0.85029, 0.0, 0.14971, 0.0],
        8: [0.95953, 5e-05, 0.04042, 0.0],
        9: [0.9006, 0.0741, 0.02501, 0.00029],
        20: [0.50723, 0.49277, 0.0, 0.0],
    },
    "dac": {
        10: [0.9834, 0.0, 0.0166, 0.0],
        12: [0.99343, 0.0, 0.00657, 0.0],
        14: [0.95583, 0.03422, 0.00912, 0.00084],
        16: [0.80652, 0.19347, 1e-05, 0.0],
        31: [0.32369, 0.67631, 0.0, 0.0],
    },
    "ecr": {
        4: [0.90732, 0.0, 0.00863, 0.08405],
        10: [0.70036, 0.0, 0.08985, 0.2098],
        27: [0.57719, 0.0351, 0.16377, 0.22394],
        28: [0.57447, 0.1585, 0.11322, 0.15381],
        30: [0.56954, 0.40602, 0.01039, 0.01405],
    },
    "dumbbell": {
        20: [0.0, 0.0, 1.0, 0.0],
        28: [0.27847, 0.0, 0.72153, 0.0],
        32: [0.59, 0.0, 0.41, 0.0],
    },
    "double_arch": {
        8: [0.55411, 0.19024, 0.06548, 0.19017],
        28: [0.42593, 0.37288, 0.08518, 0.11602],
        36: [0.50674, 0.49326, 0.0, 0.0],
    },
    "model_x": {
        12: [0.70751, 0.0, 0.0, 0.29249, 0.0, 0.0],
        16: [0.09948, 0.15054, 0.0, 0.5999, 0.15008, 0.0],
        22: [0.2611, 0.18342, 0.34825, 0.172, 0.03504, 0.00018],
    },
    "superexchange": {
        4: [0.89089, 8e-05, 0.0, 0.10902, 1e-05, 0.0],
        6: [0.83153, 0.16842, 4e-05, 0.0, 0.0, 0.0],
        14: [0.95794, 0.03123, 0.01084, 0.0, 0.0, 0.0],
    },
}
# Plane waves at k = 10, 16, 20 and 30, from the examples of ouyangw/scattering on GitHub.
PLANE_WAVES = [
    ("sac", 1, [0.1555, 0.3590, 0.4932, 0.7154]),
    ("dac", 1, [0, 0.2017, 0.0445, 0.6663]),
    ("ecr", 0, [0.7003, 0.6288, 0.6038, 0.5699]),
    ("ecr", 2, [0.0900, 0.1380, 0.1572, 0]),
    ("ecr", 3, [0.2100, 0.2335, 0.2393, 0]),
]
SPLIT = shsim.Exact("split-operator")


@pytest.mark.parametrize("name", PACKETS)
def test_packets_match_the_reference(name):
    result = shsim.scatter(name, list(PACKETS[name]), "exact")
    assert channels(result) == pytest.approx(np.array(list(PACKETS[name].values())), abs=2e-3)
    assert channels(result).sum(axis=1) == pytest.approx(1, abs=1e-7)
    assert not result.transmitted_error.any() and not result.unfinished.any()


@pytest.mark.parametrize(("name", "channel", "values"), PLANE_WAVES)
def test_plane_waves_match_published_values(name, channel, values):
    result = shsim.scatter(name, [10, 16, 20, 30], "exact", width=math.inf)
    assert channels(result)[:, channel] == pytest.approx(values, abs=6e-4)


def test_tunnelling_matches_eckarts_formula():
    height, mass, k = 0.01, 2000, np.linspace(5, 8, 7)
    model = shsim.Model(lambda x: np.diag([height / math.cosh(x) ** 2, 0.5]), mass)
    top = np.sinh(np.pi * k) ** 2
    truth = top / (top + math.cosh(math.pi / 2 * math.sqrt(8 * mass * height - 1)) ** 2)
    assert shsim.scatter(model, k, "exact", width=math.inf).transmitted[:, 0] == pytest.approx(
        truth, abs=5e-5
    )


@pytest.mark.parametrize(
    ("name", "momentum", "options"),
    [
        ("sac", 5, {}),
        ("dac", 25, {}),
        ("ecr", 15, {}),
        ("ecr", -12, {"state": 1}),
        ("sac", 14, {"width": 0.7}),
    ],
)
def test_the_two_solvers_agree(name, momentum, options):
    split, stationary = (shsim.scatter(name, momentum, m, **options) for m in (SPLIT, "exact"))
    assert channels(split) == pytest.approx(channels(stationary), abs=4e-4)


@pytest.mark.slow
@pytest.mark.parametrize("padding", [1, 3.5])
def test_a_packet_that_speeds_up_neither_aliases_nor_wraps_around(padding):
    result = shsim.scatter("ecr", 30, shsim.Exact("split-operator", padding=padding), dt=4)
    assert channels(result)[0] == pytest.approx(PACKETS["ecr"][30], abs=1e-3)


@pytest.mark.parametrize("solver", ["stationary", "split-operator"])
def test_a_coarse_grid_is_refused(solver):
    with pytest.raises(ValueError, match="points=512 is too coarse"):
        shsim.scatter("ecr", 30, shsim.Exact(solver, points=512))


def test_the_part_of_a_broad_packet_that_flies_away_is_reflected():
    result = shsim.scatter(shsim.Model(lambda x: np.diag([0, 1])), 1, "exact", width=1)
    assert result.reflected[0, 0] == pytest.approx(math.erfc(1) / 2, abs=1e-6)


def test_a_free_packet_moves_and_spreads_as_it_should():
    packet = shsim.trace(shsim.Model(lambda x: np.diag([0, 1])), 20, "exact")
    frame = packet.frame(1500)
    time, density = packet.time[frame], packet.density[frame, 0]
    mean = np.average(packet.x, weights=density)
    assert mean == pytest.approx(-16 + time / 100, abs=1e-5)
    assert np.average((packet.x - mean) ** 2, weights=density) == pytest.approx(
        (1 + (time / 2000) ** 2) / 2, rel=1e-4
    )


@pytest.mark.slow
def test_a_very_fast_or_very_narrow_packet_needs_few_plane_waves():
    """Fast, it keeps its diabat. Narrow, it is nearly two fast halves, of which one flies away."""
    assert shsim.scatter("sac", 3000, "exact").transmitted[0, 1] == pytest.approx(1, abs=1e-3)
    result = shsim.scatter("sac", 20, "exact", width=3e-3)
    away = math.erfc(20 * 3e-3) / 2
    assert result.reflected[0, 0] == pytest.approx(away + 4.5 * 3e-3 / math.sqrt(math.pi), abs=2e-3)


@pytest.mark.slow
def test_too_many_times_are_refused_before_their_memory_is_taken():
    tracemalloc.start()
    with pytest.raises(ValueError, match="cannot converge.*fewer times"):
        shsim.relax("pyrazine", np.arange(10**5), "exact", state=1, initial="wigner")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**29


@pytest.mark.slow
def test_a_long_wait_is_announced_before_it_begins():
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises(UserWarning, match="a minute or more"),
    ):
        shsim.scatter("sac", 2000, SPLIT, dt=1e-3)


def test_a_chosen_grid_that_has_not_converged_is_reported():
    narrow = shsim.Model(lambda x: np.diag([0.03 * math.exp(-((x / 0.02) ** 2)), 0.1]))
    with pytest.warns(shsim.AccuracyWarning, match="points=500 leaves an error"):
        shsim.scatter(narrow, 6, shsim.Exact(points=500))


@pytest.mark.parametrize("crossing", [0.1, 0.137, 0.25])
def test_the_adiabatic_populations_resolve_a_crossing_that_is_narrower_than_the_grid(crossing):
    def hamiltonian(x):
        ramp = 0.01 * np.tanh(x - crossing)
        return [[ramp, 1e-5], [1e-5, -ramp]]

    model = shsim.Model(hamiltonian, 2000, (-8, 8))
    run = shsim.relax(model, [0], "exact", position=0, momentum=10, width=0.5)
    x = np.linspace(-4, 4, 400001)
    upper = (1 + np.tanh(x - crossing) / np.hypot(np.tanh(x - crossing), 1e-3)) / 2
    truth = np.average(upper, weights=np.exp(-(x**2) / 0.25))
    assert abs(run.adiabatic[0, 1] - truth) < run.adiabatic_error[0, 1] < 0.001

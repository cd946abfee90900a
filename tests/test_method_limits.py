"""Crossings of several states at one point, and the limits of which a method warns."""

import numpy as np
import pytest
from scipy.linalg import block_diag

import shsim
from helpers import assert_within, channels
from shsim import AccuracyWarning, Model, VibronicModel


def fan(slopes, coupling, offset=0.0):
    """Diabats that cross at x = 0, but for the `offset` of the second."""
    slopes, one = 0.01 * np.array(slopes), np.eye(len(slopes))
    return Model(
        lambda x: (
            np.diag(slopes * np.tanh(x - offset * one[1])) + coupling * np.exp(-x * x) * (1 - one)
        ),
        bounds=(-10, 10),
    )


@pytest.mark.slow
@pytest.mark.parametrize("coupling", [0, 1e-7, 3e-5, 3e-4])
@pytest.mark.parametrize(
    ("slopes", "offset"), [([1, 0.3, -1], 0), ([1, 0.4, -0.2, -1], 0), ([1, 0.3, -1], 0.01)]
)
def test_a_diabat_through_a_crossing_of_several_survives_as_it_does_exactly(
    slopes, offset, coupling
):
    model = fan(slopes, coupling, offset)
    stays = shsim.scatter(model, 20, "exact").transmitted[0, -1]
    for method in ("fssh", "virtual", "ehrenfest"):
        run = shsim.scatter(model, 20, method, trajectories=512)
        allowed = 0.005 + 5 * run.transmitted_error[0, -1]
        assert run.transmitted[0, -1] == pytest.approx(stays, abs=allowed), method


@pytest.mark.parametrize("coupling", [1e-3, 4e-3])
def test_a_strong_crossing_of_several_matches_the_exact_result(coupling):
    model = fan([1, 0.3, -1], coupling)
    assert_within(
        shsim.scatter(model, 30, "bcsh"), channels(shsim.scatter(model, 30, "exact")), 0.02
    )


@pytest.mark.parametrize("coupling", [0, 1e-6])
def test_mash_warns_of_states_that_take_no_part(coupling):
    sac, links = shsim.models.sac(), coupling * np.fliplr(np.diag([1, 0, 1]))
    with pytest.warns(AccuracyWarning, match="next to no part"):
        three = Model(lambda x: block_diag(sac.hamiltonian(x), 1.0) + links, bounds=sac.bounds)
        shsim.scatter(three, 25, "mash", trajectories=8)
    constant = block_diag([[0.5, 0.3], [0.3, -0.5]], 9) + links
    with pytest.warns(AccuracyWarning, match="next to no part"):
        shsim.relax(VibronicModel([1], constant, [np.diag([1, -1, 0])]), 5, "mash", trajectories=8)


@pytest.mark.parametrize("name", ["model_x", "superexchange"])
def test_mash_is_silent_where_every_state_takes_part(name):
    assert shsim.scatter(name, 30, "mash", trajectories=8).unfinished[0] == 0


@pytest.mark.parametrize("method", ["pc-fssh", "bcsh", "virtual-overlap"])
def test_the_phase_correction_warns_of_a_packet_at_rest_and_is_right_for_a_fast_one(method):
    model = Model(lambda x: [[0, 0.002], [0.002, 0]], bounds=(-60, 60))
    start = {"initial": "wigner", "position": 0, "width": 1, "trajectories": 256}
    with pytest.warns(AccuracyWarning, match="too slow for the phase correction"):
        shsim.relax(model, 1000, method, **start)
    fast = shsim.relax(model, 1000, method, momentum=60, **start)
    assert fast.diabatic[0, 0] == pytest.approx(np.cos(2) ** 2, abs=0.01)

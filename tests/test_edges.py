"""Long tails, and walls that were cut short."""

import math

import numpy as np
import pandas as pd
import pytest

import shsim
from helpers import allow_trapped, channels
from shsim import Model
from shsim.units import AMU, EV

MASS = 22.990 * 126.904 / (22.990 + 126.904) * AMU


@allow_trapped
@pytest.mark.parametrize("right", [25, 40, 60])
def test_a_channel_that_closes_far_out_is_flagged_and_the_remedy_works(right):
    model, momentum = shsim.models.nai(bounds=(3, right)), -math.sqrt(2 * MASS * 1.9 * EV)
    with pytest.raises(ValueError, match=r"like a power of 1/R.*with_tails\(\)"):
        shsim.scatter(model, momentum, "exact")
    whole = model.with_tails()
    assert whole.energies(1e3) / EV == pytest.approx([0, 2.075], abs=0.02)
    assert shsim.scatter(whole, momentum, "exact", width=1).reflected[0] == pytest.approx(
        [1, 0], abs=1e-4
    )
    assert shsim.scatter(whole, momentum, "fssh", width=1, trajectories=64).reflected[0, 1] == 0


@pytest.mark.parametrize("power", [1, 2, 4])
@pytest.mark.parametrize("side", [1, -1])
def test_with_tails_gives_the_result_of_far_wider_bounds(power, side):
    def hamiltonian(x):
        r = side * x
        wall, coupling = 200 * math.exp(-1.5 * r), 0.003 * math.exp(-((r - 7) ** 2))
        return [[wall, coupling], [coupling, wall + 0.02 - 0.02 * (7 / r) ** power]]

    near, far = (
        Model(hamiltonian, 2000, sorted((side * 4, side * end)), flat_outside=end > 20)
        for end in (20, 200)
    )
    with (
        pytest.raises(ValueError, match="with_tails")
        if power < 4
        else pytest.warns(match="with_tails")
    ):
        shsim.scatter(near, -side * 12, "exact", state=1)
    found = shsim.scatter(near.with_tails(), -side * 12, "exact", state=1, width=math.inf)
    at_the_bound = math.sqrt(144 + 4000 * 0.02 * (7 / 200) ** power)
    truth = shsim.scatter(far, -side * at_the_bound, "exact", state=1, width=math.inf)
    assert truth.reflected.min() > 0.005
    assert channels(found) == pytest.approx(channels(truth), abs=0.01)


def test_the_limits_of_a_tail_can_be_given_and_are_asked_for_if_there_is_none():
    model = shsim.models.nai(bounds=(3, 25)).with_tails(right=[0, 2.075 * EV])
    assert model.energies(model.bounds[1]) == pytest.approx([0, 2.075 * EV], abs=1e-9)
    with pytest.raises(ValueError, match="give the limits"):
        shsim.models.sac().with_tails()


def morse(left):
    def hamiltonian(x):
        well = 0.15 * (1 - math.exp(3 - x)) ** 2 - 0.15
        coupling = 0.002 * math.exp(-((x - 6) ** 2) / 4)
        return [[well, coupling], [coupling, 0.01 + 2 * math.exp(-x)]]

    return Model(hamiltonian, 2000, (left, 25))


@pytest.mark.parametrize("left", [2.3, 2.6, 2.8])
def test_a_wall_that_is_cut_short_is_refused(left):
    with pytest.raises(ValueError, match="bias the result: state 0"):
        shsim.scatter(morse(left), -15, "exact")


@pytest.mark.parametrize("left", [3.0, 3.2])
def test_a_scan_that_stops_at_the_bottom_of_its_well_draws_a_warning(left):
    with pytest.warns(shsim.AccuracyWarning, match="leave through the wall"):
        shsim.scatter(morse(left), -15, "exact")


def test_a_packet_that_would_start_on_the_wall_is_told_to_turn_round():
    with pytest.raises(ValueError, match="start on a wall.*use the momentum -15"):
        shsim.scatter(morse(1.5), 15, "exact")
    assert shsim.scatter(morse(1.5), -15, "exact").reflected.sum() == pytest.approx(1)


def rounded_scan(right, digits):
    r = np.arange(2, right, 0.1)
    columns = {"R": r, "H11": 3 * np.exp(-r), "H22": 0.0763 - 1 / r + 30 * np.exp(-1.5 * r)}
    columns["H12"] = 0.002 * np.exp(-0.2 * (r - 13.1) ** 2)
    return Model.from_table(pd.DataFrame(columns).round(digits), MASS)


@pytest.mark.parametrize(("right", "digits"), [(22, 5), (30, 4), (26, 6), (25, 5)])
def test_rounding_neither_hides_a_tail_nor_moves_its_limit(right, digits):
    model = rounded_scan(right, digits)
    with pytest.raises(ValueError, match="with_tails"):
        shsim.scatter(model, -math.sqrt(2 * MASS * 1.9 * EV), "fssh")
    assert model.with_tails().energies(1e3)[1] == pytest.approx(0.0763, abs=3e-4)


def test_doubtful_limits_of_a_tail_draw_a_warning():
    with pytest.warns(shsim.AccuracyWarning, match="far from where the surfaces lead"):
        rounded_scan(25, 8).with_tails(right=[0, 2.075])
    shifted = Model(lambda x: np.diag([-0.1, -1 / (x + 30)]), 2000, (-10, 20))
    with pytest.warns(shsim.AccuracyWarning, match="uncertain by"):
        assert shifted.with_tails().energies(1e3)[1] == pytest.approx(0, abs=0.002)


def test_a_wall_that_is_cut_near_its_foot_draws_a_warning():
    model = Model(lambda x: np.diag([0, 0.2]) + 0.05 / x**2 * np.eye(2), 2000, (3, 20))
    with pytest.warns(shsim.AccuracyWarning, match="leave through the wall"):
        shsim.scatter(model, -15, "exact")

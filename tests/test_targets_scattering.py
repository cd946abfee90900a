"""The accuracy that we ask of the methods in scattering. These are our targets, not the paper's claims.

Where a notebook shows the number, it is read from that table and not computed a second time.
Where a target is missed, the test holds the error within the band that was measured.
"""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import find_peaks

import shsim
from helpers import ROOT, allow_trapped, channels, published
from shsim import VirtualPacket, theory
from studies import random_models
from studies.comparison import case, measure
from studies.curves import error
from studies.report import mean

pytestmark = [allow_trapped, pytest.mark.slow]
ZETAS = {"sac": 1e-4, "dac": 1e-2, "ecr": 1e-3}
TWO_STATE_MODELS = ["sac", "dac", "ecr", "dumbbell", "double_arch"]


def miss(model, momenta, method=None, **options):
    run = shsim.scatter(model, momenta, method or VirtualPacket(ZETAS[model]), **options)
    return error(run, shsim.scatter(model, momenta, "exact"))


@pytest.mark.parametrize("past_the_node", [{"zeta": 1e-3}, {"exit_rule": "felt"}])
def test_past_the_node_the_largest_error_is_under_fsshs_and_the_phase_cuts_it(past_the_node):
    momenta = range(20, 51, 2)
    printed = VirtualPacket.as_printed(**past_the_node)
    rephased = VirtualPacket.as_printed(**past_the_node, phase="semiclassical")
    assert printed.phase == "literal"
    assert miss("dac", momenta, printed) < miss("dac", momenta, "fssh")
    assert miss("dac", momenta, rephased) < 0.03


def test_the_print_beats_fssh_for_slow_packets_and_loses_for_fast_ones():
    printed, fssh = published("printed_against_fssh").T.to_dict("records")
    assert printed["Largest, p₀ 12-19"] < fssh["Largest, p₀ 12-19"]
    assert printed["Largest, p₀ 31-50"] > fssh["Largest, p₀ 31-50"]
    assert printed["Mean, p₀ 20-50"] > fssh["Mean, p₀ 20-50"]


@pytest.mark.parametrize(("method", "allowed"), [("bcsh", 0.015), ("virtual", 0.03)])
def test_the_best_methods_are_accurate_on_the_standard_two_state_models(method, allowed):
    assert published("comparison_standard").loc[method, TWO_STATE_MODELS].max() < allowed


def test_virtual_has_under_half_of_fsshs_error_on_dac():
    errors = published("comparison_standard").dac
    assert errors["virtual"] < errors["fssh"] / 2


def test_virtual_is_in_phase_on_dac():
    run = shsim.scatter("dac", range(14, 20))
    wave = shsim.scatter("dac", np.linspace(10, 30, 201), "exact")
    peaks = wave.momenta[find_peaks(wave.transmitted[:, 0], prominence=0.01)[0]]
    shifts = np.linspace(-4, 4, 161)
    moved = np.interp(run.momenta - shifts[:, None], wave.momenta, wave.transmitted[:, 0])
    lag = shifts[((moved - run.transmitted[:, 0]) ** 2).sum(axis=1).argmin()]
    assert abs(lag) < (peaks[1] - peaks[0]) / 8


def test_virtual_is_accurate_under_the_threshold_of_sac_and_leaves_nothing_trapped():
    run = shsim.scatter("sac", [8, 8.5, 9], VirtualPacket(1e-4), trajectories=8192)
    exact = shsim.scatter("sac", run.momenta, "exact")
    at_8, at_8_5, at_9 = np.abs(channels(run) - channels(exact)).max(axis=1)
    assert max(at_8, at_8_5) < 0.04
    # At 9, half of the true packet is under the threshold, which a fixed start cannot know.
    assert 0.04 < at_9 < 0.06
    assert run.unfinished.max() < 1e-3


def test_the_semiclassical_phase_is_the_best_reading():
    readings = published("phase_errors").drop("pc-fssh")
    assert set(readings.idxmin()) == {"semiclassical"}


def test_five_terms_give_the_overlap_only_roughly_at_the_separations_that_are_reached():
    """On Tully's three models, the packets part furthest on DAC at a low momentum."""
    histories = [shsim.trace("dac", 16, seed=seed) for seed in range(4)]
    reach = max(np.nanmax(np.abs(history.eta)) for history in histories)
    eta = np.linspace(-reach, reach, 121)
    overlap = np.exp(-((eta[:, None] - eta) ** 2))
    assert 0.02 < np.abs(theory.decoherence_series(eta, 5) - overlap).max() < 0.035


@pytest.fixture(scope="module")
def on_random():
    """Notebook 8's errors on its random models."""
    return pd.read_csv(ROOT / "figures/comparison_random.csv")


def assert_clearly_beats(rows, better, worse):
    """Over the models that both have run, the gain is three times its standard error."""
    errors = rows.pivot_table("miss", "model", "method")[[better, worse]].dropna()
    gain = mean(errors[worse] - errors[better])
    assert gain > 3 * gain.error


@pytest.mark.parametrize(("better", "worse"), [("virtual", "fssh"), ("bcsh", "virtual")])
def test_one_method_clearly_beats_another_on_random_models(on_random, better, worse):
    assert_clearly_beats(on_random, better, worse)


def test_the_two_forms_that_notebook_8_leaves_out_are_no_better(on_random):
    cases = [case(*random_models.problem(3, index)) for index in range(20)]
    left_out = {"virtual-overlap": "virtual-overlap", "edc of amplitudes": "edc"}
    rows = pd.concat([on_random, measure(cases, left_out, trajectories=512)])
    assert_clearly_beats(rows, "edc", "edc of amplitudes")
    errors = rows.pivot_table("miss", "model", "method").dropna().mean()
    assert errors["virtual-overlap"] == pytest.approx(errors["bcsh"], abs=1e-3)


def test_virtual_is_accurate_on_random_models(on_random):
    rows = on_random[on_random.method == "virtual"]
    two_states, three_states = rows.groupby("states").miss.mean()
    assert two_states < 0.015
    assert three_states < 0.035
    assert rows.miss.max() < 0.25


def test_no_method_is_accurate_on_model_x():
    """Its resonances, and the top of a barrier at p0 = 18, are quantum effects of the nuclei."""
    assert 0.03 < published("comparison_standard").model_x.min() < 0.06


@pytest.mark.parametrize(
    ("method", "model", "momenta", "initial"),
    [
        ("ehrenfest", "ecr", range(8, 36, 3), "wigner"),
        ("fssh", "dac", range(12, 29, 2), "wigner"),
        ("pc-fssh", "ecr", range(8, 27, 2), "fixed"),
        (shsim.EnergyDecoherence(damps="populations"), "dac", range(20, 49, 4), "wigner"),
        ("mash", "sac", np.arange(6, 11.1, 0.5), "wigner"),
        ("bcsh", "double_arch", range(30, 40), "fixed"),
        ("virtual", random_models.problem(1, 41)[0], range(10, 18), "wigner"),
        ("virtual-overlap", "sac", np.arange(3.5, 7.1, 0.5), "wigner"),
    ],
)
def test_each_failure_that_the_docs_name_is_a_real_one(method, model, momenta, initial):
    assert miss(model, momenta, method, initial=initial, trajectories=1024) > 0.05

"""For each method, a property that only a correct implementation has."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import shsim
from helpers import allow_trapped, assert_within, channels, events

OTHERS = ["ehrenfest", "pc-fssh", "edc", "bcsh", "mash", "virtual-overlap"]


def test_ehrenfest_solves_the_mean_field_equations_in_the_diabatic_basis():
    model = shsim.models.dac()

    def rates(_, y):
        x, p, c = y[0].real, y[1].real, y[2:]
        return [
            p / 2000,
            -(c.conj() @ model.spline(x, 1) @ c).real,
            *(-1j * model.hamiltonian(x) @ c),
        ]

    def leaves(_, y):
        return y[0].real - 12

    leaves.terminal = True
    start = [-12 + 0j, 22, *np.linalg.eigh(model.hamiltonian(-12))[1][:, 0]]
    end = solve_ivp(rates, (0, 1e4), start, events=leaves, rtol=1e-8, atol=1e-10).y[:, -1]
    truth = np.abs(np.linalg.eigh(model.hamiltonian(12))[1].T @ end[2:]) ** 2
    assert shsim.scatter(model, 22, "ehrenfest", trajectories=8).transmitted[0] == pytest.approx(
        truth, abs=1e-3
    )
    assert shsim.trace(model, 22, "ehrenfest").momentum[-1] == pytest.approx(end[1].real, abs=5e-3)


def test_the_phase_correction_puts_stueckelberg_oscillations_in_step():
    momenta = [17, 21, 25]
    exact = shsim.scatter("dac", momenta, "exact", width=math.inf)
    assert_within(shsim.scatter("dac", momenta, "pc-fssh", trajectories=8192), exact, 0.005)
    assert np.abs(channels(shsim.scatter("dac", momenta, "fssh")) - channels(exact)).max() > 0.08


@pytest.mark.parametrize(("options", "power"), [({}, 2), ({"damps": "populations"}, 1)])
def test_edc_decays_at_its_published_rate(options, power):
    history = shsim.trace("sac", 20, shsim.EnergyDecoherence(constant=0.7, **options), seed=1)
    past = history.position > 6
    inactive = history.populations[past, 1 - history.state[-1]]
    lifetime = (1 + 0.7 / (history.momentum[-1] ** 2 / 4000)) / 0.02
    assert np.polyfit(history.time[past], np.log(inactive), 1)[0] == pytest.approx(
        -power / lifetime, rel=1e-3
    )
    assert history.populations.sum(axis=1) == pytest.approx(1)


def test_bcsh_drops_the_other_packet_when_either_turns_back():
    directions = set()
    for seed in range(8):
        history = shsim.trace("ecr", 15, "bcsh", seed=seed)
        step = min(history.position.argmax() + 1, len(history.time) - 1)
        state = history.state[step]
        assert (
            history.populations[:step, state].min() < 0.9
            and history.populations[step, state] > 0.999
        )
        directions.add(history.momentum[-1] > 0)
    assert directions == {True, False}


@pytest.mark.parametrize("method", ["bcsh", "virtual-overlap"])
def test_trace_lists_the_reset_that_drops_a_packet(method):
    for seed in range(4):
        history = shsim.trace("ecr", 15, method, seed=seed)
        own = history.populations[np.arange(len(history.time)), history.state]
        (collapse,) = np.flatnonzero((own[:-1] < 0.9) & (own[1:] > 0.999)) + 1
        first = events(history, "reset")[0]
        assert (first.step, first.partner) == (collapse, 1 - history.state[collapse])
        assert len(events(history, "reset")) < 5


def test_trace_shows_the_packets_of_virtual_overlap():
    history = shsim.trace("double_arch", 32, "virtual-overlap")
    spawn, reset = events(history, "spawn")[0], events(history, "reset")[0]
    assert np.isfinite(history.virtual_position[spawn.step : reset.step]).all()
    assert history.eta[reset.step - 1] == pytest.approx(3, abs=0.1)
    assert np.isnan(history.virtual_position[reset.step])


@pytest.mark.slow
@allow_trapped
@pytest.mark.parametrize(
    ("model", "momenta"),
    [
        ("sac", [8, 9]),
        ("dac", [11, 14, 25]),
        ("ecr", [10, 28]),
        ("dumbbell", [28, 32]),
        ("double_arch", [20, 28, 34]),
    ],
)
def test_virtual_overlap_brings_two_states_within_0_015_of_exact(model, momenta):
    """The standard errors are 0.004 or less."""
    result = shsim.scatter(model, momenta, "virtual-overlap", initial="wigner", trajectories=4096)
    assert channels(result) == pytest.approx(
        channels(shsim.scatter(model, momenta, "exact")), abs=0.015
    )


def test_lost_overlap_ends_interference_even_from_a_fixed_start():
    momenta = [31, 32, 33]
    exact = channels(shsim.scatter("double_arch", momenta, "exact"))
    assert channels(shsim.scatter("double_arch", momenta, "virtual-overlap")) == pytest.approx(
        exact, abs=0.02
    )
    assert np.abs(channels(shsim.scatter("double_arch", momenta, "bcsh")) - exact).max() > 0.2


@pytest.mark.parametrize("state", [0, 1])
@pytest.mark.parametrize("model", ["sac", "model_x"])
def test_mash_estimators_are_exact_when_the_nuclei_do_not_react(model, state):
    model = getattr(shsim.models, model)(mass=2e7)
    options = {"momenta": 2e7 * 0.01, "state": state}
    truth = shsim.scatter(model, method="ehrenfest", trajectories=8, **options)
    assert np.sort(truth.transmitted)[0, -2] > 0.1
    assert_within(shsim.scatter(model, method="mash", trajectories=16384, **options), truth, 1e-3)


def test_mash_is_always_on_its_most_populated_state():
    histories = [shsim.trace("dac", 30, "mash", seed=seed) for seed in range(6)]
    assert any(events(history, "hop") for history in histories)
    for history in histories:
        assert (history.populations.argmax(axis=1) == history.state).all()


def test_mash_reverses_at_a_frustrated_hop():
    history = next(
        h for s in range(60) if events(h := shsim.trace("sac", 7, "mash", seed=s), "frustrated")
    )
    step = events(history, "frustrated")[0].step
    assert history.momentum[step - 1] > 0 > history.momentum[step]


@pytest.mark.parametrize("method", OTHERS)
def test_every_method_keeps_its_diabat_at_a_trivial_crossing(method):
    result = shsim.scatter(shsim.models.sac(c=0), [13, 20], method, initial="wigner")
    assert result.transmitted[:, 1] == pytest.approx(1, abs=5e-3)


@pytest.mark.slow
def test_mash_in_a_bath_gives_the_same_numbers_without_avx_512():
    """NumPy's log and tan round differently with it, and these paths amplify the last bit."""
    found = np.show_config("dicts")["SIMD Extensions"].get("found", [])
    if not (wide := [name for name in found if "AVX512" in name or name == "X86_V4"]):
        pytest.skip("this processor has no AVX-512 to switch off")
    bath = "shsim.models.spin_boson(40, 'debye', strength=1)"
    call = f"shsim.relax({bath}, 20, 'mash', trajectories=512).diabatic[0, 0]"
    there = subprocess.check_output(
        [sys.executable, "-c", f"import shsim; print({call})"],
        env=os.environ | {"NPY_DISABLE_CPU_FEATURES": " ".join(wide)},
    )
    assert float(there) == pytest.approx(eval(call), abs=1e-13)

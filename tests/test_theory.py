import math
from functools import partial

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.special import eval_hermite

import shsim
from helpers import events
from shsim import theory
from shsim.methods.markov import decoherence_time, markov_rate
from shsim.methods.virtual import memory


def test_recurrence_gives_the_closed_form_of_y():
    eta = np.linspace(-3, 3, 13)
    y, _ = memory.series_at(eta, 10)
    lam = (math.sqrt(5) - 1) / 2
    for j in range(11):
        factor = math.sqrt(lam**j * math.sqrt(1 - lam**2) / (2**j * math.factorial(j)))
        assert y[j] == pytest.approx(
            factor * np.exp((lam - 1) * eta**2) * eval_hermite(j, eta), abs=1e-12
        )


def test_series_converges_to_the_gaussian_overlap():
    eta = np.linspace(-2, 2, 41)
    assert theory.decoherence_series(eta, 40) == pytest.approx(
        np.exp(-((eta[:, None] - eta) ** 2)), abs=1e-8
    )


def test_without_decoherence_the_direct_integral_is_rabis_formula():
    time, coupling, gap = np.linspace(0, 10, 2001), 0.4, 0.9
    low, _ = theory.memory_direct(time[1], coupling + 0 * time, 0 * time, gap * time)
    rabi = math.hypot(2 * coupling, gap)
    assert 1 - low == pytest.approx((2 * coupling / rabi * np.sin(rabi * time / 2)) ** 2, abs=1e-4)


@pytest.mark.parametrize("frequencies", [[1.0], [1.4, 0.6]])
def test_series_equals_the_direct_integral(frequencies):
    time = np.linspace(0, 10, 2001)
    path = time[1], 0.5 * np.sin(time) + 0.2, 1.5 * np.sin(0.4 * time), np.outer(frequencies, time)
    direct, _ = theory.memory_direct(*path)
    assert np.ptp(direct) > 0.3
    assert theory.memory_series(*path, terms=40)[0] == pytest.approx(direct, abs=5e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "phase", ["midpoint", "active", "printed", "literal", "gap", "semiclassical"]
)
def test_a_trajectory_solves_equation_40_along_its_own_path(phase):
    """The path's phases are rebuilt here from the definitions, across a hop."""
    method = shsim.VirtualPacket.release_1_0(zeta=1e-3, terms=40, phase=phase)
    history = next(
        h
        for seed in range(50)
        if events(h := shsim.trace("sac", 15, method, seed=seed, dt=0.5), "hop")
    )
    paired, table = np.isfinite(history.eta), history.model.adiabats
    real, virtual = history.position[paired], history.virtual_position[paired]
    velocity, middle = history.momentum[paired] / 2000, (real + virtual) / 2
    where = middle if phase == "midpoint" else real
    coupling = np.gradient(where, 0.5) * np.interp(where, table.x, table.couplings[0])
    gap = np.interp(middle if phase in ("midpoint", "printed") else real, table.x, table.gaps[0])
    shift = (1 - 2 * history.state[paired]) * (gap / velocity) ** 2 / 4000
    phases = cumulative_trapezoid(gap + shift * (phase == "active"), dx=0.5, initial=0)
    if phase == "literal":
        phases = phases + np.outer([1, -1], cumulative_trapezoid(abs(shift), dx=0.5, initial=0))
    if phase == "semiclassical":  # the integral of (p_low - p_high) dx
        own, up = history.momentum[paired], 1 - 2 * history.state[paired]
        full = up * (own - np.sqrt(own**2 - 4000 * up * gap)) * velocity
        weight = 1 / (1 + (4 / (own * 20 / 15)) ** 4)
        phases = cumulative_trapezoid(gap + weight * (full - gap), dx=0.5, initial=0)
    if phase == "printed":
        phases = phases + np.outer([1, -1], gap / velocity * (real - virtual) / 2)
    direct, _ = theory.memory_direct(0.5, coupling, (real - virtual) / (2 * 20 / 15), phases)
    assert history.populations[paired, 0] == pytest.approx(direct, abs=2e-3)


def test_markov_rates_obey_detailed_balance():
    temperature, jump = 0.8, 4.0
    tau = decoherence_time(jump, 1 / math.sqrt(2 * temperature))
    for gap in np.linspace(0.1, 3, 7):
        up, down = (markov_rate(drop, 0.3, jump, tau) for drop in (-gap, gap))
        assert up / down == pytest.approx(math.exp(-gap / temperature))
        s = np.linspace(0, 8 * tau, 2001)
        integral = np.trapezoid(np.cos((gap - jump**2 / 2) * s) * np.exp(-((s / tau) ** 2)), s)
        assert down == pytest.approx(2 * 0.3**2 * integral)


@pytest.mark.parametrize("short", range(3))
@pytest.mark.parametrize("solve", [theory.memory_direct, partial(theory.memory_series, terms=5)])
def test_a_path_whose_parts_differ_in_length_is_refused(solve, short):
    path = [np.ones(9 - (part == short)) for part in range(3)]
    with pytest.raises(ValueError, match="one value for every step"):
        solve(0.1, *path)


@pytest.mark.parametrize("solve", [theory.memory_direct, partial(theory.memory_series, terms=40)])
def test_a_phase_may_be_constant_but_not_complex(solve):
    """With no phase and no separation, the states just turn by the integral of the coupling."""
    path = 0.001, np.ones(1001), np.zeros(1001)
    assert solve(*path, 0.0)[0][-1] == pytest.approx(math.cos(1) ** 2, abs=1e-4)
    with pytest.raises(ValueError, match="must be real"):
        solve(*path, np.full(1001, 1j))

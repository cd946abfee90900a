"""The accuracy that we ask of the methods in scattering. These are our targets, not the paper's claims."""

import functools

import numpy as np
import pandas as pd
import pytest
from scipy.signal import find_peaks

import shsim
from helpers import ROOT, allow_trapped, missed, published, run_cells
from shsim import VirtualPacket, theory
from studies import random_models
from studies.comparison import average, by_method, case, measure, worst
from studies.curves import error
from studies.report import mean

pytestmark = allow_trapped
ZETAS = {"sac": 1e-4, "dac": 1e-2, "ecr": 1e-3}
ECR = [*range(5, 27), *range(31, 37)]


def miss(model, momenta, method=None, **options):
    run = shsim.scatter(model, momenta, method or VirtualPacket(ZETAS[model]), **options)
    return error(run, shsim.scatter(model, momenta, "exact"))


@pytest.mark.parametrize(
    ("model", "momenta", "allowed"),
    [
        ("sac", range(10, 36), 0.03),
        ("dac", range(12, 20), 0.05),
        ("dac", range(20, 51), 0.03),
        ("ecr", ECR, 0.03),
    ],
)
def test_the_replication_gives_the_papers_figures(model, momenta, allowed):
    assert miss(model, momenta, VirtualPacket.as_replicated(ZETAS[model])) < allowed


@pytest.mark.parametrize("past_the_node", [{"zeta": 1e-3}, {"exit_rule": "felt"}])
def test_past_the_node_the_print_beats_fssh_and_the_phase_makes_it_quantitative(past_the_node):
    momenta = range(20, 51, 2)
    printed = VirtualPacket.as_printed(**past_the_node)
    rephased = VirtualPacket.as_printed(**past_the_node, phase="semiclassical")
    assert printed.phase == "literal"
    assert miss("dac", momenta, printed) < miss("dac", momenta, "fssh")
    assert miss("dac", momenta, rephased) < 0.03


def test_the_replication_changes_two_options_and_no_more():
    printed, replicated = (
        VirtualPacket.as_printed().describe(),
        VirtualPacket.as_replicated().describe(),
    )
    assert dict(replicated.items() - printed.items()) == {
        "exit_rule": "felt",
        "phase": "semiclassical",
    }
    assert VirtualPacket.as_replicated(zeta=1e-3, veto=False) == VirtualPacket.as_printed(
        zeta=1e-3, veto=False, exit_rule="felt", phase="semiclassical"
    )


def test_the_printed_and_the_replicated_algorithm_keep_their_names_and_looks_in_a_plot():
    methods = VirtualPacket.as_printed(), VirtualPacket.as_replicated(), VirtualPacket()
    runs = [shsim.scatter("sac", 20, method, trajectories=8) for method in methods]

    def colours(first, *others):
        bars, names = first.plot(*others).axes[0].get_legend_handles_labels()
        return {name: bar[0].get_color() for name, bar in zip(names, bars, strict=True)}

    assert list(colours(*runs)) == ["as printed", "as replicated", "virtual"]
    assert colours(*runs) == colours(runs[0]) | colours(runs[2], runs[1])


@pytest.mark.parametrize(("model", "crossings"), [("sac", 1), ("dac", 2), ("ecr", 0)])
def test_tullys_models_have_their_crossings_and_both_solvers_agree_on_them(model, crossings):
    gap = np.ptp(getattr(shsim.models, model)().energies(np.linspace(-10, 10, 2001)), axis=1)
    assert len(find_peaks(-gap, prominence=1e-4)[0]) == crossings
    assert miss(model, 20, shsim.Exact("split-operator")) < 1e-3


@pytest.mark.parametrize(
    ("model", "momenta", "initial", "allowed"),
    [
        ("sac", range(10, 36), "fixed", 0.02),
        ("sac", range(10, 36), "wigner", 0.02),
        ("dac", range(12, 20), "fixed", 0.04),
        ("dac", range(12, 20), "wigner", 0.04),
        ("dac", range(20, 51), "wigner", 0.04),
        ("ecr", ECR, "fixed", 0.025),
        ("ecr", range(5, 37), "wigner", 0.03),
    ],
)
def test_virtual_is_accurate_on_tullys_models(model, momenta, initial, allowed):
    assert miss(model, momenta, initial=initial) < allowed


def test_virtual_has_under_half_of_fsshs_error_on_dac():
    assert miss("dac", range(20, 51)) < min(0.03, miss("dac", range(20, 51), "fssh") / 2)


@pytest.mark.parametrize("initial", ["fixed", "wigner"])
def test_virtual_is_in_phase_on_dac(initial):
    momenta, shifts = np.arange(14, 20), np.linspace(-4, 4, 161)
    run, wave = (
        shsim.scatter("dac", momenta, initial=initial),
        shsim.scatter("dac", np.linspace(10, 30, 201), "exact"),
    )
    peaks = wave.momenta[find_peaks(wave.transmitted[:, 0], prominence=0.01)[0]]
    moved = np.interp(momenta - shifts[:, None], wave.momenta, wave.transmitted[:, 0])
    lag = shifts[((moved - run.transmitted[:, 0]) ** 2).sum(axis=1).argmin()]
    assert abs(lag) < (peaks[1] - peaks[0]) / 8


@pytest.mark.parametrize(
    ("momentum", "initial"),
    [
        *((p, "wigner") for p in (8, 8.5, 9)),
        (8, "fixed"),
        (8.5, "fixed"),
        pytest.param(9, "fixed", marks=missed("half of the packet is under the threshold")),
    ],
)
def test_virtual_is_accurate_near_the_threshold_of_sac(momentum, initial):
    assert miss("sac", momentum, initial=initial, trajectories=16384) < 0.04


def test_virtual_leaves_nothing_trapped_near_that_threshold():
    run = shsim.scatter("sac", [8, 8.5, 9], VirtualPacket(1e-4), trajectories=16384)
    assert run.unfinished.max() < 1e-3


def test_the_semiclassical_phase_is_the_best_reading():
    ranges = [
        ("sac", [10, 11, 13, 16, 20, 27, 35]),
        ("dac", [12, 14, 15, 16, 17, 18, 19]),
        ("dac", [20, 23, 26, 29, 32, 35, 40, 50]),
        ("ecr", [5, 7, 12, 19, 26]),
    ]
    means = [
        np.mean([miss(model, p, VirtualPacket(ZETAS[model], phase=phase)) for model, p in ranges])
        for phase in ("semiclassical", "active", "midpoint", "literal", "printed")
    ]
    assert np.argmin(means) == 0


@missed("five terms leave 0.026 at the separations that these models reach")
def test_five_terms_give_the_overlap_itself():
    cases = {"sac": [10, 15, 25], "dac": [16, 20, 30, 40], "ecr": [10, 20, 32]}
    reach = max(
        np.nanmax(np.abs(shsim.trace(model, p, VirtualPacket(ZETAS[model]), seed=seed).eta))
        for model, momenta in cases.items()
        for p in momenta
        for seed in range(4)
    )
    eta = np.linspace(-reach, reach, 121)
    true = np.exp(-((eta[:, None] - eta) ** 2))
    assert theory.decoherence_series(eta, 5) == pytest.approx(true, abs=0.01)


def test_forty_terms_give_the_direct_integral():
    sac, (x, dx) = shsim.models.sac().adiabats, np.linspace(-3, 3, 8000, retstep=True)
    dt, gap = dx / 0.01, np.interp(x, sac.x, sac.gaps[0])
    coupling, phase = 0.01 * np.interp(x, sac.x, sac.couplings[0]), dt * (np.cumsum(gap) - gap / 2)
    path = dt, coupling, np.linspace(0, 2, len(x)), phase
    assert abs(theory.memory_series(*path, 40)[0][-1] - theory.memory_direct(*path)[0][-1]) < 1e-5


@pytest.fixture(scope="module")
def on_random():
    """A method's rows on the 100 random models. Notebook 8's are read, and not run again."""
    shown = pd.read_csv(ROOT / "figures/comparison_random.csv")
    means = published("comparison_ranking")["Mean error"].to_dict()
    assert by_method(shown, average) == pytest.approx(means, abs=6e-4)
    cases = [case(*random_models.problem(3, index)) for index in range(100)]
    others = {"virtual-overlap": "virtual-overlap", "edc of amplitudes": "edc"}
    rows = pd.concat([shown, measure(cases, others, trajectories=512)])
    return lambda method: rows[rows.method == method]


def gain(on_random, better, worse):
    return mean(
        on_random(worse).groupby("model").miss.mean()
        - on_random(better).groupby("model").miss.mean()
    )


@pytest.mark.parametrize(
    ("better", "worse"),
    [("virtual", "fssh"), ("virtual-overlap", "virtual"), ("edc", "edc of amplitudes")],
)
def test_one_method_clearly_beats_another_on_random_models(on_random, better, worse):
    ahead = gain(on_random, better, worse)
    assert ahead > 3 * ahead.error


def test_virtual_overlap_is_as_accurate_as_bcsh_on_them(on_random):
    assert gain(on_random, "virtual-overlap", "bcsh") > -1e-3


def test_virtual_is_accurate_on_them(on_random):
    rows = on_random("virtual")
    two, three = rows.groupby("states").miss.mean()
    assert two < 0.015 and three < 0.035 and worst(rows) < 0.25


def test_virtual_overlap_halves_bcshs_error_on_the_double_arch_from_a_fixed_start():
    overlap, bcsh = (
        miss("double_arch", range(31, 40), m, trajectories=1024)
        for m in ("virtual-overlap", "bcsh")
    )
    assert overlap < bcsh / 2


def test_virtual_gets_the_flow_of_superexchange_to_the_top_state():
    virtual, exact = (
        shsim.scatter("superexchange", 14, m, initial="wigner", trajectories=8192).transmitted[0, 2]
        for m in ("virtual", "exact")
    )
    assert virtual == pytest.approx(exact, rel=0.3)


@pytest.mark.parametrize(
    ("model", "momenta"),
    [
        ("sac", range(8, 36)),
        ("dac", range(10, 51)),
        ("ecr", range(8, 37)),
        ("dumbbell", range(8, 37, 2)),
        ("double_arch", range(8, 41, 2)),
    ],
)
def test_bcsh_is_accurate_on_the_standard_two_state_models(model, momenta):
    assert miss(model, momenta, "bcsh", initial="wigner", trajectories=4096) < 0.015


@missed("resonances at p0 = 14 and a barrier's top at 18 are quantum effects of the nuclei")
def test_some_method_is_accurate_on_model_x():
    names = "bcsh virtual virtual-overlap fssh pc-fssh edc mash ehrenfest".split()
    start = {"initial": "wigner", "trajectories": 1024}
    momenta = range(12, 41, 2)
    assert any(all(miss("model_x", p, name, **start) < 0.03 for p in momenta) for name in names)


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


def test_plain_numpy_and_the_package_agree():
    differences = published("algorithm_differences").iloc[:, 0]
    assert len(differences) == 3 and differences.max() < 4


def test_they_agree_on_three_rules_of_the_extension_too():
    own = run_cells("17", until="rows = [")

    def phase(pes, real):
        return pes.gap(real.R) + (1 - 2 * real.n) * own["jump"](pes, real) ** 2 / (2 * own["M"])

    def inside(pes, real, virtual, zeta, sigma):
        overlapping = np.abs(real.R - virtual.R) < 2 * sigma
        return own["inside_as_printed"](pes, real, virtual, zeta, sigma) | overlapping

    rows = own["compare"](
        "",
        lambda zeta: VirtualPacket.as_printed(
            zeta=zeta, phase="active", veto=False, exit_rule="parted"
        ),
        functools.partial(own["virtual_packets"], inside=inside, phase=phase, veto=False),
    )
    assert max(abs(numpy - package) / noise for *_, numpy, noise, package in rows) < 4

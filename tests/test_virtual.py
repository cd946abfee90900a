import math
from dataclasses import dataclass

import numpy as np
import pytest

import shsim
from helpers import ROOT, allow_trapped, assert_within, channels, events
from shsim import VirtualPacket
from shsim.methods.virtual.options import AS_PRINTED
from studies import random_models


@pytest.mark.slow
@allow_trapped
@pytest.mark.parametrize(
    ("model", "momenta", "initial", "allowed"),
    [
        ("sac", [10, 18, 35], "fixed", 0.02),
        ("sac", [8, 9, 10, 18], "wigner", 0.02),
        ("dac", [20, 25, 35], "fixed", 0.03),
        ("dac", [20, 34], "wigner", 0.04),
        ("dac", [15, 18], "fixed", 0.04),
        ("ecr", [6, 17, 26, 32], "fixed", 0.025),
        ("ecr", [10, 28], "wigner", 0.03),
    ],
)
def test_the_default_is_as_accurate_as_promised(model, momenta, initial, allowed):
    """The standard errors are 0.005 or less, a fraction of what is allowed."""
    result = shsim.scatter(model, momenta, trajectories=4096, initial=initial)
    exact = shsim.scatter(model, momenta, "exact")
    assert result.transmitted == pytest.approx(exact.transmitted, abs=allowed)
    assert result.reflected == pytest.approx(exact.reflected, abs=allowed)


def test_nothing_stays_in_the_upper_well_of_sac():
    assert_within(result := shsim.scatter("sac", 8), shsim.scatter("sac", 8, "exact"), 0.04)
    assert result.unfinished[0] == 0


@pytest.mark.slow
def test_a_very_weak_crossing_has_no_floor():
    model, n = shsim.models.sac(c=2e-5), 10**5
    expected = n * shsim.scatter(model, 30, "exact").transmitted[0, 0]
    counts = [
        n
        * shsim.scatter(model, 30, VirtualPacket(normalise=flag), trajectories=n).transmitted[0, 0]
        for flag in (True, False)
    ]
    assert expected == pytest.approx(0.5, abs=0.1)
    assert counts[0] < expected + 5 * math.sqrt(expected) + 1 < counts[1]


def test_without_d_shift_or_resets_three_states_obey_the_schroedinger_equation():
    """The same seed gives FSSH the same hops, so the two share no electronic code but one path."""
    plain = VirtualPacket(
        1e-12, phase="gap", exit_rule="never", frustrated="keep", decoherence=False
    )
    ours, fssh = (shsim.trace("superexchange", 14, m, seed=2, dt=2) for m in (plain, "fssh"))
    assert fssh.populations.max(axis=0).min() > 0.005
    assert ours.populations == pytest.approx(fssh.populations, abs=1e-6)


@pytest.mark.slow
def test_three_states_together_carry_superexchange():
    options = {"initial": "wigner", "trajectories": 16384}
    exact, together, pairwise = (
        shsim.scatter("superexchange", 14, method, **options)
        for method in ("exact", "virtual", VirtualPacket(partners="one"))
    )
    noise = 5 * together.transmitted_error[0, 2]
    assert together.transmitted[0, 2] == pytest.approx(exact.transmitted[0, 2], abs=noise + 0.002)
    assert pairwise.transmitted[0, 2] < exact.transmitted[0, 2] / 2


def test_a_thermostat_leads_to_boltzmann_unless_the_virtual_packet_has_a_veto():
    bath = shsim.models.spin_boson(3, bias=0.8, tunnelling=0.6, cutoff=2, strength=2 / 3)
    y = np.linspace(-12, 12, 2001)
    upper, lower = (np.exp(-y * y / 2 - sign * np.hypot(0.8 + y, 0.6)).sum() for sign in (1, -1))

    def miss(method):
        start = {"friction": 1, "trajectories": 128}
        runs = (shsim.relax(bath, range(100, 251, 5), method, seed=k, **start) for k in range(8))
        late = [run.adiabatic[:, 1].mean() for run in runs]
        return abs(np.mean(late) - upper / (upper + lower)), np.std(late, ddof=1) / math.sqrt(8)

    default, noise = miss(VirtualPacket())
    assert default < 0.005 + 5 * noise < 0.05 < miss(VirtualPacket(veto=True))[0]


def test_a_diabatic_start_is_exactly_that():
    run = shsim.relax(shsim.models.spin_boson(5), [0, 0.01], "virtual", trajectories=512)
    assert run.diabatic[0] == pytest.approx([1, 0], abs=1e-12)
    assert run.diabatic[1, 0] == pytest.approx(1, abs=5 * run.diabatic_error[1, 0] + 1e-4)


@pytest.mark.slow
@allow_trapped
@pytest.mark.parametrize("name", ["default", "printed", "relaxation"])
def test_the_settings_that_release_1_0_saved_repeat_its_reading(name):
    """Release 1.0 wrote these files. On a line few trajectories differ; with modes the step does."""
    saved = shsim.load(ROOT / f"tests/data/virtual-{name}-v1.json")
    call = shsim.relax if name == "relaxation" else shsim.scatter
    again = call(**saved.settings)
    noise = np.hypot(again.adiabatic_error, saved.adiabatic_error) if name == "relaxation" else 0
    assert np.abs(again.to_frame() - saved.to_frame()).to_numpy().max() < 0.005 + 3 * np.max(noise)
    today = call(**saved.settings | {"method": "virtual"})
    assert np.abs(today.to_frame() - saved.to_frame()).to_numpy().max() > 0.03
    assert len(saved.plot(today).legends[0].texts) == 2


@pytest.mark.slow
@allow_trapped
def test_they_do_on_three_states_too():
    """The file's slower momentum is left out, since its trapped trajectories take long."""
    saved = shsim.load(ROOT / "tests/data/virtual-three-states-v1.json")
    again = shsim.scatter(**saved.settings | {"momenta": saved.momenta[-1]})
    assert channels(again)[0] == pytest.approx(channels(saved)[-1], abs=0.005)


def test_only_the_full_settings_of_release_1_0_stand_for_its_defaults():
    named = shsim.scatter("sac", 20, {"name": "virtual", "zeta": 1e-3}, trajectories=8)
    assert named.settings["method"] == VirtualPacket(1e-3).describe()
    saved = shsim.load(ROOT / "tests/data/virtual-printed-v1.json").settings | {
        "trajectories": 8,
        "momenta": 30,
    }
    again = shsim.scatter(**saved)
    assert again.settings["method"] == VirtualPacket.as_printed(phase="printed").describe()
    assert again.plot().legends[0].texts[0].get_text() == "as printed, phase=printed"


def test_trace_shows_every_virtual_packet_with_its_spawns_and_resets():
    history = shsim.trace("model_x", 30, VirtualPacket(1e-4))
    alive = np.isfinite(history.virtual_positions)
    assert alive.sum(axis=1).max() == 2
    in_play = np.eye(3, dtype=int)[np.full(len(alive), history.state[0])]
    for event in history.events:
        if event.kind in ("spawn", "reset"):
            in_play[event.step :, event.partner] += 1 if event.kind == "spawn" else -1
    assert (in_play == alive + np.eye(3)[history.state]).all()
    assert history.to_frame().virtual_position_2.count() == alive[:, 2].sum() > 0
    dashed = [line for line in history.plot().axes[0].lines if line.get_linestyle() == "--"]
    assert sum(np.isfinite(line.get_ydata()).sum() for line in dashed) == alive.sum()


def test_for_fast_packets_it_becomes_fssh():
    method = VirtualPacket(1e-4, 30)
    assert_within(
        shsim.scatter("dac", 150, method, width=5), shsim.scatter("dac", 150, "fssh"), 0.003
    )


def test_the_literal_exit_rule_resets_at_the_node_of_dac():
    def resets_at_the_node(rule):
        method = VirtualPacket(exit_rule=rule)
        histories = [shsim.trace("dac", 30, method, seed=seed) for seed in range(6)]
        return [
            e for history in histories for e in events(history, "reset") if abs(e.position) < 0.5
        ]

    assert resets_at_the_node("literal") and not resets_at_the_node("felt")


def test_the_virtual_packet_is_born_at_the_threshold_with_the_real_ones_energy():
    history = shsim.trace("sac", 20, VirtualPacket(1e-3), dt=1)
    step, table = events(history, "spawn")[0].step, history.model.adiabats
    massey = np.interp(history.position[step], table.x, np.abs(table.couplings[0] / table.gaps[0]))
    assert massey * history.momentum[step] / 2000 == pytest.approx(1e-3, rel=0.07)
    alive = np.isfinite(history.virtual_state)
    assert (history.virtual_state[alive] == 1 - history.state[alive]).all()
    surfaces = history.model.energies(history.virtual_position[alive])
    potential = np.choose(history.virtual_state[alive].astype(int), surfaces.T)
    assert potential + history.virtual_momentum[alive] ** 2 / 4000 == pytest.approx(0.09, abs=1e-6)


def test_the_linear_jump_is_equation_12():
    history = shsim.trace("sac", 20, VirtualPacket(jump="linear"))
    step = events(history, "spawn")[0].step
    gap, momentum = np.ptp(history.model.energies(history.position[step])), history.momentum[step]
    assert history.virtual_momentum[step] == pytest.approx(
        momentum - gap * 2000 / momentum, rel=1e-6
    )


def test_on_ecr_a_reflected_packet_is_paired_twice():
    history = next(
        h
        for seed in range(30)
        if (h := shsim.trace("ecr", 15, VirtualPacket(exit_rule="felt"), seed=seed)).momentum[-1]
        < 0
    )
    kinds = [event.kind for event in history.events if event.kind in ("spawn", "reset")]
    assert kinds == ["spawn", "reset", "spawn", "reset"]


def test_the_pair_waits_for_its_midpoint_at_a_narrow_crossing():
    model, momenta = random_models.problem(2, 30)  # a barrier delays the virtual packet first
    exact = shsim.scatter(model, momenta[1], "exact")
    assert exact.transmitted[0, 1] > 0.9
    assert shsim.scatter(
        model, momenta[1], VirtualPacket.release_1_0()
    ).transmitted == pytest.approx(exact.transmitted, abs=0.05)


@dataclass(frozen=True)
class EachByItself(VirtualPacket):
    """A subclass does not share the common path."""


@allow_trapped
@pytest.mark.parametrize(
    ("model", "momentum", "options", "settings"),
    [
        ("sac", 8, AS_PRINTED, {}),  # some are trapped
        ("dac", -30, {}, {"state": 1, "sampling": "random"}),
        ("ecr", 20, {}, {}),
        ("model_x", 25, {}, {}),
        ("sac", 20, {}, {"max_time": 1100}),  # time runs out among the hops
        ("sac", 20, {}, {"max_time": 2030}),  # and just after the scout has left
        (shsim.models.sac(c=0.03), 12, {}, {}),  # few hop
    ],
)
def test_sharing_the_common_path_changes_no_trajectory(model, momentum, options, settings):
    assert VirtualPacket.shares_common_path and not EachByItself.shares_common_path
    shared, apart = (
        shsim.scatter(model, momentum, kind(**options), trajectories=400, **settings).to_frame()
        for kind in (VirtualPacket, EachByItself)
    )
    assert shared.to_numpy() == pytest.approx(apart.to_numpy(), abs=1e-12)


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

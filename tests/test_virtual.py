import numpy as np
import pytest

import shsim
from helpers import allow_trapped, assert_within, events
from studies import random_models


@allow_trapped
@pytest.mark.parametrize(
    ("model", "momenta", "initial", "allowed"),
    [
        ("sac", [10, 18, 35], "fixed", 0.02),
        ("sac", [10, 18], "wigner", 0.02),
        ("dac", [20, 25, 35], "fixed", 0.03),
        ("dac", [20, 34], "wigner", 0.04),
        ("dac", [15, 18], "fixed", 0.11),
        ("ecr", [6, 17, 26, 32], "fixed", 0.025),
        ("ecr", [10, 28], "wigner", 0.03),
    ],
)
def test_the_default_is_as_accurate_as_promised(model, momenta, initial, allowed):
    result = shsim.scatter(model, momenta, trajectories=16384, initial=initial)
    exact = shsim.scatter(model, momenta, "exact")
    assert result.transmitted == pytest.approx(exact.transmitted, abs=allowed)
    assert result.reflected == pytest.approx(exact.reflected, abs=allowed)


def test_for_fast_packets_it_becomes_fssh():
    method = shsim.VirtualPacket(1e-4, 30)
    assert_within(
        shsim.scatter("dac", 150, method, width=5), shsim.scatter("dac", 150, "fssh"), 0.003
    )


def test_the_literal_exit_rule_resets_at_the_node_of_dac():
    def resets_at_the_node(rule):
        method = shsim.VirtualPacket(exit_rule=rule)
        histories = [shsim.trace("dac", 30, method, seed=seed) for seed in range(20)]
        return [
            e for history in histories for e in events(history, "reset") if abs(e.position) < 0.5
        ]

    assert resets_at_the_node("literal") and not resets_at_the_node("felt")


def test_the_virtual_packet_is_born_at_the_threshold_with_the_real_ones_energy():
    history = shsim.trace("sac", 20, shsim.VirtualPacket(1e-3), dt=1)
    step, table = events(history, "spawn")[0].step, history.model.adiabats
    massey = np.interp(history.position[step], table.x, np.abs(table.couplings[0] / table.gaps[0]))
    assert massey * history.momentum[step] / 2000 == pytest.approx(1e-3, rel=0.07)
    alive = np.isfinite(history.virtual_state)
    assert (history.virtual_state[alive] == 1 - history.state[alive]).all()
    surfaces = history.model.energies(history.virtual_position[alive])
    potential = np.choose(history.virtual_state[alive].astype(int), surfaces.T)
    assert potential + history.virtual_momentum[alive] ** 2 / 4000 == pytest.approx(0.09, abs=1e-6)


def test_the_linear_jump_is_equation_12():
    history = shsim.trace("sac", 20, shsim.VirtualPacket(jump="linear"))
    step = events(history, "spawn")[0].step
    gap, momentum = np.ptp(history.model.energies(history.position[step])), history.momentum[step]
    assert history.virtual_momentum[step] == pytest.approx(
        momentum - gap * 2000 / momentum, rel=1e-6
    )


def test_on_ecr_a_reflected_packet_is_paired_twice():
    history = next(
        h for seed in range(30) if (h := shsim.trace("ecr", 15, seed=seed)).momentum[-1] < 0
    )
    kinds = [event.kind for event in history.events if event.kind in ("spawn", "reset")]
    assert kinds == ["spawn", "reset", "spawn", "reset"]


def test_the_pair_waits_for_its_midpoint_at_a_narrow_crossing():
    model, momenta = random_models.problem(2, 30)  # a barrier delays the virtual packet first
    exact = shsim.scatter(model, momenta[1], "exact")
    assert exact.transmitted[0, 1] > 0.9
    assert shsim.scatter(model, momenta[1]).transmitted == pytest.approx(
        exact.transmitted, abs=0.05
    )

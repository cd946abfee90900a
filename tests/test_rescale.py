"""`rescale="velocity"` pays for a hop by scaling the whole velocity."""

import numpy as np
import pytest

import shsim
from helpers import channels
from shsim.kernels import hops, nuclei
from shsim.kernels.modes import modes
from shsim.methods.base import Clock, Start, resolve

X = np.array([[0.0, 1], [1, 0]])
Z = np.diag([1.0, -1])
# At q = 0 the gap is 1, and the coupling vector is the first mode. The last mode is not coupled.
MODEL = shsim.VibronicModel([1, 0.7, 1.3], -0.5 * Z, [0.5 * X, 0.4 * Z, 0 * Z])
SURFACES = modes(MODEL, 0.0, 0.0)


def hop(momentum, state, along_velocity, reverse=False):
    """The state and the momentum after an attempt to hop at q = 0."""
    packets = nuclei.new_packets(SURFACES, np.zeros((3, 1)), np.c_[momentum], state, [0])
    hops.attempt_hop(SURFACES, packets, 0, 1 - state, 0.0, reverse, along_velocity)
    return packets.state[0], packets.momentum[:, 0]


@pytest.mark.parametrize(("state", "kinetic_after"), [(0, 1.625), (1, 3.625)])
def test_a_hop_scales_the_whole_momentum(state, kinetic_after):
    before = np.array([0.5, -1, 2])
    new_state, after = hop(before, state, along_velocity=True)
    assert new_state == 1 - state
    assert after == pytest.approx(before * np.sqrt(kinetic_after / 2.625))


def test_the_default_cannot_draw_on_the_other_modes():
    state, after = hop([0.5, -1, 2], 0, along_velocity=False, reverse=True)
    assert state == 0
    assert after == pytest.approx([-0.5, -1, 2])


@pytest.mark.parametrize(("reverse", "sign"), [(False, 1), (True, -1)])
def test_a_frustrated_hop_keeps_or_reverses_the_whole_momentum(reverse, sign):
    before = np.array([0.5, -1, 0.8])
    state, after = hop(before, 0, along_velocity=True, reverse=reverse)
    assert state == 0
    assert after == pytest.approx(sign * before)


def test_a_packet_at_rest_hops_down_along_the_coupling():
    state, after = hop([0.0, 0, 0], 1, along_velocity=True)
    assert state == 0
    assert np.abs(after) == pytest.approx([np.sqrt(2), 0, 0], abs=1e-9)


def energies(packets):
    """The total energy of each trajectory, by NumPy's eigenvalues, and that of its uncoupled mode."""
    q = packets.position
    in_modes = (packets.momentum**2 + (MODEL.frequencies[:, None] * q) ** 2) / 2
    levels = np.linalg.eigvalsh(MODEL.constant + np.einsum("ki,kmn->imn", q, MODEL.linear))
    return in_modes.sum(axis=0) + np.choose(packets.state, levels.T), in_modes[-1]


@pytest.mark.parametrize("kind", [shsim.FSSH, shsim.EnergyDecoherence])
@pytest.mark.parametrize("frustrated", ["keep", "reverse"])
@pytest.mark.parametrize("rescale", ["coupling", "velocity"])
def test_a_run_keeps_its_energy_and_only_the_velocity_shares_it_with_an_uncoupled_mode(
    kind, frustrated, rescale
):
    n = 200
    rng = np.random.default_rng(0)
    method = kind(frustrated, rescale=rescale)
    position, momentum = rng.normal(size=(2, 3, n))
    packets = nuclei.new_packets(SURFACES, position, momentum, 0, np.arange(n))
    draws = rng.random((method.draws(2), n))
    swarm = method.start(SURFACES, Start(packets, packets.place.basis.copy(), 1, draws))
    total, uncoupled = energies(swarm.packets)
    method.advance(SURFACES, swarm, Clock(0.005, 0, 2000), np.ones(3))
    total_after, uncoupled_after = energies(swarm.packets)
    assert swarm.thresholds.attempts.sum() > n / 2
    assert total_after == pytest.approx(total, abs=2e-3)
    has_shared = np.abs(uncoupled_after - uncoupled).max() > 1e-6
    assert has_shared == (rescale == "velocity")


@pytest.mark.parametrize("kind", [shsim.FSSH, shsim.EnergyDecoherence])
def test_on_a_line_it_is_the_default(kind):
    default = shsim.scatter("sac", [7, 20], kind("reverse"), trajectories=256)
    scaled = shsim.scatter("sac", [7, 20], kind("reverse", rescale="velocity"), trajectories=256)
    assert np.array_equal(channels(scaled), channels(default))


def test_older_calls_and_settings_keep_their_meaning():
    method = shsim.EnergyDecoherence("reverse", 0.2, "populations")
    assert (method.constant, method.damps, method.rescale) == (0.2, "populations", "coupling")
    assert resolve({"name": "fssh", "frustrated": "keep"}, "relax") == shsim.FSSH()
    scaled = shsim.FSSH(rescale="velocity")
    assert resolve(scaled.describe(), "relax") == scaled


def test_an_unknown_way_to_rescale_is_refused():
    with pytest.raises(ValueError, match="rescale.*velocity"):
        shsim.FSSH(rescale="momentum")

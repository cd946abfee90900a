import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from scipy.linalg import expm

import shsim
from helpers import allow_trapped, assert_within, channels, events
from shsim.models import adiabats
from shsim.models.adiabats import pairs
from shsim.models.builtin import BUILT_IN
from shsim.models.packet import Incoming

METHODS = ["exact", "fssh", "virtual"]


@pytest.mark.parametrize("name", BUILT_IN)
def test_forces_and_couplings_match_finite_differences(name):
    model, h = BUILT_IN[name](), 1e-5
    table, nodes = model.adiabats, slice(37, -37, 101)
    (below, before), (above, after) = (
        np.linalg.eigh(model.hamiltonian(table.x[nodes] + s)) for s in (-h, h)
    )
    assert pytest.approx((below - above) / (2 * h), abs=1e-7) == table.forces[:, nodes].T
    overlaps = (before.mT @ after)[:, *pairs(model.states)]
    assert np.abs(table.couplings[:, nodes].T) == pytest.approx(
        np.abs(overlaps) / (2 * h), rel=2e-3, abs=1e-6
    )


def test_parameters_are_arguments():
    level, coupling = 0.02 * (1 - math.exp(-0.5)), 0.001 * math.exp(-3 * 0.25)
    model = shsim.models.sac(a=0.02, b=1, c=0.001, d=3, mass=900)
    assert model.hamiltonian(0.5) == pytest.approx(
        np.array([[level, coupling], [coupling, -level]])
    )
    assert model.mass == 900


@pytest.mark.slow
@allow_trapped
@pytest.mark.parametrize("method", METHODS)
def test_the_order_signs_and_offset_of_the_diabats_do_not_matter(method):
    model = shsim.models.model_x()
    one, expected = np.eye(model.states), channels(shsim.scatter(model, 26, method))
    flip = np.diag([-1] + [1] * (model.states - 1))
    for change in (lambda h: h[::-1, ::-1], lambda h: flip @ h @ flip, lambda h: h + 100 * one):
        other = shsim.Model(
            lambda x, change=change: change(model.hamiltonian(x)), 2000, model.bounds
        )
        assert channels(shsim.scatter(other, 26, method)) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_packet_from_the_right_sees_the_mirror_image(method):
    ecr = shsim.models.ecr()
    mirror = shsim.Model(lambda x: ecr.hamiltonian(-x), 2000, (-12, 16))
    options = {"state": 1, "initial": "wigner"}
    expected = channels(shsim.scatter(ecr, 15, method, **options))
    assert channels(shsim.scatter(mirror, -15, method, **options)) == pytest.approx(
        expected, abs=1e-3
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("coupling", [1e-6, 0])
@pytest.mark.parametrize("bounds", [(-10, 10), (-9.7, 10.1)], ids=["on a node", "between nodes"])
def test_at_a_trivial_crossing_the_packet_stays_on_its_diabat(method, coupling, bounds):
    model = shsim.models.sac(c=coupling, bounds=bounds)
    result = shsim.scatter(model, [13, 20, 31], method, initial="wigner")
    assert result.transmitted[:, 1] == pytest.approx(1, abs=1.5e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_diabat_is_kept_through_several_trivial_crossings(method):
    model = shsim.Model(lambda x: np.diag([0.02 * math.tanh(x), -0.01, 0.005, 0.012]))
    assert shsim.scatter(model, 25, method, initial="wigner").transmitted[0, 3] == pytest.approx(
        1, abs=3e-3
    )


@pytest.mark.parametrize("method", ["exact", "fssh", shsim.VirtualPacket(1e-4, 20)])
@pytest.mark.parametrize("coupling", [0.0005, 0.002, 0.005, 0.01, 0.015])
def test_a_linear_crossing_follows_landau_and_zener(method, coupling):
    slope, momentum = 0.01, 100

    def hamiltonian(x):
        v = coupling * math.exp(-((x / 14) ** 8))
        return [[slope * x, v], [v, -slope * x]]

    result = shsim.scatter(
        shsim.Model(hamiltonian, 2000, (-20, 20), flat_outside=True), momentum, method, width=2
    )
    velocity = math.sqrt(momentum**2 - 2 * 2000 * slope * 20) / 2000
    diabatic = math.exp(-2 * math.pi * coupling**2 / (2 * slope * velocity))
    assert_within(result, [1 - diabatic, diabatic, 0, 0], 0.003)


@pytest.mark.parametrize("method", ["fssh", "virtual"])
@pytest.mark.parametrize("mass", [1, 20_000])
def test_energy_is_conserved_at_a_hop_and_after_it(method, mass):
    model, momentum = shsim.models.sac(c=0.002, mass=mass), math.sqrt(2 * mass * 0.1)
    history = next(
        h
        for s in range(60)
        if events(h := shsim.trace(model, momentum, method, seed=s, width=1), "hop")
    )
    assert history.energy == pytest.approx(0.09, abs=2e-5)
    assert history.energy[-1] == pytest.approx(history.energy[0], abs=1e-11)


def test_eight_states():
    levels = 0.004 * np.arange(8)
    model = shsim.Model(
        lambda x: np.diag(levels) + 0.002 * math.exp(-x * x) * (1 - np.eye(8)), 2000, (-5, 5)
    )
    exact = shsim.scatter(model, 45, "exact", state=3)
    assert (exact.transmitted > 0.002).all()
    for method in ("fssh", "virtual"):
        assert_within(shsim.scatter(model, 45, method, state=3), exact, 0.01)


def test_virtual_changes_partner_from_region_to_region():
    history = shsim.trace("model_x", 30)
    spawns = events(history, "spawn")
    assert len({event.partner for event in spawns}) >= 2
    assert_within(shsim.scatter("model_x", 30), shsim.scatter("model_x", 30, "exact"), 0.03)


def test_a_wall_at_one_bound_is_no_slope_to_complain_of():
    def hamiltonian(x):
        wall, coupling = 0.3 * math.exp(-x), 0.003 * math.exp(-((x - 4) ** 2))
        return [[wall, coupling], [coupling, 0.4 * wall + 0.004]]

    model = shsim.Model(hamiltonian, 2000, (-1, 16))
    exact = shsim.scatter(model, -15, "exact")
    assert exact.reflected.sum() == pytest.approx(1) and exact.reflected.min() > 0.01
    assert channels(shsim.scatter(model, -15, shsim.Exact("split-operator"))) == pytest.approx(
        channels(exact), abs=5e-4
    )


@pytest.mark.parametrize("method", ["fssh", "virtual", "ehrenfest"])
@pytest.mark.parametrize("splitting", [1e-4, 1e-6, 0])
def test_a_diabat_is_kept_through_crossings_closer_than_a_usual_step(method, splitting):
    model = shsim.Model(
        lambda x: np.diag([0.01 * math.tanh(x - 0.1234), 0, splitting]), 2000, (-6, 6)
    )
    result = shsim.scatter(model, [20, 30], method, initial="wigner")
    assert result.transmitted[:, 2] == pytest.approx(1, abs=5e-3)


def test_a_hamiltonian_may_return_any_kind_of_number():
    model = shsim.Model(
        lambda x: [[Fraction(1, 100), Decimal("0.001")], [0.001, Fraction(x) / 1000]]
    )
    assert model.hamiltonian(3) == pytest.approx(np.array([[0.01, 0.001], [0.001, 0.003]]))


def test_a_tall_wall_does_not_hide_a_narrow_coupling_from_the_step():
    def model(left):
        def hamiltonian(x):
            wall, coupling = 80 * math.exp(-x), 0.002 * math.exp(-(((x - 12) / 0.15) ** 2))
            return [[wall, coupling], [coupling, wall + 0.002]]

        return shsim.Model(hamiltonian, 2000, (left, 22))

    tall, low = (Incoming(model(left), -15, 1, 0).step for left in (0, 6))
    assert tall == pytest.approx(low, rel=0.2)


def test_the_step_does_not_alias_the_phase_in_a_very_adiabatic_passage():
    def hamiltonian(x):
        cos, sin = math.cos(angle := 0.2 * math.tanh(x / 2)), math.sin(angle)
        return [[0.05 * cos, 0.05 * sin], [0.05 * sin, -0.05 * cos]]

    model = shsim.Model(hamiltonian, 1e6, (-20, 20))
    assert (
        shsim.scatter(model, [685, 1370], "ehrenfest", trajectories=8).transmitted[:, 1].max()
        < 1e-6
    )


@pytest.mark.parametrize("size", [0, 1e-6, 1e-3, 0.02, 2])
def test_rotations_are_the_matrix_exponential(size):
    turns, matrices = size * np.random.default_rng(0).normal(size=(20, 6)), np.zeros((20, 4, 4))
    matrices[:, *adiabats.pairs(4)] = turns
    assert adiabats.rotations(turns) == pytest.approx(expm(matrices - matrices.mT), abs=1e-10)

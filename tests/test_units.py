import math

import numpy as np
import pytest

import shsim
from shsim import AccuracyWarning, Model, units
from shsim.models.builtin import BUILT_IN


def test_kelvin_and_amu_have_their_codata_values():
    assert pytest.approx((3.1668116e-6, 1822.888486), rel=1e-7) == (units.KELVIN, units.AMU)


@pytest.mark.parametrize(
    ("mass", "message"),
    [
        (23, r"23 \* shsim.units.AMU, which is 41926"),
        (1.008, "in amu"),
        (1.67e-27, "kilograms.*1.006 amu"),
    ],
)
def test_a_mass_in_another_unit_draws_its_conversion(mass, message):
    with pytest.warns(AccuracyWarning, match=message):
        shsim.models.sac(mass=mass)


@pytest.mark.parametrize("name", ["sac", "dac", "ecr", "dumbbell", "double_arch", "model_x"])
@pytest.mark.parametrize("unit", [units.EV, units.KCAL_PER_MOL])
def test_a_hamiltonian_in_another_unit_draws_its_conversion(name, unit):
    model = BUILT_IN[name]()
    with pytest.warns(AccuracyWarning, match="multiply it by shsim.units.EV"):
        Model(lambda x: model.hamiltonian(x) / unit, 2000, model.bounds)


@pytest.mark.parametrize("kelvin", [10, 300])
def test_a_temperature_in_kelvin_draws_its_conversion(kelvin):
    with pytest.warns(AccuracyWarning, match=rf"temperature={kelvin} \* shsim.units.KELVIN"):
        shsim.relax("pyrazine", 0, "fssh", temperature=kelvin, trajectories=8)


def test_atomic_and_reduced_units_draw_no_warning(recwarn):
    for mass in (0.5, 1, 2, 30):
        Model(lambda x: [[3 * math.tanh(x), 1], [1, -3 * math.tanh(x)]], mass)
    Model(lambda x: np.diag([80 * math.exp(-x), 80 * math.exp(-x) + 0.1]), 23 * units.AMU, (0, 20))
    shsim.relax("pyrazine", 0, "fssh", temperature=300 * units.KELVIN, trajectories=8)
    for temperature, cutoff in ((1, 1), (300, 1), (10, 0.01)):
        bath = shsim.models.spin_boson(10, cutoff=cutoff)
        shsim.relax(bath, 0, "fssh", temperature=temperature, trajectories=8)
    assert not recwarn

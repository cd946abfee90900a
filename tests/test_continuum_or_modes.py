"""Which Hamiltonian `exact` solves for a bath: the user decides that, and the observables do not."""

import numpy as np
import pytest

import shsim
from helpers import dense_observables

TIMES = [0, 0.5, 1]
WARM = {"initial": "wigner", "temperature": 0.4}
TWO_MODES = shsim.models.spin_boson(2)


def test_observing_the_kinetic_energy_leaves_the_populations_and_says_whose_it_is():
    times = [0, 4, 8]  # long enough for two modes to differ from a continuum
    plain = shsim.relax(TWO_MODES, times, "exact", **WARM)
    with pytest.warns(shsim.AccuracyWarning, match="kinetic energy is that of the bath's discrete"):
        observed = shsim.relax(TWO_MODES, times, "exact", observe=["kinetic_energy"], **WARM)
    as_modes = shsim.Exact(bath="modes")
    of_modes = shsim.relax(TWO_MODES, times, as_modes, observe=["kinetic_energy"], **WARM)
    np.testing.assert_array_equal(observed.diabatic, plain.diabatic)
    np.testing.assert_array_equal(observed.kinetic_energy, of_modes.kinetic_energy)


def test_the_modes_can_be_asked_for():
    model = shsim.models.bath(
        [[0.5, 1], [1, -0.5]], [np.diag([1, -1])], reorganisation=0.2, cutoff=1, modes=2
    )
    run = shsim.relax(model, TIMES, shsim.Exact(bath="modes"), observe=["density"], **WARM)
    truth = dense_observables(model, TIMES, 16, [1, 0], [0, 0], [0, 0], WARM["temperature"])
    assert (np.abs(run.density - truth["density"]) < run.density_error).all()


@pytest.mark.parametrize(
    ("asked", "temperature", "solved", "solver"),
    [
        ("auto", 0, "modes", "oscillators"),
        ("auto", 1, "continuum", "hierarchy"),
        ("continuum", 0, "continuum", "hierarchy"),
        ("modes", 1, "modes", "matrix product"),
    ],
)
def test_the_result_records_the_choice(asked, temperature, solved, solver, tmp_path):
    method = shsim.Exact(bath=asked)
    run = shsim.relax(TWO_MODES, 0, method, initial="wigner", temperature=temperature)
    run.save(tmp_path / "run.json")
    for result in (run, shsim.load(tmp_path / "run.json"), shsim.relax(**run.settings)):
        assert (result.bath, result.solver) == (solved, solver)


def test_a_continuum_that_does_not_exist_is_refused():
    continuum = shsim.Exact(bath="continuum")
    with pytest.raises(ValueError, match="only discrete modes"):
        shsim.relax("pyrazine", 1, continuum, initial="wigner")
    with pytest.raises(ValueError, match="bath in equilibrium"):
        shsim.relax(TWO_MODES, 1, continuum, initial="wigner", position=[1, 0])
    with pytest.raises(ValueError, match="'bath' of Exact does not apply"):
        shsim.relax("morse1", 1, continuum, position=2.9, width=0.1)
    with pytest.raises(ValueError, match="'bath' of Exact does not apply"):
        shsim.scatter("sac", 20, continuum)


def test_only_an_exact_result_on_a_bath_records_one():
    assert shsim.relax("pyrazine", 0, "exact", initial="wigner").bath is None


def test_nobody_reads_the_adiabatic_populations_of_heom_untold(tmp_path):
    run = shsim.relax(TWO_MODES, TIMES, "exact", **WARM)
    run.save(tmp_path / "run.json")  # None of these three hands out the numbers, so none warns.
    loaded = shsim.load(tmp_path / "run.json")
    run.plot()
    assert "q = 0" in repr(run) and "q = 0" in run._repr_html_()
    for read in (lambda r: r.adiabatic, lambda r: r.curve("adiabatic", 1), lambda r: r.to_frame()):
        for result in (run, loaded):
            with pytest.warns(shsim.AccuracyWarning, match="those at q = 0") as caught:
                read(result)
            assert caught[0].filename == __file__

"""`relax` on a one-dimensional model."""

import math

import numpy as np
import pytest
from scipy.special import erf

import shsim
from shsim import Model
from shsim.methods.base import METHODS
from shsim.units import ANGSTROM, FEMTOSECOND

ALL = [name for name, kind in METHODS.items() if "scatter" in kind.runs_in]
Z, X = np.diag([1.0, -1.0]), np.array([[0.0, 1.0], [1.0, 0.0]])
MORSE = {"initial": "wigner", "position": 2.9, "width": 0.1}
# The diabatic populations of Morse model 1, from arkajitmandal/SemiClassical-NAMD on GitHub
PUBLISHED = {
    500: [0.967, 0.033, 0.0],
    750: [0.8133, 0.1867, 0.0],
    1000: [0.6487, 0.3513, 0.0],
    1500: [0.6055, 0.3902, 0.0044],
    1750: [0.6055, 0.3598, 0.0347],
    2500: [0.6055, 0.2297, 0.1648],
    3500: [0.6055, 0.2277, 0.1668],
}


@pytest.mark.parametrize(("method", "allowed"), [("exact", 0.002), ("virtual", 0.05)])
def test_morse_populations_match_published_values(method, allowed):
    run = shsim.relax("morse1", list(PUBLISHED), method, **MORSE)
    assert run.diabatic == pytest.approx(np.array(list(PUBLISHED.values())), abs=allowed)


@pytest.mark.slow
@pytest.mark.parametrize("method", ALL)
def test_an_uncoupled_packet_swings_through_a_crossing_as_a_coherent_state(method):
    """State 0 is a harmonic well, and the upper adiabat for x > 0. A third state crosses there too."""
    mass, frequency, times = 2000, 0.005, np.linspace(0, 2500, 11)
    model = Model(
        lambda x: mass * frequency**2 * x * x / 2 * np.eye(3) + 0.01 * x * np.diag([0, -1, -0.5]),
        mass,
        (-4, 4),
    )
    width = 1 / math.sqrt(mass * frequency)
    run = shsim.relax(
        model, times, method, initial="wigner", position=1, width=width, trajectories=1024
    )
    truth = (1 + erf(np.cos(frequency * times) / width)) / 2
    assert (np.abs(run.diabatic[:, 0] - 1) < 0.01 + 5 * run.diabatic_error[:, 0]).all()
    assert (np.abs(run.adiabatic[:, 2] - truth) < 0.015 + 5 * run.adiabatic_error[:, 2]).all()


@pytest.mark.parametrize("method", ["exact", "fssh", "ehrenfest", "mash", "virtual"])
def test_on_flat_surfaces_the_populations_are_rabis(method):
    model, times = Model(lambda x: 0.003 * Z + 0.004 * X), np.linspace(0, 600, 7)
    run = shsim.relax(model, times, method, initial="wigner", position=0, width=1)
    truth = 0.64 * np.sin(0.005 * times) ** 2
    assert (np.abs(run.diabatic[:, 1] - truth) < 1e-3 + 5 * run.diabatic_error[:, 1]).all()


@pytest.mark.parametrize("method", ["exact", "fssh", "virtual"])
def test_what_leaves_by_a_flat_end_is_kept_and_agrees_with_scatter(method):
    run = shsim.relax("sac", [9000], method, initial="wigner", position=-6.5, momentum=20, width=1)
    truth = shsim.scatter("sac", 20, "exact").transmitted
    allowed = 1e-3 if method == "exact" else 0.01 + 5 * run.adiabatic_error.max()
    assert run.adiabatic == pytest.approx(truth, abs=allowed)
    assert run.diabatic == pytest.approx(run.adiabatic[:, ::-1], abs=1e-6)


@pytest.mark.parametrize("method", ["exact", "fssh", "ehrenfest"])
def test_reaching_a_sloping_bound_is_reported(method):
    def model(**options):
        return Model(lambda x: np.diag([-0.01 * x, 0.1]), 2000, (-3, 3), **options)

    start = {"initial": "wigner", "position": 0, "width": 0.5, "trajectories": 64}
    with pytest.warns(shsim.AccuracyWarning, match="From t = 2000 on.*past x = 3"):
        run = shsim.relax(model(), [100, 2000], method, **start)
    assert run.diabatic.sum(axis=1) == pytest.approx(1, abs=1e-6)
    shsim.relax(model(flat_outside=True), [100, 2000], method, **start)


@pytest.mark.slow
def test_sodium_iodide_leaks_by_landau_and_zener_on_its_first_pass():
    model, start = shsim.models.nai(), 2.67 * ANGSTROM
    x = np.linspace(12, 14.5, 2001)
    h = model.hamiltonian(x)
    k = np.abs(h[:, 0, 0] - h[:, 1, 1]).argmin()
    speed = math.sqrt(2 * (model.hamiltonian(start)[1, 1] - h[k, 1, 1]) / model.mass)
    slope = np.gradient(h[:, 0, 0] - h[:, 1, 1], x)[k]
    leak = math.exp(-2 * math.pi * h[k, 0, 1] ** 2 / (speed * slope))
    options = {"state": 1, "initial": "wigner", "position": start, "width": 0.155}
    exact, virtual = (
        shsim.relax(model, 400 * FEMTOSECOND, m, **options) for m in ("exact", "virtual")
    )
    assert exact.adiabatic[0, 0] == pytest.approx(leak, rel=0.4)
    assert virtual.adiabatic == pytest.approx(
        exact.adiabatic, abs=0.005 + 5 * virtual.adiabatic_error.max()
    )


def test_a_run_repeats_from_its_file(tmp_path):
    own = Model(shsim.models.morse1().hamiltonian, 20_000, (2, 25))
    options = {"model": own, "times": [0, 900, 2000], "method": "fssh", "trajectories": 600} | MORSE
    run = shsim.relax(**options, workers=1)
    run.save(tmp_path / "run.json")
    loaded = shsim.load(tmp_path / "run.json")
    assert shsim.relax(**loaded.settings).to_frame().equals(run.to_frame())
    assert loaded.plot().axes[4].lines[0].get_ydata() == pytest.approx(run.diabatic[:, 2])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "markov"}, "does not apply to a one-dimensional Model.*virtual"),
        ({"initial": "classical"}, "Choose from: wigner, fixed"),
        ({"width": None}, "needs the wave packet's position and width"),
        ({"position": 2.1}, "three widths inside the bounds"),
        ({"temperature": 1}, "has no bath"),
        ({"state": 3}, "states are 0 to 2"),
        ({"model": "pyrazine"}, "are for a one-dimensional Model"),
    ],
)
def test_a_packet_that_cannot_be_run_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        shsim.relax(**{"model": "morse1", "times": 10, "method": "fssh"} | MORSE | arguments)

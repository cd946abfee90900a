"""The observables and the starts of `relax`, for trajectories and for every exact solver."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import shsim
from helpers import allow_markov, dense_observables, only_solver
from shsim import VibronicModel

Z, X = np.diag([1.0, -1.0]), np.eye(2)[::-1]
MEANS = ["density", "position", "momentum", "kinetic_energy", "energy"]
METHODS = ["fssh", "edc", "mash", "ehrenfest", "virtual"]
QUADRATIC = np.array([[0.02 * Z, 0.015 * X], [0.015 * X, -0.03 * np.eye(2)]])
MOLECULE = VibronicModel([1, 0.7], 0.3 * Z + 0.2 * X, [0.3 * Z, 0.2 * X], QUADRATIC, labels="S1 S2")
START = {
    "state": [1, 0.5 + 1j],
    "position": [0.6, -0.4],
    "momentum": [-0.3, 0.5],
    "initial": "wigner",
}
DENSITY = np.outer(START["state"], np.conj(START["state"])) / 2.25


def well(x):
    """One mode of the frequency 0.01 and the mass 2000, as a model on a line."""
    return (0.1 * x**2 + 0.3) * np.eye(2) + (0.002 + 0.01 * x) * Z + 0.003 * X


LINE = shsim.Model(well, mass=2000, bounds=(-2, 2))
PACKET = {"state": START["state"], "position": 0.2, "momentum": 2.0, "width": 20**-0.5}


def assert_within_errors(run, truth, errors=1, slack=0.0):
    for name, values in truth.items():
        allowed = errors * getattr(run, f"{name}_error") + slack + 1e-9
        np.testing.assert_array_less(abs(getattr(run, name) - values), allowed, err_msg=name)


@pytest.mark.parametrize(
    ("solver", "temperature"), [("oscillators", 0), ("matrix product", 0), ("matrix product", 0.4)]
)
def test_exact_matches_a_dense_diagonalisation(solver, temperature, monkeypatch):
    only_solver(monkeypatch, solver)
    times = [0, 1.5, 4]
    run = shsim.relax(MOLECULE, times, "exact", observe=MEANS, temperature=temperature, **START)
    centre = START["position"], START["momentum"]
    truth = dense_observables(MOLECULE, times, 17, START["state"], *centre, temperature)
    assert_within_errors(run, truth, slack=2e-4)
    assert run.density_error.max() < 0.0102


@pytest.mark.parametrize("solver", ["oscillators", "matrix product"])
def test_idle_modes_and_states_are_put_back(solver, monkeypatch):
    """Mode 0 is free, state 0 is far below and uncoupled, and state 3 stays empty."""
    only_solver(monkeypatch, solver)
    constant = np.diag([-40, 0.3, -0.3, 1.0])
    constant[1, 2] = constant[2, 1] = 0.2
    model = VibronicModel([0.6, 1], constant, [np.zeros((4, 4)), np.diag([0, 0.3, -0.3, 0.1])])
    start = START | {"state": [1, 1j, 0, 0]}
    run = shsim.relax(model, [1, 3], "exact", observe=MEANS, **start)
    truth = dense_observables(
        model, [1, 3], 12, start["state"], start["position"], start["momentum"]
    )
    assert_within_errors(run, truth, slack=1e-5)


def test_exact_on_a_line_matches_the_same_well_as_a_mode():
    root_mass, times = np.sqrt(2000), [0, 150, 500]
    mode = VibronicModel([0.01], well(0), [0.01 * Z / root_mass])
    truth = dense_observables(mode, times, 40, PACKET["state"], [0.2 * root_mass], [2 / root_mass])
    truth["position"] /= root_mass
    truth["momentum"] *= root_mass
    assert_within_errors(
        shsim.relax(LINE, times, "exact", observe=MEANS, **PACKET), truth, slack=1e-6
    )


@pytest.mark.parametrize("method", ["exact", "fssh"])
def test_a_packet_that_leaves_the_bounds_keeps_its_motion_and_its_coherence(method):
    flat = shsim.Model(lambda x: 0.001 * Z, mass=2000, bounds=(-3, 3))
    packet = {"state": [1, 1], "position": 0, "momentum": -20, "width": 0.5}
    run = shsim.relax(flat, 3000, method, observe=["density", "position"], **packet)
    assert run.position[0, 0] == pytest.approx(-30, abs=1e-3 + 5 * run.position_error[0, 0])
    assert run.density[0, 0, 1] == pytest.approx(np.exp(-6j) / 2, abs=1e-3)


@pytest.mark.parametrize("method", [*METHODS, shsim.VirtualPacket.as_replicated()])
def test_every_method_begins_with_the_start(method):
    run = shsim.relax(MOLECULE, 0, method, observe=MEANS, **START)
    truth = dense_observables(
        MOLECULE, [0], 12, START["state"], START["position"], START["momentum"]
    )
    if (
        method == "mash"
    ):  # its active surface is the most populated one, not one drawn by its weight
        del truth["energy"]
    assert_within_errors(run, truth, errors=5, slack=1e-4)
    assert run.density[0].diagonal() == pytest.approx(run.diabatic[0])


@pytest.mark.filterwarnings("ignore:.*too slow for the phase:shsim.AccuracyWarning")
@pytest.mark.parametrize("method", [*METHODS, "bcsh", "pc-fssh", "virtual-overlap"])
def test_on_a_line_every_method_begins_with_the_start_and_conserves_energy(method):
    run = shsim.relax(LINE, [0, 600], method, observe=MEANS, trajectories=1024, **PACKET)
    np.testing.assert_array_less(abs(run.density[0] - DENSITY), 5 * run.density_error[0] + 1e-9)
    assert run.energy[1] == pytest.approx(run.energy[0], abs=1e-5)
    assert run.energy[0] == pytest.approx(0.311, abs=0.002)
    assert abs(run.kinetic_energy[1] - run.kinetic_energy[0]) > 1e-4


@pytest.mark.parametrize("method", [*METHODS, shsim.FSSH(rescale="velocity")])
def test_with_modes_every_method_conserves_energy(method):
    run = shsim.relax(MOLECULE, [0, 7], method, observe=MEANS, dt=0.01, trajectories=256, **START)
    assert run.energy[1] == pytest.approx(run.energy[0], abs=1e-3)
    assert abs(run.diabatic[1] - run.diabatic[0]).max() > 0.05


@pytest.mark.parametrize("method", ["fssh", "ehrenfest", "mash"])
def test_an_ensemble_dephases_as_the_closed_form_says(method):
    """In so short a time the packets hardly part, so all is due to the spread of the start."""
    model = VibronicModel([0.05], 3 * Z, [0.05 * Z])
    times = np.array([0.3, 0.6])
    run = shsim.relax(model, times, method, state=[1, 1], temperature=1, observe="density")
    truth = np.exp(-6j * times - 2 * times**2) / 2
    np.testing.assert_array_less(
        abs(run.density[:, 0, 1] - truth), 5 * run.density_error[:, 0, 1] + 1e-3
    )


def test_three_uncoupled_states_turn_a_superposition_by_the_schroedinger_equation():
    constant = np.array([[0, 0.5, 0.2], [0.5, 1, 0.7], [0.2, 0.7, -0.5]])
    state = np.array([1j, -2, 0.5])
    psi = expm(-2j * constant) @ state / np.linalg.norm(state)
    model = VibronicModel([1], constant, np.zeros((1, 3, 3)))
    run = shsim.relax(model, 2, "ehrenfest", state=state, observe=["density"], trajectories=8)
    assert run.density[0] == pytest.approx(np.outer(psi, psi.conj()), abs=1e-6)


def test_observing_changes_no_population_and_one_amplitude_is_one_state():
    plain = shsim.relax(MOLECULE, [1, 2], "fssh", state="S2", trajectories=64)
    for change in ({"observe": [*MEANS, "samples"], "state": 1}, {"state": [0, -3]}):
        other = shsim.relax(MOLECULE, [1, 2], "fssh", trajectories=64, **change)
        assert other.diabatic == pytest.approx(plain.diabatic, abs=1e-12)


def test_the_samples_are_the_trajectories_behind_the_means():
    observe = ["samples", "position", "kinetic_energy"]
    run = shsim.relax(MOLECULE, [0, 2], "fssh", observe=observe, trajectories=1203, **START)
    position, momentum, state = run.samples
    assert position.shape == momentum.shape == (2, 1203, 2)
    assert position.mean(axis=1) == pytest.approx(run.position)
    assert np.sum(momentum**2, axis=2).mean(axis=1) / 2 == pytest.approx(run.kinetic_energy)
    assert state.mean(axis=1) == pytest.approx(run.adiabatic[:, 1])
    assert run.samples.to_frame(run.times).groupby(
        "time"
    ).position_1.mean().tolist() == pytest.approx(run.position[:, 1])
    mean_field = shsim.relax(MOLECULE, 1, "ehrenfest", observe="samples", trajectories=4)
    assert (mean_field.samples.state == -1).all()


def test_the_density_matrix_comes_back_from_a_csv_file_as_numbers(tmp_path):
    run = shsim.relax(MOLECULE, [0, 1], "fssh", observe="density", trajectories=16, **START)
    run.to_frame().to_csv(tmp_path / "run.csv")
    table = pd.read_csv(tmp_path / "run.csv")
    assert np.abs(run.density.imag).max() > 0.01
    for m, n in np.ndindex(run.density.shape[1:]):
        element = table[f"density_{m}_{n}_real"] + 1j * table[f"density_{m}_{n}_imag"]
        assert element.to_numpy() == pytest.approx(run.density[:, m, n], abs=1e-14)


def test_observables_are_tabulated_drawn_saved_and_repeated(tmp_path):
    run = shsim.relax(
        MOLECULE, [0, 1, 2], "fssh", observe=[*MEANS, "samples"], trajectories=16, **START
    )
    frame = run.to_frame()
    assert (frame.density_0_1 == run.density[:, 0, 1]).all() and "momentum_1_error" in frame
    run.save(tmp_path / "run.json")
    loaded = shsim.load(tmp_path / "run.json")
    for other in (loaded, shsim.relax(**loaded.settings), pickle.loads(pickle.dumps(run))):
        assert other.settings == run.settings and other.to_frame().equals(frame)
        assert all(map(np.array_equal, other.samples, run.samples))

    plain = shsim.relax(MOLECULE, [0, 1], "fssh", trajectories=16)
    assert sum(axis.get_visible() for axis in loaded.plot(plain).axes) == 11
    (axis,) = loaded.plot(show="position", modes=1).axes
    assert axis.lines[0].get_ydata() == pytest.approx(run.position[:, 1])
    with pytest.raises(AttributeError, match=r"observe=\['density'\]"):
        _ = plain.density_error


def test_a_file_that_lacks_an_observable_of_its_settings_is_refused(tmp_path):
    path = tmp_path / "run.json"
    shsim.relax(MOLECULE, 1, "fssh", observe="energy", trajectories=4).save(path)
    path.write_text(path.read_text().replace('"energy":', '"lost":'))
    with pytest.raises(ValueError, match="damaged"):
        shsim.load(path)


def test_a_label_is_plain_text_in_a_figure(tmp_path):
    model = VibronicModel([1], X, [Z], labels=["$x^$", r"$\frac$"], name="$_^$")
    runs = [shsim.relax(m, 1, "fssh", trajectories=4) for m in (model, MOLECULE)]
    figure = runs[0].plot(runs[1])
    figure.savefig(tmp_path / "labels.png")
    assert figure.axes[0].get_ylabel().endswith(r"\$\frac\$")


def test_on_a_line_the_defaults_are_scatters_method_and_the_whole_packet():
    run = shsim.relax("morse1", 10, position=2.9, width=0.1, trajectories=4)
    assert (run.settings["method"]["name"], run.settings["initial"]) == ("virtual", "wigner")


@allow_markov
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"state": [1, 0, 0]}, r"shape \(3,\).*each of the 2 diabatic states"),
        ({"state": [1]}, "each of the 2 diabatic states"),
        ({"state": [0, 0j]}, "all zero"),
        ({"state": [1, np.nan]}, "finite"),
        ({"state": ["a", "b"]}, "must be numbers"),
        ({"state": "S3"}, "Choose from: S1, S2"),
        ({"position": [1]}, "length 1, but the model has 2 modes"),
        ({"momentum": [1j, 0]}, "real numbers"),
        ({"observe": ["densty"]}, "Did you mean 'density'"),
        ({"observe": 3}, "list of names"),
        ({"observe": "samples", "trajectories": 10**8}, "exceed the limit.*fewer trajectories"),
        ({"observe": "density", "method": "markov"}, "keeps no coherence"),
        ({"observe": "density", "method": shsim.VirtualPacket.as_printed()}, "coherent=True"),
        ({"observe": "samples", "method": "exact", "initial": "wigner"}, "no trajectories"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        shsim.relax(**{"model": MOLECULE, "times": [1], "method": "fssh"} | arguments)

"""Spin-orbit models from files, against the complex Hamiltonian as it is written."""

from types import SimpleNamespace

import numpy as np
import pytest

import shsim
from helpers import allow_idle, allow_markov, dense
from shsim import VibronicModel

FREQUENCY, TIMES = 0.005, np.linspace(0, 6000, 7)
SPATIAL = [0, 1, *3 * [2, 3]]  # two singlets, and two triplets in SHARC's order
ENERGIES, SLOPES = np.array([0.1, 0.104, 0.099, 0.103]), np.array([1, -2, 3, -1]) * 1e-3


def physical_coupling(rng):
    """h . S, with an imaginary and antisymmetric h, first among the triplets' Cartesian components."""
    with_singlets, w = 1j * rng.normal(size=(2, 6)), rng.normal(size=3)
    among = np.kron(np.cross(np.eye(3), w), [[0, 1], [-1, 0]])
    cartesian = np.block([[np.zeros((2, 2)), with_singlets], [with_singlets.conj().T, among]])
    by_m_s, turn = np.array([[1, -1j, 0], [0, 0, 2**0.5], [-1, -1j, 0]]) / 2**0.5, np.eye(8) + 0j
    turn[2:, 2:] = np.kron(by_m_s, np.eye(2))
    return 4e-4 * turn.conj() @ cartesian @ turn.T


def template(folder, constant, slope=None, counts="2 0 2"):
    rows = ["V0.txt", counts]
    spins = [(m, n + 1) for m, count in enumerate(counts.split(), 1) for n in range(int(count))]
    for block, mode, values in (("epsilon", "", ENERGIES), ("kappa", 7, SLOPES)):
        rows += [block, len(spins)]
        rows += [f"{m} {n} {mode} {value}" for (m, n), value in zip(spins, values, strict=False)]
    for part, matrix in (("R", constant.real), ("I", constant.imag)):
        rows += [f"SOC {part}", *(" ".join(f"{value:.7e}" for value in row) for row in matrix)]
    if slope is not None:
        terms = [
            f"{m + 1} {n + 1} 7 {part} {matrix[m, n]:.7e}"
            for part, matrix in (("R", slope.real), ("I", slope.imag))
            for m, n in np.argwhere(np.triu(abs(matrix) > 1e-12))
        ]
        rows += ["lambda_soc", len(terms), *terms]
    (folder / "V0.txt").write_text(f"Frequencies\n0 0 0 0 0 0 {FREQUENCY}\n")
    (folder / "LVC.template").write_text("\n".join(map(str, rows)))
    return folder / "LVC.template"


def written(constant, slope):
    linear = (np.diag(SLOPES[SPATIAL]) + slope) * np.sqrt(FREQUENCY)
    constant = np.diag(ENERGIES[SPATIAL]) + constant
    return SimpleNamespace(frequencies=[FREQUENCY], constant=constant, linear=[linear])


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["physical", "real"])
def test_a_template_has_the_populations_of_its_complex_hamiltonian(tmp_path, seed, kind):
    rng = np.random.default_rng(seed)
    constant, slope = physical_coupling(rng), physical_coupling(rng) * (seed % 2)
    if kind == "real":
        upper = (np.triu(m.real + m.imag, 1) for m in (constant, slope))
        constant, slope = (m + m.T for m in upper)
    model = VibronicModel.from_file(template(tmp_path, constant, slope))
    assert model.labels == ("S0", "S1", *3 * ("T1", "T2"))
    run = shsim.relax(model, TIMES, "exact", state="S1", initial="wigner")
    truth = dense(written(constant, slope), TIMES, [30], state=1)
    assert truth[:, 2:].sum(axis=1).max() > 0.1
    frame = run.to_frame()
    for label in ("S0", "S1", "T1", "T2"):
        summed = truth @ np.equal(model.labels, label)
        assert frame[f"diabatic_{label}"].to_numpy() == pytest.approx(summed, abs=0.002)
    if kind == "real":  # each component is then the file's own
        assert run.diabatic == pytest.approx(truth, abs=0.002)


def test_a_template_that_stays_complex_is_refused_and_can_be_read_in_part(tmp_path):
    upper = np.triu(np.random.default_rng(0).normal(size=(6, 6, 2)) @ [1e-4, 1e-4j], 1)
    doublets = template(tmp_path, upper + upper.conj().T, counts="0 3")
    with pytest.raises(ValueError, match=r"line \d+: .*stays complex.*multiplicity="):
        VibronicModel.from_file(doublets)
    with pytest.warns(UserWarning, match="left out"):
        assert VibronicModel.from_file(doublets, multiplicity=2).labels == ("D0", "D1", "D2")


def test_a_spin_orbit_matrix_must_be_whole_and_hermitian(tmp_path):
    coupling = physical_coupling(np.random.default_rng(0))
    for matrix, cause in ((coupling[:7], "8 rows of 8"), (np.triu(coupling), "not Hermitian")):
        with pytest.raises(ValueError, match=rf"line \d+: .*{cause}"):
            VibronicModel.from_file(template(tmp_path, matrix))


def test_an_operator_file_loads_if_phases_make_it_real(tmp_path):
    terms = ["0.005 |2 KE", "0.0025 |2 q^2", "0.002 |1 S2&2 |2 q", "0.001 |1 S1&2"]
    for m, n, mode in ((1, 3, ""), (2, 3, "|2 q")):
        terms += [f"0.001*I |1 Z{m}&{n} {mode}", f"-0.001*I |1 Z{n}&{m} {mode}"]
    text = "\n".join(["HAMILTONIAN-SECTION", "modes | el | v", *terms, "end-hamiltonian-section"])
    (tmp_path / "a.op").write_text(text)
    constant = np.array([[0, 1, 1j], [1, 0, 0], [-1j, 0, 0]]) / 1000
    linear = [np.array([[0, 0, 0], [0, 2, 1j], [0, -1j, 0]]) / 1000 * np.sqrt(FREQUENCY)]
    truth = dense(
        SimpleNamespace(frequencies=[0.005], constant=constant, linear=linear), TIMES, [30]
    )
    run = shsim.relax(VibronicModel.from_file(tmp_path / "a.op"), TIMES, "exact", initial="wigner")
    assert run.diabatic == pytest.approx(truth, abs=0.002)
    (tmp_path / "a.op").write_text(text.replace("S1&2", "S1&2\n0.001 |1 S2&3"))
    with pytest.raises(ValueError, match="stays complex"):
        VibronicModel.from_file(tmp_path / "a.op")


@pytest.mark.slow
@allow_idle
@allow_markov
@pytest.mark.parametrize("method", ["exact", "fssh", "edc", "ehrenfest", "virtual", "markov"])
def test_degenerate_components_act_as_the_one_combination_that_is_coupled(method):
    """`mash` is left out, since idle states change it. markov's rates take each pair alone."""
    share, runs = np.array([1, 2, 2]) / 3, []
    for weights in (share, np.ones(1)):
        constant = np.diag([0.0, *len(weights) * [-1.0]])
        constant[0, 1:] = constant[1:, 0] = 0.4 * weights
        linear = [np.diag([0.0, *len(weights) * [1.0]])]
        model = VibronicModel([0.5], constant, linear, labels=["S", *len(weights) * "T"])
        runs.append(shsim.relax(model, [2, 5, 10], method, initial="wigner", trajectories=4096))
    (three, error), (one, its_error) = (run.curve("diabatic", "S") for run in runs)
    assert one.min() < 0.9
    np.testing.assert_array_less(abs(three - one), 0.01 + 4 * np.hypot(error, its_error))


@pytest.fixture
def labelled(tmp_path):
    model = VibronicModel.from_file(template(tmp_path, physical_coupling(np.random.default_rng(0))))
    return shsim.relax(model, TIMES, "mash", state=1, initial="wigner", trajectories=64)


def test_a_triplet_is_one_curve_or_three(labelled):
    summed = labelled.diabatic[:, 2::2].sum(axis=1)
    assert labelled.to_frame().diabatic_T1.to_numpy() == pytest.approx(summed)
    assert labelled.to_frame(by_label=False).diabatic_6.tolist() == labelled.diabatic[:, 6].tolist()
    axes = labelled.plot().axes
    assert [axis.get_ylabel().split()[-1] for axis in axes] == ["S0", "S1", "T1", "T2"]
    assert axes[2].lines[0].get_ydata() == pytest.approx(summed)
    apart = labelled.plot(by_label=False).axes
    assert len(apart) == 16 and apart[8].get_ylabel() == "Population of diabatic state T1"


def test_a_saved_result_keeps_its_labels(labelled, tmp_path):
    labelled.save(tmp_path / "run.json")
    loaded = shsim.load(tmp_path / "run.json")
    again = shsim.relax(**loaded.settings)
    assert loaded.labels == again.labels == ("S0", "S1", *3 * ("T1", "T2"))
    assert again.to_frame().equals(labelled.to_frame())


def test_a_wrong_label_is_refused(labelled):
    with pytest.raises(ValueError, match="labels must name each of the 2 states"):
        VibronicModel([1], np.eye(2), [np.eye(2)], labels=["S0"])
    for basis, label in (("diabatic", "T3"), ("adiabatic", "T1"), ("diabetic", 1)):
        with pytest.raises(ValueError, match="label|Did you mean"):
            labelled.curve(basis, label)

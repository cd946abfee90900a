"""`VibronicModel.from_file`, on samples written for these tests."""

import tracemalloc

import numpy as np
import pytest
from scipy.linalg import block_diag

import shsim
from shsim import VibronicModel
from shsim.units import EV, WAVENUMBER

OP = """OP_DEFINE-SECTION
title
three states, two modes
end-title
end-op_define-section
PARAMETER-SECTION
w1 = 0.1 , ev
W1 = 1200, cm-1   # not the same name
gap = 2.5d-2
k = -2*gap/5 + 1e-3^2
dipole = 3, debye
end-parameter-section
HAMILTONIAN-SECTION
-----------------------
modes | a | el
modes | b
-----------------------
w1        |1 KE
-0.5*W1   |3 dq^2
0.5*w1    |1 q^2
W1/2      |3 q*q
gap       |2 S3&3
k         |1 q    |2 S1&1
0.004     |2 S1&2
&&&       |3 q
0.001     |2 Z2&3 |1 q |3 q
0.001     |2 Z3&2 |1 q |3 q
2e-4      | q^2 | 1 | 1
0.0       |1 q^4
end-hamiltonian-section
HAMILTONIAN-SECTION_dipole
modes | a | el | b
dipole |2 S1&3
end-hamiltonian-section
end-operator
"""
V0 = """Geometry
 H 1. 0 0 0 1.008
 O 8. 0 1 1 15.995
 H 1. 0 2 0 1.008
Frequencies
 -0.0 0.0 0.0 0.0 0.0 0.00001 0.007 0.016 0.017
Mass-weighted normal modes
 0 0 0
"""
SOC = "\n".join(" ".join(map(str, row)) for row in 1e-4 * (np.eye(9, k=8) + np.eye(9, k=-8)))
TEMPLATE = f"""/elsewhere/run/V0.txt
3 0 2
charge 0 1 0
epsilon
4
 1 2 0.15
 1 3 0.17
 3 1 0.12
 3 2 0.13
eta
1
 1 2 3 0.002
kappa
2
 1 2 7 -1.5e-03
 3 1 8 2.0D-03
lambda
1
 1 1 3 9 5e-3
gamma
2
 1 3 3 7 7 4e-4
 1 1 2 7 8 3e-4
SOC R
{SOC}
DMX R
 1 2 3
"""


@pytest.fixture
def read(tmp_path):
    def read(text, *arguments, encoding="utf-8", **options):
        (tmp_path / "V0.txt").write_bytes(V0.encode(encoding))
        (tmp_path / "model").write_bytes(text.encode(encoding))
        return VibronicModel.from_file(tmp_path / "model", *arguments, **options)

    return read


def potential(model, dimensionless):
    return model.hamiltonian(dimensionless / np.sqrt(model.frequencies))


def assert_is_the_op_sample(model):
    w, (a, b) = np.array([0.1 * EV, 1200 * WAVENUMBER]), (0.7, -1.9)
    truth = np.array(
        [
            [(-0.01 + 1e-6) * a, 0.004 * b, 0],
            [0.004 * b, 0, 0.001 * a * b],
            [0, 0.001 * a * b, 0.025],
        ]
    )
    truth += np.eye(3) * (w @ [a * a, b * b] / 2 + 2e-4 * a * a)
    assert model.frequencies == pytest.approx(w)
    assert potential(model, np.array([a, b])) == pytest.approx(truth, abs=1e-15)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_an_operator_file_gives_its_hamiltonian(read, encoding, ending):
    assert_is_the_op_sample(read(("# Köppel\n" + OP).replace("\n", ending), encoding=encoding))


def test_a_coordinate_with_a_mass_is_rescaled(read):
    model = read(
        "PARAMETER-SECTION\nmass_R = 2, amu\nend-parameter-section\nHAMILTONIAN-SECTION\n"
        "modes | R | el\n1 | KE | 1\n0.2 | q^2 | S1&1\n0.3 | q^2 | S2&2\n0.01 | q | S1&2\n"
        "end-hamiltonian-section"
    )
    mass = 2 * shsim.units.AMU
    assert model.frequencies == pytest.approx([np.sqrt(0.4 / mass)])
    assert model.hamiltonian([2 * np.sqrt(mass)]) == pytest.approx(
        np.array([[0.8, 0.02], [0.02, 1.2]])
    )


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("0.0       |1 q^4", "0.1 |1 q^2 |3 q", 29, "of order 3.*leave_out='anharmonic'"),
        ("0.0       |1 q^4", "0.1 |1 cos", 29, "operator 'cos'.*leave_out='operators'"),
        ("0.0       |1 q^4", "0.1 |1 dq |3 dq", 29, "no derivative but"),
        ("0.0       |1 q^4", "0.1 |1&3 V", 29, "cannot represent the operator"),
        ("0.0       |1 q^4", "0.1 |2 q", 29, "cannot represent the operator"),
        ("0.0       |1 q^4", "0.1 |4 q", 29, "columns from 1 to 3"),
        ("0.0       |1 q^4", "0.1 | q | 1", 29, "operators for 2 of the 3 columns"),
        ("0.0       |1 q^4", "k*COS[gap] |2 S1&2", 29, "does not evaluate the function COS"),
        ("modes | b\n", "modes | b | Time\n", 15, "cannot depend on the time"),
        ("0.0       |1 q^4", "0.5*w1  1^2  S1&1", 29, "Write a term as"),
        ("0.0       |1 q^4", "I*k |2 Z1&2", 29, "not Hermitian"),
        ("0.0       |1 q^4", "dipole |2 S1&2", 11, "unknown unit 'debye'"),
        ("0.0       |1 q^4", "0.1 |2 Z1&3", 29, "not Hermitian"),
        ("0.0       |1 q^4", "0.1 |1 KE |2 S1&1", 18, "one positive kinetic energy"),
        ("W1/2      |3 q*q", "", 19, "no harmonic well"),
        ("2.5d-2", "__import__('os').getpid()", 9, "has no value|cannot read"),
        ("2.5d-2", "9^9^9^9", 9, "cannot read"),
        ("2.5d-2", "1/0", 9, "not a finite"),
        ("2.5d-2", "0,025", 9, "unknown unit '025'"),
        ("dipole = 3, debye", "gap = 1", 11, "already has another value"),
        ("end-hamiltonian-section\nend-operator", "", 31, "never ends"),
        ("HAMILTONIAN-SECTION_dipole", "HAMILTONIAN-SECTION", 31, "a second"),
        ("HAMILTONIAN-SECTION_dipole", "DISSIPATION-SECTION", 32, "cannot represent a dissipation"),
        ("HAMILTONIAN-SECTION\n", "HAMILTONIAN-SECTION_x\n", 35, "without a HAMILTONIAN"),
        (
            "end-operator",
            "LABELS-SECTION\nq = sin\nend-labels-section",
            21,
            "cannot represent the operator",
        ),
    ],
)
def test_what_an_operator_file_cannot_give_is_refused_with_its_line(read, old, new, line, cause):
    with pytest.raises(ValueError, match=f"line {line}: .*({cause})"):
        read(OP.replace(old, new))


def test_terms_are_left_out_only_at_the_callers_word(read):
    text = OP.replace("0.0       |1 q^4", "0.1 |1 q^4\n0.1 |3 cos")
    with pytest.raises(ValueError, match="line 30"):
        read(text, leave_out="anharmonic")
    assert_is_the_op_sample(read(text, leave_out=["anharmonic", "operators"]))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_template_gives_the_hamiltonian_of_one_multiplicity(read, encoding):
    singlets, triplets = (read(TEMPLATE, multiplicity=m, encoding=encoding) for m in (1, 3))
    a, b, c = q = np.array([0.7, -1.9, 1.1])
    well = np.array([0.007, 0.016, 0.017]) @ q**2 / 2
    upper = np.array(
        [[0, 3e-4 * a * b, 5e-3 * c], [0, 0.15 - 1.5e-3 * a, 0.002], [0, 0, 0.17 + 4e-4 * a * a]]
    )
    assert potential(singlets, q) == pytest.approx(upper + np.triu(upper, 1).T + well * np.eye(3))
    assert potential(triplets, q) == pytest.approx(np.diag([0.12 + 2e-3 * b + well, 0.13 + well]))


@pytest.mark.parametrize("coupling", [1e-4, 0])
def test_a_whole_template_has_each_triplet_three_times(read, coupling):
    whole, q = read(TEMPLATE.replace("0.0001", str(coupling))), np.array([0.7, -1.9, 1.1])
    singlets, triplets = (potential(read(TEMPLATE, m), q) for m in (1, 3))
    truth = block_diag(singlets, *3 * [triplets]) + coupling * (np.eye(9, k=8) + np.eye(9, k=-8))
    assert potential(whole, q) == pytest.approx(truth)
    assert whole.labels == ("S0", "S1", "S2", *3 * ("T1", "T2"))


def test_spin_orbit_coupling_within_the_multiplicity_is_reported(read):
    with pytest.warns(UserWarning, match="line 24: spin-orbit coupling also acts"):
        read(TEMPLATE.replace("0.0\nDMX", "0.001\nDMX"), 3)


@pytest.mark.parametrize(
    ("old", "new", "multiplicity", "message"),
    [
        ("", "", 2, "line 2: multiplicity 2 has fewer than two"),
        ("V0.txt", "V1.txt", 1, "line 1: .*pass its path as modes_file"),
        ("kappa\n2", "kappa\n3", 1, "line 13: kappa has 2 rows"),
        (" 1 2 7 ", " 1 4 7 ", 1, "line 15: a row of kappa"),
        (" 1 2 7 ", " 1 2 10 ", 1, "line 15: a row of kappa"),
        (" 1 2 7 ", " 1 2 3 ", 1, "line 15: .*frequency is not positive"),
        ("0.15", "0,15", 1, "line 6: cannot read"),
        ("gamma", "cubic", 1, "line 20: .*does not know the block 'cubic'"),
        ("3 0 2", "x,E1,E2", 1, "is neither an MCTDH"),
    ],
)
def test_what_a_template_cannot_give_is_refused_with_its_line(
    read, old, new, multiplicity, message
):
    with pytest.raises(ValueError, match=message):
        read(TEMPLATE.replace(old, new), multiplicity)


def test_the_frequencies_can_be_named(read, tmp_path):
    (tmp_path / "other.txt").write_text(V0.replace("0.007", "0.005"))
    assert read(TEMPLATE, 1, modes_file=tmp_path / "other.txt").frequencies[0] == 0.005


def operator_file(*terms, parameters=(), modes="v"):
    head = "PARAMETER-SECTION", *parameters, "end-parameter-section", "HAMILTONIAN-SECTION"
    return "\n".join([*head, f"modes | el | {modes}", *terms, "end-hamiltonian-section"])


OSCILLATOR = "0.01 |2 KE", "0.005 |2 q^2"


@pytest.mark.parametrize("ruler", ["-" * 30, "-----+---+--", "====", "--- | ---", "_____"])
def test_a_ruler_may_stand_between_any_two_lines(read, ruler):
    assert_is_the_op_sample(read(f"\n{ruler}\n".join(["", *OP.splitlines()])))


@pytest.mark.parametrize("term", ["0.0 |1 S4&4", "zero |1 S2&4 |2 q", "0.1 |1 S4&4 |2 q^4"])
def test_a_state_counts_even_if_no_term_is_left_on_it(read, term):
    text = operator_file(*OSCILLATOR, "0.002 |1 S1&2", term, parameters=["zero = 0, ev"])
    assert read(text, leave_out="anharmonic").states == 4


def test_a_dimensionless_mode_starts_with_the_width_of_its_kinetic_term(read):
    kinetic = [f"-0.005 |1 S{n}&{n} |2 dq*dq" for n in (1, 2)]
    with pytest.warns(UserWarning, match="taken for dimensionless"):
        model = read(operator_file(*kinetic, "0.013 |1 S1&1 |2 q*q", "0.009 |1 S2&2 |2 q*q"))
    assert model.frequencies == pytest.approx([0.01])
    assert potential(model, np.array([2.0])) == pytest.approx(np.diag([0.052, 0.036]))


def test_rounding_is_judged_by_the_whole_hamiltonian(read):
    model = read(operator_file(*OSCILLATOR, "2.5000001d-12 |1 Z1&2", "2.5d-12 |1 Z2&1"))
    assert model.constant[0, 1] == pytest.approx(2.5e-12)
    with pytest.raises(ValueError, match="not Hermitian"):
        read(operator_file(*OSCILLATOR, "2.501d-3 |1 Z1&2", "2.5d-3 |1 Z2&1"))


def test_the_imaginary_unit_is_known(read):
    terms = "0.002 |1 S1&2", "I*l |1 Z1&2 |2 q", "-I*l |1 Z2&1 |2 q"
    assert not read(operator_file(*OSCILLATOR, *terms, parameters=["l = 0.0"])).linear.any()
    with pytest.raises(ValueError, match=r"line \d+: .*complex"):
        read(operator_file(*OSCILLATOR, *terms, parameters=["l = 0.001"]))


def test_a_mass_may_be_in_hydrogen_masses(read):
    text = operator_file("1 |2 KE", "0.4 |2 q^2", "0.1 |1 S1&2", parameters=["mass_v = 2, H-mass"])
    assert read(text).frequencies == pytest.approx([np.sqrt(0.8 / (2 * 1837.15))])


def test_a_spin_orbit_slope_that_is_left_out_is_reported(read):
    with pytest.warns(UserWarning, match="spin-orbit coupling also acts"):
        read(TEMPLATE.replace("DMX", "lambda_soc\n1\n 4 7 8 R 1e-4\nDMX"), 3)


def test_one_bilinear_term_among_many_modes_takes_little_memory(read, tmp_path):
    terms = [f"0.01 |{k} KE\n0.005 |{k} q^2" for k in range(2, 1002)]
    modes = " | ".join(f"v{k}" for k in range(1000))
    text = operator_file(*terms, "0.002 |1 S1&2 |2 q |900 q", modes=modes)
    tracemalloc.start()
    model = read(text)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1000**2 * 4 * 8 / 4  # a quarter of one array over all pairs
    run = shsim.relax(model, [300], "ehrenfest", initial="wigner", trajectories=8)
    run.save(tmp_path / "run.json")
    assert (tmp_path / "run.json").stat().st_size < 10**5
    again = shsim.relax(**shsim.load(tmp_path / "run.json").settings)
    assert np.array_equal(again.diabatic, run.diabatic) and run.diabatic[0, 1] > 0.01
    assert model.quadratic[0, 898, 0, 1] == model.quadratic[898, 0, 1, 0] == pytest.approx(1e-5)

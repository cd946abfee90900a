"""Model files that are easily misread: each gives its true model, a warning, or its true cause."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import block_diag

from helpers import dense
from shsim import VibronicModel
from shsim.units import EV

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

OSCILLATOR = ["0.004 |2 KE", "0.002 |2 q^2"]
EVERYTHING = ["anharmonic", "operators"]


def section(kind, *lines):
    return [f"{kind}-SECTION", *lines, f"end-{kind}-section"]


@pytest.fixture
def operator_file(tmp_path):
    """The first term is on line 3."""

    def read(terms, parameters=(), more=(), **options):
        hamiltonian = section("HAMILTONIAN", "modes | el | x", *terms)
        lines = [*hamiltonian, *section("PARAMETER", *parameters), *more]
        (tmp_path / "model.op").write_text("\n".join(lines))
        return VibronicModel.from_file(tmp_path / "model.op", **options)

    return read


# Whether a mode has a mass


@pytest.mark.parametrize("mass", [100, 490, 2000, 20000])
@pytest.mark.parametrize(
    "oscillator",
    [
        ["1 |2 KE", "0.5*m*w^2 |2 q^2"],
        ["-0.5/m |2 dq^2", "0.5*m*w^2 |2 q^2"],
        ["1/m |2 KE", "0.5*k |2 q^2"],
        ["-inverse/2 |2 dq*dq", "k/2 |2 q*q"],
        ["m^-1 |2 KE", "{half_k} |2 q^2"],
        ["-0.5*hbar^2/m |2 dq^2", "0.5*k |1 S1&1 |2 q^2", "0.7*k |1 S2&2 |2 q^2"],
    ],
)
def test_a_mass_is_found_wherever_it_is_written(operator_file, oscillator, mass):
    parameters = [f"m = {mass}", "w = 0.002", "k = m*w^2", "inverse = 1/m", "hbar = 1"]
    if oscillator[0] == "1 |2 KE":
        parameters.append("mass_x = m")
    terms = [term.format(half_k=mass * 0.002**2 / 2) for term in oscillator]
    model = operator_file([*terms, "0.006 |1 S1&2 |2 q"], parameters)
    assert model.frequencies == pytest.approx([0.002])
    assert model.linear[0, 0, 1] == pytest.approx(0.006 / np.sqrt(mass))


def test_a_term_that_happens_to_be_half_the_inverse_mass_changes_no_start(operator_file):
    terms = ["1 |2 KE", "0.004 |2 q^2", "0.00025 |1 S2&2 |2 q^2"]
    assert operator_file(terms, ["mass_x = 2000"]).frequencies == pytest.approx([0.002])


@pytest.mark.parametrize(
    "wells", [["0.004 |2 q^2"], ["0.004 |1 S1&1 |2 q^2", "0.003 |1 S2&2 |2 q^2"]]
)
def test_bare_numbers_that_may_hide_a_mass_draw_a_warning(operator_file, wells):
    with pytest.warns(UserWarning, match=r"x of line 3 .*0\.0005\..* 0\.002: .*mass_x = 2000 "):
        operator_file(["-0.00025 |2 dq^2", *wells, "0.001 |1 S1&2"])


@pytest.mark.parametrize(
    "oscillator",
    [
        ["w |2 KE", "0.5*w |2 q^2", "0.2*w |2 q^2"],
        ["w |2 KE", "0.501*w |2 q^2"],
        ["-w/2 |2 dq^2", "0.9*w |1 S1&1 |2 q^2", "0.3*w |1 S2&2 |2 q^2"],
        ["w/two |2 KE", "w/two |2 KE", "0.9*w |1 S1&1 |2 q^2"],
    ],
)
def test_a_dimensionless_mode_is_read_in_silence(operator_file, oscillator):
    model = operator_file([*oscillator, "0.001 |1 S1&2"], ["w = 0.1, ev", "two = 2"])
    assert model.frequencies == pytest.approx([0.1 * EV])


# What leave_out may drop


@pytest.mark.parametrize("leave_out", [(), EVERYTHING])
def test_an_altered_parameter_replaces_the_defined_one_everywhere(operator_file, leave_out):
    altered = ["opname = model", "alter-parameters", "k = 0.5, ev", "end-alter-parameters"]
    model = operator_file(
        [*OSCILLATOR, "k |1 S1&2", "gap |1 S2&2"],
        ["k = 0.05, ev", "gap = 3*k"],
        section("OPERATOR", *altered),
        leave_out=leave_out,
    )
    assert model.constant == pytest.approx(np.array([[0, 0.5], [0.5, 1.5]]) * EV)


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (section("OPERATOR", "parfile = other.par"), "line 10: shsim cannot follow"),
        (section("OPERATOR", "opname = a  parfile = b"), "line 10: shsim cannot follow"),
        (section("PARAMETERS", "k = 0.5"), "line 9: .*not know the parameters section"),
        (["PARAMETER-SECTION_2", "k = 0.5", "end-parameter-section"], "another value"),
    ],
)
def test_what_may_change_the_terms_is_refused_whatever_is_left_out(operator_file, more, cause):
    with pytest.raises(ValueError, match=cause) as refusal:
        terms = ["1 |2 KE", "k |1 S1&1 |2 q^2"]
        operator_file(terms, ["k = 0.05"], more, leave_out=EVERYTHING)
    assert "leave_out" not in str(refusal.value)


@pytest.mark.parametrize(
    "slip",
    ["|1 S1&2 2 q", "|1 S1&2 |2 q ! a note", "|2 S1&2", "|1 S0&1", "|1 q", "|2 q, ev", "|2 q**2"],
)
def test_a_mistyped_term_is_not_left_out(operator_file, slip):
    with pytest.raises(ValueError, match="line 6: shsim cannot represent the operator"):
        operator_file([*OSCILLATOR, "0.1 |1 S2&2", f"0.1 {slip}"], leave_out=EVERYTHING)


@pytest.mark.parametrize(
    ("term", "more"),
    [
        ("0.1 |2 exp[2*a, 0.5]^2", []),
        ("0.1 |2 r", section("OPERATOR", "alter-labels", "r = sin", "end-alter-labels")),
        ("", section("OPERATOR", "alter-labels", "CAP_x = CAP[5 0.3 3]", "end-alter-labels")),
        ("", section("DISSIPATION", "0.1 |1 Z1&2")),
    ],
)
def test_a_true_term_is_left_out_at_the_callers_word(operator_file, term, more):
    terms = [*OSCILLATOR, "0.1 |1 S2&2", term]
    with pytest.raises(ValueError, match="leave_out='operators'"):
        operator_file(terms, more=more)
    model = operator_file(terms, more=more, leave_out="operators")
    assert model.hamiltonian([1.0]) == pytest.approx(np.diag([0, 0.1]) + 0.004**2 / 2 * np.eye(2))


def test_an_input_file_loads_with_a_warning_of_its_start(operator_file):
    more = [*section("RUN", "tfinal = 100"), *section("PRIMITIVE-BASIS", "x HO 20 0 1 1")]
    with pytest.warns(UserWarning, match="INIT_WF-SECTION of line 15 is not read"):
        model = operator_file(
            [*OSCILLATOR, "0.1 |1 S2&2"], more=[*more, *section("INIT_WF", "init_state = 2")]
        )
    assert model.constant[1, 1] == 0.1


# Complex operator files


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        (["0.001 |1 S1&2 |2 q", "0.0005*I |1 S1&2 |2 q"], "line 6: .*S1&2 is anti-Hermitian"),
        (["0.001 |1 S2&2", "-0.0005*I |1 S2&2"], "line 6: .*2&2 has an imaginary part"),
        (["0.001 |1 S1&2", "0.002 |1 Z2&1"], "line 6: .*2&1 has no equal mirror"),
        (["I |1 Z1&2", "-I |1 Z2&1", "0.1 |1 Z1&2"], "line 7: .*1&2 has no equal mirror"),
        (["0.1 |1 S1&2", "I |1 Z1&2", "I |1 Z2&1"], "line 6: .*conjugate.*line 7"),
        (["0.1 |1 S1&2", "0.001*I |2 KE"], "one positive kinetic energy"),
    ],
)
def test_the_line_that_is_not_hermitian_is_blamed(operator_file, terms, cause):
    with pytest.raises(ValueError, match=cause):
        operator_file([*OSCILLATOR, *terms])


def spin_orbit_coupling(spins, rng):
    """A random Hamiltonian with the symmetry of time reversal, |S, M> to (-1)^(S-M) |S, -M>."""
    reversal = block_diag(*(np.diag((-1.0) ** np.arange(2 * s + 1))[::-1] for s in spins))
    random = rng.normal(size=(*reversal.shape, 2)) @ [2e-4, 2e-4j]
    hermitian = random + random.conj().T
    within_a_multiplet = block_diag(*(np.ones((int(2 * s + 1),) * 2) for s in spins))
    return (hermitian + reversal @ hermitian.conj() @ reversal.T) * (1 - within_a_multiplet)


def written_out(matrix, position=""):
    return [
        f"{matrix[m, n].real:.7e} + {matrix[m, n].imag:.7e}*I |1 Z{m + 1}&{n + 1} {position}"
        for m, n in np.argwhere(matrix)
    ]


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("spins", [(0, 1, 1), (0, 0, 0, 0, 1), (1, 1, 1), (0, 1, 2)])
def test_multiplets_in_any_order_and_phases_keep_their_populations(operator_file, spins, shuffled):
    rng = np.random.default_rng(0)
    multiplet = np.repeat(range(len(spins)), [2 * s + 1 for s in spins])
    energies, slopes = rng.normal(size=(2, len(spins)))[:, multiplet] * 2e-3
    matrices = np.array([np.diag(v) + spin_orbit_coupling(spins, rng) for v in (energies, slopes)])
    start = spins[0]  # This is the component M_s = 0 of the first multiplet.
    if shuffled:
        order = rng.permutation(len(multiplet))
        phases = np.exp(2j * np.pi * rng.random(len(order)))
        matrices = (matrices * np.outer(phases, phases.conj()))[:, order][:, :, order]
        matrices = (matrices + matrices.conj().mT) / 2
        start = list(order).index(start)
    constant, slope = matrices

    with pytest.warns(UserWarning, match="were replaced by combinations"):
        model = operator_file([*OSCILLATOR, *written_out(constant), *written_out(slope, "|2 q")])
    as_written = SimpleNamespace(
        frequencies=[0.004], constant=constant, linear=[slope * 0.004**0.5]
    )
    truth, found = (dense(m, [1000, 4000], [20], start) for m in (as_written, model))
    assert truth[:, start].min() < 0.9
    left_alone = [label for label in model.labels if "+" not in label]
    assert len(left_alone) == len(spins)  # These are the components M_s = 0.
    for label in set(model.labels):
        members = np.equal(model.labels, label)
        assert found @ members == pytest.approx(truth @ members, abs=1e-5)


def test_doublets_are_refused_with_no_remedy_that_changes_the_model(operator_file):
    coupling = spin_orbit_coupling([0.5] * 4, np.random.default_rng(0))
    terms = written_out(coupling + np.diag(np.repeat([1, 2, 3, 4], 2)) * 1e-3)
    with pytest.raises(ValueError, match="stays complex") as refusal:
        operator_file([*OSCILLATOR, *terms])
    assert "leave" not in str(refusal.value).lower()


# Rows of a template that name one element twice. The values are those of SHARC 4's SHARC_LVC.py.


@pytest.fixture
def potential(tmp_path):
    """The matrix of a template with two singlets and a triplet, at Q = 1 and without the well."""

    def read(blocks):
        lines = ["V0.txt", "2 0 1"]
        for title, rows in ({"epsilon": ["1 2 0.1"]} | blocks).items():
            lines += [title, str(len(rows)), *rows]
        (tmp_path / "V0.txt").write_text("Frequencies\n0 0 0 0 0 0 0.01\n")
        (tmp_path / "LVC.template").write_text("\n".join(lines))
        model = VibronicModel.from_file(tmp_path / "LVC.template")
        return model.hamiltonian([10.0]) - 0.005 * np.eye(5)

    return read


@pytest.mark.parametrize(
    ("blocks", "element", "value", "warning"),
    [
        ({"lambda_soc": ["1 3 7 R 0.002", "3 1 7 R 0.002"]}, (0, 2), 0.004, "9: .*added to line 8"),
        ({"lambda_soc": ["1 3 7 R 0.002", "1 3 7 R 0.003"]}, (0, 2), 0.005, "added to"),
        ({"lambda_soc": ["1 3 7 I 0.002", "3 1 7 I 0.003"]}, (0, 2), 0.001, "conjugate"),
        ({"lambda_soc": ["1 3 7 I 0.002", "3 1 7 I 0.002"]}, (0, 2), 0, "conjugate"),
        ({"lambda_soc": ["1 3 7 I 0.002", "1 3 7 I 0.003"]}, (0, 2), 0.005, "row is added to"),
        ({"lambda_soc": ["3 3 7 I 0.002"]}, (2, 2), 0, "cancels itself"),
        ({"lambda_soc": ["1 3 7 I 0.002", "3 1 7 I -0.002"]}, (0, 2), 0.004, "conjugate"),
        ({"lambda_soc": ["3 3 7 R 0.002"]}, (2, 2), 0.004, "counts twice"),
        ({"eta": ["1 2 1 0.002"]}, (0, 1), 0, "line 8: .*is ignored"),
        ({"eta": ["1 2 1 0.002", "1 1 2 0.003"]}, (0, 1), 0.003, "line 8: .*is ignored"),
        ({"eta": ["1 1 2 0.002", "1 1 2 0.002"]}, (0, 1), 0.004, "added to"),
        ({"eta": ["1 2 2 0.002"]}, (1, 1), 0.102, "line 8: .*added to line 5"),
        ({"epsilon": ["3 1 0.1", "3 1 0.1"]}, (4, 4), 0.2, "added to"),
        ({"kappa": ["1 1 7 0.002", "1 1 7 0.0"]}, (0, 0), 0, "replaces"),
        ({"lambda": ["1 1 2 7 0.002", "1 2 1 7 0.003"]}, (0, 1), 0.003, "replaces"),
    ],
)
def test_rows_combine_as_in_sharc_with_a_warning(potential, blocks, element, value, warning):
    with pytest.warns(UserWarning, match=warning):
        assert abs(potential(blocks)[element]) == pytest.approx(value)


@pytest.mark.parametrize(
    "blocks",
    [
        {"eta": ["1 1 2 0.002", "1 2 1 0.002"]},
        {"lambda": ["1 1 2 7 0.002", "1 2 1 7 0.002"]},
        {"gamma": ["1 1 2 7 7 0.002", "1 2 1 7 7 0.002"]},
        {"lambda_soc": ["2 1 7 R 0.002"]},
    ],
)
def test_rows_that_mean_what_they_say_draw_no_warning(potential, blocks):
    assert potential(blocks)[1, 0] == pytest.approx(0.002)

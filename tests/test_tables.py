import numpy as np
import pandas as pd
import pytest

import shsim
from helpers import channels
from shsim import Model, checks

SAC = shsim.models.sac()
X = np.linspace(-10, 10, 201)
ELEMENTS = SAC.hamiltonian(X)[:, [0, 1, 0], [0, 1, 1]]
EV, ANGSTROM = 27.211386, 0.52917721  # one hartree and one bohr


def text(header="x,H11,H22,H12", rows=None, number="{:.10e}", between=","):
    rows = np.column_stack([X, ELEMENTS]) if rows is None else rows
    return "\n".join([header, *(between.join(map(number.format, row)) for row in rows)]) + "\n"


def read(tmp_path, content, **options):
    (tmp_path / "scan.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return Model.from_table(tmp_path / "scan.csv", mass=2000, **options)


def in_units(length, energy):
    return np.column_stack([X * length, ELEMENTS * energy])


def with_line(number, line, content=None):
    lines = (content or text()).splitlines()
    return "\n".join([*lines[: number - 1], line, *lines[number:]])


SAVED = {
    "clean": text(),
    "tabs": text().replace(",", "\t"),
    "aligned": text("   x   H11   H22   H12", number="{:18.10f}", between=""),
    "semicolons and decimal commas": text().replace(",", ";").replace(".", ","),
    "tabs and decimal commas": text().replace(",", "\t").replace(".", ","),
    "quoted decimal commas": text(number='"{:.10f}"').replace(".", ","),
    "bom and crlf": text().replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": text().replace("\n", "\r"),
    "utf-16": text().encode("utf-16"),
    "utf-16 with no bom": text().encode("utf-16-be"),
    "title and comments": "Scan of x, run 3\n2 states\n# more\n"
    + text().replace("\n", "  # ok\n! a note\n").replace("H12  # ok", "H12"),
    "commented header": text("# x H11 H22 H12", between=" "),
    "commented header over commas": text("# x H11 H22 H12"),
    "empty rows and columns": "\n,,,\n" + text().replace("\n", ",\n\n,,,,\n"),
    "letter case and spaces": text(" X , h11, V22 ,H_12", between=" , "),
    "fortran": text().replace("e", "D"),
    "typographic minus": text().replace("-", "\u2212"),
    "descending": text(rows=np.column_stack([X, ELEMENTS])[::-1]),
    "repeated row": text() + text().splitlines()[50],
    "row numbers": text(
        ",H21,R,H22,H11", np.column_stack([np.arange(201), ELEMENTS[:, 2], X, ELEMENTS[:, 1::-1]])
    ),
    "counting from 0": text("x,H00,H11,H01"),
    "angstrom and eV": text("x [angstrom],H11 (eV),H22 (eV),H12 (eV)", in_units(ANGSTROM, EV)),
    "units between spaces": text(
        "x [Å] H11 (cm-1) H22 (cm^-1) H12 [1/cm]", in_units(ANGSTROM, 219474.63), between=" "
    ),
    "windows code page": text(
        "x (Å);H11/eV;H22/eV;H12/eV", in_units(ANGSTROM, EV), between=";"
    ).encode("cp1252"),
    "kcal": text("x [bohr],H11 [kcal/mol],H22 (kcal mol⁻¹),H12_kcal/mol", in_units(1, 627.50947)),
    "a timestamp": "# created 3:15 PM by Håkan\n" + text(),
    "a comment on the header": text("# R H11 H22 H12 ! bohr, hartree", between=" "),
    "words that are no units": "# crossing in Rydberg states. Units: atomic. Model A\n" + text(),
    "unused columns": text(
        "x,H11,H22,H12,D1,tau(fs),nac", np.column_stack([X, ELEMENTS, ELEMENTS])
    ),
    "one index on the diagonal": text("R,V1,V2,V12"),
    "a row of units": text("x,H11,H22,H12\nbohr,eV,eV,eV", in_units(1, EV)),
}


@pytest.mark.parametrize("form", SAVED)
def test_files_as_people_save_them(form, tmp_path):
    model = read(tmp_path, SAVED[form])
    assert model.bounds == pytest.approx((-10, 10))
    assert model.hamiltonian(X)[:, [0, 1, 0], [0, 1, 1]] == pytest.approx(ELEMENTS, abs=2e-8)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "line 1: no header"),
        (text("a,b,c,d"), "no header"),
        ("x,H11,H22,H12\n", "no rows"),
        (text()[:300].rsplit("\n", 1)[0], "needs 8 rows"),
        (text("x,H11,H22,note"), "line 1: the column H12 is missing"),
        (text("x,H11,H11,H12"), "repeats an earlier column"),
        (text("x,H11,H22,H1_99999"), "states exceed the limit"),
        (text("x,H11 (K),H22,H12"), "line 1: .*unknown unit 'k'"),
        (text("x,H11 (eV),H22,H12"), "line 1: .*unit of h22 is in doubt"),
        (text("x [angstrom],E1,E2,d12"), "unit of d12 is in doubt"),
        ("# energies in eV\n" + text(), "line 1: this line mentions 'ev'"),
        (text("x,H11,H22,H12  # energies in eV"), "line 1: this line mentions 'ev'"),
        *(
            (f"# {note}\n" + text(), "line 1: this line mentions")
            for note in (
                "energies in electronvolts",
                "E in electron-volt",
                "V in cm⁻¹",
                "in Rydberg",
                "R in A, E in hartree",
                "r (A)",
                "R in A   E in hartree",
                "distances in Ångström",
                "x in nanometres",
            )
        ),
        (with_line(7, "1,2,3"), "line 7: .* has 3 cells"),
        (with_line(7, "-9,5,0,1,0,2,0,3"), "line 7: .* has 8 cells"),
        (with_line(7, "-9.5,,1,2"), "line 7: '' is not a finite number"),
        (with_line(7, "-9.5,nan,1,2"), "line 7: 'nan' is not a finite number"),
        (with_line(7, "-9.5,#N/A,1,2"), "line 7: '#n/a' is not a finite number"),
        (with_line(7, "#DIV/0!,0,1,2"), "line 7: '#div/0!' is not a finite number"),
        (with_line(7, "-10,1,2,3"), "line 7: line 2 has the same x"),
        (with_line(7, "-9.5;1,234;0.1;0", text().replace(",", ";")), "line 7: '1,234' has ','"),
        (
            "x;H11;H22;H12\n" + "".join(f"{k};1,{k}00;2;0\n" for k in range(9)),
            "line 2: .*decimals or thousands",
        ),
        (text("x,E1,E2,d12"), "E1 is above E2"),
        (text("x,E1,E2,E3"), "need their nonadiabatic couplings"),
        (b"PK\x03\x04", "Save it as CSV"),
    ],
)
def test_an_ambiguous_or_broken_file_is_refused_with_its_line(content, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)


def test_a_table_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setitem(checks.LIMITS, "table bytes", 100)
    with pytest.raises(ValueError, match="table bytes exceed the limit"):
        read(tmp_path, text())


def adiabatic_scan(model, x, flips):
    coupling = np.interp(x, model.adiabats.x, model.adiabats.couplings[0])
    signs = np.random.default_rng(len(x)).choice([-1, 1], len(x)) if flips else 1
    return text(
        "x,E1,E2,d12", np.column_stack([x, model.energies(x) - 76.3, coupling * signs]), "{:.12f}"
    )


@pytest.mark.slow
@pytest.mark.parametrize("flips", [False, True])
@pytest.mark.parametrize("rows", [160, 161, 300])
@pytest.mark.parametrize("name", ["sac", "dac", "ecr"])
def test_an_uneven_adiabatic_scan_with_flipping_signs_keeps_true_nodes(name, rows, flips, tmp_path):
    model = getattr(shsim.models, name)()
    u = np.linspace(*np.arcsinh(model.bounds), rows)
    scan = read(tmp_path, adiabatic_scan(model, np.sinh(u)[::-1], flips))
    expected, found = (channels(shsim.scatter(m, [16, 30], "exact")) for m in (model, scan))
    assert found == pytest.approx(expected, abs=2e-3)


def test_a_sign_that_cannot_be_recovered_is_not_guessed(tmp_path):
    def two_crossings(x):
        coupling = 0.004 * (np.exp(-4 * (x - 5) ** 2) + np.exp(-4 * (x + 5) ** 2))
        return [[0, coupling], [coupling, 0.01]]

    model, x = Model(two_crossings), np.linspace(-12, 12, 481)
    expected, found = (
        channels(shsim.scatter(m, 30, "exact"))
        for m in (model, read(tmp_path, adiabatic_scan(model, x, False)))
    )
    assert found == pytest.approx(expected, abs=1e-3)
    with pytest.raises(ValueError, match=r"line \d+: d12 flips sign at random and vanishes"):
        read(tmp_path, adiabatic_scan(model, x, True))


def test_a_scan_that_steps_over_a_crossing_draws_a_warning(tmp_path):
    with pytest.warns(shsim.AccuracyWarning, match="too coarse"):
        read(tmp_path, adiabatic_scan(shsim.models.sac(c=0.001), np.linspace(-10, 10, 61), False))


def test_three_diabatic_states(tmp_path):
    model, x = shsim.models.model_x(), np.linspace(-13, 13, 261)
    rows = np.column_stack([x, model.hamiltonian(x)[:, *np.triu_indices(3)]])
    assert read(tmp_path, text("x,H11,H12,H13,H22,H23,H33", rows)).hamiltonian(x) == pytest.approx(
        model.hamiltonian(x), abs=1e-8
    )


@pytest.mark.parametrize("spacing", [0.1, 0.2, 0.25, 0.4])
@pytest.mark.parametrize("second", [0.4, -0.4])
def test_a_faint_valley_between_two_couplings_is_never_misread(spacing, second, tmp_path):
    x = np.arange(-10, 10.01, spacing)
    coupling = 0.5 * np.exp(-((x + 2.5) ** 2)) + second * np.exp(-((x - 2.5) ** 2))

    def total_angle(signs):
        rows = np.column_stack([x, 0 * x, 0 * x + 0.01, coupling * signs])
        return abs(read(tmp_path, text("x,E1,E2,d12", rows)).adiabats.angles[0, -1])

    truth = pytest.approx(np.sqrt(np.pi) * (0.5 + second), abs=5e-3)
    assert total_angle(1) == truth
    try:
        assert total_angle(np.random.default_rng(0).choice([-1, 1], len(x))) == truth
    except ValueError as error:
        assert spacing > 0.1 and "cannot be recovered" in str(error)


@pytest.mark.parametrize(
    "content",
    [
        text("R H11[eV] H22[eV] H12[eV]", in_units(1, EV), between=" "),
        "# run_07_eV\n" + text(),
        "# the gap is 0.54 eV\n" + text(),
        "# units: A, hartree\n" + text(),
        "# Units: A hartree\n" + text(),
        text("x,H11,H22,H12\n# [A] [Eh] [Eh] [Eh]"),
    ],
)
def test_a_doubtful_unit_draws_a_warning_until_it_is_stated(content, tmp_path):
    with pytest.warns(shsim.AccuracyWarning, match="in doubt.*It was read as"):
        assert read(tmp_path, content).bounds == pytest.approx((-10, 10))
    stated = {"length": "bohr"} | ({} if "[eV]" in content else {"energy": "hartree"})
    assert read(tmp_path, content, units=stated).hamiltonian(X) == pytest.approx(
        SAC.hamiltonian(X), abs=2e-8
    )


BARE = text("", in_units(ANGSTROM, EV))[1:]
HEADERLESS = {
    "commas": BARE,
    "spaces": BARE.replace(",", "   "),
    "semicolons and decimal commas": BARE.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": BARE.replace(",", " ").replace(".", ","),
    "utf-16": BARE.encode("utf-16"),
    "titles": "Scan 3 of NaI\n201\n# energies in eV\n" + BARE,
    "a header in other words": "distance,first,second,mixing\n" + BARE,
    "a header that counts": "0,1,2,3\n" + BARE,
    "empty columns": "".join(f",{line},\n" for line in BARE.splitlines()),
}


@pytest.mark.parametrize("form", HEADERLESS)
@pytest.mark.parametrize(
    "options",
    [
        {"columns": ["R", "H11", "H22", "H12"], "units": {"R": "Å", "energy": "eV"}},
        {"columns": "x H11 H22 H12", "units": ("angstrom", "electronvolts")},
        {"columns": ["x [angstrom]", "H11 (eV)", "H22/eV", "H12 in eV"]},
    ],
)
def test_the_caller_can_name_columns_and_units(form, options, tmp_path):
    model = read(tmp_path, HEADERLESS[form], **options)
    assert model.bounds == pytest.approx((-10, 10))
    assert model.hamiltonian(X) == pytest.approx(SAC.hamiltonian(X), abs=2e-8)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (BARE, {}, "no header.*columns="),
        (BARE, {"columns": "x H11 H22"}, "line 1: .*has 4 cells but 3 columns.*write None"),
        (BARE, {"columns": "x H11 H22 H12 E1"}, "no rows of 5 cells"),
        (BARE, {"columns": "x H11 H22 mixing"}, "unknown name 'mixing'"),
        (BARE, {"columns": "x H11 H22 H12", "units": "furlong"}, "unknown unit 'furlong'"),
        (BARE, {"columns": "x H11 H22 H12", "units": {"enrgy": "eV"}}, "Did you mean 'energy'"),
        (with_line(1, "-5.3,nan,1,0", BARE), {"columns": "x H11 H22 H12"}, "line 1: 'nan'"),
        (with_line(1, ",0,1,0", BARE), {"columns": "x H11 H22 H12"}, "line 1: ''"),
        (text("R/A,a,b,c"), {"columns": "x H11 H22 H12"}, "unit of x is in doubt"),
        (SAVED["angstrom and eV"], {"units": "cm-1"}, "is in ev here, but in cm-1"),
    ],
)
def test_names_and_units_that_do_not_fit_are_refused(content, options, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content, **options)


def test_a_dataframe_is_a_scan():
    frame = pd.DataFrame(ELEMENTS * EV, pd.Index(X, name="R"), ["H11", "H22", "H12"])
    unnamed = pd.DataFrame(np.column_stack([X, X, ELEMENTS]), columns=[1, 2, 3, 5, 8])
    for model in (
        Model.from_table(frame, units=("bohr", "eV")),
        Model.from_table(unnamed, columns=["x", None, "H11", "H22", "H12"]),
    ):
        assert model.hamiltonian(X) == pytest.approx(SAC.hamiltonian(X), abs=2e-8)


@pytest.mark.parametrize(
    "header", ["x V_0 V_1 E_0 E_1 d_01", "R a b E1 E2 NACME", "R V1 V2 a b nac12"]
)
def test_other_names_for_an_adiabatic_scan(header, tmp_path):
    model = shsim.models.dac()
    coupling = np.interp(X, model.adiabats.x, model.adiabats.couplings[0])
    first = model.energies(X) if "nac12" in header else model.hamiltonian(X)[:, [0, 1], [0, 1]]
    scan = read(
        tmp_path,
        text(header, np.column_stack([X, first, model.energies(X), coupling]), between=" "),
    )
    expected, found = (channels(shsim.scatter(m, 20, "exact")) for m in (model, scan))
    assert found == pytest.approx(expected, abs=1e-3)


def three_states(x):
    ramp, bump = 0.012 * np.tanh(x / 1.5), np.exp(-x * x / 3)
    return [
        [ramp, 0.004 * bump, 0.005 * bump],
        [0.004 * bump, -0.005, 0.003 * bump],
        [0.005 * bump, 0.003 * bump, 0.005],
    ]


@pytest.mark.parametrize("seed", [None, 0, 1, 2, 3])
def test_three_adiabats_in_one_file_and_their_couplings_in_another(seed, tmp_path):
    """The files have different grids and ranges, and the states flip their signs at random."""
    model, x = Model(three_states, 2000, (-10, 10)), np.linspace(-8, 8, 241)
    couplings = np.column_stack(
        [np.interp(x, model.adiabats.x, d) for d in model.adiabats.couplings]
    )
    if seed is not None:
        flips = np.random.default_rng(seed).choice([-1, 1], (len(x), 3))
        couplings *= flips[:, [0, 0, 1]] * flips[:, [1, 2, 2]]
    files = tmp_path / "energies.dat", tmp_path / "couplings.csv"
    np.savetxt(files[0], np.column_stack([X, model.energies(X) * EV]))
    files[1].write_text(
        text("R,d12,d13,d32", np.column_stack([x, couplings * [1, 1, -1]])), "utf-16"
    )
    scan = Model.from_table(files, columns=["R E1 E2 E3", None], units=("bohr", "eV"))
    expected, found = (channels(shsim.scatter(m, [14, 25], "exact")) for m in (model, scan))
    assert scan.bounds == (-10, 10) and found == pytest.approx(expected, abs=1e-3)


def test_couplings_whose_signs_no_states_explain_are_refused(tmp_path):
    model = Model(three_states, 2000, (-10, 10))
    couplings = np.column_stack(
        [np.interp(X, model.adiabats.x, d) for d in model.adiabats.couplings]
    )
    couplings *= np.random.default_rng(0).choice([-1, 1], couplings.shape)
    with pytest.raises(ValueError, match="no flips of the states explain"):
        read(
            tmp_path,
            text("x,E1,E2,E3,d12,d13,d23", np.column_stack([X, model.energies(X), couplings])),
        )


def test_a_unit_in_one_file_puts_a_bare_column_of_another_in_doubt():
    energies = pd.DataFrame({"x [angstrom]": X, "E1": 0, "E2": 0.01})
    with pytest.raises(ValueError, match="unit of x is in doubt"):
        Model.from_table([energies, pd.DataFrame({"x": X, "d12 [1/bohr]": 0})])


@pytest.mark.parametrize("height", [0.5, 80])
@pytest.mark.parametrize("damage", ["none", "point", "sign"])
def test_a_tall_wall_hides_no_glitch(height, damage, tmp_path):
    x = np.arange(1, 20, 0.2)
    wall = height / x**12 + 0.3 * np.exp(-x)
    rows = np.column_stack([x, wall, wall + 0.02 - 0.12 / x, 0.003 * np.exp(-((x - 6) ** 2) / 3)])
    rows[60, 2] += 0.01 * (damage == "point")
    rows[27:, 3] *= -1 if damage == "sign" else 1
    if damage == "none":
        assert read(tmp_path, text(rows=rows)).states == 2
    else:
        with pytest.warns(
            shsim.AccuracyWarning, match="line 62" if damage == "point" else "line 2[89]"
        ):
            read(tmp_path, text(rows=rows))


def test_too_many_rows_are_refused_before_they_are_split(tmp_path, monkeypatch):
    monkeypatch.setitem(checks.LIMITS, "table rows", 100)
    monkeypatch.setattr("shsim.readers.text.numbered_lines", pytest.fail)
    for encoding in ("utf-8", "utf-16"):
        with pytest.raises(ValueError, match="table rows exceed the limit"):
            read(tmp_path, text().encode(encoding))


@pytest.mark.parametrize("noise", [-0.01, -0.002, 0.002, 0.01])
def test_a_noisy_row_at_a_true_node_leaves_consistent_signs_alone(noise, tmp_path):
    x = np.linspace(-8, 8, 65)
    coupling = 0.4 * x * np.exp(-x * x / 4) + noise * (x == 0)
    rows = np.column_stack([x, 0 * x - 0.01, 0 * x + 0.01, coupling])
    angles = read(tmp_path, text("x,E1,E2,d12", rows, "{:.12f}")).adiabats.angles[0]
    assert abs(angles[-1]) < 0.01 and np.abs(angles).max() == pytest.approx(0.8, abs=0.01)

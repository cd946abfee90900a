"""The replication stays short and fair, and can be read in order."""

import csv
import json
import os
import re
import runpy

import numpy as np
import pytest

from helpers import ROOT, run_cells
from shsim.units import EV
from studies import claims, report
from tools import execute, tables

NOTEBOOKS = {path.name[:2]: path for path in sorted(ROOT.glob("notebooks/*.ipynb"))}
LINK = re.compile(r"\]\((\d\d)_\w+\.ipynb\)")


def cells(number):
    return json.loads(NOTEBOOKS[number].read_bytes())["cells"]


def test_the_index_the_links_at_the_ends_and_the_site_have_one_order():
    opening = "".join(cells("00")[0]["source"])
    order = ["00", *LINK.findall(opening.partition("## Index")[2].partition("\n## ")[0])]
    assert sorted(order) == list(NOTEBOOKS) and order.index("17") < order.index("03")
    following = [LINK.findall("".join(cells(number)[-1]["source"]))[-1] for number in order]
    assert following == [*order[1:], "00"]
    site = " ".join(runpy.run_path(ROOT / "docs/conf.py")["CONTENTS"].values())
    assert re.findall(r"\b\d\d\b", site) == order


def test_the_article_and_the_figures_stay_short():
    assert len((ROOT / "docs/article.md").read_text("utf-8").split()) <= 3500
    assert len(list(ROOT.glob("figures/*.png"))) <= 32


def test_each_claim_has_one_verdict_and_it_is_in_the_replication():
    rows = tables.markdown("figures/*_claims.csv").splitlines()[2:]
    assert len(rows) == len(claims.CLAIMS) <= 20
    assert {claim.notebook for claim in claims.CLAIMS.values()} <= {*range(7), 16}


@pytest.mark.parametrize("number", NOTEBOOKS)
def test_a_table_in_a_notebook_is_the_one_in_figures(number):
    """The tests of our targets read these files, and nbval checks the notebook's copy."""
    source = "".join(line for cell in cells(number) for line in cell["source"])
    outputs = (output for cell in cells(number) for output in cell.get("outputs", []))
    shown = "".join(
        line for output in outputs for line in output.get("data", {}).get("text/plain", "")
    )
    for name in re.findall(r'\b(?:cross_)?table\(\s*"(\w+)"', source):
        for row in csv.reader((ROOT / f"figures/{name}.csv").read_text("utf-8").splitlines()):
            assert " | ".join(row) in shown
    assert shown


def test_only_the_upgrade_steps_and_the_saved_format_name_a_release():
    pages = [*tables.pages(), *NOTEBOOKS.values(), *ROOT.glob("figures/*.csv")]
    naming = {p.name for p in pages if re.search(r"[Rr]elease[ _-]1", p.read_text("utf-8"))}
    assert naming == {"reference.md", "files.md"}


@pytest.mark.parametrize(
    ("printed", "changed", "number", "word"),
    [
        (True, True, 0.2, "Reproduced."),
        (False, True, 0.2, "Reproduced with changes."),
        (False, False, 0.0, "Not reproduced."),
        (False, False, np.nan, "Not tested."),
        (True, True, np.nan, "Not tested."),
    ],
)
def test_a_verdict_follows_its_numbers_and_is_asserted(printed, changed, number, word, monkeypatch):
    monkeypatch.setattr(report, "markdown", (shown := []).append)
    monkeypatch.setenv("SHSIM_STRICT", "")
    claims.verdict("fssh on ecr", printed, changed, fssh=report.Measured(number))
    assert f"**{word}**" in shown[0] and "nan" not in shown[0]
    if word != "Reproduced.":
        monkeypatch.setenv("SHSIM_STRICT", "1")
        with pytest.raises(AssertionError, match="no longer"):
            claims.verdict("fssh on ecr", printed, changed, fssh=report.Measured(number))


@pytest.mark.parametrize(
    ("number", "parameters", "untested"),
    [
        ("02", {"momenta": [5, 6]}, 1),
        ("03", {"momenta": [16], "zetas": [0.05]}, 4),
        ("04", {"momenta": [29]}, 2),
        ("05", {"orders": [1, 2]}, 1),
    ],
)
def test_parameters_that_do_not_test_a_claim_say_so(number, parameters, untested, tmp_path):
    before = dict(os.environ)
    execute.execute(NOTEBOOKS[number], parameters | {"trajectories": 16}, tmp_path, strict=False)
    text = (tmp_path / f"figures/{number}_claims.csv").read_text("utf-8")
    assert text.count("not tested") == untested and "nan" not in text
    assert dict(os.environ) == before  # or the notebooks that nbval runs next would inherit it


def test_notebook_7_runs_alone_and_its_scan_and_saved_result_are_right(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run_cells("07")
    assert names["scan_error"] < 2e-3
    assert (names["again"].transmitted == names["bcsh"].transmitted).all()


def test_notebook_18_runs_alone_and_its_lessons_hold(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run_cells("18")
    assert np.diag(names["molecule"].constant) == pytest.approx(np.array([0, 0.35, 0.7]) * EV)
    assert {0, 1} < set(names["keep"]) and names["whole"].diabatic.shape == (51, 3)
    exact, mash = names["transfer"]
    np.testing.assert_array_less(
        abs(mash.diabatic - exact.diabatic), 0.05 + 3 * mash.diabatic_error
    )

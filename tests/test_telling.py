"""The replication gives fair verdicts, and can be read in order."""

import csv
import json
import re
import runpy

import matplotlib.pyplot as plt
import numpy as np
import pytest

from helpers import ROOT, run_cells
from studies import claims, report
from tools import tables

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


def test_each_claim_has_one_verdict_and_it_is_in_the_replication():
    rows = tables.markdown("figures/*_claims.csv").splitlines()[2:]
    assert len(rows) == len(claims.CLAIMS)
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


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::shsim.AccuracyWarning")
@pytest.mark.parametrize(
    ("number", "parameters", "untested"),
    [
        ("02", {"momenta": [5, 6]}, 1),
        ("03", {"momenta": [16], "zetas": [0.05]}, 4),
        ("04", {"momenta": [29]}, 2),
        ("05", {"orders": [1, 2]}, 1),
    ],
)
def test_parameters_that_do_not_test_a_claim_say_so(number, parameters, untested, monkeypatch):
    shown = []
    monkeypatch.setattr(report, "markdown", shown.append)
    monkeypatch.setattr(plt, "show", lambda: None)
    monkeypatch.setenv("SHSIM_STRICT", "")
    monkeypatch.chdir(ROOT / "notebooks")
    run_cells(number, trajectories=16, **parameters)
    verdicts = "\n".join(text for text in shown if text.startswith("> **"))
    assert verdicts.count("**Not tested.**") == untested
    assert "nan" not in verdicts

"""The replication gives fair verdicts, and none from too little data."""

import csv
import json
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from helpers import ROOT, run_cells
from studies import claims, evidence, report
from tools import tables

NOTEBOOKS = {path.stem: path for path in sorted(ROOT.glob("notebooks/*.ipynb"))}


def cells(number):
    return json.loads(NOTEBOOKS[number].read_bytes())["cells"]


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
        (pd.NA, True, 0.2, "Undecided."),
        (False, pd.NA, 0.2, "Undecided."),
        (False, False, np.nan, "Not tested."),
        (True, True, np.nan, "Not tested."),
    ],
)
def test_a_verdict_follows_its_numbers_and_is_asserted(printed, changed, number, word, monkeypatch):
    monkeypatch.setattr(report, "markdown", (shown := []).append)
    monkeypatch.setenv("SHSIM_STRICT", "")
    claims.verdict(
        "fssh on ecr", printed, changed, fssh=report.Measured(number), wigner=0, slow_wigner=0
    )
    assert f"**{word}**" in shown[0] and "nan" not in shown[0]
    if word != "Reproduced.":
        monkeypatch.setenv("SHSIM_STRICT", "1")
        with pytest.raises(AssertionError, match="no longer"):
            claims.verdict(
                "fssh on ecr",
                printed,
                changed,
                fssh=report.Measured(number),
                wigner=0,
                slow_wigner=0,
            )


@pytest.mark.parametrize(
    ("value", "noise", "limit", "decision"),
    [
        (0.04, 0.003, 0.05, True),
        (0.04, 0.004, 0.05, pd.NA),
        (0.06, 0.004, 0.05, pd.NA),
        (0.06, 0.003, 0.05, False),
        (0.04, 0.003, report.Measured(0.05, 0.003), pd.NA),
    ],
)
def test_a_number_must_clear_its_criterion_by_three_standard_errors(value, noise, limit, decision):
    assert evidence.under(report.Measured(value, noise), limit) is decision


def test_a_noisy_point_that_is_not_the_largest_still_leaves_a_verdict_open():
    largest = evidence.largest_error(np.array([0.03, 0.02]), np.array([0.001, 0.02]), 10**4, True)
    assert largest == 0.03
    assert evidence.under(largest, 0.05) is pd.NA


def test_a_part_of_the_range_can_refute_a_bound_but_not_prove_it():
    largest = evidence.largest_error(np.array([0.2]), np.array([0.001]), 10**4, covered=False)
    assert evidence.under(largest, 0.05) is False
    assert evidence.under(largest, 0.5) is pd.NA


def verdicts_of(number, monkeypatch, **parameters):
    shown = []
    monkeypatch.setattr(report, "markdown", shown.append)
    monkeypatch.setattr(plt, "show", lambda: None)
    monkeypatch.setenv("SHSIM_STRICT", "")
    monkeypatch.chdir(ROOT / "notebooks")
    run_cells(number, **parameters)
    return [text for text in shown if 'id="verdict-' in text]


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
    verdicts = "\n".join(verdicts_of(number, monkeypatch, trajectories=16, **parameters))
    assert verdicts.count("**Not tested.**") == untested
    assert "nan" not in verdicts


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::shsim.AccuracyWarning")
@pytest.mark.parametrize("number", ["02", "03", "04", "05", "06"])
def test_three_trajectories_decide_nothing(number, monkeypatch):
    verdicts = verdicts_of(number, monkeypatch, trajectories=3)
    sampled = [text for text in verdicts if "verdict-cost" not in text]
    assert sampled
    for text in sampled:
        assert "**Undecided.**" in text and "raise `trajectories`" in text


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::shsim.AccuracyWarning")
def test_one_momentum_does_not_stand_for_a_range(monkeypatch):
    (text,) = verdicts_of("02", monkeypatch, momenta=[30], trajectories=2048)
    assert "**Undecided.**" in text and "only a part of the range" in text

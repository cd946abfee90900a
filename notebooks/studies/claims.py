"""The paper's claims, our criterion for each, and the verdict that the prose reports."""

import math
import os
import string
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from studies import report
from studies.evidence import MARGIN, Decision, LargestError

REPRODUCED = "reproduced"
CHANGED = "reproduced with changes"
FAILED = "not reproduced"
UNDECIDED = "undecided"
UNTESTED = "not tested"
NO_DATA = "(no data)"

# The paper judges in words. Each of its phrases has one number, which docs/article.md explains.
AGREES = 0.05
QUANTITATIVE = 0.03
QUALITATIVE = 0.11
IN_PHASE = 45  # degrees


class Claim(NamedTuple):
    """`measured` and `note` are filled in with the numbers that the notebook passes to `verdict`.

    Neither says anything that other parameters could make untrue.
    """

    notebook: int
    place: str
    text: str
    criterion: str
    measured: str
    note: str = ""
    expected: str = REPRODUCED


CLAIMS = {
    "balance": Claim(
        notebook=1,
        place="Eqs. 48-52",
        text="The rates obey detailed balance",
        criterion="Boltzmann's ratio within a part in a million",
        measured="within {miss:.0e}",
        note="Eq. 52 has a misprinted sign.",
    ),
    "shift": Claim(
        notebook=1,
        place="after Eq. 52",
        text="The phase shift causes detailed balance",
        criterion="Boltzmann's population within 0.015 only with it",
        measured="{shifted:.3f} with, {unshifted:.3f} without; Boltzmann {boltzmann:.3f}",
    ),
    "markov": Claim(
        notebook=1,
        place="Eq. 47",
        text="Fast decoherence turns the memory equation into a rate equation",
        criterion="the difference falls steadily under 0.01",
        measured="from {slow:.3f} to {fast:.3f}",
    ),
    "modes": Claim(
        notebook=1,
        place="Abstract, Sec. II C",
        text="Many nuclear modes are enough to give a rate equation",
        criterion="a difference under 10% of the decay",
        measured="{many:.0%} with 1,024 modes, {few:.0%} with four",
        note="It is {best:.0%} if the smallest gap grows too. We tested one model.",
        expected=FAILED,
    ),
    "sac": Claim(
        notebook=2,
        place="Fig. 2",
        text="FSSH and the method agree with exact SAC",
        criterion=f"error under {AGREES}, p₀ 10-35",
        measured="FSSH {fssh}; printed {printed}; replicated {replicated}",
    ),
    "fssh on dac": Claim(
        notebook=3,
        place="Fig. 3",
        text="FSSH works above p₀ = 30, and is out of phase below",
        criterion=f"error under {AGREES}, p₀ 31-50; lag over {IN_PHASE}°, p₀ 14-19",
        measured="{fast}; {lag:.0f}°",
    ),
    "fast dac": Claim(
        notebook=3,
        place="Fig. 3",
        text="The method is quantitative above p₀ = 20",
        criterion=f"error under {QUANTITATIVE}, p₀ 20-50",
        measured="printed {printed}; replicated {replicated}; FSSH {fssh}",
        note="With ζ = 0.001, the printed error is {smaller}.",
        expected=CHANGED,
    ),
    "slow dac": Claim(
        notebook=3,
        place="Fig. 3",
        text="The method is qualitative below p₀ = 20",
        criterion=f"error under {QUALITATIVE} and lag under {IN_PHASE}°, p₀ 12-19",
        measured="printed {printed}, {printed_lag:.0f}°; replicated {replicated}, {lag:.0f}°",
    ),
    "zeta": Claim(
        notebook=3,
        place="Sec. IV",
        text="ζ = 0.01 is optimal on DAC",
        criterion="no other power of ten lowers the error by 0.01, p₀ 20-50",
        measured="{papers} with ζ = 0.01; {smaller} with ζ = 0.001",
        note="The range is ours, since we never saw the paper's axis. "
        "For p₀ 23-37 the two errors are {middle_papers} and {middle_smaller}.",
        expected=FAILED,
    ),
    "fssh on ecr": Claim(
        notebook=4,
        place="Fig. 4",
        text="FSSH fails on ECR below p₀ = 28",
        criterion="error over 0.1, p₀ 5-27",
        measured="{fssh}",
        note="That is with fixed initial conditions. With Wigner sampling it is {slow_wigner} "
        "for p₀ 5-10, and {wigner} for p₀ 11-26.",
    ),
    "ecr": Claim(
        notebook=4,
        place="Fig. 4",
        text="The method reproduces ECR, through its resets",
        criterion=f"error under {QUANTITATIVE} only with them, p₀ 5-26 and 31-36",
        measured="printed {printed}; replicated {replicated}; no resets {unreset}",
        note="For p₀ 27-30, the printed error is {edge_fixed}, or {edge} with Wigner sampling.",
    ),
    "series": Claim(
        notebook=5,
        place="Eqs. 61-64",
        text="A Hermite series cut at five replaces the memory integral",
        criterion="changes under 0.01",
        measured="{integral:.3f} from the integral; {terms:.3f} from more terms",
    ),
    "cost": Claim(
        notebook=5,
        place="Sec. IV",
        text="The cost is somewhat higher than FSSH's",
        criterion="under ten times",
        measured="{least:.1f} to {most:.1f} times",
        note="The paper gives no number, so the criterion decides this.",
    ),
    "phase": Claim(
        notebook=6,
        place="Abstract",
        text="The phase shift improves the accuracy",
        criterion="it lowers the error on DAC by 0.01, p₀ 20-50",
        measured="{papers_none} without and {papers_literal} with; "
        "at ζ = 0.001, {none} and {literal}",
        note="On SAC the error is {sac_none} without the shift, and {sac_literal} with it.",
        expected=CHANGED,
    ),
    "states": Claim(
        notebook=6,
        place="Sec. III",
        text="The method suits more states, if crossings are well separated",
        criterion=f"error of the diabatic populations under {AGREES}, on three Morse states",
        measured="printed {printed}; with `coherent=True` {coherent}",
        note="The basis is our choice. In the adiabatic one, the printed error is {adiabatic}.",
        expected=CHANGED,
    ),
    "overlaps": Claim(
        notebook=16,
        place="Eqs. 33, 34",
        text="The formulas give the overlaps of the Gaussian packets",
        criterion="within 0.01 of wave functions on straight surfaces",
        measured="{straight:.4f}",
        note="Curved surfaces give up to {curved}.",
    ),
    "memory": Claim(
        notebook=16,
        place="Eqs. 36-42",
        text="The simplified memory equation serves a narrow crossing",
        criterion=f"error under {AGREES} on SAC",
        measured="{sac}",
        note="DAC, which is not narrow, gives {dac}.",
    ),
    "one packet": Claim(
        notebook=16,
        place="Eq. 44",
        text="The overlap needs only the packets' separation at one time, if their momenta are close",
        criterion=f"error under {AGREES} where Δp/p < 5%",
        measured="SAC {sac}; DAC {dac}",
        note="Appendix B's form, which the algorithm uses, gives {mended}.",
        expected=FAILED,
    ),
    "nuclei": Claim(
        notebook=16,
        place="Eqs. 53-56",
        text="Hops give the mean nuclear motion, and nearly conserve energy",
        criterion="both within 10% where Δp σ < 1",
        measured="momentum {momentum:.0%}; energy {energy:.0%}",
        note="Outside that range, at p₀ = 12, they are {slow_momentum:.0%} and {slow_energy:.0%}.",
    ),
}

# What the running notebook has found so far: a row for each claim, and each number as it is shown.
_judged: dict[str, dict[str, str]] = {}
_numbers: dict[str, str] = {}


def _fill(key: str, template: str, numbers: dict[str, float]) -> str:
    """The template with its numbers. Each is also recorded as it is shown, so that the docs can quote it."""
    text = ""
    for literal, name, form, _ in string.Formatter().parse(template):
        text += literal
        if name:
            shown = NO_DATA if math.isnan(numbers[name]) else format(numbers[name], form or "")
            text += shown
            _numbers[f"{key}: {name}"] = shown
    return text


def _decide(as_printed: Decision, with_changes: Decision) -> str:
    if as_printed is pd.NA:
        return UNDECIDED
    if as_printed:
        return REPRODUCED
    if with_changes is pd.NA:
        return UNDECIDED
    return CHANGED if with_changes else FAILED


def _caveat(found: str, numbers: dict[str, float]) -> str:
    """What the data lack, and the remedy."""
    errors = [number for number in numbers.values() if isinstance(number, LargestError)]
    if not all(error.covers_its_range for error in errors):
        return "The momenta cover only a part of the range: add more to `momenta`."
    if found == UNDECIDED:
        return f"That is within {MARGIN} standard errors of the criterion: raise `trajectories`."
    return ""


def anchor(key: str) -> str:
    return "verdict-" + key.replace(" ", "-")


def verdict(
    key: str, as_printed: Decision, with_changes: Decision = False, **numbers: float
) -> None:
    """Show whether a claim holds as printed or, failing that, with changes of ours.

    A measured number is NaN if the notebook's parameters do not test it, and then neither is the claim.
    """
    claim = CLAIMS[key]
    measured = _fill(key, claim.measured, numbers)
    note = _fill(key, claim.note, numbers)
    found = UNTESTED if NO_DATA in measured else _decide(as_printed, with_changes)
    note = _caveat(found, numbers) or note
    report.markdown(
        f'<span id="{anchor(key)}"></span>\n\n'
        f"> **{found.capitalize()}.** {claim.text} ({claim.place}).\n>\n"
        f"> Criterion: {claim.criterion}. Measured: {measured}. {note}".strip()
    )
    _record(key, measured, found, note)
    if os.getenv("SHSIM_STRICT"):  # With other parameters a verdict may rightly differ.
        assert found == claim.expected, f"The verdict on {key!r} is no longer {claim.expected!r}."


def _record(key: str, measured: str, found: str, note: str) -> None:
    """Add a verdict to its notebook's tables of claims and of numbers, and write both anew."""
    claim = CLAIMS[key]
    prefix = f"{claim.notebook:02}"
    (notebook,) = Path(__file__).parents[1].glob(f"{prefix}_*.ipynb")
    _judged[key] = {
        "Claim": f"{claim.text} ({claim.place})",
        "Criterion": claim.criterion,
        "Measured": measured,
        "Verdict": f"[**{found}**](../notebooks/{notebook.name}#{anchor(key)}). {note}".strip(),
    }
    rows = [_judged[name] for name in CLAIMS if name in _judged]
    report.write(f"{prefix}_claims", pd.DataFrame(rows))
    numbers = pd.DataFrame({"Name": list(_numbers), "Value": list(_numbers.values())})
    report.write(f"{prefix}_numbers", numbers)

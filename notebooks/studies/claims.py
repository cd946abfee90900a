"""The paper's claims, our criterion for each, and the verdict that the prose reports."""

import math
import os
import string
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from studies import report

REPRODUCED, CHANGED = "reproduced", "reproduced with changes"
FAILED, UNTESTED = "not reproduced", "not tested"
NO_DATA = "(no data)"

# The paper judges in words. Each of its phrases has one number, which docs/article.md explains.
AGREES = 0.05
QUANTITATIVE = 0.03
QUALITATIVE, IN_PHASE = 0.11, 45


class Claim(NamedTuple):
    """`measured` and `note` are filled in with the numbers that the notebook passes to `verdict`."""

    notebook: int
    place: str
    text: str
    criterion: str
    measured: str
    note: str = ""
    expected: str = REPRODUCED


CLAIMS = {
    "balance": Claim(
        1,
        "Eqs. 48-52",
        "The rates obey detailed balance",
        "Boltzmann's ratio within a part in a million",
        "within {miss:.0e}",
        "Eq. 52 has a misprinted sign.",
    ),
    "shift": Claim(
        1,
        "after Eq. 52",
        "The phase shift causes that balance",
        "Boltzmann's population within 0.015 only with it",
        "{shifted:.3f} with, {unshifted:.3f} without; Boltzmann {boltzmann:.3f}",
    ),
    "markov": Claim(
        1,
        "Eq. 47",
        "Fast decoherence gives a rate equation",
        "the difference falls steadily under 0.01",
        "from {slow:.3f} to {fast:.3f}",
    ),
    "modes": Claim(
        1,
        "Abstract, Sec. II C",
        "Many modes are enough to bring that limit",
        "a difference under 10% of the decay",
        "{many:.0%} with 1,024 modes, {few:.0%} with four",
        "It is {best:.0%} if the smallest gap grows too. We tested one model, under Eq. 43.",
        FAILED,
    ),
    "sac": Claim(
        2,
        "Fig. 2",
        "FSSH and the method agree with exact SAC",
        f"error under {AGREES}, p₀ 10-35",
        "FSSH {fssh}; printed {printed}; replicated {replicated}",
        "The printed error is at the criterion, so another seed can turn this.",
    ),
    "fssh on dac": Claim(
        3,
        "Fig. 3",
        "FSSH works above p₀ = 30, and is out of phase below",
        f"error under {AGREES}; lag over {IN_PHASE}°",
        "{fast}; {lag:.0f}°",
    ),
    "fast dac": Claim(
        3,
        "Fig. 3",
        "The method is quantitative above p₀ = 20",
        f"error under {QUANTITATIVE}",
        "printed {printed}; replicated {replicated}; FSSH {fssh}",
        "With ζ = 0.001, the printed error is {smaller}.",
        CHANGED,
    ),
    "slow dac": Claim(
        3,
        "Fig. 3",
        "The method is qualitative below p₀ = 20",
        f"error under {QUALITATIVE} and lag under {IN_PHASE}°, p₀ 12-19",
        "printed {printed}, {printed_lag:.0f}°; replicated {replicated}, {lag:.0f}°",
    ),
    "zeta": Claim(
        3,
        "Sec. IV",
        "ζ = 0.01 is optimal on DAC",
        "no other power of ten is better by 0.01",
        "an error of {papers}; a smaller ζ has {other}",
        "A step of 20 a.u. narrows that to {long_papers} against {long_other}.",
        FAILED,
    ),
    "fssh on ecr": Claim(
        4, "Fig. 4", "FSSH fails on ECR below p₀ = 28", "error over 0.1", "{fssh}"
    ),
    "ecr": Claim(
        4,
        "Fig. 4",
        "The method reproduces ECR, through its resets",
        f"error under {QUANTITATIVE} only with them, p₀ 5-26 and 31-36",
        "printed {printed}; replicated {replicated}; no resets {unreset}",
        "Between these ranges it needs a Wigner start: printed {edge}.",
    ),
    "series": Claim(
        5,
        "Eqs. 61-64",
        "A series cut at five replaces the integral over the past",
        "changes under 0.01",
        "{integral:.3f} from the integral; {terms:.3f} from more terms",
    ),
    "cost": Claim(
        5,
        "Sec. IV",
        "The cost is somewhat higher than FSSH's",
        "under ten times",
        "{least:.1f} to {most:.1f} times",
        "The paper gives no number, so the criterion decides this.",
    ),
    "phase": Claim(
        6,
        "Abstract",
        "The phase shift improves the accuracy",
        "it lowers the error on DAC by 0.01, p₀ 20-50",
        "{none} without; {literal} with",
        "This needs ζ = 0.001, to avoid the node. Slower packets gain more: {slow_none} to {slow_literal}.",
    ),
    "states": Claim(
        6,
        "Sec. III",
        "The method suits more states, if crossings are well separated",
        f"error under {AGREES} on three Morse states",
        "printed {printed}",
        "The start keeps its coherence. The replicated algorithm does worse, at {replicated}.",
    ),
    "overlaps": Claim(
        16,
        "Eqs. 33, 34",
        "These are the packets' overlaps",
        "within 0.01 of wave functions on straight surfaces",
        "{straight:.4f}",
        "Curved surfaces give up to {curved}.",
    ),
    "memory": Claim(
        16,
        "Eqs. 36-42",
        "The simplified memory equation serves a narrow crossing",
        f"error under {AGREES} on SAC",
        "{sac}",
        "DAC, which is not narrow, gives {dac}.",
    ),
    "one packet": Claim(
        16,
        "Eq. 44",
        "One distance serves all past times, if the two momenta differ little",
        f"error under {AGREES} where Δp/p < 5%",
        "SAC {sac}; DAC {dac}",
        "The crossing must be narrow too. Appendix B's form, which the algorithm uses, gives {mended}.",
        FAILED,
    ),
    "nuclei": Claim(
        16,
        "Eqs. 53-56",
        "Hops give the mean motion, and nearly conserve energy",
        "both within 10% where Δp σ < 1",
        "momentum {momentum:.0%}; energy {energy:.0%}",
        "Outside that range, at p₀ = 12, they are {slow_momentum:.0%} and {slow_energy:.0%}.",
    ),
}
_judged: dict[str, dict[str, str]] = {}
_numbers: dict[str, str] = {}


def _fill(key: str, template: str, numbers: dict[str, Any]) -> str:
    """Each number is also recorded as it is shown, so that the docs can quote it."""
    text = ""
    for literal, name, form, _ in string.Formatter().parse(template):
        text += literal
        if name:
            shown = NO_DATA if math.isnan(numbers[name]) else format(numbers[name], form or "")
            text += shown
            _numbers[f"{key}: {name}"] = shown
    return text


def verdict(key: str, as_printed: Any, with_changes: Any = False, **numbers: Any) -> None:
    """Show whether a claim holds as printed or, failing that, with the replication's two changes.

    A measured number is NaN if the notebook's parameters do not test it, and then neither is the claim.
    """
    claim = CLAIMS[key]
    measured, note = _fill(key, claim.measured, numbers), _fill(key, claim.note, numbers)
    found = REPRODUCED if as_printed else CHANGED if with_changes else FAILED
    found = UNTESTED if NO_DATA in measured else found
    note = note if found == claim.expected else ""  # it explains the expected verdict alone
    report.markdown(
        f"> **{found.capitalize()}.** {claim.text} ({claim.place}).\n>\n"
        f"> Criterion: {claim.criterion}. Measured: {measured}. {note}".strip()
    )
    (path,) = Path(__file__).parents[1].glob(f"{claim.notebook:02}_*.ipynb")
    _judged[key] = {
        "Claim": f"{claim.text} ({claim.place})",
        "Criterion": claim.criterion,
        "Measured": measured,
        "Verdict": f"[**{found}**](../notebooks/{path.name}). {note}".strip(),
    }
    report.write(
        f"{claim.notebook:02}_claims", pd.DataFrame(_judged[k] for k in CLAIMS if k in _judged)
    )
    report.write(
        f"{claim.notebook:02}_numbers",
        pd.Series(_numbers).rename_axis("Name").reset_index(name="Value"),
    )
    if os.getenv("SHSIM_STRICT"):  # with other parameters a verdict may rightly differ
        assert found == claim.expected, f"The verdict on {key!r} is no longer {claim.expected!r}."

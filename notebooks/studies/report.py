"""Show figures, tables and verdicts; under `make figures`, also write them to figures/."""

import os
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure

REPRODUCED, DEVIATION, FAILED = "reproduced", "with a deviation", "not reproduced"
HOLDS, FAILS = "holds", "fails"


def _target(name: str) -> Path | None:
    folder = os.getenv("SHSIM_FIGURES")
    return Path(folder, name) if folder else None


def _write(name: str, data: pd.DataFrame) -> None:
    if target := _target(f"{name}.csv"):
        data.to_csv(target, index=False, float_format="%.6g", lineterminator="\n")


def publish(name: str, figure: Figure, data: pd.DataFrame) -> None:
    """A figure as PNG and PDF, with a CSV of the numbers in it."""
    _write(name, data)
    if target := _target(name):
        figure.savefig(f"{target}.png", dpi=200, metadata={"Software": None})
        with plt.rc_context({"pdf.fonttype": 42}):
            blank = dict.fromkeys(("CreationDate", "Creator", "Producer"))
            figure.savefig(f"{target}.pdf", metadata=blank)
    plt.show()
    links = ", ".join(
        f"[{kind}](../figures/{name}.{kind.lower()})" for kind in ("PNG", "PDF", "CSV")
    )
    _markdown(f"`{name}`: {links}")


def _markdown(text: str) -> None:
    display({"text/markdown": text, "text/plain": text}, raw=True)


def table(name: str, data: pd.DataFrame) -> None:
    """A table of text, which the docs can quote."""
    _write(name, data)
    rows = [list(data.columns), ["---"] * data.shape[1], *data.astype(str).to_numpy().tolist()]
    _markdown("\n".join("| " + " | ".join(c.replace("|", r"\|") for c in r) + " |" for r in rows))


class Claims:
    """Verdicts that are computed, and then held against the ones that the prose reports."""

    def __init__(self, notebook: str) -> None:
        self.notebook = notebook
        self.rows: list[tuple[str, str, str]] = []

    def paper(self, claim: str, measured: str, as_printed: bool, amended: bool = False) -> None:
        """A claim of the paper: does it hold as printed, or else with this project's deviations?"""
        verdict = REPRODUCED if as_printed else DEVIATION if amended else FAILED
        self.rows.append((claim, measured, verdict))

    def ours(self, claim: str, measured: str, holds: bool) -> None:
        """A statement that this project puts to the test."""
        self.rows.append((claim, measured, HOLDS if holds else FAILS))

    def expect(self, *verdicts: str) -> None:
        """With overridden parameters the verdicts are only shown, since they may rightly differ."""
        frame = pd.DataFrame(self.rows, columns=["Claim", "Measured", "Verdict"])
        papers = ~frame.Verdict.isin([HOLDS, FAILS])
        for kind, rows in (("claims", frame[papers]), ("checks", frame[~papers])):
            if len(rows):
                title = "The paper's claim" if kind == "claims" else "Our check"
                table(f"{self.notebook}_{kind}", rows.rename(columns={"Claim": title}))
        changed = [row for row, wanted in zip(self.rows, verdicts, strict=True) if row[2] != wanted]
        assert not changed or os.getenv("SHSIM_LENIENT"), f"These verdicts have changed: {changed}"

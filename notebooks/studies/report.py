"""Show figures, tables and verdicts; under `make figures`, also write them to figures/."""

import inspect
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

REPRODUCED, DEVIATION, FAILED = "reproduced", "with a deviation", "not reproduced"
HOLDS, FAILS = "holds", "fails"

# One criterion serves one claim in every notebook. docs/article.md gives the reasons.
AGREES = 0.05  # the largest error of a probability, where the paper says "agrees" or "works well"
QUANTITATIVE = 0.03  # and where it says "quantitative" or "reproduces"
FOLLOWS = 0.1  # the largest error of a population in time, among many modes
BOLTZMANN = 0.015  # the largest distance from the equilibrium population
MARCUS = 1.5  # the largest factor between a rate and Marcus's


class Measured(float):
    """A number that shows its standard error, if it has one."""

    error: float | None

    def __new__(cls, value: float, error: float | None = None) -> "Measured":
        number = super().__new__(cls, value)
        number.error = None if error is None else float(error)
        return number

    def __format__(self, form: str) -> str:
        form = form or ".3f"
        if not self.error:
            return format(float(self), form)
        least = 10.0 ** -(int(form[1:-1]) + 2 * (form[-1] == "%"))  # an error is never shown as 0
        return f"{float(self):{form}} ± {max(self.error, least):{form}}"

    def __str__(self) -> str:
        return format(self)


def largest(misses: ArrayLike, errors: ArrayLike) -> Measured:
    """The largest of some differences in size, with the standard error of that one."""
    sizes = np.abs(np.asarray(misses))
    if not sizes.size:
        return Measured(np.nan)
    return Measured(sizes.max(), np.broadcast_to(errors, sizes.shape).flat[sizes.argmax()])


def mean(values: ArrayLike) -> Measured:
    """Of independent values."""
    series = pd.Series(values)
    return Measured(series.mean(), series.sem())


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
        figure.set_layout_engine(None)  # the PDF and the notebook keep the layout just found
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


def source(function: Callable[..., Any]) -> None:
    """Show a function that several notebooks share."""
    _markdown(f"```python\n{inspect.getsource(function)}```")


def table(name: str, data: pd.DataFrame) -> None:
    """A table of text, which the docs can quote."""
    text = data.astype(str)
    _write(name, text)
    rows = [list(data.columns), ["---"] * data.shape[1], *text.to_numpy().tolist()]
    _markdown("\n".join("| " + " | ".join(c.replace("|", r"\|") for c in r) + " |" for r in rows))


def cross_table(name: str, corner: str, cells: Mapping[str, Mapping[Any, Any]]) -> None:
    """A `table` with a column for each key of `cells`, which keeps every number's error."""
    rows = list(dict.fromkeys(row for column in cells.values() for row in column))
    text = {title: [format(column.get(row, "")) for row in rows] for title, column in cells.items()}
    table(name, pd.DataFrame({corner: list(map(str, rows))} | text))


class Claims:
    """Verdicts that are computed, and then held against the ones that the prose reports."""

    def __init__(self, number: int) -> None:
        self.prefix = f"{number:02}"
        (path,) = Path(__file__).parents[1].glob(f"{self.prefix}_*.ipynb")
        self.link = f"[{number}](../notebooks/{path.name})"
        self.rows: list[dict[str, str]] = []

    def paper(
        self,
        place: str,
        claim: str,
        criterion: str,
        measured: str,
        as_printed: bool,
        amended: bool = False,
    ) -> None:
        """A claim of the paper: does it hold as printed, or else with this project's deviations?"""
        verdict = REPRODUCED if as_printed else DEVIATION if amended else FAILED
        self._add({"Place": place, "The paper's claim": claim}, criterion, measured, verdict)

    def ours(self, claim: str, criterion: str, measured: str, holds: bool) -> None:
        """A statement that this project puts to the test, and that the paper does not make."""
        self._add({"Our statement": claim}, criterion, measured, HOLDS if holds else FAILS)

    def _add(self, claim: dict[str, str], criterion: str, measured: str, verdict: str) -> None:
        judged = {"Criterion": criterion, "Measured": measured, "Verdict": verdict}
        self.rows.append(claim | judged | {"Notebook": self.link})

    def quote(self, **numbers: Any) -> None:
        """Record the numbers that the README and the article quote."""
        texts = [f"{n:.3f}" if isinstance(n, float) else str(n) for n in numbers.values()]
        _write(f"{self.prefix}_numbers", pd.DataFrame({"Name": list(numbers), "Value": texts}))

    def expect(self, *verdicts: str) -> None:
        """With overridden parameters the verdicts are only shown, since they may rightly differ."""
        for kind, papers in (("claims", True), ("checks", False)):
            if rows := [row for row in self.rows if ("Place" in row) == papers]:
                table(f"{self.prefix}_{kind}", pd.DataFrame(rows))
        pairs = zip(self.rows, verdicts, strict=True)
        changed = [row for row, wanted in pairs if row["Verdict"] != wanted]
        assert not changed or os.getenv("SHSIM_LENIENT"), f"These verdicts have changed: {changed}"

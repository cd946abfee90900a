"""Show figures and tables; under `make figures`, also write them to figures/."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from shsim.results.relaxation import Relaxation


class Measured(float):
    """A number that shows its standard error, if it has one."""

    error: float | None

    def __new__(cls, value: float, error: float | None = None) -> "Measured":
        number = super().__new__(cls, value)
        number.error = None if error is None else float(error)
        return number

    def __format__(self, form: str) -> str:
        form = form or ".3f"
        if np.isnan(self):
            return "not tested"
        if not self.error:
            return format(float(self), form)
        error = max(self.error, _last_digit(form))  # An error is never shown as 0.
        return f"{float(self):{form}} ± {error:{form}}"

    def __str__(self) -> str:
        return format(self)


def _last_digit(form: str) -> float:
    """The value of the last digit that a format such as ".3f" or ".1%" shows."""
    decimals = int(form[1:-1])
    if form.endswith("%"):
        decimals += 2
    return 10.0**-decimals


def largest(misses: ArrayLike, errors: ArrayLike) -> Measured:
    """The largest of some differences in size, with the standard error of that one."""
    sizes = np.abs(np.asarray(misses))
    if sizes.size == 0:
        return Measured(np.nan, np.nan)
    all_errors = np.broadcast_to(errors, sizes.shape)
    return Measured(sizes.max(), all_errors.flat[sizes.argmax()])


def population_errors(
    runs: Mapping[str, Relaxation], basis: str = "diabatic"
) -> dict[str, Measured]:
    """Each relaxation's largest miss of a population, against the one that is named "exact"."""
    exact = getattr(runs["exact"], basis)
    return {
        name: largest(getattr(run, basis) - exact, getattr(run, f"{basis}_error"))
        for name, run in runs.items()
        if name != "exact"
    }


def mean(values: ArrayLike) -> Measured:
    """The mean of independent values, with its standard error."""
    series = pd.Series(values)
    return Measured(series.mean(), series.sem())


def _target(name: str) -> Path | None:
    """Where a file is to be written, or None if this run writes none."""
    folder = os.getenv("SHSIM_FIGURES")
    return Path(folder, name) if folder else None


def _is_saved() -> bool:
    """Whether figures/ holds what this run shows: the run writes it, or replays the one that did."""
    return bool(os.getenv("SHSIM_FIGURES") or os.getenv("SHSIM_REPLAY"))


def _links(name: str, *kinds: str) -> str:
    links = [f"[{kind}](../figures/{name}.{kind.lower()})" for kind in kinds]
    return f"`{name}`: {', '.join(links)}"


def write(name: str, data: pd.DataFrame) -> None:
    """Under `make figures`, save a table as a CSV file."""
    target = _target(f"{name}.csv")
    if target:
        data.to_csv(target, index=False, float_format="%.6g", lineterminator="\n")


def publish(name: str, figure: Figure, data: pd.DataFrame) -> None:
    """Show a figure. Under `make figures`, save it as PNG and PDF with a CSV, and link to those.

    A figure that is drawn again by hand gets no links, since the files hold an earlier run.
    """
    write(name, data)
    target = _target(name)
    if target:
        _save(figure, target)
    plt.show()
    if _is_saved():
        markdown(_links(name, "PNG", "PDF", "CSV"))
    else:
        markdown(
            f"`{name}` was drawn here, and is not saved. For its PNG, PDF and CSV, run "
            "`make figures` with your values in `PARAMS`, which writes to `build/custom/`."
        )


def _save(figure: Figure, stem: Path) -> None:
    """Write a PNG and a PDF, with no date or version in them that would change from run to run."""
    figure.savefig(f"{stem}.png", dpi=200, metadata={"Software": None})
    figure.set_layout_engine(None)  # The PDF and the notebook keep the layout that was just found.
    with plt.rc_context({"pdf.fonttype": 42}):  # Type 42 embeds the fonts as TrueType.
        metadata = {"CreationDate": None, "Creator": None, "Producer": None}
        figure.savefig(f"{stem}.pdf", metadata=metadata)


def markdown(text: str) -> None:
    """Show Markdown, in which no line breaks between a number and its standard error."""
    unbroken = text.replace(" ± ", "\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}")
    display({"text/markdown": unbroken, "text/plain": text}, raw=True)


def table(name: str, data: pd.DataFrame) -> None:
    """A table of text, which the docs can quote and the tests can read, with a link to its file."""
    text = data.astype(str)
    write(name, text)
    header = list(data.columns)
    rule = ["---"] * len(header)
    rows = [header, rule, *text.to_numpy().tolist()]
    lines = [_markdown_row(row) for row in rows]
    if _is_saved():
        lines += ["", _links(name, "CSV")]
    markdown("\n".join(lines))


def _markdown_row(cells: list[str]) -> str:
    escaped = [cell.replace("|", r"\|") for cell in cells]
    return "| " + " | ".join(escaped) + " |"


def cross_table(name: str, corner: str, cells: Mapping[str, Mapping[Any, Any]]) -> None:
    """A `table` with a column for each key of `cells`, which keeps every number's error.

    The keys of the columns name the rows, in the order in which they first appear.
    """
    rows = list(dict.fromkeys(row for column in cells.values() for row in column))
    text = {corner: [str(row) for row in rows]}
    for title, column in cells.items():
        text[title] = [format(column.get(row, "")) for row in rows]
    table(name, pd.DataFrame(text))

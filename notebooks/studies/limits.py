"""Notebook 13: drawings of where the paper's rate equation holds, and where it fails."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from shsim import plots
from shsim.checks import Array
from shsim.results.relaxation import Relaxation
from studies.curves import letter, style


class Case(NamedTuple):
    """A run of `markov`, and the right population of state 1 in one basis."""

    run: Relaxation
    warned: bool
    basis: str
    reference: Array


def draw_passage(table: pd.DataFrame) -> tuple[Figure, pd.DataFrame]:
    """The table has the Massey parameter as its index, and a column for each equation."""
    figure, (axis,) = plots.panels(height=3.5)
    looks = {
        "memory equation": {"color": "black"},
        "rate equation": style("markov") | {"linestyle": "none", "mfc": "none"},
        "Landau-Zener": {"color": "0.5", "linestyle": "--"},
    }
    for name, look in looks.items():
        axis.plot(table.index, table[name], label=name, **look)
    axis.set(
        xscale="log",
        xlabel=r"Massey parameter $\xi$ at the crossing",
        ylabel="Probability of a nonadiabatic transition",
    )
    letter(figure, 3)
    return figure, table.reset_index()


def draw_cases(cases: Mapping[str, Case]) -> tuple[Figure, pd.DataFrame]:
    """A panel for each of four cases, whose title says whether `relax` warned of it."""
    figure, axes = plots.panels(2, 2)
    frames = []
    for axis, (title, (run, warned, basis, reference)) in zip(axes, cases.items(), strict=True):
        values, errors = run.curve(basis, 1)
        plots.band(axis, run.times, values, errors, "markov", style("markov"))
        axis.plot(run.times, reference, "k", lw=1.4, label="reference")
        axis.set(
            title=f"{title}: {'warned' if warned else 'no warning'}",
            xlabel="Time (a.u.)",
            ylabel=f"Population of {basis} state 1",
            ylim=(0, min(2 * reference.max(), 1.05)),
        )
        columns = {
            "panel": title,
            "warned": warned,
            "time": run.times,
            "markov": values,
            "markov_error": errors,
            "reference": reference,
        }
        frames.append(pd.DataFrame(columns))
    letter(figure)
    return figure, pd.concat(frames)


def draw_molecules(table: pd.DataFrame) -> tuple[Figure, pd.DataFrame]:
    """The error against the transferred population. A run that drew a warning is filled."""
    figure, (axis,) = plots.panels(height=3.8)
    span = np.array([table.transferred.min(), 1])
    axis.plot(span, span, color="0.7", lw=1, label="error = transfer")
    for warned, rows in table.groupby("warned"):
        look = style("markov") | {"marker": "o", "markersize": 6}
        if warned:
            look["markerfacecolor"] = look["color"]
        label = "warned" if warned else "no warning"
        plots.points(axis, rows.transferred, rows.error, None, label, look)
    axis.set(
        xscale="log",
        yscale="log",
        xlabel="Largest transferred population (exact)",
        ylabel="Largest error of markov",
    )
    letter(figure, 3)
    return figure, table

"""Notebook 13: the drawing of `markov`'s estimate of its error against the real one."""

import pandas as pd
from matplotlib.figure import Figure

from shsim import plots
from shsim.methods import markov_limits
from studies.curves import letter, shade


def draw(table: pd.DataFrame) -> tuple[Figure, pd.DataFrame]:
    figure, (axis,) = plots.panels(height=4.2)
    least = 1e-3  # smaller values are drawn here
    axis.plot([least, 1], [least, 1], color="0.7", lw=1)
    axis.axhline(markov_limits.TOLERATED, color="black", lw=1, ls="--", label="warns above")
    for index, (family, rows) in enumerate(table.groupby("family", sort=False)):
        x, y = rows.real.clip(lower=least), rows.estimated.clip(lower=least)
        plots.points(axis, x, y, None, str(family), shade(index, 4) | {"markersize": 6})
    axis.set(xscale="log", yscale="log", xlabel="Real error", ylabel="Error estimated from the run")
    letter(figure, 3)
    return figure, table

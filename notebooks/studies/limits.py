"""Notebook 13: the drawing of `markov`'s estimate of its error against the real one."""

import pandas as pd
from matplotlib.figure import Figure

from shsim import plots
from shsim.ensembles import markov_limits
from studies.curves import letter, shade

FLOOR = 1e-3  # A smaller error is drawn at this value.


def draw(table: pd.DataFrame) -> tuple[Figure, pd.DataFrame]:
    figure, (axis,) = plots.panels(height=4.2)
    axis.plot([FLOOR, 1], [FLOOR, 1], color="0.7", lw=1)
    axis.axhline(markov_limits.TOLERATED, color="black", lw=1, ls="--", label="warns above")
    for index, (family, rows) in enumerate(table.groupby("family", sort=False)):
        real = rows.real.clip(lower=FLOOR)
        estimated = rows.estimated.clip(lower=FLOOR)
        style = shade(index, 4) | {"markersize": 6}
        plots.points(axis, real, estimated, None, str(family), style)
    axis.set(xscale="log", yscale="log", xlabel="Real error", ylabel="Error estimated from the run")
    letter(figure, 3)
    return figure, table

"""Notebook 5: the drawing of what cutting the Hermite series costs in accuracy."""

import pandas as pd
from matplotlib.figure import Figure

from shsim import plots
from studies.curves import letter, shade

PAPERS_TERMS = 5


def draw_convergence(of_d: pd.DataFrame, of_result: pd.DataFrame) -> tuple[Figure, pd.DataFrame]:
    """The error of D, and the change of the result, against the number of terms."""
    figure, (left, right) = plots.panels(1, 2, height=3.1)
    for axis, table in ((left, of_d), (right, of_result)):
        for index, (name, rows) in enumerate(table.groupby("series", sort=False)):
            axis.plot(rows.terms, rows.error, markersize=4, label=name, **shade(index, 3))
        axis.axvline(PAPERS_TERMS, color="0.6", lw=1, linestyle=":")
        axis.set(xlabel=r"Last term, $N_\mathrm{nt}$")
        axis.legend(frameon=False)
    left.set(yscale="log", ylabel=r"Largest error of $\mathcal{D}$")
    right.set_yscale("symlog", linthresh=1e-3)
    right.set(ylabel="Largest change of a probability", ylim=(0, None))
    letter(figure)
    return figure, pd.concat([of_d, of_result])

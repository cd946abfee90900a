"""The drawing of notebook 17."""

import pandas as pd
from matplotlib.figure import Figure

from shsim import plots
from studies.curves import Curves, letter, style


def draw_two_codes(table: pd.DataFrame, exact: Curves) -> tuple[Figure, pd.DataFrame]:
    """A panel for each model: the package's upper population as lines, the notebook's as markers."""
    figure, axes = plots.panels(1, len(exact), height=3.3)
    data = table.assign(numpy_error=table.numpy_error.where(table.numpy.notna()))
    for axis, (model, truth) in zip(axes, exact.items(), strict=True):
        upper = truth.transmitted[:, 1]
        for name, rows in table[table.model == model].groupby("method", sort=False):
            look = style(str(name)) | {"markersize": 5, "capsize": 3, "zorder": 4}
            axis.plot(rows.momentum, rows.package, color=look["color"], label=f"{name}, by shsim")
            label = f"{name}, by plain NumPy"
            plots.points(axis, rows.momentum, rows.numpy, rows.numpy_error, label, look)
            data.loc[rows.index, "exact"] = upper
        axis.plot(truth.momenta, upper, "k--", lw=1.2, label="exact")
        axis.set(title=model.upper(), xlabel=plots.MOMENTUM, ylabel="Final upper population")
        axis.locator_params(axis="x", integer=True)
    letter(figure, columns=2)
    return figure, data

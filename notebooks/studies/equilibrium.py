"""Notebook 9: drawings of equilibrium populations, and of rates."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from shsim import plots
from shsim.checks import Array
from studies.curves import letter, shade, style


def draw_end_points(
    panels: Mapping[str, pd.DataFrame], boltzmann: Callable[[float], float]
) -> tuple[Figure, pd.DataFrame]:
    """A panel for each table. A method's two initial states stand side by side."""
    figure, axes = plots.panels(1, len(panels), height=3.2)
    for axis, (title, table) in zip(axes, panels.items(), strict=True):
        gaps = np.linspace(table.gap.min(), table.gap.max(), 40)
        axis.plot(gaps, [boltzmann(gap) for gap in gaps], "k", lw=1.2, label="Boltzmann")
        for name, rows in table.groupby("method", sort=False):
            beside = rows.gap + 0.1 * (rows.state - rows.state.mean())
            look = style(name) if name in plots.ORDER else shade(1, 2)
            plots.points(axis, beside, rows.upper, rows.upper_error, name, look | {"markersize": 5})
        axis.set(
            xlabel="Gap / $T$", ylabel="Upper population at late times", title=title, ylim=(0, None)
        )
    letter(figure, 3)
    return figure, pd.concat(panels.values())


def draw_rates(
    table: pd.DataFrame, marcus: Callable[[Array, float], Array]
) -> tuple[Figure, pd.DataFrame]:
    """A panel for each tunnelling."""
    groups = table.groupby("tunnelling", sort=False)
    figure, axes = plots.panels(1, len(groups), height=3.4, sharey=True)
    for axis, (tunnelling, part) in zip(axes, groups, strict=True):
        drives = np.linspace(part.drive.min(), part.drive.max(), 100)
        axis.plot(drives, marcus(drives, tunnelling), "k", lw=1.2, label="Marcus")
        for name, rows in part.groupby("method", sort=False):
            plots.points(axis, rows.drive, rows.rate, rows.rate_error, name, style(name))
        axis.set(
            yscale="log",
            xlabel=r"Driving force $-\Delta G / T$",
            title=rf"Diabatic coupling $\Delta$ = {tunnelling:g}",
        )
    axes[0].set(ylabel="Rate (a.u.)")
    letter(figure)
    return figure, table

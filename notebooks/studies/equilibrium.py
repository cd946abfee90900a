"""Notebooks 9 and 12: drawings of end points, of rates, and of what brings equilibrium."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from shsim import plots
from shsim.checks import Array
from studies.curves import letter, shade, style
from studies.report import Measured


def draw_end_points(
    panels: Mapping[str, pd.DataFrame], boltzmann: Callable[[float], float]
) -> tuple[Figure, pd.DataFrame]:
    """A panel for each table. A method's two starts stand side by side."""
    figure, axes = plots.panels(1, len(panels), height=3.2)
    for axis, (title, table) in zip(axes, panels.items(), strict=True):
        gaps = np.linspace(table.gap.min(), table.gap.max(), 40)
        axis.plot(gaps, [boltzmann(gap) for gap in gaps], "k", lw=1.2, label="Boltzmann")
        for name, rows in table.groupby("method", sort=False):
            beside = rows.gap + 0.1 * (rows.state - rows.state.mean())
            look = style(name) if name in plots.ORDER else shade(1, 2)
            plots.points(axis, beside, rows.upper, rows.upper_error, name, look | {"markersize": 5})
        axis.set(xlabel="Gap / $T$", ylabel="Late upper population", title=title, ylim=(0, None))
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


def draw_mechanisms(misses: Mapping[str, Measured]) -> tuple[Figure, pd.DataFrame]:
    """A bar for each variant, in the colour of the method that it starts from."""
    figure, (axis,) = plots.panels(height=2.2)
    figure.set_figwidth(6.5)
    table = pd.DataFrame(
        [(name, float(miss), miss.error) for name, miss in misses.items()],
        columns=["variant", "miss", "miss_error"],
    )
    colours = [style(name.split(",")[0])["color"] for name in misses]
    bars = axis.barh(table.variant, table.miss, 0.6, xerr=table.miss_error, color=colours)
    axis.bar_label(bars, fmt="%.3f", padding=3)
    axis.set(xlabel="Distance from Boltzmann's population", xlim=(0, 1.2 * table.miss.max()))
    axis.invert_yaxis()
    return figure, table

"""Notebook 9: drawings of end points, of rates, and of the distance from the Markov limit."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from shsim import plots
from studies.curves import letter


def draw_end_points(
    tables: Mapping[str, pd.DataFrame], boltzmann: Callable[[float], float]
) -> tuple[Figure, pd.DataFrame]:
    """A panel for each table. Every method has its own look, and its two starts stand side by side."""
    figure, axes = plots.panels(1, len(tables), height=3.4)
    both = pd.concat(tables.values())
    kinds = both.groupby("method", sort=False).kind.first()
    styles = dict(zip(kinds.index, plots.looks(list(kinds)), strict=True))
    for axis, (title, table) in zip(axes, tables.items(), strict=True):
        gaps = np.linspace(table.gap.min(), table.gap.max(), 40)
        axis.plot(gaps, [boltzmann(gap) for gap in gaps], "k", lw=1.2, label="Boltzmann")
        for name, rows in table.groupby("method", sort=False):
            beside = rows.gap + 0.1 * (rows.state - rows.state.mean())
            plots.points(axis, beside, rows.upper, rows.upper_error, name, styles[name])
        axis.set(
            xlabel="Gap / $T$",
            ylabel="Late upper population",
            title=title,
            ylim=(-0.01, 1.45 * table.upper.max()),
        )
        axis.legend(frameon=False, ncols=2, fontsize=8, loc="upper right", columnspacing=0.8)
    letter(figure)
    return figure, both


def draw_rates(
    tables: Mapping[float, pd.DataFrame], marcus: Callable[[Any, float], Any], reorganisation: float
) -> tuple[Figure, pd.DataFrame]:
    """A panel for each tunnelling."""
    figure, axes = plots.panels(1, len(tables), height=3.8, sharey=True)
    for axis, (tunnelling, table) in zip(axes, tables.items(), strict=True):
        drives = np.linspace(table.drive.min(), table.drive.max(), 100)
        axis.plot(drives, marcus(drives, tunnelling), "k", lw=1.2, label="Marcus")
        for name, rows in table.groupby("method", sort=False):
            style = plots.looks([name])[0] | {"linestyle": ":"}
            plots.points(axis, rows.drive, rows.rate, rows.rate_error, name, style)
        axis.axvline(reorganisation, color="0.8", lw=1, zorder=0)
        axis.set(
            yscale="log",
            xlabel=r"Driving force $-\Delta G / T$",
            title=rf"$\Delta$ = {tunnelling:g}",
        )
    axes[0].set(ylabel="Rate (a.u.)")
    letter(figure)
    return figure, pd.concat(tables, names=["tunnelling"]).reset_index(level=0)


def draw_markovianity(by_modes: pd.DataFrame, by_gap: pd.DataFrame) -> tuple[Figure, pd.DataFrame]:
    figure, (left, middle, right) = plots.panels(1, 3)
    dashed = {"linestyle": ":"}
    for index, (name, rows) in enumerate(by_modes.groupby("series", sort=False)):
        plots.points(left, rows.x, rows.tau, None, name, plots.look(index) | dashed)
        plots.points(
            middle, rows.x, rows.difference, rows.difference_error, name, plots.look(index) | dashed
        )
    plots.points(
        right,
        by_gap.x,
        by_gap.difference,
        by_gap.difference_error,
        by_gap.series[0],
        plots.look(2) | dashed,
    )
    left.set(
        xscale="log", xlabel="Modes", ylabel=r"Median $\tau_\mathrm{dec}$ (a.u.)", ylim=(0, None)
    )
    for axis, label in ((middle, "Modes"), (right, "Smallest gap / $T$")):
        axis.set(
            xscale="log",
            yscale="log",
            xlabel=label,
            ylabel="Relative difference from Markov",
            ylim=(0.01, 2),
        )
    right.set_xticks(by_gap.x, [f"{x:g}" for x in by_gap.x])
    letter(figure)
    return figure, pd.concat([by_modes, by_gap])

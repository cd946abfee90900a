"""Notebook 15: drawings of populations in a bath, and of the map of the Markov rates."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from shsim import plots
from shsim.checks import Array
from shsim.results.relaxation import Relaxation
from studies.curves import letter


class Panel(NamedTuple):
    runs: Mapping[str, Relaxation]
    exact: Array  # (times, states)
    state: int
    published: Sequence[float] = ()  # evenly spaced over the same times


def draw(panels: Mapping[str, Panel], time_unit: str) -> tuple[Figure, pd.DataFrame]:
    figure, axes = plots.panels(1, len(panels), height=3.5, sharey=True)
    frames = []
    for axis, (title, (runs, exact, state, published)) in zip(axes, panels.items(), strict=True):
        plots.draw_population(axis, list(runs.values()), "diabatic", time_unit, list(runs), state)
        shown = axis.lines[0].get_xdata()
        axis.plot(shown, exact[:, state], "k", lw=1.8, label="exact (HEOM)", zorder=3)
        if published:
            times = np.linspace(0, shown[-1], len(published))
            axis.plot(times, published, "k*", mfc="white", ms=8, label="published", zorder=4)
        axis.set(title=title, ylabel="Population")
        axis.label_outer()
        bands = {name: (run.diabatic, run.diabatic_error) for name, run in runs.items()}
        for name, (values, errors) in (bands | {"exact": (exact, 0 * exact)}).items():
            row = {"panel": title, "curve": name, "time": shown, "population": values[:, state]}
            frames.append(pd.DataFrame(row | {"population_error": errors[:, state]}))
    letter(figure)
    return figure, pd.concat(frames)


def draw_map(table: pd.DataFrame, within: float) -> tuple[Figure, pd.DataFrame]:
    """A row for each window and a column for each temperature. Misses under `within` are boxed."""
    groups = table.groupby(["window", "temperature"], sort=False)
    figure, axes = plots.panels(table.window.nunique(), table.temperature.nunique(), 2.2)
    for axis, ((window, temperature), rows) in zip(axes, groups, strict=True):
        grid = rows.pivot_table("miss", "reorganisation", "gap")
        image = axis.imshow(grid, cmap="PuOr", vmin=-0.6, vmax=0.6, origin="lower", aspect="auto")
        for (row, column), miss in np.ndenumerate(grid):
            box = {"facecolor": "none"} if abs(miss) < within else None
            colour = "w" if abs(miss) > 0.35 else "k"
            axis.text(column, row, f"{miss:+.2f}", ha="center", va="center", color=colour, bbox=box)
        axis.set_xticks(range(grid.shape[1]), [f"{gap:g}" for gap in grid.columns])
        axis.set_yticks(range(len(grid)), [f"{value:g}" for value in grid.index])
        axis.set(
            xlabel="Gap $G$",
            ylabel="Reorganisation energy",
            title=f"$T$ = {temperature:g}, {window}",
        )
        axis.label_outer()
    letter(figure)
    figure.colorbar(image, ax=axes, label="Upper population, markov minus exact")
    return figure, table

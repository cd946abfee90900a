"""Notebook 15: drawings of populations in a bath."""

from collections.abc import Mapping
from typing import NamedTuple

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


def draw(panels: Mapping[str, Panel], time_unit: str) -> tuple[Figure, pd.DataFrame]:
    figure, axes = plots.panels(1, len(panels), height=3.5, sharey=True)
    frames = []
    for axis, (title, (runs, exact, state)) in zip(axes, panels.items(), strict=True):
        plots.draw_population(axis, list(runs.values()), "diabatic", time_unit, list(runs), state)
        shown = axis.lines[0].get_xdata()
        axis.plot(shown, exact[:, state], "k", lw=1.8, label="exact (HEOM)", zorder=3)
        axis.set(title=title, ylabel="Population")
        axis.label_outer()
        bands = {name: (run.diabatic, run.diabatic_error) for name, run in runs.items()}
        for name, (values, errors) in (bands | {"exact": (exact, 0 * exact)}).items():
            row = {"panel": title, "curve": name, "time": shown, "population": values[:, state]}
            frames.append(pd.DataFrame(row | {"population_error": errors[:, state]}))
    letter(figure)
    return figure, pd.concat(frames)

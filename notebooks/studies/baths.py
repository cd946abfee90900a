"""Notebook 15: drawings of populations in a bath."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from shsim import plots
from shsim.results.relaxation import Relaxation
from studies.curves import letter


def draw(
    panels: Mapping[str, tuple[Mapping[str, Relaxation], int]], time_unit: str
) -> tuple[Figure, pd.DataFrame]:
    """Each panel has its runs, and the diabatic state to show."""
    if len(panels) == 4:
        figure, axes = plots.panels(2, 2, sharex=True, sharey=True)
    else:
        figure, axes = plots.panels(1, len(panels), height=3.5, sharey=True)
    frames = []
    for axis, (title, (runs, state)) in zip(axes, panels.items(), strict=True):
        plots.draw_population(axis, list(runs.values()), "diabatic", time_unit, list(runs), state)
        axis.set(title=title, ylabel="Diabatic population")
        axis.label_outer()
        times = axis.lines[0].get_xdata()  # These are in the unit that is shown.
        for name, run in runs.items():
            values, errors = run.curve("diabatic", state)
            columns = {
                "panel": title,
                "curve": name,
                "time": times,
                "population": values,
                "population_error": errors,
            }
            frames.append(pd.DataFrame(columns))
    letter(figure)
    return figure, pd.concat(frames)

"""Notebook 12: the drawing of a coherence that decays as two wave packets separate."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from shsim import plots
from shsim.checks import Array
from shsim.results.relaxation import Relaxation
from studies.curves import letter

Runs = Mapping[str, Relaxation]


def remaining(run: Relaxation) -> tuple[Array, Array]:
    """|rho_01| over its initial 1/2, and its standard error. One trajectory has none."""
    values = 2 * np.abs(run.density[:, 0, 1])
    if run.settings["trajectories"] == 1:
        return values, np.zeros_like(values)
    return values, 2 * run.density_error[:, 0, 1]


def draw(panels: Mapping[str, Runs], period: float) -> tuple[Figure, pd.DataFrame]:
    figure, axes = plots.panels(2, 2, sharey=True)
    frames = []
    for axis, (title, runs) in zip(axes, panels.items(), strict=True):
        styles = plots.looks([name.partition(",")[0] for name in runs])
        for (name, run), style in zip(runs.items(), styles, strict=True):
            times = run.times / period
            values, errors = remaining(run)
            plots.band(axis, times, values, errors, name, style)
            columns = {"time": times, "coherence": values, "coherence_error": errors}
            frames.append(pd.DataFrame({"panel": title, "curve": name} | columns))
        axis.set(title=title, xlabel="Time (periods)")
    for axis in axes[::2]:
        axis.set_ylabel(r"Coherence $2|\rho_{01}|$")
    letter(figure, columns=3)
    return figure, pd.concat(frames)

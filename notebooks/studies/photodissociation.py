"""Notebooks 10 and 14: drawings of a molecule's surfaces and populations, and published values."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import shsim
from shsim import plots
from shsim.results.relaxation import Relaxation
from studies.curves import data, letter

Runs = Mapping[str, Relaxation]

# The diabatic populations of Morse model 1 by time, from arkajitmandal/SemiClassical-NAMD on GitHub.
MORSE = {
    500: [0.967, 0.033, 0.0],
    750: [0.8133, 0.1867, 0.0],
    1000: [0.6487, 0.3513, 0.0],
    1500: [0.6055, 0.3902, 0.0044],
    1750: [0.6055, 0.3598, 0.0347],
    2500: [0.6055, 0.2297, 0.1648],
    3500: [0.6055, 0.2277, 0.1668],
}


def draw_diabats(
    views: Mapping[str, tuple[shsim.Model, float, Sequence[float]]],
) -> tuple[Figure, pd.DataFrame]:
    """Each view is a model, its packet's position, and the limits (left, right, low, high)."""
    figure, axes = plots.panels(1, len(views))
    frames = []
    for axis, (title, (model, start, limits)) in zip(axes, views.items(), strict=True):
        x = np.linspace(limits[0], limits[1], 300)
        for state, diabat in enumerate(np.einsum("xnn->nx", model.hamiltonian(x))):
            axis.plot(x, diabat, color=plots.COLOURS[state + 2], label=f"diabat {state}")
            frames.append(pd.DataFrame({"model": title, "state": state, "x": x, "energy": diabat}))
        axis.axvline(start, color="black", lw=1, ls=":", label="start")
        axis.set(
            title=title,
            xlabel=plots.POSITION,
            ylabel=plots.ENERGY,
            xlim=limits[:2],
            ylim=limits[2:],
        )
    letter(figure)
    return figure, pd.concat(frames)


def draw_three_states(runs: Runs, time_unit: str) -> tuple[Figure, pd.DataFrame]:
    figure, axes = plots.panels(1, 3, height=3.6)
    for state, axis in enumerate(axes):
        plots.draw_population(axis, list(runs.values()), "diabatic", time_unit, list(runs), state)
    letter(figure)
    return figure, data(runs)


def draw_staircase(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    figure, (axis,) = plots.panels(height=4.2)
    figure.set_figwidth(8.2)
    plots.draw_population(axis, list(runs.values()), "adiabatic", "fs", list(runs), 0)
    axis.set(ylabel="Population of the lower adiabatic state")
    letter(figure)
    return figure, data(runs)

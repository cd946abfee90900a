"""Notebook 1: drawings of the rates, of the relaxation, and of the distance from the Markov limit."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from shsim import plots
from studies.curves import letter, shade


def draw_rates(table: pd.DataFrame) -> tuple[Figure, pd.DataFrame]:
    """The rates by formula (lines) and by quadrature (points), and their ratio against Boltzmann's."""
    figure, (left, right) = plots.panels(1, 2, height=3.1)
    temperatures = table.temperature.nunique()
    for index, (temperature, rows) in enumerate(table.groupby("temperature")):
        style = shade(index, temperatures)
        name = f"$T$ = {temperature:g}"
        reduced_gap = rows.gap / temperature
        for direction, dashes in (("up", "--"), ("down", "-")):
            left.plot(reduced_gap, rows[f"{direction}_formula"], dashes, color=style["color"], lw=1)
            plots.points(left, reduced_gap, rows[f"{direction}_quadrature"], None, name, style)
        right.plot(rows.gap, rows.boltzmann, color="black", lw=1, label="Boltzmann")
        plots.points(right, rows.gap, rows.ratio, None, name, style)
    left.set(
        yscale="log",
        xlabel="Gap / $T$",
        ylabel=r"Rate / $d^2$ (a.u.)",
        title="Down (solid), up (dashed)",
    )
    right.set(yscale="log", xlabel="Gap (a.u.)", ylabel="Upward / downward rate", ylim=(0.01, 1))
    letter(figure)
    return figure, table


def draw_relaxation(runs: list[pd.DataFrame], gap: float) -> tuple[Figure, pd.DataFrame]:
    """`runs` are those with and without the phase shift. `gap` is in units of the temperature."""
    shifted, unshifted = runs
    boltzmann = 1 / (1 + np.exp(float(gap)))
    figure, (axis,) = plots.panels()
    axis.plot(shifted.time, shifted.memory, color="0", label="with the shift")
    axis.plot(unshifted.time, unshifted.memory, color="0.6", label="without it")
    axis.axhline(boltzmann, color="black", lw=1, linestyle="--", label="Boltzmann")
    axis.axhline(0.5, color="black", lw=1, linestyle=":", label="1:1")
    axis.set(xlabel="Time (a.u.)", ylabel="Upper population", ylim=(0, 0.55))
    plots.legend(figure, 2)
    return figure, pd.concat(runs)


def draw_markovianity(table: pd.DataFrame, limit: float) -> tuple[Figure, pd.DataFrame]:
    """How far the two equations differ, and how much decays, against the number of modes."""
    figure, (left, right) = plots.panels(1, 2)
    sizes = {"linewidth": 1, "markersize": 5}
    styles: list[dict[str, Any]] = [
        {"color": "black", "marker": "o", "markerfacecolor": "black", "linestyle": "-", **sizes},
        {"color": "0.45", "marker": "s", "linestyle": "--", **sizes},
    ]
    for (name, rows), style in zip(table.groupby("series", sort=False), styles, strict=True):
        percent = 100 * rows.difference
        percent_error = 100 * rows.difference_error
        plots.points(left, rows.modes, percent, percent_error, name, style)
        plots.points(right, rows.modes, 100 * rows.decayed, None, name, style)
    left.axhline(100 * limit, color="black", lw=1, linestyle=":", label="our criterion")
    left.set(ylabel="Difference over decay (%)", ylim=(0, None))
    right.set(ylabel="Decayed by the end (%)", ylim=(0, 100))
    counts = table.modes.unique()
    for axis in (left, right):
        axis.set(xscale="log", xlabel="Number of modes $N$")
        axis.set_xticks(counts, [f"{count:g}" for count in counts])
        axis.minorticks_off()
    letter(figure)
    return figure, table

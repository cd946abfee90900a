"""Notebook 1: drawings of the rates, and of the relaxation on flat surfaces."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from shsim import plots
from studies.curves import letter


def draw_rates(table: pd.DataFrame) -> tuple[Figure, pd.DataFrame]:
    figure, (left, right) = plots.panels(1, 2, height=3.1)
    for index, (temperature, rows) in enumerate(table.groupby("temperature")):
        style, name = plots.look(index), f"$T$ = {temperature:g}"
        for way, dashes in (("up", "--"), ("down", "-")):
            left.plot(
                rows.gap / temperature, rows[f"{way}_formula"], dashes, color=style["color"], lw=1
            )
            plots.points(left, rows.gap / temperature, rows[f"{way}_quadrature"], None, name, style)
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
    figure, (axis,) = plots.panels()
    for run, colour, label in zip(
        runs, plots.COLOURS, ("with the phase shift", "without it"), strict=False
    ):
        axis.plot(run.time, run.memory, color=colour, label=label)
    axis.axhline(
        1 / (1 + np.exp(float(gap))), color="black", lw=1, linestyle="--", label="Boltzmann"
    )
    axis.axhline(0.5, color="black", lw=1, linestyle=":", label="1:1")
    axis.set(xlabel="Time (a.u.)", ylabel="Upper population", ylim=(0, 0.55))
    plots.legend(figure, 2)
    return figure, pd.concat(runs)


def draw_markov_limit(
    runs: list[pd.DataFrame], distance: pd.Series, coupling: float
) -> tuple[Figure, pd.DataFrame]:
    figure, (left, right) = plots.panels(1, 2, height=3.1)
    left.plot(
        runs[-1].relaxation_times, runs[-1].markov, color="black", lw=1, label="Markov", zorder=3
    )
    for run, colour in zip(runs, plots.COLOURS, strict=False):
        label = rf"$d\,\tau_\mathrm{{dec}}$ = {float(coupling) * run.tau[0]:g}"
        left.plot(run.relaxation_times, run.memory, color=colour, label=label)
    left.set(xlabel=r"Time $\times\,(\Gamma_{12} + \Gamma_{21})$", ylabel="Upper population")
    right.loglog(float(coupling) * distance.index, distance, "ko-", markersize=4, lw=1)
    right.set_xticks(
        float(coupling) * distance.index, [f"{float(coupling) * t:g}" for t in distance.index]
    )
    right.set_xticks([], minor=True)
    right.set(
        xlabel=r"$d\,\tau_\mathrm{dec}$", ylabel="Largest difference from Markov", ylim=(5e-4, 0.3)
    )
    letter(figure)
    return figure, pd.concat(runs)

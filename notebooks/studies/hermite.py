"""Notebook 5: drawings of what the Hermite series costs in accuracy and saves in time."""

import pandas as pd
from matplotlib.figure import Figure

import shsim
from shsim import plots
from studies.curves import letter


def draw_convergence(of_d: pd.DataFrame, of_result: pd.DataFrame) -> tuple[Figure, pd.DataFrame]:
    figure, axes = plots.panels(1, 2, height=3.1)
    for axis, table, offset in zip(axes, (of_d, of_result), (3, 0), strict=True):
        for index, (name, rows) in enumerate(table.groupby("series", sort=False), offset):
            axis.plot(rows.terms, rows.error, markersize=4, lw=1, label=name, **plots.look(index))
        axis.axvline(5, color="0.6", lw=1, linestyle=":")
        axis.set(xlabel=r"$N_\mathrm{nt}$")
        axis.legend(frameon=False)
    axes[0].set(yscale="log", ylabel=r"Largest error of $\mathcal{D}$")
    axes[1].set_yscale("symlog", linthresh=1e-3)
    axes[1].set(ylabel="Largest change of a probability", ylim=(0, None))
    letter(figure)
    return figure, pd.concat([of_d, of_result])


def draw_separations(table: pd.DataFrame) -> tuple[Figure, pd.DataFrame]:
    figure, (axis,) = plots.panels()
    for index, (name, rows) in enumerate(table.groupby("model", sort=False)):
        plots.points(axis, rows.momentum, rows.largest_eta, None, str(name), plots.look(index))
    axis.axhline(shsim.VirtualPacket().max_separation, color="0.6", lw=1, linestyle=":")
    axis.set(xlabel=plots.MOMENTUM, ylabel=r"Largest $|\eta|$ of a trajectory", ylim=(0, None))
    letter(figure)
    return figure, table


def draw_cost(table: pd.DataFrame) -> tuple[Figure, pd.DataFrame]:
    figure, axes = plots.panels(1, 2)
    for axis, column, label in zip(
        axes, ("stored", "seconds"), ("Numbers kept from the past", "Time (s)"), strict=True
    ):
        for index, (name, rows) in enumerate(table.groupby("solver")):
            axis.loglog(
                rows.steps, rows[column], markersize=4, lw=1, label=name, **plots.look(index)
            )
        axis.set(xlabel="Time steps", ylabel=label)
        axis.set_xticks(table.steps.unique(), table.steps.unique())
    letter(figure)
    return figure, table

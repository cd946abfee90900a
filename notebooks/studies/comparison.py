"""Notebook 8: drawings and tables of the methods' errors.

Its tables have a row for each model, method and momentum, with the columns `miss` and `miss_error`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from shsim import Model, plots
from studies import curves


def _style(method: str) -> dict[str, Any]:
    return plots.looks([method])[0]


def surfaces(models: list[Model]) -> tuple[Figure, pd.DataFrame]:
    figure, axes = plots.panels(2, 2, height=2.2)
    frames = []
    for model, axis in zip(models, axes, strict=True):
        x = np.linspace(*model.bounds, 400)
        energies = pd.DataFrame(model.energies(x)).add_prefix("state ")
        for (state, energy), colour in zip(energies.items(), plots.COLOURS[2:], strict=False):
            axis.plot(x, energy, color=colour, label=state)
        axis.set(title=model.name, xlabel=plots.POSITION, ylabel=plots.ENERGY)
        frames.append(energies.assign(model=model.name, x=x))
    curves.letter(figure)
    return figure, pd.concat(frames)


def heat_map(table: pd.DataFrame) -> tuple[Figure, pd.DataFrame]:
    worst = table.pivot_table("miss", "method", "model", "max", sort=False)
    figure, (axis,) = plots.panels(height=3.8)
    figure.set_figwidth(7.4)
    image = axis.imshow(worst, cmap="cividis", norm=LogNorm(0.003, 0.6), aspect="auto")
    for (row, column), value in np.ndenumerate(worst):
        axis.text(
            column,
            row,
            f"{value:.3f}",
            ha="center",
            va="center",
            color="w" if value < 0.06 else "k",
        )
    axis.set_xticks(range(worst.shape[1]), worst.columns, rotation=20, ha="right")
    axis.set_yticks(range(len(worst)), worst.index)
    figure.colorbar(image, label="Largest error of any channel")
    return figure, worst.reset_index()


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """The error over the random problems. Models are independent; a model's momenta are not."""
    by_model = (
        table.groupby(["method", "model"], sort=False).miss.mean().groupby("method", sort=False)
    )
    each = table.groupby("method", sort=False)
    columns = {"mean": by_model.mean(), "mean_error": by_model.sem(), "median": each.miss.median()}
    return pd.DataFrame(columns | {"worst": each.miss.max(), "seconds": each.seconds.mean()})


def summary_text(table: pd.DataFrame) -> pd.DataFrame:
    ranks = summary(table).sort_values("mean")
    by_states = table.pivot_table("miss", "method", "states")
    return pd.DataFrame(
        {"Method": f"`{name}`", "Mean error": f"{row['mean']:.4f} ± {row.mean_error:.4f}"}
        | {f"{n} states": f"{value:.3f}" for n, value in by_states.loc[name].items()}
        | {"Median": f"{row['median']:.3f}", "Worst": f"{row.worst:.2f}"}
        for name, row in ranks.iterrows()
    )


def distributions(table: pd.DataFrame) -> tuple[Figure, pd.DataFrame]:
    figure, axes = plots.panels(1, 3, height=3.2)
    for axis, states in zip(axes, (2, 3), strict=False):
        for name, rows in table[table.states == states].groupby("method", sort=False):
            errors = np.sort(rows.miss.clip(lower=1e-4))
            axis.plot(
                errors,
                np.arange(1, len(errors) + 1) / len(errors),
                lw=3 if name == "bcsh" else 1,  # virtual-overlap lies on top of it
                ms=4,
                mfc="none",
                markevery=0.12,
                label=name,
                **_style(name),
            )
        axis.set(xscale="log", xlim=(1e-3, 1), title=f"{states} states")
        axis.set(xlabel="Largest error of any channel", ylabel="Fraction of problems under it")
    ranks = summary(table)
    for name, row in ranks.iterrows():
        plots.points(
            axes[2],
            row.seconds / ranks.seconds["fssh"],
            row["mean"],
            row.mean_error,
            name,
            _style(name) | {"markersize": 9 if name == "bcsh" else 6},
        )
    axes[2].set(
        yscale="log",
        xlim=(0, None),
        ylim=(2e-3, 0.2),
        xlabel="Processor time over FSSH's",
        ylabel="Mean error",
        title="Error against cost",
    )
    axes[2].set_xlim(0, 1.15 * (ranks.seconds / ranks.seconds["fssh"]).max())
    curves.letter(figure, 4)
    return figure, table


def draw_zeta(table: pd.DataFrame, others: pd.DataFrame) -> tuple[Figure, pd.DataFrame]:
    """`others` holds the methods without a zeta, on the same models and more."""
    by_model = table.pivot_table("miss", "zeta", "model")
    figure, (axis,) = plots.panels(height=3.3)
    axis.plot(by_model.index, by_model, color="0.8", lw=0.6)
    plots.points(
        axis,
        by_model.index,
        by_model.mean(axis=1),
        by_model.sem(axis=1),
        "virtual, mean",
        _style("virtual") | {"linestyle": "-", "zorder": 3},
    )
    for name, dashes in (("fssh", "--"), ("bcsh", ":")):
        level = others[(others.method == name) & others.model.isin(by_model.columns)].miss.mean()
        axis.axhline(
            level, linestyle=dashes, color=_style(name)["color"], label=f"{name}, mean", zorder=3
        )
    axis.set(
        xscale="log",
        yscale="log",
        ylim=(1e-3, 1),
        xlabel=r"Threshold $\zeta$",
        ylabel="Error (grey: each model)",
    )
    curves.letter(figure)
    return figure, table


def draw_failures(runs: Mapping[str, curves.Curves]) -> tuple[Figure, pd.DataFrame]:
    """Each method's panel shows the channel in which it is furthest off."""
    figure, axes = plots.panels(2, 4, height=2.6)
    for axis, (method, run) in zip(axes, runs.items(), strict=True):
        result, exact = run[method], run["exact"]
        miss = curves.channels(result) - curves.channels(exact)
        side, state = divmod(int(miss.abs().max().round(6).argmax()), result.transmitted.shape[1])
        curves.draw(axis, run, (("transmitted", "reflected")[side], state))
        axis.set_title(
            f"{method}\n{result.settings['model']['name']}, {result.settings['initial']} start"
        )
    curves.letter(figure)
    return figure, pd.concat(curves.data(run).assign(panel=method) for method, run in runs.items())

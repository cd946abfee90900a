"""Drawings and tables of scattering curves."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from shsim import checks, plots
from shsim.checks import Array
from shsim.results.base import Result
from shsim.results.scattering import Scattering

Curves = Mapping[str, Scattering]
Channel = tuple[str, int]


def grid(momenta: Any, first: float, last: float, step: float = 1) -> Array:
    """A notebook's `momenta` parameter, or if that is None, an even grid."""
    if momenta is None:
        return np.arange(first, last + step / 2, step, dtype=float)
    return np.unique(checks.numbers("momenta", momenta))


def finer(momenta: Array) -> Array:
    """The momenta, and enough between them to draw a smooth line."""
    return np.union1d(momenta, np.linspace(momenta.min(), momenta.max(), 201))


def channels(result: Scattering) -> pd.DataFrame:
    """The momenta down, and the transmitted and the reflected channels across."""
    return pd.DataFrame(np.hstack([result.transmitted, result.reflected]), result.momenta)


def standard_errors(result: Scattering) -> pd.DataFrame:
    """Those of `channels`."""
    return pd.DataFrame(
        np.hstack([result.transmitted_error, result.reflected_error]), result.momenta
    )


def data(curves: Mapping[str, Result]) -> pd.DataFrame:
    frames = {name: result.to_frame() for name, result in curves.items()}
    return pd.concat(frames, names=["curve"]).reset_index(level=0)


def draw(axis: Any, curves: Curves, channel: Channel) -> None:
    plots.draw_channel(axis, list(curves.values()), *channel, list(curves))


def draw_errors(axis: Any, curves: Curves, unfinished: bool = False) -> None:
    """The largest error of any channel against momentum, or else the unfinished part."""
    styles = plots.looks([result.settings["method"]["name"] for result in curves.values()])
    for (name, result), style in list(zip(curves.items(), styles, strict=True))[1:]:
        if unfinished:
            value, bar = result.unfinished, result.unfinished_error
        else:
            value = (channels(result) - channels(curves["exact"])).dropna().abs().max(axis=1)
            bar = standard_errors(result).max(axis=1)
        plots.points(
            axis, result.momenta, value, bar, name, style | {"linestyle": "-", "linewidth": 0.6}
        )
    axis.set(
        xlabel=plots.MOMENTUM, ylabel="Unfinished" if unfinished else "Largest error of any channel"
    )
    axis.set_ylim(bottom=0)


def letter(figure: Figure, columns: int = 5) -> None:
    """Finish a figure: letters on the panels, and one legend."""
    for axis in figure.axes:
        axis.tick_params(which="minor", labelleft=False, labelbottom=False)
    if len(figure.axes) > 1:
        for mark, axis in zip("abcdefghijkl", figure.axes, strict=False):
            title = axis.get_title()
            axis.set_title("")
            axis.set_title(f"({mark}) {title}", loc="left", fontsize=10)
    if any(axis.get_legend_handles_labels()[1] and not axis.get_legend() for axis in figure.axes):
        plots.legend(figure, columns)


def with_errors(
    curves: Curves, *shown: Channel, unfinished: bool = False
) -> tuple[Figure, pd.DataFrame]:
    """A panel for each channel shown, one for the error, and if asked one for the unfinished part."""
    figure, axes = plots.panels(1, len(shown) + 1 + unfinished, height=3.1)
    for axis, channel in zip(axes, shown, strict=False):
        draw(axis, curves, channel)
    draw_errors(axes[len(shown)], curves)
    if unfinished:
        draw_errors(axes[-1], curves, unfinished=True)
    letter(figure)
    return figure, data(curves)


def ecr_panels(curves: Curves, between: Scattering | None = None) -> tuple[Figure, pd.DataFrame]:
    """The paper's Fig. 4, with its inset as the last panel. `between` is FSSH on a finer grid."""
    figure, axes = plots.panels(2, 2, height=2.7)
    figure.set_figwidth(9)
    shown = [("transmitted", 0), ("reflected", 0), ("reflected", 1), ("transmitted", 1)]
    for axis, (side, state) in zip(axes, shown, strict=True):
        if between:
            colour = plots.looks(["fssh"])[0]["color"]
            line = getattr(between, side)[:, state]
            axis.plot(between.momenta, line, color=colour, lw=0.6, label="fssh, finer grid")
        draw(axis, curves, (side, state))
    letter(figure)
    return figure, data(dict(curves) | ({"fssh, finer grid": between} if between else {}))


def draw_zeta_scan(scan: pd.DataFrame) -> tuple[Figure, pd.DataFrame]:
    groups = scan.groupby("momenta", sort=False)
    figure, axes = plots.panels(1, len(groups), sharey=True)
    for axis, (label, group) in zip(axes, groups, strict=True):
        for index, (rule, rows) in enumerate(group.groupby("exit_rule", sort=False)):
            style = plots.look(index) | {"linestyle": "-"}
            plots.points(axis, rows.zeta, rows.miss, rows.miss_error, f"{rule} exit rule", style)
        axis.set(xscale="log", xlabel=r"Threshold $\zeta$", title=label)
    axes[0].set(ylabel="Largest error of any channel", ylim=(0, None))
    letter(figure)
    return figure, scan


def draw_two_codes(table: pd.DataFrame, exact: Curves) -> tuple[Figure, pd.DataFrame]:
    """A panel for each model: the upper population from notebook 17's code and from the package."""
    figure, axes = plots.panels(1, len(exact), height=3.3)
    for axis, (model, truth) in zip(axes, exact.items(), strict=True):
        axis.plot(truth.momenta, truth.transmitted[:, 1], "k", lw=1.2, label="exact")
        for index, (name, rows) in enumerate(
            table[table.model == model].groupby("method", sort=False)
        ):
            beside, style = rows.momentum + 0.4 * (index - 1), plots.look([1, 2, 0][index])
            plots.points(
                axis, beside, rows.numpy, rows.numpy_error, name, style | {"markersize": 7}
            )
            axis.plot(beside, rows.package, "kx", ms=4, label="shsim", zorder=4)
        axis.set(title=model.upper(), xlabel=plots.MOMENTUM, ylabel="Final upper population")
    letter(figure, 3)
    return figure, table

"""Scattering curves against the exact packet."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.signal import find_peaks

import shsim
from shsim import checks, plots
from shsim.checks import Array
from shsim.results.base import Result
from shsim.results.scattering import Scattering

Curves = Mapping[str, Scattering]
Channel = tuple[str, int]


def as_printed(zeta: float, terms: int = 5) -> shsim.VirtualPacket:
    return shsim.VirtualPacket.as_printed(zeta=zeta, terms=terms)


def scatter(*arguments: Any, **options: Any) -> Scattering:
    """`shsim.scatter` without its warning of trapped trajectories, which the notebooks discuss."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*still trapped", shsim.AccuracyWarning)
        return shsim.scatter(*arguments, **options)


def grid(momenta: Any, first: float, last: float, step: float = 1) -> Array:
    """A notebook's `momenta` parameter, or if that is None, an even grid."""
    if momenta is None:
        return np.arange(first, last + step / 2, step, dtype=float)
    return np.unique(checks.numbers("momenta", momenta))


def run(
    model: Any, momenta: Array, methods: Mapping[str, Any], **options: Any
) -> dict[str, Scattering]:
    """Each method at the momenta, and under "exact" the exact packet on a finer grid as well."""
    fine = np.union1d(momenta, np.linspace(momenta.min(), momenta.max(), 201))
    results = {name: scatter(model, momenta, method, **options) for name, method in methods.items()}
    return {"exact": shsim.scatter(model, fine, "exact")} | results


def channels(result: Scattering) -> Array:
    return np.hstack([result.transmitted, result.reflected])


def errors(result: Scattering, exact: Scattering) -> Array:
    """The largest error of any channel, at each of the result's momenta."""
    rows = np.searchsorted(exact.momenta, result.momenta)
    return np.abs(channels(result) - channels(exact)[rows]).max(axis=1)


def worst(curves: Curves, name: str, *ranges: tuple[float, float]) -> float:
    """The largest error within ranges of momentum; NaN if no momentum lies there."""
    p = curves[name].momenta
    within = np.any([(p >= low) & (p <= high) for low, high in ranges], axis=0)
    return float(errors(curves[name], curves["exact"])[within].max()) if within.any() else np.nan


def lag(curves: Curves, name: str, low: float, high: float) -> float:
    """How far the exact lower transmission must move along the momenta to fit a method's.

    It is given in degrees of the period, from the exact curve's first maximum to its second.
    """
    result, exact = curves[name], curves["exact"]
    within = (result.momenta >= low) & (result.momenta <= high)
    shifts = np.linspace(-4, 4, 161)
    moved = np.interp(
        result.momenta[within] - shifts[:, None], exact.momenta, exact.transmitted[:, 0]
    )
    misfit = ((moved - result.transmitted[within, 0]) ** 2).sum(axis=1)
    peaks = exact.momenta[find_peaks(exact.transmitted[:, 0], prominence=0.01)[0]]
    if len(peaks) < 2 or not within.any():
        return np.nan
    return float(360 * abs(shifts[misfit.argmin()]) / (peaks[1] - peaks[0]))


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
            value = errors(result, curves["exact"])
            bar = np.hstack([result.transmitted_error, result.reflected_error]).max(axis=1)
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


def ecr_panels(curves: Curves) -> tuple[Figure, pd.DataFrame]:
    """The paper's Fig. 4."""
    figure, axes = plots.panels(1, 3, height=3.3)
    for axis, channel in zip(
        axes, [("transmitted", 0), ("reflected", 0), ("reflected", 1)], strict=True
    ):
        draw(axis, curves, channel)
    inset = axes[0].inset_axes((0.47, 0.52, 0.52, 0.42))
    draw(inset, curves, ("transmitted", 1))
    inset.set(xlabel="", ylabel="", xlim=(23.5, 36.5))
    inset.set_title("Transmitted on state 1", fontsize=8)
    inset.tick_params(labelsize=8)
    letter(figure)
    return figure, data(curves)


def zeta_scan(
    model: str,
    momenta: Array,
    zetas: Any,
    ranges: Mapping[str, tuple[float, float]],
    terms: int,
    **options: Any,
) -> pd.DataFrame:
    """The largest error in each range of momenta, for each zeta and exit rule."""
    methods = {
        f"{rule} {zeta}": shsim.VirtualPacket(zeta, terms, exit_rule=rule)
        for rule in ("parted", "felt", "literal")
        for zeta in checks.numbers("zetas", zetas)
    }
    curves = run(model, momenta, methods, **options)
    return pd.DataFrame(
        {
            "exit_rule": method.exit_rule,
            "zeta": method.zeta,
            "momenta": label,
            "largest_error": worst(curves, name, within),
            "standard_error": curves[name].transmitted_error.max(),
        }
        for name, method in methods.items()
        for label, within in ranges.items()
    )


def draw_zeta_scan(scan: pd.DataFrame) -> tuple[Figure, pd.DataFrame]:
    groups = scan.groupby("momenta", sort=False)
    figure, axes = plots.panels(1, len(groups), sharey=True)
    for axis, (label, group) in zip(axes, groups, strict=True):
        for index, (rule, rows) in enumerate(group.groupby("exit_rule", sort=False)):
            style = plots.look(index) | {"linestyle": "-"}
            plots.points(
                axis, rows.zeta, rows.largest_error, rows.standard_error, f"{rule} exit rule", style
            )
        axis.set(xscale="log", xlabel=r"Threshold $\zeta$", title=label)
    axes[0].set(ylabel="Largest error of any channel", ylim=(0, None))
    letter(figure)
    return figure, scan

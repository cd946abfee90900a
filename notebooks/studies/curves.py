"""Drawings and tables of scattering curves."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray
from scipy.signal import find_peaks

from shsim import checks, plots
from shsim.checks import Array
from shsim.results.base import Result
from shsim.results.scattering import Scattering
from studies.evidence import LargestError, Span, covers, largest_error
from studies.report import Measured

Curves = Mapping[str, Scattering]
Channel = tuple[str, int]  # "transmitted" or "reflected", and a state
Scan = Mapping[str, Mapping[float, Measured]]  # each method's error at each value of a setting
SURFACES = ("lower", "upper")
THIN_LINE = {"linestyle": "-", "linewidth": 0.6}


def grid(momenta: ArrayLike | None, first: float, last: float, step: float = 1) -> Array:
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
    """The standard errors of `channels`, in the same layout."""
    errors = np.hstack([result.transmitted_error, result.reflected_error])
    return pd.DataFrame(errors, result.momenta)


def differences(run: Scattering, exact: Scattering) -> pd.DataFrame:
    """`channels` less their exact values. `exact` may have more momenta than `run`."""
    return channels(run) - channels(exact).loc[run.momenta]


def _within(run: Scattering, spans: Sequence[Span]) -> NDArray[np.bool_]:
    inside = np.zeros(len(run.momenta), dtype=bool)
    for low, high in spans or [(0, np.inf)]:
        inside |= (low <= run.momenta) & (run.momenta <= high)
    return inside


def error(run: Scattering, exact: Scattering, *spans: Span) -> LargestError:
    """The largest error of any channel at the momenta within `spans`, or NaN if there are none.

    With no spans, all positive momenta count.
    """
    inside = _within(run, spans)
    errors = differences(run, exact).to_numpy()[inside]
    noise = standard_errors(run).to_numpy()[inside]
    covered = inside.any() and all(covers(run.momenta, span) for span in spans)
    return largest_error(errors, noise, run.settings["trajectories"], bool(covered))


def mean_error(run: Scattering, exact: Scattering, span: Span) -> Measured:
    """The largest error of any channel at each momentum, averaged over the momenta."""
    inside = _within(run, [span])
    errors = differences(run, exact).abs().max(axis=1)[inside]
    noise = standard_errors(run).max(axis=1)[inside]
    # The momenta share their random numbers, so their noise need not average out.
    return Measured(errors.mean(), noise.mean())


def lag(run: Scattering, exact: Scattering, span: Span) -> Measured:
    """How far the exact transmission must move along the momenta to fit a run's best.

    It is in degrees of the exact curve's first period, and NaN for under three momenta.
    """
    inside = _within(run, [span])
    if inside.sum() < 3:
        return Measured(np.nan)
    wave = exact.transmitted[:, 0]
    peaks, _ = find_peaks(wave, prominence=0.01)
    period = exact.momenta[peaks[1]] - exact.momenta[peaks[0]]
    shifts = np.linspace(-4, 4, 161)
    moved = np.interp(run.momenta[inside] - shifts[:, None], exact.momenta, wave)

    def best_fit(values: Array) -> float:
        misfits = np.sum((moved - values) ** 2, axis=1)
        return 360 * abs(shifts[misfits.argmin()]) / period

    values = run.transmitted[inside, 0]
    noise = np.maximum(run.transmitted_error[inside, 0], 1 / run.settings["trajectories"])
    redrawn = np.random.default_rng(0).normal(values, noise, size=(200, len(values)))
    return Measured(best_fit(values), float(np.std([best_fit(row) for row in redrawn])))


def data(curves: Mapping[str, Result]) -> pd.DataFrame:
    """The tables of several results, one under the other, with their names in a column "curve"."""
    return stacked({name: result.to_frame() for name, result in curves.items()})


def stacked(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Several tables, one under the other, with their names in a column "curve"."""
    return pd.concat(frames, names=["curve"]).reset_index(level=0)


def draw(axis: Axes, curves: Curves, channel: Channel) -> None:
    """Draw one channel. Two surfaces are named, since the paper and the package number them differently."""
    results = list(curves.values())
    side, state = channel
    plots.draw_channel(axis, results, side, state, list(curves))
    if results[0].transmitted.shape[1] == 2:
        axis.set_ylabel(f"{side.capitalize()}, {SURFACES[state]} surface")


def draw_errors(axis: Axes, curves: Curves) -> None:
    """The largest error of any channel against momentum. One of the curves is named "exact"."""
    for name, result in curves.items():
        if name == "exact":
            continue
        errors = differences(result, curves["exact"]).abs().max(axis=1)
        bars = standard_errors(result).max(axis=1)
        plots.points(axis, result.momenta, errors, bars, name, style(name, joined=True))
    axis.set(xlabel=plots.MOMENTUM, ylabel="Largest error of any channel", ylim=(0, None))


def style(method: str, joined: bool = False) -> dict[str, Any]:
    """A method's own colour and marker."""
    (look,) = plots.looks([method])
    return look | THIN_LINE if joined else look


def shade(index: int, count: int) -> dict[str, Any]:
    """Series that are not methods are grey, so that a colour always means one method."""
    grey = str(0.65 * index / max(count - 1, 1))
    markers = "os^vD"
    return {"color": grey, "marker": markers[index % len(markers)], "linewidth": 1}


def letter(figure: Figure, columns: int = 5) -> None:
    """Finish a figure: letters on the panels, and one legend."""
    for axis in figure.axes:
        axis.tick_params(which="minor", labelleft=False, labelbottom=False)
    if len(figure.axes) > 1:
        for mark, axis in zip("abcdefghijkl", figure.axes, strict=False):
            title = axis.get_title()
            axis.set_title("")
            axis.set_title(f"({mark}) {title}", loc="left", fontsize=10)
    if any(_needs_legend(axis) for axis in figure.axes):
        plots.legend(figure, columns)


def _needs_legend(axis: Axes) -> bool:
    _, labels = axis.get_legend_handles_labels()
    return bool(labels) and axis.get_legend() is None


def with_errors(
    curves: Curves, channel: Channel, formula: pd.Series | None = None
) -> tuple[Figure, pd.DataFrame]:
    """One channel as the paper draws it, and beside it the errors.

    A `formula` for that channel has the momenta as its index.
    """
    figure, (left, right) = plots.panels(1, 2, height=3.1)
    draw(left, curves, channel)
    draw_errors(right, curves)
    table = data(curves)
    if formula is not None:
        formula = formula.dropna()
        left.plot(formula.index, formula, "--", color="0.45", lw=1.2, label=formula.name)
        side, state = channel
        rows = {"curve": formula.name, "momentum": formula.index, f"{side}_{state}": formula}
        table = pd.concat([table, pd.DataFrame(rows)])
    letter(figure)
    return figure, table


def ecr_panels(curves: Curves) -> tuple[Figure, pd.DataFrame]:
    """The paper's Fig. 4, with its inset as the last panel."""
    figure, axes = plots.panels(2, 2, height=2.7)
    shown = [("transmitted", 0), ("reflected", 0), ("reflected", 1), ("transmitted", 1)]
    for axis, channel in zip(axes, shown, strict=True):
        draw(axis, curves, channel)
    letter(figure)
    return figure, data(curves)


def side_by_side(panels: Mapping[str, Curves], channel: Channel) -> tuple[Figure, pd.DataFrame]:
    """One channel, in a panel for each set of curves."""
    figure, axes = plots.panels(1, len(panels), sharey=True)
    for axis, (title, curves) in zip(axes, panels.items(), strict=True):
        draw(axis, curves, channel)
        axis.set_title(title)
        axis.label_outer()
    letter(figure)
    tables = [data(curves).assign(panel=title) for title, curves in panels.items()]
    return figure, pd.concat(tables)


def draw_changes(exact: Scattering, steps: Curves) -> tuple[Figure, pd.DataFrame]:
    """A panel for each step from the print to the replication."""
    figure, axes = plots.panels(2, len(steps) // 2, height=2.5, sharex=True, sharey=True)
    for axis, (title, run) in zip(axes, steps.items(), strict=True):
        draw(axis, {"exact": exact}, ("transmitted", 0))
        name = plots.title(run)
        if name == "virtual":
            name = "as printed, but for the phase"
        values = run.transmitted[:, 0]
        bars = run.transmitted_error[:, 0]
        plots.points(axis, run.momenta, values, bars, name, _style_of_variant(name))
        axis.set_title(title)
        axis.label_outer()
    letter(figure)
    return figure, data({"exact": exact, **steps})


def _style_of_variant(name: str) -> dict[str, Any]:
    """A variant that is no method of its own is grey."""
    return style(name) if name in plots.ORDER else shade(1, 3)


def draw_scans(by_zeta: Scan, by_step: Scan, fssh: Measured) -> tuple[Figure, pd.DataFrame]:
    """The error against the threshold and against the time step, with FSSH's as a line."""
    figure, (left, right) = plots.panels(1, 2, height=3.1, sharey=True)
    rows = [("fssh", "nothing", np.nan, float(fssh), fssh.error)]
    for axis, varied, scan in ((left, "zeta", by_zeta), (right, "dt", by_step)):
        _draw_scan(axis, scan, fssh)
        for name, misses in scan.items():
            for value, miss in misses.items():
                rows.append((name, varied, value, float(miss), miss.error))
    left.set(xlabel=r"Threshold $\zeta$", ylabel="Error from $p_0$ = 20 to 50", ylim=(0, None))
    steps = list(by_step["as printed"])
    right.set_xticks(steps, [f"{step:g}" for step in steps])
    right.set_xlabel("Time step (a.u.)")
    letter(figure)
    return figure, pd.DataFrame(rows, columns=["method", "varied", "value", "miss", "miss_error"])


def _draw_scan(axis: Axes, scan: Scan, fssh: Measured) -> None:
    axis.axhline(fssh, color=style("fssh")["color"], lw=1, linestyle="--", label="fssh")
    for name, misses in scan.items():
        bars = [miss.error for miss in misses.values()]
        look = _style_of_variant(name) | THIN_LINE
        plots.points(axis, list(misses), list(misses.values()), bars, name, look)
    axis.set_xscale("log")

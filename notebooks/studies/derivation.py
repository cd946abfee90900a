"""Notebook 16: drawings of the four paths, of their overlaps, and of the populations that follow."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from shsim import plots
from shsim.checks import Array
from studies.curves import SURFACES, letter

DASHES = ("-", "--", "-.", ":")


def draw_paths(
    energy: Callable[[int, Any], Any], paths: Mapping[int, tuple[Array, Array]]
) -> tuple[Figure, pd.DataFrame]:
    """The paper's Fig. 1. `paths` has the positions along paths a and b, for each starting state."""
    figure, axes = plots.panels(1, 2, height=3.3, sharey=True)
    x, frames = np.linspace(-2, 2.2, 200), []
    for axis, (start, (a, b)) in zip(axes, paths.items(), strict=True):
        for state in (0, 1):
            axis.plot(x, energy(state, x), color="0.7", lw=1)
            axis.annotate(
                f"PES {state + 1}, {SURFACES[state]}",
                (x[0], energy(state, x[0])),
                (0, 6 if state else -14),
                textcoords="offset points",
                color="0.4",
            )
        for kind, positions, state, jump, colour in (
            ("a", a, start, a[-1], plots.COLOURS[0]),
            ("b", b, 1 - start, b[0], plots.COLOURS[1]),
        ):
            name, heights = f"{start + 1}{kind}", energy(state, positions)
            axis.plot(positions, heights, color=colour, lw=2.4)
            arrow = {"arrowstyle": "-|>", "color": colour, "linestyle": "--", "lw": 1.6}
            axis.annotate(
                "", (jump, energy(1 - start, jump)), (jump, energy(start, jump)), arrowprops=arrow
            )
            end = positions[-1], energy(1 - start, positions[-1])
            axis.plot(*end, "o", color=colour, mec="white", ms=8, zorder=3)
            middle = 0.0
            axis.annotate(
                name,
                (middle, energy(state, middle)),
                (-7, 16 if state else -24),
                textcoords="offset points",
                color=colour,
                weight="bold",
            )
            when, side = (r"jump at $t$", 5) if kind == "a" else (r"jump at $\tau$", -5)
            axis.annotate(
                when,
                (jump, 0),
                (side, 0),
                textcoords="offset points",
                color=colour,
                rotation=90,
                va="center",
                ha="left" if side > 0 else "right",
            )
            frames.append(pd.DataFrame({"path": name, "position": positions, "energy": heights}))
        axis.plot(a[0], energy(start, a[0]), "ks", ms=6, zorder=3)
        axis.set(
            xlabel=plots.POSITION,
            ylabel=plots.ENERGY,
            ylim=(-0.0125, 0.0125),
            title=rf"The paths of $\Lambda_{start + 1}(t; \tau)$",
        )
        axis.label_outer()
    letter(figure)
    return figure, pd.concat(frames)


def _style(index: int) -> dict[str, Any]:
    """Approximations are not methods, so they have colours that no method has."""
    return {"color": colormaps["plasma"](0.1 + 0.24 * index), "linestyle": DASHES[index], "lw": 1.4}


def draw_overlaps(
    cases: Mapping[str, pd.DataFrame], shown: list[str]
) -> tuple[Figure, pd.DataFrame]:
    """Each table has the time as its index, and the columns weight, true and the approximations."""
    figure, axes = plots.panels(2, len(cases), height=2.4, sharex="col", sharey="row")
    frames = []
    for (title, table), top, bottom in zip(cases.items(), axes, axes[len(cases) :], strict=False):
        true, time = table["true"].to_numpy(), table.index
        top.fill_between(time, np.abs(table.weight), color="0.9", lw=0, label="coupling, scaled")
        top.plot(time, np.abs(true), "k", lw=2.4, label="true overlap")
        for index, (name, values) in enumerate(table[shown].items()):
            size = np.abs(values.to_numpy())
            error = np.where(
                np.minimum(size, np.abs(true)) > 0.02, np.unwrap(np.angle(values / true)), np.nan
            )
            top.plot(time, size, label=name, **_style(index))
            bottom.plot(time, error, **_style(index))
            row = {"case": title, "approximation": name, "time": time, "true_size": np.abs(true)}
            frames.append(pd.DataFrame(row | {"size": size, "phase_miss": error}).round(5))
        bottom.axhline(0, color="black", lw=0.8, zorder=0)
        top.set(title=title, ylabel=r"$|\Lambda_1|$")
        bottom.set(xlabel=r"$t - \tau$ (a.u.)", ylabel="Error of the phase (rad)", ylim=(-2, 2))
        top.label_outer()
        bottom.label_outer()
    letter(figure, 4)
    return figure, pd.concat(frames)


def draw_shifts(cases: Mapping[str, pd.DataFrame]) -> tuple[Figure, pd.DataFrame]:
    """Each table has the time as its index, and a column for each form of the shift."""
    figure, axes = plots.panels(1, len(cases))
    names = list(dict.fromkeys(name for table in cases.values() for name in table))
    for axis, (title, table) in zip(axes, cases.items(), strict=True):
        for name, values in table.items():
            index = names.index(name)
            marks = {"color": "black", "marker": "os"[index % 2], "mfc": "none", "ms": 5, "lw": 0}
            style = (
                marks | {"markevery": (10 * index, 20)} if "true" in str(name) else _style(index)
            )
            axis.plot(table.index, values, label=name, **style)
        axis.set(title=title, xlabel=r"$t - \tau$ (a.u.)", ylabel="Phase shift (rad)")
    letter(figure)
    return figure, pd.concat(cases, names=["case", "time"]).round(5).reset_index()


def draw_populations(
    cases: Mapping[str, pd.DataFrame], shown: list[str]
) -> tuple[Figure, pd.DataFrame]:
    """Each table has the momentum as its index, and the columns exact and the approximations."""
    figure, axes = plots.panels(2, len(cases), height=2.6, sharex="col")
    figure.set_figwidth(9)
    for (title, table), top, bottom in zip(cases.items(), axes, axes[len(cases) :], strict=False):
        top.plot(table.index, table["exact"], "k", lw=2.4, label="exact")
        bottom.axhline(0, color="black", lw=0.8)
        for index, (name, values) in enumerate(table[shown].items()):
            top.plot(table.index, values, label=name, **_style(index))
            bottom.plot(table.index, values - table["exact"], **_style(index))
        top.set(title=title, ylabel="Final upper population")
        bottom.set(xlabel=plots.MOMENTUM, ylabel="Its error", ylim=(-0.12, 0.12))
    letter(figure, 4)
    return figure, pd.concat(cases, names=["model", "momentum"]).reset_index()

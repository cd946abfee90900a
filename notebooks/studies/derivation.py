"""Notebook 16: drawings of the four paths, of their overlaps, and of the populations that follow."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shsim import plots
from shsim.checks import Array
from studies.curves import SURFACES, letter

DASHES = ("-", "--", "-.", ":")

Energy = Callable[[int, Any], Any]  # of a state, at one position or at an array of them


class Path(NamedTuple):
    """A stretch on one surface, and one jump from the starting surface to the other."""

    name: str
    positions: Array
    state: int  # the surface on which it moves
    jump: float  # the position of its jump
    jumps_last: bool  # Path a jumps at its end, the time t, and path b at its start, the time tau.
    colour: str


def draw_paths(
    energy: Energy, paths: Mapping[int, tuple[Array, Array]]
) -> tuple[Figure, pd.DataFrame]:
    """The paper's Fig. 1. `paths` has the positions along paths a and b, for each starting state."""
    figure, axes = plots.panels(1, 2, height=3.3, sharey=True)
    frames = []
    for axis, (start, (a, b)) in zip(axes, paths.items(), strict=True):
        other = 1 - start
        path_a = Path(f"{start + 1}a", a, start, a[-1], jumps_last=True, colour=plots.COLOURS[0])
        path_b = Path(f"{start + 1}b", b, other, b[0], jumps_last=False, colour=plots.COLOURS[1])
        _draw_surfaces(axis, energy)
        for path in (path_a, path_b):
            _draw_path(axis, energy, path, start)
            _label_path(axis, energy, path)
            heights = energy(path.state, path.positions)
            columns = {"path": path.name, "position": path.positions, "energy": heights}
            frames.append(pd.DataFrame(columns))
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


def _draw_surfaces(axis: Axes, energy: Energy) -> None:
    x = np.linspace(-2, 2.2, 200)
    for state, label_offset in ((0, -14), (1, 6)):
        axis.plot(x, energy(state, x), color="0.7", lw=1)
        axis.annotate(
            f"PES {state + 1}, {SURFACES[state]}",
            xy=(x[0], energy(state, x[0])),
            xytext=(0, label_offset),
            textcoords="offset points",
            color="0.4",
        )


def _draw_path(axis: Axes, energy: Energy, path: Path, start: int) -> None:
    """The stretch as a line, the jump as an arrow, and a dot where the path ends."""
    other = 1 - start
    axis.plot(path.positions, energy(path.state, path.positions), color=path.colour, lw=2.4)
    tail = (path.jump, energy(start, path.jump))
    head = (path.jump, energy(other, path.jump))
    arrow = {"arrowstyle": "-|>", "color": path.colour, "linestyle": "--", "lw": 1.6}
    axis.annotate("", xy=head, xytext=tail, arrowprops=arrow)
    end = path.positions[-1]
    axis.plot(end, energy(other, end), "o", color=path.colour, mec="white", ms=8, zorder=3)


def _label_path(axis: Axes, energy: Energy, path: Path) -> None:
    """The path's name beside its middle, and the time of its jump beside the arrow."""
    axis.annotate(
        path.name,
        xy=(0.0, energy(path.state, 0.0)),
        xytext=(-7, 16 if path.state == 1 else -24),
        textcoords="offset points",
        color=path.colour,
        weight="bold",
    )
    axis.annotate(
        r"jump at $t$" if path.jumps_last else r"jump at $\tau$",
        xy=(path.jump, 0),
        xytext=(5 if path.jumps_last else -5, 0),
        textcoords="offset points",
        color=path.colour,
        rotation=90,
        va="center",
        ha="left" if path.jumps_last else "right",
    )


def _style(index: int) -> dict[str, Any]:
    """Approximations are not methods, so they have colours that no method has."""
    return {"color": colormaps["plasma"](0.1 + 0.24 * index), "linestyle": DASHES[index], "lw": 1.4}


def _markers(index: int) -> dict[str, Any]:
    """True values are open black markers, staggered so that two series do not hide each other."""
    return {
        "color": "black",
        "marker": "o" if index % 2 == 0 else "s",
        "mfc": "none",
        "ms": 5,
        "lw": 0,
        "markevery": (10 * index, 20),
    }


def draw_overlaps(
    cases: Mapping[str, pd.DataFrame], shown: list[str]
) -> tuple[Figure, pd.DataFrame]:
    """Each table has the time as its index, and the columns weight, true and the approximations."""
    figure, axes = plots.panels(2, len(cases), height=2.4, sharex="col", sharey="row")
    tops, bottoms = axes.reshape(2, -1)
    frames = []
    for (title, table), top, bottom in zip(cases.items(), tops, bottoms, strict=True):
        time = table.index
        true = table["true"].to_numpy()
        true_size = np.abs(true)
        top.fill_between(
            time, np.abs(table.weight), color="0.9", lw=0, label="nonadiabatic coupling, scaled"
        )
        top.plot(time, true_size, "k", lw=2.4, label="true overlap")
        for index, (name, values) in enumerate(table[shown].items()):
            size = np.abs(values.to_numpy())
            # The phase of an overlap that has nearly vanished means nothing, so it is not drawn.
            has_phase = np.minimum(size, true_size) > 0.02
            phase_miss = np.where(has_phase, np.unwrap(np.angle(values / true)), np.nan)
            top.plot(time, size, label=name, **_style(index))
            bottom.plot(time, phase_miss, **_style(index))
            columns = {
                "case": title,
                "approximation": name,
                "time": time,
                "true_size": true_size,
                "size": size,
                "phase_miss": phase_miss,
            }
            frames.append(pd.DataFrame(columns).round(5))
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
            style = _markers(index) if "true" in str(name) else _style(index)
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
    tops, bottoms = axes.reshape(2, -1)
    for (title, table), top, bottom in zip(cases.items(), tops, bottoms, strict=True):
        top.plot(table.index, table["exact"], "k", lw=2.4, label="exact")
        bottom.axhline(0, color="black", lw=0.8)
        for index, (name, values) in enumerate(table[shown].items()):
            top.plot(table.index, values, label=name, **_style(index))
            bottom.plot(table.index, values - table["exact"], **_style(index))
        top.set(title=title, ylabel="Final upper population")
        bottom.set_yscale("symlog", linthresh=0.1, linscale=1.5)  # linear within ±0.1
        ticks = [-1, -0.3, -0.1, -0.05, 0, 0.05]
        bottom.set_yticks(ticks, [f"{tick:g}".replace("-", "\N{MINUS SIGN}") for tick in ticks])
        bottom.set(xlabel=plots.MOMENTUM, ylabel="Error of the population")
    letter(figure, 4)
    return figure, pd.concat(cases, names=["model", "momentum"]).reset_index()

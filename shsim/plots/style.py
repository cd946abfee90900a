"""Panels, legends and each method's look. The first colours are Okabe and Ito's, for the colour-blind."""

from __future__ import annotations

import base64
import io
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from shsim.checks import Array

Style = dict[str, Any]  # keywords of matplotlib's `plot`

COLOURS = "#0072B2 #D55E00 #009E73 #CC79A7 #E69F00 #56B4E9 #777777 #332288 #882255".split()
COLOURS += ["#8E44AD", "#999933"]
MARKERS = "os^vDP<X>dx"
ORDER = "virtual fssh bcsh mash pc-fssh edc ehrenfest markov virtual-overlap".split()
ORDER += ["as replicated", "as printed"]

MOMENTUM = "Momentum $p_0$ (a.u.)"
POSITION = "Position $R$ (bohr)"
ENERGY = "Energy (hartree)"


class _ShownOnce(Figure):
    """As a cell's last value, a plain figure would be drawn twice by Jupyter's inline backend."""

    def _ipython_display_(self) -> None:
        from IPython.display import display

        png = io.BytesIO()
        self.savefig(png, format="png")
        image = base64.b64encode(png.getvalue()).decode()
        display({"image/png": image, "text/plain": "<Figure>"}, raw=True)
        plt.close(self)


def panels(
    rows: int = 1, columns: int = 1, height: float = 2.9, **options: Any
) -> tuple[Figure, Array]:
    """Make a figure, and return it with a flat array of its axes. `options` go to `plt.subplots`."""
    width = 5.2 if columns == 1 else min(3.7 * columns, 11)
    options["figsize"] = (width, height * rows + 0.4)
    options["layout"] = "constrained"
    options["FigureClass"] = _ShownOnce if "inline" in plt.get_backend() else Figure
    figure, axes = plt.subplots(rows, columns, squeeze=False, **options)
    for axis in axes.flat:
        axis.spines[["top", "right"]].set_visible(False)
    return figure, axes.ravel()


def legend(figure: Figure, columns: int = 5) -> None:
    """Put one legend above all the panels, with each label once."""
    handles: dict[str, Artist] = {}
    for axis in figure.axes:
        for handle, label in zip(*axis.get_legend_handles_labels(), strict=True):
            handles.setdefault(label, handle)
    fitting = int(figure.get_figwidth() / 1.6)
    figure.legend(
        handles.values(),
        handles,
        loc="outside upper center",
        ncols=min(columns, fitting),
        frameon=False,
    )


def as_plain_text(text: str) -> str:
    """A user's name or label, which matplotlib must not take for mathematics."""
    return text.replace("$", r"\$")


def look(index: int) -> Style:
    """The `index`-th colour and marker, as keywords for Matplotlib's `plot`."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def looks(methods: Sequence[str]) -> list[Style]:
    """A colour and marker for each method. A repeated or unknown name takes the first that is free."""
    own = {method: ORDER.index(method) for method in methods if method in ORDER}
    free = (index for index in range(len(ORDER) + len(methods)) if index not in own.values())
    styles = []
    for place, method in enumerate(methods):
        repeated = method in methods[:place]
        if method == "exact" and not repeated:
            styles.append({"color": "black", "marker": "o"})
        elif method in own and not repeated:
            styles.append(look(own[method]))
        else:
            styles.append(look(next(free)))
    return styles


def points(axis: Axes, x: ArrayLike, y: ArrayLike, error: Any, label: str, style: Style) -> None:
    """Draw hollow markers with error bars."""
    hollow: Style = {
        "linestyle": "none",
        "markersize": 4,
        "markerfacecolor": "none",
        "elinewidth": 1,
    }
    axis.errorbar(x, y, error, label=label, **(hollow | style))


def band(axis: Axes, x: Array, y: Array, error: Array, label: str, style: Style) -> None:
    """Draw a curve within a band of plus or minus `error`. An exact one is thicker, with no markers."""
    axis.fill_between(x, y - error, y + error, color=style["color"], alpha=0.25, lw=0)
    if style["color"] == "black" and len(x) > 1:
        axis.plot(x, y, color="black", lw=1.8, label=label, zorder=3)
    else:
        axis.plot(x, y, lw=1, ms=4, mfc="none", markevery=len(x) // 12 + 1, label=label, **style)

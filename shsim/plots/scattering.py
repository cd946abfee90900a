"""The channels of `scatter`, against the momentum."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shsim.plots.names import labels, styles, title
from shsim.plots.style import MOMENTUM, legend, panels, points

if TYPE_CHECKING:
    from shsim.results.scattering import Scattering

VISIBLE = 1e-3  # a probability that earns a panel


def draw_channel(
    axis: Axes, results: Sequence[Scattering], side: str, state: int, names: Sequence[str] = ()
) -> None:
    """Draw one channel's probability against momentum: the exact result as a line, others as points.

    `side` is "transmitted" or "reflected", and `state` is the final adiabatic state. `names` replace the
    results' labels in the legend.
    """
    for result, name, style in zip(results, names or labels(results), styles(results), strict=True):
        if state >= result.transmitted.shape[1]:
            continue
        order = result.momenta.argsort()
        momenta = result.momenta[order]
        probabilities = getattr(result, side)[order, state]
        if title(result) == "exact" and len(momenta) > 1:
            axis.plot(momenta, probabilities, color=style["color"], linewidth=1.2, label=name)
        else:
            errors = getattr(result, f"{side}_error")[order, state]
            points(axis, momenta, probabilities, errors, name, style)
    axis.set(xlabel=MOMENTUM, ylabel=f"{side.capitalize()} on state {state}")


def _draw_unfinished(axis: Axes, results: Sequence[Scattering]) -> None:
    for result, name, style in zip(results, labels(results), styles(results), strict=True):
        points(axis, result.momenta, result.unfinished, result.unfinished_error, name, style)
    axis.set(xlabel=MOMENTUM, ylabel="Unfinished (still trapped)")


def plot_scattering(results: Sequence[Scattering]) -> Figure:
    """Plot a panel for each channel, and one for the trapped fraction, if it ever exceeds 0.001."""
    states = max(result.transmitted.shape[1] for result in results)
    channels = [
        (side, state)
        for side in ("transmitted", "reflected")
        for state in range(states)
        if any((getattr(result, side)[:, state : state + 1] > VISIBLE).any() for result in results)
    ]
    unfinished = any(result.unfinished.max() > VISIBLE for result in results)
    count = len(channels) + 1 if unfinished else len(channels)
    columns = 2 if count == 4 else min(count, 3)
    figure, axes = panels(math.ceil(count / columns), columns)
    for axis, (side, state) in zip(axes, channels, strict=False):
        draw_channel(axis, results, side, state)
    if unfinished:
        _draw_unfinished(axes[len(channels)], results)
    for axis in axes[count:]:
        axis.remove()
    legend(figure)
    return figure

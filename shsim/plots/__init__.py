"""Plots of results, in one style. Each result's `plot` method calls them.

A ``plot_`` function makes a whole figure, and a ``draw_`` function draws on Matplotlib axes of yours.
"""

# The results call this package to draw themselves, so it imports their types only for its annotations.
from shsim.plots.histories import (
    draw_events,
    draw_packet,
    draw_paths,
    draw_surfaces,
    plot_packet,
    plot_trajectory,
    virtual_potentials,
)
from shsim.plots.names import gather, labels, title
from shsim.plots.relaxation import draw_population, plot_relaxation
from shsim.plots.scattering import draw_channel, plot_scattering
from shsim.plots.style import (
    COLOURS,
    ENERGY,
    MOMENTUM,
    ORDER,
    POSITION,
    band,
    legend,
    look,
    looks,
    panels,
    points,
)

__all__ = [
    "COLOURS", "ENERGY", "MOMENTUM", "ORDER", "POSITION", "band", "draw_channel", "draw_events",
    "draw_packet", "draw_paths", "draw_population", "draw_surfaces", "gather", "labels", "legend",
    "look", "looks", "panels", "plot_packet", "plot_relaxation", "plot_scattering",
    "plot_trajectory", "points", "title", "virtual_potentials",
]  # fmt: skip

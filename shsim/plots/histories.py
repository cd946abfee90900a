"""What `trace` records: one trajectory with its virtual packets, or the exact wave packet."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shsim.checks import Array
from shsim.models.model import Model
from shsim.plots.style import COLOURS, ENERGY, POSITION, legend, look, panels

if TYPE_CHECKING:
    from shsim.results.histories import Trajectory, WavePacket


EVENT_MARKERS = {"spawn": "^", "hop": "*", "frustrated": "x", "reset": "s"}


def _state_colour(state: int) -> str:
    """The first two colours are taken by the real and the virtual packet."""
    return look(state + 2)["color"]


def draw_surfaces(axis: Axes, model: Model) -> None:
    """Draw a one-dimensional model's adiabatic energies between its bounds."""
    x = np.linspace(*model.bounds, 800)
    axis.plot(x, model.energies(x), color="0.6", linewidth=1.2)
    axis.set(xlabel=POSITION, ylabel=ENERGY, xlim=model.bounds)


def virtual_potentials(history: Trajectory) -> Array:
    """The potential energy of the virtual wave packet on each state, (steps, states), or else NaN."""
    positions = history.virtual_positions
    all_energies = history.model.energies(np.nan_to_num(positions))
    own_energies = np.einsum("tnn->tn", all_energies)
    return np.where(np.isfinite(positions), own_energies, np.nan)


def draw_events(axis: Axes, history: Trajectory, x: Array, y: Array, until: float = np.inf) -> None:
    """Mark the hops, spawns and resets up to the time `until`, on a curve (x, y) with a point per step."""
    for kind, marker in EVENT_MARKERS.items():
        steps = [
            event.step for event in history.events if event.kind == kind and event.time <= until
        ]
        if steps:
            size = 10 if kind == "hop" else 6
            label = "frustrated hop" if kind == "frustrated" else kind
            axis.plot(x[steps], y[steps], marker, color="black", mfc="white", ms=size, label=label)


def draw_paths(axis: Axes, history: Trajectory, until: float = np.inf) -> None:
    """Draw the real and virtual wave packets' potential energy against position, up to the time `until`."""
    past = history.time <= until
    positions = history.position[past]
    axis.plot(positions, history.potential[past], color=COLOURS[0], lw=2.2, label="real packet")
    if np.isfinite(history.virtual_state).any():
        positions = history.virtual_positions[past]
        lines = axis.plot(
            positions, virtual_potentials(history)[past], "--", color=COLOURS[1], lw=2
        )
        lines[0].set_label("virtual packet")
    draw_events(axis, history, history.position, history.potential, until)


def plot_trajectory(history: Trajectory) -> Figure:
    """Plot a trajectory's paths on the adiabatic surfaces, beside its populations against time."""
    figure, (left, right) = panels(1, 2)
    draw_surfaces(left, history.model)
    draw_paths(left, history)
    for state, population in enumerate(history.populations.T):
        right.plot(history.time, population, color=_state_colour(state), label=f"state {state}")
    right.set(xlabel="Time (a.u.)", ylabel="Adiabatic population")
    legend(figure, 4)
    return figure


def draw_packet(axis: Axes, packet: WavePacket, time: float) -> None:
    """Draw each state's probability density at `time` on top of its surface, on one scale for all times."""
    surfaces = packet.model.energies(packet.x).T
    lowest = surfaces.min()
    span = np.ptp(surfaces)
    scale = 0.5 * span / packet.density[0].max()
    tops = surfaces + scale * packet.density[packet.frame(time)]
    for state, (base, top) in enumerate(zip(surfaces, tops, strict=True)):
        label = f"exact, state {state}"
        axis.plot(packet.x, base, color="0.6", linewidth=1.2)
        axis.fill_between(
            packet.x, base, top, color=_state_colour(state), alpha=0.7, lw=0, label=label
        )
    axis.set(xlabel=POSITION, ylabel=ENERGY, xlim=packet.model.bounds)
    axis.set_ylim(lowest - 0.05 * span, lowest + 1.35 * span)


def plot_packet(packet: WavePacket, time: float) -> Figure:
    """Plot the exact wave packet at the frame that is nearest to `time`."""
    figure, (axis,) = panels()
    draw_packet(axis, packet, time)
    axis.set_title(f"t = {packet.time[packet.frame(time)]:.0f} a.u.")
    legend(figure)
    return figure

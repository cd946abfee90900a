"""Notebook 0: drawings of the models, one trajectory, and the exact packet."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import shsim
from shsim import plots
from shsim.methods.base import Method
from shsim.results.histories import Trajectory, WavePacket
from studies.curves import SURFACES, letter

SEEDS_TRIED = 200


def surfaces(models: Mapping[str, shsim.Model]) -> tuple[Figure, pd.DataFrame]:
    """A column for each model: its two surfaces, and under them their coupling."""
    figure, axes = plots.panels(2, len(models), height=2.1, sharex="col")
    tops, bottoms = axes.reshape(2, -1)
    stride = 16  # The model's own grid is far finer than a drawing needs.
    frames = []
    for (name, model), top, bottom in zip(models.items(), tops, bottoms, strict=True):
        x = model.adiabats.x[::stride]
        coupling = model.adiabats.couplings[0, ::stride]
        # The coupling's sign is arbitrary, so its peak is made positive.
        peak = coupling[np.abs(coupling).argmax()]
        coupling = coupling * np.sign(peak)
        lower, upper = model.energies(x).T
        top.plot(x, lower, color=plots.COLOURS[2], label="lower surface (state 0)")
        top.plot(x, upper, color=plots.COLOURS[3], label="upper surface (state 1)")
        bottom.plot(x, coupling, "k--", linewidth=1.2, label="nonadiabatic coupling")
        top.set(title=name.upper(), ylabel=plots.ENERGY)
        bottom.set(xlabel=plots.POSITION, ylabel="Coupling $A$ (1/bohr)", xlim=(-10, 10))
        columns = {"model": name, "x": x, "E0": lower, "E1": upper, "A": coupling}
        frames.append(pd.DataFrame(columns))
    letter(figure)
    return figure, pd.concat(frames)


def first_with_one_hop(
    model: shsim.Model, momentum: float, method: Method | str, seed: int, **options: Any
) -> Trajectory:
    """The first trajectory, from `seed` on, that hops once. Others make a duller or a busier picture."""
    for attempt in range(seed, seed + SEEDS_TRIED):
        history = shsim.trace(model, momentum, method, seed=attempt, **options)
        hops = [event for event in history.events if event.kind == "hop"]
        if len(hops) == 1:
            return history
    raise ValueError(f"No trajectory hopped just once at momentum {momentum}: try a higher one.")


def paths(histories: list[Trajectory]) -> tuple[Figure, pd.DataFrame]:
    """A row for each trajectory: its paths over the surfaces, its separation and its populations."""
    figure, axes = plots.panels(len(histories), 3, height=2.5)
    for history, (left, middle, right) in zip(histories, axes.reshape(-1, 3), strict=True):
        plots.draw_surfaces(left, history.model)
        plots.draw_paths(left, history)
        left.set(xlim=(-4, 4), title=f"From the {SURFACES[history.state[0]]} surface")

        separation = history.position - history.virtual_position
        middle.plot(history.time, separation, color="black")
        middle.set(xlabel="Time (a.u.)", ylabel="Separation (bohr)")

        upper_population = history.populations[:, 1]
        right.plot(history.time, upper_population, color="black")
        plots.draw_events(right, history, history.time, upper_population)
        start, end = middle.get_xlim()
        right.set(xlabel="Time (a.u.)", ylabel="Upper population", xlim=(start - 50, end + 50))
    letter(figure)
    frames = [history.to_frame().assign(initial_state=history.state[0]) for history in histories]
    return figure, pd.concat(frames)


def splitting(packet: WavePacket, times: list[float]) -> tuple[Figure, pd.DataFrame]:
    """A panel for each time: the exact packet on its surfaces."""
    figure, axes = plots.panels(1, len(times), sharey=True)
    left, right = packet.model.bounds
    inside = (packet.x >= left) & (packet.x <= right)
    tables = []
    for axis, wanted_time in zip(axes, times, strict=True):
        frame = packet.frame(wanted_time)
        time = packet.time[frame]
        plots.draw_packet(axis, packet, time)
        axis.set_title(f"$t$ = {time:.0f} a.u.")
        axis.label_outer()
        columns = {"time": time, "x": packet.x[inside]}
        for state, density in enumerate(packet.density[frame]):
            columns[f"density_{state}"] = density[inside].round(8)
        tables.append(pd.DataFrame(columns))
    letter(figure)
    return figure, pd.concat(tables)

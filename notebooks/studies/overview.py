"""Notebook 0: drawings of the models, one trajectory, and the exact packet."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import shsim
from shsim import plots
from shsim.results.histories import Trajectory, WavePacket
from studies.curves import SURFACES, letter


def surfaces(models: Mapping[str, shsim.Model]) -> tuple[Figure, pd.DataFrame]:
    figure, axes = plots.panels(2, len(models), height=2.1, sharex="col")
    frames = []
    for (name, model), top, bottom in zip(models.items(), axes, axes[len(models) :], strict=False):
        x, coupling = model.adiabats.x[::16], model.adiabats.couplings[0, ::16]
        coupling = coupling * np.sign(coupling[np.abs(coupling).argmax()])  # its sign is arbitrary
        lower, upper = model.energies(x).T
        top.plot(x, lower, color=plots.COLOURS[2], label="lower surface (state 0)")
        top.plot(x, upper, color=plots.COLOURS[3], label="upper surface (state 1)")
        bottom.plot(x, coupling, "k--", linewidth=1.2, label="coupling")
        top.set(title=name.upper(), ylabel=plots.ENERGY)
        bottom.set(xlabel=plots.POSITION, ylabel="Coupling $A$ (1/bohr)", xlim=(-10, 10))
        frames.append(
            pd.DataFrame({"model": name, "x": x, "E0": lower, "E1": upper, "A": coupling})
        )
    letter(figure)
    return figure, pd.concat(frames)


def first_with_one_hop(
    model: shsim.Model, momentum: float, method: Any, seed: int, **options: Any
) -> Trajectory:
    """Most trajectories make a duller or a busier picture."""
    for attempt in range(seed, seed + 200):
        history = shsim.trace(model, momentum, method, seed=attempt, **options)
        if [event.kind for event in history.events].count("hop") == 1:
            return history
    raise ValueError(f"No trajectory hopped just once at momentum {momentum}: try a higher one.")


def paths(histories: list[Trajectory]) -> tuple[Figure, pd.DataFrame]:
    """A row for each trajectory: its paths over the surfaces, its separation and its populations."""
    figure, axes = plots.panels(len(histories), 3, height=2.5)
    for history, (left, middle, right) in zip(histories, axes.reshape(-1, 3), strict=True):
        plots.draw_surfaces(left, history.model)
        plots.draw_paths(left, history)
        left.set(xlim=(-4, 4), title=f"Start on the {SURFACES[history.state[0]]} surface")
        middle.plot(history.time, history.position - history.virtual_position, color="black")
        middle.set(xlabel="Time (a.u.)", ylabel="$R_r - R_v$ (bohr)")
        right.plot(history.time, history.populations[:, 1], color="black")
        plots.draw_events(right, history, history.time, history.populations[:, 1])
        start, end = middle.get_xlim()
        right.set(xlabel="Time (a.u.)", ylabel="Upper population", xlim=(start - 50, end + 50))
    letter(figure)
    return figure, pd.concat(h.to_frame().assign(initial_state=h.state[0]) for h in histories)


def splitting(packet: WavePacket, times: list[float]) -> tuple[Figure, pd.DataFrame]:
    figure, axes = plots.panels(1, len(times), sharey=True)
    shown = (packet.x >= packet.model.bounds[0]) & (packet.x <= packet.model.bounds[1])
    frames = []
    for axis, frame in zip(axes, map(packet.frame, times), strict=True):
        plots.draw_packet(axis, packet, packet.time[frame])
        axis.set_title(f"$t$ = {packet.time[frame]:.0f} a.u.")
        axis.label_outer()
        densities = {f"density_{n}": d[shown].round(8) for n, d in enumerate(packet.density[frame])}
        frames.append(pd.DataFrame({"time": packet.time[frame], "x": packet.x[shown]} | densities))
    letter(figure)
    return figure, pd.concat(frames)

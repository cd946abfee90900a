"""Notebook 0: the models, one trajectory, and the exact packet."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.signal import find_peaks

import shsim
from shsim import plots
from shsim.models.descriptions import resolve
from shsim.results.histories import Trajectory, WavePacket
from studies.curves import letter


def surfaces(names: list[str]) -> tuple[Figure, pd.DataFrame]:
    figure, axes = plots.panels(2, len(names), height=2.1, sharex="col")
    frames = []
    for name, top, bottom in zip(names, axes, axes[len(names) :], strict=False):
        model = resolve(name)
        x, coupling = model.adiabats.x[::16], model.adiabats.couplings[0, ::16]
        coupling = coupling * np.sign(coupling[np.abs(coupling).argmax()])  # its sign is arbitrary
        lower, upper = model.energies(x).T
        top.plot(x, lower, color=plots.COLOURS[2], label="state 0")
        top.plot(x, upper, color=plots.COLOURS[3], label="state 1")
        bottom.plot(x, coupling, "k--", linewidth=1.2, label="coupling")
        top.set(title=name.upper(), ylabel=plots.ENERGY)
        bottom.set(xlabel=plots.POSITION, ylabel="Coupling $A$ (1/bohr)", xlim=(-10, 10))
        frames.append(
            pd.DataFrame({"model": name, "x": x, "E0": lower, "E1": upper, "A": coupling})
        )
    letter(figure)
    return figure, pd.concat(frames)


def avoided_crossings(name: str) -> int:
    """How many local minima the gap has."""
    return len(find_peaks(-resolve(name).adiabats.gaps[0], prominence=1e-4)[0])


def first_with_one_hop(
    model: str, momentum: float, method: Any, seed: int, **options: Any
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
        left.set(xlim=(-4, 4), title=f"Start on state {history.state[0]}")
        middle.plot(history.time, history.position - history.virtual_position, color="black")
        middle.set(xlabel="Time (a.u.)", ylabel="$R_r - R_v$ (bohr)")
        right.plot(history.time, history.populations[:, 1], color="black")
        plots.draw_events(right, history, history.time, history.populations[:, 1])
        start, end = middle.get_xlim()
        right.set(xlabel="Time (a.u.)", ylabel="Population of state 1", xlim=(start - 50, end + 50))
    letter(figure)
    return figure, pd.concat(h.to_frame().assign(initial_state=h.state[0]) for h in histories)


def splitting(packet: WavePacket, positions: list[float]) -> tuple[Figure, pd.DataFrame]:
    """The packet at the times when a free one would have reached the `positions`."""
    figure, axes = plots.panels(1, len(positions), sharey=True)
    start = np.average(packet.x, weights=packet.density[0].sum(axis=0))
    shown = (packet.x >= packet.model.bounds[0]) & (packet.x <= packet.model.bounds[1])
    frames = []
    for axis, position in zip(axes, positions, strict=True):
        frame = packet.frame((position - start) * packet.model.mass / packet.settings["momentum"])
        plots.draw_packet(axis, packet, packet.time[frame])
        axis.set_title(f"$t$ = {packet.time[frame]:.0f} a.u.")
        axis.label_outer()
        densities = {f"density_{n}": d[shown].round(8) for n, d in enumerate(packet.density[frame])}
        frames.append(pd.DataFrame({"time": packet.time[frame], "x": packet.x[shown]} | densities))
    letter(figure)
    return figure, pd.concat(frames)


def energy_error_of_jump(momentum: float, jump: str, seed: int) -> float:
    """The change of the total energy at a hop on SAC, as a fraction of the gap that it crossed."""
    history = first_with_one_hop("sac", momentum, shsim.VirtualPacket(jump=jump), seed)
    step = next(event.step for event in history.events if event.kind == "hop")
    gap = np.ptp(history.model.energies(history.position[step]))
    return float(abs(history.energy[step] - history.energy[step - 1]) / gap)

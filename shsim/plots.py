"""Pictures of results, in one style. The first colours are Okabe and Ito's, safe for the colour-blind.

The results call this module to draw themselves, so it reads their fields without importing their types.
"""

import base64
import io
from collections.abc import Sequence
from itertools import product
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shsim import checks, units
from shsim.checks import Array
from shsim.methods.virtual.options import AS_PRINTED, AS_REPLICATED
from shsim.models.model import Model

COLOURS = "#0072B2 #D55E00 #009E73 #CC79A7 #E69F00 #56B4E9 #777777 #332288 #882255".split()
COLOURS += ["#8E44AD", "#999933"]
MARKERS = "os^vDP<X>dx"
ORDER = "virtual fssh bcsh mash pc-fssh edc ehrenfest markov virtual-overlap".split()
ORDER += ["as replicated", "as printed"]
NAMED_OPTIONS = {
    "as printed": AS_PRINTED,
    "as replicated": AS_REPLICATED,
    "as printed, phase=printed": AS_PRINTED | {"phase": "printed"},
}
EVENT_MARKERS = {"spawn": "^", "hop": "*", "frustrated": "x", "reset": "s"}
MOMENTUM, POSITION, ENERGY = "Momentum $p_0$ (a.u.)", "Position $R$ (bohr)", "Energy (hartree)"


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
) -> tuple[Figure, Any]:
    """A figure and the flat array of its axes."""
    size = (5.2 if columns == 1 else min(3.7 * columns, 11), height * rows + 0.4)
    options |= {"figsize": size, "layout": "constrained"}
    options["FigureClass"] = _ShownOnce if "inline" in plt.get_backend() else Figure
    figure, axes = plt.subplots(rows, columns, squeeze=False, **options)
    for axis in axes.flat:
        axis.spines[["top", "right"]].set_visible(False)
    return figure, axes.ravel()


def legend(figure: Figure, columns: int = 5) -> None:
    """One legend above all panels."""
    entries: dict[str, Any] = {}
    for axis in figure.axes:
        for handle, label in zip(*axis.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    columns = min(columns, int(figure.get_figwidth() / 1.6))
    handles = entries.values()
    figure.legend(handles, entries, loc="outside upper center", ncols=columns, frameon=False)


def look(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def title(result: Any) -> str:
    """The name of a result's method. Some sets of `virtual`'s options have names of their own."""
    method = result.settings["method"]
    for name, options in NAMED_OPTIONS.items():
        if (method | {"coherent": False}).items() >= options.items():
            return name
    return method["name"]


def looks(methods: Sequence[str]) -> list[dict[str, Any]]:
    """Each method keeps its own look; a repeated or unknown one takes the first that is free."""
    own = {m: ORDER.index(m) for m in methods if m in ORDER}
    free = (i for i in range(len(ORDER) + len(methods)) if i not in own.values())
    styles = []
    for k, method in enumerate(methods):
        first = method not in methods[:k]
        if method == "exact" and first:
            styles.append({"color": "black", "marker": "o"})
        else:
            styles.append(look(own[method] if method in own and first else next(free)))
    return styles


def points(axis: Axes, x: Any, y: Any, error: Any, label: str, style: dict[str, Any]) -> None:
    """Markers with bars of one standard error."""
    plain: Any = {"linestyle": "none", "markersize": 4, "markerfacecolor": "none", "elinewidth": 1}
    axis.errorbar(x, y, error, label=label, **(plain | style))


def band(axis: Axes, x: Any, y: Any, error: Any, label: str, style: dict[str, Any]) -> None:
    """A curve in a band of one standard error. The exact one is thicker, and has no markers."""
    axis.fill_between(x, y - error, y + error, color=style["color"], alpha=0.25, lw=0)
    if style["color"] == "black" and len(x) > 1:
        axis.plot(x, y, color="black", lw=1.8, label=label, zorder=3)
    else:
        axis.plot(x, y, lw=1, ms=4, mfc="none", markevery=len(x) // 12 + 1, label=label, **style)


def labels(results: Sequence[Any]) -> list[str]:
    """Each result's method, with the model and the settings that tell it from the others."""
    flat = [
        {f"model {key}": value for key, value in r.settings["model"].items()}
        | r.settings
        | r.settings["method"]
        | {"name": title(r)}
        for r in results
    ]
    several_models = len({settings["model name"] for settings in flat}) > 1
    names = []
    for mine in flat:
        twins = [t for t in flat if all(t[key] == mine[key] for key in ("name", "model name"))]
        differ = [
            f"{key.removeprefix('model ')}={value}"
            for key, value in mine.items()
            if not isinstance(value, dict | list) and any(twin.get(key) != value for twin in twins)
        ]
        method = mine["name"] + f" on {mine['model name']}" * several_models
        names.append(", ".join([method, *differ[:3]]) + ", ..." * (len(differ) > 3))
    return [
        name + f" ({names[:k].count(name) + 1})" * (names.count(name) > 1)
        for k, name in enumerate(names)
    ]


def gather(first: Any, others: Sequence[Any]) -> list[Any]:
    """The results to draw together. They may have been passed one by one, or in lists."""
    results = [first]
    for other in others:
        results += other if isinstance(other, list | tuple) else [other]
    for result in results:
        if type(result) is not type(first):
            raise ValueError(
                f"plot draws {type(first).__name__} results together, but was given a "
                f"{type(result).__name__}. Plot that by itself."
            )
    return results


def draw_channel(
    axis: Axes, results: Sequence[Any], side: str, state: int, names: Sequence[str] = ()
) -> None:
    """One channel against momentum: the exact result as a line, the others as points."""
    methods = [title(result) for result in results]
    names = names or labels(results)
    for result, method, name, style in zip(results, methods, names, looks(methods), strict=True):
        if state >= result.transmitted.shape[1]:
            continue
        order = result.momenta.argsort()
        x, y = result.momenta[order], getattr(result, side)[order, state]
        if method == "exact" and len(x) > 1:
            axis.plot(x, y, color=style["color"], linewidth=1.2, label=name)
        else:
            points(axis, x, y, getattr(result, f"{side}_error")[order, state], name, style)
    axis.set(xlabel=MOMENTUM, ylabel=f"{side.capitalize()} on state {state}")


def plot_scattering(results: Sequence[Any]) -> Figure:
    """Channels that stay under 0.001 are left out; a panel is added if any part is unfinished."""
    channels = [
        (side, state)
        for side in ("transmitted", "reflected")
        for state in range(max(result.transmitted.shape[1] for result in results))
        if any((getattr(result, side)[:, state : state + 1] > 1e-3).any() for result in results)
    ]
    count = len(channels) + any(result.unfinished.max() > 1e-3 for result in results)
    columns = 2 if count == 4 else min(count, 3)
    figure, axes = panels(-(-count // columns), columns)
    for axis, channel in zip(axes, channels, strict=False):
        draw_channel(axis, results, *channel)
    for axis in axes[len(channels) : count]:
        styles = looks([title(result) for result in results])
        for result, name, style in zip(results, labels(results), styles, strict=True):
            points(axis, result.momenta, result.unfinished, result.unfinished_error, name, style)
        axis.set(xlabel=MOMENTUM, ylabel="Unfinished")
    for axis in axes[count:]:
        axis.remove()
    legend(figure)
    return figure


def draw_population(
    axis: Axes,
    runs: Sequence[Any],
    basis: str,
    time_unit: str,
    names: Sequence[str] = (),
    state: int | str = 1,
) -> None:
    """One state, or all with one label, against time."""
    checks.choice("time_unit", time_unit, ("a.u.", "fs"))
    unit = units.FEMTOSECOND if time_unit == "fs" else 1
    styles = looks([title(run) for run in runs])
    for run, name, style in zip(runs, names or labels(runs), styles, strict=True):
        at_q_0 = basis == "adiabatic" and title(run) == "exact" and run.settings.get("temperature")
        if not at_q_0 and state in (*run.labels, *range(len(run.labels))):
            band(axis, run.times / unit, *run.curve(basis, state), name, style)  # type: ignore[call-arg]
    axis.set(xlabel=f"Time ({time_unit})", ylabel=f"Population of {basis} state {state}")


def plot_relaxation(runs: Sequence[Any], time_unit: str, by_label: bool) -> Figure:
    """Of two states, the second says it all. More get a row each, and multiplets a panel each."""
    names = max((run.labels for run in runs), key=len)
    curves: Any = [*product(range(len(names) == 2, len(names)), ("diabatic", "adiabatic"))]
    if by_label and len(set(names)) < len(names):
        curves = [(name, "diabatic") for name in dict.fromkeys(names)]
    figure, axes = panels(-(-len(curves) // 2), 2)
    for axis, (state, basis) in zip(axes, curves, strict=False):
        draw_population(axis, runs, basis, time_unit, state=state)
        low, high = axis.get_ylim()
        axis.set_ylim(low, max(high, low + 0.01))  # an empty state's rounding is not magnified
        if basis == "diabatic" and isinstance(state, int):
            axis.set_ylabel(f"Population of diabatic state {names[state]}")
    axes[-1].set_visible(len(axes) == len(curves))
    legend(figure)
    return figure


def draw_surfaces(axis: Axes, model: Model) -> None:
    x = np.linspace(*model.bounds, 800)
    axis.plot(x, model.energies(x), color="0.6", linewidth=1.2)
    axis.set(xlabel=POSITION, ylabel=ENERGY, xlim=model.bounds)


def virtual_potentials(history: Any) -> Array:
    """The potential energy of the virtual packet on each state, (steps, states)."""
    positions = history.virtual_positions
    energies = np.einsum("tnn->tn", history.model.energies(np.nan_to_num(positions)))
    return np.where(np.isfinite(positions), energies, np.nan)


def draw_events(axis: Axes, history: Any, x: Array, y: Array, until: float = np.inf) -> None:
    for kind, marker in EVENT_MARKERS.items():
        steps = [e.step for e in history.events if e.kind == kind and e.time <= until]
        if steps:
            size = 10 if kind == "hop" else 6
            axis.plot(x[steps], y[steps], marker, color="black", mfc="white", ms=size, label=kind)


def draw_paths(axis: Axes, history: Any, until: float = np.inf) -> None:
    """The paths of the real and the virtual packets over the surfaces, with the events."""
    past = history.time <= until
    x, y = history.position[past], history.potential[past]
    axis.plot(x, y, color=COLOURS[0], lw=2.2, label="real packet")
    if np.isfinite(history.virtual_state).any():
        x, y = history.virtual_positions[past], virtual_potentials(history)[past]
        axis.plot(x, y, "--", color=COLOURS[1], lw=2)[0].set_label("virtual packet")
    draw_events(axis, history, history.position, history.potential, until)


def plot_trajectory(history: Any) -> Figure:
    figure, (left, right) = panels(1, 2)
    draw_surfaces(left, history.model)
    draw_paths(left, history)
    for state, population in enumerate(history.populations.T):
        right.plot(history.time, population, color=look(state + 2)["color"], label=f"state {state}")
    right.set(xlabel="Time (a.u.)", ylabel="Population")
    legend(figure, 4)
    return figure


def draw_packet(axis: Axes, packet: Any, time: float) -> None:
    """Each state's density stands on its surface, on one scale for all times."""
    surfaces = packet.model.energies(packet.x).T
    scale = 0.5 * np.ptp(surfaces) / packet.density[0].max()
    tops = surfaces + scale * packet.density[packet.frame(time)]
    for state, (base, top) in enumerate(zip(surfaces, tops, strict=True)):
        colour, label = look(state + 2)["color"], f"exact, state {state}"
        axis.plot(packet.x, base, color="0.6", linewidth=1.2)
        axis.fill_between(packet.x, base, top, color=colour, alpha=0.7, lw=0, label=label)
    low, span = surfaces.min(), np.ptp(surfaces)
    axis.set(xlabel=POSITION, ylabel=ENERGY, xlim=packet.model.bounds)
    axis.set_ylim(low - 0.05 * span, low + 1.35 * span)


def plot_packet(packet: Any, time: float) -> Figure:
    figure, (axis,) = panels()
    draw_packet(axis, packet, time)
    axis.set_title(f"t = {packet.time[packet.frame(time)]:.0f} a.u.")
    legend(figure)
    return figure

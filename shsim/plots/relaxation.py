"""The populations and the observables of `relax`, against time."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shsim import checks, units
from shsim.checks import Array
from shsim.plots.names import labels, styles
from shsim.plots.style import ENERGY, as_plain_text, band, legend, panels

if TYPE_CHECKING:
    from shsim.results.relaxation import Relaxation

Panel = Callable[[Axes], None]
Curve = tuple[Array, Array]  # values, and their errors

TIME_UNITS = {"a.u.": 1.0, "fs": units.FEMTOSECOND}
MOST_COHERENCES = 4
MOST_MODES = 2


def plot_relaxation(
    runs: Sequence[Relaxation],
    time_unit: str,
    by_label: bool,
    show: str | Sequence[str] | None = None,
    modes: int | Sequence[int] | None = None,
) -> Figure:
    """Plot results of `relax` together. The options are those of `Relaxation.plot`."""
    checks.choice("time_unit", time_unit, TIME_UNITS)
    wanted: list[Panel] = []
    for name in _checked_show(runs, show):
        if name == "populations":
            wanted += _population_panels(runs, time_unit, by_label)
        elif name == "density":
            wanted += _coherence_panels(runs, time_unit)
        elif name in ("position", "momentum"):
            wanted += _mode_panels(runs, name, time_unit, modes)
        elif name == "samples":
            wanted += _histogram_panels(runs, time_unit, modes)
        else:
            label = ENERGY if name == "energy" else "Kinetic energy (hartree)"
            wanted.append(_observable_panel(runs, name, (), label, time_unit))

    columns = min(len(wanted), 2)
    figure, axes = panels(math.ceil(len(wanted) / columns), columns)
    for axis, draw in zip(axes, wanted, strict=False):
        draw(axis)
    for axis in axes[len(wanted) :]:
        axis.set_visible(False)
    legend(figure)
    return figure


def _checked_show(runs: Sequence[Relaxation], show: str | Sequence[str] | None) -> list[str]:
    observed = [name for run in runs for name in run.observed if not name.endswith("_error")]
    measured = ["populations", *dict.fromkeys(observed)]
    if show is None:
        return measured
    names = [checks.choice("measured quantity", name, measured) for name in checks.items(show)]
    return names or measured


def _draw_curves(
    axis: Axes,
    runs: Sequence[Relaxation],
    curve_of: Callable[[Relaxation], Curve | None],
    time_unit: str,
    names: Sequence[str] = (),
) -> None:
    """One curve for each run that has it."""
    unit = TIME_UNITS[checks.choice("time_unit", time_unit, TIME_UNITS)]
    for run, name, style in zip(runs, names or labels(runs), styles(runs), strict=True):
        curve = curve_of(run)
        if curve is not None:
            values, errors = curve
            band(axis, run.times / unit, values, errors, name, style)
    axis.set_xlabel(f"Time ({time_unit})")


def draw_population(
    axis: Axes,
    runs: Sequence[Relaxation],
    basis: str,
    time_unit: str,
    names: Sequence[str] = (),
    state: int | str = 1,
) -> None:
    """Draw one state's population against time, in the "adiabatic" or the "diabatic" `basis`.

    `state` is a number or a label, and states that share the label are summed. `time_unit` is "a.u." or
    "fs". `names` replace the runs' labels in the legend.
    """

    def comparable(run: Relaxation) -> bool:
        """The hierarchy's adiabatic states are those at q = 0, which are not the other results'."""
        return basis == "diabatic" or run.solver != "hierarchy"

    def population(run: Relaxation) -> Curve | None:
        has_state = state in (*run.labels, *range(len(run.labels)))
        return run.curve(basis, state) if has_state and comparable(run) else None

    _draw_curves(axis, runs, population, time_unit, names)
    axis.set_ylabel(as_plain_text(f"Population of {basis} state {state}"))
    if not all(comparable(run) for run in runs):
        axis.set_title("HEOM gives no exact adiabatic curve", fontsize="small", color="0.4")


def _population_panels(runs: Sequence[Relaxation], time_unit: str, by_label: bool) -> list[Panel]:
    """Of two states, the second says it all. More get a row each, and multiplets a panel each."""
    names = max((run.labels for run in runs), key=len)

    def draw(basis: str, state: int | str, axis: Axes) -> None:
        draw_population(axis, runs, basis, time_unit, state=state)
        low, high = axis.get_ylim()
        axis.set_ylim(low, max(high, low + 0.01))  # an empty state's rounding is not magnified
        if basis == "diabatic" and isinstance(state, int):
            axis.set_ylabel(as_plain_text(f"Population of diabatic state {names[state]}"))

    if by_label and len(set(names)) < len(names):
        return [functools.partial(draw, "diabatic", name) for name in dict.fromkeys(names)]
    states = [1] if len(names) == 2 else range(len(names))
    bases = ("diabatic", "adiabatic")
    return [functools.partial(draw, basis, state) for state in states for basis in bases]


def _observable_panel(
    runs: Sequence[Relaxation], name: str, index: tuple[int, ...], label: str, time_unit: str
) -> Panel:
    """One element of an observable, or the modulus of a complex one."""

    def element(run: Relaxation) -> Curve | None:
        if name not in run.observed:
            return None
        values = getattr(run, name)
        if index not in np.ndindex(values.shape[1:]):
            return None
        if np.iscomplexobj(values):
            values = np.abs(values)
        return values[:, *index], getattr(run, f"{name}_error")[:, *index]

    def draw(axis: Axes) -> None:
        _draw_curves(axis, runs, element, time_unit)
        axis.set_ylabel(label)

    return draw


def _first_with(runs: Sequence[Relaxation], name: str) -> Relaxation:
    return next(run for run in runs if name in run.observed)


def _coherence_panels(runs: Sequence[Relaxation], time_unit: str) -> list[Panel]:
    run = _first_with(runs, "density")
    rows, columns = np.triu_indices(len(run.labels), 1)
    sizes = np.abs(run.density[:, rows, columns]).max(axis=0)
    found = []
    for pair in np.sort(np.argsort(-sizes, kind="stable")[:MOST_COHERENCES]):
        m, n = int(rows[pair]), int(columns[pair])
        label = rf"Coherence $|\rho_{{{m},{n}}}|$"
        found.append(_observable_panel(runs, "density", (m, n), label, time_unit))
    return found


def _chosen_modes(values: Array, modes: int | Sequence[int] | None) -> list[int]:
    """Those asked for, or those that vary most among the rows of `values`."""
    count = values.shape[1]
    if modes is None:
        ranges = np.ptp(values, axis=0)
        return sorted(np.argsort(-ranges, kind="stable")[:MOST_MODES].tolist())
    chosen = [checks.count("mode", mode, least=0) for mode in checks.numbers("modes", modes)]
    if max(chosen) >= count:
        raise ValueError(f"modes has {max(chosen)}, but this model's modes are 0 to {count - 1}.")
    return chosen


def _mode_label(name: str, mode: int, run: Relaxation) -> str:
    on_a_line = "frequencies" not in run.settings["model"]
    return (
        f"{name.capitalize()} (a.u.)" if on_a_line else f"{name.capitalize()} of mode {mode} (a.u.)"
    )


def _mode_panels(
    runs: Sequence[Relaxation], name: str, time_unit: str, modes: int | Sequence[int] | None
) -> list[Panel]:
    run = _first_with(runs, name)
    return [
        _observable_panel(runs, name, (mode,), _mode_label(name, mode, run), time_unit)
        for mode in _chosen_modes(getattr(run, name), modes)
    ]


def _histogram_panels(
    runs: Sequence[Relaxation], time_unit: str, modes: int | Sequence[int] | None
) -> list[Panel]:
    """The distribution of the sampled positions at the last time."""
    first = _first_with(runs, "samples")

    def draw(mode: int, axis: Axes) -> None:
        for run, name, style in zip(runs, labels(runs), styles(runs), strict=True):
            if "samples" in run.observed and mode < run.samples.position.shape[2]:
                positions = run.samples.position[-1, :, mode]
                axis.hist(
                    positions, 40, density=True, histtype="step", color=style["color"], label=name
                )
        time = first.times[-1] / TIME_UNITS[time_unit]
        axis.set_xlabel(_mode_label("position", mode, first))
        axis.set_ylabel(f"Distribution at t = {time:.4g} {time_unit}")

    chosen = _chosen_modes(first.samples.position[-1], modes)
    return [functools.partial(draw, mode) for mode in chosen]

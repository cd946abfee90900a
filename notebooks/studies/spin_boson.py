"""Notebook 9: populations in time in a Debye bath, against the hierarchical equations of motion."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import shsim
from shsim import plots
from shsim.results.relaxation import Relaxation
from studies.curves import letter


class Bath(NamedTuple):
    bias: float
    strength: float
    cutoff: float
    exact: list[float]  # the population of diabat 0 at t = 0, 1, ..., 12


# Values from the data set QD3SET-1: Ullah, Herrera Rodríguez, Dral and Kananenka, arXiv:2301.12096.
# The tunnelling and the temperature are 1.
BATHS = {
    "weak": Bath(
        0,
        0.1,
        1,
        [1.0, 0.338, 0.316, 0.818, 0.348, 0.398, 0.716, 0.375, 0.45, 0.645, 0.402, 0.48, 0.595],
    ),
    "strong": Bath(
        1,
        0.9,
        3,
        [1.0, 0.564, 0.333, 0.233, 0.191, 0.174, 0.167, 0.165, 0.164, 0.163, 0.163, 0.163, 0.163],
    ),
}
TIMES, EVERY = np.linspace(0, 12, 61), 5  # every fifth time has an exact value


def model(coupling: str) -> shsim.VibronicModel:
    bias, strength, cutoff, _ = BATHS[coupling]
    return shsim.models.spin_boson(
        40, "debye", bias=bias, tunnelling=1, cutoff=cutoff, strength=strength
    )


def run(coupling: str, method: Any, initial: str = "wigner", **options: Any) -> Relaxation:
    return shsim.relax(model(coupling), TIMES, method, temperature=1, initial=initial, **options)


def misses(coupling: str, result: Relaxation) -> pd.Series:
    """The error of diabat 0's population at each time that has an exact value."""
    return pd.Series(result.diabatic[::EVERY, 0] - BATHS[coupling].exact, TIMES[::EVERY]).abs()


def draw(runs: Mapping[str, Mapping[str, Relaxation]]) -> tuple[Figure, pd.DataFrame]:
    """A panel for each coupling."""
    figure, axes = plots.panels(1, len(runs), height=3.4, sharey=True)
    frames = []
    for axis, (coupling, results) in zip(axes, runs.items(), strict=True):
        plots.draw_population(
            axis, list(results.values()), "diabatic", "a.u.", list(results), state=0
        )
        axis.plot(TIMES[::EVERY], BATHS[coupling].exact, "k*", ms=8, label="exact", zorder=4)
        axis.set(title=f"{coupling.capitalize()} coupling", xlabel=r"Time $\times\,\Delta$")
        axis.label_outer()
        exact = pd.DataFrame({"time": TIMES[::EVERY], "diabatic_0": BATHS[coupling].exact})
        tables = {name: result.to_frame() for name, result in results.items()} | {"exact": exact}
        frames += [table.assign(coupling=coupling, curve=name) for name, table in tables.items()]
    letter(figure, 3)
    return figure, pd.concat(frames)

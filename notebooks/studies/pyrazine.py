"""Notebook 10: the drawing of pyrazine's decay, and published values to check it by."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from shsim import plots
from shsim.results.relaxation import Relaxation
from shsim.units import FEMTOSECOND
from studies.curves import letter, stacked

Runs = Mapping[str, Relaxation]

# Diabatic S2 by MCTDH against the time in fs, from the tests of shuaigroup/Renormalizer on GitHub.
MCTDH = pd.Series([
    0.9299, 0.8599, 0.7278, 0.6069, 0.5182, 0.4715, 0.4257, 0.3652,
    0.2833, 0.2099, 0.1906, 0.2203, 0.2206, 0.1838, 0.1907, 0.2824,
    0.3579, 0.3796, 0.3678, 0.2954, 0.2196, 0.1812, 0.1680, 0.1501,
], range(5, 121, 5))  # fmt: skip


def draw(runs: Runs, published: bool = True) -> tuple[Figure, pd.DataFrame]:
    """The population of S2 in both bases. The `published` points are for the diabatic one of four modes."""
    figure, (left, right) = plots.panels(1, 2, height=3.6)
    for axis, basis in ((left, "diabatic"), (right, "adiabatic")):
        plots.draw_population(axis, list(runs.values()), basis, "fs", list(runs))
        axis.set(ylabel=f"Population of {basis} S$_2$", ylim=(0, 1.02))
    if published:
        left.plot(MCTDH.index, MCTDH, "k*", mfc="white", ms=7, label="MCTDH", zorder=4)
    letter(figure, columns=5 if published else 3)
    frames = {}
    for name, run in runs.items():
        in_femtoseconds = run.to_frame().assign(time=run.times / FEMTOSECOND)
        frames[name] = in_femtoseconds.rename(columns={"time": "time_fs"})
    return figure, stacked(frames)

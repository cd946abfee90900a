"""Notebook 10: trajectory methods against exact quantum dynamics."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from shsim import plots
from shsim.results.relaxation import Relaxation
from shsim.units import FEMTOSECOND
from studies.curves import letter

Runs = Mapping[str, Relaxation]

# The population of diabatic S2 by MCTDH, from the tests of shuaigroup/Renormalizer on GitHub.
MCTDH = pd.Series({20: 0.607, 40: 0.365, 60: 0.220, 120: 0.150})


def draw(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    figure, axes = plots.panels(1, 2, height=3.6)
    for axis, basis in zip(axes, ("diabatic", "adiabatic"), strict=True):
        plots.draw_population(axis, list(runs.values()), basis, "fs", list(runs))
        axis.set(ylabel=f"Population of {basis} S$_2$", ylim=(0, 1.02))
    axes[0].plot(MCTDH.index, MCTDH, "k*", mfc="white", ms=10, label="MCTDH", zorder=4)
    letter(figure)
    frames = {
        name: run.to_frame().assign(time=run.times / FEMTOSECOND) for name, run in runs.items()
    }
    return figure, pd.concat(frames, names=["curve"]).reset_index(level=0).rename(
        columns={"time": "time_fs"}
    )


def errors(runs: Runs) -> pd.DataFrame:
    """Each method's largest error at any time."""
    return pd.DataFrame(
        {
            basis: np.abs(getattr(run, basis) - getattr(runs["exact"], basis)).max()
            for basis in ("diabatic", "adiabatic")
        }
        | {"Method": name}
        for name, run in runs.items()
        if name != "exact"
    ).set_index("Method")


def distance_from_mctdh(exact: Relaxation) -> float:
    return float(
        np.abs(
            np.interp(MCTDH.index, exact.times / FEMTOSECOND, exact.diabatic[:, 1]) - MCTDH
        ).max()
    )

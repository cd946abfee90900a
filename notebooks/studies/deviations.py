"""Notebook 6: each deviation from the printed algorithm, undone by itself."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import shsim
from shsim import plots
from studies import curves

CASES = {  # title: model, the paper's zeta, momenta
    "SAC 10-35": ("sac", 1e-4, [10, 11, 13, 16, 20, 27, 35]),
    "DAC 12-19": ("dac", 1e-2, [12, 14, 15, 16, 17, 18, 19]),
    "DAC 20-50": ("dac", 1e-2, [20, 23, 26, 29, 32, 35, 40, 50]),
    "ECR 5-26": ("ecr", 1e-3, [5, 7, 12, 19, 26]),
}
VARIANTS: dict[str, dict[str, Any]] = {
    "default": {},
    'phase="active"': {"phase": "active"},
    'phase="printed"': {"phase": "printed"},
    'exit_rule="literal"': {"exit_rule": "literal"},
    'jump="linear"': {"jump": "linear"},
    "max_separation=inf": {"max_separation": np.inf},
    "all as printed": dataclasses.asdict(curves.as_printed(1)),
}
TRAPPED = "Trapped, SAC 8"


def measure(**options: Any) -> pd.DataFrame:
    """The largest error of each variant in each case, and the part of it that gets trapped."""

    def methods(zeta: float) -> dict[str, shsim.VirtualPacket]:
        return {
            name: dataclasses.replace(shsim.VirtualPacket(**change), zeta=zeta)
            for name, change in VARIANTS.items()
        }

    columns = {}
    for title, (model, zeta, momenta) in CASES.items():
        results = curves.run(model, np.array(momenta), methods(zeta), **options)
        columns[title] = {name: curves.worst(results, name, (0, np.inf)) for name in VARIANTS}
    slow = methods(CASES["SAC 10-35"][1])
    columns[TRAPPED] = {
        n: curves.scatter("sac", 8, m, **options).unfinished[0] for n, m in slow.items()
    }
    return pd.DataFrame(columns).rename_axis("Variant")


def draw(table: pd.DataFrame) -> tuple[Figure, pd.DataFrame]:
    figure, axes = plots.panels(1, table.shape[1], height=2.6, sharey=True, sharex=True)
    for axis, (title, column) in zip(axes, table.items(), strict=True):
        axis.barh(table.index, column, color=[plots.COLOURS[0]] + ["0.6"] * (len(table) - 1))
        axis.set(title=title, xlabel="Unfinished" if title == TRAPPED else "Largest error")
    axes[0].invert_yaxis()
    curves.letter(figure)
    return figure, table.reset_index()

"""Notebook 8: the errors of many methods on many scattering models, and their drawing.

Its tables have a row for each model, method and momentum, with the columns `miss` and `miss_error`.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

import shsim
from shsim import plots
from shsim.methods.base import Method
from studies import curves
from studies.curves import channels, standard_errors
from studies.report import Measured, largest, mean

Case = tuple[shsim.Model | str, pd.DataFrame]


def case(model: shsim.Model | str, momenta: ArrayLike) -> Case:
    """A model, and its exact channels."""
    return model, channels(shsim.scatter(model, momenta, "exact"))


def measure(
    cases: Iterable[Case], methods: Mapping[str, Method | str], **options: Any
) -> pd.DataFrame:
    """Run every method on every case, with Wigner sampling unless `options` say otherwise."""
    rows = []
    options.setdefault("initial", "wigner")
    for model, exact in cases:
        for name, method in methods.items():
            run = shsim.scatter(model, exact.index, method, **options)
            row = {
                "model": run.settings["model"]["name"],
                "states": run.transmitted.shape[1],
                "method": name,
                "momentum": run.momenta,
                "miss": np.abs(channels(run) - exact).max(axis=1),
                "miss_error": standard_errors(run).max(axis=1),
            }
            rows.append(pd.DataFrame(row))
    return pd.concat(rows, ignore_index=True)


def worst(rows: pd.DataFrame) -> Measured:
    return largest(rows.miss, rows.miss_error)


def average(rows: pd.DataFrame) -> Measured:
    """Models are independent samples, and a model's momenta are not."""
    return mean(rows.groupby("model").miss.mean())


def by_method(
    table: pd.DataFrame, statistic: Callable[[pd.DataFrame], Measured]
) -> dict[str, Measured]:
    return {name: statistic(rows) for name, rows in table.groupby("method", sort=False)}


def draw(table: pd.DataFrame) -> tuple[Figure, pd.DataFrame]:
    """A row for each method, the best on top: a dot for each model, and the mean."""
    means = by_method(table, average)
    by_model = table.pivot_table("miss", "model", "method")
    figure, (axis,) = plots.panels(height=3.4)
    figure.set_figwidth(7)
    spread = np.linspace(-0.25, 0.25, len(by_model))
    names = sorted(means, key=means.__getitem__)
    for row, name in enumerate(names):
        axis.plot(by_model[name].clip(lower=1e-3), row + spread, ".", color="0.75", ms=3)
        axis.errorbar(means[name], row, xerr=means[name].error, ms=8, mew=2, **curves.style(name))
    axis.set_yticks(range(len(names)), names)
    axis.set(
        xscale="log",
        xlabel="Error on each model (grey, drawn at 0.001 if smaller), and the mean",
        ylim=(len(names) - 0.5, -0.5),
    )
    return figure, table

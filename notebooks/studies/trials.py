"""Notebooks 6 and 12: one set of trials for any variant of the paper's method.

Each returns a measured value and its standard error.
"""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import shsim
from shsim import VirtualPacket, checks, plots
from studies import comparison, curves, equilibrium, spin_boson

Measured = tuple[float, float]
Trial = Callable[[VirtualPacket, int, int], Measured]  # of a method, trajectories and a seed

TULLY = {  # title: model, the paper's zeta, momenta
    "SAC 10-35": ("sac", 1e-4, (10, 11, 13, 16, 20, 27, 35)),
    "DAC 12-19": ("dac", 1e-2, (12, 14, 15, 16, 17, 18, 19)),
    "DAC 20-50": ("dac", 1e-2, (20, 23, 26, 29, 32, 35, 40, 50)),
    "ECR 5-26": ("ecr", 1e-3, (5, 7, 12, 19, 26)),
}
RANDOM_MODELS, MODEL_SEED = 24, 3  # the first of notebook 8's

_exact = functools.cache(lambda model, momenta: shsim.scatter(model, momenta, "exact"))
_random_cases = functools.cache(comparison.random_cases)


def scattering(
    model: str,
    zeta: float,
    momenta: tuple[float, ...],
    method: VirtualPacket,
    trajectories: int,
    seed: int,
) -> Measured:
    """The largest error of any channel, from a fixed start."""
    method = dataclasses.replace(method, zeta=zeta)
    result = curves.scatter(model, momenta, method, trajectories=trajectories, seed=seed)
    errors = curves.errors(result, _exact(model, momenta))
    return errors.max(), np.hstack([result.transmitted_error, result.reflected_error])[
        errors.argmax()
    ].max()


def trapped(method: VirtualPacket, trajectories: int, seed: int) -> Measured:
    """The part that never leaves SAC at p0 = 8."""
    method = dataclasses.replace(method, zeta=TULLY["SAC 10-35"][1])
    result = curves.scatter("sac", 8, method, trajectories=trajectories, seed=seed)
    return result.unfinished[0], result.unfinished_error[0]


def weak_crossing(method: VirtualPacket, trajectories: int, seed: int) -> Measured:
    """How many in 10,000 change their diabat on SAC with a coupling of 2e-5; exactly, 0.05 do."""
    result = curves.scatter(
        shsim.models.sac(c=2e-5), 30, method, trajectories=10 * trajectories, seed=seed
    )
    return 1e4 * result.transmitted[0, 0], 1e4 * result.transmitted_error[0, 0]


def random_models(method: VirtualPacket, trajectories: int, seed: int) -> Measured:
    """The mean error from a Wigner start. Its standard error is that of the choice of models."""
    cases = _random_cases(RANDOM_MODELS, MODEL_SEED)
    table = comparison.measure(cases, {"": method}, trajectories=-(-trajectories // 10), seed=seed)
    by_model = table.groupby("model").miss.mean()
    return by_model.mean(), by_model.sem()


def boltzmann(method: VirtualPacket, trajectories: int, seed: int) -> Measured:
    """The distance of the late upper population from Boltzmann's, at a gap of 2 T."""
    options: dict[str, Any] = {"friction": 1, "trajectories": -(-trajectories // 2), "seed": seed}
    row = equilibrium.end_points(2, {"": method}, **options).iloc[0]
    return row.miss, row.upper_error


def marcus(method: VirtualPacket, trajectories: int, seed: int) -> Measured:
    """The rate over Marcus's, at its peak and for a coupling of 0.075."""
    row = equilibrium.transfer_rates(
        8, [method], 8, 0.075, trajectories=trajectories, seed=seed
    ).iloc[0]
    return row.ratio, row.rate_error / row.marcus


def weak_bath(method: VirtualPacket, trajectories: int, seed: int) -> Measured:
    """The largest error of the diabatic population in the weakly coupled spin-boson model."""
    result = spin_boson.run("weak", method, trajectories=-(-trajectories // 2), seed=seed)
    return spin_boson.misses("weak", result).max(), result.diabatic_error.max()


TRIALS: dict[str, Trial] = {
    title: functools.partial(scattering, *case) for title, case in TULLY.items()
} | {
    "Trapped, SAC 8": trapped,
    "Double arch 31-33": functools.partial(scattering, "double_arch", 1e-2, (31, 32, 33)),
    "Weak crossing": weak_crossing,
    "Random models": random_models,
    "Boltzmann": boltzmann,
    "Rate / Marcus": marcus,
    "Weak bath": weak_bath,
}


def measure(
    variants: Mapping[Any, VirtualPacket], titles: list[str], trajectories: Any, seed: Any
) -> pd.DataFrame:
    """A row for each variant and trial. Variants that are the same method are run once."""
    sample = checks.count("trajectories", trajectories), checks.count("seed", seed, least=0)
    run = functools.cache(lambda title, method: TRIALS[title](method, *sample))
    rows = [
        (name, title, *run(title, method)) for name, method in variants.items() for title in titles
    ]
    return pd.DataFrame(rows, columns=["variant", "trial", "value", "value_error"])


def values(table: pd.DataFrame) -> pd.DataFrame:
    """The variants down, and the trials across."""
    return table.pivot_table("value", "variant", "trial", sort=False)


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    text = {
        title: column.map(
            ("{:.1f}" if title in ("Weak crossing", "Rate / Marcus") else "{:.3f}").format
        )
        for title, column in values(table).items()
    }
    return pd.DataFrame(text).rename_axis("Variant").reset_index()


def _label(axis: Any, title: str) -> None:
    quantities = {
        "Trapped, SAC 8": ("SAC, $p_0$ = 8", "Unfinished"),
        "Weak crossing": ("Weak crossing", "Transferred, of 10,000"),
        "Random models": ("Random models", "Mean error"),
        "Boltzmann": ("Equilibrium", "Distance from Boltzmann"),
        "Rate / Marcus": ("Rate", "Rate over Marcus's"),
        "Weak bath": ("Weakly coupled bath", "Largest error"),
    }
    heading, quantity = quantities.get(
        title, (", $p_0$ ".join(title.rsplit(" ", 1)), "Largest error")
    )
    axis.set(title=heading, xlabel=quantity)
    if title == "Rate / Marcus":
        axis.axvline(1, color="black", lw=0.8)


def draw(tables: Mapping[str, pd.DataFrame], columns: int) -> tuple[Figure, pd.DataFrame]:
    """A panel for each trial. Each table has a bar, of its own colour, for each variant."""
    first = values(next(iter(tables.values())))
    height = 0.9 + len(first) * (0.08 + 0.09 * len(tables))
    figure, axes = plots.panels(-(-first.shape[1] // columns), columns, height, sharey=True)
    for axis, title in zip(axes, first, strict=True):
        for index, (name, table) in enumerate(tables.items()):
            rows, thickness = table[table.trial == title], 0.8 / len(tables)
            places = np.arange(len(rows)) + thickness * (index - (len(tables) - 1) / 2)
            bars = {"color": plots.COLOURS[index], "error_kw": {"lw": 0.8}, "label": name}
            axis.barh(places, rows.value, thickness, xerr=rows.value_error, **bars)
        axis.set_yticks(range(len(first)), first.index, fontsize=8)
        axis.set_xlim(left=0)
        _label(axis, title)
    axes[0].invert_yaxis()
    curves.letter(figure)
    return figure, pd.concat(tables, names=["base"]).reset_index(level=0)

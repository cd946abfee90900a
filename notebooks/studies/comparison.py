"""Notebook 8: every method against the exact packet, on standard and on random models."""

import time
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import shsim
from shsim import checks, plots
from shsim.checks import Array
from shsim.results.scattering import Scattering
from studies import curves, random_models

NAMES = ["ehrenfest", "fssh", "pc-fssh", "edc", "mash", "bcsh", "virtual", "virtual-overlap"]
METHODS: dict[str, Any] = {name: name for name in NAMES} | {
    "edc": shsim.EnergyDecoherence(damps="populations")
}
MOMENTA = {  # of the standard models, from where tunnelling stops mattering
    "sac": np.arange(8, 36),
    "dac": np.arange(10, 51),
    "ecr": np.arange(8, 37),
    "dumbbell": np.arange(8, 37, 2),
    "double_arch": np.arange(8, 41, 2),
    "model_x": np.arange(12, 41, 2),
    "superexchange": np.arange(4, 21, 2),
}
FAILURES = {  # method: model, momenta, start
    "ehrenfest": ("ecr", (8, 34, 3), "wigner"),
    "fssh": ("dac", (12, 28, 2), "wigner"),
    "pc-fssh": ("ecr", (8, 26, 2), "fixed"),
    "edc": ("dac", (20, 48, 4), "wigner"),
    "mash": ("sac", (6, 11, 0.5), "wigner"),
    "bcsh": ("double_arch", (30, 39, 1), "fixed"),
    "virtual": ("random 41", (10, 17, 1), "wigner"),
    "virtual-overlap": ("sac", (3.5, 7, 0.5), "wigner"),
}


class Case(NamedTuple):
    name: str
    model: shsim.Model | str
    exact: Scattering


def standard_cases() -> list[Case]:
    return [Case(name, name, shsim.scatter(name, p, "exact")) for name, p in MOMENTA.items()]


def random_cases(count: Any, seed: Any) -> list[Case]:
    seed = checks.count("model_seed", seed, least=0)
    problems = (random_models.problem(seed, k) for k in range(checks.count("models", count)))
    return [Case(model.name, model, shsim.scatter(model, p, "exact")) for model, p in problems]


def measure(cases: Iterable[Case], methods: Any, most: int = 100, **options: Any) -> pd.DataFrame:
    """The largest error of any channel, from a Wigner start, at up to `most` of each case's momenta."""
    methods = methods if isinstance(methods, Mapping) else {name: name for name in methods}
    for method in methods.values():  # compile before the clock starts
        shsim.scatter("sac", 30, method, trajectories=8)
    frames = []
    for name, model, exact in cases:
        momenta = exact.momenta[:: -(-len(exact.momenta) // most)]
        for label, method in methods.items():
            start = time.process_time()
            result = curves.scatter(model, momenta, method, initial="wigner", **options)
            seconds = (time.process_time() - start) / len(momenta)
            row = {
                "model": name,
                "states": exact.transmitted.shape[1],
                "method": label,
                "momentum": momenta,
            }
            noise = np.hstack([result.transmitted_error, result.reflected_error]).max(axis=1)
            frames.append(
                pd.DataFrame(
                    row
                    | {
                        "miss": curves.errors(result, exact),
                        "miss_error": noise,
                        "seconds": seconds,
                    }
                )
            )
    return pd.concat(frames, ignore_index=True)


def _style(method: str) -> dict[str, Any]:
    return plots.looks([method])[0]


def heat_map(table: pd.DataFrame) -> tuple[Figure, pd.DataFrame]:
    worst = table.pivot_table("miss", "method", "model", "max", sort=False)
    figure, (axis,) = plots.panels(height=3.8)
    figure.set_figwidth(7.4)
    image = axis.imshow(worst, cmap="cividis", norm=LogNorm(0.003, 0.6), aspect="auto")
    for (row, column), value in np.ndenumerate(worst):
        axis.text(
            column,
            row,
            f"{value:.3f}",
            ha="center",
            va="center",
            color="w" if value < 0.06 else "k",
        )
    axis.set_xticks(range(worst.shape[1]), worst.columns, rotation=20, ha="right")
    axis.set_yticks(range(len(worst)), worst.index)
    figure.colorbar(image, label="Largest error of any channel")
    return figure, worst.reset_index()


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """The error over the random problems. Models are independent; a model's momenta are not."""
    by_model = (
        table.groupby(["method", "model"], sort=False).miss.mean().groupby("method", sort=False)
    )
    each = table.groupby("method", sort=False)
    columns = {"mean": by_model.mean(), "mean_error": by_model.sem(), "median": each.miss.median()}
    return pd.DataFrame(columns | {"worst": each.miss.max(), "seconds": each.seconds.mean()})


def summary_text(table: pd.DataFrame) -> pd.DataFrame:
    ranks, by_states = (
        summary(table).sort_values("mean"),
        table.pivot_table("miss", "method", "states"),
    )
    return pd.DataFrame(
        {"Method": f"`{name}`", "Mean error": f"{row['mean']:.4f} ± {row.mean_error:.4f}"}
        | {f"{n} states": f"{value:.3f}" for n, value in by_states.loc[name].items()}
        | {"Median": f"{row['median']:.3f}", "Worst": f"{row.worst:.2f}"}
        for name, row in ranks.iterrows()
    )


def advantage(table: pd.DataFrame, method: str, over: str) -> tuple[float, float]:
    """How much smaller one method's mean error is than another's, and the standard error of that."""
    by_model = table.pivot_table("miss", "model", "method")
    gain = by_model[over] - by_model[method]
    return gain.mean(), gain.sem()


def distributions(table: pd.DataFrame) -> tuple[Figure, pd.DataFrame]:
    figure, axes = plots.panels(1, 3, height=3.2)
    for axis, states in zip(axes, (2, 3), strict=False):
        for name, rows in table[table.states == states].groupby("method", sort=False):
            errors = np.sort(rows.miss.clip(lower=1e-4))
            axis.plot(
                errors,
                np.arange(1, len(errors) + 1) / len(errors),
                lw=1,
                ms=4,
                mfc="none",
                markevery=0.12,
                label=name,
                **_style(name),
            )
        axis.set(xscale="log", xlim=(1e-3, 1), title=f"{states} states")
        axis.set(xlabel="Largest error of any channel", ylabel="Fraction of problems under it")
    ranks = summary(table)
    for name, row in ranks.iterrows():
        plots.points(
            axes[2],
            row.seconds / ranks.seconds["fssh"],
            row["mean"],
            row.mean_error,
            name,
            _style(name) | {"markersize": 6},
        )
    axes[2].set(
        yscale="log",
        xlim=(0, None),
        ylim=(2e-3, 0.2),
        xlabel="Processor time over FSSH's",
        ylabel="Mean error",
        title="Error against cost",
    )
    axes[2].set_xlim(0, 1.15 * (ranks.seconds / ranks.seconds["fssh"]).max())
    curves.letter(figure, 4)
    return figure, table


def zeta_sensitivity(cases: list[Case], zetas: Any, **options: Any) -> pd.DataFrame:
    methods = {zeta: shsim.VirtualPacket(zeta) for zeta in checks.numbers("zetas", zetas)}
    return (
        measure(cases, methods, **options)
        .rename(columns={"method": "zeta"})
        .drop(columns="seconds")
    )


def draw_zeta(table: pd.DataFrame, others: pd.DataFrame) -> tuple[Figure, pd.DataFrame]:
    """`others` holds the methods without a zeta, on the same models and more."""
    by_model = table.pivot_table("miss", "zeta", "model")
    figure, (axis,) = plots.panels(height=3.3)
    axis.plot(by_model.index, by_model, color="0.8", lw=0.6)
    plots.points(
        axis,
        by_model.index,
        by_model.mean(axis=1),
        by_model.sem(axis=1),
        "virtual, mean",
        _style("virtual") | {"linestyle": "-", "zorder": 3},
    )
    for name, dashes in (("fssh", "--"), ("bcsh", ":")):
        level = others[(others.method == name) & others.model.isin(by_model.columns)].miss.mean()
        axis.axhline(
            level, linestyle=dashes, color=_style(name)["color"], label=f"{name}, mean", zorder=3
        )
    axis.set(
        xscale="log", yscale="log", xlabel=r"Threshold $\zeta$", ylabel="Error (grey: each model)"
    )
    curves.letter(figure)
    return figure, table


def failures(**options: Any) -> dict[str, curves.Curves]:
    made = {"random 41": random_models.problem(1, 41)[0]}
    return {
        method: curves.run(
            made.get(model, model),
            curves.grid(None, *span),
            {method: METHODS[method]},
            initial=start,
            **options,
        )
        for method, (model, span, start) in FAILURES.items()
    }


def draw_failures(runs: Mapping[str, curves.Curves]) -> tuple[Figure, pd.DataFrame]:
    """Each method's panel shows the channel in which it is furthest off."""
    figure, axes = plots.panels(2, 4, height=2.6)
    for axis, (method, run) in zip(axes, runs.items(), strict=True):
        result, exact = run[method], run["exact"]
        miss: Array = (
            curves.channels(result)
            - curves.channels(exact)[np.searchsorted(exact.momenta, result.momenta)]
        )
        side, state = divmod(
            int(np.abs(miss).max(axis=0).round(6).argmax()), result.transmitted.shape[1]
        )
        curves.draw(axis, run, (("transmitted", "reflected")[side], state))
        axis.set_title(f"{method}\n{FAILURES[method][0]}, {FAILURES[method][2]} start")
    curves.letter(figure)
    return figure, pd.concat(curves.data(run).assign(panel=method) for method, run in runs.items())

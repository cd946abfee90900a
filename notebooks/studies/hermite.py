"""Notebook 5: what the Hermite series costs in accuracy and saves in time."""

import functools
import timeit
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import shsim
from shsim import checks, plots, theory
from shsim.checks import Array
from studies.curves import channels, letter, scatter

Cases = Mapping[str, tuple[float, list[float]]]  # model: (zeta, momenta)


def _counts(orders: Any) -> list[int]:
    return sorted(checks.count("terms", n, least=0) for n in checks.numbers("orders", orders))


def decoherence_error(orders: Any) -> pd.DataFrame:
    """The largest error of D over all pairs of separations within a range."""
    rows = []
    for reach in (1, 2, 3):
        eta = np.linspace(-reach, reach, 121)
        exact = np.exp(-((eta[:, None] - eta) ** 2))
        for terms in _counts(orders):
            error = np.abs(theory.decoherence_series(eta, terms) - exact).max()
            rows.append({"series": f"|η| ≤ {reach}", "terms": terms, "error": error})
    return pd.DataFrame(rows)


def probability_error(
    cases: Cases, orders: Any, normalise: bool = True, **options: Any
) -> pd.DataFrame:
    """The largest change of any channel from its value with the most terms."""
    rows, counts = [], _counts(orders)
    for model, (zeta, momenta) in cases.items():
        runs = [
            scatter(model, momenta, shsim.VirtualPacket(zeta, n, normalise=normalise), **options)
            for n in counts
        ]
        for terms, run in zip(counts[:-1], runs, strict=False):
            error = np.abs(channels(run) - channels(runs[-1])).max()
            rows.append({"series": model.upper(), "terms": terms, "error": error})
    return pd.DataFrame(rows)


def draw_convergence(of_d: pd.DataFrame, of_result: pd.DataFrame) -> tuple[Figure, pd.DataFrame]:
    figure, axes = plots.panels(1, 2, height=3.1)
    for axis, table, offset in zip(axes, (of_d, of_result), (3, 0), strict=True):
        for index, (name, rows) in enumerate(table.groupby("series", sort=False), offset):
            axis.plot(rows.terms, rows.error, markersize=4, lw=1, label=name, **plots.look(index))
        axis.axvline(5, color="0.6", lw=1, linestyle=":")
        axis.set(xlabel=r"$N_\mathrm{nt}$")
        axis.legend(frameon=False)
    axes[0].set(yscale="log", ylabel=r"Largest error of $\mathcal{D}$")
    axes[1].set_yscale("symlog", linthresh=1e-3)
    axes[1].set(ylabel="Largest change of a probability", ylim=(0, None))
    letter(figure)
    return figure, pd.concat([of_d, of_result])


def separations(cases: Cases, seed: int, count: int = 6) -> pd.DataFrame:
    """The largest |eta| of a few trajectories at each momentum."""
    rows = []
    for model, (zeta, momenta) in cases.items():
        for momentum in momenta:
            for k in range(count):
                history = shsim.trace(
                    model,
                    momentum,
                    shsim.VirtualPacket(zeta),
                    seed=checks.count("seed", seed, least=0) + k,
                )
                largest = np.abs(np.nan_to_num(history.eta)).max()
                rows.append({"model": model.upper(), "momentum": momentum, "largest_eta": largest})
    return pd.DataFrame(rows)


def draw_separations(table: pd.DataFrame) -> tuple[Figure, pd.DataFrame]:
    figure, (axis,) = plots.panels()
    for index, (name, rows) in enumerate(table.groupby("model", sort=False)):
        plots.points(axis, rows.momentum, rows.largest_eta, None, str(name), plots.look(index))
    axis.axhline(shsim.VirtualPacket().max_separation, color="0.6", lw=1, linestyle=":")
    axis.set(xlabel=plots.MOMENTUM, ylabel=r"Largest $|\eta|$ of a trajectory", ylim=(0, None))
    letter(figure)
    return figure, table


def crossing(steps: int) -> tuple[float, Array, Array, Array]:
    """A straight pass through SAC at velocity 0.01, while eta grows evenly to 2."""
    table = shsim.models.sac().adiabats
    x, dx = np.linspace(-3, 3, steps, retstep=True)
    dt, gap = float(dx) / 0.01, np.interp(x, table.x, table.gaps[0])
    coupling = 0.01 * np.interp(x, table.x, table.couplings[0])
    return dt, coupling, np.linspace(0, 2, steps), dt * (np.cumsum(gap) - gap / 2)


def cost(steps: list[int]) -> pd.DataFrame:
    solvers: dict[str, Any] = {
        "direct integral": theory.memory_direct,
        "series, 5 terms": functools.partial(theory.memory_series, terms=5),
        "series, 40 terms": functools.partial(theory.memory_series, terms=40),
    }
    rows = []
    for count in steps:
        path = crossing(count)
        for name, solve in solvers.items():
            call: Any = functools.partial(solve, *path)
            low, work = call()
            seconds = min(timeit.repeat(call, number=1, repeat=2))
            rows.append(
                {"solver": name, "steps": count, "final": low[-1], "work": work, "seconds": seconds}
            )
    return pd.DataFrame(rows)


def exponents(table: pd.DataFrame) -> pd.Series:
    """The power of the number of steps by which each solver's work grows."""
    groups = table.groupby("solver")
    return pd.Series({n: np.polyfit(np.log(g.steps), np.log(g.work), 1)[0] for n, g in groups})


def draw_cost(table: pd.DataFrame) -> tuple[Figure, pd.DataFrame]:
    figure, axes = plots.panels(1, 2)
    for axis, column, label in zip(
        axes, ("work", "seconds"), ("Terms summed", "Time (s)"), strict=True
    ):
        for index, (name, rows) in enumerate(table.groupby("solver")):
            axis.loglog(
                rows.steps, rows[column], markersize=4, lw=1, label=name, **plots.look(index)
            )
        axis.set(xlabel="Time steps", ylabel=label)
        axis.set_xticks(table.steps.unique(), table.steps.unique())
    letter(figure)
    return figure, table

"""Notebook 9: where thermostatted trajectories end up, and how fast. The temperature is 1."""

import itertools
import os
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.integrate import quad

import shsim
from shsim import checks, plots
from shsim.kernels.rates import markov_rate
from shsim.methods import resolve
from studies.curves import letter

RUNS = 8


def bath(gap: float) -> shsim.VibronicModel:
    """Three Ohmic modes with a reorganisation energy of 2, and surfaces `gap` apart at q = 0."""
    return shsim.models.spin_boson(
        3, bias=0.4 * gap, tunnelling=0.3 * gap, cutoff=2, strength=2 / 3
    )


def boltzmann(model: shsim.VibronicModel) -> float:
    """The classical upper population. The gap depends only on y = sum c q, a Gaussian in the free bath."""
    spread = np.linalg.norm(model.linear[:, 0, 0] / model.frequencies)
    bias, tunnelling = model.constant[0]

    def weight(y: float, sign: int) -> float:
        return np.exp(-y * y / 2 - sign * np.hypot(bias + spread * y, tunnelling))

    upper, lower = (quad(weight, -15, 15, args=(sign,))[0] for sign in (1, -1))
    return upper / (upper + lower)


def late_population(
    model: shsim.VibronicModel, method: Any, trajectories: Any, seed: int, **options: Any
) -> pd.Series:
    """The upper population averaged from t = 100 to 250, in each of eight independent runs."""
    count = -(-checks.count("trajectories", trajectories) // RUNS)
    options |= {"temperature": 1, "trajectories": count, "workers": 1, "progress": False}

    def average(k: int) -> float:
        run = shsim.relax(model, np.linspace(100, 250, 31), method, seed=RUNS * seed + k, **options)
        return run.adiabatic[:, 1].mean()

    with ThreadPoolExecutor(os.cpu_count()) as threads:
        return pd.Series(threads.map(average, range(RUNS)))


def end_points(
    gaps: Any, methods: Mapping[str, Any], states: tuple[int, ...] = (0,), **options: Any
) -> pd.DataFrame:
    """The late upper population, its standard error, and its distance from Boltzmann's."""
    rows = []
    for gap, name, state in itertools.product(checks.numbers("gaps", gaps), methods, states):
        late = late_population(bath(gap), methods[name], state=state, **options)
        rows.append(
            {
                "method": name,
                "kind": resolve(methods[name], "relax").name,
                "state": state,
                "gap": gap,
            }
            | {"upper": late.mean(), "upper_error": late.sem(), "boltzmann": boltzmann(bath(gap))}
        )
    return pd.DataFrame(rows).eval("miss = abs(upper - boltzmann)")


def draw_end_points(tables: Mapping[str, pd.DataFrame]) -> tuple[Figure, pd.DataFrame]:
    """A panel for each table. Every method has its own look, and its two starts stand side by side."""
    figure, axes = plots.panels(1, len(tables), height=3.4)
    both = pd.concat(tables.values())
    kinds = both.groupby("method", sort=False).kind.first()
    styles = dict(zip(kinds.index, plots.looks(list(kinds)), strict=True))
    for axis, (title, table) in zip(axes, tables.items(), strict=True):
        gaps = np.linspace(table.gap.min(), table.gap.max(), 40)
        axis.plot(gaps, [boltzmann(bath(gap)) for gap in gaps], "k", lw=1.2, label="Boltzmann")
        for name, rows in table.groupby("method", sort=False):
            beside = rows.gap + 0.1 * (rows.state - rows.state.mean())
            plots.points(axis, beside, rows.upper, rows.upper_error, name, styles[name])
        axis.set(
            xlabel="Gap / $T$",
            ylabel="Late upper population",
            title=title,
            ylim=(-0.01, 1.45 * table.upper.max()),
        )
        axis.legend(frameon=False, ncols=2, fontsize=8, loc="upper right", columnspacing=0.8)
    letter(figure)
    return figure, both


def flux_ratio(gap: float, pay: bool) -> float:
    """Upward over downward thermal flux between flat surfaces, at equal populations."""

    def flux(speed: float, drop: float) -> float:
        return float(
            np.exp(-speed * speed / 2) * markov_rate(drop, speed, gap / speed, 1, np.sqrt(0.5))
        )

    return (
        quad(flux, np.sqrt(2 * gap) * pay, 12, args=(-gap,))[0] / quad(flux, 0, 12, args=(gap,))[0]
    )


def donor_and_acceptor(
    drive: float, reorganisation: float, tunnelling: float
) -> shsim.VibronicModel:
    """One mode of frequency 0.5, which is in equilibrium with the donor, state 0, at q = 0."""
    constant = np.array([[0, tunnelling], [tunnelling, reorganisation - drive]])
    linear = np.diag([0, 0.5 * np.sqrt(2 * reorganisation)])
    return shsim.VibronicModel(np.array([0.5]), constant, linear[None])


def transfer_rates(
    drives: Any, methods: list[Any], reorganisation: float, tunnelling: float, **options: Any
) -> pd.DataFrame:
    """The forward rate from a donor in equilibrium, from the approach to the end point over a window."""
    rows = []
    for drive in checks.numbers("drives", drives):
        model = donor_and_acceptor(drive, reorganisation, tunnelling)
        final = 1 / (1 + np.exp(-drive))
        for method in methods:
            run = shsim.relax(
                model, [2, 42], method, temperature=1, friction=0.5, sampling="random", **options
            )
            left, noise = final - run.diabatic[:, 1], run.diabatic_error[:, 1]
            if left[1] < 3 * noise[1]:  # over within the window: take an earlier one
                run = shsim.relax(
                    model,
                    [2, 10],
                    method,
                    temperature=1,
                    friction=0.5,
                    sampling="random",
                    **options,
                )
                left, noise = final - run.diabatic[:, 1], run.diabatic_error[:, 1]
            scale = final / np.ptp(run.times)
            rate, error = scale * np.log(left[0] / left[1]), scale * np.hypot(*(noise / left))
            rows.append({"method": method, "drive": drive, "rate": rate, "rate_error": error})
    table = pd.DataFrame(rows)
    return table.assign(marcus=marcus(table.drive, reorganisation, tunnelling)).eval(
        "ratio = rate / marcus"
    )


def marcus(drive: Any, reorganisation: float, tunnelling: float) -> Any:
    barrier = (reorganisation - drive) ** 2 / (4 * reorganisation)
    return tunnelling**2 * np.sqrt(np.pi / reorganisation) * np.exp(-barrier)


def draw_rates(
    tables: Mapping[float, pd.DataFrame], reorganisation: float
) -> tuple[Figure, pd.DataFrame]:
    """A panel for each tunnelling."""
    figure, axes = plots.panels(1, len(tables), height=3.8, sharey=True)
    for axis, (tunnelling, table) in zip(axes, tables.items(), strict=True):
        drives = np.linspace(table.drive.min(), table.drive.max(), 100)
        axis.plot(drives, marcus(drives, reorganisation, tunnelling), "k", lw=1.2, label="Marcus")
        for name, rows in table.groupby("method", sort=False):
            style = plots.looks([name])[0] | {"linestyle": ":"}
            plots.points(axis, rows.drive, rows.rate, rows.rate_error, name, style)
        axis.axvline(reorganisation, color="0.8", lw=1, zorder=0)
        axis.set(
            yscale="log",
            xlabel=r"Driving force $-\Delta G / T$",
            title=rf"$\Delta$ = {tunnelling:g}",
        )
    axes[0].set(ylabel="Rate (a.u.)")
    letter(figure)
    return figure, pd.concat(tables, names=["tunnelling"]).reset_index(level=0)

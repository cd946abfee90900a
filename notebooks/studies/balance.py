"""Notebook 1: rates and the memory equation on flat surfaces, in units where M = 1."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.integrate import quad

from shsim import checks, plots, theory
from shsim.kernels.rates import decoherence_time, markov_rate, shifted_gap
from studies.curves import letter


def thermal_width(temperature: float) -> float:
    return 1 / np.sqrt(2 * temperature)


def rate_by_quadrature(drop: float, coupling: float, jump: float, width: float) -> float:
    """Eq. 48."""
    tau = decoherence_time(jump, 1, width)
    frequency = shifted_gap(drop, jump, 1) * tau
    integral = quad(lambda s: np.exp(-s * s), 0, 8, weight="cos", wvar=frequency, epsabs=1e-13)[0]
    return 2 * coupling**2 * tau * integral


def rates(temperatures: Any, jump: float) -> pd.DataFrame:
    """Upward and downward rates at unit coupling, by both routes, over gaps up to 4 T."""
    jump, rows = checks.positive("jump", jump), []
    for temperature in checks.numbers("temperatures", temperatures):
        width = thermal_width(checks.positive("temperatures", temperature))
        for gap in temperature * np.linspace(0.25, 4, 16):
            row = {"temperature": temperature, "gap": gap}
            for way, drop in (("up", -gap), ("down", gap)):
                row[f"{way}_quadrature"] = rate_by_quadrature(drop, 1, jump, width)
                row[f"{way}_formula"] = markov_rate(drop, 1, jump, 1, width)
            rows.append(row | {"ratio": row["up_quadrature"] / row["down_quadrature"]})
    return pd.DataFrame(rows).eval("boltzmann = exp(-gap / temperature)")


def draw_rates(table: pd.DataFrame) -> tuple[Figure, pd.DataFrame]:
    figure, (left, right) = plots.panels(1, 2, height=3.1)
    for index, (temperature, rows) in enumerate(table.groupby("temperature")):
        style, name = plots.look(index), f"$T$ = {temperature:g}"
        for way, dashes in (("up", "--"), ("down", "-")):
            left.plot(
                rows.gap / temperature, rows[f"{way}_formula"], dashes, color=style["color"], lw=1
            )
            plots.points(left, rows.gap / temperature, rows[f"{way}_quadrature"], None, name, style)
        right.plot(rows.gap, rows.boltzmann, color="black", lw=1, label="Boltzmann")
        plots.points(right, rows.gap, rows.ratio, None, name, style)
    left.set(
        yscale="log",
        xlabel="Gap / $T$",
        ylabel=r"Rate / $d^2$ (a.u.)",
        title="Down (solid), up (dashed)",
    )
    right.set(yscale="log", xlabel="Gap (a.u.)", ylabel="Upward / downward rate")
    letter(figure)
    return figure, table


def relaxation(
    gap: float, coupling: float, tau: float, shifted: bool = True, span: float = 8
) -> pd.DataFrame:
    """The upper population from the memory equation and from its Markov limit, for gap / T = gap.

    The decoherence time `tau` sets the unit of energy: T = 1 / tau, and the jump follows from
    Eq. 46. The run lasts `span` Markov relaxation times.
    """
    gap, coupling = checks.positive("gap", gap), checks.positive("coupling", coupling)
    width = thermal_width(1 / tau)
    jump, drops = 2 * width / tau, np.array([-gap, gap]) / tau
    up, down = np.asarray(markov_rate(drops, coupling, jump, 1, width))
    frequencies = shifted_gap(drops, jump * shifted, 1)
    time = np.arange(0, span / (up + down), tau / 12)
    checks.within_limit("times", len(time), "use a stronger coupling or a smaller gap")
    low, _ = theory.memory_direct(
        tau / 12, coupling + 0 * time, time / tau, np.outer(frequencies, time)
    )
    markov = up / (up + down) * -np.expm1(-(up + down) * time)
    frame = pd.DataFrame(
        {"time": time, "relaxation_times": time * (up + down), "memory": 1 - low, "markov": markov}
    )
    return frame.assign(tau=tau, shifted=shifted)


def draw_relaxation(runs: list[pd.DataFrame], gap: float) -> tuple[Figure, pd.DataFrame]:
    figure, (axis,) = plots.panels()
    for run, colour, label in zip(
        runs, plots.COLOURS, ("with the phase shift", "without it"), strict=False
    ):
        axis.plot(run.time, run.memory, color=colour, label=label)
    axis.axhline(
        1 / (1 + np.exp(float(gap))), color="black", lw=1, linestyle="--", label="Boltzmann"
    )
    axis.axhline(0.5, color="black", lw=1, linestyle=":", label="1:1")
    axis.set(xlabel="Time (a.u.)", ylabel="Upper population", ylim=(0, 0.55))
    plots.legend(figure, 2)
    return figure, pd.concat(runs)


def markov_distance(runs: list[pd.DataFrame]) -> pd.Series:
    """The largest difference between the two equations, by decoherence time."""
    return pd.Series({run.tau[0]: (run.memory - run.markov).abs().max() for run in runs})


def draw_markov_limit(runs: list[pd.DataFrame], coupling: float) -> tuple[Figure, pd.DataFrame]:
    figure, (left, right) = plots.panels(1, 2, height=3.1)
    left.plot(
        runs[-1].relaxation_times, runs[-1].markov, color="black", lw=1, label="Markov", zorder=3
    )
    for run, colour in zip(runs, plots.COLOURS, strict=False):
        label = rf"$d\,\tau_\mathrm{{dec}}$ = {float(coupling) * run.tau[0]:g}"
        left.plot(run.relaxation_times, run.memory, color=colour, label=label)
    left.set(xlabel=r"Time $\times\,(\Gamma_{12} + \Gamma_{21})$", ylabel="Upper population")
    distance = markov_distance(runs)
    right.loglog(float(coupling) * distance.index, distance, "ko-", markersize=4, lw=1)
    right.set_xticks(
        float(coupling) * distance.index, [f"{float(coupling) * t:g}" for t in distance.index]
    )
    right.set_xticks([], minor=True)
    right.set(xlabel=r"$d\,\tau_\mathrm{dec}$", ylabel="Largest difference from Markov")
    letter(figure)
    return figure, pd.concat(runs)

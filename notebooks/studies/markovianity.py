"""Notebook 9: the memory equation against its Markov limit, along the same thermal paths."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import shsim
from shsim import plots, theory
from shsim.checks import Array
from shsim.kernels.rates import decoherence_time, markov_rate, shifted_gap
from studies.curves import letter

WIDTH, TIMES = np.sqrt(0.5), np.linspace(0, 8, 641)  # sigma^2 = 1 / 2T at T = 1


def model(modes: int, reorganisation: float = 1.0, gap: float = 1.0) -> shsim.VibronicModel:
    strength = reorganisation / 2 * (modes + 1) / modes
    return shsim.models.spin_boson(modes, bias=0.0, tunnelling=gap / 2, strength=strength)


def _free_path(bath: shsim.VibronicModel, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """The gap, the coupling d and the jump along a thermal path that the electrons do not disturb."""
    w, c, (bias, tunnelling) = bath.frequencies, bath.linear[:, 0, 0], bath.constant[0]
    motion = ([1, 1j] @ rng.normal(size=(2, len(w)))) * np.exp(
        -1j * np.outer(TIMES, w)
    )  # w q + i p
    z, change = bias + motion.real @ (c / w), motion.imag @ c
    gap = 2 * np.hypot(z, tunnelling)
    return gap, -2 * tunnelling * change / gap**2, gap * np.linalg.norm(c) / np.abs(change)


def _difference(gap: Array, coupling: Array, jump: Array) -> tuple[float, float]:
    """Time means of |P_memory - P_Markov| and of the Markov decay, from the upper state.

    The memory kernel is that of Eqs. 45 and 49.
    """
    dt, drops = TIMES[1], np.array([gap, -gap])
    eta, phases = (
        dt * np.cumsum(1 / decoherence_time(jump, 1, WIDTH)),
        dt * np.cumsum(shifted_gap(drops, jump, 1), axis=1),
    )
    memory, _ = theory.memory_direct(dt, coupling, eta, phases)
    markov = [1.0]
    for out, back in np.transpose(markov_rate(drops, coupling, jump, 1, WIDTH))[1:] + 1e-300:
        markov.append(
            markov[-1] + (back / (out + back) - markov[-1]) * -np.expm1(-(out + back) * dt)
        )
    return np.abs(memory - markov).mean(), 1 - float(np.mean(markov))


def measure(
    series: Mapping[str, Mapping[float, shsim.VibronicModel]], seed: int, paths: int = 40
) -> pd.DataFrame:
    rows = []
    for name, baths in series.items():
        for x, bath in baths.items():
            rng = np.random.default_rng(seed)
            sample = [_free_path(bath, rng) for _ in range(paths)]
            apart, decay = np.transpose([_difference(*path) for path in sample])
            ratio = apart.mean() / decay.mean()
            error = pd.Series(apart - ratio * decay).sem() / decay.mean()
            tau = np.median([decoherence_time(jump, 1, WIDTH) for _, _, jump in sample])
            rows.append(
                {
                    "series": name,
                    "x": x,
                    "difference": ratio,
                    "difference_error": error,
                    "tau": tau,
                }
            )
    return pd.DataFrame(rows)


def draw(by_modes: pd.DataFrame, by_gap: pd.DataFrame) -> tuple[Figure, pd.DataFrame]:
    figure, (left, middle, right) = plots.panels(1, 3)
    dashed = {"linestyle": ":"}
    for index, (name, rows) in enumerate(by_modes.groupby("series", sort=False)):
        plots.points(left, rows.x, rows.tau, None, name, plots.look(index) | dashed)
        plots.points(
            middle, rows.x, rows.difference, rows.difference_error, name, plots.look(index) | dashed
        )
    plots.points(
        right,
        by_gap.x,
        by_gap.difference,
        by_gap.difference_error,
        by_gap.series[0],
        plots.look(2) | dashed,
    )
    left.set(
        xscale="log", xlabel="Modes", ylabel=r"Median $\tau_\mathrm{dec}$ (a.u.)", ylim=(0, None)
    )
    for axis, label in ((middle, "Modes"), (right, "Smallest gap / $T$")):
        axis.set(
            xscale="log",
            yscale="log",
            xlabel=label,
            ylabel="Relative difference from Markov",
            ylim=(0.01, 2),
        )
    right.set_xticks(by_gap.x, [f"{x:g}" for x in by_gap.x])
    letter(figure)
    return figure, pd.concat([by_modes, by_gap])

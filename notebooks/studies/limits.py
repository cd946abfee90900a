"""Notebook 13: the warning of `markov` against its real error."""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import shsim
from shsim import plots
from shsim.checks import Array
from shsim.ensembles import markov_limits
from shsim.ensembles.relaxation import prepare
from studies import equilibrium, spin_boson
from studies.curves import letter


class Case(NamedTuple):
    """A start on diabat 0, and the true population of state 1 at the times, in the basis named."""

    family: str
    model: shsim.VibronicModel
    times: Array
    temperature: float
    friction: float
    initial: str
    basis: str
    truth: Array


def random_molecules(count: int, seed: int) -> Iterator[Case]:
    """Two modes at zero temperature, with gaps from 0.3 to 20 of their quanta."""
    times = np.linspace(0, 12, 13)
    for index in range(count):
        rng = np.random.default_rng([seed, index])
        gap, coupling = (
            rng.choice([-1, 1]) * 10 ** rng.uniform(-0.5, 1.3),
            10 ** rng.uniform(-1.3, -0.2),
        )
        linear = 0.2 * rng.normal(size=(2, 2, 2))
        constant = np.array([[gap / 2, coupling], [coupling, -gap / 2]])
        model = shsim.VibronicModel(rng.uniform(0.7, 1.5, 2), constant, linear + linear.mT)
        exact = shsim.relax(model, times, "exact", initial="wigner")
        yield Case(
            "random molecules", model, times, 0, 0, "wigner", "diabatic", exact.diabatic[:, 1]
        )


def baths() -> Iterator[Case]:
    """The quantum baths, the transfer rates and the equilibria of notebook 9."""
    for name, bath in spin_boson.BATHS.items():
        times, truth = spin_boson.TIMES[:: spin_boson.EVERY], 1 - np.array(bath.exact)
        yield Case(
            "quantum baths", spin_boson.model(name), times, 1, 0, "wigner", "diabatic", truth
        )
    for tunnelling, time in ((0.15, 10), (0.15, 160), (0.15, 1000), (0.05, 40), (0.05, 640)):
        times = np.array([float(time)])
        truth = -np.expm1(-equilibrium.marcus(8, 8, tunnelling) * times)
        model = equilibrium.donor_and_acceptor(8, 8, tunnelling)
        yield Case("Marcus's transfer", model, times, 1, 0.5, "classical", "diabatic", truth)
    for gap in (0.5, 1, 2, 4):
        model = equilibrium.bath(gap)
        truth = np.array([equilibrium.boltzmann(model)])
        yield Case("equilibria", model, np.array([250.0]), 1, 1, "classical", "adiabatic", truth)


def measure(case: Case, trajectories: int, seed: int) -> dict[str, Any]:
    """The largest real error, the largest estimated one, and whether `relax` warned."""
    _, model, times, temperature, friction, initial, basis, truth = case
    start: dict[str, Any] = {"temperature": temperature, "friction": friction, "initial": initial}
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = shsim.relax(model, times, "markov", trajectories=trajectories, seed=seed, **start)
    run = prepare(model, times, shsim.Markov(), 0, temperature, friction, initial == "wigner", None)
    return {
        "family": case.family,
        "real": np.abs(getattr(result, basis)[:, 1] - truth).max(),
        "estimated": markov_limits.doubts(run, trajectories, seed).total.max(),
        "warned": any("outside its limits" in str(warning.message) for warning in caught),
    }


def draw(table: pd.DataFrame) -> tuple[Figure, pd.DataFrame]:
    figure, (axis,) = plots.panels(height=4.2)
    least = 1e-3  # smaller values are drawn here
    axis.plot([least, 1], [least, 1], color="0.7", lw=1)
    axis.axhline(markov_limits.TOLERATED, color="black", lw=1, ls="--", label="warns above")
    for index, (family, rows) in enumerate(table.groupby("family", sort=False)):
        x, y = rows.real.clip(lower=least), rows.estimated.clip(lower=least)
        plots.points(axis, x, y, None, str(family), plots.look(index) | {"markersize": 6})
    axis.set(xscale="log", yscale="log", xlabel="Real error", ylabel="Error estimated from the run")
    letter(figure, 3)
    return figure, table

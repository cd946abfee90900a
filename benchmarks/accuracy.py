"""The errors of the default time step and of the sampling."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import shsim
from benchmarks.jobs import molecule
from benchmarks.timing import Rows
from shsim.checks import Array
from shsim.ensembles.setup import Setup
from shsim.methods.base import METHODS
from shsim.starts import ModeStart
from shsim.units import FEMTOSECOND

FIGURES = {"sac": (1e-4, range(4, 36)), "dac": (1e-2, range(10, 51)), "ecr": (1e-3, range(4, 37))}


def curves() -> Iterator[tuple[str, str, Any, list[int]]]:
    warnings.simplefilter("ignore", shsim.AccuracyWarning)
    for model, (zeta, momenta) in FIGURES.items():
        for method in (shsim.FSSH(), shsim.VirtualPacket(zeta)):
            yield f"{model.upper()}, `{method.name}`", model, method, list(momenta)


def run(*arguments: Any, **options: Any) -> tuple[Array, Array]:
    r = shsim.scatter(*arguments, progress=False, **options)
    return np.hstack([r.transmitted, r.reflected]), np.hstack(
        [r.transmitted_error, r.reflected_error]
    )


def step() -> Rows:
    """Each momentum takes more trajectories until its change is clear of the target, or 2^18."""
    for label, model, method, momenta in curves():
        changes = []
        for momentum, dt in zip(
            momenta,
            Setup(model, momenta, method, ("fixed", 0, None), None, None).steps(),
            strict=True,
        ):
            for count in (2**13, 2**15, 2**18):
                whole, half = (
                    run(model, momentum, method, dt=h, trajectories=count)[0] for h in (dt, dt / 2)
                )
                if (change := np.abs(whole - half).max()) < 0.002:
                    break
            changes.append(change)
        measured = f"{max(changes):.4f} (at p₀ = {momenta[np.argmax(changes)]})"
        yield f"{label}: largest change on halving dt", measured, "≤ 0.003", max(changes) <= 0.003


def problems(seed: int) -> dict[str, tuple[shsim.VibronicModel, float, dict[str, Any]]]:
    """A random model of each kind that strains the step, with a duration and a start."""
    rng, z, x = np.random.default_rng(seed), np.diag([1.0, -1.0]), np.eye(2)[::-1]
    bias, coupling, slope, strength = np.exp(rng.uniform(-0.7, 0.7, 4))
    states, warm = int(rng.integers(6, 11)), {"initial": "classical", "temperature": 1}
    cold = {"initial": "wigner", "temperature": 0}
    narrow = shsim.VibronicModel(
        np.ones(1), 0.02 * bias * z + 0.01 * coupling * x, 0.3 * slope * z[None]
    )
    cone = shsim.VibronicModel(
        np.array([1, 0.03]), 0.02 * bias * z, np.array([0.1 * coupling * x, 0.003 * slope * z])
    )
    debye = shsim.models.spin_boson(100, "debye", bias=bias / 2, strength=0.15 * strength**3)
    slow = shsim.models.spin_boson(20, bias=bias / 2, tunnelling=0.1, strength=1.5 * strength)
    return {
        "Many states": (molecule(states), 60 * FEMTOSECOND, cold | {"state": states // 2}),
        "A narrow crossing": (narrow, 200, cold),
        "A conical intersection": (cone, 200, cold),
        "A Debye bath": (debye, 5, warm),
        "A slow transfer, with friction": (slow, 30, warm | {"friction": 0.2}),
    }


def beyond_sampling(problem: Any, method: str, trajectories: int) -> tuple[float, float]:
    """The largest change of a population when the step is a third, and the most by which one is over
    three standard errors. Independent samples give errors that are known well enough for that.
    """
    model, duration, start = problem
    where = 0, start["initial"], start["temperature"], start.get("friction", 0)
    third = ModeStart(model, *where).step(duration, METHODS[method].room) / 3  # type: ignore[attr-defined]
    options = start | {"trajectories": trajectories, "sampling": "random", "progress": False}
    a, b = (
        shsim.relax(model, [duration / 2, duration], method, dt=dt, **options)
        for dt in (None, third)
    )
    change = np.abs([a.adiabatic - b.adiabatic, a.diabatic - b.diabatic])
    errors = np.hypot([a.adiabatic_error, a.diabatic_error], [b.adiabatic_error, b.diabatic_error])
    return change.max(), (change - 3 * errors).max()


def step_with_modes() -> Rows:
    warnings.simplefilter("ignore", shsim.AccuracyWarning)
    methods = ("fssh", "edc", "mash", "virtual", "markov", "ehrenfest")
    for kind in problems(0):
        cases = [(problems(seed)[kind], method) for seed in (0, 1) for method in methods]
        changes, excess = np.transpose([beyond_sampling(*case, 2**14) for case in cases])
        measured = f"{changes.max():.3f} (`{cases[changes.argmax()][1]}`)"
        yield f"{kind}: largest change", measured, "≤ 0.01 + 3 errors", excess.max() <= 0.01


def sampling(seeds: int = 30) -> Rows:
    """Over every fourth momentum, and the channels whose probability is from 0.02 to 0.98."""
    gains = []
    for label, model, method, momenta in curves():
        values, reported = np.swapaxes(
            [run(model, momenta[::4], method, seed=s) for s in range(seeds)], 0, 1
        )
        p, spread = values.mean(axis=0), values.std(axis=0, ddof=1)
        used = (p > 0.02) & (p < 0.98)
        gains.append(np.mean(spread[used] / np.sqrt(p * (1 - p) / 2500)[used]))
        honesty = np.sqrt((reported[:, used] ** 2).mean() / (spread[used] ** 2).mean())
        yield f"{label}: spread over seeds / binomial error", f"{gains[-1]:.2f}", "", None
        yield (
            f"{label}: reported error / spread",
            f"{honesty:.2f}",
            "0.8 to 1.25",
            0.8 < honesty < 1.25,
        )
    yield "Mean of spread / binomial error", f"{np.mean(gains):.2f}", "≤ 0.4", np.mean(gains) <= 0.4

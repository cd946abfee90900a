"""The errors of the default time step and of the sampling, on the paper's figures."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import shsim
from benchmarks.timing import Rows
from shsim.checks import Array
from shsim.ensembles.setup import Setup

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

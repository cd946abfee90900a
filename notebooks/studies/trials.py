"""Small problems with a known answer, on which a method earns one number."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

import shsim
from studies import comparison, curves, random_models, spin_boson
from studies.report import Measured, largest, mean


def thermal_bath(gap: float) -> shsim.VibronicModel:
    """Three modes, for T = 1. `gap` is that between the surfaces at their origin."""
    return shsim.models.spin_boson(
        3, bias=0.4 * gap, tunnelling=0.3 * gap, cutoff=2, strength=2 / 3
    )


def boltzmann(gap: float) -> float:
    """The upper population of `thermal_bath`. Its gap depends on y = sum c q alone, of variance 1."""
    y = np.linspace(-12, 12, 2001)
    radius = np.hypot(0.4 * gap + y, 0.3 * gap)
    upper, lower = (np.exp(-y * y / 2 - sign * radius).sum() for sign in (1, -1))
    return upper / (upper + lower)


def late_population(
    method: Any, gap: float, trajectories: int, seed: int, state: int = 0, friction: float = 1
) -> Measured:
    """The upper population of `thermal_bath` from t = 100 to 250, over eight independent runs."""
    run = functools.partial(
        shsim.relax,
        thermal_bath(gap),
        range(100, 251, 5),
        method,
        state=state,
        temperature=1,
        friction=friction,
        trajectories=-(-trajectories // 8),
    )
    return mean([run(seed=8 * seed + k).adiabatic[:, 1].mean() for k in range(8)])


def from_boltzmann(method: Any, trajectories: int, seed: int) -> Measured:
    late = late_population(method, 2, -(-trajectories // 2), seed)
    return Measured(abs(late - boltzmann(2)), late.error)


def over_marcus(method: Any, trajectories: int, seed: int) -> Measured:
    """One damped mode, with a reorganisation energy and a driving force of 8."""
    arrays = map(np.array, ([0.5], [[0, 0.075], [0.075, 0]], [np.diag([0, 2])]))
    transfer = shsim.VibronicModel(*arrays)
    start: dict[str, Any] = {"temperature": 1, "friction": 0.5, "sampling": "random"}
    run = shsim.relax(transfer, [2, 42], method, trajectories=trajectories, seed=seed, **start)
    left, marcus = run.diabatic[:, 0], 0.075**2 * np.sqrt(np.pi / 8)
    rate, noise = np.log(left[0] / left[1]) / 40, np.hypot(*run.diabatic_error[:, 0] / left) / 40
    return Measured(rate / marcus, noise / marcus)


@functools.cache
def _random_cases() -> list[comparison.Case]:
    return [comparison.case(*random_models.problem(3, index)) for index in range(24)]


def on_random_models(method: Any, trajectories: int, seed: int) -> Measured:
    sample = {"trajectories": -(-trajectories // 10), "seed": seed}
    return comparison.average(comparison.measure(_random_cases(), {"": method}, **sample))


def on_ecr(method: Any, trajectories: int, seed: int) -> Measured:
    momenta = [5, 7, 12, 19, 26]
    run = shsim.scatter(
        "ecr", momenta, replace(method, zeta=1e-3), trajectories=trajectories, seed=seed
    )
    return curves.error(run, shsim.scatter("ecr", momenta, "exact"))


def false_transitions(method: Any, trajectories: int, seed: int) -> Measured:
    """Of 10,000 packets at a very weak crossing, where the exact number is 0.05."""
    model = shsim.models.sac(c=2e-5)
    run = shsim.scatter(model, 30, method, trajectories=10 * trajectories, seed=seed)
    return Measured(1e4 * run.transmitted[0, 0], 1e4 * run.transmitted_error[0, 0])


def in_weak_bath(method: Any, trajectories: int, seed: int) -> Measured:
    start: dict[str, Any] = {"temperature": 1, "initial": "wigner", "seed": seed}
    model, count = spin_boson.model("weak"), -(-trajectories // 2)
    run = shsim.relax(model, spin_boson.TIMES, method, trajectories=count, **start)
    published = spin_boson.BATHS["weak"].published
    return largest(run.diabatic[:, 0] - published, run.diabatic_error[:, 0])

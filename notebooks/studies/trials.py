"""Small problems with a known answer, on which a method earns one number."""

import functools
import math
from dataclasses import replace

import numpy as np

import shsim
from shsim.methods.base import Method
from studies import comparison, curves, random_models, spin_boson
from studies.report import Measured, largest, mean


def thermal_bath(gap: float) -> shsim.VibronicModel:
    """Three modes, for T = 1. `gap` is that between the surfaces at their origin.

    A thermostat makes a bath of them, so they do not stand for a continuum.
    """
    model = shsim.models.spin_boson(
        3, bias=0.4 * gap, tunnelling=0.3 * gap, cutoff=2, strength=2 / 3
    )
    return replace(model, continuum=None)


def boltzmann(gap: float) -> float:
    """The upper population of `thermal_bath`. Its gap depends on y = sum c q alone, of variance 1."""
    y = np.linspace(-12, 12, 2001)
    half_gap = np.hypot(0.4 * gap + y, 0.3 * gap)
    upper = np.exp(-y * y / 2 - half_gap).sum()
    lower = np.exp(-y * y / 2 + half_gap).sum()
    return upper / (upper + lower)


def late_population(
    method: Method | str,
    gap: float,
    trajectories: int,
    seed: int,
    state: int = 0,
    friction: float = 1,
) -> Measured:
    """The upper population of `thermal_bath` from t = 100 to 250, over eight independent runs."""
    runs = 8
    model = thermal_bath(gap)
    populations = []
    for number in range(runs):
        run = shsim.relax(
            model,
            range(100, 251, 5),
            method,
            state=state,
            temperature=1,
            friction=friction,
            trajectories=math.ceil(trajectories / runs),
            seed=runs * seed + number,
        )
        populations.append(run.adiabatic[:, 1].mean())
    return mean(populations)


def from_boltzmann(method: Method | str, trajectories: int, seed: int) -> Measured:
    """How far the late population is from Boltzmann's, for a gap of twice the temperature."""
    gap = 2
    late = late_population(method, gap, math.ceil(trajectories / 2), seed)
    return Measured(abs(late - boltzmann(gap)), late.error)


def over_marcus(method: Method | str, trajectories: int, seed: int) -> Measured:
    """The rate of a transfer over Marcus's rate.

    The model has one damped mode, with a reorganisation energy and a driving force of 8, at T = 1.
    """
    coupling = 0.075
    reorganisation = 8
    marcus = coupling**2 * np.sqrt(np.pi / reorganisation)  # This transfer has no barrier.
    model = shsim.VibronicModel(
        frequencies=np.array([0.5]),
        constant=np.array([[0, coupling], [coupling, 0]]),
        linear=np.array([np.diag([0, 2])]),
    )
    start = 2
    duration = 40
    run = shsim.relax(
        model,
        [start, start + duration],
        method,
        trajectories=trajectories,
        seed=seed,
        temperature=1,
        friction=0.5,
        sampling="random",
    )
    before, after = run.diabatic[:, 0]
    before_error, after_error = run.diabatic_error[:, 0]
    rate = np.log(before / after) / duration
    rate_error = np.hypot(before_error / before, after_error / after) / duration
    return Measured(rate / marcus, rate_error / marcus)


@functools.cache
def _random_cases() -> list[comparison.Case]:
    return [comparison.case(*random_models.problem(3, index)) for index in range(24)]


def on_random_models(method: Method | str, trajectories: int, seed: int) -> Measured:
    """The mean error on 24 random scattering problems."""
    count = math.ceil(trajectories / 10)
    errors = comparison.measure(_random_cases(), {"": method}, trajectories=count, seed=seed)
    return comparison.average(errors)


def on_ecr(method: shsim.VirtualPacket, trajectories: int, seed: int) -> Measured:
    """The largest error on ECR, with a threshold of 0.001."""
    momenta = [5, 7, 12, 19, 26]
    method = replace(method, zeta=1e-3)
    run = shsim.scatter("ecr", momenta, method, trajectories=trajectories, seed=seed)
    exact = shsim.scatter("ecr", momenta, "exact")
    return curves.error(run, exact)


def false_transitions(method: Method | str, trajectories: int, seed: int) -> Measured:
    """How many of 10,000 packets change diabatic state at a very weak crossing. Exactly, 0.05."""
    model = shsim.models.sac(c=2e-5)
    run = shsim.scatter(model, 30, method, trajectories=10 * trajectories, seed=seed)
    return Measured(1e4 * run.transmitted[0, 0], 1e4 * run.transmitted_error[0, 0])


def in_weak_bath(method: Method | str, trajectories: int, seed: int) -> Measured:
    """The largest error in the weakly coupled spin-boson model, against published populations."""
    run = shsim.relax(
        spin_boson.model("weak"),
        spin_boson.TIMES,
        method,
        trajectories=math.ceil(trajectories / 2),
        temperature=1,
        initial="wigner",
        seed=seed,
    )
    published = spin_boson.BATHS["weak"].published
    return largest(run.diabatic[:, 0] - published, run.diabatic_error[:, 0])

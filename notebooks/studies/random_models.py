"""Seeded random scattering problems, so that no ranking rests on famous cases."""

import itertools
import math
from typing import NamedTuple

import numpy as np

import shsim
from shsim.checks import Array

MASS = 2000
BOUNDS = (-13.0, 13.0)


class Step(NamedTuple):
    """A diabat that rises smoothly from one level to another."""

    level: float
    rise: float
    centre: float
    steepness: float


class Bump(NamedTuple):
    """A Gaussian in one element of the Hamiltonian: a well, a barrier or a coupling."""

    row: int
    column: int
    height: float
    centre: float
    width: float


def _steps(rng: np.random.Generator, states: int) -> list[Step]:
    left = np.cumsum(rng.uniform(0.002, 0.025, states))
    right = np.cumsum(rng.uniform(0.002, 0.025, states))
    rises = rng.permutation(right) - left
    centres = rng.uniform(-4, 4, states)
    steepnesses = rng.uniform(0.8, 2, states)
    return list(map(Step, left.tolist(), rises.tolist(), centres.tolist(), steepnesses.tolist()))


def _wells_and_barriers(rng: np.random.Generator, states: int) -> list[Bump]:
    bumps = []
    for state in range(states):
        height = rng.uniform(-0.04, 0.02)
        bumps.append(
            Bump(state, state, height, centre=rng.uniform(-4, 4), width=rng.uniform(0.8, 2.2))
        )
    return bumps


def _couplings(rng: np.random.Generator, states: int) -> list[Bump]:
    """One or two Gaussians for each pair of states.

    In a quarter of the models the first is strong and broad, and pushes the surfaces apart as in
    the double arch.
    """
    bumps = []
    for row, column in itertools.combinations(range(states), 2):
        for _ in range(rng.integers(1, 3)):
            sign = float(rng.choice([-1, 1]))
            height = sign * 10 ** rng.uniform(-3, -1.9)
            bumps.append(
                Bump(row, column, height, centre=rng.uniform(-4, 4), width=rng.uniform(0.7, 2.5))
            )
    if rng.random() < 0.25:
        height = rng.uniform(0.02, 0.06)
        bumps[0] = Bump(0, 1, height, centre=rng.uniform(-2, 2), width=rng.uniform(1.5, 2.8))
    return bumps


def _momenta(rng: np.random.Generator, model: shsim.Model) -> Array:
    """All three clear the lowest surface. The slow one often leaves other channels closed."""
    energies = model.adiabats.energies - model.adiabats.energies[0, 0]
    barrier = energies[0].max()
    top = energies.max()
    kinetic = 1.2 * barrier + 0.005 + top * rng.uniform([0.2, 0.8, 1.6], [0.8, 1.6, 3.2])
    return np.sqrt(2 * MASS * kinetic).round(2)


def problem(seed: int, index: int) -> tuple[shsim.Model, Array]:
    """A model with two states (even index) or three, and a slow, a middling and a fast momentum."""
    rng = np.random.default_rng([seed, index])
    states = 2 + index % 2
    steps = _steps(rng, states)
    bumps = _wells_and_barriers(rng, states) + _couplings(rng, states)

    def hamiltonian(x: float) -> list[list[float]]:
        matrix = [[0.0] * states for _ in range(states)]
        for state, (level, rise, centre, steepness) in enumerate(steps):
            matrix[state][state] = level + rise * (1 + math.tanh(steepness * (x - centre))) / 2
        for row, column, height, centre, width in bumps:
            matrix[row][column] += height * math.exp(-(((x - centre) / width) ** 2))
            matrix[column][row] = matrix[row][column]
        return matrix

    model = shsim.Model(hamiltonian, MASS, BOUNDS, name=f"random {index}")
    return model, _momenta(rng, model)

"""Random draws that several families share."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from shsim.checks import Array

Item = TypeVar("Item")

SIGMA_Z = np.diag([1.0, -1.0])
SIGMA_X = np.array([[0.0, 1.0], [1.0, 0.0]])


def one_of(generator: Generator, items: Sequence[Item]) -> Item:
    return items[int(generator.integers(len(items)))]


def log_uniform(generator: Generator, low: float, high: float) -> float:
    return math.exp(generator.uniform(math.log(low), math.log(high)))


def tolerance(generator: Generator) -> float:
    return float(generator.choice([0.003, 0.01, 0.03], p=[0.1, 0.8, 0.1]))


def amplitudes(generator: Generator, states: int) -> Array:
    """One diabat, the even superposition of all, or any complex one."""
    single = np.eye(states)[generator.integers(states)]
    generic = generator.normal(size=states) + 1j * generator.normal(size=states)
    chosen = one_of(generator, [single, single, np.ones(states), generic])
    return chosen / np.linalg.norm(chosen)


def rotation(generator: Generator, states: int) -> Array:
    return np.linalg.qr(generator.normal(size=(states, states)))[0]


def diagonal(generator: Generator, states: int) -> Array:
    """A diagonal matrix of norm 1: on one state, with alternating signs, or generic."""
    single = np.eye(states)[generator.integers(states)]
    values = one_of(generator, [single, (-1.0) ** np.arange(states), generator.normal(size=states)])
    return np.diag(values / np.abs(values).max())


def off_diagonal(generator: Generator, states: int) -> Array:
    """A symmetric matrix of norm 1 with an empty diagonal: a chain, all alike, or generic."""
    shape = (states, states)
    values = one_of(generator, [np.eye(states, k=1), np.ones(shape), generator.normal(size=shape)])
    matrix = np.triu(values, 1) + np.triu(values, 1).T
    return matrix / np.linalg.norm(matrix, 2)

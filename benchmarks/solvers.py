"""A seeded sweep of the matrix product state against the two other exact solvers of `relax`."""

from typing import Any
from unittest import mock

import numpy as np
from numpy.random import Generator

import shsim
from benchmarks.timing import Rows
from shsim.quantum import choice
from shsim.quantum.mps.solver import MatrixProduct
from shsim.results.relaxation import Relaxation
from shsim.starts import ModeStart

SEEDS = 8  # of each kind


def symmetric(generator: Generator, size: float, *shape: int) -> Any:
    matrices = generator.normal(0, size / 2, shape)
    return matrices + matrices.mT


def by_matrix_product(model: shsim.VibronicModel, times: Any, **start: Any) -> Relaxation:
    with mock.patch.dict(choice.SOLVERS, {ModeStart: (MatrixProduct,)}):
        return shsim.relax(model, times, "exact", **start)


def against_oscillators(generator: Generator) -> tuple[Relaxation, Relaxation, list[str], float]:
    """A random molecule with bilinear terms, from a displaced superposition."""
    states = int(generator.integers(2, 4))
    modes = int(generator.integers(2, 5))
    model = shsim.VibronicModel(
        generator.uniform(0.6, 1.4, modes),
        symmetric(generator, 0.8, states, states),
        symmetric(generator, 0.3, modes, states, states),
        symmetric(generator, 0.02, modes, modes, states, states),
    )
    times = np.linspace(0, 8, 5)
    observe = ["density", "position", "momentum", "kinetic_energy"]
    start: dict[str, Any] = {
        "initial": "wigner",
        "state": generator.normal(size=states) + 1j * generator.normal(size=states),
        "position": generator.normal(0, 0.5, modes),
        "observe": observe,
    }
    other = shsim.relax(model, times, "exact", **start)
    assert other.solver == "oscillators"
    return by_matrix_product(model, times, **start), other, ["adiabatic", *observe], 0.0


def against_the_hierarchy(generator: Generator) -> tuple[Relaxation, Relaxation, list[str], float]:
    """A warm or a cold bath, whose continuum is so smooth that evenly spaced modes stand for it."""
    strength = generator.uniform(0.05, 0.3)
    power = generator.choice([1, 3])

    def density(w: Any) -> Any:
        return strength * w**power * np.exp(-(w**2))

    hamiltonian = symmetric(generator, 0.7, 2, 2)
    operator = np.diag([1.0, -1.0])
    spacing = 0.3
    frequencies = np.arange(0.5, 11) * spacing
    slopes = np.sqrt(2 / np.pi * density(frequencies) * frequencies * spacing)
    modes = shsim.VibronicModel(frequencies, hamiltonian, np.multiply.outer(slopes, operator))
    times = np.linspace(0, 4, 5)
    temperature = generator.choice([0, 0.3, 1])
    start: dict[str, Any] = {
        "initial": "wigner",
        "temperature": temperature,
        "observe": ["density"],
    }
    other = shsim.relax(
        shsim.models.bath(hamiltonian, operator, density=density), times, "exact", **start
    )
    assert other.solver == "hierarchy"
    # At zero temperature the density has a kink at w = 0, which the spacing leaves unresolved.
    return by_matrix_product(modes, times, **start), other, ["density"], 0.002


KINDS = {"the oscillators": against_oscillators, "the hierarchy": against_the_hierarchy}


def disagreement(kind: str, seed: int) -> tuple[float, float]:
    """The largest difference as a share of what the two errors allow, and that of a population."""
    ours, other, names, slack = KINDS[kind](np.random.default_rng([seed, list(KINDS).index(kind)]))
    shares = []
    for name in names:
        allowed = getattr(ours, f"{name}_error") + getattr(other, f"{name}_error") + slack
        shares.append(np.max(np.abs(getattr(ours, name) - getattr(other, name)) / allowed))
    return max(shares), np.abs(ours.diabatic - other.diabatic).max()


def measure() -> Rows:
    for kind in KINDS:
        share, difference = np.max([disagreement(kind, seed) for seed in range(SEEDS)], axis=0)
        measured = f"{difference:.4f}; any observable by {share:.2f} of the stated errors"
        yield f"Largest difference of a population from {kind}", measured, "≤ 1 of them", share <= 1

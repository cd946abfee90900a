"""The adiabatic populations of a wave function that is held in a basis of oscillator states.

The adiabatic states depend on q, so they are found on a grid where each mode's q is diagonal. A
crossing can be narrower than the grid's cells, so the grid is shifted about within one.
"""

import math
from typing import Any

import numpy as np
from scipy.linalg import eigh_tridiagonal, expm

from shsim import checks
from shsim.checks import Array

SHIFTS = 1, 3, 7, 13, 31, 61, 127  # the sizes of a lattice; primes keep its diagonals evenly spread


def adiabatic_populations(basis: Any, rows: Array, budget: int, seed: int) -> Array:
    """(rows, states) of an `oscillators.Basis`'s history, on grids of some `budget` elements in all."""
    model, found = basis.model, np.zeros((len(rows), basis.model.states))
    affordable = budget / (basis.nodes * model.states**2 + max(basis.shape) ** 3 / 500)
    count = max(m for m in SHIFTS if m <= max(affordable, 1))
    work = len(rows) * count * (basis.nodes * model.states + 5000)
    checks.announce_wait(work / 5e7, "ask for fewer times")
    lattice = np.outer(np.arange(count), 2 ** np.arange(len(basis.shape))) / count
    for shift in (lattice + np.random.default_rng(seed).random(len(basis.shape))) % 1 - 0.5:
        grids, turns = zip(*map(_shifted_grid, basis.shape, shift), strict=True)
        q = np.stack(np.meshgrid(*grids, indexing="ij"), axis=-1).reshape(basis.nodes, -1)
        states = _states(model.hamiltonian((q + basis.centre) / np.sqrt(model.frequencies)))
        for total, row in zip(found, rows, strict=True):
            for part in (basis.history[row].real, basis.history[row].imag):
                grid = np.zeros((basis.nodes, model.states), dtype=np.float32)
                grid[basis.kept] = part.T
                for turn in turns:  # each pass turns the first axis and moves it to the end
                    grid = grid.reshape(len(turn), -1).T @ turn
                amplitudes = np.einsum("mnx,mx->nx", states, grid.reshape(model.states, -1))
                total += np.square(amplitudes).sum(axis=1)
    return found / found.sum(axis=1, keepdims=True)


def _states(matrices: Array) -> Array:
    """(diabatic, adiabatic, points). For two states a closed form is many times faster."""
    if matrices.shape[1] > 2:
        return np.linalg.eigh(matrices)[1].transpose(1, 2, 0).astype(np.float32, order="C")
    angle = np.arctan2(2 * matrices[:, 0, 1], matrices[:, 1, 1] - matrices[:, 0, 0]) / 2
    cos, sin = np.cos(angle, dtype=np.float32), np.sin(angle, dtype=np.float32)
    return np.array([[cos, sin], [-sin, cos]])


def _shifted_grid(size: int, shift: float) -> tuple[Array, Array]:
    """The eigenvalues of Q among `size` oscillator states, moved by `shift` cells, and the turn to them."""
    steps, distance = np.sqrt(np.arange(1, size) / 2), shift * math.pi / math.sqrt(2 * size + 1)
    nodes, vectors = eigh_tridiagonal(np.zeros(size), steps)
    turn = expm(distance * (np.diag(steps, -1) - np.diag(steps, 1))) @ vectors
    return nodes + distance, turn.astype(np.float32)

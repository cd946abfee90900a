"""The adiabatic populations of a wave function that is held in a basis of oscillator states.

The adiabatic states depend on q, so they are found on a grid where each mode's q is diagonal. A
crossing can be narrower than the grid's cells, so the grid is shifted about within one.
"""

import math

import numpy as np
from scipy.linalg import eigh_tridiagonal, expm

from shsim import interrupts
from shsim.checks import Array
from shsim.quantum.oscillators.basis import Basis
from shsim.quantum.reached import Reached

SHIFTS = 1, 3, 7, 13, 31, 61, 127  # the sizes of a lattice; primes keep its diagonals evenly spread


def affordable_shifts(shape: tuple[int, ...], states: int, elements: float) -> int:
    """How many grids fit into so many elements of adiabatic states."""
    per_grid = 10**4 + math.prod(shape) * states**2 + max(shape) ** 3 / 500
    return max(count for count in SHIFTS if count == 1 or count * per_grid <= elements)


def work(shape: tuple[int, ...], reached: Reached, times: int, shifts: int) -> float:
    points = math.prod(shape)
    states = reached.model.states
    diagonalising = points * (1e-7 if states == 2 else 1.5e-7 * states**2) + 2e-9 * max(shape) ** 3
    return shifts * (5e-4 + diagonalising + times * 1.5e-8 * points * len(reached.states))


def adiabatic_populations(
    basis: Basis, reached: Reached, history: list[Array], shifts: int, seed: int
) -> Array:
    """The populations (times, states), averaged over one randomly placed lattice of shifts."""
    modes = len(basis.shape)
    lattice = np.outer(np.arange(shifts), 2 ** np.arange(modes)) / shifts
    lattice = (lattice + np.random.default_rng(seed).random(modes)) % 1 - 0.5
    totals = np.zeros((len(history), reached.model.states))
    # So many times are taken together as fit in the cache.
    together = max(2**16 // (basis.box_size * len(reached.states)), 1)
    for shift in lattice:
        axes, transforms = zip(*map(_shifted_grid, basis.shape, shift), strict=True)
        points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(basis.box_size, modes)
        positions = (points + basis.centre) / np.sqrt(reached.frequencies)
        adiabats = reached.adiabats(reached.model.hamiltonian(positions))
        for first in range(0, len(history), together):
            interrupts.checkpoint()
            psi = np.array(history[first : first + together])
            for part in (psi.real, psi.imag):
                amplitudes = np.einsum("mnx,tmx->tnx", adiabats, _on_grid(part, basis, transforms))
                totals[first : first + together] += np.square(amplitudes).sum(axis=2)
    return totals / totals.sum(axis=1, keepdims=True)


def _on_grid(psi: Array, basis: Basis, transforms: tuple[Array, ...]) -> Array:
    """Real wave functions (times, states, size) as (times, states, points)."""
    times, states, _ = psi.shape
    values = np.zeros((basis.box_size, times * states), dtype=np.float32)
    values[basis.kept] = psi.reshape(times * states, -1).T
    for transform in transforms:  # each pass transforms the first axis, and moves it to the end
        values = values.reshape(len(transform), -1).T @ transform
    return values.reshape(times, states, -1)


def _shifted_grid(size: int, shift: float) -> tuple[Array, Array]:
    """The eigenvalues of Q among `size` oscillator states, moved by `shift` cells, and its eigenvectors."""
    links = np.sqrt(np.arange(1, size) / 2)
    nodes, vectors = eigh_tridiagonal(np.zeros(size), links)
    distance = shift * math.pi / math.sqrt(2 * size + 1)
    translation = expm(distance * (np.diag(links, -1) - np.diag(links, 1)))
    return nodes + distance, (translation @ vectors).astype(np.float32)

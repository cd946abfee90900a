"""Exact dynamics of a vibronic model in a basis of oscillator states, for a few modes.

The basis holds every product state up to a cut in energy, which is raised until the populations
have converged. The propagator is a Chebyshev series of the sparse Hamiltonian.
"""

import math

import numpy as np
from scipy import sparse
from scipy.linalg import eigh_tridiagonal
from scipy.sparse.linalg import eigsh
from scipy.special import jv

from shsim import checks
from shsim.checks import Array
from shsim.interrupts import checkpoint
from shsim.models.vibronic import VibronicModel

TOLERANCE = 1e-2  # between one cut and the next; on pyrazine the error left is under 1e-3
NODES = 2**19  # of the grid on which adiabatic populations are measured, if the basis is smaller
BLOCK = 32  # Chebyshev vectors held at a time


def populations(model: VibronicModel, times: Array, state: int) -> Array:
    """(2, 2, times): adiabatic, then diabatic, from the vibrational ground state on a diabat."""
    shifts = np.linalg.norm(model.linear, 2, axis=(1, 2)) / model.frequencies
    cut = (
        np.ptp(np.linalg.eigvalsh(model.constant)) + np.sum(shifts**2) + 4 * model.frequencies.max()
    )
    previous = np.array(np.inf)
    while True:
        basis = _Basis(model, cut)
        states = _propagate(basis.hamiltonian(), state * basis.size, times)
        diabatic = (states**2).reshape(len(times), 2, 2, -1).sum(axis=(1, 3))
        if np.abs(diabatic - previous).max() < TOLERANCE:
            upper = basis.upper_populations(states)
            some = slice(None, None, len(times) // 4 + 1)
            doubt = np.abs(basis.upper_populations(states[some], extra=1) - upper[some]).max()
            if doubt > 2 * TOLERANCE:
                checks.warn(
                    f"The crossing is so sharp that the exact adiabatic populations may be off by "
                    f"{doubt:.2f}. The diabatic ones are converged."
                )
            return np.array([[1 - upper, upper], diabatic.T])
        previous, cut = diabatic, 1.12 * cut + model.frequencies.max()


class _Basis:
    def __init__(self, model: VibronicModel, cut: float) -> None:
        self.model = model
        self.shape = tuple(int(cut / frequency) + 1 for frequency in model.frequencies)
        remedy = "the exact method suits a few modes; use a trajectory method"
        checks.within_limit("oscillator states", min(math.prod(self.shape), 10**18), remedy)
        checks.within_limit("array elements", max(self.shape) ** 2, remedy)
        energy = np.zeros(1)
        for frequency, count in zip(model.frequencies, self.shape, strict=True):
            energy = np.add.outer(energy, frequency * np.arange(count)).ravel()
        self.kept = np.flatnonzero(energy <= cut)  # places in the full product
        self.energy, self.size = energy[self.kept], len(self.kept)

    def position(self, mode: int) -> sparse.csr_array:
        """q = (a + a^T) / sqrt(2 w). Lowering a kept state always gives a kept state."""
        stride = math.prod(self.shape[mode + 1 :])
        quanta = self.kept // stride % self.shape[mode]
        excited = np.flatnonzero(quanta)
        lowered = np.searchsorted(self.kept, self.kept[excited] - stride)
        values = np.sqrt(quanta[excited] / (2 * self.model.frequencies[mode]))
        a = sparse.csr_array((values, (lowered, excited)), shape=(self.size, self.size))
        return a + a.T

    def hamiltonian(self) -> sparse.csr_array:
        model, q = self.model, [self.position(mode) for mode in range(len(self.shape))]
        terms = [
            (np.eye(2), sparse.diags_array(self.energy)),
            (model.constant, sparse.eye_array(self.size)),
        ]
        terms += zip(model.linear, q, strict=True)
        terms += [
            (m, (q[j] @ q[k] + q[k] @ q[j]) / 2)
            for (j, k), m in zip(*model.quadratic_terms, strict=True)
        ]
        return sum(
            sparse.kron(sparse.csr_array(matrix), operator, "csr") for matrix, operator in terms
        )

    def upper_populations(self, states: Array, extra: int = 0) -> Array:
        """The adiabatic states depend on q, so go to a basis in which each mode's q is diagonal.

        They may turn sharply, so that basis is as large as is cheap, plus `extra` nodes a mode.
        """
        padding = max((NODES / math.prod(self.shape)) ** (1 / len(self.shape)), 1)
        grids, turns = [], []
        for mode, (frequency, count) in enumerate(
            zip(self.model.frequencies, self.shape, strict=True)
        ):
            size = max(min(int(padding * count), 2000), count) + extra
            nodes, vectors = eigh_tridiagonal(
                np.zeros(size), np.sqrt(np.arange(1, size) / (2 * frequency))
            )
            grids.append(nodes.reshape([-1] + [1] * (len(self.shape) - mode - 1)))
            turns.append(vectors[:count].copy())
        terms = [(self.model.constant, 1.0), *zip(self.model.linear, grids, strict=True)]
        terms += [
            (m, grids[j] * grids[k]) for (j, k), m in zip(*self.model.quadratic_terms, strict=True)
        ]
        z = sum((m[0, 0] - m[1, 1]) / 2 * q for m, q in terms)
        theta = np.arctan2(sum(m[0, 1] * q for m, q in terms), z).ravel() / 2
        cos, sin, upper = np.cos(theta), np.sin(theta), []
        for psi in states:
            checkpoint()
            grid = np.zeros((math.prod(self.shape), 4))
            grid[self.kept] = psi.reshape(4, -1).T
            for turn in turns:  # each pass turns the first axis and moves it to the end
                grid = grid.reshape(len(turn), -1).T @ turn
            first, second = grid.reshape(2, 2, -1).swapaxes(0, 1)
            upper.append(((cos * first + sin * second) ** 2).sum())
        return np.array(upper)


def _propagate(hamiltonian: sparse.csr_array, start: int, times: Array) -> Array:
    """The basis state `start` at every time, (times, 2, size), up to a phase.

    exp(-i a H) = sum_k (2 - [k = 0]) (-i)^k J_k(a) T_k(H). The vectors T_k(H) psi are real and the
    same for all times, so they are computed once.
    """
    size = hamiltonian.shape[0]
    checks.within_limit("array elements", len(times) * size, "ask for fewer times")
    one = sparse.eye_array(size, format="csr")
    hamiltonian = hamiltonian - hamiltonian.diagonal().min() * one
    ends = eigsh(
        hamiltonian, 2, which="BE", tol=1e-3, v0=np.cos(np.arange(size)), return_eigenvectors=False
    )
    radius = 0.52 * np.ptp(ends)
    twice = (hamiltonian - ends.mean() * one) * (2 / radius)
    checks.within_limit("steps", radius * times[-1], "ask for shorter times")
    angle = radius * times[-1]
    states = np.zeros((2, len(times), size))  # real and imaginary parts
    older, last = np.zeros(size), np.eye(1, size, start)[0]
    for first in range(0, int(angle + 8 * angle ** (1 / 3)) + 6, BLOCK):
        checkpoint()
        order, vectors = np.arange(first, first + BLOCK), np.empty((BLOCK, size))
        for k in order:
            vectors[k - first] = last
            older, last = last, twice @ last - older if k else twice @ last / 2
        weights = (
            (2 - (order == 0)) * (-1) ** ((order + 1) // 2) * jv(order, radius * times[:, None])
        )
        states[0] += weights[:, 0::2] @ vectors[0::2]
        states[1] += weights[:, 1::2] @ vectors[1::2]
    return states.swapaxes(0, 1)

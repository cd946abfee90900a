"""The adiabatic populations of a wave function that is held in a basis of oscillator states.

The adiabatic states depend on q, so the populations are integrals over a grid. Each mode's nodes are
evenly spaced quantiles of a logistic distribution, which is about as wide as the packet and has longer
tails. Once the nodes are shifted at random, such a sum has no bias, however coarse the grid and however
narrow a crossing. So a few coarse grids do, and their spread is the whole error.
"""

import functools
import math

import numpy as np
from scipy.special import logit

from shsim import interrupts
from shsim.checks import Array
from shsim.quantum.hermite import oscillator_functions
from shsim.quantum.oscillators.basis import Basis
from shsim.quantum.problem import Problem, Sampled
from shsim.quantum.reached import Reached
from shsim.quantum.sampling import REPLICATES, doubling_points, noise_bound

WIDTH = 0.8  # the scale of the logistic distribution, over the root mean square of Q
LEAST_NODES = 2000  # in a grid, since a smaller one is no quicker
HELD = 2**22  # numbers in the wave functions that are put on a grid together
MOST_WORK = 60.0  # after which the shifts are not doubled again


def adiabatic_populations(
    problem: Problem, reached: Reached, basis: Basis, history: Array, aim: float
) -> tuple[Sampled, float]:
    """The populations of `history` (times, states, size), and the work that they took.

    The shifts are doubled at those times at which the noise is still above the `aim`.
    """
    grids = _Grids(reached, basis, history)
    sums = np.zeros((REPLICATES, len(history), reached.model.states))
    noisy = np.arange(len(history))
    work = 0.0
    for shifts in doubling_points(len(basis.shape), 1):
        batches = grids.batches(history, noisy)
        jobs = [functools.partial(grids.sums, batches, own) for own in shifts.transpose(1, 2, 0)]
        sums[:, noisy] += problem.side_by_side(jobs)
        work += shifts[0].size * grids.work(len(noisy))

        # A grid's norm is not quite 1, and the populations are ratios of the sums over all grids.
        norms = sums.sum(axis=2, keepdims=True)
        values = sums.sum(axis=0) / norms.sum(axis=0)
        noise = noise_bound((sums - values * norms) / norms.mean(axis=0))
        noisy = np.flatnonzero(noise.max(axis=1) > aim)
        if not noisy.size or work > MOST_WORK * problem.options.effort:
            break
    return Sampled(values, noise), work


class _Grids:
    def __init__(self, reached: Reached, basis: Basis, history: Array) -> None:
        self.reached = reached
        self.basis = basis
        # <Q^2> and <P^2> are each about <n> + 1/2. A grid must span the one and resolve the other.
        quanta = [basis.quanta @ np.sum(np.abs(psi) ** 2, axis=0) for psi in history]
        variances = np.max(quanta, axis=0) + 0.5
        self.widths = WIDTH * np.sqrt(variances)
        counts = 2 * variances + 2
        counts *= max(LEAST_NODES / counts.prod(), 1) ** (1 / len(counts))
        self.counts = np.round(counts).astype(int)
        self.size = math.prod(self.counts.tolist())

    def work(self, times: int) -> float:
        """For one grid."""
        states = self.reached.model.states
        diagonalising = self.size * (1e-7 if states == 2 else 1.5e-7 * states**2)
        transforming = 1e-8 * times * len(self.reached.states) * (self.size + self.basis.size)
        return 1e-3 + 3e-5 * sum(self.basis.shape) + diagonalising + transforming

    def batches(self, history: Array, rows: Array) -> list[Array]:
        """Those rows of `history`, a few at a time, as real arrays (size, states, times, 2)."""
        numbers = 2 * history.shape[1] * max(self.size, self.basis.size)
        together = max(HELD // numbers, 1)
        parts = np.split(rows, range(together, len(rows), together))
        return [history[part].T.copy()[..., None].view(np.float32) for part in parts]

    def sums(self, batches: list[Array], shifts: Array) -> Array:
        """|psi|^2 on each adiabat (times, adiabats), summed over a grid for each row of `shifts`."""
        return np.sum([self._on_one_grid(batches, shift) for shift in shifts], axis=0)

    def _on_one_grid(self, batches: list[Array], shift: Array) -> Array:
        basis = self.basis
        reached = self.reached
        axes, functions = zip(
            *map(_axis, basis.shape, self.counts, self.widths, shift), strict=True
        )
        nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(self.size, -1)
        positions = (nodes + basis.centre) / np.sqrt(reached.frequencies)
        adiabats = reached.adiabats(reached.model.hamiltonian(positions)).T.copy()
        sums = []
        for psi in batches:
            interrupts.checkpoint()
            on_grid = basis.on_grid(psi, functions).reshape(self.size, len(reached.states), -1)
            amplitudes = (adiabats @ on_grid).reshape(self.size, -1)
            squares = np.einsum("xc,xc->c", amplitudes, amplitudes)
            sums.append(squares.reshape(reached.model.states, -1, 2).sum(axis=2, dtype=float).T)
        return np.concatenate(sums)


def _axis(levels: int, count: int, width: float, shift: float) -> tuple[Array, Array]:
    """One mode's nodes, and its functions (nodes, levels) there, times the roots of the weights."""
    quantiles = (np.arange(count) + shift) / count
    nodes = width * logit(quantiles)
    weights = width / (count * quantiles * (1 - quantiles))
    functions = np.sqrt(weights)[:, None] * oscillator_functions(levels, nodes)
    functions[np.abs(functions) < 1e-10] = 0  # denormal numbers are very slow
    return nodes, functions.astype(np.float32, order="C")

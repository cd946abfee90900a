"""What a basis of oscillator states leaves out, measured at its edge.

H takes each product i at the edge out of the basis, with a matrix element of the size g_i. The basis
reflects that part, and so shifts each level by about the sum of g_i |psi_i|^2, which is the flux into
the edge. Let F_n be its integral over time for the diabat n, whose population is at most P_n. Three
things then put the density matrix in error:

- The weight W at the edge, which stands in for what lies beyond.
- Interference: of the reflected amplitude sqrt(W) with the rest, and of levels whose phases have drifted
  by F_n. It averages out if the start is spread over many levels. So it is weighted by the inverse
  participation ratio, which is the mean over time of the survival probability |<psi(0)|psi(t)>|^2.
- A resonance that the shift hides. A state that is coupled by V and detuned by d = F_n / (P_n t) holds
  P_n = (V / d)^2, and could have held (V t)^2 = F_n^2 / P_n. This sees a state that stays almost empty.
"""

import numpy as np

from shsim.checks import Array
from shsim.quantum.oscillators.basis import Basis
from shsim.quantum.reached import Reached

# This factor on the flux was found against dense diagonalisation. It is large since a wave function has
# a node just beyond the edge, and so shows less weight there than it should have.
DEPLETION = 30.0


class Edge:
    """It watches one run from the wave function `start` (states, size)."""

    def __init__(self, basis: Basis, reached: Reached, start: Array) -> None:
        self.start = start.astype(np.complex64)
        leaks = _leaks(basis, reached)
        outermost = basis.room < basis.steps.max()
        self.products = np.flatnonzero(outermost | leaks.any(axis=0))
        self.leaks = leaks[:, self.products]
        self.outermost = outermost[self.products]
        # A product counts for each mode by the share of its room that this mode takes up.
        used = basis.quanta[:, self.products].T * basis.steps
        self.shares = used / used.sum(axis=1, keepdims=True)  # (products, modes)

        self.time = 0.0
        self.survival = 1.0
        self.summed_survival = 0.0  # its integral over time
        self.weights = np.zeros(len(basis.shape))  # the largest so far
        self.drifts = np.zeros((len(reached.states), len(basis.shape)))
        self.populations = np.full(len(reached.states), 1e-300)  # the largest so far

    def watch(self, time: float, psi: Array) -> Array:
        """Take in the next wave function (states, size), and return the error so far, by mode."""
        probabilities = np.abs(psi[:, self.products].astype(complex)) ** 2
        weights = (probabilities.sum(axis=0) * self.outermost) @ self.shares
        self.weights = np.maximum(self.weights, weights)
        self.drifts += (time - self.time) * (probabilities * self.leaks) @ self.shares
        self.populations = np.maximum(self.populations, np.vecdot(psi, psi).real)
        survival = float(abs(np.vdot(self.start, psi))) ** 2
        self.summed_survival += (time - self.time) * (self.survival + survival) / 2
        self.survival = survival
        self.time = time

        amplitudes = self.weights / np.sqrt(self.weights.sum() + 1e-300)
        interference = amplitudes + DEPLETION * self.drifts.sum(axis=0)
        mean_survival = self.summed_survival / time if time else 0
        hidden_resonances = (self.drifts.sum(axis=1) / self.populations) @ self.drifts
        return self.weights + mean_survival * interference + hidden_resonances


def _leaks(basis: Basis, reached: Reached) -> Array:
    """The norm of what H takes out of the basis from each product (states, size), an energy.

    Of a quadratic term, this counts the part that raises both modes. That is its largest.
    """
    roots = np.sqrt(reached.frequencies)
    pairs, matrices = reached.quadratic
    curvatures = matrices / roots[pairs].prod(axis=1)[:, None, None]
    slopes = reached.linear / roots[:, None, None]
    slopes += np.multiply.outer(reached.frequencies * basis.centre, np.eye(len(reached.states)))
    for own, other in (pairs.T, pairs.T[::-1]):
        np.add.at(slopes, own, curvatures * basis.centre[other, None, None])

    raised = (basis.quanta + 1) / 2  # the square of the element of Q that adds a quantum
    squares = np.sum(slopes**2, axis=1).T @ (raised * (basis.room < basis.steps[:, None]))
    for (j, k), curvature in zip(pairs, curvatures, strict=True):
        leaves = basis.room < basis.steps[j] + basis.steps[k]
        twice_raised = raised[j] * (raised[k] + (j == k) / 2)
        squares += np.outer(np.sum(curvature**2, axis=0), twice_raised * leaves)
    return np.sqrt(squares)

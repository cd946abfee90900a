"""Products of oscillator states, one for each dimensionless mode Q = sqrt(w) q.

The basis holds the products with sum_j n_j / top_j <= 1, about a centre. So it is a simplex, which for
several modes is far smaller than the box of all products.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import gammaln, softmax, xlogy

from shsim.checks import Array
from shsim.quantum.reached import Reached


class Extent(NamedTuple):
    centre: tuple[float, ...]  # of each mode's oscillator, as a Q
    tops: tuple[float, ...]  # the most quanta that each mode can have alone

    def __str__(self) -> str:
        return f"a basis for {len(self.tops)} modes of up to {max(self.tops):.0f} quanta"

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of levels of each mode, which is the shape of the box of all products."""
        return tuple(int(top) + 1 for top in self.tops)


class Basis:
    def __init__(self, extent: Extent) -> None:
        self.centre = np.array(extent.centre)
        self.shape = extent.shape
        self.box_size = math.prod(self.shape)
        fractions = [np.arange(int(top) + 1) / top for top in extent.tops]
        self.kept = np.flatnonzero(functools.reduce(np.add.outer, fractions) <= 1)  # in the box
        self.size = len(self.kept)
        self.quanta = np.array(np.unravel_index(self.kept, self.shape))  # (modes, size)
        self.steps = 1 / np.array(extent.tops)  # the share of the simplex that one quantum takes
        self.room = 1 - self.steps @ self.quanta  # the share that each product leaves
        self.lowering = [self._lowering(mode) for mode in range(len(self.shape))]

    def _lowering(self, mode: int) -> sparse.csr_array:
        """a / sqrt(2). Lowering a kept product always gives a kept product."""
        excited = np.flatnonzero(self.quanta[mode])
        stride = math.prod(self.shape[mode + 1 :])
        lowered = np.searchsorted(self.kept, self.kept[excited] - stride)
        values = np.sqrt(self.quanta[mode, excited] / 2)
        return sparse.csr_array((values, (lowered, excited)), shape=(self.size, self.size))

    def hamiltonian(self, reached: Reached) -> sparse.csr_array:
        """H, up to a constant. Its rows hold all the products of the first diabat, then the next."""
        identity = sparse.eye_array(self.size, format="csr")
        free = sparse.diags_array(reached.frequencies @ self.quanta)
        positions = []
        for frequency, centre, lowering in zip(
            reached.frequencies, self.centre, self.lowering, strict=True
        ):
            from_centre = lowering + lowering.T
            free = free + frequency * centre * from_centre
            positions.append((from_centre + centre * identity) / math.sqrt(frequency))

        terms = [(np.eye(len(reached.states)), free), (reached.constant, identity)]
        terms += zip(reached.linear, positions, strict=True)
        for (j, k), matrix in zip(*reached.quadratic, strict=True):
            product = positions[j] @ positions[k]
            terms.append((matrix / 2, product + product.T))

        states = range(len(reached.states))
        nothing = sparse.csr_array(identity.shape)
        blocks = {
            (m, n): sum((matrix[m, n] * term for matrix, term in terms if matrix[m, n]), nothing)
            for m, n in itertools.combinations_with_replacement(states, 2)
        }
        rows = [[blocks[min(m, n), max(m, n)] for n in states] for m in states]
        return sparse.block_array(rows, format="csr")

    def coherent_state(self, position: Array, momentum: Array) -> Array:
        """The vibrational ground state, moved to a Q and a P in each mode."""
        alpha = (position - self.centre + 1j * momentum)[:, None] / math.sqrt(2)
        log_moduli = (xlogy(self.quanta, np.abs(alpha)) - gammaln(self.quanta + 1) / 2).sum(axis=0)
        if momentum.any():
            phases = np.exp(1j * (self.quanta * np.angle(alpha)).sum(axis=0))
        else:  # The phases are kept real, since a real start is half the work to propagate.
            phases = (np.sign(alpha.real) ** self.quanta).prod(axis=0)
        return np.sqrt(softmax(2 * log_moduli)) * phases

    def on_grid(self, psi: Array, functions: Sequence[Array]) -> Array:
        """Real wave functions (size, ...) on a product grid, from each mode's functions (nodes, levels).

        The modes are summed over one by one, from the last. Products that differ only in that mode
        follow each other, and all such runs of one length are taken together.
        """
        values = psi.reshape(self.size, -1)
        for runs, of_mode in zip(self._runs, reversed(functions), strict=True):
            count = sum(len(places) for places, _ in runs)
            summed = np.empty((count, len(of_mode), values.shape[1]), dtype=values.dtype)
            for places, rows in runs:
                summed[places] = of_mode[:, : rows.shape[1]] @ values.take(rows, axis=0)
            values = summed.reshape(count, -1)
        return values.reshape(-1, *psi.shape[1:])

    @functools.cached_property
    def _runs(self) -> list[list[tuple[Array, Array]]]:
        """For each mode from the last, and each length: which runs have it, and their rows (runs, length)."""
        by_mode = []
        quanta = self.quanta
        for mode in reversed(range(len(self.shape))):
            starts = np.flatnonzero(quanta[mode] == 0)
            lengths = np.diff(starts, append=quanta.shape[1])
            runs = []
            for length in np.unique(lengths):
                places = np.flatnonzero(lengths == length)
                runs.append((places, starts[places, None] + np.arange(length)))
            by_mode.append(runs)
            quanta = quanta[:, starts]
        return by_mode

    def mean_motion(self, psi: Array) -> Array:
        """<Q> + i <P> of each mode, for a wave function (states, size)."""
        columns = psi.T
        lowered = [np.vdot(columns, lowering @ columns) for lowering in self.lowering]
        return self.centre + 2 * np.array(lowered)

    def squared_momenta(self, psi: Array) -> Array:
        """<P^2> = <n> + 1/2 - Re <a a> of each mode."""
        columns = psi.T
        quanta = self.quanta @ np.sum(np.abs(psi) ** 2, axis=0)
        twice_lowered = [
            np.vdot(columns, lowering @ (lowering @ columns)) for lowering in self.lowering
        ]
        return quanta + 0.5 - 2 * np.real(twice_lowered)

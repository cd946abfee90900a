"""Products of oscillator states, one for each dimensionless mode Q = sqrt(w) q.

The basis holds the products with sum_j n_j / top_j <= 1, about a centre. So it is a simplex, which for
several modes is far smaller than the box of all products.
"""

import functools
import math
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
        tops = np.array(extent.tops)[:, None]
        fractions = [np.arange(int(top) + 1) / top for top in extent.tops]
        self.kept = np.flatnonzero(functools.reduce(np.add.outer, fractions) <= 1)  # in the box
        self.size = len(self.kept)
        self.quanta = np.array(np.unravel_index(self.kept, self.shape))  # (modes, size)

        # A product is at the edge for a mode if it has no room for one more quantum of that mode. It
        # counts there by the share of the room that the mode takes up.
        used = self.quanta / tops
        self.edge = np.where(used.sum(axis=0) + 1 / tops > 1, used, 0)  # (modes, size)
        self.lowering = [self._lowering(mode) for mode in range(len(tops))]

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
            product = (positions[j] @ positions[k] + positions[k] @ positions[j]) / 2
            terms.append((matrix, product))
        return sum(
            sparse.kron(sparse.csr_array(matrix), nuclear, "csr") for matrix, nuclear in terms
        )

    def coherent_state(self, position: Array, momentum: Array) -> Array:
        """The vibrational ground state, moved to a Q and a P in each mode."""
        alpha = (position - self.centre + 1j * momentum)[:, None] / math.sqrt(2)
        log_moduli = (xlogy(self.quanta, np.abs(alpha)) - gammaln(self.quanta + 1) / 2).sum(axis=0)
        if momentum.any():
            phases = np.exp(1j * (self.quanta * np.angle(alpha)).sum(axis=0))
        else:  # The phases are kept real, since a real start is half the work to propagate.
            phases = (np.sign(alpha.real) ** self.quanta).prod(axis=0)
        return np.sqrt(softmax(2 * log_moduli)) * phases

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

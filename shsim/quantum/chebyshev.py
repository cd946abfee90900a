"""exp(-i H t) for a real, sparse H. It takes no steps in time, so no level is ever detuned by one."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh
from scipy.special import jv

from shsim import checks, interrupts
from shsim.checks import Array

BLOCK = 32  # Chebyshev vectors held at a time
HELD = 2**24  # numbers in the wave functions held at a time


class Propagator:
    def __init__(self, hamiltonian: sparse.csr_array, progress: bool) -> None:
        """`twice` is H, shifted and scaled to lie within +-2, and 2 stands for the energy `radius`."""
        self.size, self.progress = hamiltonian.shape[0], progress
        one, start = sparse.eye_array(self.size, format="csr"), np.cos(np.arange(self.size))
        hamiltonian = hamiltonian - hamiltonian.diagonal().min() * one
        if self.size > 100:
            ends = eigsh(hamiltonian, 2, which="BE", tol=1e-2, v0=start)[0]
        else:
            ends = np.linalg.eigvalsh(hamiltonian.toarray())[[0, -1]]
        self.radius = 0.52 * np.ptp(ends) + 1e-100
        self.twice = (hamiltonian - ends.mean() * one) * (2 / self.radius)
        self.twice.indices, self.twice.indptr = sparse.safely_cast_index_arrays(self.twice)

    def evolve(self, psi: Array, times: Array) -> Iterator[Array]:
        """The real `psi` at each time, up to a phase. A small H is quicker to diagonalise."""
        angles, now = self.radius * times, 0.0
        work = angles[-1] * (self.twice.nnz + 10**4 + 1000 * len(times))
        if self.size < 4000 and self.size**2 * (self.size / 5 + 2 * len(times)) < work:
            levels, states = np.linalg.eigh(self.twice.toarray() / 2)
            for turned in (psi @ states * np.exp(-1j * levels * angle) for angle in angles):
                yield states @ turned.real + 1j * (states @ turned.imag)
            return
        checks.within_limit("steps", angles[-1], "ask for shorter times")
        checks.announce_wait(work / 1e9, "ask for shorter times, or keep fewer modes")
        groups = min(math.ceil(len(times) * self.size / HELD), len(times))
        for some in np.array_split(angles, groups):
            starts = (psi.real, psi.imag) if now else (psi.real,)
            parts = [self._series(start, some - now) for start in starts]
            for real, *imaginary in zip(*parts, strict=True):
                yield (psi := real + 1j * sum(imaginary))
            now = some[-1]

    def _series(self, start: Array, angles: Array) -> Iterator[Array]:
        """exp(-i a H) = sum_k (2 - [k = 0]) (-i)^k J_k(a) T_k(H), for each angle a as its sum ends.

        The vectors T_k(H) psi are real and the same for all angles, so they are computed once.
        """
        parts, vectors = np.zeros((2, len(angles), self.size)), np.empty((BLOCK, self.size))
        older, last, ends, done = 0 * start, start, angles + 8 * angles ** (1 / 3) + 6, 0
        for first in interrupts.shown(range(0, int(ends[-1]) + 1, BLOCK), "block", self.progress):
            order = np.arange(first, first + BLOCK)
            for k in order:
                interrupts.checkpoint()
                vectors[k - first] = last
                older, last = last, self.twice @ last - older if k else self.twice @ last / 2
            factors = (2 - (order == 0)) * (-1) ** ((order + 1) // 2)
            weights = factors * jv(order, angles[done:, None])
            for odd, part in enumerate(parts):
                part[done:] += weights[:, odd::2].copy() @ vectors[odd::2]
            while done < len(angles) and ends[done] < first + BLOCK:
                yield parts[0, done] + 1j * parts[1, done]
                done += 1

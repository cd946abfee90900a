"""exp(-i H t) for a real, sparse H. It takes no steps in time, so no level is ever detuned by one."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, eigsh
from scipy.special import jv

from shsim import interrupts
from shsim.checks import Array

BLOCK = 64  # Chebyshev vectors held at a time
HELD = 2**24  # numbers in the wave functions held at a time
TINY = 1e-15  # added before rounding to single precision, whose denormal numbers are very slow
LARGEST_DENSE = 4000  # states, to diagonalise


def series_work(size: float, elements: float, radians: float, times: int) -> float:
    """The work for a real start. `radians` is the duration times half the width of the spectrum."""
    return 1e-9 * (radians + 30) * (elements + 10**4 + times * (1000 + size / 20))


def dense_work(size: float, times: int) -> float:
    return 1e-9 * size**2 * (size / 5 + 2 * times) if size < LARGEST_DENSE else math.inf


class Propagator:
    def __init__(self, hamiltonian: sparse.csr_array, progress: bool) -> None:
        self.size = hamiltonian.shape[0]
        self.progress = progress
        identity = sparse.eye_array(self.size, format="csr")
        hamiltonian = hamiltonian - hamiltonian.diagonal().min() * identity
        ends = _ends_of_spectrum(hamiltonian)
        # The series needs x = (H - middle) / radius to lie within +-1, and its recurrence uses 2 x.
        self.radius = 0.52 * np.ptp(ends) + 1e-100
        self.twice_x = (hamiltonian - ends.mean() * identity) * (2 / self.radius)
        self.twice_x.indices, self.twice_x.indptr = sparse.safely_cast_index_arrays(self.twice_x)

    def work(self, times: Array) -> float:
        series = series_work(self.size, self.twice_x.nnz, self.radius * times[-1], len(times))
        return min(series, dense_work(self.size, len(times)))

    def evolve(self, psi: Array, times: Array) -> Iterator[Array]:
        """`psi` at each time, up to a phase. A small H is quicker to diagonalise."""
        angles = self.radius * times
        if self.work(times) == dense_work(self.size, len(times)):
            return self._by_diagonalisation(psi, angles)
        return self._by_series(psi, angles)

    def _by_diagonalisation(self, psi: Array, angles: Array) -> Iterator[Array]:
        levels, states = np.linalg.eigh(self.twice_x.toarray() / 2)
        initial = psi.real @ states + 1j * (psi.imag @ states)
        for angle in angles:
            turned = initial * np.exp(-1j * levels * angle)
            yield states @ turned.real + 1j * (states @ turned.imag)

    def _by_series(self, psi: Array, angles: Array) -> Iterator[Array]:
        """Too many times to hold at once are taken in groups, each from the end of the one before."""
        groups = min(math.ceil(len(angles) * self.size / HELD), len(angles))
        angle_done = 0.0
        for group in np.array_split(angles, groups):
            from_real = self._series(psi.real, group - angle_done)
            from_imaginary = self._series(psi.imag, group - angle_done) if psi.imag.any() else None
            for psi in from_real:
                if from_imaginary is not None:
                    psi = psi + 1j * next(from_imaginary)
                yield psi
            angle_done = group[-1]

    def _series(self, start: Array, angles: Array) -> Iterator[Array]:
        """exp(-i a x) = sum_k f_k (-i)^k J_k(a) T_k(x), with f_0 = 1 and otherwise f_k = 2.

        The vectors T_k(x) start are real, and the same for every angle a, so they are computed once.
        Each angle's wave function is yielded as soon as its Bessel functions J_k have died out.
        Only the recurrence needs double precision, since the rounding of the sums does not build up.
        """
        real_parts = np.zeros((len(angles), self.size), dtype=np.float32)
        imaginary_parts = np.zeros((len(angles), self.size), dtype=np.float32)
        last_orders = angles + 8 * angles ** (1 / 3) + 6
        vectors = np.empty((BLOCK, self.size), dtype=np.float32)
        polynomials = self._polynomials(start)
        done = 0  # angles
        blocks = range(0, int(last_orders[-1]) + 1, BLOCK)
        for first in interrupts.shown(blocks, "Exact (oscillator basis), blocks", self.progress):
            for row in range(BLOCK):
                interrupts.checkpoint()
                vectors[row] = next(polynomials) + TINY
            orders = np.arange(first, first + BLOCK)
            # (-i)^k is this sign for an even order, and i times it for an odd one.
            signs = (-1) ** ((orders + 1) // 2)
            weights = np.where(orders == 0, 1, 2) * signs * jv(orders, angles[done:, None])
            weights = (weights + TINY).astype(np.float32)
            real_parts[done:] += weights[:, 0::2].copy() @ vectors[0::2]
            imaginary_parts[done:] += weights[:, 1::2].copy() @ vectors[1::2]
            while done < len(angles) and last_orders[done] < first + BLOCK:
                yield real_parts[done] + 1j * imaginary_parts[done]
                done += 1

    def _polynomials(self, start: Array) -> Iterator[Array]:
        """T_k(x) start for k = 0, 1, 2, ..., by T_(k+1) = 2 x T_k - T_(k-1)."""
        previous = start.astype(float)
        yield previous
        current = self.twice_x @ previous / 2
        while True:
            yield current
            previous, current = current, self.twice_x @ current - previous


def _ends_of_spectrum(hamiltonian: sparse.csr_array) -> Array:
    size = hamiltonian.shape[0]
    if size <= 100:
        return np.linalg.eigvalsh(hamiltonian.toarray())[[0, -1]]
    try:
        return eigsh(hamiltonian, 2, which="BE", tol=1e-2, v0=np.cos(np.arange(size)))[0]
    except ArpackError:
        largest_row = abs(hamiltonian).sum(axis=1).max()  # Gershgorin's bound is wider, but certain
        return np.array([-largest_row, largest_row])

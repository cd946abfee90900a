"""The error that a few exponentials cause by standing for a bath's true correlation function.

The system is solved twice in a theory that costs next to nothing, once with each function, and the
difference is the estimate. The theory need not be accurate, only about as sensitive as the truth. It is
secular Redfield theory in the eigenstates a, b of the system, with the cumulant for their dephasing:

- Populations follow the golden rule. With G the Laplace transform of C, the mean rate from a to b up to
  the time t is about 2 A_ab^2 Re G(2 / t - i w_ab). The line-shape function is blind to that.
- A coherence decays as exp(-(A_aa - A_bb)^2 g(t)), and by the lifetimes of both states. That is exact
  if the coupling A commutes with the system. Only while a coherence lives does an error of g count.
- A slow or strong force x mixes the two states. Their gap then has the squared slope 4 A_ab^2 m in x,
  where m = 4 A_ab^2 x^2 / (w_ab^2 + 4 A_ab^2 x^2). That adds to the dephasing, and only the share
  1 - m of an error in the golden rule counts.

Every coherence is taken to start at 1/2, since a slow transfer hangs on those that are never seen.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from shsim.checks import Array
from shsim.quantum.hierarchy.correlation import Correlation
from shsim.quantum.hierarchy.fit import Lines
from shsim.quantum.hierarchy.quadrature import TrueCorrelation

MOST_TIMES = 64  # of those of the run, at which the line shape is compared


class Dynamics(NamedTuple):
    rates: Array  # (windows, from, to)
    populations: Array  # (windows, to, from)
    coherences: Array  # (times, states, states)


class Mismatch:
    def __init__(
        self, truth: TrueCorrelation, hamiltonian: Array, operators: Array, times: Array
    ) -> None:
        self.run_times = times
        levels, eigenstates = np.linalg.eigh(hamiltonian)
        operators = eigenstates.T @ operators @ eigenstates
        self.gaps = levels[:, None] - levels
        self.squared_couplings = np.sum(operators**2, axis=0) * (1 - np.eye(len(levels)))
        self.coupled = self.squared_couplings > 1e-24 * np.sum(operators**2)
        self.mixing = self._mixing(truth)

        slopes = np.einsum("baa->ba", operators)
        squares = np.sum(slopes**2, axis=0)
        self.dephasing = np.sum((slopes[:, :, None] - slopes[:, None]) ** 2, axis=0)
        self.dephasing += 4 * self.squared_couplings * self.mixing
        # The phase of g turns a coherence by this. It also damps the bath's force on a mixed state.
        self.shifts = np.maximum(np.abs(squares[:, None] - squares), self.dephasing)

        self.windows = self._windows(truth)
        stride = math.ceil(len(times) / MOST_TIMES)
        early_times = np.outer(self.windows, [0.5, 0.63, 0.8, 1]).ravel()
        self.times = np.union1d(times[1::stride], early_times)
        transforms = [truth.transform(gap, 2 / self.windows) for gap in self.gaps[self.coupled]]
        self.true = self._dynamics(truth.line_shape(self.times), np.array(transforms))

    def lines(self) -> Lines:
        """One at 0, as wide as the last coherence is short-lived, and one for each transition."""
        alive = np.abs(self.true.coherences).max(axis=(1, 2)) > 0.05
        lifetime = self.times[alive].max(initial=self.times[0])
        rates = self.true.rates[-1] + self.true.rates[-1].T + 1 / self.windows[-1]
        downwards = np.tril(self.coupled)
        return Lines(
            frequencies=np.append(0, self.gaps[downwards]),
            widths=np.append(1 / lifetime, rates[downwards]),
            strengths=np.append(self.shifts.max() + 1e-30, self.squared_couplings[downwards]),
        )

    def _mixing(self, truth: TrueCorrelation) -> Array:
        """m for each pair of states. The modes that are slower than a gap w have x^2 = w |G(w)|."""
        mixing = np.zeros(self.gaps.shape)
        if self.coupled.any():
            gaps = np.abs(self.gaps[self.coupled]) + 1 / truth.duration
            pull = 4 * self.squared_couplings[self.coupled] * np.abs(truth.transform(0, gaps))
            mixing[self.coupled] = pull / (gaps + pull)
        return mixing

    def _windows(self, truth: TrueCorrelation) -> Array:
        """Times that double up to the end of the run, from one at which the bath has done little."""
        strength = max(self.dephasing.max(), self.squared_couplings.sum(axis=1).max())
        windows = truth.duration / 2.0 ** np.arange(40)
        exponents = strength * windows * np.abs(truth.transform(0, 2 / windows))
        return windows[np.count_nonzero(exponents[:-1] > 0.03) :: -1]

    def errors(self, correlation: Correlation) -> Array:
        """The largest error of an element of the density matrix, up to each time of the run."""
        points = 2 / self.windows - 1j * self.gaps[self.coupled][:, None]
        with np.errstate(all="ignore"):  # a poor fit can grow without bound
            found = self._dynamics(
                correlation.line_shape(self.times), correlation.transform(points)
            )
            in_populations = np.abs(found.populations - self.true.populations) * (1 - self.mixing)
            in_coherences = np.abs(found.coherences - self.true.coherences)
        return np.maximum(
            self._at_run_times(self.windows, in_populations),
            self._at_run_times(self.times, in_coherences),
        )

    def _dynamics(self, line_shape: Array, transforms: Array) -> Dynamics:
        """`transforms` has G for each coupled pair of states and each window."""
        half_rates = np.zeros((len(self.windows), *self.gaps.shape), dtype=complex)
        half_rates[:, self.coupled] = transforms.T * self.squared_couplings[self.coupled]
        self_energies = half_rates.sum(axis=2)
        identity = np.eye(len(self.gaps))
        generators = 2 * (half_rates.mT - self_energies[:, None] * identity).real
        populations = expm(self.windows[:, None, None] * generators)

        nearest = np.searchsorted(self.windows, self.times).clip(max=len(self.windows) - 1)
        decays = self.times[:, None] * self_energies[nearest]
        exponents = (1 - self.mixing) * (decays[:, :, None] + decays[:, None].conj())
        exponents += np.multiply.outer(line_shape.real, self.dephasing)
        exponents += 1j * np.multiply.outer(line_shape.imag, self.shifts)
        return Dynamics(2 * half_rates.real, populations, np.triu(np.exp(-exponents), 1) / 2)

    def _at_run_times(self, times: Array, errors: Array) -> Array:
        largest = np.fmin(errors.max(axis=(1, 2)), 1)
        so_far = np.maximum.accumulate(largest)
        return np.interp(self.run_times, np.append(0, times), np.append(0, so_far))

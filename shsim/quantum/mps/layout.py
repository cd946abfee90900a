"""A chain of oscillators laid out as the sites of a matrix product state, with a basis on each."""

import functools
import math
from typing import TypeVar

import numpy as np
from scipy.linalg import expm

from shsim.checks import Array
from shsim.models.vibronic import QuadraticTerms
from shsim.quantum.mps import measurement, mpo, residuals, sites
from shsim.quantum.mps.chain import Chain, arrangement, strengths, transformed
from shsim.quantum.problem import Curves
from shsim.quantum.reached import Reached
from shsim.quantum.swings import swings

Item = TypeVar("Item")


class Layout:
    """Whatever is given or returned for each oscillator is in the chain's order, not the sites'."""

    def __init__(self, chain: Chain, reached: Reached, duration: float) -> None:
        self.chain = chain
        self.reached = reached
        self.strengths = strengths(chain, reached, duration)
        self.order, self.electrons = arrangement(chain, self.strengths)
        self.linear = reached.among_states(chain.linear)
        self.states = len(reached.states)
        # The most quanta that one term of H adds to each oscillator.
        first, second = chain.quadratic.pairs.T
        self.reaches = 1 + np.isin(np.arange(len(self.order)), first[first == second])

        # Any diabat may fill. A coupling between two pushes the mode either way, but only while it acts.
        diagonal_forces = -np.einsum("knn->nk", self.linear)
        self.centres, amplitudes = swings(chain.frequencies, diagonal_forces, chain.start, duration)
        self.amplitudes = np.maximum(amplitudes, np.minimum(self.strengths / 2, 1.5))

    def squeezing(self, duration: float) -> Array:
        """The most quanta that any diabat's quadratic terms, by themselves, put into each oscillator."""
        count = len(self.order)
        quanta = np.zeros(count)
        if not len(self.chain.quadratic.pairs):
            return quanta
        curvatures = 2 * self.reached.among_states(self.chain.quadratic.in_full(count))
        frequencies = np.diag(self.chain.frequencies)
        nothing = np.zeros((count, count))
        probes = 16
        for curvature in np.einsum("jknn->njk", curvatures):
            # These are Hamilton's equations for (Q, P), whose solution carries the covariances along.
            equations = np.block([[nothing, frequencies], [-frequencies - curvature, nothing]])
            with np.errstate(all="ignore"):
                step = expm(equations * duration / probes)
                flow = step
                for _ in range(probes):
                    variances = np.sum(flow**2, axis=1) / 2
                    quanta = np.fmax(quanta, (variances[:count] + variances[count:] - 1) / 2)
                    flow = step @ flow
        return quanta

    def by_site(self, of_oscillators: list[Item], of_electrons: Item) -> list[Item]:
        items = [of_oscillators[k] for k in self.order]
        items.insert(self.electrons, of_electrons)
        return items

    def by_oscillator(self, of_sites: list[Item]) -> list[Item]:
        items = of_sites[: self.electrons] + of_sites[self.electrons + 1 :]
        return [items[place] for place in np.argsort(self.order)]

    def site_sizes(self, levels: tuple[int, ...]) -> list[int]:
        return self.by_site(list(levels), self.states)

    @functools.cached_property
    def hamiltonian(self) -> list[Array]:
        """The Hamiltonian's coefficients on each site, from which `operator` makes its tensors."""
        count = len(self.order)
        pairs, matrices = self.chain.quadratic
        quadratic = QuadraticTerms(pairs, self.reached.among_states(matrices))
        frequencies = np.multiply.outer(self.chain.frequencies, np.eye(self.states))
        sums = [
            mpo.constant_term(self.reached.constant, count),
            mpo.single_terms(mpo.QUANTA, frequencies),
            mpo.single_terms(mpo.POSITION, self.linear),
            mpo.pair_terms(mpo.POSITION, quadratic, count),
        ]
        coefficients = mpo.compressed(sums, self.order, self.electrons)
        return mpo.with_quanta_apart(coefficients, self.electrons)

    @functools.cached_property
    def kinetic_energy(self) -> list[Array]:
        """The coefficients of the sum of p^2 / 2 over the model's modes, where p^2 = -(d / dq)^2."""
        modes = np.arange(len(self.chain.to_momentum))
        factors = np.multiply.outer(np.full(len(modes), -0.5), np.eye(self.states))
        squares = QuadraticTerms(np.column_stack([modes, modes]), factors)
        in_oscillators = transformed(squares, self.chain.to_momentum)
        terms = mpo.pair_terms(mpo.DERIVATIVE, in_oscillators, len(self.order))
        return mpo.compressed([terms], self.order, self.electrons)

    def operator(self, coefficients: list[Array], levels: tuple[int, ...]) -> list[Array]:
        """The tensors of a matrix product operator, with so many levels for each oscillator."""
        local = list(map(sites.oscillator_operators, levels, self.centres))
        return mpo.on_sites(
            coefficients, self.by_site(local, sites.electronic_operators(self.states))
        )

    def initial_state(self, levels: tuple[int, ...], precision: type) -> list[Array]:
        """A product of coherent states and the electrons' amplitudes, in which every bond is 1."""
        alphas = (self.chain.start - self.centres) / math.sqrt(2)
        coherent_states = []
        for count, alpha in zip(levels, alphas, strict=True):
            down = sites.lowering(count)
            in_levels = expm(alpha * down.T - np.conj(alpha) * down)[:, 0]
            coherent_states.append(in_levels @ sites.grid(count)[1])
        factors = self.by_site(coherent_states, self.reached.amplitudes)
        return [factor.reshape(1, -1, 1).astype(precision) for factor in factors]

    def measure(self, tensors: list[Array]) -> tuple[Curves, Array]:
        """The density matrix and the modes' means, and the share that each oscillator's basis lacks."""
        densities = measurement.site_densities(tensors)
        in_levels = []
        for density in self.by_oscillator(densities):
            _, to_levels = sites.grid(len(density))
            in_levels.append(to_levels @ density @ to_levels.T)
        lowered = [
            density.diagonal(-1) @ np.arange(1, len(density)) ** 0.5 for density in in_levels
        ]
        motion = self.centres + math.sqrt(2) * np.array(lowered)  # Q + i P
        row = {
            "density": densities[self.electrons],
            "position": self.chain.to_position @ motion.real,
            "momentum": self.chain.to_momentum @ motion.imag,
        }
        occupations = [np.diag(density).real for density in in_levels]
        return row, np.array(list(map(residuals.beyond_the_edge, occupations, self.reaches)))

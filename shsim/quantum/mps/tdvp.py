"""The one-site time-dependent variational principle, for a matrix product state.

The integrator is that of J. Haegeman and others, Phys. Rev. B 94, 165116 (2016). By itself it cannot add
a state to a bond, and a molecule's symmetry then locks each bond into what the first step happened to put
there. So each sweep replaces a bond's emptiest states by those into which the Hamiltonian drives it. That
is the controlled bond expansion of J.-W. Li, A. Gleis and J. von Delft, Phys. Rev. Lett. 133, 026401
(2024), with the random projection of I. P. McCulloch and J. J. Osborne, arXiv:2403.00562.

The indices are named as in `environment`.
"""

import functools
from collections.abc import Callable

import numpy as np

from shsim.checks import Array
from shsim.quantum.mps.environment import Environment, bond_hamiltonian, mirrored, site_hamiltonian
from shsim.quantum.mps.sites import Operator

FEW_KRYLOV_VECTORS = 5  # up to so many, Taylor's series is a good enough judge of the error
MOST_KRYLOV_VECTORS = 24
FRESH_SHARE = 1 / 8  # of a bond's states, which are chosen afresh in each sweep
FEWEST_FRESH = 3


def kept_states(largest_bond: int) -> int:
    """How many of a bond's states last from one sweep to the next."""
    return largest_bond - max(int(FRESH_SHARE * largest_bond), FEWEST_FRESH)


class Evolution:
    """A state and its Hamiltonian. Between steps, all tensors but the first are right-orthonormal."""

    def __init__(
        self, tensors: list[Array], hamiltonian: list[Array], largest_bond: int, accuracy: float
    ) -> None:
        """`accuracy` is that of each local exponential. The tensors' type sets the precision."""
        self.tensors = tensors
        self.accuracy = accuracy
        self.kept_states = kept_states(largest_bond)
        self.fresh_states = largest_bond - self.kept_states
        # For each bond, the sum of the norms of all that has been cut from it.
        self.discarded = np.zeros(len(tensors) - 1)
        self.generator = np.random.default_rng(0)
        self.hamiltonian = Operator.of(hamiltonian, tensors[0].real.dtype)
        self.operators, self.mirrored_operators = self.hamiltonian
        # Bond i lies left of site i, and holds the environment that faces the site in progress.
        self.environments = [Environment.at_the_end(tensors[0].dtype)] * (len(tensors) + 1)
        self._mirror()
        for site in range(len(tensors) - 1):
            self._take_into_environment(site)
        self._mirror()

    def step(self, dt: float) -> None:
        """There and back again, which makes the step symmetric, and so of second order."""
        for _ in range(2):
            self._sweep(dt / 2)
            self._mirror()

    def _mirror(self) -> None:
        """Turn the chain round, so that one sweep from left to right serves both directions."""
        self.tensors = mirrored(self.tensors)
        self.environments.reverse()
        self.discarded = self.discarded[::-1]
        self.operators, self.mirrored_operators = self.mirrored_operators, self.operators

    def _sweep(self, dt: float) -> None:
        """Move each site forward in time, and then the bond to its right backward."""
        for site, operator in enumerate(self.operators):
            left = self.environments[site].within
            right = self.environments[site + 1].within
            on_site = functools.partial(site_hamiltonian, left, operator, right)
            self.tensors[site] = exponential(on_site, self.tensors[site], dt, self.accuracy)
            if site == len(self.tensors) - 1:
                break

            bond = self._split(site)  # c b
            self._take_into_environment(site)
            on_bond = functools.partial(bond_hamiltonian, self.environments[site + 1].within, right)
            bond = exponential(on_bond, bond, -dt, self.accuracy)  # c b
            following = self.tensors[site + 1]  # b s d
            joined = bond @ following.reshape(len(following), -1)  # c (s d)
            self.tensors[site + 1] = joined.reshape(-1, *following.shape[1:])

    def _split(self, site: int) -> Array:
        """Make a site's tensor left-orthonormal, with a new bond c, and return the rest of it."""
        tensor = self.tensors[site]  # a s b
        a, levels, b = tensor.shape
        matrix = tensor.reshape(a * levels, b)  # (a s) b

        # The fullest states of the bond are kept. Their weights are squares, and need double precision.
        precise = matrix.astype(complex)
        weights, states = np.linalg.eigh(precise.conj().T @ precise)
        above_rounding = np.count_nonzero(weights > np.finfo(tensor.dtype).resolution ** 2)
        kept = precise @ states[:, -min(int(above_rounding), self.kept_states) :]  # (a s) kept

        # The fresh ones are those that H fills while it takes the right side out of the bond's states.
        leaving = self.environments[site + 1].leaving  # r w b
        room = self.tensors[site + 1][0].size - b  # for more states on the right side
        left = self.environments[site].within
        fresh = site_hamiltonian(left, self.operators[site], leaving, tensor)  # (a s) r

        orthonormal = np.linalg.qr(np.hstack([kept, fresh[:, :room]]))[0].astype(tensor.dtype)
        self.tensors[site] = orthonormal.reshape(a, levels, -1)
        bond = orthonormal.conj().T @ matrix  # c b
        self.discarded[site] += np.linalg.norm(matrix - orthonormal @ bond)
        return bond / np.linalg.norm(bond)

    def _take_into_environment(self, site: int) -> None:
        """Extend the left environment over a site whose tensor is left-orthonormal."""
        left = self.environments[site]
        left = left._replace(leaving=left.leaving[:0])
        self.environments[site + 1] = left.extended(
            self.operators[site], self.tensors[site], self.fresh_states, self.generator
        )


def exponential(
    hamiltonian: Callable[[Array], Array], start: Array, dt: float, accuracy: float
) -> Array:
    """exp(-i H dt) start, by Lanczos's method, for a `start` of norm 1."""
    vectors = np.empty((MOST_KRYLOV_VECTORS, start.size), dtype=start.dtype)
    vectors[0] = start.ravel()
    tridiagonal = np.zeros((MOST_KRYLOV_VECTORS, MOST_KRYLOV_VECTORS))
    last_term = 1.0  # the newest vector's weight in Taylor's series, which bounds its true one
    link = 0.0
    for count in range(1, MOST_KRYLOV_VECTORS):
        current = vectors[count - 1]
        residual = hamiltonian(current.reshape(start.shape)).ravel()
        energy = np.vdot(current, residual).real
        tridiagonal[count - 1, count - 1] = energy
        residual -= energy * current
        if count > 1:
            residual -= link * vectors[count - 2]
        link = float(np.vdot(residual, residual).real) ** 0.5
        tridiagonal[count, count - 1] = link
        np.multiply(residual, 1 / (link + 1e-30), out=vectors[count])
        last_term *= link * abs(dt) / count
        if last_term > accuracy and count < FEW_KRYLOV_VECTORS:
            continue
        # The newest vector is used without a further product, by taking its energy to be the last one.
        tridiagonal[count, count] = energy
        levels, states = np.linalg.eigh(tridiagonal[: count + 1, : count + 1])
        weights = states @ (np.exp(-1j * dt * levels) * states[0])
        if min(last_term, abs(weights[-1])) <= accuracy:
            return (weights.astype(start.dtype) @ vectors[: count + 1]).reshape(start.shape)
    halfway = exponential(hamiltonian, start, dt / 2, accuracy)
    return exponential(hamiltonian, halfway, dt / 2, accuracy)


def bond_dimensions(levels: list[int], largest: int) -> list[int]:
    """From the left end to the right one. Near an end, a smaller bond holds any state."""
    bonds = [1] + [largest] * (len(levels) - 1) + [1]
    for site, size in enumerate(levels):
        bonds[site + 1] = min(bonds[site + 1], bonds[site] * size)
    for site, size in reversed(list(enumerate(levels))):
        bonds[site] = min(bonds[site], bonds[site + 1] * size)
    return bonds

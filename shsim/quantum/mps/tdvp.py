"""The one-site time-dependent variational principle, for a matrix product state.

The integrator is that of J. Haegeman and others, Phys. Rev. B 94, 165116 (2016). By itself it cannot add
a state to a bond, and a molecule's symmetry then locks each bond into what the first step happened to put
there. So each sweep replaces a bond's emptiest states by those into which the Hamiltonian drives it. That
is the controlled bond expansion of J.-W. Li, A. Gleis and J. von Delft, Phys. Rev. Lett. 133, 026401
(2024), with the random projection of I. P. McCulloch and J. J. Osborne, arXiv:2403.00562. They look at
the two sites beside a bond. Here the projection covers the whole chain, since a term such as q_1 q_2
sigma_x changes three sites at once, however far apart, and nothing at all on any two of them.

The indices are named as in `environment`.
"""

import numpy as np

from shsim.checks import Array
from shsim.quantum.mps.environment import (
    Environment,
    bond_hamiltonian,
    driven,
    level_between,
    level_first,
    mirrored,
    site_hamiltonian,
)
from shsim.quantum.mps.lanczos import exponential
from shsim.quantum.mps.sites import Operator

FRESH_SHARE = 1 / 8  # of a bond's states, which are chosen afresh in each sweep
FEWEST_FRESH = 3
# A state of less weight is lost in the rounding of single precision, or of a Gram matrix in double.
LEAST_WEIGHT = 1e-13
FRESH_WEIGHT = 0.01  # the share of the least weight that a sweep must put into a fresh state


def kept_states(largest_bond: int) -> int:
    """How many of a bond's states last from one sweep to the next."""
    return largest_bond - max(int(FRESH_SHARE * largest_bond), FEWEST_FRESH)


class Evolution:
    """A state and its Hamiltonian. Between sweeps, all tensors but the first are right-orthonormal.

    The chain is turned round after each sweep, so that one from left to right serves both directions.
    """

    def __init__(
        self,
        tensors: list[Array],
        hamiltonian: list[Array],
        largest_bond: int,
        accuracy: float,
        least_rate: float = 0.0,
    ) -> None:
        """`accuracy` is that of each local exponential. The tensors' type sets the precision.

        A bond drops a state whose amplitude is less than what `least_rate` adds in one sweep.
        """
        self.tensors = tensors
        self.is_turned = False
        self.accuracy = accuracy
        self.least_rate = least_rate
        self.kept_states = kept_states(largest_bond)
        self.fresh_states = largest_bond - self.kept_states
        self.generator = np.random.default_rng(0)
        self.hamiltonian = Operator.of(hamiltonian, tensors[0].real.dtype)
        self.operators, self.mirrored_operators = self.hamiltonian
        self.cut_off = np.zeros(len(tensors) - 1)
        # Bond i lies left of site i, and holds the environment that faces the site in progress.
        self.environments = [Environment.at_the_end(tensors[0].dtype)] * (len(tensors) + 1)
        self._turn()
        for site in range(len(tensors) - 1):
            self._take_into_environment(site)
        self._turn()

    def state(self) -> list[Array]:
        """The tensors as the chain first lay, all but the first right-orthonormal."""
        if not self.is_turned:
            return list(self.tensors)
        tensors = []
        centre = self.tensors[0]
        for following in self.tensors[1:]:
            a, levels, b = centre.shape
            orthonormal, bond = np.linalg.qr(centre.reshape(-1, b))
            tensors.append(orthonormal.reshape(a, levels, -1))
            centre = _joined(bond, following)
        return mirrored([*tensors, centre])

    def discarded(self) -> Array:
        """For each bond, the sum of the norms of all that has been cut from it."""
        return np.array(self.cut_off[::-1] if self.is_turned else self.cut_off)

    def step(self, dt: float) -> None:
        """There and back again, which makes the step symmetric, and so of second order."""
        self.sweep(dt / 2)
        self.sweep(dt / 2)

    def sweep(self, dt: float) -> None:
        """Move each site forward in time, and then the bond to its right backward."""
        for site, operator in enumerate(self.operators):
            left = self.environments[site].within
            right = self.environments[site + 1].within
            on_site = site_hamiltonian(left, operator, right)
            moved = exponential(on_site, level_first(self.tensors[site]), dt, self.accuracy)
            self.tensors[site] = level_between(moved)
            if site == len(self.tensors) - 1:
                break

            bond = self._split(site, dt)  # c b
            self._take_into_environment(site)
            on_bond = bond_hamiltonian(self.environments[site + 1].within, right)
            bond = exponential(on_bond, bond, -dt, self.accuracy)  # c b
            self.tensors[site + 1] = _joined(bond, self.tensors[site + 1])
        self._turn()

    def _turn(self) -> None:
        self.tensors = mirrored(self.tensors)
        self.environments.reverse()
        self.cut_off = self.cut_off[::-1]
        self.operators, self.mirrored_operators = self.mirrored_operators, self.operators
        self.is_turned = not self.is_turned

    def _split(self, site: int, dt: float) -> Array:
        """Make a site's tensor left-orthonormal, with a new bond c, and return the rest of it."""
        tensor = self.tensors[site]  # a s b
        a, levels, b = tensor.shape
        matrix = tensor.reshape(a * levels, b).astype(complex)  # (a s) b
        least_weight = max((self.least_rate * dt) ** 2, LEAST_WEIGHT)
        kept, lost_weight = _fullest_states(matrix, self.kept_states, least_weight)  # (a s) kept
        self.cut_off[site] += lost_weight**0.5

        # The fresh states are those that H fills while it takes the right side out of the bond's.
        left = self.environments[site].within
        leaving = self.environments[site + 1].leaving
        filled = driven(left, self.operators[site], leaving, tensor)  # (a s) r
        bras = kept.conj().T
        for _ in range(2):  # The kept states are orthonormal only to the rounding of their weights.
            filled = filled - kept @ (bras @ filled)
        fresh, _ = _fullest_states(filled, self.fresh_states, FRESH_WEIGHT * least_weight / dt**2)

        orthonormal = np.concatenate([kept, fresh], axis=1).astype(tensor.dtype)  # (a s) c
        self.tensors[site] = orthonormal.reshape(a, levels, -1)
        bond = orthonormal.conj().T @ tensor.reshape(-1, b)  # c b
        return bond / np.linalg.norm(bond)

    def _take_into_environment(self, site: int) -> None:
        self.environments[site + 1] = self.environments[site].extended(
            self.operators[site], self.tensors[site], self.fresh_states, self.generator
        )


def _fullest_states(matrix: Array, most: int, least_weight: float) -> tuple[Array, float]:
    """The leading left singular vectors of a matrix, and the weight that they leave out."""
    weights, states = np.linalg.eigh(matrix.conj().T @ matrix)
    least_weight = max(least_weight, LEAST_WEIGHT * weights[-1])
    first = max(len(weights) - most, int(weights.searchsorted(least_weight, "right")))
    vectors = matrix @ (states[:, first:] / np.sqrt(weights[first:]))
    return vectors, abs(weights[:first].sum())


def _joined(bond: Array, tensor: Array) -> Array:
    joined = bond @ tensor.reshape(len(tensor), -1)  # c (s d)
    return joined.reshape(-1, *tensor.shape[1:])


def bond_dimensions(levels: list[int], largest: int) -> list[int]:
    """From the left end to the right one. Near an end, a smaller bond holds any state."""
    bonds = [1] + [largest] * (len(levels) - 1) + [1]
    for site, size in enumerate(levels):
        bonds[site + 1] = min(bonds[site + 1], bonds[site] * size)
    for site, size in reversed(list(enumerate(levels))):
        bonds[site] = min(bonds[site], bonds[site + 1] * size)
    return bonds

"""The error that a hierarchy causes by ending at some tier, from the weight that reaches that tier.

The numbers n_k are like the quanta of the bath's force, and the weight |rho_n|^2 like their probability.
An error must go down to the last tier and come back, so it is of the order of that tier's share of the
weight, as for a truncated basis. It takes as long to come back as to go down, so the share up to t / 2
gives the error at t. Two kinds of weight are followed, lest one hide the other:

- Coherences between the eigenstates of a coupling A are the part [A, rho_n], which alone acts on the
  tier above. They flow out of the tier N at sqrt(N + 1) times the rate at which they leave the first,
  so about sqrt(N + 1) / 2 times its share is what the last tier has wrongly turned back.
- Populations displace the force. That matters only as far as they can be transferred, which by the time
  t is at most V t, if V couples the eigenstates of A.

Shares do not shrink with V. So they see a transfer that never begins because the hierarchy is too
shallow to reach the crossing, although two such hierarchies would agree with each other.
"""

import numpy as np
from scipy import sparse

from shsim.checks import Array
from shsim.quantum.hierarchy.equations import commutator


class LastTiers:
    """Those of the depth and of the depth of the minor terms, in that order."""

    def __init__(
        self, hamiltonian: Array, operators: Array, numbers: Array, is_minor: Array, depths: Array
    ) -> None:
        """`numbers` has a row for each rho_n, and `is_minor` says which of its columns are minor."""
        self.depths = depths
        deepest = numbers.sum(axis=1) == depths[0]
        deepest_minor = (numbers @ is_minor == depths[1]) & ~deepest
        self.members = np.array([np.ones(len(numbers)), deepest, deepest_minor])

        spreads = np.ptp(np.linalg.eigvalsh(operators), axis=1)
        operators = operators / spreads.max(initial=0)
        commutators = [commutator(operator) for operator in operators]
        stacked = sparse.vstack([sparse.csr_array((0, hamiltonian.size)), *commutators])
        self.coherent_part = sparse.csr_array(stacked.T @ stacked)
        transfers = hamiltonian @ operators - operators @ hamiltonian
        self.transfer = float(np.linalg.norm(transfers))

    def weights(self, y: Array) -> Array:
        """The weight of the coherences and then all weight, each in all tiers and in the last ones."""
        size = self.coherent_part.shape[0]
        matrices = y[: self.members.shape[1] * size].reshape(-1, size).T.copy()
        coherent = np.einsum("en,en->n", matrices, self.coherent_part @ matrices)
        whole = np.einsum("en,en->n", matrices, matrices)
        return np.concatenate([self.members @ coherent, self.members @ whole])

    def errors(self, probes: Array, weights: Array, times: Array) -> Array:
        """The error from each last tier at the `times`, from a row of `weights` at each probe."""
        largest = np.maximum.accumulate(np.abs(weights))
        halfway = largest[np.searchsorted(probes, times / 2)]
        coherent, whole = np.vsplit(halfway.T, 2)
        transferred = self.transfer * times
        at_stake = np.minimum(np.sqrt(coherent[0]) + transferred, 1)
        turned_back = np.sqrt(self.depths[:, None] + 1) / 2 * coherent[1:] / (coherent[0] + 1e-300)
        displaced = whole[1:] / whole[0]
        return np.maximum(at_stake * turned_back, np.minimum(transferred, 1) * displaced)

"""The oscillators that become the sites of the chain. Each starts in a pure, coherent state.

A warm mode of the frequency w is in a mixed state. It acts on everything else just as two cold
oscillators do, of the frequencies w and -w, if its Q is sqrt(1 + n) Q_+ + sqrt(n) Q_-, where n is its
mean number of quanta. That is thermofield dynamics: see R. Borrelli and M. F. Gelin, J. Chem. Phys. 145,
224101 (2016).
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from shsim.checks import Array
from shsim.models.spectra import mean_quanta
from shsim.models.vibronic import QuadraticTerms
from shsim.quantum.reached import Reached

NEGLECTED = 0.03  # the share of the tolerance that goes to taking cold modes for quite cold


class Chain(NamedTuple):
    """H = sum_k frequencies_k n_k + constant + sum_k linear_k Q_k + the quadratic terms.

    The modes are dimensionless, and the matrices have all the states of the model.
    """

    frequencies: Array  # (oscillators,) of either sign
    constant: Array
    linear: Array  # (oscillators, states, states)
    quadratic: QuadraticTerms
    start: Array  # (oscillators,) each one's Q + i P
    # The model's modes have q = to_position @ Q and p = to_momentum @ P.
    to_position: Array
    to_momentum: Array
    neglected_quanta: float  # the thermal ones of the modes that have no partner

    def potentials(self, positions: Array) -> Array:
        """The electronic matrix at each row of `positions` (points, oscillators)."""
        products = positions[:, self.quadratic.pairs].prod(axis=-1)
        quadratic = np.tensordot(products, self.quadratic.matrices, 1)
        return self.constant + np.tensordot(positions, self.linear, 1) + quadratic


def cold_chain(reached: Reached, tolerance: float) -> Chain:
    """A model's own modes, and a partner for each one that is warm enough to matter.

    The coldest modes start in their ground states. The chance that any of them should not is under the
    sum of their mean quanta, which therefore bounds the error of any probability, whatever H is.
    """
    model = reached.model
    roots = np.sqrt(model.frequencies)
    quanta = mean_quanta(model.frequencies, reached.start.temperature)
    coldest_first = np.argsort(quanta, kind="stable")
    cold = coldest_first[np.cumsum(quanta[coldest_first]) <= NEGLECTED * tolerance]
    neglected_quanta = float(quanta[cold].sum())
    quanta[cold] = 0
    warm = np.flatnonzero(quanta)

    own = np.diag(np.sqrt(1 + quanta))
    partners = np.diag(np.sqrt(quanta))[:, warm]
    to_position = np.hstack([own, partners]) / roots[:, None]
    to_momentum = np.hstack([own, -partners]) * roots[:, None]
    displacement = (reached.position * roots + 1j * reached.momentum / roots) / np.sqrt(1 + quanta)
    return Chain(
        frequencies=np.append(model.frequencies, -model.frequencies[warm]),
        constant=model.constant,
        linear=np.tensordot(to_position.T, model.linear, 1),
        quadratic=transformed(model.quadratic_terms, to_position),
        start=np.append(displacement, np.zeros(len(warm))),
        to_position=to_position,
        to_momentum=to_momentum,
        neglected_quanta=neglected_quanta,
    )


def transformed(terms: QuadraticTerms, transformation: Array) -> QuadraticTerms:
    """The same terms in Q, where q = transformation @ Q."""
    pairs = []
    matrices = []
    for (j, k), matrix in zip(*terms, strict=True):
        weights = np.outer(transformation[j], transformation[k])
        for pair in np.argwhere(weights):
            pairs.append(pair)
            matrices.append(weights[*pair] * matrix)
    if not pairs:
        return terms
    return QuadraticTerms.summed(np.array(pairs), np.array(matrices))


def strengths(chain: Chain, reached: Reached, duration: float) -> Array:
    """About how far apart the electronic states drive each oscillator within the run, as a Q."""
    spans = np.ptp(np.linalg.eigvalsh(reached.among_states(chain.linear)), axis=1)
    squared_forces = spans**2
    quadratic_sizes = np.abs(reached.among_states(chain.quadratic.matrices)).max(axis=(1, 2))
    for column in chain.quadratic.pairs.T:
        np.add.at(squared_forces, column, quadratic_sizes**2)
    return np.sqrt(squared_forces) / np.hypot(chain.frequencies, 2 / duration)


def arrangement(chain: Chain, strength: Array) -> tuple[Array, int]:
    """The oscillators from left to right, and how many of them lie left of the electrons' site.

    Entanglement has to pass through every bond between two sites, so the order decides how large the
    bonds must be. The strongest oscillators lie next to the electrons. Those that tune the diabats'
    energies lie on one side, and those that couple the diabats on the other: if the two kinds are
    mixed, fulvene needs four times the bond. A group that quadratic terms link stays together, which
    also keeps the operator small.
    """
    count = len(strength)
    linked = np.zeros((count, count), dtype=bool)
    linked[*chain.quadratic.pairs.T] = True
    _, group = connected_components(linked, directed=False)
    group_strength = np.bincount(group, strength**2)[group]
    outwards = np.lexsort((-strength, group, -group_strength))

    tuning = np.ptp(np.einsum("knn->kn", chain.linear), axis=1)
    coupling = 2 * np.abs(np.triu(chain.linear, 1)).max(axis=(1, 2))
    tunes = tuning > coupling
    group_tunes = np.bincount(group, tunes)[group] > 0
    every_other = np.argsort(outwards) % 2 == 0
    # The first of these ways to part them is taken that leaves neither side nearly empty.
    for on_the_right in (group_tunes, tunes, every_other):
        share = strength[on_the_right].sum() / (strength.sum() + 1e-300)
        if 0.1 < share < 0.9:
            break
    left = outwards[~on_the_right[outwards]]
    right = outwards[on_the_right[outwards]]
    return np.concatenate([left[::-1], right]), len(left)

"""Make a complex Hamiltonian real, where a change of its states' phases or spin components can.

Throughout, `matrices` (terms, states, states) are Hermitian, and are all in one unit of energy.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import polar

from shsim.checks import Array

Groups = list[list[int]]  # Every state is in one group, and may be combined with the others in it.

PRINTING_NOISE = 1e-4  # This part of the largest imaginary term is the rounding of a printed file.
ARITHMETIC_NOISE = 1e-6  # This part of the rounding is what a change of basis leaves of a zero.


class RealForm(NamedTuple):
    matrices: Array
    mixed: Groups  # These are the states that were combined in a way that the file did not foresee.


def find_real_form(
    matrices: Array,
    rounding: float,
    spin_basis: Array | None = None,
    labels: Sequence[str] | None = None,
) -> RealForm | None:
    """The matrices in a basis in which they are real, or None if there is none.

    The file's own states are tried first, then the rows of `spin_basis`, and then any combinations
    of states that look like the components of one multiplet.
    """
    allowed = rounding + PRINTING_NOISE * np.abs(matrices.imag).max()
    mixed = []
    real = _real_by_phases(matrices, allowed)
    if real is None and spin_basis is not None:
        real = _real_by_phases(spin_basis @ matrices @ spin_basis.T, allowed)
    if real is None:
        real, groups = _real_by_least_mixing(
            matrices, _multiplets(matrices, allowed, labels), allowed
        )
        mixed = [group for group in groups if len(group) > 1]
    if real is None:
        return None
    return RealForm(np.where(np.abs(real) > ARITHMETIC_NOISE * rounding, real, 0.0), mixed)


def _real_by_phases(matrices: Array, allowed: float) -> Array | None:
    """Change the states' phases. The result is None if an imaginary part above `allowed` remains."""
    strongest_terms = np.abs(matrices).argmax(axis=0, keepdims=True)
    couplings = np.take_along_axis(matrices, strongest_terms, axis=0)[0]
    phases = _phases(couplings)
    turned = matrices * np.exp(1j * (phases - phases[:, None]))
    if np.abs(turned.imag).max() > allowed:
        return None
    return turned.real


def _phases(couplings: Array) -> Array:
    """Each state in turn makes real its strongest coupling to the states whose phases are fixed."""
    phases = np.zeros(len(couplings))
    fixed = np.arange(len(couplings)) == 0
    while not fixed.all():
        strengths = np.where(np.outer(fixed, ~fixed), np.abs(couplings), -1)
        anchor, state = np.unravel_index(strengths.argmax(), strengths.shape)
        # The angle is taken modulo pi, so that a real coupling keeps its sign.
        phases[state] = phases[anchor] - np.angle(couplings[anchor, state]) % np.pi
        fixed[state] = True
    return phases


def _multiplets(matrices: Array, allowed: float, labels: Sequence[str] | None) -> Groups:
    """Group the states that have one potential and are not coupled, as a multiplet's components are."""

    def alike(first: int, second: int) -> bool:
        if labels is not None and labels[first] != labels[second]:
            return False
        splitting = np.abs(matrices[:, first, first] - matrices[:, second, second]).max()
        coupling = np.abs(matrices[:, first, second]).max()
        return max(splitting, coupling) <= allowed

    groups: Groups = []
    for state in range(matrices.shape[-1]):
        fitting = [group for group in groups if all(alike(state, other) for other in group)]
        if fitting:
            fitting[0].append(state)
        else:
            groups.append([state])
    return groups


def _real_by_least_mixing(
    matrices: Array, groups: Groups, allowed: float
) -> tuple[Array | None, Groups]:
    """Combine states within `groups`, but leave alone each state that can be. Return the groups too."""
    real = _real_by_mixing(matrices, groups, allowed)
    if real is None:
        return None, groups
    for state in range(matrices.shape[-1]):
        if [state] in groups:
            continue
        without_state = [[other for other in group if other != state] for group in groups]
        finer_groups = [*without_state, [state]]
        finer_real = _real_by_mixing(matrices, finer_groups, allowed)
        if finer_real is not None:
            real = finer_real
            groups = finer_groups
    return real, groups


def _real_by_mixing(matrices: Array, groups: Groups, allowed: float) -> Array | None:
    """Combine states within `groups`, and change their phases. The result is None if that fails.

    The matrices are real in some basis if they have a symmetry of time reversal: a symmetric unitary
    U with H U = U conj(H) for each of them. The eigenvectors of U can be taken real, and they are
    that basis but for their phases.
    """
    violations, candidates = _candidate_reversals(matrices, groups)
    # A strict tolerance respects the weakest couplings, and a lax one forgives a file's rounding.
    for tolerance in (allowed / 100, allowed, 10 * allowed):
        symmetries = candidates[violations <= tolerance]
        # Each symmetry may act on only some of the states, but a random sum of them acts on all.
        angles = np.random.default_rng(0).uniform(0, 2 * np.pi, len(symmetries))
        reversal = np.tensordot(np.exp(1j * angles), symmetries, axes=1)
        basis = np.zeros(reversal.shape)
        for group in groups:
            block = np.ix_(group, group)
            basis[block] = _real_eigenvectors(reversal[block])
        real = _real_by_phases(basis @ matrices @ basis.T, allowed)
        if real is not None:
            return real
    return None


def _candidate_reversals(matrices: Array, groups: Groups) -> tuple[Array, Array]:
    """The norms of H U - U conj(H), and the U that make them least.

    Each U is symmetric, has the norm 1, and connects only the states of one group with each other.
    """
    states = matrices.shape[-1]
    identity = np.eye(states)
    units = []
    for group in groups:
        for place, first in enumerate(group):
            for second in group[place:]:
                unit = np.zeros((states, states))
                unit[first, second] = unit[second, first] = 1
                units.append(unit.ravel() / np.linalg.norm(unit))
    space = np.array(units)

    # The diagonals are equal within a group, so they commute with U and would only add rounding.
    couplings = matrices * (1 - identity)
    # On the flattened U, the map is A = kron(H, 1) - kron(1, H). This sums A^2 over the matrices.
    squares = (couplings @ couplings).sum(axis=0)
    crossed = np.einsum("kac,kbd->abcd", couplings, couplings, optimize=True).reshape(states**2, -1)
    squared_map = np.kron(squares, identity) + np.kron(identity, squares) - 2 * crossed

    squared_norms, vectors = np.linalg.eigh(space @ squared_map @ space.T)
    candidates = (vectors.T @ space).reshape(-1, states, states)
    return np.sqrt(np.abs(squared_norms)), candidates


def _real_eigenvectors(symmetric: Array) -> Array:
    """The eigenvectors of a symmetric matrix's unitary part, as real rows.

    For M_s = -1 and 1 they are the difference and then the sum, as in a template.
    """
    unitary, _ = polar(symmetric)
    # Its real and imaginary parts commute, so almost any blend of them has their common eigenvectors.
    _, columns = np.linalg.eigh(unitary.real + np.e * unitary.imag)
    rows = columns.T * np.where(columns[-1] < 0, -1, 1)[:, None]
    return rows[np.argsort(np.abs(rows.sum(axis=1)))]

"""Give degenerate states a definite basis, so that the eigenvalue solver does not pick one at random."""

import numpy as np

from shsim.checks import Array


def resolution(mass: float, span: float) -> float:
    """A gap that no packet can tell from zero: over one crossing it is a phase of 0.1 / (p span)."""
    return 0.1 / (mass * span**2)


def lift_degeneracy(matrices: Array, unresolved: float, rounding: float) -> Array:
    """The matrices (nodes, states, states), with degenerate states split by a tenth of `unresolved`.

    The split follows the order of the diabats. Degenerate channels are therefore the diabats, and
    the adiabats turn smoothly into them as the coupling dies out. `rounding` is the noise of an
    element. Matrices that are degenerate only at crossings are returned as they are.
    """
    gaps = np.diff(np.linalg.eigvalsh(matrices), axis=1)
    degenerate = gaps.min(axis=1) < unresolved
    at_a_bound = degenerate[0] or degenerate[-1]
    if not at_a_bound and degenerate.mean() < 0.01:
        return matrices

    matrices = matrices.copy()
    _remove_faint_splitting(matrices, unresolved)
    _remove_faint_splitting(matrices[::-1], unresolved)
    split = max(unresolved / 10, 1e3 * rounding)
    states = matrices.shape[1]
    return matrices + split * np.diag(np.arange(states))


def _remove_faint_splitting(matrices: Array, unresolved: float) -> None:
    """Make the states that are degenerate at the first node exactly so near it. This works in place.

    What is left there of their own splitting would otherwise still mix them. The correction fades out
    where that splitting first becomes large enough to resolve.
    """
    levels, vectors = np.linalg.eigh(matrices[0])
    group_starts = np.flatnonzero(np.diff(levels) >= unresolved) + 1
    for group in np.split(vectors, group_starts, axis=1):
        size = group.shape[1]
        block = group.T @ matrices @ group
        trace = np.trace(block, axis1=1, axis2=2)
        splitting = block - trace[:, None, None] * np.eye(size) / size
        largest_so_far = np.maximum.accumulate(np.abs(splitting).max(axis=(1, 2)))
        resolved = np.minimum(largest_so_far / (2 * unresolved), 10)
        share_removed = np.exp(-(resolved**8))
        matrices -= share_removed[:, None, None] * (group @ splitting @ group.T)

"""Give degenerate states a definite basis, so that the eigenvalue solver does not pick one at random."""

import numpy as np

from shsim.checks import Array


def resolution(mass: float, bounds: tuple[float, float]) -> float:
    """A gap that no packet can tell from zero: over one crossing it is a phase of 0.1 / (p span)."""
    return 0.1 / (mass * (bounds[1] - bounds[0]) ** 2)


def lift_degeneracy(matrices: Array, unresolved: float, rounding: float) -> Array:
    """The matrices (nodes, states, states), with degenerate states split by a tenth of `unresolved`.

    The split follows the order of the diabats. Degenerate channels are therefore the diabats, and
    the adiabats turn smoothly into them as the coupling dies out. `rounding` is the noise of an
    element. Matrices that are degenerate only at crossings are returned as they are.
    """
    states = matrices.shape[1]
    close = np.diff(np.linalg.eigvalsh(matrices), axis=1) < unresolved
    if not close[[0, -1]].any() and close.any(axis=1).mean() < 0.01:
        return matrices
    matrices = matrices.copy()
    for inward in (matrices, matrices[::-1]):
        levels, vectors = np.linalg.eigh(inward[0])
        for group in np.split(vectors, np.flatnonzero(np.diff(levels) >= unresolved) + 1, axis=1):
            # Near the bound, what is left of the group's own splitting would still mix its states.
            block, size = group.T @ inward @ group, group.shape[1]
            block -= np.trace(block, axis1=1, axis2=2)[:, None, None] * np.eye(size) / size
            so_far = np.maximum.accumulate(np.abs(block).max(axis=(1, 2)))
            fade = np.exp(-(np.minimum(so_far / (2 * unresolved), 10) ** 8))
            inward -= fade[:, None, None] * (group @ block @ group.T)
    return matrices + max(unresolved / 10, 1e3 * rounding) * np.diag(np.arange(states))

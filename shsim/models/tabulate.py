"""Sample a user's Hamiltonian on a grid fine enough to stand in for it."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from shsim import checks
from shsim.checks import Array

Hamiltonian = Callable[[float], Any]

FIRST_CELLS, MOST_CELLS = 2**12, 2**16
TOLERANCE = 1e-4  # of the largest variation of any element


class OnArrays(functools.partial[Array]):
    """One of the package's own Hamiltonians, which takes many positions at once."""


def tabulate(hamiltonian: Hamiltonian, bounds: tuple[float, float]) -> Array:
    """Matrices (nodes, states, states) on an even grid from one bound to the other."""
    states, cells = len(_matrix(hamiltonian, bounds[0], None)), FIRST_CELLS
    while True:
        x = np.linspace(*bounds, cells + 1)
        if isinstance(hamiltonian, OnArrays):
            matrices = hamiltonian(x)
        else:
            matrices = np.array([_matrix(hamiltonian, at, states) for at in x.tolist()])
        matrices = symmetric("hamiltonian(x)", matrices, lambda k, x=x: f" at x = {x[k]:.6g}")  # type: ignore[misc]
        bend = np.abs(np.diff(matrices, 2, axis=0)).max(axis=(1, 2))
        if bend.max() / 8 <= TOLERANCE * np.ptp(matrices, axis=0).max() + 1e-12:
            return matrices
        if cells >= MOST_CELLS:
            raise ValueError(
                f"hamiltonian(x) jumps near x = {x[bend.argmax() + 1]:.6g}, or changes faster than "
                f"{cells:,} points can follow. Make it continuous there, or narrow the bounds."
            )
        cells *= 2


def symmetric(name: str, matrices: Array, where: Callable[[int], str]) -> Array:
    """A stack of matrices, checked to be finite and symmetric. `where(k)` locates the k-th."""
    if (bad := np.flatnonzero(~np.isfinite(matrices).all(axis=(1, 2)))).size:
        raise ValueError(f"{name} is not finite{where(bad[0])}. Mend the singularity or overflow.")
    size = np.abs(matrices).max(axis=(1, 2), keepdims=True)  # rounding goes by the whole matrix
    difference = np.abs(matrices - matrices.mT)
    skew = difference > 1e-13 + 1e-12 * size + 1e-9 * np.abs(matrices)
    if skew.any():
        # The largest difference shows the mistake. The first is often in a tail, and looks like rounding.
        worst = np.where(skew, difference, 0).argmax()
        k, m, n = map(int, np.unravel_index(worst, skew.shape))
        raise ValueError(
            f"{name} is not symmetric{where(k)}: [{m}, {n}] is {matrices[k, m, n]:.10g} but "
            f"[{n}, {m}] is {matrices[k, n, m]:.10g}. Give both the same value."
        )
    return (matrices + matrices.mT) / 2


def _matrix(hamiltonian: Hamiltonian, x: float, states: int | None) -> Array:
    try:
        value = hamiltonian(x)
    except Exception as error:
        raise ValueError(
            f"hamiltonian(x) failed at x = {x:.6g} with {error!r}. It must take one float, "
            "anywhere within the bounds."
        ) from error
    try:
        matrix = np.asarray(value)
        if matrix.dtype == object:  # such as the numbers of sympy or mpmath
            matrix = np.vectorize(complex, [complex])(matrix)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.dtype.kind == "c" and matrix.imag.any():
        raise ValueError(f"hamiltonian(x) is not real at x = {x:.6g}. Use a real diabatic basis.")
    size = states or (len(matrix) if matrix.ndim else 0)
    if matrix.shape != (size, size) or size < 2 or matrix.dtype.kind not in "fiuc":
        raise ValueError(
            "hamiltonian(x) must return a square matrix of numbers, 2 x 2 or larger and of one "
            f"size throughout, but at x = {x:.6g} it returned {value!r:.80}."
        )
    checks.within_limit("states", size, "keep only the states that the energy can reach")
    return matrix.real.astype(float)

"""Sample a user's Hamiltonian on a grid fine enough to stand in for it."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from shsim import checks
from shsim.checks import Array

# It may return whatever numpy can read as a matrix, which includes those of sympy and mpmath.
Hamiltonian = Callable[[float], Any]

FIRST_CELLS = 2**12
MOST_CELLS = 2**16
TOLERANCE = 1e-4  # the error of linear interpolation, over the largest variation of any element


class OnArrays(functools.partial[Array]):
    """One of the package's own Hamiltonians, which takes many positions at once."""


def tabulate(hamiltonian: Hamiltonian, bounds: tuple[float, float]) -> Array:
    """Matrices (nodes, states, states) on an even grid from one bound to the other.

    The grid is refined until a straight line between neighbouring nodes follows the Hamiltonian.
    """
    left, right = bounds
    states = len(_checked_matrix(hamiltonian, left, states=None))
    cells = FIRST_CELLS
    while True:
        x = np.linspace(left, right, cells + 1)
        matrices = _sample(hamiltonian, x, states)
        second_differences = np.abs(np.diff(matrices, 2, axis=0)).max(axis=(1, 2))
        interpolation_error = second_differences.max() / 8
        variation = np.ptp(matrices, axis=0).max()
        if interpolation_error <= TOLERANCE * variation + 1e-12:
            return matrices
        if cells >= MOST_CELLS:
            roughest = x[second_differences.argmax() + 1]
            raise ValueError(
                f"hamiltonian(x) jumps near x = {roughest:.6g}, or changes faster than "
                f"{cells:,} points can follow. Make it continuous there, or narrow the bounds."
            )
        cells *= 2


def _sample(hamiltonian: Hamiltonian, x: Array, states: int) -> Array:
    if isinstance(hamiltonian, OnArrays):
        matrices = hamiltonian(x)
    else:
        matrices = np.array([_checked_matrix(hamiltonian, at, states) for at in x.tolist()])
    return symmetric("hamiltonian(x)", matrices, lambda node: f" at x = {x[node]:.6g}")


def symmetric(name: str, matrices: Array, where: Callable[[int], str]) -> Array:
    """A stack of matrices, checked to be finite and symmetric. `where(k)` locates the k-th."""
    finite = np.isfinite(matrices).all(axis=(1, 2))
    if not finite.all():
        first = int(finite.argmin())
        raise ValueError(f"{name} is not finite{where(first)}. Remove the singularity or overflow.")

    # An element's rounding error can be that of the largest element of its matrix.
    largest = np.abs(matrices).max(axis=(1, 2), keepdims=True)
    tolerance = 1e-13 + 1e-12 * largest + 1e-9 * np.abs(matrices)
    difference = np.abs(matrices - matrices.mT)
    asymmetric = difference > tolerance
    if asymmetric.any():
        # The largest difference shows the mistake. The first is often in a tail, and looks like rounding.
        worst = np.where(asymmetric, difference, 0).argmax()
        k, m, n = map(int, np.unravel_index(worst, matrices.shape))
        raise ValueError(
            f"{name} is not symmetric{where(k)}: [{m}, {n}] is {matrices[k, m, n]:.10g} but "
            f"[{n}, {m}] is {matrices[k, n, m]:.10g}. Give both the same value."
        )
    return (matrices + matrices.mT) / 2


def check_state_count(states: int) -> None:
    checks.within_limit("states", states, "keep only the states that the energy can reach")


def _checked_matrix(hamiltonian: Hamiltonian, x: float, states: int | None) -> Array:
    """The Hamiltonian at x, as a real square matrix. With `states=None` it may have any size."""
    try:
        value = hamiltonian(x)
    except Exception as error:
        raise ValueError(
            f"hamiltonian(x) failed at x = {x:.6g} with {error!r}. It must take one float, "
            "anywhere within the bounds."
        ) from error
    matrix = _as_array(value)
    if matrix.dtype.kind == "c" and matrix.imag.any():
        raise ValueError(f"hamiltonian(x) is not real at x = {x:.6g}. Use a real diabatic basis.")
    if states is None:
        states = len(matrix) if matrix.ndim > 0 else 0
    holds_numbers = matrix.dtype.kind in "fiuc"  # float, integer, unsigned or complex
    if matrix.shape != (states, states) or states < 2 or not holds_numbers:
        raise ValueError(
            "hamiltonian(x) must return a square matrix of numbers, 2 x 2 or larger and of one "
            f"size throughout, but at x = {x:.6g} it returned {value!r:.80}."
        )
    check_state_count(states)
    return matrix.real.astype(float)


def _as_array(value: object) -> Array:
    """`value` as an array, which is empty if numpy cannot read it."""
    try:
        array = np.asarray(value)
        if array.dtype == object:  # It may hold the numbers of sympy or mpmath.
            return np.vectorize(complex, otypes=[complex])(array)
    except (TypeError, ValueError):
        return np.empty(0)
    return array

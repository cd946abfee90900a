"""A vibronic Hamiltonian as a sum of "operators", and its value and its gradient at many points.

An operator is a sparse matrix times a sum of terms c q_j or c q_j q_k. All the modes of a bath share
one, so the cost of a step is linear in the number of terms, whatever the number of states.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from shsim.checks import Array
from shsim.kernels import rows
from shsim.kernels.jit import inline, piece
from shsim.models.vibronic import VibronicModel

NO_MODE = -1
SAME_MATRIX_DECIMALS = 13  # Scaled matrices that agree to so many decimals share an operator.


class Sparse(NamedTuple):
    """A matrix in the compressed sparse row format."""

    starts: Array  # where each row begins in the two arrays that follow, and where the last ends
    columns: Array
    values: Array


class Operators(NamedTuple):
    """The Hamiltonian, less its harmonic part.

    An "element" is a pair of states m <= n, and has the number m * states + n. The linear terms come
    before the quadratic ones, and there is exactly one for each mode.
    """

    constant: Array  # (states, states) with no trace
    terms: Sparse  # (operators, modes) the coefficient c of each term, in the column of its mode j
    second_modes: Array  # (terms,) the mode k of each term, or NO_MODE for a linear one
    elements: Sparse  # (operators, elements) the matrix of each operator
    shares: Sparse  # (elements, operators) the transpose of `elements`


def operators(model: VibronicModel) -> Operators:
    """Group the model's terms whose matrices are multiples of one another."""
    first_modes, second_modes, matrices = _terms(model)
    largest = np.abs(matrices).argmax(axis=1)
    coefficients = matrices[np.arange(len(matrices)), largest]
    matrices /= np.where(coefficients, coefficients, 1)[:, None]

    rounded = matrices.round(SAME_MATRIX_DECIMALS) + 0.0  # Adding zero turns -0.0 into 0.0.
    kinds = np.column_stack([second_modes != NO_MODE, rounded])
    _, examples, operator_of_term = np.unique(kinds, axis=0, return_index=True, return_inverse=True)
    operator_of_term = operator_of_term.ravel()
    order = np.argsort(operator_of_term, kind="stable")
    starts = np.searchsorted(operator_of_term[order], np.arange(len(examples) + 1))

    mean_energy = np.trace(model.constant) / model.states
    return Operators(
        constant=model.constant - mean_energy * np.eye(model.states),
        terms=Sparse(_unsigned(starts), _unsigned(first_modes[order]), coefficients[order]),
        second_modes=second_modes[order],
        elements=_sparse(matrices[examples]),
        shares=_sparse(matrices[examples].T),
    )


def _terms(model: VibronicModel) -> tuple[Array, Array, Array]:
    """The modes j and k of every term, and the elements of its matrix."""
    count = len(model.frequencies)
    pairs, quadratic = model.quadratic_terms
    linear_modes = np.column_stack([np.arange(count), np.full(count, NO_MODE)])
    first_modes, second_modes = np.vstack([linear_modes, pairs]).T
    matrices = np.triu(np.concatenate([model.linear, quadratic]))
    return first_modes, second_modes, matrices.reshape(len(matrices), -1)


def _sparse(matrix: Array) -> Sparse:
    packed = csr_array(matrix)
    return Sparse(_unsigned(packed.indptr), _unsigned(packed.indices), packed.data)


def _unsigned(indices: Array) -> Array:
    """An index with no sign spares a test in every lookup."""
    return indices.astype(np.uint64)


@inline
def _multiply_row(matrix: Sparse, row: int, vectors: Array, constant: float, out: Array) -> None:
    """Set `out` (n,) to `constant` plus one row of the matrix times `vectors` (columns, n)."""
    start = matrix.starts[row]
    stop = matrix.starts[row + 1]
    rows.combine(out, constant, matrix.values[start:stop], matrix.columns[start:stop], vectors)


@piece
def evaluate(h: Operators, q: Array, matrix: Array, sums: Array) -> None:
    """Set `matrix` (states, states, n) to the Hamiltonian at the positions q.

    `sums` (operators, n) is scratch, for the sum of each operator's terms.
    """
    terms = h.terms
    for operator in range(len(terms.starts) - 1):
        is_linear = h.second_modes[terms.starts[operator]] == NO_MODE
        if is_linear:
            _multiply_row(terms, operator, q, 0.0, sums[operator])
            continue
        rows.fill(sums[operator], 0.0)
        for term in range(terms.starts[operator], terms.starts[operator + 1]):
            j = terms.columns[term]
            k = h.second_modes[term]
            rows.add_product(sums[operator], terms.values[term], q[j], q[k])
    states = len(matrix)
    for n in range(states):
        for m in range(n + 1):
            _multiply_row(h.shares, m * states + n, sums, h.constant[m, n], matrix[m, n])
            if m != n and states > 2:  # With two states, nothing reads the lower triangle.
                rows.scale(matrix[n, m], 1.0, matrix[m, n])


@piece
def negative_gradient(
    h: Operators, q: Array, u: Array, v: Array, mean: bool, out: Array, density: Array, total: Array
) -> None:
    """Set `out` to -grad <u|H|v>, or with `mean` to -grad(<u|H|u> + <v|H|v>).

    The electronic vectors u and v, each (states, n), are held fixed. `density` (elements, n) is scratch
    for the weight of each element, and `total` (n,) for the weight of one operator.
    """
    states = len(u)
    ket_of_u = u if mean else v
    ket_of_v = v if mean else u
    weight = -1.0 if mean else -0.5  # Without `mean`, <u|H|v> and <v|H|u> are averaged.
    for n in range(states):
        for m in range(n + 1):
            element = m * states + n
            is_used = h.shares.starts[element] < h.shares.starts[element + 1]
            if is_used:
                factor = weight if m == n else 2 * weight  # The element (n, m) is not stored.
                _sum_of_products(density[element], factor, u[m], ket_of_u[n], v[m], ket_of_v[n])
    terms = h.terms
    for operator in range(len(terms.starts) - 1):
        _multiply_row(h.elements, operator, density, 0.0, total)
        for term in range(terms.starts[operator], terms.starts[operator + 1]):
            j = terms.columns[term]
            k = h.second_modes[term]
            c = terms.values[term]
            if k == NO_MODE:  # This term comes first for its mode, and overwrites the old gradient.
                rows.scale(out[j], c, total)
            elif k == j:
                rows.add_product(out[j], 2 * c, total, q[j])
            else:
                rows.add_product(out[j], c, total, q[k])
                rows.add_product(out[k], c, total, q[j])


@piece
def _sum_of_products(out: Array, factor: float, a: Array, b: Array, c: Array, d: Array) -> None:
    for i in range(out.size):
        out[i] = factor * (a[i] * b[i] + c[i] * d[i])


@piece
def negative_gradient_at(
    h: Operators, q: Array, u: Array, v: Array, out: Array, density: Array, i: int
) -> None:
    """Set `out` to -grad <u|H|v> for trajectory i alone, as a hop needs.

    The loops of `negative_gradient` would cost far more than their bodies for a single trajectory.
    """
    states = len(u)
    weights = density[:, 0]  # One column of the scratch serves all, and so stays in the cache.
    for n in range(states):
        for m in range(n + 1):
            weight = u[m, i] * v[n, i]
            if m != n:  # The element (n, m) is not stored.
                weight += u[n, i] * v[m, i]
            weights[m * states + n] = weight
    terms = h.terms
    elements = h.elements
    for operator in range(len(terms.starts) - 1):
        total = 0.0
        for entry in range(elements.starts[operator], elements.starts[operator + 1]):
            total -= elements.values[entry] * weights[elements.columns[entry]]
        for term in range(terms.starts[operator], terms.starts[operator + 1]):
            j = terms.columns[term]
            k = h.second_modes[term]
            c = terms.values[term]
            if k == NO_MODE:
                out[j, i] = c * total
            else:
                out[j, i] += c * total * q[k, i]
                out[k, i] += c * total * q[j, i]

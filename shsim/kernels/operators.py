"""A vibronic Hamiltonian as a sum of "operators", and its value and its gradient at many points.

An operator is a sparse matrix times a sum of terms c q_j or c q_j q_k. All the modes of a bath share
one, so a step is linear in the number of terms, whatever the number of states.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from shsim.checks import Array
from shsim.kernels import rows
from shsim.kernels.jit import inline, piece
from shsim.models.vibronic import VibronicModel

NO_MODE = -1


class Sparse(NamedTuple):
    """A matrix in the compressed sparse row format."""

    starts: Array
    columns: Array
    values: Array


class Operators(NamedTuple):
    """An "element" is a pair of states m <= n, with the number m * states + n."""

    constant: Array  # (states, states) with no trace
    terms: Sparse  # each operator's coefficients c, with the mode j as the column
    seconds: Array  # and the mode k. The linear terms come first, one for each mode, with NO_MODE
    elements: Sparse  # each operator's matrix
    shares: Sparse  # the transpose of that


def _sparse(matrix: Array) -> Sparse:
    packed = csr_array(matrix)
    return Sparse(packed.indptr.astype(np.uint64), packed.indices.astype(np.uint64), packed.data)


def operators(model: VibronicModel) -> Operators:
    states, count, (pairs, quadratic) = model.states, len(model.frequencies), model.quadratic_terms
    terms = np.vstack([np.column_stack([np.arange(count), np.full(count, NO_MODE)]), pairs])
    matrices = np.triu(np.concatenate([model.linear, quadratic])).reshape(len(terms), -1)
    coefficients = matrices[np.arange(len(terms)), np.abs(matrices).argmax(axis=1)]
    matrices /= np.where(coefficients, coefficients, 1)[:, None]
    keys = np.column_stack([terms[:, 1] != NO_MODE, matrices.round(13) + 0.0])
    _, first, operator = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(operator.ravel(), kind="stable")
    starts = np.searchsorted(operator.ravel()[order], np.arange(len(first) + 1))
    sums = Sparse(starts.astype(np.uint64), terms[order, 0].astype(np.uint64), coefficients[order])
    constant = model.constant - np.trace(model.constant) / states * np.eye(states)
    elements, shares = _sparse(matrices[first]), _sparse(matrices[first].T)
    return Operators(constant, sums, terms[order, 1], elements, shares)


@inline
def _apply(matrix: Sparse, row: int, first: float, source: Array, out: Array) -> None:
    start, stop = matrix.starts[row], matrix.starts[row + 1]
    rows.combine(out, first, matrix.values[start:stop], matrix.columns[start:stop], source)


@piece
def evaluate(h: Operators, q: Array, matrix: Array, sums: Array) -> None:
    """Fill `matrix` (states, states, n). `sums` (operators, n) is scratch."""
    starts, firsts, coefficients = h.terms
    for operator in range(len(starts) - 1):
        if h.seconds[starts[operator]] == NO_MODE:
            _apply(h.terms, operator, 0.0, q, sums[operator])
            continue
        rows.fill(sums[operator], 0.0)
        for term in range(starts[operator], starts[operator + 1]):
            j, k = firsts[term], h.seconds[term]
            rows.add_product(sums[operator], coefficients[term], q[j], q[k])
    for n in range(len(matrix)):
        for m in range(n + 1):
            _apply(h.shares, m * len(matrix) + n, h.constant[m, n], sums, matrix[m, n])
            if m != n and len(matrix) > 2:
                rows.scale(matrix[n, m], 1.0, matrix[m, n])


@piece
def _take_density(out: Array, factor: float, a: Array, b: Array, c: Array, d: Array) -> None:
    for i in range(out.size):
        out[i] = factor * (a[i] * b[i] + c[i] * d[i])


@piece
def negative_gradient(
    h: Operators, q: Array, vectors: Array, mean: bool, out: Array, work: Array
) -> None:
    """out = -grad <u|H|v>, or with `mean` -grad(<u|H|u> + <v|H|v>), for the fixed `vectors` u and v.

    Those are (2, states, n), and `work` is (states^2 + 1, n).
    """
    (starts, firsts, coefficients), u, v = h.terms, vectors[0], vectors[1]
    total, (a, b) = work[len(u) * len(u)], (u, v) if mean else (v, u)
    for n in range(len(u)):
        for m in range(n + 1):
            element, factor = m * len(u) + n, (1 + mean) * (1 + (m != n)) / -2
            if h.shares.starts[element] < h.shares.starts[element + 1]:
                _take_density(work[element], factor, u[m], a[n], v[m], b[n])
    for operator in range(len(starts) - 1):
        _apply(h.elements, operator, 0.0, work, total)
        for term in range(starts[operator], starts[operator + 1]):
            j, k, c = firsts[term], h.seconds[term], coefficients[term]
            if k == NO_MODE:
                rows.scale(out[j], c, total)
            else:
                rows.add_product(out[j], c * (1 + (j == k)), total, q[k])
            if k != NO_MODE and k != j:
                rows.add_product(out[k], c, total, q[j])


@piece
def negative_gradient_at(
    h: Operators, q: Array, u: Array, v: Array, out: Array, work: Array, i: int
) -> None:
    """The same for one trajectory, as at a hop, where a loop over a row would cost more than its body."""
    (starts, firsts, coefficients), density = h.terms, work[:, 0]
    for n in range(len(u)):
        for m in range(n + 1):
            density[m * len(u) + n] = u[m, i] * v[n, i] + (m != n) * u[n, i] * v[m, i]
    for operator in range(len(starts) - 1):
        total = 0.0
        for e in range(h.elements.starts[operator], h.elements.starts[operator + 1]):
            total -= h.elements.values[e] * density[h.elements.columns[e]]
        for term in range(starts[operator], starts[operator + 1]):
            j, k, c = firsts[term], h.seconds[term], coefficients[term]
            if k == NO_MODE:
                out[j, i] = c * total
            else:
                out[j, i] += c * total * q[k, i]
                out[k, i] += c * total * q[j, i]

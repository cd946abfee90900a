"""A vibronic Hamiltonian as a sum of "operators", and its value and its gradient at many points.

An operator is a sparse matrix times a sum of terms c q_j or c q_j q_k. All the modes of a bath share
one, so a step is linear in the number of terms, whatever the number of states.
"""

from typing import NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.kernels import rows
from shsim.kernels.jit import piece
from shsim.models.vibronic import VibronicModel

NO_MODE = -1


class Operators(NamedTuple):
    constant: Array  # (states, states) with no trace
    starts: Array  # (operators + 1, 2) each operator's first term, and its first element
    terms: Array  # (terms, 2) the modes of each term. The linear ones come first, one for each mode
    coefficients: Array  # (terms,)
    elements: Array  # (elements, 2) the states m <= n of each
    values: Array  # (elements,)


def operators(model: VibronicModel) -> Operators:
    states, count, (pairs, quadratic) = model.states, len(model.frequencies), model.quadratic_terms
    pairs, same = np.unique(np.sort(pairs), axis=0, return_inverse=True)
    merged = np.zeros((len(pairs), states, states))
    np.add.at(merged, same.ravel(), quadratic)
    terms = np.vstack([np.column_stack([np.arange(count), np.full(count, NO_MODE)]), pairs])
    matrices = np.triu(np.concatenate([model.linear, merged])).reshape(len(terms), -1)
    coefficients = matrices[np.arange(len(terms)), np.abs(matrices).argmax(axis=1)]
    matrices /= np.where(coefficients, coefficients, 1)[:, None]
    keys = np.column_stack([terms[:, 1] != NO_MODE, matrices.round(13) + 0.0])
    _, first, operator = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(operator.ravel(), kind="stable")
    owner, places = np.nonzero(matrices[first])
    numbers = np.arange(len(first) + 1)
    return Operators(
        model.constant - np.trace(model.constant) / states * np.eye(states),
        np.column_stack([np.searchsorted(of, numbers) for of in (operator.ravel()[order], owner)]),
        terms[order],
        coefficients[order],
        np.column_stack(np.divmod(places, states)),
        matrices[first][owner, places],
    )


@piece
def evaluate(h: Operators, q: Array, matrix: Array, total: Array) -> None:
    """Fill the upper triangle of `matrix` (states, states, n). `total` (n,) is filled here."""
    for n in range(len(matrix)):
        for m in range(n + 1):
            rows.fill(matrix[m, n], h.constant[m, n])
    for operator in range(len(h.starts) - 1):
        rows.fill(total, 0.0)
        for term in range(h.starts[operator, 0], h.starts[operator + 1, 0]):
            j, k, c = h.terms[term, 0], h.terms[term, 1], h.coefficients[term]
            if k == NO_MODE:
                rows.add_scaled(total, c, q[j])
            else:
                rows.add_product(total, c, q[j], q[k])
        for e in range(h.starts[operator, 1], h.starts[operator + 1, 1]):
            rows.add_scaled(matrix[h.elements[e, 0], h.elements[e, 1]], h.values[e], total)


@piece
def negative_gradient(h: Operators, q: Array, u: Array, v: Array, out: Array, total: Array) -> None:
    """out = -grad <u|H|v>, at fixed electronic states u and v (states, n). `total` is filled here."""
    for operator in range(len(h.starts) - 1):
        rows.fill(total, 0.0)
        for e in range(h.starts[operator, 1], h.starts[operator + 1, 1]):
            m, n = h.elements[e, 0], h.elements[e, 1]
            rows.add_product(total, -h.values[e], u[m], v[n])
            if m != n:
                rows.add_product(total, -h.values[e], u[n], v[m])
        for term in range(h.starts[operator, 0], h.starts[operator + 1, 0]):
            j, k, c = h.terms[term, 0], h.terms[term, 1], h.coefficients[term]
            if k == NO_MODE:
                rows.scale(out[j], c, total)
            else:
                rows.add_product(out[j], c, total, q[k])
                rows.add_product(out[k], c, total, q[j])


@piece
def negative_gradient_at(h: Operators, q: Array, u: Array, v: Array, out: Array, i: int) -> None:
    """The same for one trajectory, as at a hop, where a loop over a row would cost more than its body."""
    for operator in range(len(h.starts) - 1):
        total = 0.0
        for e in range(h.starts[operator, 1], h.starts[operator + 1, 1]):
            m, n = h.elements[e, 0], h.elements[e, 1]
            total -= h.values[e] * (u[m, i] * v[n, i] + (m != n) * u[n, i] * v[m, i])
        for term in range(h.starts[operator, 0], h.starts[operator + 1, 0]):
            j, k, c = h.terms[term, 0], h.terms[term, 1], h.coefficients[term]
            if k == NO_MODE:
                out[j, i] = c * total
            else:
                out[j, i] += c * total * q[k, i]
                out[k, i] += c * total * q[j, i]

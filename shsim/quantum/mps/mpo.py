"""A sum of products of one-site operators, as a matrix product operator with the smallest bonds.

On an oscillator's site, each term has one of six operators. The coefficients of all the terms then form
one huge, sparse tensor, from which singular value decompositions split off one site at a time
(I. V. Oseledets, SIAM J. Sci. Comput. 33, 2295, 2011).
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from shsim.checks import Array
from shsim.models.vibronic import QuadraticTerms

# The operators of an oscillator: 1, Q, Q^2, n, and d / dQ and its square, which unlike P are real.
OPERATORS = 6
ONE, POSITION, POSITION_SQUARED, QUANTA, DERIVATIVE, DERIVATIVE_SQUARED = range(OPERATORS)
NEGLIGIBLE = 1e-8  # a singular value, beside the largest


class Terms(NamedTuple):
    """A sum of terms, each an electronic matrix times one operator of every oscillator."""

    factors: Array  # (terms, oscillators), each the number of an operator
    matrices: Array  # (terms, states, states)


def constant_term(matrix: Array, oscillators: int) -> Terms:
    return Terms(np.full((1, oscillators), ONE, dtype=np.int8), matrix[None])


def single_terms(operator: int, matrices: Array) -> Terms:
    """The sum over the oscillators of one operator times a matrix."""
    return Terms(operator * np.eye(len(matrices), dtype=np.int8), matrices)


def pair_terms(operator: int, terms: QuadraticTerms, oscillators: int) -> Terms:
    """Products of the POSITION, or of the DERIVATIVE, of two oscillators."""
    factors = np.full((len(terms.pairs), oscillators), ONE, dtype=np.int8)
    for row, (first, second) in zip(factors, terms.pairs, strict=True):
        if first == second:
            row[first] = POSITION_SQUARED if operator == POSITION else DERIVATIVE_SQUARED
        else:
            row[[first, second]] = operator
    return Terms(factors, terms.matrices)


def compressed(sums: list[Terms], order: Array, electrons: int) -> list[Array]:
    """For each site, the coefficients (left bond, operator, right bond) of all these terms.

    The oscillators lie in the given `order`, and the site number `electrons` is that of the electronic
    states. Its operators are the elements |m><n|.
    """
    factors, same = _distinct_rows(np.concatenate([terms.factors[:, order] for terms in sums]))
    matrices = np.concatenate([terms.matrices for terms in sums])
    # This holds what is yet to be split: (bond, the terms' distinct remainders, electronic element).
    rest = np.zeros((1, len(factors), matrices[0].size))
    np.add.at(rest[0], same, matrices.reshape(len(matrices), -1))
    tensors = []
    for site in range(len(order) + 1):
        bond, _, elements = rest.shape
        if site == electrons:
            block = rest.transpose(0, 2, 1)[..., None]
        else:
            here = factors[:, 0]
            factors, remainder_of = _distinct_rows(factors[:, 1:])
            block = np.zeros((bond, OPERATORS, len(factors), elements))
            block[:, here, remainder_of] = rest
        operators = block.shape[1]
        left, values, right = np.linalg.svd(
            block.reshape(bond * operators, -1), full_matrices=False
        )
        rank = max(int(np.count_nonzero(values > NEGLIGIBLE * values[0])), 1)
        tensors.append(left[:, :rank].reshape(bond, operators, rank))
        rest = (values[:rank, None] * right[:rank]).reshape(rank, *block.shape[2:])
    tensors[-1] = tensors[-1] * rest.item()
    return tensors


def with_quanta_apart(coefficients: list[Array], electrons: int) -> list[Array]:
    """The same Hamiltonian, with each bond turned so that a site's QUANTA has just one coefficient.

    QUANTA never shares a term with another operator, so on each site its coefficients are the outer
    product of two vectors. Those become the first state of the left bond and the last of the right one.
    """
    turned = list(coefficients)
    for site in range(1, len(turned)):
        before, after = turned[site - 1], turned[site]
        last = [] if site - 1 == electrons else [np.linalg.svd(before[:, QUANTA])[2][0]]
        first = [] if site == electrons else [np.linalg.svd(after[:, QUANTA])[0][:, 0]]
        others = null_space(np.array(first + last)).T
        rotation = np.array([*first, *others, *last])
        turned[site - 1] = before @ rotation.T
        turned[site] = np.tensordot(rotation, after, 1)
    return turned


def _distinct_rows(rows: Array) -> tuple[Array, Array]:
    """The distinct rows, and which of them each row is."""
    numbers: dict[bytes, int] = {}
    which = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in rows])
    _, firsts = np.unique(which, return_index=True)
    return rows[firsts], which


def on_sites(coefficients: list[Array], operators: list[Array]) -> list[Array]:
    """The tensors (left bond, bra, ket, right bond), from each site's (operator, bra, ket)."""
    return [
        np.einsum("vow,ost->vstw", tensor, matrices)
        for tensor, matrices in zip(coefficients, operators, strict=True)
    ]

"""The hierarchy of Y. Tanimura and R. Kubo, J. Phys. Soc. Jpn. 58, 101 (1989), as one real matrix.

Each term k of each bath's correlation function has a number n_k, like the quanta of an oscillator. There
is an auxiliary matrix rho_n for each set of numbers, and rho_0 is the density matrix. Let b_k lower n_k,
with the factor sqrt(n_k), which keeps every rho_n of order 1 however deep the hierarchy is. For a bath
with the operator A, write C for -i [A, .] and, for a complex number z, D(z) for Re z C + Im z {A, .}.
The generator is then -i [H, .] plus, for each bath,

    sum_kl drift_kl b_k^T b_l + sum_k (readout_k C b_k + D(source_k) b_k^T) + C D(instant).

This form, which needs no complex exponents, is that of T. Ikeda and G. D. Scholes, J. Chem. Phys. 152,
204101 (2020). Every rho_n is Hermitian, so it is stored as the one real matrix Re rho + Im rho.
"""

import numpy as np
from scipy import sparse

from shsim.checks import Array
from shsim.quantum.hierarchy.correlation import Correlation


def packed(density: Array) -> Array:
    return (density.real + density.imag).ravel()


def unpacked(rows: Array, states: int) -> Array:
    """The Hermitian matrices of some rows that `packed` made."""
    matrices = rows.reshape(-1, states, states)
    return (matrices + matrices.mT) / 2 + 1j * (matrices - matrices.mT) / 2


def generator(
    hamiltonian: Array, operators: Array, correlation: Correlation, numbers: Array
) -> sparse.csr_array:
    """The matrix L of dy / dt = L y, where y holds each packed rho_n in turn, with rho_0 first.

    `numbers` has a row for each rho_n, and a column for each term of each bath.
    """
    terms = len(correlation.drift)
    all_lowering = _lowering_operators(numbers)
    within_each = commutator(hamiltonian)
    drift = sparse.csr_array((len(numbers), len(numbers)))
    couplings = []
    for bath, operator in enumerate(operators):
        minus = commutator(operator)
        plus = _anticommutator(operator)
        within_each += minus @ (correlation.instant.real * minus + correlation.instant.imag * plus)

        lowering = all_lowering[bath * terms : (bath + 1) * terms]
        for raised, lowered in np.argwhere(correlation.drift):
            drift += correlation.drift[raised, lowered] * lowering[raised].T @ lowering[lowered]
        readout = _combination(correlation.readout, lowering)
        real_source = _combination(correlation.source.real, lowering).T
        imaginary_source = _combination(correlation.source.imag, lowering).T
        couplings.append(sparse.kron(readout + real_source, minus, "csr"))
        couplings.append(sparse.kron(imaginary_source, plus, "csr"))

    total = sparse.kron(sparse.eye_array(len(numbers)), within_each, "csr")
    total += sparse.kron(drift, sparse.eye_array(hamiltonian.size), "csr")
    total = sparse.csr_array(sum(couplings, total))
    total.indices, total.indptr = sparse.safely_cast_index_arrays(total)
    return total


def _combination(weights: Array, matrices: list[sparse.csr_array]) -> sparse.csr_array:
    terms = [weight * matrix for weight, matrix in zip(weights, matrices, strict=True)]
    total = sparse.csr_array(sum(terms))
    total.eliminate_zeros()
    return total


def commutator(operator: Array) -> sparse.csr_array:
    """rho -> -i [operator, rho]. For the packed M, that is M -> -[operator, M^T]."""
    states = len(operator)
    identity = np.eye(states)
    transposed = np.arange(states**2).reshape(states, states).T.ravel()
    matrix = np.kron(operator, identity) - np.kron(identity, operator)
    return sparse.csr_array(-matrix[:, transposed])


def _anticommutator(operator: Array) -> sparse.csr_array:
    identity = np.eye(len(operator))
    return sparse.csr_array(np.kron(operator, identity) + np.kron(identity, operator))


def sets_of_numbers(is_minor: Array, depth: int, minor_depth: int) -> Array:
    """All sets that add up to at most `depth`, and over the minor terms to `minor_depth`, as rows."""
    numbers = np.zeros((1, 0), dtype=int)
    for term, minor in enumerate(is_minor):
        room = depth - numbers.sum(axis=1)
        if minor:
            room = np.minimum(room, minor_depth - numbers @ is_minor[:term])
        new_column = np.concatenate([np.arange(most + 1) for most in room])
        numbers = np.column_stack([np.repeat(numbers, room + 1, axis=0), new_column])
    return numbers


def _lowering_operators(numbers: Array) -> list[sparse.csr_array]:
    """For each term k, the matrix that has sqrt(n_k) in the row of n - k and the column of n."""
    row_of = {row.tobytes(): index for index, row in enumerate(numbers)}
    operators = []
    for term in range(numbers.shape[1]):
        columns = np.flatnonzero(numbers[:, term])
        lowered = numbers[columns]
        lowered[:, term] -= 1
        rows = [row_of[row.tobytes()] for row in lowered]
        values = np.sqrt(numbers[columns, term])
        operators.append(sparse.csr_array((values, (rows, columns)), shape=(len(numbers),) * 2))
    return operators


def with_driven_modes(
    equations: sparse.csr_array, frequencies: Array, slopes: Array
) -> sparse.csr_array:
    """Append the mean Q of each dimensionless mode to y, and then each mean P.

    For a linear coupling these obey Newton's law exactly, under the force -Tr(slope rho_0).
    """
    forces = sparse.csr_array(-slopes.reshape(len(slopes), -1))
    forces.resize(len(slopes), equations.shape[0])
    turn = sparse.diags_array(frequencies)
    blocks = [[equations, None, None], [None, None, turn], [forces, -turn, None]]
    return sparse.block_array(blocks, format="csr")

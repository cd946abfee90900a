"""What is measured on a matrix product state whose tensors, but for the first, are right-orthonormal.

The indices are named as in `environment`.
"""

import numpy as np

from shsim.checks import Array


def site_densities(tensors: list[Array]) -> list[Array]:
    """The reduced density matrix <s|rho|s'> of each site."""
    left = np.ones((1, 1), dtype=tensors[0].dtype)  # a' a
    densities = []
    for tensor in tensors:
        a, _, b = tensor.shape
        weighted = (left @ tensor.reshape(a, -1)).reshape(tensor.shape)  # a' s b
        bra = tensor.conj()
        density = np.sum(weighted @ bra.mT, axis=0, dtype=complex)  # s s'
        densities.append((density + density.conj().T) / (2 * np.trace(density).real))
        left = bra.reshape(-1, b).T @ weighted.reshape(-1, b)  # b' b
    return densities


def expectation(tensors: list[Array], operator: list[Array]) -> float:
    """The expectation value of a Hermitian matrix product operator."""
    left = np.ones((1, 1, 1))  # a' v a
    for tensor, factor in zip(tensors, operator, strict=True):
        product = np.tensordot(left, tensor, 1)  # a' v s b
        product = np.tensordot(factor, product, ((0, 2), (1, 2)))  # s' w a' b
        left = np.tensordot(tensor.conj(), product, ((0, 1), (2, 0)))  # b' w b
    return left.item().real

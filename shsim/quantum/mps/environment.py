"""The Hamiltonian of the sites on one side of a bond, and its products with a state's tensors.

The indices are named as follows. A prime marks the bra's side.

    a site's tensor              a s b       left bond, level, right bond
    the operator's tensor        v s' s w    left bond, the two levels, right bond
    all that lies to the left    a' v a
    all that lies to the right   b' w b

They are ordered so that each contraction is a plain product of matrices, with nothing to transpose.
"""

import math
from typing import NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.quantum.mps.sites import SiteOperator


class Environment(NamedTuple):
    """The states r are a random sketch: sums of squares over them estimate those over all such states."""

    within: Array  # a' v a, between the bond's states
    leaving: Array  # r v a, from those to a few states r that the bond lacks

    @classmethod
    def at_the_end(cls, precision: np.dtype) -> "Environment":
        one = np.ones((1, 1, 1), dtype=precision)
        return cls(one, one[:0])

    def extended(
        self, operator: SiteOperator, tensor: Array, samples: int, generator: np.random.Generator
    ) -> "Environment":
        """The environment with one site more, whose tensor is left-orthonormal.

        H can leave the new bond's states at this site, or it can have left them at an earlier one.
        """
        b = tensor.shape[2]
        inside = tensor.reshape(-1, b)  # (a s) b
        both = np.concatenate([self.within, self.leaving])
        product = with_left_and_operator(both, operator, tensor)  # (a' s') and (r s'), by (w b)
        bras = inside.conj().T  # b' (a' s')
        within = bras @ product[: len(inside)]  # b' (w b)

        parts = generator.standard_normal((samples, 2 * len(product)), dtype=tensor.real.dtype)
        random = parts.view(tensor.dtype) / math.sqrt(2 * samples)
        here = random[:, : len(inside)]
        here -= (here @ inside) @ bras
        leaving = random @ product  # r (w b)
        return Environment(within.reshape(b, -1, b), leaving.reshape(samples, -1, b))


def with_left_and_operator(left: Array, operator: SiteOperator, tensor: Array) -> Array:
    a, levels, b = tensor.shape
    product = left.reshape(-1, a) @ tensor.reshape(a, -1)  # (a' v) (s b)
    # The operator is real, so the real and the imaginary parts pass through it side by side.
    parts = product.view(product.real.dtype).reshape(len(left), -1, levels, 2 * b)  # a' v s b
    product = operator.apply(parts).view(tensor.dtype)  # a' s' w b
    return product.reshape(len(left) * levels, -1)  # (a' s') (w b)


def site_hamiltonian(left: Array, operator: SiteOperator, right: Array, tensor: Array) -> Array:
    """H times a site's tensor, as a matrix (a' s') b'."""
    return with_left_and_operator(left, operator, tensor) @ right.reshape(len(right), -1).T


def bond_hamiltonian(left: Array, right: Array, bond: Array) -> Array:
    product = left.reshape(-1, len(bond)) @ bond  # (a' w) b
    product = product.reshape(len(bond), -1)  # a' (w b)
    return product @ right.reshape(len(right), -1).T  # a' b'


def mirrored(tensors: list[Array]) -> list[Array]:
    """The same state, with the chain turned round."""
    return [tensor.transpose(2, 1, 0).copy() for tensor in reversed(tensors)]

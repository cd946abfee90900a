"""The Hamiltonian of the sites on one side of a bond, and its products with a state's tensors.

The indices are named as follows. A prime marks the bra's side.

    a site's tensor              a s b       left bond, level, right bond
    the operator's tensor        v s' s w    left bond, the two levels, right bond
    all that lies to the left    a' v a
    all that lies to the right   b' w b

While H acts on a tensor, it is held as s b a, so that each contraction is a few large products of matrices.
"""

import math
from collections.abc import Callable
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
        product = _with_left_and_operator(_by_channel(both), operator, level_first(tensor))
        product = product.transpose(2, 0, 1).reshape(-1, product.shape[1])  # (a' or r, s') (w b)
        bras = inside.conj().T  # b' (a' s')
        within = bras @ product[: len(inside)]  # b' (w b)

        parts = generator.standard_normal((samples, 2 * len(product)), dtype=tensor.real.dtype)
        random = parts.view(tensor.dtype) / math.sqrt(2 * samples)
        here = random[:, : len(inside)]
        here -= (here @ inside) @ bras
        leaving = random @ product  # r (w b)
        return Environment(within.reshape(b, -1, b), leaving.reshape(samples, -1, b))


def level_first(tensor: Array) -> Array:
    """From a s b to s b a."""
    return np.ascontiguousarray(tensor.transpose(1, 2, 0))


def level_between(tensor: Array) -> Array:
    """From s b a to a s b."""
    return np.ascontiguousarray(tensor.transpose(2, 0, 1))


def site_hamiltonian(left: Array, operator: SiteOperator, right: Array) -> Callable[[Array], Array]:
    """H between two environments, as a function from s b a to s' b' a'."""
    channels = _by_channel(left)
    matrix = right.reshape(len(right), right.shape[1] * right.shape[2])  # b' (w b)
    return lambda tensor: matrix @ _with_left_and_operator(channels, operator, tensor)


def driven(left: Array, operator: SiteOperator, leaving: Array, tensor: Array) -> Array:
    """H times a tensor a s b while the right side leaves its bond's states, as a matrix (a' s') r."""
    product = site_hamiltonian(left, operator, leaving)(level_first(tensor))  # s' r a'
    return level_between(product).reshape(len(left) * len(product), len(leaving))


def bond_hamiltonian(left: Array, right: Array) -> Callable[[Array], Array]:
    """H between two environments that meet at a bond, as a function from a b to a' b'."""
    a = len(left)
    before = left.reshape(-1, a)  # (a' w) a
    after = right.reshape(len(right), -1).T  # (w b) b'
    return lambda bond: before.dot(bond).reshape(a, -1).dot(after)


def _by_channel(left: Array) -> Array:
    """From a' v a to v a a'."""
    return np.ascontiguousarray(left.transpose(1, 2, 0))


def _with_left_and_operator(channels: Array, operator: SiteOperator, tensor: Array) -> Array:
    """From s b a to s' (w b) a'."""
    v, a, bras = channels.shape
    levels = len(tensor)
    product = tensor.reshape(-1, a) @ channels  # v (s b) a'
    # The operator is real, so the real and the imaginary parts pass through it side by side.
    parts = product.view(product.real.dtype).reshape(v, levels, -1)  # v s (b a')
    return operator.apply(parts).view(tensor.dtype).reshape(levels, -1, bras)


def mirrored(tensors: list[Array]) -> list[Array]:
    """The same state, with the chain turned round."""
    return [tensor.transpose(2, 1, 0).copy() for tensor in reversed(tensors)]

"""The basis on an oscillator's site, and the two ways in which an operator's tensor acts on a site.

An oscillator is held on the grid of the eigenvalues of its Q among the lowest levels. The potential is
diagonal there, so that its cost grows only linearly with the number of levels.
"""

import functools
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import eigh_tridiagonal

from shsim.checks import Array


def lowering(levels: int) -> Array:
    return np.diag(np.sqrt(np.arange(1, levels)), 1)


@functools.lru_cache(maxsize=256)
def grid(levels: int) -> tuple[Array, Array]:
    """The points, and the amplitudes (level, point) that take a wave function on them to the levels."""
    return eigh_tridiagonal(np.zeros(levels), np.sqrt(np.arange(1, levels) / 2))


def oscillator_operators(levels: int, centre: float) -> Array:
    """The six operators of `mpo`, on the grid of an oscillator that is centred on Q = centre."""
    points, to_levels = grid(levels)
    down = lowering(levels + 1)  # a square passes through one level more
    derivative = (down - down.T) / np.sqrt(2)
    in_levels = np.array([down.T @ down, derivative, derivative @ derivative])[:, :-1, :-1]
    quanta, derivative, derivative_squared = to_levels.T @ in_levels @ to_levels
    position = np.diag(centre + points)
    quanta += centre * position  # which is the number of quanta about Q = 0, up to a constant
    return np.array([np.eye(levels), position, position**2, quanta, derivative, derivative_squared])


def electronic_operators(states: int) -> Array:
    return np.eye(states**2).reshape(-1, states, states)


class SiteOperator(Protocol):
    """One real tensor v s' s w of a matrix product operator."""

    def apply(self, parts: Array) -> Array:
        """From v s x to s' w x, where x runs over the real and imaginary parts of all the rest."""


class Dense(NamedTuple):
    matrix: Array  # (s' w) (v s)
    levels: int

    @classmethod
    def of(cls, tensor: Array, precision: np.dtype) -> "Dense":
        v, levels, _, w = tensor.shape
        matrix = tensor.transpose(1, 3, 0, 2).reshape(levels * w, v * levels)
        return cls(matrix.astype(precision, order="C"), levels)

    def apply(self, parts: Array) -> Array:
        x = parts.shape[2]
        return self.matrix.dot(parts.reshape(-1, x)).reshape(self.levels, -1, x)


class OnGrid(NamedTuple):
    """A tensor that is diagonal in s, but for the oscillator's own Hamiltonian at one pair v, w."""

    diagonal: Array  # s w v
    own: Array  # s' s
    v: int
    w: int

    @classmethod
    def of(cls, tensor: Array, precision: np.dtype) -> "OnGrid":
        diagonal = np.einsum("vssw->swv", tensor)
        rest = tensor * (1 - np.eye(len(diagonal)))[..., None]
        sizes = np.abs(rest).max(axis=(1, 2))
        v, w = np.unravel_index(sizes.argmax(), sizes.shape)
        own = rest[v, :, :, w].astype(precision, order="C")
        return cls(diagonal.astype(precision, order="C"), own, int(v), int(w))

    def apply(self, parts: Array) -> Array:
        result = np.matmul(self.diagonal, parts.swapaxes(0, 1), order="C")  # s w x
        result[:, self.w] += self.own.dot(parts[self.v])
        return result


def site_operator(tensor: Array, precision: np.dtype) -> SiteOperator:
    """The quicker form that can hold this tensor. For a few levels, one product beats many small ones."""
    levels = tensor.shape[1]
    off_diagonal = np.abs(tensor * (1 - np.eye(levels))[..., None]).max(axis=(1, 2))
    has_one_block = np.count_nonzero(off_diagonal > 1e-7 * off_diagonal.max()) == 1
    if has_one_block and levels * max(off_diagonal.shape) > 24:
        return OnGrid.of(tensor, precision)
    return Dense.of(tensor, precision)


class Operator(NamedTuple):
    """A matrix product operator, for the chain as it lies and for the chain turned round."""

    sites: list[SiteOperator]
    mirrored: list[SiteOperator]

    @classmethod
    def of(cls, tensors: list[Array], precision: np.dtype) -> "Operator":
        turned = [tensor.transpose(3, 1, 2, 0) for tensor in reversed(tensors)]
        return cls(
            [site_operator(tensor, precision) for tensor in tensors],
            [site_operator(tensor, precision) for tensor in turned],
        )

"""Positions drawn from a matrix product state whose tensors, but for the first, are right-orthonormal.

The indices are named as in `tdvp`.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.quantum.hermite import oscillator_functions
from shsim.quantum.mps import sites


class FineGrid(NamedTuple):
    """The even grid on which the position of an oscillator with s levels is drawn.

    |psi|^2 is a Gaussian times a polynomial, so its values at 2 s - 1 nodes fix it everywhere.
    """

    points: Array  # x
    functions: Array  # x s, which takes a site's wave function onto the points
    at_nodes: Array  # node s, which takes it onto the nodes
    cumulative: Array  # node x, which takes |psi|^2 at the nodes to its running sum over the points

    @property
    def spacing(self) -> float:
        return float(self.points[1] - self.points[0])


@functools.lru_cache(maxsize=64)
def fine_grid(levels: int) -> FineGrid:
    reach = math.sqrt(2 * levels) + 2.5
    points, spacing = np.linspace(-reach, reach, 8 * levels + 128, retstep=True)
    _, to_levels = sites.grid(levels)
    functions = math.sqrt(spacing) * oscillator_functions(levels, points) @ to_levels

    # The products of two of those functions are spanned by the oscillator functions of sqrt(2) x.
    count = 2 * levels - 1
    scaled_nodes, _ = sites.grid(count)
    at_nodes = oscillator_functions(levels, scaled_nodes / math.sqrt(2)) @ to_levels
    interpolation = np.linalg.solve(
        oscillator_functions(count, scaled_nodes).T,
        oscillator_functions(count, math.sqrt(2) * points).T,
    )
    cumulative = np.cumsum(interpolation, axis=1)
    return FineGrid(points, *map(_single_precision, (functions, at_nodes, cumulative)))


def _single_precision(values: Array) -> Array:
    return np.where(np.abs(values) < 1e-10, 0, values).astype(np.float32)  # denormals are very slow


def draw_positions(tensors: list[Array], electrons: int, uniform: Array) -> tuple[Array, Array]:
    """Draw every oscillator's position from |psi|^2, one after another.

    `uniform` (sites, points) holds the random numbers. This returns the positions (oscillators, points),
    each from its oscillator's centre, and the normalised electronic state (points, states) there.
    """
    points = uniform.shape[1]
    each = np.arange(points)
    # This is the state of the bond a, given all that has been drawn to its left.
    given = np.ones((points, 1), dtype=tensors[0].dtype)
    positions = []
    wave_functions = []  # of each oscillator's levels, at the positions that were drawn
    for site, tensor in enumerate(tensors):
        branches = _branches(given, tensor)  # point s b
        parts = branches.view(branches.real.dtype)
        if site == electrons:
            # A diabat is drawn only to go on with. The whole electronic state is found below.
            all_diabats = branches
            cumulative = np.cumsum(np.sum(parts**2, axis=2), axis=1)
            given = branches[each, _invert(cumulative, uniform[site])]
        else:
            grid = fine_grid(tensor.shape[1])
            cumulative = _probabilities(parts, grid.at_nodes) @ grid.cumulative
            drawn = _invert(cumulative, uniform[site])
            # A crossing can be narrower than a cell, so the positions fill each cell evenly.
            offsets = _within_cells(cumulative, drawn, uniform[site]) - 0.5
            positions.append(grid.points[drawn] + grid.spacing * offsets)
            wave_functions.append(grid.functions[drawn])
            given = _at_positions(branches, wave_functions[-1])
        given = _normalised(given)

    # These are the amplitudes of the bond a, at the positions that were drawn to its right.
    right = np.ones((points, 1), dtype=tensors[0].dtype)
    for site in range(len(tensors) - 1, electrons, -1):
        branches = _branches(right, tensors[site].transpose(2, 1, 0))
        right = _normalised(_at_positions(branches, wave_functions[site - 1]))
    return np.array(positions), _normalised(np.einsum("psb,pb->ps", all_diabats, right))


def _branches(vectors: Array, tensor: Array) -> Array:
    a, levels, b = tensor.shape
    return (vectors @ tensor.reshape(a, -1)).reshape(-1, levels, b)


def _at_positions(branches: Array, wave_functions: Array) -> Array:
    parts = branches.view(branches.real.dtype)
    return (wave_functions[:, None] @ parts)[:, 0].view(branches.dtype)


def _normalised(vectors: Array) -> Array:
    parts = vectors.view(vectors.real.dtype)
    norms = np.sqrt(np.einsum("pb,pb->p", parts, parts)) + np.finfo(parts.dtype).tiny
    return (parts / norms[:, None]).view(vectors.dtype)


def _invert(cumulative: Array, uniform: Array) -> Array:
    """For each row of running sums, the first column that exceeds its share `uniform` of the total."""
    thresholds = uniform.astype(cumulative.dtype) * cumulative[:, -1]
    return (cumulative >= thresholds[:, None]).argmax(axis=1)


def _within_cells(cumulative: Array, drawn: Array, uniform: Array) -> Array:
    """How far through the column that `_invert` drew each row's share lies, from 0 to 1."""
    each = np.arange(len(drawn))
    after = cumulative[each, drawn]
    before = np.where(drawn > 0, cumulative[each, drawn - 1], 0)
    return np.clip((uniform * cumulative[:, -1] - before) / (after - before + 1e-30), 0, 1)


def _probabilities(parts: Array, at_nodes: Array) -> Array:
    """|psi|^2 at the nodes (points, nodes), summed over the states of the right bond."""
    amplitudes = at_nodes @ parts  # point node b
    return np.einsum("pxb,pxb->px", amplitudes, amplitudes)

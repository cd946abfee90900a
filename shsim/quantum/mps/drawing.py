"""Positions drawn from a matrix product state whose tensors, but for the first, are right-orthonormal.

The indices are named as in `tdvp`.
"""

import functools
import math

import numpy as np

from shsim.checks import Array
from shsim.quantum.mps import sites

POINTS_PER_LEVEL = 3  # of the grid on which a position is drawn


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
            grid, on_grid = _fine_grid(tensor.shape[1])
            probabilities = _probabilities(parts, on_grid)
            cumulative = np.cumsum(probabilities, axis=1)
            drawn = _invert(cumulative, uniform[site])
            positions.append(grid[drawn])
            wave_functions.append(on_grid[drawn])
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


def _probabilities(parts: Array, on_grid: Array) -> Array:
    """|psi|^2 at each point of the fine grid (points, x), summed over the states of the right bond."""
    points, levels, b = parts.shape
    if 2 * levels > b:
        amplitudes = on_grid @ parts  # point x b
        return np.einsum("pxb,pxb->px", amplitudes, amplitudes)
    # With few levels, their density matrix is the shorter way.
    densities = parts @ parts.mT  # point s s'
    products = on_grid[:, :, None] * on_grid[:, None]  # x s s'
    return densities.reshape(points, -1) @ products.reshape(len(on_grid), -1).T


@functools.lru_cache(maxsize=64)
def _fine_grid(levels: int) -> tuple[Array, Array]:
    """A finer grid than a site's own, and the matrix (x, s) that takes a wave function onto it."""
    reach = math.sqrt(2 * levels) + 2.5
    x = np.linspace(-reach, reach, POINTS_PER_LEVEL * levels + 48)
    functions = [np.zeros_like(x), np.exp(-(x**2) / 2)]
    for n in range(1, levels):
        functions.append(
            math.sqrt(2 / n) * x * functions[-1] - math.sqrt(1 - 1 / n) * functions[-2]
        )
    _, to_levels = sites.grid(levels)
    on_grid = np.transpose(functions[1:]) @ to_levels
    on_grid[np.abs(on_grid) < 1e-10] = 0  # denormal numbers are very slow
    return x, on_grid.astype(np.float32)

"""The adiabatic populations of a matrix product state, at positions that are drawn from it."""

import math

import numpy as np

from shsim import interrupts
from shsim.checks import Array
from shsim.quantum.mps.drawing import draw_positions
from shsim.quantum.mps.layout import Layout
from shsim.quantum.problem import Sampled

REPLICATES = 8  # copies of Sobol's points, each shifted at random, whose spread gives the noise
CHUNK = 64  # points of each replicate at a time, so that the arrays stay in the cache
DIGITS = 20  # binary ones, of each uniform number


def sampled_adiabatic(
    layout: Layout, tensors: list[Array], aim: float, most_points: float
) -> Sampled:
    """The points are doubled until the noise, which is three standard errors, is under the `aim`."""
    from scipy.stats import qmc

    sobol = qmc.Sobol(len(tensors), scramble=False, bits=DIGITS)
    shifts = np.random.default_rng(0).integers(2**DIGITS, size=(len(tensors), REPLICATES, 1))
    sums = np.zeros((REPLICATES, layout.reached.model.states))
    while True:
        for _ in range(max(sobol.num_generated // CHUNK, 1)):
            interrupts.checkpoint()
            digits = (sobol.random(CHUNK).T * 2**DIGITS).astype(int)
            uniform = ((digits[:, None] ^ shifts) + 0.5) / 2**DIGITS
            populations = _at_drawn_positions(layout, tensors, uniform.reshape(len(tensors), -1))
            sums += populations.reshape(REPLICATES, CHUNK, -1).sum(axis=1)
        means = sums / sums.sum(axis=1, keepdims=True)
        noise = 3 * means.std(axis=0, ddof=1) / math.sqrt(REPLICATES)
        doubled = 2 * sobol.num_generated
        if noise.max() < aim or doubled * REPLICATES > most_points or doubled > 2**DIGITS:
            return Sampled(means.mean(axis=0), noise)


def _at_drawn_positions(layout: Layout, tensors: list[Array], uniform: Array) -> Array:
    """The populations (points, states), from one row of uniform numbers for each site.

    The first rows are the most evenly spread, so they go to the electrons and the strongest forces.
    """
    forces = layout.strengths * np.abs(layout.chain.frequencies)
    ranks = np.argsort(np.argsort(-forces, kind="stable"))
    rows = layout.by_site((1 + ranks).tolist(), 0)
    drawn, electronic_states = draw_positions(tensors, layout.electrons, uniform[rows])
    positions = drawn[np.argsort(layout.order)].T + layout.centres
    adiabats = layout.reached.adiabats(layout.chain.potentials(positions))
    return np.abs(np.einsum("map,pm->pa", adiabats, electronic_states)) ** 2

"""The adiabatic populations of a matrix product state, at positions that are drawn from it.

An adiabatic population is the mean of sum_mn P_mn(Q) rho_mn(Q), where P projects on the adiabat and
rho is the electronic density matrix at Q. The mean of exp(i k Q) rho_mn(Q) needs no sampling, since a
plane wave is a product over the sites. A few such waves serve as control variates: P is fitted by them,
and only what the fit misses is left to the sampling. A poor fit costs points, but brings no bias.
"""

import numpy as np

from shsim import interrupts
from shsim.checks import Array
from shsim.quantum.mps.drawing import draw_positions, fine_grid
from shsim.quantum.mps.layout import Layout
from shsim.quantum.problem import Sampled
from shsim.quantum.sampling import REPLICATES, doubling_points, noise_bound

CHUNK = 64  # points of each replicate at a time, so that the arrays stay in the cache
MOST_CONTROLS = 128
LARGEST_PHASE = 8.0  # the standard deviation of k Q over the packet, for the shortest wave
RIDGE = 1e-4  # keeps the fit from leaning on what the controls do where few points fall
UNSEEN = 3  # so many points' worth of probability can lie where none has fallen


def sampled_adiabatic(
    layout: Layout, tensors: list[Array], aim: float, most_points: float
) -> Sampled:
    """The points are doubled until the bound on the noise is under the `aim`."""
    controls = None
    products = projections = np.zeros(())  # each replicate's sums for a least-squares fit
    points = 0
    for uniform in doubling_points(len(tensors), CHUNK):
        for chunk in np.split(uniform, uniform.shape[2] // CHUNK, axis=2):
            interrupts.checkpoint()
            positions, electronic_states = _draw(layout, tensors, chunk.reshape(len(tensors), -1))
            controls = controls or _Controls(layout, tensors, positions)
            deviations = controls.deviations(positions, electronic_states)
            populations = _populations(layout, positions, electronic_states)
            deviations = deviations.reshape(REPLICATES, CHUNK, -1)
            products = products + deviations.mT @ deviations
            projections = projections + deviations.mT @ populations.reshape(REPLICATES, CHUNK, -1)
            points += REPLICATES * CHUNK
        means = _controlled_means(products, projections)
        noise = np.hypot(noise_bound(means), UNSEEN / points)
        if noise.max() < aim or 2 * points > most_points:
            break
    values = np.maximum(means.mean(axis=0), 0)
    return Sampled(values / values.sum(), noise)


def _draw(layout: Layout, tensors: list[Array], uniform: Array) -> tuple[Array, Array]:
    """Positions (points, oscillators) from their centres, and the electronic state at each.

    The first rows of `uniform` are the most evenly spread, so they go to the electrons and the
    strongest forces.
    """
    forces = layout.strengths * np.abs(layout.chain.frequencies)
    ranks = np.argsort(np.argsort(-forces, kind="stable"))
    rows = layout.by_site((1 + ranks).tolist(), 0)
    drawn, electronic_states = draw_positions(tensors, layout.electrons, uniform[rows])
    return drawn[np.argsort(layout.order)].T, electronic_states


def _populations(layout: Layout, positions: Array, electronic_states: Array) -> Array:
    """(points, adiabats)"""
    adiabats = layout.reached.adiabats(layout.chain.potentials(layout.centres + positions))
    return np.abs(np.einsum("map,pm->pa", adiabats, electronic_states)) ** 2


def _controlled_means(products: Array, projections: Array) -> Array:
    """Each replicate's mean, less what the controls explain of its error. The first control is 1.

    The fit for one replicate is made to the others, since a fit to its own points would hide its error.
    """
    points = products[0, 0, 0]
    ridge = RIDGE * REPLICATES * points * np.diag(np.arange(products.shape[1]) > 0)
    fits = np.linalg.solve(
        products.sum(axis=0) - products + ridge, projections.sum(axis=0) - projections
    )
    explained = np.einsum("rc,rca->ra", products[:, 0, 1:], fits[:, 1:])
    return (projections[:, 0] - explained) / points


class _Controls:
    """The real and imaginary parts of exp(i k Q) Re rho_mn(Q), for some wave vectors k."""

    def __init__(self, layout: Layout, tensors: list[Array], positions: Array) -> None:
        rows, columns = np.triu_indices(layout.states)
        diagonal_first = np.argsort(columns - rows, kind="stable")[:MOST_CONTROLS]
        self.elements = rows[diagonal_first], columns[diagonal_first]
        count = max(MOST_CONTROLS // (2 * len(rows)), 1)
        self.waves = _wave_vectors(layout, positions, count)
        densities = _modulated_densities(layout, tensors, self.waves)
        densities /= np.trace(densities[0])
        self.means = (densities + densities.mT)[:, *self.elements] / 2

    def deviations(self, positions: Array, electronic_states: Array) -> Array:
        """(points, 1 + controls): a column of ones, and then each control less its exact mean."""
        rows, columns = self.elements
        densities = (electronic_states[:, rows] * electronic_states[:, columns].conj()).real
        values = np.exp(1j * (positions @ self.waves.T))[:, :, None] * densities[:, None]
        deviations = (values - self.means).reshape(len(positions), -1)
        return np.column_stack([np.ones(len(positions)), deviations.real, deviations.imag])


def _wave_vectors(layout: Layout, positions: Array, count: int) -> Array:
    """(waves, oscillators), from 0 to ever shorter waves in the directions that turn the adiabats."""
    linear = layout.chain.linear
    states = linear.shape[1]
    traces = np.trace(linear, axis1=1, axis2=2)
    slopes = (linear - np.multiply.outer(traces / states, np.eye(states))).reshape(len(linear), -1)
    directions = np.random.default_rng(0).normal(size=(count, states**2)) @ slopes.T
    spreads = np.std(positions @ directions.T, axis=0)
    phases = np.linspace(0, LARGEST_PHASE, count)
    return directions * (phases / np.where(spreads > 0, spreads, 1))[:, None]


def _modulated_densities(layout: Layout, tensors: list[Array], waves: Array) -> Array:
    """The mean of exp(i k Q) rho(Q) for each wave vector k, as (waves, states, states)."""
    wave_numbers = layout.by_site(list(waves.T), waves[:, 0])
    centre = layout.electrons
    left = _environments(tensors[:centre], wave_numbers[:centre], len(waves))
    mirrored = [tensor.transpose(2, 1, 0) for tensor in tensors[:centre:-1]]
    right = _environments(mirrored, wave_numbers[:centre:-1], len(waves))
    electrons = tensors[centre].transpose(1, 0, 2)  # s a b
    dressed = left[:, None] @ electrons @ right.mT[:, None]  # k s a' b'
    return np.einsum("ksab,tab->kst", dressed, electrons.conj()).astype(complex)


def _environments(tensors: list[Array], wave_numbers: list[Array], count: int) -> Array:
    """<psi| exp(i k Q) |psi> over the sites from one end of the chain, as (k, b', b)."""
    environments = np.ones((count, 1, 1), dtype=np.complex64)
    for tensor, numbers in zip(tensors, wave_numbers, strict=True):
        a, levels, b = tensor.shape
        grid = fine_grid(levels)
        over_a_cell = np.sinc(numbers * grid.spacing / (2 * np.pi))[:, None]
        phases = (over_a_cell * np.exp(1j * np.outer(numbers, grid.points))).astype(tensor.dtype)
        operators = (grid.functions.T * phases[:, None]) @ grid.functions  # k s' s
        product = environments.reshape(-1, a) @ tensor.reshape(a, -1)  # k a' s b
        product = operators[:, None] @ product.reshape(count, a, levels, b)  # k a' s' b
        environments = tensor.reshape(-1, b).conj().T @ product.reshape(count, -1, b)
    return environments

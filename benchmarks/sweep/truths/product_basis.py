"""A few modes at any temperature, in the full product of their number states.

Every thermally occupied number state is propagated as a column of its own.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import expm
from scipy.special import jv

import shsim
from benchmarks.sweep.case import Curves, NoTruth, Truth, compared, with_populations
from shsim.checks import Array

AT_THE_EDGE = 3e-5  # the weight that a mode's last two number states may have
UNOCCUPIED = 3e-5  # the thermal weight that is left out
MOST_OPERATIONS = 6e8  # in one propagation
GRID_VALUES = 6e5  # of the wave functions on the grid that gives the adiabatic populations
MOST_GRID_POINTS = 1e5


class Start(NamedTuple):
    """Its fields are arguments of `relax`."""

    state: Array  # normalised amplitudes
    temperature: float
    position: Array
    momentum: Array


def solve(model: shsim.VibronicModel, times: Array, start: Start) -> Truth:
    """The basis grows until its edge is empty, and is then checked against a larger one."""
    quanta, weights = _occupied(model.frequencies, start.temperature)
    energies = (start.momentum**2 + (model.frequencies * start.position) ** 2) / 2
    amplitudes = np.sqrt(energies / model.frequencies)
    sizes = (quanta.max(axis=0) + amplitudes * (amplitudes + 5) + 6).astype(int)

    def propagated(sizes: Array) -> Array:
        initial = _initial(model.frequencies, start, sizes, quanta, weights)
        psi = _propagated(_hamiltonian(model, sizes), initial, times)
        return psi.reshape(len(times), model.states, *sizes, len(weights))

    psi = propagated(sizes)
    while (crowded := _edge_weights(psi) > AT_THE_EDGE).any():
        sizes = np.where(crowded, 2 + 1.3 * sizes, sizes).astype(int)
        psi = propagated(sizes)
    # A squeezed mode's levels empty slowly, so two more would show little of what is lacking.
    finer = propagated(sizes + np.maximum(2, sizes // 4))
    truth = compared(_measured(model, finer), _measured(model, psi))

    adiabatic, spread = _adiabatic(model, finer)
    truth.curves["adiabatic"] = adiabatic
    truth.errors["adiabatic"] = spread + truth.errors["diabatic"].max(axis=1, keepdims=True)
    left_out = 1 - weights.sum()
    for name, values in truth.curves.items():
        # The states that are left out have some ten times the mean energy.
        truth.errors[name] += left_out * (10 * values if name == "kinetic_energy" else 1)
    return truth


def _occupied(frequencies: Array, temperature: float) -> tuple[Array, Array]:
    """The quanta (columns, modes) of the occupied number states, and their Boltzmann weights."""
    if temperature == 0:
        return np.zeros((1, len(frequencies)), dtype=int), np.ones(1)
    ranges = [range(1 + int(16 * temperature / frequency)) for frequency in frequencies]
    quanta = np.array(list(itertools.product(*ranges)))
    quanta = quanta[np.argsort(quanta @ frequencies)]
    in_the_ground_state = np.prod(-np.expm1(-frequencies / temperature))
    weights = in_the_ground_state * np.exp(-quanta @ frequencies / temperature)
    count = 1 + np.searchsorted(np.cumsum(weights), 1 - UNOCCUPIED)
    return quanta[:count], weights[:count]


def _position_and_momentum(frequency: float, size: int) -> tuple[Array, Array]:
    lowering = np.diag(np.sqrt(np.arange(1, size)), 1)
    position = (lowering + lowering.T) / math.sqrt(2 * frequency)
    momentum = 1j * (lowering.T - lowering) * math.sqrt(frequency / 2)
    return position, momentum


def _initial(
    frequencies: Array, start: Start, sizes: Array, quanta: Array, weights: Array
) -> Array:
    if sizes.prod() * len(weights) > MOST_OPERATIONS / 1000:
        raise NoTruth
    columns = np.outer(start.state, np.sqrt(weights / weights.sum()))
    for mode, size in enumerate(sizes):
        q, p = _position_and_momentum(frequencies[mode], size)
        shift = expm(1j * (start.momentum[mode] * q - start.position[mode] * p))
        columns = columns[..., None, :] * shift[:, quanta[:, mode]]
    return columns.reshape(-1, len(weights))


def _hamiltonian(model: shsim.VibronicModel, sizes: Array) -> sparse.csr_array:
    def term(electronic: Array, factors: dict[int, Array]) -> sparse.csr_array:
        matrices = [factors.get(mode, np.eye(size)) for mode, size in enumerate(sizes)]
        kron = functools.partial(sparse.kron, format="csr")
        return functools.reduce(kron, map(sparse.csr_array, [electronic, *matrices]))

    q = [_position_and_momentum(*mode)[0] for mode in zip(model.frequencies, sizes, strict=True)]
    total = term(model.constant, {})
    for mode, frequency in enumerate(model.frequencies):
        total += term(np.eye(model.states), {mode: frequency * np.diag(np.arange(sizes[mode]))})
        total += term(model.linear[mode], {mode: q[mode]})
    for (j, k), matrix in zip(*model.quadratic_terms, strict=True):
        total += term(matrix, {j: q[j] @ q[j]} if j == k else {j: q[j], k: q[k]})
    return total


def _propagated(hamiltonian: sparse.csr_array, initial: Array, times: Array) -> Array:
    """By diagonalisation, or by Chebyshev's series where that is cheaper."""
    diagonal = hamiltonian.diagonal()
    radii = abs(hamiltonian).sum(axis=1) - np.abs(diagonal)
    lowest, highest = np.min(diagonal - radii), np.max(diagonal + radii)
    terms = (highest - lowest) / 2 * times[-1] + 20 * len(times)
    by_series = terms * (hamiltonian.nnz + 6 * len(diagonal)) * (1 + initial.shape[1])
    by_diagonalisation = len(diagonal) ** 3 / 4
    if min(by_series, by_diagonalisation) > MOST_OPERATIONS:
        raise NoTruth
    if by_diagonalisation < by_series:
        levels, vectors = np.linalg.eigh(hamiltonian.toarray())
        overlaps = _times_real(vectors.T, initial)
        phases = np.exp(-1j * np.outer(times, levels))
        return np.array([_times_real(vectors, phase[:, None] * overlaps) for phase in phases])

    half_range = (highest - lowest) / 2
    doubled = (
        (hamiltonian - (lowest + half_range) * sparse.eye_array(len(diagonal))) * 2 / half_range
    )
    history = [initial]
    for interval in np.diff(times, prepend=0):
        history.append(_chebyshev_step(doubled, history[-1], half_range * interval))
    return np.array(history[1:])


def _times_real(matrix: Array | sparse.csr_array, columns: Array) -> Array:
    """A real matrix times complex columns, without making the matrix complex."""
    return (matrix @ np.ascontiguousarray(columns).view(float)).view(complex)


def _chebyshev_step(doubled: sparse.csr_array, psi: Array, angle: float) -> Array:
    """exp(-i angle x) psi, where `doubled` is 2 x."""
    orders = np.arange(int(angle + 6 * angle ** (1 / 3)) + 5)
    coefficients = 2 * (-1j) ** orders * jv(orders, angle)
    previous, current = psi, _times_real(doubled, psi) / 2
    total = coefficients[0] / 2 * previous + coefficients[1] * current
    for coefficient in coefficients[2:]:
        previous, current = current, _times_real(doubled, current) - previous
        total += coefficient * current
    return total


def _reduced(psi: Array, axis: int) -> Array:
    """The density matrix of one axis, at each time."""
    rows = np.moveaxis(psi, axis, 1).reshape(len(psi), psi.shape[axis], -1)
    return rows @ rows.conj().mT


def _of_each_mode(psi: Array) -> list[Array]:
    return [_reduced(psi, axis) for axis in range(2, psi.ndim - 1)]


def _edge_weights(psi: Array) -> Array:
    edges = [density[:, -1, -1] + density[:, -2, -2] for density in _of_each_mode(psi)]
    return np.real(edges).max(axis=1)


def _measured(model: shsim.VibronicModel, psi: Array) -> Curves:
    means = []
    for frequency, density in zip(model.frequencies, _of_each_mode(psi), strict=True):
        q, p = _position_and_momentum(frequency, density.shape[1])
        means.append(np.einsum("omn,tnm->ot", [q, p, p @ p / 2], density).real)
    position, momentum, kinetic_energy = np.stack(means, axis=-1)
    motion = {"position": position, "momentum": momentum}
    motion["kinetic_energy"] = kinetic_energy.sum(axis=1)
    return with_populations({"density": _reduced(psi, 1)} | motion)


def _adiabatic(model: shsim.VibronicModel, psi: Array) -> tuple[Array, Array]:
    """The mean of the adiabatic populations on three unlike grids, and how far those differ."""
    points = min(GRID_VALUES / (model.states * psi.shape[-1]), MOST_GRID_POINTS)
    along_each = min(points ** (1 / model.modes), 4000)
    spans = [_span(density) for density in _of_each_mode(psi)]
    estimates = []
    for coarsening, shift in (1, 0.21), (0.87, 0.54), (0.74, 0.87):
        count = int(coarsening * along_each)
        shifts = shift * np.arange(1, model.modes + 1) % 1
        axes = [
            low + (high - low) * (np.arange(count) + offset) / count
            for (low, high), offset in zip(spans, shifts, strict=True)
        ]
        estimates.append(_adiabatic_on_grid(model, psi, axes))
    spread = np.ptp(estimates, axis=0).max(axis=1, keepdims=True)
    return np.mean(estimates, axis=0), np.repeat(spread, model.states, axis=1)


def _hermite_functions(x: Array, size: int) -> Array:
    """The number states (size, points), in the dimensionless coordinate."""
    functions = [np.zeros_like(x), np.exp(-(x**2) / 2) / math.pi**0.25]
    for n in range(1, size):
        functions.append(
            (math.sqrt(2) * x * functions[-1] - math.sqrt(n - 1) * functions[-2]) / n**0.5
        )
    return np.array(functions[1:])


def _span(density: Array) -> Array:
    """The range of the dimensionless coordinate that a mode ever visits."""
    x = np.linspace(-25, 25, 501)
    functions = _hermite_functions(x, density.shape[1])
    probability = np.sum(functions * (density.real @ functions), axis=1).max(axis=0)
    return x[probability > 2e-5][[0, -1]]


def _adiabatic_on_grid(model: shsim.VibronicModel, psi: Array, axes: list[Array]) -> Array:
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, model.modes)
    q = grid / np.sqrt(model.frequencies)
    pairs, matrices = model.quadratic_terms
    potentials = model.constant + np.tensordot(q, model.linear, 1)
    potentials += np.tensordot(q[:, pairs[:, 0]] * q[:, pairs[:, 1]], matrices, 1)
    levels, adiabats = np.linalg.eigh(potentials)
    if np.median(np.diff(levels).min(axis=1)) < 1e-9 * np.abs(levels).max():
        raise NoTruth  # two states are degenerate everywhere, so the adiabats are not defined
    adiabats = adiabats.astype(np.float32)
    transforms = [
        _hermite_functions(axis, size).astype(np.float32)
        for axis, size in zip(axes, psi.shape[2:-1], strict=True)
    ]
    populations = []
    for columns in psi.astype(np.complex64, order="C"):
        values = np.moveaxis(columns.view(np.float32), 0, -2)  # (*sizes, states, parts)
        for mode, transform in enumerate(transforms):
            done = math.prod(map(len, axes[:mode]))
            values = transform.T @ values.reshape(done, len(transform), -1)
        amplitudes = adiabats.mT @ values.reshape(len(grid), model.states, -1)
        populations.append(
            np.einsum("xnc,xnc->xn", amplitudes, amplitudes).sum(axis=0, dtype=float)
        )
    return populations / np.sum(populations, axis=1, keepdims=True)

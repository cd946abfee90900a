"""Electrons among many modes, or in a continuum of them."""

import functools

import numpy as np
from numpy.random import Generator

import shsim
from benchmarks.sweep.case import Case, Curves, NoTruth, Truth, compared, with_populations
from benchmarks.sweep.families import densities, draws
from benchmarks.sweep.families.densities import Shape
from benchmarks.sweep.families.draws import SIGMA_X, SIGMA_Z, log_uniform, one_of
from benchmarks.sweep.truths import influence, product_basis
from shsim.checks import Array

HEOM = ("hierarchy",)
NODES = 20000  # of the quadrature over a density
ROUGHEST = 1e-3  # the error of a path integral that is still of use


def dephasing(generator: Generator) -> Case:
    """Baths of a smooth density, whose operators commute with the Hamiltonian."""
    shape = densities.smooth(generator)
    reorganisation = log_uniform(generator, 0.02, 1)
    return _commuting(generator, shape, reorganisation, densities.temperature(generator))


def dephasing_by_peaks(generator: Generator) -> Case:
    """The same, with sharp peaks on a weak background."""
    shape, reorganisation = densities.peaks_on_a_background(
        generator, log_uniform(generator, 8, 30)
    )
    temperature = one_of(generator, [0, 1, 1, 1]) * log_uniform(generator, 0.2, 2)
    return _commuting(generator, shape, reorganisation, temperature)


def dephasing_by_modes(generator: Generator) -> Case:
    """The same among up to 15 single modes, each with an operator of its own."""
    states = one_of(generator, [2, 2, 3])
    frequencies = generator.uniform(0.3, 2, generator.integers(4, 16))
    temperature = one_of(generator, [0, 1, 1]) * log_uniform(generator, 0.1, 1)
    huang_rhys = generator.dirichlet(np.ones(len(frequencies))) * log_uniform(generator, 0.1, 1.5)
    slopes = np.sqrt(2 * huang_rhys * frequencies**3)
    couplings = np.array([np.diag(draws.diagonal(generator, states)) for _ in frequencies])
    levels, basis, state = _common_eigenstates(generator, states)
    times = np.linspace(0, generator.uniform(3, 10), 9)
    model = shsim.VibronicModel(
        frequencies, _in_basis(basis, levels), _in_basis(basis, slopes[:, None] * couplings)
    )

    modes = map(influence.Modes, frequencies[:, None], (huang_rhys * frequencies)[:, None])
    line_shapes = np.array([mode.line_shape(times, temperature) for mode in modes])
    density = influence.cumulant(levels, couplings, line_shapes, state @ basis, times)
    curves = with_populations({"density": basis @ density @ basis.T})
    curves |= influence.driven_modes(model, state, times, temperature)
    start = _arguments(state, temperature)
    return Case(model, times, start, ("matrix product",), compared(curves, curves))


def tunnelling(generator: Generator) -> Case:
    """Two states in a bath that does not commute with them, for as long as a path integral reaches."""
    if generator.random() < 0.5:
        shape, reorganisation = densities.peaks_on_a_background(
            generator, generator.uniform(1.5, 4)
        )
    else:
        shape, reorganisation = densities.smooth(generator), log_uniform(generator, 0.05, 1)
    temperature = densities.temperature(generator)
    bias = one_of(generator, [0, generator.uniform(-1, 1)])
    hamiltonian = bias * SIGMA_Z + generator.uniform(0.3, 0.8) * SIGMA_X
    couplings = np.array(one_of(generator, [[0.5, -0.5], [0.0, 1.0]]))
    state = draws.amplitudes(generator, 2)
    times = np.linspace(0, generator.uniform(2, 5), 5)[1:]

    modes = influence.quadrature(lambda w: reorganisation * shape.density(w), NODES)
    line_shape = functools.partial(modes.line_shape, temperature=temperature)
    curves, errors = influence.path_integral(hamiltonian, couplings, line_shape, state, times)
    kept = errors["density"].max(axis=(1, 2)) < ROUGHEST
    if kept.sum() < 2:
        raise NoTruth
    truth = Truth(_at(curves, kept), _at(errors, kept))
    model = shsim.models.bath(hamiltonian, np.diag(couplings), reorganisation, **shape.arguments)
    start = _arguments(state, temperature)
    return Case(model, times[kept], start, HEOM, truth, shape.words, draws.tolerance(generator))


def narrow_peaks(generator: Generator) -> Case:
    """Peaks that are too narrow for the run to resolve act as single modes, whatever their operators."""
    states = one_of(generator, [2, 2, 3])
    baths, peaks = one_of(generator, [(1, 1), (1, 2), (2, 1)])
    centres = generator.uniform(0.6, 1.5, peaks)
    reorganisations = centres * generator.uniform(0.02, 0.25, peaks)
    times = np.linspace(0, generator.uniform(4, 10), 6)
    resolution = 0.02  # the width of a peak, times the duration
    shapes = [densities.gaussian_peak(centre, resolution / times[-1]) for centre in centres]
    shape = densities.mixture(shapes, reorganisations)
    gap = one_of(generator, [0, centres[0], generator.uniform(0, 2)])
    hamiltonian = np.diag(gap * np.arange(states, dtype=float))
    hamiltonian += generator.uniform(0.1, 0.6) * draws.off_diagonal(generator, states)
    patterns = [one_of(generator, [draws.diagonal, draws.off_diagonal]) for _ in range(baths)]
    operators = np.array([pattern(generator, states) for pattern in patterns])
    temperature = one_of(generator, [0, 1]) * log_uniform(generator, 0.1, 0.6)
    state = draws.amplitudes(generator, states)

    slopes = centres * np.sqrt(2 * reorganisations)
    linear = np.concatenate([np.multiply.outer(slopes, operator) for operator in operators])
    modes = shsim.VibronicModel(np.tile(centres, baths), hamiltonian, linear)
    at_rest = np.zeros(modes.modes)
    found = product_basis.solve(
        modes, times, product_basis.Start(state, temperature, at_rest, at_rest)
    )
    names = "density", "diabatic"
    # The widths change the correlation function by at most half the square of the resolution.
    errors = {name: found.errors[name] + resolution**2 for name in names}
    truth = Truth({name: found.curves[name] for name in names}, errors)
    model = shsim.models.bath(hamiltonian, operators, reorganisations.sum(), **shape.arguments)
    structure = f"{baths} baths of {shape.words}"
    return Case(model, times, _arguments(state, temperature), HEOM, truth, structure)


def _commuting(
    generator: Generator, shape: Shape, reorganisation: float, temperature: float
) -> Case:
    states = one_of(generator, [2, 2, 3, 4])
    baths = one_of(generator, [1, 1, 1, 2])
    couplings = np.array([np.diag(draws.diagonal(generator, states)) for _ in range(baths)])
    couplings /= np.ptp(couplings, axis=1, keepdims=True).clip(min=1)
    levels, basis, state = _common_eigenstates(generator, states)
    times = np.linspace(0, generator.uniform(2, 10), 13)
    model = shsim.models.bath(
        _in_basis(basis, levels), _in_basis(basis, couplings), reorganisation, **shape.arguments
    )

    def curves(nodes: int) -> Curves:
        modes = influence.quadrature(shape.density, nodes)
        line_shapes = np.tile(reorganisation * modes.line_shape(times, temperature), (baths, 1))
        density = influence.cumulant(levels, couplings, line_shapes, state @ basis, times)
        motion = influence.driven_modes(model, state, times, temperature)
        del motion["kinetic_energy"]  # a continuum has no finite one
        return with_populations({"density": basis @ density @ basis.T} | motion)

    truth = compared(curves(2 * NODES), curves(NODES))
    structure = f"{baths} baths of {shape.words}, reorganisation {reorganisation:.3g}"
    start = _arguments(state, temperature)
    return Case(model, times, start, HEOM, truth, structure, draws.tolerance(generator))


def _common_eigenstates(generator: Generator, states: int) -> tuple[Array, Array, Array]:
    """Their levels, themselves as columns, and an initial state that is none of them."""
    levels = one_of(generator, [0, 1, 1]) * generator.uniform(-1, 1, states)
    if generator.random() < 0.25:
        return levels, np.eye(states), np.full(states, states**-0.5)
    return levels, draws.rotation(generator, states), draws.amplitudes(generator, states)


def _in_basis(basis: Array, eigenvalues: Array) -> Array:
    return (basis * eigenvalues[..., None, :]) @ basis.T


def _at(curves: Curves, kept: Array) -> Curves:
    return {name: values[kept] for name, values in curves.items()}


def _arguments(state: Array, temperature: float) -> dict[str, object]:
    return {"state": state, "temperature": temperature, "initial": "wigner"}

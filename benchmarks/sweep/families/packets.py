"""Wave packets in one dimension."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

import shsim
from benchmarks.sweep.case import Case
from benchmarks.sweep.families import draws
from benchmarks.sweep.families.draws import log_uniform, one_of
from benchmarks.sweep.truths import periodic_grid
from benchmarks.sweep.truths.periodic_grid import Potential, Start
from shsim.checks import Array

MASS = 2000.0


def plateau(generator: Generator) -> Case:
    """The packet leaves the bounds on flat surfaces, where the diabats may still be mixed."""
    states = one_of(generator, [2, 2, 3])
    parts: dict[str, tuple[Callable, Callable, float]] = {
        "a constant coupling": (np.ones_like, draws.off_diagonal, 0.005),
        "a local coupling": (lambda x: np.exp(-(x**2)), draws.off_diagonal, 0.008),
        "a step in the coupling": (lambda x: (1 + np.tanh(2 * x)) / 2, draws.off_diagonal, 0.005),
        "a crossing": (lambda x: np.tanh(1.5 * x), draws.diagonal, 0.01),
        "a barrier": (lambda x: np.exp(-(x**2)), draws.diagonal, 0.04),
        "a bias": (np.ones_like, draws.diagonal, 0.005),
    }
    coupling = one_of(generator, list(parts)[:3])
    chosen = [name for name in parts if name == coupling or generator.random() < 0.35]
    terms = [
        (profile, size * generator.uniform(0.2, 1) * pattern(generator, states))
        for profile, pattern, size in map(parts.__getitem__, chosen)
    ]

    def potential(x: Array) -> Array:
        return np.sum([np.multiply.outer(profile(x), matrix) for profile, matrix in terms], axis=0)

    return _leaving(generator, potential, states, 6.0, ", ".join(chosen), flat_outside=False)


def slope(generator: Generator) -> Case:
    """The surfaces slope and are coupled right up to the bounds, where they are declared to turn flat."""
    states = one_of(generator, [2, 2, 3])
    slopes = log_uniform(generator, 5e-4, 4e-3) * draws.diagonal(generator, states)
    coupling = log_uniform(generator, 1e-3, 6e-3) * draws.off_diagonal(generator, states)

    def potential(x: Array) -> Array:
        return coupling + np.multiply.outer(x, slopes)

    return _leaving(generator, potential, states, generator.uniform(3, 5), "", flat_outside=True)


def well(generator: Generator) -> Case:
    """The packet starts in one of some Morse wells. One surface may be repulsive, so that it leaks."""
    states = one_of(generator, [2, 2, 3])
    depths = generator.uniform(0.04, 0.07, states)
    minima = generator.uniform(-0.4, 0.4, states)
    offsets = one_of(generator, [0, 1]) * generator.uniform(0, 0.01, states)
    coupling = log_uniform(generator, 5e-4, 5e-3) * draws.off_diagonal(generator, states)
    reach = one_of(generator, [1, np.inf])  # of the coupling
    leaks = generator.random() < 0.4

    def potential(x: Array) -> Array:
        decays = np.exp(-0.6 * np.subtract.outer(x, minima))
        levels = offsets + depths * (1 - decays) ** 2
        if leaks:
            levels[..., -1] = 0.01 * decays[..., -1] ** 2
        couplings = np.multiply.outer(np.exp(-((x / reach) ** 2)), coupling)
        return levels[..., None] * np.eye(states) + couplings

    position, width = generator.uniform(-0.3, 0.5), generator.uniform(0.15, 0.3)
    start = Start(draws.amplitudes(generator, states), position, 0.0, width)
    words = "leaking" if leaks else "bound"
    return _case(
        generator, potential, (-2.0, 5.0), generator.uniform(800, 2500), start, words, True
    )


def _leaving(
    generator: Generator,
    potential: Potential,
    states: int,
    end: float,
    words: str,
    flat_outside: bool,
) -> Case:
    direction = one_of(generator, [1, -1])
    momentum = generator.uniform(8, 25)
    width = generator.uniform(0.3, 0.7)
    position = -generator.uniform(0, end - 3 * width)
    duration = generator.uniform(1.2, 3) * (end - position) * MASS / momentum
    state = draws.amplitudes(generator, states)
    start = Start(state, direction * position, direction * momentum, width)
    return _case(generator, potential, (-end, end), duration, start, words, flat_outside)


def _case(
    generator: Generator,
    potential: Potential,
    bounds: tuple[float, float],
    duration: float,
    start: Start,
    words: str,
    flat_outside: bool,
) -> Case:
    times = np.linspace(0, duration, 7)
    truth = periodic_grid.solve(potential, MASS, bounds, times, start)
    model = shsim.Model(lambda x: potential(np.array(x)), MASS, bounds, flat_outside=flat_outside)
    tolerance = draws.tolerance(generator)
    return Case(model, times, start._asdict(), ("split-operator",), truth, words, tolerance)

"""Vibronic models whose dynamics lies in a few modes, so that a product basis holds it."""

import itertools
import math
from collections.abc import Collection

import numpy as np
from numpy.random import Generator
from scipy.linalg import block_diag

import shsim
from benchmarks.sweep.case import Case, Truth
from benchmarks.sweep.families import draws
from benchmarks.sweep.families.draws import SIGMA_X, SIGMA_Z, log_uniform, one_of
from benchmarks.sweep.truths import product_basis
from benchmarks.sweep.truths.influence import coth
from benchmarks.sweep.truths.product_basis import Start
from shsim.checks import Array

# Each kind of term, with its power of the coordinates and the range of its size, in units of the
# frequencies. Together, the quadratic terms can leave a surface barely bound.
TUNINGS = {
    "linear tuning": (1, 0.1, 1.0),
    "quadratic tuning": (2, 0.03, 0.12),
    "bilinear tuning": (2, 0.05, 0.2),
}
COUPLINGS = {
    "constant coupling": (0, 0.05, 0.8),
    "linear coupling": (1, 0.1, 0.7),
    "quadratic coupling": (2, 0.04, 0.12),
    "bilinear coupling": (2, 0.1, 0.35),
}
TERMS = TUNINGS | COUPLINGS


def terms(generator: Generator) -> Case:
    """Each kind of term is present or absent."""
    states = one_of(generator, [2, 2, 3, 4])
    frequencies = generator.uniform(0.6, 1.5, one_of(generator, [1, 2, 2, 3, 3, 4]))
    kinds = _some_kinds(generator)
    model = _model(generator, frequencies, generator.uniform(-1, 1, states), kinds)
    return _case(generator, model, generator.uniform(4, 12), _start(generator, model), kinds)


def resonance(generator: Generator) -> Case:
    """One kind of term alone couples the states, and their gaps match the quanta that it exchanges."""
    frequencies = generator.uniform(0.6, 1.5, one_of(generator, [2, 2, 3]))
    first, second = frequencies[:2]
    gaps = {
        "constant coupling": [0, first],
        "linear coupling": [first, second],
        "quadratic coupling": [2 * first, 0],
        "bilinear coupling": [first + second, first + second, first - second],
    }
    coupling = one_of(generator, [*COUPLINGS, "bilinear coupling"])
    kinds = [coupling]
    if coupling == "constant coupling" or generator.random() < 0.3:
        kinds.append(one_of(generator, list(TUNINGS)))
    levels = -one_of(generator, gaps[coupling]) * np.arange(one_of(generator, [2, 2, 3]))
    model = _model(generator, frequencies, levels, kinds)
    start = _start(generator, model, displaced=0.1)
    if generator.random() < 0.7:
        start = start._replace(state=np.eye(model.states)[0])
    return _case(generator, model, generator.uniform(6, 16), start, kinds)


def intersection(generator: Generator) -> Case:
    """A conical intersection within the packet. With equal modes, it is Jahn and Teller's."""
    frequencies = np.array([1, one_of(generator, [1, generator.uniform(0.5, 1.5)])])
    tuning, coupling = generator.uniform(0.15, 0.9, 2)
    if frequencies[1] == 1:
        coupling = tuning
    offset = one_of(generator, [0, 1, 1]) * generator.uniform(-0.6, 0.6)
    model = shsim.VibronicModel(
        frequencies, offset * SIGMA_Z, np.array([tuning * SIGMA_Z, coupling * SIGMA_X])
    )
    start = _start(generator, model, warm=0.25, displaced=0.2)
    return _case(generator, model, log_uniform(generator, 0.5, 12), start, ["conical intersection"])


def aggregate(generator: Generator) -> Case:
    """A ring or a chain of identical sites, each with a mode of its own."""
    sites = one_of(generator, [2, 2, 3, 3, 4])
    shape = one_of(generator, ["chain", "ring"])
    links = np.eye(sites, k=1) + (shape == "ring") * np.eye(sites, k=sites - 1)
    hopping = one_of(generator, [0.5, -0.5, generator.uniform(0.05, 1)])
    projectors = np.array([np.diag(site) for site in np.eye(sites)])
    slope = generator.uniform(0.3, 1.2)
    model = shsim.VibronicModel(np.ones(sites), hopping * (links + links.T), slope * projectors)
    start = _start(generator, model, displaced=0)
    return _case(generator, model, generator.uniform(4, 10), start, [shape])


def displaced(generator: Generator) -> Case:
    """A packet that swings through the crossing from afar."""
    frequencies = generator.uniform(0.6, 1.5, one_of(generator, [1, 2]))
    kinds = _some_kinds(generator)
    model = _model(
        generator, frequencies, generator.uniform(-1, 1, one_of(generator, [2, 3])), kinds
    )
    start = _start(generator, model, displaced=1)
    start = start._replace(position=3.5 * start.position, momentum=3.5 * start.momentum)
    return _case(generator, model, generator.uniform(4, 12), start, kinds)


def scales(generator: Generator) -> Case:
    """One frequency, level or coupling is far from the others, and the units are arbitrary."""
    frequencies = generator.uniform(0.7, 1.3, 2)
    levels = generator.uniform(-1, 1, one_of(generator, [2, 3]))
    ratio = log_uniform(generator, 8, 40)
    duration = generator.uniform(4, 10)
    weakening = 1.0
    oddity = one_of(generator, ["a fast mode", "a slow mode", "a far level", "weak terms"])
    if oddity == "a fast mode":
        frequencies[0] *= ratio
    elif oddity == "a slow mode":
        frequencies[0] /= ratio
    elif oddity == "a far level":
        levels[-1] += ratio
    else:
        weakening = ratio / 2
        levels = -frequencies[0] * np.arange(len(levels))
    kinds = _some_kinds(generator)
    model = _model(generator, frequencies, levels, kinds, 1 / weakening)
    start = _start(generator, model, displaced=0)

    unit = one_of(generator, [1, 0.005])
    model = shsim.VibronicModel(
        unit * frequencies,
        unit * model.constant,
        unit**1.5 * model.linear,
        unit**2 * model.quadratic_terms.in_full(model.modes),
    )
    start = start._replace(temperature=unit * start.temperature)
    return _case(generator, model, duration * weakening / unit, start, [oddity, *kinds])


def spectators(generator: Generator) -> Case:
    """Modes that are free or pull all states alike, and perhaps a state that nothing couples."""
    case = one_of(generator, [resonance, terms])(generator)
    if generator.random() < 0.5:
        case = _with_a_lone_state(generator, case)
    return _with_spectator_modes(generator, case)


def shared_out(generator: Generator) -> Case:
    """Each mode is shared out among several of its frequency, which hides that so few matter."""
    case = one_of(generator, [resonance, intersection, terms])(generator)
    model, start = _parts(case)
    counts = generator.integers(1, 2 + 6 // model.modes, model.modes)
    directions = [generator.normal(size=(count, 1)) for count in counts]
    shares = block_diag(*[direction / np.linalg.norm(direction) for direction in directions])
    frequencies = np.repeat(model.frequencies, counts)
    quadratic = model.quadratic_terms.in_full(model.modes)
    larger = shsim.VibronicModel(
        frequencies,
        model.constant,
        np.tensordot(shares, model.linear, 1),
        np.einsum("aj,bk,jkmn->abmn", shares, shares, quadratic),
    )
    start = start._replace(position=shares @ start.position, momentum=shares @ start.momentum)

    curves, errors = map(dict, case.truth)
    for name in "position", "momentum":
        curves[name] = curves[name] @ shares.T
        errors[name] = errors[name] @ np.abs(shares.T)
    free = (counts - 1) @ _free_kinetic_energies(model.frequencies, start.temperature)
    curves["kinetic_energy"] = curves["kinetic_energy"] + free
    structure = f"{case.structure}; shared out among {counts} modes"
    solvers = _solvers(larger, start)
    truth = Truth(curves, errors)
    return Case(larger, case.times, _arguments(start), solvers, truth, structure, case.tolerance)


def _some_kinds(generator: Generator) -> list[str]:
    """At least one kind couples the states, and at least one involves the modes."""
    kinds = {kind for kind in TERMS if generator.random() < 0.25}
    kinds.add(one_of(generator, list(COUPLINGS)))
    if kinds == {"constant coupling"}:
        kinds.add(one_of(generator, list(TUNINGS)))
    return sorted(kinds)


def _model(
    generator: Generator, frequencies: Array, levels: Array, kinds: Collection[str], size: float = 1
) -> shsim.VibronicModel:
    """Each kind of term is on the first modes that can have it, and on about half of the others.

    With only one mode, a bilinear term is its square.
    """
    modes, states = len(frequencies), len(levels)
    coefficients = [np.zeros((modes,) * power + (states, states)) for power in range(3)]
    for kind in kinds:
        power, least, most = TERMS[kind]
        places = [(mode,) * power for mode in range(modes if power else 1)]
        if kind.startswith("bilinear"):
            places = list(itertools.combinations(range(modes), 2)) or [(0, 0)]
        places = places[:1] + [place for place in places[1:] if generator.random() < 0.5]
        pattern = draws.diagonal if kind in TUNINGS else draws.off_diagonal
        for place in places:
            involved = frequencies[list(place)]
            energy = involved.min() if power else 1
            strength = size * generator.uniform(least, most) * energy / math.sqrt(len(places))
            coefficients[power][place] += (
                strength * involved.prod() ** 0.5 * pattern(generator, states)
            )
    constant, linear, quadratic = coefficients
    quadratic = (quadratic + quadratic.swapaxes(0, 1)) / 2
    return shsim.VibronicModel(frequencies, constant + np.diag(levels), linear, quadratic)


def _start(
    generator: Generator, model: shsim.VibronicModel, warm: float = 0.5, displaced: float = 0.3
) -> Start:
    """The last two arguments are probabilities. The more modes there are, the less warm they can be."""
    frequencies = model.frequencies
    temperature = 0.0
    if generator.random() < warm:
        hottest = {1: 3, 2: 0.8, 3: 0.3}.get(model.modes, 0.15)
        temperature = frequencies.min() * log_uniform(generator, 0.1, hottest)
    position, momentum = generator.normal(0, 0.7, (2, model.modes)) * (
        generator.random() < displaced
    )
    roots = np.sqrt(frequencies)
    state = draws.amplitudes(generator, model.states)
    return Start(state, temperature, position / roots, momentum * roots)


def _case(
    generator: Generator,
    model: shsim.VibronicModel,
    duration: float,
    start: Start,
    words: list[str],
) -> Case:
    times = np.linspace(0, duration, 6)
    truth = product_basis.solve(model, times, start)
    structure = ", ".join(words + ["displaced"] * bool(start.position.any()))
    solvers = _solvers(model, start)
    return Case(
        model, times, _arguments(start), solvers, truth, structure, draws.tolerance(generator)
    )


def _arguments(start: Start) -> dict[str, object]:
    return start._asdict() | {"initial": "wigner"}


def _parts(case: Case) -> tuple[shsim.VibronicModel, Start]:
    assert isinstance(case.model, shsim.VibronicModel)
    return case.model, Start(*(case.start[name] for name in Start._fields))


def _solvers(model: shsim.VibronicModel, start: Start) -> tuple[str, ...]:
    """The oscillator basis is for a few cold modes."""
    if start.temperature == 0 and model.modes <= 5:
        return "oscillators", "matrix product"
    return ("matrix product",)


def _free_kinetic_energies(frequencies: Array, temperature: float) -> Array:
    return frequencies * coth(frequencies, temperature) / 4


def _with_a_lone_state(generator: Generator, case: Case) -> Case:
    """An empty state is put far below the others, so that it is the lowest adiabat everywhere."""
    model, start = _parts(case)

    def padded(values: Array, axes: int) -> Array:
        return np.pad(values, [(0, 0)] * (values.ndim - axes) + [(1, 0)] * axes)

    constant = padded(model.constant, 2)
    constant[0, 0] = -log_uniform(generator, 50, 500)
    quadratic = padded(model.quadratic_terms.in_full(model.modes), 2)
    larger = shsim.VibronicModel(model.frequencies, constant, padded(model.linear, 2), quadratic)
    electronic_axes = {"density": 2, "diabatic": 1, "adiabatic": 1}
    curves, errors = (
        {name: padded(values, electronic_axes.get(name, 0)) for name, values in part.items()}
        for part in case.truth
    )
    return case._replace(
        model=larger,
        start=_arguments(start._replace(state=padded(start.state, 1))),
        truth=Truth(curves, errors),
        structure=f"{case.structure}; a lone state",
    )


def _with_spectator_modes(generator: Generator, case: Case) -> Case:
    """They swing about their own minima whatever the electrons do, and are shuffled among the others."""
    model, start = _parts(case)
    count = generator.integers(1, 4)
    frequencies = generator.uniform(0.6, 1.5, count)
    slopes = generator.normal(0, 0.4, count) * (generator.random(count) < 0.7)
    position = generator.normal(0, 0.5, count) * start.position.any()
    minima = -slopes / frequencies**2
    phases = np.outer(case.times, frequencies)
    motion = {
        "position": minima + (position - minima) * np.cos(phases),
        "momentum": -(position - minima) * frequencies * np.sin(phases),
    }
    order = generator.permutation(model.modes + count)

    def joined(own: Array, added: Array, axis: int = 0) -> Array:
        return np.concatenate([own, added], axis).take(order, axis)

    pairs, matrices = model.quadratic_terms
    larger = shsim.VibronicModel(
        joined(model.frequencies, frequencies),
        model.constant,
        joined(model.linear, np.multiply.outer(slopes, np.eye(model.states))),
        matrices,
        pairs=np.argsort(order)[pairs],
    )
    start = start._replace(
        position=joined(start.position, position), momentum=joined(start.momentum, np.zeros(count))
    )
    curves, errors = map(dict, case.truth)
    for name, values in motion.items():
        curves[name] = joined(curves[name], values, axis=1)
        errors[name] = joined(errors[name], np.zeros_like(values), axis=1)
    added = _free_kinetic_energies(frequencies, start.temperature) + motion["momentum"] ** 2 / 2
    curves["kinetic_energy"] = curves["kinetic_energy"] + added.sum(axis=1)
    structure = f"{case.structure}; {count} spectator modes"
    solvers = _solvers(larger, start)
    truth = Truth(curves, errors)
    return Case(larger, case.times, _arguments(start), solvers, truth, structure, case.tolerance)

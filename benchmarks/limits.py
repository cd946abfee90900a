"""A seeded sweep of `exact` against limits that share nothing with its solvers.

A limit is itself exact only to some order, so each case also says how far it can be trusted. A case is
a miss if `exact` is further from it than that and its own stated error together, with no warning.
"""

import itertools
import math
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.integrate import quad

import shsim
from benchmarks.timing import Rows
from shsim.checks import Array
from shsim.units import KELVIN, WAVENUMBER

Density = Callable[[Any], Any]

SIGMA_Z = np.diag([1.0, -1.0])
SIGMA_X = np.array([[0.0, 1.0], [1.0, 0.0]])
SEEDS = 20  # of each kind


class Case(NamedTuple):
    model: shsim.VibronicModel
    times: Array
    start: dict[str, Any]  # further arguments of `relax`
    element: tuple[int, int]  # of the density matrix
    truth: Array
    slack: Array | float  # the limit's own error


def log_uniform(generator: Generator, low: float, high: float) -> float:
    return math.exp(generator.uniform(math.log(low), math.log(high)))


def debye_line_shape(
    times: Array, reorganisation: float, cutoff: float, temperature: float
) -> Array:
    """g(t), from Matsubara's series. The terms beyond the first 300 count only by their slope."""
    matsubara = 2 * math.pi * temperature * np.arange(1, 301)
    slow = reorganisation * cutoff * (1 / math.tan(cutoff / 2 / temperature) - 1j)
    fast = 4 * reorganisation * cutoff * temperature * matsubara / (matsubara**2 - cutoff**2)
    amplitudes = np.append(slow, fast)
    rates = np.append(cutoff, matsubara)
    phases = np.outer(times, rates)
    remaining_slope = 2 * reorganisation * temperature / cutoff - np.sum(amplitudes.real / rates)
    return (np.expm1(-phases) + phases) @ (amplitudes / rates**2) + remaining_slope * times


def golden_rule(generator: Generator, inverted: bool) -> Case:
    """Electron transfer, with a coupling so weak that the bath stays in equilibrium."""
    reorganisation = log_uniform(generator, 300, 3000) * WAVENUMBER
    cutoff = log_uniform(generator, 50, 500) * WAVENUMBER
    temperature = generator.uniform(200, 400) * KELVIN
    noise = math.sqrt(2 * reorganisation * temperature)
    # The vertical gap is the driving force less the reorganisation energy.
    vertical_gap = noise * generator.uniform(0, 2.2)
    if not inverted:
        vertical_gap = -min(vertical_gap, reorganisation)
    adiabaticity = 0.004
    coupling = math.sqrt(adiabaticity * min(cutoff, temperature) * reorganisation / (4 * math.pi))

    delays = np.linspace(0, 12 / noise + 30 * cutoff / noise**2, 4001)
    line_shape = debye_line_shape(delays, reorganisation, cutoff, temperature)
    integrand = np.exp(1j * vertical_gap * delays - line_shape).real
    forward = 2 * coupling**2 * np.trapezoid(integrand, delays)
    backward = forward * math.exp(-(vertical_gap + reorganisation) / temperature)
    times = np.array([0.1, 0.3, 1]) * log_uniform(generator, 0.2, 2) / (forward + backward)
    truth = forward / (forward + backward) * (1 - np.exp(-(forward + backward) * times))

    hamiltonian = [[0, coupling], [coupling, -vertical_gap]]
    model = shsim.models.bath(hamiltonian, np.diag([0, 1]), reorganisation, cutoff, modes=1)
    slack = adiabaticity * truth + 4 * (coupling / noise) ** 2
    return Case(model, times, {"temperature": temperature}, (1, 1), truth, slack)


def static_disorder(generator: Generator) -> Case:
    """A bath that is far slower than the run leaves Rabi's formula, averaged over a Gaussian bias."""
    bias = generator.uniform(-2, 2)
    temperature = log_uniform(generator, 0.5, 5)
    noise = log_uniform(generator, 0.3, 6)
    times = np.linspace(0, generator.uniform(2, 8), 9)
    cutoff = 1e-3 / times[-1] / max(noise, 1) ** 2
    deviations = np.linspace(-7, 7, 4001)
    rabi = np.hypot((bias + noise * deviations) / 2, 1)
    transferred = (np.sin(np.outer(times, rabi)) / rabi) ** 2
    truth = np.average(transferred, axis=1, weights=np.exp(-(deviations**2) / 2))

    reorganisation = noise**2 / (2 * temperature)
    model = shsim.models.bath(
        np.array([[bias, 1], [1, 0]]), np.diag([1, 0]), reorganisation, cutoff, modes=1
    )
    return Case(model, times, {"temperature": temperature}, (1, 1), truth, 1e-3)


def random_density(generator: Generator) -> tuple[Density, dict[str, Any]]:
    """A density with a reorganisation energy of 1, and the arguments that tell `bath` of it."""
    cutoff = log_uniform(generator, 0.5, 4)
    power = generator.choice([0.5, 2, 3])
    damping = log_uniform(generator, 0.05, 1) * cutoff

    def debye(w: Any) -> Any:
        return 2 * cutoff * w / (w**2 + cutoff**2)

    def ohmic(w: Any) -> Any:
        return math.pi * w / cutoff * np.exp(-w / cutoff)

    def power_law(w: Any) -> Any:
        return math.pi / math.gamma(power) * (w / cutoff) ** power * np.exp(-w / cutoff)

    def damped_mode(w: Any) -> Any:
        return 2 * cutoff**2 * damping * w / ((cutoff**2 - w**2) ** 2 + (damping * w) ** 2)

    density = [debye, ohmic, power_law, damped_mode][generator.integers(4)]
    if density in (debye, ohmic):
        return density, {"density": density.__name__, "cutoff": cutoff, "modes": 20}
    return density, {"density": density, "modes": 20}


def random_temperature(generator: Generator) -> float:
    return 0.0 if generator.random() < 0.25 else log_uniform(generator, 0.05, 5)


def coth(frequency: float, temperature: float) -> float:
    return 1 / math.tanh(frequency / 2 / temperature) if temperature else 1.0


def redfield(generator: Generator) -> Case:
    """So weak a bath empties an eigenstate at the rate 2 J coth, over hundreds of periods."""
    density, arguments = random_density(generator)
    temperature = random_temperature(generator)
    gap = log_uniform(generator, 0.5, 3)
    reorganisation = 2e-4 * gap / (coth(gap, temperature) * max(density(gap), 1))
    rate = 2 * reorganisation * density(gap) * coth(gap, temperature)
    times = np.array([0.2, 0.7, 2]) / rate
    equilibrium = (1 - 1 / coth(gap, temperature)) / 2
    truth = equilibrium + (1 - equilibrium) * np.exp(-rate * times)
    model = shsim.models.bath(gap / 2 * SIGMA_Z, SIGMA_X, reorganisation, **arguments)
    return Case(model, times, {"temperature": temperature}, (0, 0), truth, 4e-3)


def pure_dephasing(generator: Generator) -> Case:
    """With no coupling between the states, their coherence is known in closed form."""
    density, arguments = random_density(generator)
    temperature = random_temperature(generator)
    reorganisation = log_uniform(generator, 0.02, 1)
    times = np.linspace(0, generator.uniform(2, 8), 7)

    def line_shape(t: float) -> complex:
        def real(w: float) -> float:
            return density(w) / w**2 * coth(w, temperature) * 2 * math.sin(w * t / 2) ** 2

        def imaginary(w: float) -> float:
            return density(w) / w**2 * math.sin(w * t)

        pieces = itertools.pairwise([0, 1e-3, 1, 5, 30, 100, 200, 300])
        parts = [[quad(f, a, b, limit=2000)[0] for f in (real, imaginary)] for a, b in pieces]
        return reorganisation * (complex(*np.sum(parts, axis=0)) / math.pi - 1j * t)

    truth = np.exp([-1j * t - line_shape(t) for t in times]) / 2
    model = shsim.models.bath(np.diag([0, 1]), np.diag([0, 1]), reorganisation, **arguments)
    return Case(model, times, {"temperature": temperature, "state": [1, 1]}, (1, 0), truth, 2e-4)


def dephasing_by_modes(generator: Generator) -> Case:
    """The same among single modes, which are cold and few, or warm and many."""
    warm = generator.random() < 0.5
    count = generator.integers(5, 20) if warm else generator.integers(1, 4)
    temperature = log_uniform(generator, 0.1, 1) if warm else 0.0
    frequencies = generator.uniform(0.3, 2, count)
    huang_rhys = generator.dirichlet(np.ones(count)) * log_uniform(generator, 0.2, 5)
    slopes = np.sqrt(2 * huang_rhys * frequencies**3)
    times = np.linspace(0, generator.uniform(3, 10), 9)
    phases = np.outer(times, frequencies)
    thermal = np.array([coth(frequency, temperature) for frequency in frequencies])
    line_shape = (thermal * (1 - np.cos(phases)) + 1j * (np.sin(phases) - phases)) @ huang_rhys
    truth = np.exp(-1j * times - line_shape) / 2
    model = shsim.VibronicModel(
        frequencies, np.diag([0, 1]), np.multiply.outer(slopes, np.diag([0, 1]))
    )
    return Case(model, times, {"temperature": temperature, "state": [1, 1]}, (1, 0), truth, 0.0)


KINDS: dict[str, Callable[[Generator], Case]] = {
    "The golden rule, normal region": lambda generator: golden_rule(generator, inverted=False),
    "The golden rule, inverted region": lambda generator: golden_rule(generator, inverted=True),
    "Static disorder": static_disorder,
    "Redfield's equation": redfield,
    "Pure dephasing in a bath": pure_dephasing,
    "Pure dephasing by single modes": dephasing_by_modes,
}


def outcome(kind: str, seed: int) -> tuple[str, float]:
    """How one case ends, and how far it is from its limit."""
    case = KINDS[kind](np.random.default_rng([seed, list(KINDS).index(kind)]))
    row, column = case.element
    observe = [] if row == column else ["density"]
    with warnings.catch_warnings(
        record=True, action="always", category=shsim.AccuracyWarning
    ) as caught:
        try:
            run = shsim.relax(
                case.model, case.times, "exact", initial="wigner", observe=observe, **case.start
            )
        except ValueError as error:
            if "cannot converge" not in str(error):
                raise
            return "refused", 0.0
    if row == column:
        found, stated = run.curve("diabatic", row)
    else:
        found, stated = run.density[:, row, column], run.density_error[:, row, column]
    miss = np.abs(found - case.truth)
    if caught:
        return "warned", miss.max()
    return "within" if (miss <= stated + case.slack).all() else "missed", miss.max()


def measure() -> Rows:
    for kind in KINDS:
        outcomes = [outcome(kind, seed) for seed in range(SEEDS)]
        counts = Counter(name for name, _ in outcomes)
        largest = max((miss for name, miss in outcomes if name == "within"), default=0)
        measured = (
            f"{counts['within']} within their error, by at most {largest:.4f}; {counts['warned']} warned; "
            f"{counts['refused']} refused; {counts['missed']} missed"
        )
        yield kind, measured, "none missed", not counts["missed"]

"""Baths in limits that have a closed form. A limit holds only to some order, which is its own error."""

import math

import numpy as np
from numpy.random import Generator

import shsim
from benchmarks.sweep.case import Case, Truth
from benchmarks.sweep.families import densities
from benchmarks.sweep.families.draws import SIGMA_X, SIGMA_Z, log_uniform
from benchmarks.sweep.truths.influence import coth
from shsim.checks import Array
from shsim.units import KELVIN, WAVENUMBER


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
    return _case(model, times, temperature, truth, slack)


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
    return _case(model, times, temperature, truth, 1e-3)


def redfield(generator: Generator) -> Case:
    """So weak a bath empties an eigenstate at the rate 2 J coth, over hundreds of periods."""
    shape = densities.smooth(generator)
    temperature = densities.temperature(generator)
    gap = log_uniform(generator, 0.5, 3)
    density = float(shape.density(np.array(gap)))
    thermal = float(coth(gap, temperature))
    reorganisation = 2e-4 * gap / (thermal * max(density, 1))
    rate = 2 * reorganisation * density * thermal
    times = np.array([0.2, 0.7, 2]) / rate
    equilibrium = (1 - 1 / thermal) / 2
    # A narrow peak takes time to set its rate, which the golden rule for a finite time includes.
    onset = min(times[0], 300)
    frequencies, spacing = np.linspace(0.00025, 99.99975, 200_000, retstep=True)
    noise = reorganisation * shape.density(frequencies) * coth(frequencies, temperature)
    detunings = np.array([frequencies - gap, frequencies + gap])
    windows = (onset * np.sinc(detunings * onset / (2 * math.pi))) ** 2
    slip = np.sum(noise * windows) * spacing / math.pi - rate * onset
    truth = equilibrium + (1 - equilibrium) * np.exp(-rate * times - slip)
    model = shsim.models.bath(gap / 2 * SIGMA_Z, SIGMA_X, reorganisation, **shape.arguments)
    return _case(model, times, temperature, 1 - truth, 4e-3, shape.words)


def _case(
    model: shsim.VibronicModel,
    times: Array,
    temperature: float,
    transferred: Array,
    error: Array | float,
    words: str = "",
) -> Case:
    """`transferred` is the population of state 1, after a start on state 0."""
    populations = np.column_stack([1 - transferred, transferred])
    errors = np.broadcast_to(error, populations.T.shape).T
    truth = Truth({"diabatic": populations}, {"diabatic": errors})
    start = {"temperature": temperature, "initial": "wigner"}
    return Case(model, times, start, ("hierarchy",), truth, words)

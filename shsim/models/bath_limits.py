"""Whether a bath's modes can stand for its continuum during a run."""

import math
from collections.abc import Callable

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.models.continuum import Continuum
from shsim.models.vibronic import VibronicModel

TOLERATED = 0.05  # the error of a population, as the golden rule estimates it
DAMPED = 5  # after so many times 1 / friction, a thermostat has removed a recurrence


def transitions(constant: Array, continuum: Continuum) -> tuple[Array, Array]:
    """The gap between each two eigenstates of the system, and their squared coupling to the baths."""
    levels, eigenstates = np.linalg.eigh(constant)
    operators = eigenstates.T @ continuum.operators @ eigenstates
    squared_couplings = np.sum(operators**2, axis=0)
    np.fill_diagonal(squared_couplings, 0)
    return np.abs(levels - levels[:, None]), squared_couplings


def recurrence(constant: Array, continuum: Continuum, frequencies: Array) -> tuple[float, float]:
    """When one bath's modes give back what they took, and the typical frequency at which they took it.

    That time is 2 pi over the modes' spacing at the transitions, which count by their squared coupling.
    """
    gaps, squared_couplings = transitions(constant, continuum)
    weights = np.triu(squared_couplings) + 1e-30
    own_spacings = np.diff(frequencies, prepend=-frequencies[0])
    # A gap above all the modes does not see them recur. `_decay_error` judges what it misses.
    spacings = np.interp(gaps, frequencies, own_spacings, right=2 * frequencies[0])
    time = 2 * math.pi / np.average(spacings, weights=weights)
    return float(time), float(np.average(gaps, weights=weights))


def check_modes(
    model: VibronicModel, duration: float, friction: float, energy: Callable[[Array], Array]
) -> None:
    """Warn if the modes recur within the run, or make the system decay unlike the continuum.

    `energy` gives the mean energy that modes of given frequencies start with.
    """
    continuum = model.baths
    if continuum is None or not model.linear.any() or duration == 0:
        return
    frequencies = np.unique(model.frequencies)
    time, _ = recurrence(model.constant, continuum, frequencies)
    if time < duration and friction * time < DAMPED:
        checks.warn(
            f"The run outlasts its bath's discretisation: the discrete modes have a recurrence at "
            f"t = {time:.3g}, which a continuous bath would not have. Use {math.ceil(duration / time)} "
            "times the modes, or stop before that time."
        )
        return
    error, gap = _decay_error(model, continuum, duration, friction, energy)
    if error > TOLERATED:
        cause = "do not resolve its spectral density"
        if gap > frequencies[-1]:
            cause = f"end at {frequencies[-1]:.3g}, and so miss its spectral density"
        checks.warn(
            f"This bath's modes {cause} at the electronic transition of {gap:.3g} hartree. The error of a "
            f"population may reach {error:.1g}. Use more modes, or method='exact', which solves the "
            "continuous spectral density."
        )


def _decay_error(
    model: VibronicModel,
    continuum: Continuum,
    duration: float,
    friction: float,
    energy: Callable[[Array], Array],
) -> tuple[float, float]:
    """How differently the modes and the continuum empty an eigenstate, and the gap that is to blame."""
    gaps, squared_couplings = transitions(model.constant, continuum)
    times = duration * np.geomspace(1 / 64, 1, 7)
    frequencies = np.unique(model.frequencies)
    share = continuum.reorganisation / model.continuum["parts"]
    highest = 2 * max(frequencies[-1], gaps.max())
    spacing = max(1 / duration, highest / 4000)
    fine_frequencies, fine_shares = continuum.fine_modes(highest, spacing)

    # These hold k t, the golden rule's rate times the time, for each time and pair of eigenstates.
    by_modes = np.zeros((len(times), *gaps.shape))
    by_continuum = np.zeros_like(by_modes)
    for low, high in np.argwhere(np.triu(squared_couplings) > 1e-12 * squared_couplings.max()):
        gap = gaps[low, high]
        # Each line is widened to its neighbours' distance, where the run could tell them apart.
        damping = friction / 2 + (spacing if spacing * duration > 1 else 0)
        coarse = _line(frequencies - gap, damping, times) @ (share * energy(frequencies))
        fine = _line(fine_frequencies - gap, damping, times) @ (
            fine_shares * energy(fine_frequencies)
        )
        by_modes[:, [low, high], [high, low]] = squared_couplings[low, high] * coarse[:, None]
        by_continuum[:, [low, high], [high, low]] = squared_couplings[low, high] * fine[:, None]

    # With equal rates k up and down, a population decays as (1 + exp(-2 k t)) / 2.
    mismatch = np.exp(-2 * by_modes.sum(axis=2)) - np.exp(-2 * by_continuum.sum(axis=2))
    time, state = np.unravel_index(np.abs(mismatch).argmax(), mismatch.shape)
    other = np.abs(by_modes - by_continuum)[time, state].argmax()
    return float(abs(mismatch[time, state]) / 2), float(gaps[state, other])


def _line(detunings: Array, damping: float, times: Array) -> Array:
    """The golden rule's line shape after each time, (times, detunings). It tends to 2 pi t delta."""
    exponents = np.outer(times, 1j * detunings - damping)
    exponents[np.abs(exponents) < 1e-4] = 1e-4
    return 2 * times[:, None] ** 2 * ((np.exp(exponents) - 1 - exponents) / exponents**2).real

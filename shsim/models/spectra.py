"""The shapes that a bath's spectral density J can have.

A shape says how the reorganisation energy, the integral of J / pi over ln w, is shared among the
frequencies. Its frequencies are in units of the bath's cutoff.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid

from shsim import checks
from shsim.checks import Array

LOWEST, HIGHEST = 1e-10, 1e6  # the frequencies at which a user's function may be called
FIRST_SAMPLES = 2**16  # spread evenly in ln w
PRECISION = 1e-4  # of the straight lines between samples, relative to the density there
NEGLIGIBLE = 1e-7  # of the reorganisation energy
GENTLEST_POWER = 0.04  # of w with which a density can be followed until it has died out


def mean_quanta(frequencies: Array, temperature: float) -> Array:
    """Bose's function."""
    if temperature == 0:
        return np.zeros_like(frequencies)
    return 1 / np.expm1(np.minimum(frequencies / temperature, 700))


class Spectrum(Protocol):
    corners: Array  # frequencies between which the density is smooth, or straight

    def share_per_log(self, frequencies: Array) -> Array:
        """The derivative of `share_below` with respect to ln w, which is J / pi lambda."""

    def share_below(self, frequencies: Array) -> Array:
        """The share of the reorganisation energy that lies below each frequency."""

    def quantile(self, shares: Array) -> Array:
        """The inverse of `share_below`."""


class Debye:
    """J is proportional to w / (1 + w^2)."""

    corners = np.zeros(0)

    def share_per_log(self, frequencies: Array) -> Array:
        return 2 / math.pi * frequencies / (1 + frequencies**2)

    def share_below(self, frequencies: Array) -> Array:
        return 2 / math.pi * np.arctan(frequencies)

    def quantile(self, shares: Array) -> Array:
        # The last bit of NumPy's own tan and log depends on the processor, and chaos amplifies it.
        return np.array([math.tan(math.pi / 2 * share) for share in shares])


class Ohmic:
    """J is proportional to w exp(-w)."""

    corners = np.zeros(0)

    def share_per_log(self, frequencies: Array) -> Array:
        return frequencies * np.exp(-frequencies)

    def share_below(self, frequencies: Array) -> Array:
        return -np.expm1(-frequencies)

    def quantile(self, shares: Array) -> Array:
        return np.array([-math.log(1 - share) for share in shares])


NAMED: dict[str, Spectrum] = {"debye": Debye(), "ohmic": Ohmic()}


class Tabulated:
    """J is given at some values of ln w, and runs straight between them."""

    SUBDIVISIONS = 32  # of each interval, for the running integral

    def __init__(self, logs: ArrayLike, densities: ArrayLike) -> None:
        self.logs = np.asarray(logs, dtype=float)
        self.densities = np.asarray(densities, dtype=float)
        rows = np.arange(len(self.logs))
        finer_rows = np.linspace(0, rows[-1], rows[-1] * self.SUBDIVISIONS + 1)
        self._finer_logs = np.interp(finer_rows, rows, self.logs)
        finer_densities = np.interp(finer_rows, rows, self.densities)
        integral = cumulative_trapezoid(finer_densities, self._finer_logs, initial=0)
        self.reorganisation = float(integral[-1] / math.pi)
        self._shares = integral / integral[-1]
        self.corners = np.exp(self.logs)

    def share_per_log(self, frequencies: Array) -> Array:
        densities = np.interp(np.log(frequencies), self.logs, self.densities, left=0, right=0)
        return densities / (math.pi * self.reorganisation)

    def share_below(self, frequencies: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.interp(np.log(frequencies), self._finer_logs, self._shares)

    def quantile(self, shares: Array) -> Array:
        return np.exp(np.interp(shares, self._shares, self._finer_logs))


def tabulate(density: Callable[[float], float]) -> Tabulated:
    """Sample a user's function as finely as its peaks need, and as far as its tails reach."""
    logs = np.linspace(math.log(LOWEST), math.log(HIGHEST), FIRST_SAMPLES)
    densities = _sample(density, logs)
    logs, densities = _resolve_peaks(density, logs, densities)
    if not densities.any():
        raise ValueError(
            f"The spectral density is zero from w = {LOWEST:g} to {HIGHEST:g}, as far as sampling can "
            "tell. Widen a very narrow peak, or make it a mode of a VibronicModel."
        )
    area = float(np.trapezoid(densities, logs))
    low_logs, low_densities = _tail(logs[::-1], densities[::-1], area)
    high_logs, high_densities = _tail(logs, densities, area)
    logs = np.concatenate([low_logs[::-1], logs, high_logs])
    densities = np.concatenate([low_densities[::-1], densities, high_densities])
    needed = _needed_samples(logs, densities, area)
    return Tabulated(logs[needed], densities[needed])


def _sample(density: Callable[[float], float], logs: Array) -> Array:
    try:
        with np.errstate(all="ignore"):
            values = checks.numbers("its values", [density(w) for w in np.exp(logs)])
    except (ArithmeticError, ValueError) as error:
        raise ValueError(
            f"The spectral density must take any frequency w from 1e-10 to 1e6, but it failed: {error}"
        ) from error
    if values.min() < 0:
        where = math.exp(logs[values.argmin()])
        raise ValueError(
            f"The spectral density must not be negative, as it is at w = {where:.3g}. Correct it there."
        )
    return values


def _resolve_peaks(
    density: Callable[[float], float], logs: Array, densities: Array
) -> tuple[Array, Array]:
    """Halve the intervals on both sides of each sample that lies off the line through its neighbours.

    A peak between two samples shows in its wings, which lead the halving to it.
    """
    most_halvings = 30
    for _ in range(most_halvings):
        fraction = (logs[1:-1] - logs[:-2]) / (logs[2:] - logs[:-2])
        straight = densities[:-2] + fraction * (densities[2:] - densities[:-2])
        faint = NEGLIGIBLE**2 * densities.max()
        bent = np.abs(densities[1:-1] - straight) > PRECISION * densities[1:-1] + faint
        halved = np.flatnonzero(np.append(bent, False) | np.append(False, bent))
        if not halved.size or len(logs) > 8 * FIRST_SAMPLES:
            break
        middles = (logs[halved] + logs[halved + 1]) / 2
        logs = np.insert(logs, halved + 1, middles)
        densities = np.insert(densities, halved + 1, _sample(density, middles))
    return logs, densities


def _tail(logs: Array, densities: Array, area: float) -> tuple[Array, Array]:
    """Samples beyond the last one, where the density goes on falling as the same power of w."""
    nothing = np.zeros(0), np.zeros(0)
    last = densities[-1]
    if last < NEGLIGIBLE * GENTLEST_POWER * area:
        return nothing
    inner = -100
    distance = logs[-1] - logs[inner]
    power = math.log(max(densities[inner], 1e-300) / last) / abs(distance)
    if power >= GENTLEST_POWER:
        folds = np.arange(0.02, math.log(last / (power * NEGLIGIBLE * area)), 0.02)
        return logs[-1] + np.sign(distance) * folds / power, last * np.exp(-folds)
    if last < 1e-3 * densities.max():
        return nothing
    raise ValueError(
        "The spectral density must die out at both ends, at least as fast as the power "
        f"{GENTLEST_POWER} of w, but does not at w = {math.exp(logs[-1]):g}. Give it a cutoff."
    )


def _needed_samples(logs: Array, densities: Array, area: float) -> Array:
    """The indices of few samples, between which straight lines give all the others."""
    allowed = PRECISION * densities + NEGLIGIBLE / 100 * area
    kept = np.array([0, len(logs) - 1])
    while True:
        straight = np.interp(logs, logs[kept], densities[kept])
        missed = np.flatnonzero(np.abs(straight - densities) > allowed)
        if not missed.size:
            return kept
        after = np.unique(np.searchsorted(kept, missed))
        kept = np.union1d(kept, (kept[after - 1] + kept[after]) // 2)

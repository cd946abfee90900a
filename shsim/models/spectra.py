"""The shapes that a bath's spectral density J can have.

A shape says how the reorganisation energy, the integral of J / pi over ln w, is shared among the
frequencies. Its frequencies are in units of the bath's cutoff.
"""

import contextlib
import functools
import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import interpolate
from scipy.integrate import cumulative_trapezoid

from shsim import checks
from shsim.checks import Array

LOWEST, HIGHEST = 1e-10, 1e6  # the frequencies at which a user's function may be called
FIRST_SAMPLES = 2**16  # spread evenly in ln w
SEARCHES = 16  # times as many frequencies are searched for peaks, if a function takes arrays
PRECISION = 1e-4  # of the straight lines between samples, relative to the density there
NEGLIGIBLE = 1e-7  # of the reorganisation energy
GENTLEST_POWER = 0.04  # of w with which a density can be followed until it has died out
UNITS = (
    "Frequencies and J are in atomic units: multiply values in cm-1 by shsim.units.WAVENUMBER, and "
    "angular frequencies in 1/s by 1e-15 / shsim.units.FEMTOSECOND (those in Hz by 2 pi as well)."
)
AS_A_TABLE = "If it interpolates a table, pass density=(frequencies, values) instead."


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


def tabulate(density: Callable[[float], float] | ArrayLike) -> Tabulated:
    """A user's density, which is a table, one of SciPy's interpolants, or any other function."""
    if not callable(density):
        frequencies, values = _columns(density)
        return _within_a_table(lambda w: np.interp(w, frequencies, values), frequencies)
    knots = _knots(density)
    if knots is None or _is_zero_outside(density, knots):
        return _resolved(density, np.zeros(0) if knots is None else knots)
    return _within_a_table(density, knots)


def _columns(table: ArrayLike) -> Array:
    """The rising frequencies of a table, and its values."""
    columns = checks.array("A table of the spectral density", table)
    if columns.ndim != 2 or min(columns.shape) != 2 or max(columns.shape) < 3:
        raise ValueError(
            "density must be 'debye', 'ohmic', a function, or a table (frequencies, values) with at "
            f"least 3 of each, not an array of the shape {columns.shape}."
        )
    columns = columns if len(columns) == 2 else columns.T
    columns = columns[:, columns[0].argsort()]
    if columns[0, 0] < 0 or not np.diff(columns[0]).all():
        raise ValueError(
            "The frequencies of a spectral density's table come first, and must be distinct and not "
            "negative. Remove the other rows."
        )
    return columns


def _knots(function: Any) -> Array | None:
    """The frequencies that one of SciPy's interpolants was made from."""
    if isinstance(function, interpolate.interp1d | interpolate.PPoly | interpolate.BPoly):
        return np.unique(function.x)
    if isinstance(function, interpolate.BSpline):
        return np.unique(function.t)
    if isinstance(function, interpolate.UnivariateSpline):
        return function.get_knots()
    return None


def _is_zero_outside(function: Callable[[float], float], knots: Array) -> bool:
    try:
        return bool(knots[0] > 0 and function(knots[0] / 2) == function(2 * knots[-1]) == 0)
    except ValueError:
        return False


def _within_a_table(function: Callable[[Any], Any], knots: Array) -> Tabulated:
    """Below the first knot the density runs straight to J(0) = 0, and above the last it is zero."""
    if not LOWEST < knots[-1] < HIGHEST:
        raise ValueError(f"The spectral density's table ends at w = {knots[-1]:.3g}. {UNITS}")
    first = max(knots[0], 0)
    knots = np.append(first, knots[knots > first])
    values = function(knots)
    rounding = NEGLIGIBLE * np.abs(values).max()
    _refuse_negative(knots, values + rounding)
    if first == 0 and values[0] > rounding:
        raise ValueError("The spectral density must be 0 at w = 0. Correct or remove that row.")

    def density(w: Any) -> Any:
        inside = np.maximum(function(np.clip(w, first, knots[-1])), 0)  # a spline can undershoot
        return inside * w / np.maximum(w, first) * (w <= knots[-1])

    return _resolved(density, knots, takes_arrays=True)


def _resolved(
    density: Callable[[float], float], knots: Array, takes_arrays: bool = False
) -> Tabulated:
    """Sample a function at its knots, as finely as its peaks need, and as far as its tails reach."""
    logs = np.linspace(math.log(LOWEST), math.log(HIGHEST), FIRST_SAMPLES)
    further = np.log(knots[knots > LOWEST]) if knots.size else _hidden_peaks(density, logs)
    logs = np.union1d(logs, further)
    sample = functools.partial(_sample, density, takes_arrays)
    logs, densities = _resolve_peaks(sample, logs, sample(logs))
    densities = _without_flat_ends(logs, densities)
    if not densities.any():
        raise ValueError(
            f"The spectral density is zero from w = {LOWEST:g} to {HIGHEST:g}, as far as sampling can "
            f"tell. Give a very narrow peak as a table, or as a mode of a VibronicModel. {UNITS}"
        )
    area = float(np.trapezoid(densities, logs))
    low_logs, low_densities = _tail(logs[::-1], densities[::-1], area)
    high_logs, high_densities = _tail(logs, densities, area)
    logs = np.concatenate([low_logs[::-1], logs, high_logs])
    densities = np.concatenate([low_densities[::-1], densities, high_densities])
    needed = _needed_samples(logs, densities, area)
    return Tabulated(logs[needed], densities[needed])


def _sample(density: Callable[[Any], Any], takes_arrays: bool, logs: Array) -> Array:
    frequencies = np.exp(logs)
    try:
        with np.errstate(all="ignore"):
            found = density(frequencies) if takes_arrays else [density(w) for w in frequencies]
            values = checks.numbers("its values", found)
    except (ArithmeticError, ValueError) as error:
        raise ValueError(
            "The spectral density must take any frequency w from 1e-10 to 1e6, but it failed: "
            f"{str(error).rstrip('.')}. {AS_A_TABLE}"
        ) from error
    _refuse_negative(frequencies, values, AS_A_TABLE)
    return values


def _refuse_negative(frequencies: Array, values: Array, advice: str = "") -> None:
    if values.min() < 0:
        raise ValueError(
            "The spectral density must not be negative, as it is at "
            f"w = {frequencies[values.argmin()]:.3g}. Correct it there. {advice}".rstrip()
        )


def _hidden_peaks(density: Callable[[Any], Any], logs: Array) -> Array:
    """Values of ln w between the evenly spaced `logs`, at which a function is far above its neighbours.

    So fine a search is quick only for a function that takes arrays, which none has to. What it returns
    for an array merely says where to sample it.
    """
    peaks = np.zeros(0)
    if isinstance(density, np.vectorize):
        return peaks
    with contextlib.suppress(Exception), np.errstate(all="ignore"):
        values = density(np.exp(logs))
        ceiling = (1 + PRECISION) * np.maximum(values[:-1], values[1:])
        for fraction in np.arange(1, SEARCHES) / SEARCHES:
            between = logs[:-1] + fraction * (logs[1] - logs[0])
            peaks = np.append(peaks, between[density(np.exp(between)) > ceiling])
    return peaks


def _without_flat_ends(logs: Array, densities: Array) -> Array:
    """Outside its table `np.interp` stays at a small value, which it reaches at a corner.

    No density can do that, so it is continued as a table is.
    """
    changes = np.flatnonzero(np.diff(densities))
    if not changes.size:
        return densities
    first, last = changes[0], changes[-1] + 1

    def is_table_end(end: int, inner: int) -> bool:
        has_corner = abs(densities[inner] - densities[end]) > 1e-12 * densities[end]
        return has_corner and densities[end] < densities.max() / 2

    continued = densities.copy()
    if first > 0 and is_table_end(first, min(first + 2, last)):
        continued[:first] *= np.exp(logs[:first] - logs[first])
    if last < len(logs) - 1 and is_table_end(last, max(last - 2, first)):
        continued[last + 1 :] = 0
    return continued


def _resolve_peaks(
    sample: Callable[[Array], Array], logs: Array, densities: Array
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
        divisible = np.diff(logs) > 1e-13
        halved = np.flatnonzero((np.append(bent, False) | np.append(False, bent)) & divisible)
        if not halved.size or len(logs) > 8 * FIRST_SAMPLES:
            break
        middles = (logs[halved] + logs[halved + 1]) / 2
        logs = np.insert(logs, halved + 1, middles)
        densities = np.insert(densities, halved + 1, sample(middles))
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
        f"{GENTLEST_POWER} of w, but does not at w = {math.exp(logs[-1]):g}. "
        f"If it has a cutoff, check the units. {UNITS} {AS_A_TABLE}"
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

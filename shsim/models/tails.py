"""How the curves of a model would go on beyond its bounds.

`curves` have the shape (curves, nodes), on an even grid, and `end` is LEFT or RIGHT. A curve's rest
is how much it would still change past that end.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from shsim.checks import Array

# An end is the index of its node, and of its entry in a model's bounds.
LEFT = 0
RIGHT = -1
ENDS = (LEFT, RIGHT)

STRIPS = 40  # A curve's trend is read from strips, of which so many lie between the bounds.
POWERS = range(1, 7)  # the n of the tails 1 / R^n that are tried


class LongTails(NamedTuple):
    """For each curve that ends like 1 / R^n, its rest and the uncertainty of that. Others have NaN."""

    rest: Array
    uncertainty: Array


def opposite(end: int) -> int:
    return RIGHT if end == LEFT else LEFT


def _from_end(curves: Array, end: int) -> Array:
    """The curves with their nodes in order from `end` inward."""
    return curves if end == LEFT else curves[:, ::-1]


def strip_changes(curves: Array, end: int, count: int) -> Array:
    """The outward change over the `count` strips nearest an end, (count, curves), the outermost first."""
    cells = (curves.shape[1] - 1) // STRIPS
    at_borders = _from_end(curves, end)[:, : count * cells + 1 : cells]
    return -np.diff(at_borders, axis=1).T


def geometric_rest(curves: Array, end: int) -> Array:
    """The rest if the last two strips go on as a geometric series, for half the bounds' length at most."""
    last, before = strip_changes(curves, end, 2)
    slowing = np.maximum(np.abs(before) - np.abs(last), 1e-100)
    strips_to_come = np.minimum(np.abs(last) / slowing, STRIPS / 2)
    return last * strips_to_come


def power_law_rest(curves: Array, end: int, x: Array) -> LongTails:
    """The rest of the curves that end like 1 / R^n.

    It is estimated from the decay of the slope, and then from fits to a narrow and to a wide window.
    Each estimate that succeeds replaces the one before it.
    """
    rest = _rest_from_decay(curves, end)
    uncertainty = np.abs(rest) / 10
    if x[end] == 0:
        return LongTails(rest, uncertainty)  # The fits are in powers of x, which cannot end there.
    for share in (0.15, 0.3):
        nodes = int(share * len(x))
        window = slice(0, nodes) if end == LEFT else slice(-nodes, None)
        r = x[window] / x[end]
        leads_away_from_origin = r.min() > 0 and r.max() == 1
        if not leads_away_from_origin:
            continue
        stride = max(nodes // 300, 1)  # A few hundred points are enough for a fit.
        for n, curve in enumerate(curves):
            limits = _fitted_limits(r[::stride], curve[window][::stride])
            if limits:
                rest[n] = limits[0] - curve[end]
                uncertainty[n] = np.ptp(limits)
    return LongTails(rest, uncertainty)


class _Fit(NamedTuple):
    residual: float  # the root mean square
    constant: float


def _fit(curve: Array, terms: list[Array]) -> _Fit:
    """Fit a constant plus a combination of `terms` to a curve, by least squares."""
    basis = np.column_stack([np.ones(len(curve)), *terms])
    coefficients, *_ = np.linalg.lstsq(basis, curve)
    residual = np.std(basis @ coefficients - curve)
    return _Fit(float(residual), float(coefficients[0]))


def _fitted_limits(r: Array, curve: Array) -> list[float]:
    """The limits of the best fits by one inverse power of r, or else by two, with the very best first.

    There are none unless such a fit is as good as the curve's noise allows, and about as good as an
    exponential.
    """
    # What a polynomial of the sixth degree cannot follow is taken to be noise.
    centred = (r - r.mean()) / np.ptp(r)
    noise = _fit(curve, [centred**degree for degree in range(1, 7)]).residual
    variation = np.ptp(curve)
    if variation < 30 * noise + 1e-10:
        return []

    def exponential_residual(log_rate: float) -> float:
        decay = np.exp(-np.exp(log_rate) * (r - r.min()))
        return _fit(curve, [decay]).residual

    best_exponential = minimize_scalar(exponential_residual, bounds=(-5, 6)).fun
    acceptable = min(1.3 * noise + 3e-5 * variation, 1.3 * best_exponential)
    for terms in (1, 2):
        choices = itertools.combinations(POWERS, terms)
        fits = sorted(_fit(curve, [r**-n for n in powers]) for powers in choices)
        best = fits[0]
        if best.residual < acceptable:
            nearly_as_good = 1.3 * best.residual + 1e-7 * variation
            return [fit.constant for fit in fits if fit.residual < nearly_as_good]
    return []


def _rest_from_decay(curves: Array, end: int) -> Array:
    """The rest of a power law about any origin, if the curve is free of noise. Otherwise it is NaN.

    The length L over which the slope decays is R / (n + 1), which grows evenly, at the rate
    b = 1 / (n + 1). What is left of the curve is its slope times L / (1 - b). Lengths are in strips.
    """
    changes = strip_changes(curves, end, 4)
    with np.errstate(all="ignore"):
        lengths = 1 / np.log(changes[1:] / changes[:-1])
        rate, earlier_rate = -np.diff(lengths, axis=0)
        length_at_end = lengths[0] + rate
        # The last strip's change is the slope at its middle, which is half a strip before the end.
        slope_at_end = changes[0] * np.exp(-0.5 / length_at_end)
        rest = slope_at_end * length_at_end / (1 - rate)
    decays = (lengths > 0).all(axis=0)
    grows_evenly = abs(rate - earlier_rate) < 0.05
    has_likely_power = abs(rate - 0.4) < 0.3
    return np.where(decays & grows_evenly & has_likely_power, rest, np.nan)


def steepening(curves: Array, end: int) -> tuple[Array, Array]:
    """What each curve's slope, and its curvature, would add to it past an end.

    Both are for a tenth of the bounds' length, and come from a parabola through the last strip.
    """
    nodes = curves.shape[1] // STRIPS
    last_strip = _from_end(curves, end)[:, :nodes]
    outward = np.linspace(0, -10 / STRIPS, nodes)  # in tenths of the bounds' length
    curvature, slope, _ = np.polyfit(outward, last_strip.T, 2)
    return slope, curvature


def levelling_off(slopes: Array, rises: Array, length: float) -> Callable[[float], Array]:
    """Cubic curves that start at 0 with the `slopes`, and are flat at the `rises` within `length`."""
    longest_without_overshoot = 3 * np.abs(rises) / (np.abs(slopes) + 1e-300)
    lengths = np.clip(longest_without_overshoot, length / 100, length)

    def curves(distance: float) -> Array:
        s = np.minimum(distance / lengths, 1)
        from_slopes = slopes * lengths * s * (1 - s) ** 2
        from_rises = rises * s * s * (3 - 2 * s)
        return from_slopes + from_rises

    return curves

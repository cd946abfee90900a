"""How the curves of a model would go on beyond its bounds. `end` is 0 for the left, -1 for the right."""

import itertools
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar

from shsim.checks import Array

STRIPS = 40


def _changes(curves: Array, end: int, strips: int, count: int) -> Array:
    """The outward change of each curve over the `count` strips nearest an end, the outermost first."""
    strip = (curves.shape[1] - 1) // strips
    inward = curves if end == 0 else curves[:, ::-1]
    return -np.diff(inward[:, : count * strip + 1 : strip], axis=1).T


def geometric_rest(curves: Array, end: int) -> tuple[Array, Array]:
    """How much each curve would still change past an end, and did over the last strip before it.

    The last two strips are continued as a geometric series, for half the bounds' length at most.
    """
    last, before = _changes(curves, end, STRIPS, 2)
    slowing = np.maximum(np.abs(before) - np.abs(last), 1e-100)
    return last * np.minimum(np.abs(last) / slowing, STRIPS / 2), last


def power_law_rest(curves: Array, end: int, x: Array) -> tuple[Array, Array]:
    """The same for a curve that ends like 1 / R^n, and its uncertainty. Any other curve gets NaN."""
    rest = _rest_by_decay(curves, end)
    doubt = np.abs(rest) / 10
    for share in (0.15, 0.3):  # the wider window has the last word
        window = slice(0, int(share * len(x))) if end == 0 else slice(-int(share * len(x)), None)
        distance, outer = x[window] / x[end], curves[:, window]
        if not (distance.min() > 0 and distance.max() == 1):  # it must lead away from x = 0
            continue
        thin = max(len(distance) // 300, 1)
        for n, curve in enumerate(outer):
            if limits := _fitted_limits(distance[::thin], curve[::thin]):
                rest[n], doubt[n] = limits[0] - curves[n, end], np.ptp(limits)
    return rest, doubt


def _fitted_limits(r: Array, curve: Array) -> list[float]:
    """The limits of those fits, by one inverse power of r or else by two, that are as good as the
    curve's noise allows, the best first. There are none if an exponential fits better."""

    def fit(*terms: Array) -> tuple[float, float]:
        basis = np.column_stack([np.ones(len(r)), *terms])
        weights = np.linalg.lstsq(basis, curve)[0]
        return float(np.std(basis @ weights - curve)), float(weights[0])

    noise = fit(*(((r - r.mean()) / np.ptp(r)) ** k for k in range(1, 7)))[0]
    variation = np.ptp(curve)
    if variation < 30 * noise + 1e-10:
        return []

    def decaying(rate: float) -> float:
        return fit(np.exp(-np.exp(rate) * (r - r.min())))[0]

    exponential = minimize_scalar(decaying, bounds=(-5, 6)).fun
    for count in (1, 2):
        choices = itertools.combinations(range(1, 7), count)
        fits = sorted(fit(*(r**-n for n in powers)) for powers in choices)
        if fits[0][0] < min(1.3 * noise + 3e-5 * variation, 1.3 * exponential):
            return [limit for miss, limit in fits if miss < 1.3 * fits[0][0] + 1e-7 * variation]
    return []


def _rest_by_decay(curves: Array, end: int) -> Array:
    """For a power law about any origin, where the curve is free of noise.

    The length L over which its slope decays is R / (n + 1), which grows evenly, at the rate
    b = 1 / (n + 1). What is left of the curve is its slope times L / (1 - b).
    """
    changes = _changes(curves, end, STRIPS, 4)
    with np.errstate(all="ignore"):
        lengths = 1 / np.log(changes[1:] / changes[:-1])
        growth, earlier = -np.diff(lengths, axis=0)
        length = lengths[0] + growth
        estimate = changes[0] * np.exp(-0.5 / length) * length / (1 - growth)
    fits = (lengths > 0).all(axis=0) & (abs(growth - earlier) < 0.05) & (abs(growth - 0.4) < 0.3)
    return np.where(fits, estimate, np.nan)


def steepening(curves: Array, end: int) -> tuple[Array, Array]:
    """How much the slope at an end would add to each curve over a tenth of the bounds' length, and
    how much its curvature would."""
    outer = (curves if end == 0 else curves[:, ::-1])[:, : curves.shape[1] // STRIPS]
    curvature, slope, _ = np.polyfit(np.linspace(0, -10 / STRIPS, outer.shape[1]), outer.T, 2)
    return slope, curvature


def levelling_off(slopes: Array, rises: Array, length: float) -> Callable[[float], Array]:
    """Curves that start at 0 with the `slopes`, and are flat at the `rises` within `length`."""
    lengths = np.clip(3 * np.abs(rises) / (np.abs(slopes) + 1e-300), length / 100, length)

    def curves(distance: float) -> Array:
        s = np.minimum(distance / lengths, 1)
        return slopes * lengths * s * (1 - s) ** 2 + rises * s * s * (3 - 2 * s)

    return curves

"""How the curves of a model would go on beyond its bounds. `end` is 0 for the left, -1 for the right."""

from collections.abc import Callable

import numpy as np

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


def power_law_rest(curves: Array, end: int) -> Array:
    """The same for a curve that ends like 1 / R^n, and NaN for any other.

    The length L over which its slope decays is R / (n + 1), which grows evenly, at the rate
    b = 1 / (n + 1). What is left of the curve is its slope times L / (1 - b). Wider strips are tried
    where rounding spoils narrow ones.
    """
    rest = np.full(len(curves), np.nan)
    for strips in (STRIPS, STRIPS // 2, STRIPS // 4):
        changes = _changes(curves, end, strips, 4)
        with np.errstate(all="ignore"):
            lengths = 1 / np.log(changes[1:] / changes[:-1])
            growth, earlier = -np.diff(lengths, axis=0)
            length = lengths[0] + growth
            estimate = changes[0] * np.exp(-0.5 / length) * length / (1 - growth)
        fits = (
            (lengths > 0).all(axis=0) & (abs(growth - earlier) < 0.05) & (abs(growth - 0.4) < 0.3)
        )
        rest = np.where(np.isnan(rest) & fits, estimate, rest)
    return rest


def steepening(curves: Array, end: int) -> tuple[Array, Array]:
    """How much the slope at an end would add to each curve over a tenth of the bounds' length, and
    how much its curvature would."""
    last, before = _changes(curves, end, 10 * STRIPS, 2)
    return STRIPS * last, STRIPS**2 / 2 * (last - before)


def levelling_off(slopes: Array, rises: Array, length: float) -> Callable[[float], Array]:
    """Curves that start at 0 with the `slopes`, and are flat at the `rises` within `length`."""
    lengths = np.clip(3 * np.abs(rises) / (np.abs(slopes) + 1e-300), length / 100, length)

    def curves(distance: float) -> Array:
        s = np.minimum(distance / lengths, 1)
        return slopes * lengths * s * (1 - s) ** 2 + rises * s * s * (3 - 2 * s)

    return curves

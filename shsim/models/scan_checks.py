"""Warn where a scan is too coarse to interpolate, or has a glitch.

The test is always the same: would every other row alone give a different curve?
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import CubicSpline

from shsim import checks
from shsim.checks import Array
from shsim.readers.columns import Curve

ANGLE_TOLERANCE = 0.06  # radians by which a coupling's integral may depend on every other row


def check_energies(curves: list[Curve], levels: Array) -> None:
    """Warn of the first of the curves that is not smooth. `levels` are the diagonal ones, (rows, states)."""
    variation = max(np.ptp(curve.y) for curve in curves)
    typical_gap = min(np.median(np.ptp(levels, axis=1)), variation)
    for curve in curves:
        row = _roughest_row(curve, typical_gap, variation)
        if row is not None:
            _warn(curve, row)
            return


def check_coupling(curve: Curve) -> None:
    """Warn if the angle by which a nonadiabatic coupling turns its states is uncertain."""
    x = curve.x
    from_all_rows = CubicSpline(x, curve.y).antiderivative()
    from_even_rows = CubicSpline(x[::2], curve.y[::2]).antiderivative()
    covered = x[x <= from_even_rows.x[-1]]
    deviations = np.abs(from_all_rows(covered) - from_even_rows(covered))
    if deviations.max() > ANGLE_TOLERANCE:
        # An integral keeps its error, so the cause is where the error first appears.
        _warn(curve, int(np.argmax(deviations > deviations.max() / 2)))


def _roughest_row(curve: Curve, typical_gap: float, largest_variation: float) -> int | None:
    """The row of a glitch, or else of a feature with too few rows. None if the curve is smooth."""
    x = curve.x
    y = curve.y
    variation = np.ptp(y)
    deviations = np.abs(y - CubicSpline(x[::2], y[::2])(x))
    deviations[-1] = 0  # The even rows may stop short of the last one.

    # The tolerance goes by the curve's variation nearby and by the typical gap, so that a tall wall
    # hides no glitch elsewhere.
    variation_nearby = np.ptp(sliding_window_view(np.pad(y, 3, "edge"), 7), axis=1)
    least_tolerance = min(0.2 * variation, 0.1 * typical_gap)
    tolerance = np.maximum(0.2 * variation_nearby, least_tolerance) + 1e-3 * typical_gap + 1e-12

    # A spline rings far from a steep wall, so a glitch must also show against its neighbours.
    deviation_nearby = sliding_window_view(np.pad(deviations, 1), 3).max(axis=1)
    excess = np.pad(_distance_from_neighbours(x, y), 2) / tolerance
    is_glitch = (excess > 1) & (deviation_nearby > tolerance)
    if is_glitch.any():
        return int(np.where(is_glitch, excess, 0).argmax())
    if deviations.max() > 0.2 * variation + 1e-3 * largest_variation + 1e-12:
        return int(deviations.argmax())
    return None


def _distance_from_neighbours(x: Array, y: Array) -> Array:
    """How far each inner row is from the cubic through the two rows on either side of it.

    That is the fourth divided difference of the five rows, over the weight of the middle one in it.
    """
    middle = 2
    x_windows = sliding_window_view(x, 5)
    y_windows = sliding_window_view(y, 5)
    # The identity keeps a row's distance from itself out of the product.
    distances = x_windows[:, :, None] - x_windows[:, None, :] + np.eye(5)
    weights = 1 / distances.prod(axis=2)
    divided_difference = (weights * (y_windows - y_windows[:, middle, None])).sum(axis=1)
    return np.abs(divided_difference / weights[:, middle])


def _warn(curve: Curve, row: int) -> None:
    checks.warn(
        f"{curve.source}, line {curve.lines[row]}: the scan is too coarse here, or has a glitch or a "
        "flipped sign. Add rows, or correct this one."
    )

"""Whether noisy numbers meet a criterion: yes, no, or undecided.

Undecided is pandas' NA, so `a & b` is false as soon as one part is, and else undecided if one is.
"""

import math
from typing import TypeAlias

import numpy as np
import pandas as pd
from pandas.api.typing import NAType

from shsim.checks import Array
from studies.report import Measured, largest

Decision: TypeAlias = bool | np.bool_ | NAType
Span = tuple[float, float]

MARGIN = 3  # standard errors, by which a number must clear a criterion
WIDEST_HOLE = 1 / 4  # the share of a range of momenta that may lie between two of them


class LargestError(Measured):
    """The largest of many errors. Noise, or a momentum that was not run, could make another larger."""

    lowest: float
    highest: float
    covers_its_range: bool


def largest_error(errors: Array, noise: Array, trajectories: int, covered: bool) -> LargestError:
    """`noise` holds the standard errors of `errors`, and `covered` says that no momenta are missing."""
    shown = largest(errors, noise)
    result = LargestError(shown, shown.error)
    # A few trajectories that happen to agree have no spread, but one more could differ.
    margins = MARGIN * np.maximum(noise, 1 / trajectories)
    sizes = np.abs(errors)
    result.lowest = float(np.max(sizes - margins, initial=0))
    result.highest = float(np.max(sizes + margins)) if covered else math.inf
    result.covers_its_range = covered
    return result


def covers(momenta: Array, span: Span) -> bool:
    """Whether the momenta sample all of a range, its two ends too."""
    low, high = span
    inside = np.sort(momenta[(low <= momenta) & (momenta <= high)])
    if inside.size == 0:
        return False
    holes = [2 * (inside[0] - low), *np.diff(inside), 2 * (high - inside[-1])]
    return bool(max(holes) <= WIDEST_HOLE * (high - low))


def _margins(number: float) -> tuple[float, float]:
    """How far below, and how far above, a measured number its true value may lie."""
    if isinstance(number, LargestError):
        return number - number.lowest, number.highest - number
    standard_error = getattr(number, "error", None) or 0
    return MARGIN * standard_error, MARGIN * standard_error


def under(number: float, limit: float, by: float = 0) -> Decision:
    """Whether `number` lies under `limit`, by more than `by`. Either may have a standard error."""
    number_below, number_above = _margins(number)
    limit_below, limit_above = _margins(limit)
    clearance = limit - number - by
    if clearance > math.hypot(number_above, limit_below):
        return True
    if -clearance >= math.hypot(number_below, limit_above):
        return False
    return pd.NA

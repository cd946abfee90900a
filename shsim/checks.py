"""Input checks. Each names the argument and the remedy, and returns the value in its proper type.

Numbers and lists may come as text or as floats ("1e-3", "[10, 20]", 1e4 for a count), because
that is how papermill passes them.
"""

from __future__ import annotations

import difflib
import functools
import inspect
import math
import operator
import os
import sys
import warnings
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, ParamSpec, SupportsIndex, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
P = ParamSpec("P")
R = TypeVar("R")
Sized = TypeVar("Sized", float, Array)

# The largest sizes that are accepted. Beyond them a call would run out of memory or never end.
LIMITS = {
    "states": 32,
    "grid points": 2**20,
    "table rows": 10**6,
    "table bytes": 2**28,
    "trajectories": 10**10,
    "momenta": 10**5,
    "times": 10**5,
    "steps": 10**9,
    "traced steps": 10**7,
    "terms": 200,
    "modes": 10**4,
    "oscillator states": 2**24,
    "workers": 1024,
    "array elements": 2**27,
}
# The sizes that a physical quantity may have. Products of a few such numbers neither overflow nor vanish.
SMALLEST = 1e-30
LARGEST = 1e30
LARGEST_ELEMENT = 1e100  # of a Hamiltonian, which may be such a product, or the top of a wall
UNITS_REMEDY = "Check its exponent, and that it is in atomic units, to which shsim.units converts."


class AccuracyWarning(UserWarning):
    """The result was computed, but may be inaccurate. The message gives the cause and the remedy.

    Examples
    --------
    To make every such result an error:

    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=shsim.AccuracyWarning):
    ...     shsim.scatter("sac", 20, "fssh", dt=100)
    Traceback (most recent call last):
    shsim.checks.AccuracyWarning: dt = 100 is too coarse to trust...
    """


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Issue a warning that points at the first caller outside the package."""
    package = str(Path(__file__).parent)
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


def someone_is_watching() -> bool:
    """True in a terminal or a notebook. If SHSIM_PROGRESS is set it decides, and 0 means headless."""
    setting = os.getenv("SHSIM_PROGRESS")
    if setting is not None:
        return setting != "0"
    in_terminal = sys.stderr is not None and sys.stderr.isatty()
    return in_notebook() or in_terminal


def in_notebook() -> bool:
    """True in a Jupyter kernel. IPython in a terminal has none."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def announce_wait(seconds: float, remedy: str) -> None:
    """Say in advance that a solver with no progress bar has a long job, by a rough estimate."""
    if seconds > 30:
        warn(f"The exact result will take a minute or more. To shorten it, {remedy}.", UserWarning)


def within_limit(what: str, amount: float, remedy: str) -> None:
    """Refuse an `amount` that is above the entry of LIMITS for `what`."""
    if amount > LIMITS[what]:
        shown = f"{amount:,.0f}" if amount < 1e16 else f"{amount:.2g}"
        raise ValueError(f"{shown} {what} exceed the limit of {LIMITS[what]:,}: {remedy}.")


def choice(name: str, value: object, options: Collection[str]) -> str:
    """`value` if it is one of `options`; otherwise an error that suggests the nearest."""
    if isinstance(value, str) and value in options:
        return value
    nearest = difflib.get_close_matches(str(value).lower(), options, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    known = ", ".join(options) or "none"
    raise ValueError(f"Unknown {name} {value!r}.{hint} Choose from: {known}.")


def keywords(function: Callable[P, R]) -> Callable[P, R]:
    """Answer a mistyped keyword with the nearest real one."""
    names = inspect.signature(function).parameters

    @functools.wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> R:
        for key in kwargs:
            choice(f"{function.__name__} argument", key, names)
        return function(*args, **kwargs)

    return checked


def flag(name: str, value: object) -> bool:
    """True or False. Nothing else stands in for them, not even 1 or 0."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def number(name: str, value: object, *, infinite: bool = False) -> float:
    """A real number, which must be finite unless `infinite` allows otherwise."""
    result = _float_or_nan(value)
    if math.isnan(result) or (math.isinf(result) and not infinite):
        raise ValueError(f"{name} must be a finite real number, not {value!r}.")
    return result


def _float_or_nan(value: Any) -> float:
    """`value` as a float, or NaN if it is not a real number. True and False are not numbers here."""
    try:
        if isinstance(value, bool | np.bool_) or np.iscomplexobj(value):
            return math.nan
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def positive(name: str, value: object, *, zero: bool = False, infinite: bool = False) -> float:
    """`value` as a float, if it is above zero. `zero` and `infinite` allow those values too."""
    result = number(name, value, infinite=infinite)
    if result < 0 or (result == 0 and not zero):
        wanted = "zero or positive" if zero else "positive"
        raise ValueError(f"{name} must be {wanted}, not {value!r}.")
    return result


def not_huge(name: str, value: Sized, limit: float = LARGEST) -> Sized:
    """A physical quantity, or an array of them, that may be as small as it likes."""
    largest = np.abs(value).max(initial=0)
    if largest > limit:
        raise ValueError(
            f"{name} is too large to compute with: {largest:g} is over {limit:g}. {UNITS_REMEDY}"
        )
    return value


def scale(name: str, value: object, *, zero: bool = False) -> float:
    """A positive physical quantity that others are divided by, and that must not be tiny either."""
    result = not_huge(name, positive(name, value, zero=zero))
    if 0 < result < SMALLEST:
        remedy = f"{UNITS_REMEDY} If you mean none, give 0." if zero else UNITS_REMEDY
        raise ValueError(
            f"{name} is too small to compute with: {result:.3g} is under {SMALLEST:g}. {remedy}"
        )
    return result


def optional(name: str, value: object, *, infinite: bool = False) -> float | None:
    """A `scale`, or None where the default is to be computed."""
    if value is None:
        return None
    result = positive(name, value, infinite=infinite)
    return result if math.isinf(result) else scale(name, result)


def step(given: float | None, converged: float) -> float:
    """The time step to take: the given one, with a warning if it is coarse, or else the converged one."""
    if not given:
        return converged
    if given > 4 * converged:
        warn(
            f"dt = {given:g} is too coarse to trust: a converged time step here is {converged:.2g}. "
            "Lower dt, or leave dt=None to have it chosen. docs/numerics.md gives the rules."
        )
    return given


def count(name: str, value: object, *, least: int = 1) -> int:
    """A whole number from `least` up to the entry of LIMITS for `name`, if there is one."""
    result = number(name, value)
    if result != int(result) or result < least:
        raise ValueError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    if name in LIMITS:
        within_limit(name, result, f"ask for fewer {name}")
    if isinstance(value, SupportsIndex):
        return operator.index(value)  # A large seed would lose digits as a float.
    return int(result)


def state(value: object, states: int) -> int:
    """The number of one of a model's states, counting from 0."""
    result = count("state", value, least=0)
    if result >= states:
        raise ValueError(f"state is {value!r}, but this model's states are 0 to {states - 1}.")
    return result


def items(value: Any) -> Any:
    """The entries of a list that was typed as text, such as "[10, 20]"; other values unchanged."""
    if not isinstance(value, str):
        return value
    without_brackets = value.strip(" []()")
    words = without_brackets.replace(",", " ").split()
    return [word.strip("'\"") for word in words]


def array(name: str, value: object) -> Array:
    """A read-only copy of `value` as finite floats."""
    result = _floats_or_none(value)
    if result is None:
        raise ValueError(f"{name} must hold real numbers, not {value!r:.80}.")
    if not np.isfinite(result).all():
        raise ValueError(f"{name} must be finite: remove or replace each NaN, None or infinity.")
    result.flags.writeable = False
    return result


def _floats_or_none(value: Any) -> Array | None:
    """A copy of `value` as an array of floats, or None if it does not hold real numbers."""
    try:
        if np.iscomplexobj(value) or np.asarray(value).dtype == bool:
            return None
        return np.array(value, dtype=float)
    except (TypeError, ValueError):
        return None


def numbers(name: str, value: object) -> Array:
    """One number or a flat list of them, as an array of shape (m,)."""
    value = items(value)
    if name in LIMITS:  # The length is checked first, so that a huge range is never made an array.
        within_limit(name, operator.length_hint(value), f"ask for fewer {name} in one call")
    result = np.atleast_1d(array(name, value))
    if result.ndim != 1 or result.size == 0:
        raise ValueError(f"{name} must be a number or a flat, non-empty list, not {value!r:.80}.")
    return result

"""Input checks. Each names the argument and the remedy, and returns the value in its proper type.

Numbers and lists may come as text or as floats ("1e-3", "[10, 20]", 1e4 for a count), because
that is how papermill passes them.
"""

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
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
P = ParamSpec("P")
R = TypeVar("R")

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


class AccuracyWarning(UserWarning):
    """The result was computed, but something stands between it and the converged answer.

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
    package, frame, level = str(Path(__file__).parent), inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def someone_is_watching() -> bool:
    """True in a terminal or a notebook, unless SHSIM_PROGRESS=0 says that the run is headless."""
    interactive = in_notebook() or (sys.stderr is not None and sys.stderr.isatty())
    return os.getenv("SHSIM_PROGRESS", "1" if interactive else "0") != "0"


def in_notebook() -> bool:
    return "IPython" in sys.modules and sys.modules["IPython"].get_ipython() is not None


def announce_wait(seconds: float, remedy: str) -> None:
    """Say in advance that a solver with no progress bar has a long job, by a rough estimate."""
    if seconds > 30:
        warn(f"The exact result will take a minute or more. To shorten it, {remedy}.", UserWarning)


def within_limit(what: str, amount: float, remedy: str) -> None:
    if amount > LIMITS[what]:
        raise ValueError(f"{amount:,.0f} {what} exceed the limit of {LIMITS[what]:,}: {remedy}.")


def choice(name: str, value: Any, options: Collection[str]) -> str:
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


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def number(name: str, value: Any, *, infinite: bool = False) -> float:
    try:
        real = not isinstance(value, bool | np.bool_) and not np.iscomplexobj(value)
        result = float(value) if real else math.nan
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if math.isnan(result) or (math.isinf(result) and not infinite):
        raise ValueError(f"{name} must be a finite real number, not {value!r}.")
    return result


def positive(name: str, value: Any, *, zero: bool = False, infinite: bool = False) -> float:
    result = number(name, value, infinite=infinite)
    if result < 0 or (result == 0 and not zero):
        raise ValueError(f"{name} must be {'zero or ' if zero else ''}positive, not {value!r}.")
    return result


def optional(name: str, value: Any, *, infinite: bool = False) -> float | None:
    """A positive number, or None where the default is to be computed."""
    return None if value is None else positive(name, value, infinite=infinite)


def step(given: float | None, converged: float) -> float:
    """The time step to take."""
    if given and given > 4 * converged:
        warn(
            f"dt = {given:g} is too coarse to trust: a converged step here is {converged:.2g}. "
            "Lower it, or leave dt=None."
        )
    return given or converged


def count(name: str, value: Any, *, least: int = 1) -> int:
    result = number(name, value)
    if result != int(result) or result < least:
        raise ValueError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    if name in LIMITS:
        within_limit(name, result, f"ask for fewer {name}")
    return operator.index(value) if hasattr(value, "__index__") else int(result)


def state(value: Any, states: int) -> int:
    result = count("state", value, least=0)
    if result >= states:
        raise ValueError(f"state is {value!r}, but this model's states are 0 to {states - 1}.")
    return result


def items(value: Any) -> Any:
    """The entries of a list that was typed as text, such as "[10, 20]"; other values unchanged."""
    if isinstance(value, str):
        return [item.strip("'\"") for item in value.strip(" []()").replace(",", " ").split()]
    return value


def array(name: str, value: Any) -> Array:
    """A read-only copy of `value` as finite floats."""
    try:
        if np.iscomplexobj(value) or np.asarray(value).dtype == bool:
            raise TypeError
        result = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must hold real numbers, not {value!r:.80}.") from None
    if not np.isfinite(result).all():
        raise ValueError(f"{name} must be finite: remove or replace each NaN, None or infinity.")
    result.flags.writeable = False
    return result


def numbers(name: str, value: Any) -> Array:
    """One number or a flat list of them, as an array of shape (m,)."""
    value = items(value)
    if name in LIMITS:
        within_limit(name, operator.length_hint(value), f"ask for fewer {name} in one call")
    result = np.atleast_1d(array(name, value))
    if result.ndim != 1 or result.size == 0:
        raise ValueError(f"{name} must be a number or a flat, non-empty list, not {value!r:.80}.")
    return result

"""Standard scattering models. Each takes its parameters as arguments, with the usual letters."""

import functools
import inspect
from collections.abc import Callable
from math import copysign, exp
from typing import Any, ParamSpec

from shsim import checks
from shsim.models.model import Model

P = ParamSpec("P")
Bounds = tuple[float, float]
Matrix = list[list[float]]

BUILT_IN: dict[str, Callable[..., Model]] = {}


def checked_arguments(factory: Callable[..., Any], *args: Any, **kwargs: Any) -> dict[str, Any]:
    """All of a factory's arguments by name, with those that default to a number checked."""
    signature = inspect.signature(factory)
    for key in kwargs:
        checks.choice(f"{factory.__name__} parameter", key, signature.parameters)
    given = signature.bind(*args, **kwargs)
    given.apply_defaults()
    return {
        key: checks.number(key, value)
        if isinstance(signature.parameters[key].default, int | float)
        else value
        for key, value in given.arguments.items()
    }


def built_in(factory: Callable[P, Model]) -> Callable[P, Model]:
    """Register a model under its function's name, and let it remember its arguments."""

    @functools.wraps(factory)
    def make(*args: P.args, **kwargs: P.kwargs) -> Model:
        arguments = checked_arguments(factory, *args, **kwargs)
        model = factory(**arguments)  # type: ignore[call-arg]
        parameters = arguments | {"bounds": list(model.bounds)}
        vars(model).update(name=factory.__name__, parameters=parameters)
        return model

    BUILT_IN[factory.__name__] = make
    return make


def _two_states(first: float, second: float, coupling: float) -> Matrix:
    return [[first, coupling], [coupling, second]]


def _ramp(x: float, height: float, rate: float) -> float:
    """A smooth step from 0 to twice `height`."""
    return height * (exp(rate * x) if x < 0 else 2 - exp(-rate * x))


@built_in
def sac(
    a: float = 0.01,
    b: float = 1.6,
    c: float = 0.005,
    d: float = 1.0,
    *,
    mass: float = 2000,
    bounds: Bounds = (-10, 10),
) -> Model:
    """Single avoided crossing (Tully 1990).

    H11 = -H22 = a sgn(x) (1 - exp(-b|x|)), H12 = c exp(-d x^2).
    """

    def hamiltonian(x: float) -> Matrix:
        level = a * copysign(1, x) * (1 - exp(-b * abs(x)))
        return _two_states(level, -level, c * exp(-d * x * x))

    return Model(hamiltonian, mass, bounds)


@built_in
def dac(
    a: float = 0.1,
    b: float = 0.28,
    c: float = 0.015,
    d: float = 0.06,
    e: float = 0.05,
    *,
    mass: float = 2000,
    bounds: Bounds = (-12, 12),
) -> Model:
    """Dual avoided crossing (Tully 1990).

    H11 = 0, H22 = e - a exp(-b x^2), H12 = c exp(-d x^2).
    """
    return Model(
        lambda x: _two_states(0, e - a * exp(-b * x * x), c * exp(-d * x * x)), mass, bounds
    )


@built_in
def ecr(
    a: float = 6e-4,
    b: float = 0.1,
    c: float = 0.9,
    *,
    mass: float = 2000,
    bounds: Bounds = (-16, 12),
) -> Model:
    """Extended coupling with reflection (Tully 1990).

    H11 = -H22 = a, H12 = s(x), where s is b exp(cx) for x < 0 and b (2 - exp(-cx)) beyond.
    """
    return Model(lambda x: _two_states(a, -a, _ramp(x, b, c)), mass, bounds)

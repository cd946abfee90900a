"""Standard one-dimensional models. Each takes its parameters as arguments, with the usual letters."""

import functools
import inspect
from collections.abc import Callable
from math import copysign, exp, tanh
from typing import ParamSpec

from shsim import checks, units
from shsim.models.model import Model

P = ParamSpec("P")
Bounds = tuple[float, float]
Matrix = list[list[float]]

BUILT_IN: dict[str, Callable[..., Model]] = {}


def built_in(factory: Callable[P, Model]) -> Callable[P, Model]:
    """Register a model under its function's name, and let it remember its arguments."""
    signature = inspect.signature(factory)
    numeric = [k for k, p in signature.parameters.items() if isinstance(p.default, int | float)]

    @checks.keywords
    @functools.wraps(factory)
    def make(*args: P.args, **kwargs: P.kwargs) -> Model:
        (given := signature.bind(*args, **kwargs)).apply_defaults()
        arguments = given.arguments | {k: checks.number(k, given.arguments[k]) for k in numeric}
        model = factory(**arguments)  # type: ignore[call-arg, arg-type]
        parameters = arguments | {"bounds": list(model.bounds)}
        vars(model).update(name=factory.__name__, parameters=parameters)
        return model

    BUILT_IN[factory.__name__] = make
    return make


def _two_states(first: float, second: float, coupling: float) -> Matrix:
    return [[first, coupling], [coupling, second]]


def _ramp(height: float, rate: float) -> Callable[[float], float]:
    """A smooth step from 0 to twice `height`."""
    return lambda x: height * (exp(rate * x) if x < 0 else 2 - exp(-rate * x))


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
    """Make the single avoided crossing (Tully 1990).

    H11 = -H22 = a sgn(x) (1 - exp(-b abs(x))), and H12 = c exp(-d x^2).

    Parameters
    ----------
    a, b, c, d : float
        As above.
    mass, bounds
        As in `Model`.

    Returns
    -------
    Model

    Examples
    --------
    >>> shsim.models.sac().states
    2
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
    """Make the dual avoided crossing (Tully 1990).

    H11 = 0, H22 = e - a exp(-b x^2), and H12 = c exp(-d x^2).

    Parameters
    ----------
    a, b, c, d, e : float
        As above.
    mass, bounds
        As in `Model`.

    Returns
    -------
    Model

    Examples
    --------
    >>> shsim.models.dac().states
    2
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
    """Make the extended coupling with reflection (Tully 1990).

    H11 = -H22 = a, and H12 = s(x), which is b exp(cx) for x < 0 and b (2 - exp(-cx)) beyond.

    Parameters
    ----------
    a, b, c : float
        As above.
    mass, bounds
        As in `Model`.

    Returns
    -------
    Model

    Examples
    --------
    >>> shsim.models.ecr().states
    2
    """
    return Model(lambda x: _two_states(a, -a, _ramp(b, c)(x)), mass, bounds)


@built_in
def dumbbell(
    a: float = 6e-4,
    b: float = 0.1,
    c: float = 0.9,
    z: float = 10.0,
    *,
    mass: float = 2000,
    bounds: Bounds = (-22, 22),
) -> Model:
    """Make two regions like that of `ecr` that face each other (Subotnik and Shenvi 2011).

    H11 = -H22 = a, and H12 = s(x - z) + s(-x - z), with the s of `ecr`.

    Parameters
    ----------
    a, b, c, z : float
        As above.
    mass, bounds
        As in `Model`.

    Returns
    -------
    Model

    Examples
    --------
    >>> shsim.models.dumbbell().states
    2
    """
    s = _ramp(b, c)
    return Model(lambda x: _two_states(a, -a, s(x - z) + s(-x - z)), mass, bounds)


@built_in
def double_arch(
    a: float = 6e-4,
    b: float = 0.1,
    c: float = 0.9,
    z: float = 4.0,
    *,
    mass: float = 2000,
    bounds: Bounds = (-20, 20),
) -> Model:
    """Make two regions like that of `ecr`, back to back (Subotnik and Shenvi 2011).

    H11 = -H22 = a, and H12 = s(x + z) - s(x - z), with the s of `ecr`.

    Parameters
    ----------
    a, b, c, z : float
        As above.
    mass, bounds
        As in `Model`.

    Returns
    -------
    Model

    Examples
    --------
    >>> shsim.models.double_arch().states
    2
    """
    s = _ramp(b, c)
    return Model(lambda x: _two_states(a, -a, s(x + z) - s(x - z)), mass, bounds)


@built_in
def model_x(
    a: float = 0.03,
    b: float = 1.6,
    c: float = 0.005,
    z: float = 7.0,
    *,
    mass: float = 2000,
    bounds: Bounds = (-13, 13),
) -> Model:
    """Make three states with three crossings, at -z, 0 and z (Subotnik 2011).

    At a distance u from each, two diabats step by +-a tanh(bu), and are coupled by c exp(-u^2).

    Parameters
    ----------
    a, b, c, z : float
        As above.
    mass, bounds
        As in `Model`.

    Returns
    -------
    Model

    Examples
    --------
    >>> shsim.models.model_x().states
    3
    """

    def hamiltonian(x: float) -> Matrix:
        t1, t2, t3 = (a * tanh(b * u) for u in (x + z, x, x - z))
        g1, g2, g3 = (c * exp(-u * u) for u in (x + z, x, x - z))
        return [[t2 + t1, g2, g1], [g2, -t3 - t2, g3], [g1, g3, t3 - t1]]

    return Model(hamiltonian, mass, bounds)


@built_in
def superexchange(
    bridge: float = 0.01,
    acceptor: float = 0.005,
    v12: float = 0.001,
    v23: float = 0.01,
    *,
    mass: float = 2000,
    bounds: Bounds = (-8, 8),
) -> Model:
    """Make two states that are coupled only through a higher one (Wang, Trivedi and Prezhdo 2014).

    The diagonal is (0, bridge, acceptor). H12 and H23 are v12 and v23 times exp(-x^2 / 2).

    Parameters
    ----------
    bridge, acceptor, v12, v23 : float
        As above.
    mass, bounds
        As in `Model`.

    Returns
    -------
    Model

    Examples
    --------
    >>> shsim.models.superexchange().states
    3
    """

    def hamiltonian(x: float) -> Matrix:
        g = exp(-x * x / 2)
        return [[0, v12 * g, 0], [v12 * g, bridge, v23 * g], [0, v23 * g, acceptor]]

    return Model(hamiltonian, mass, bounds)


@built_in
def morse1(*, mass: float = 20_000, bounds: Bounds = (2, 25)) -> Model:
    """Make three Morse states: model 1 of Coronado, Xing and Miller, Chem. Phys. Lett. 349, 521.

    Its packet starts at rest on state 0, with position=2.9 and width=0.1.

    Parameters
    ----------
    mass, bounds
        As in `Model`.

    Returns
    -------
    Model

    Examples
    --------
    >>> shsim.models.morse1().states
    3
    """
    wells = (0.003, 0.65, 5, 0), (0.004, 0.6, 4, 0.01), (0.003, 0.65, 6, 0.006)

    def hamiltonian(x: float) -> Matrix:
        v1, v2, v3 = (depth * (1 - exp(-b * (x - r))) ** 2 + c for depth, b, r, c in wells)
        v12, v23 = (0.002 * exp(-16 * (x - centre) ** 2) for centre in (3.4, 4.8))
        return [[v1, v12, 0], [v12, v2, v23], [0, v23, v3]]

    return Model(hamiltonian, mass, bounds)


@built_in
def nai(
    *, mass: float = 22.990 * 126.904 / 149.894 * units.AMU, bounds: Bounds = (3.5, 60)
) -> Model:
    """Make sodium iodide in Engel and Metiu's form. State 0 is ionic, and state 1 covalent.

    Parameters
    ----------
    mass, bounds
        As in `Model`.

    Returns
    -------
    Model

    Examples
    --------
    >>> shsim.models.nai().states
    2
    """

    def hamiltonian(x: float) -> Matrix:
        # The formulas are in eV and angstrom.
        r, e2, sodium, iodine = x / units.ANGSTROM, 14.3996, 0.408, 6.431  # two polarisabilities
        ionic = (2760 + (2.398 / r) ** 8) * exp(-r / 0.3489) - e2 / r - 11.3 / r**6 + 2.075
        ionic -= e2 * (sodium + iodine) / (2 * r**4) + 2 * e2 * sodium * iodine / r**7
        covalent, coupling = 0.813 * exp(-4.08 * (r - 2.67)), 0.055 * exp(-0.6931 * (r - 6.93) ** 2)
        return _two_states(ionic * units.EV, covalent * units.EV, coupling * units.EV)

    return Model(hamiltonian, mass, bounds)

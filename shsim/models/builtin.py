"""Standard one-dimensional models. Each takes its parameters as arguments, with the usual letters."""

from __future__ import annotations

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

NAI_REDUCED_MASS = 22.990 * 126.904 / 149.894 * units.AMU

BUILT_IN: dict[str, Callable[..., Model]] = {}


def built_in(factory: Callable[P, Model]) -> Callable[P, Model]:
    """Register a model under its function's name, and let it remember its arguments."""
    signature = inspect.signature(factory)
    numeric_names = [
        name
        for name, parameter in signature.parameters.items()
        if isinstance(parameter.default, int | float)
    ]

    @checks.keywords
    @functools.wraps(factory)
    def make(*args: P.args, **kwargs: P.kwargs) -> Model:
        call = signature.bind(*args, **kwargs)
        call.apply_defaults()
        for name in numeric_names:
            call.arguments[name] = checks.not_huge(name, checks.number(name, call.arguments[name]))
        try:
            model = factory(*call.args, **call.kwargs)
        except ValueError as error:
            given = signature.bind(*args, **kwargs).arguments
            listed = ", ".join(f"{name}={value!r}" for name, value in given.items())
            raise ValueError(f"In {factory.__name__}({listed}): {error}") from None
        parameters = call.arguments | {"bounds": list(model.bounds)}
        # A Model refuses assignments, so these two are written straight into its dictionary.
        vars(model).update(name=factory.__name__, parameters=parameters)
        return model

    BUILT_IN[factory.__name__] = make
    return make


def _two_states(first: float, second: float, coupling: float) -> Matrix:
    return [[first, coupling], [coupling, second]]


def _ramp(x: float, height: float, rate: float) -> float:
    """A smooth step at x = 0, from 0 to twice `height`."""
    if x < 0:
        return height * exp(rate * x)
    return height * (2 - exp(-rate * x))


def _morse(x: float, depth: float, rate: float, minimum: float) -> float:
    """A Morse well whose energy is 0 at x = `minimum`."""
    return depth * (1 - exp(-rate * (x - minimum))) ** 2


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
        The parameters of the formulas above.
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
        coupling = c * exp(-d * x * x)
        return _two_states(level, -level, coupling)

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
        The parameters of the formulas above.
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

    def hamiltonian(x: float) -> Matrix:
        well = e - a * exp(-b * x * x)
        coupling = c * exp(-d * x * x)
        return _two_states(0, well, coupling)

    return Model(hamiltonian, mass, bounds)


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
        The parameters of the formulas above.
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

    def hamiltonian(x: float) -> Matrix:
        return _two_states(a, -a, _ramp(x, b, c))

    return Model(hamiltonian, mass, bounds)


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
    """Make the dumbbell: two coupling regions like that of `ecr`, face to face (Subotnik and Shenvi 2011).

    H11 = -H22 = a, and H12 = s(x - z) + s(-x - z), with the s of `ecr`.

    Parameters
    ----------
    a, b, c, z : float
        The parameters of the formulas above.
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

    def hamiltonian(x: float) -> Matrix:
        coupling = _ramp(x - z, b, c) + _ramp(-x - z, b, c)
        return _two_states(a, -a, coupling)

    return Model(hamiltonian, mass, bounds)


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
    """Make the double arch: two regions like that of `ecr`, back to back (Subotnik and Shenvi 2011).

    H11 = -H22 = a, and H12 = s(x + z) - s(x - z), with the s of `ecr`.

    Parameters
    ----------
    a, b, c, z : float
        The parameters of the formulas above.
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

    def hamiltonian(x: float) -> Matrix:
        coupling = _ramp(x + z, b, c) - _ramp(x - z, b, c)
        return _two_states(a, -a, coupling)

    return Model(hamiltonian, mass, bounds)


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
    """Make model X: three states with three avoided crossings, at -z, 0 and z (Subotnik 2011).

    At a distance u from a crossing, two diabatic energies vary as +-a tanh(bu), and the two states are
    coupled by c exp(-u^2).

    Parameters
    ----------
    a, b, c, z : float
        The parameters of the formulas above.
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

    def step(distance: float) -> float:
        return a * tanh(b * distance)

    def coupling(distance: float) -> float:
        return c * exp(-distance * distance)

    def hamiltonian(x: float) -> Matrix:
        h11 = step(x) + step(x + z)
        h22 = -step(x - z) - step(x)
        h33 = step(x - z) - step(x + z)
        h12 = coupling(x)
        h13 = coupling(x + z)
        h23 = coupling(x - z)
        return [[h11, h12, h13], [h12, h22, h23], [h13, h23, h33]]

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

    The diabatic energies are 0, bridge and acceptor. H12 and H23 are v12 and v23 times exp(-x^2 / 2).

    Parameters
    ----------
    bridge, acceptor, v12, v23 : float
        The parameters of the formulas above.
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
        envelope = exp(-x * x / 2)
        h12 = v12 * envelope
        h23 = v23 * envelope
        return [[0, h12, 0], [h12, bridge, h23], [0, h23, acceptor]]

    return Model(hamiltonian, mass, bounds)


@built_in
def morse1(*, mass: float = 20_000, bounds: Bounds = (2, 25)) -> Model:
    """Make three Morse potentials: model 1 of Coronado, Xing and Miller, Chem. Phys. Lett. 349, 521.

    It models photodissociation. Run it with `relax`, from rest on diabatic state 0, with position=2.9 and
    width=0.1.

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

    def hamiltonian(x: float) -> Matrix:
        h11 = _morse(x, depth=0.003, rate=0.65, minimum=5)
        h22 = _morse(x, depth=0.004, rate=0.6, minimum=4) + 0.01
        h33 = _morse(x, depth=0.003, rate=0.65, minimum=6) + 0.006
        h12 = 0.002 * exp(-16 * (x - 3.4) ** 2)
        h23 = 0.002 * exp(-16 * (x - 4.8) ** 2)
        return [[h11, h12, 0], [h12, h22, h23], [0, h23, h33]]

    return Model(hamiltonian, mass, bounds)


@built_in
def nai(*, mass: float = NAI_REDUCED_MASS, bounds: Bounds = (3.5, 60)) -> Model:
    """Make sodium iodide in Engel and Metiu's form. Diabatic state 0 is ionic, and state 1 covalent.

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
    # The formulas are in eV and angstrom.
    charge_squared = 14.3996
    sodium = 0.408  # the polarisability of Na+
    iodine = 6.431  # the polarisability of I-

    def ionic_energy(r: float) -> float:
        repulsion = (2760 + (2.398 / r) ** 8) * exp(-r / 0.3489)
        coulomb = charge_squared / r
        dispersion = 11.3 / r**6
        asymptote = 2.075
        charge_dipole = charge_squared * (sodium + iodine) / (2 * r**4)
        dipole_dipole = 2 * charge_squared * sodium * iodine / r**7
        polarisation = charge_dipole + dipole_dipole
        return repulsion - coulomb - dispersion + asymptote - polarisation

    def hamiltonian(x: float) -> Matrix:
        r = x / units.ANGSTROM
        ionic = ionic_energy(r)
        covalent = 0.813 * exp(-4.08 * (r - 2.67))
        coupling = 0.055 * exp(-0.6931 * (r - 6.93) ** 2)
        return _two_states(ionic * units.EV, covalent * units.EV, coupling * units.EV)

    return Model(hamiltonian, mass, bounds)

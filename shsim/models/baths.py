"""Any Hamiltonian in baths of harmonic modes, and the two built-in models of that kind."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shsim import checks, units
from shsim.checks import Array
from shsim.models.vibronic import VibronicModel, as_matrices

# The frequency, over the cutoff, under which a given share of the reorganisation energy lies.
# The last bit of NumPy's own log and tan depends on the processor, and chaos amplifies it.
QUANTILES = {
    "debye": np.vectorize(lambda share: math.tan(math.pi / 2 * share)),
    "ohmic": np.vectorize(lambda share: -math.log(1 - share)),
}


@checks.keywords
def bath(
    hamiltonian: ArrayLike,
    couplings: ArrayLike,
    reorganisation: float | None = None,
    cutoff: float | None = None,
    density: str | Callable[[float], float] = "debye",
    modes: int | None = None,
) -> VibronicModel:
    """Couple a Hamiltonian to baths: H + sum over baths of A sum_j c_j q_j, with no counter-term.

    A bath's spectral density is J(w) = (pi / 2) sum_j (c_j^2 / w_j) delta(w - w_j). Its modes have equal
    shares of the reorganisation energy. `relax` warns if a run is too long for so few.

    Parameters
    ----------
    hamiltonian : array_like, (N, N)
        Real and symmetric, in atomic units.
    couplings : array_like, (baths, N, N) or (N, N)
        The operators A. Each has a bath of its own; scale one to couple it more strongly.
    reorganisation : float or None
        Each bath's lambda = sum c^2 / 2 w^2. A function is scaled to it, or with None is left as it is.
    cutoff : float or None
        The frequency g. A function does not use it.
    density : {"debye", "ohmic"} or callable
        "debye" is J = 2 lambda g w / (w^2 + g^2), and "ohmic" is J = pi lambda (w / g) exp(-w / g).
        A function takes one frequency, which may be anywhere from 1e-10 to 1e6, and returns J.
    modes : int or None
        In each bath. None takes 100, or up to 400 if some 15 of the system's periods need more.

    Returns
    -------
    VibronicModel
        With a Debye density and a temperature, `relax` has an "exact" result for it.

    Examples
    --------
    >>> shsim.models.bath([[1, 1], [1, -1]], [np.diag([1, -1])], 0.1, cutoff=1, modes=50)
    <VibronicModel bath: 2 states, 50 modes>
    """
    states = max([2, *checks.array("hamiltonian", hamiltonian).shape[:1]])
    constant = as_matrices("hamiltonian", hamiltonian, [()], states)
    listed = checks.array("couplings", couplings).shape[:-2][:1]
    operators = as_matrices("couplings", couplings, [listed], states)
    if callable(density):
        quantile, own = _quantiles_of(density)
        density, cutoff = "function", 1.0
        reorganisation = own if reorganisation is None else reorganisation
    else:
        quantile = QUANTILES[checks.choice("density", density, QUANTILES)]
    continuum: dict[str, Any] = {
        "density": density,
        "reorganisation": checks.positive("reorganisation", reorganisation, zero=True),
        "cutoff": checks.positive("cutoff, which is a frequency,", cutoff),
        "couplings": operators.reshape(-1, states, states).tolist(),
    }
    largest = max(continuum["reorganisation"], continuum["cutoff"])
    if largest > 2 and 0 < np.ptp(np.linalg.eigvalsh(constant)) < 0.02:  # a molecule's levels
        remedy = "Multiply cm-1 by shsim.units.WAVENUMBER, and for a time give cutoff=1 / time."
        checks.warn(f"This bath's reorganisation or cutoff is over 2 hartree. {remedy}")
    for count in (100, 200, 400) if modes is None else [checks.count("modes", modes)]:
        frequencies = continuum["cutoff"] * quantile((np.arange(count) + 0.5) / count)
        model = _with_modes(constant, continuum, frequencies, count, "bath")
        if math.prod(_recurrence(model)) > 100:
            break
    return model


def _recurrence(model: VibronicModel) -> tuple[float, float]:
    """When a bath's modes give back what they took, and the typical frequency at which they took it.

    That time is 2 pi over the modes' spacing at the transitions, which count by their squared coupling.
    """
    levels, states = np.linalg.eigh(model.constant)
    operators = states.T @ np.array(model.continuum["couplings"]) @ states
    weights, gaps = np.triu(np.sum(operators**2, axis=0), 1) + 1e-30, abs(levels - levels[:, None])
    own = np.sort(model.frequencies[: len(model.frequencies) // len(operators)])
    spacings = np.interp(gaps, own, np.diff(own, prepend=-own[0]), right=2 * own[0])
    return 2 * math.pi / np.average(spacings, None, weights), np.average(gaps, None, weights)


def check_duration(model: Any, duration: float, friction: float) -> None:
    """Warn of a run that outlasts its baths' modes. A thermostat damps their recurrence."""
    if getattr(model, "continuum", None) and model.linear.any():
        time = _recurrence(model)[0]
        if time < duration and friction * time < 5:
            checks.warn(
                f"The run outlasts its bath's discretisation: so few modes recur at t = {time:.3g}, and a "
                f"continuum does not. Take {math.ceil(duration / time)} times the modes, or stop by then."
            )


def _quantiles_of(density: Callable[[float], float]) -> tuple[Any, float]:
    """Also the reorganisation energy, which is the integral of J / pi over ln w."""
    logs, step = np.linspace(math.log(1e-10), math.log(1e6), 2**16, retstep=True)
    try:
        with np.errstate(all="ignore"):
            values = checks.numbers("its values", [density(w) for w in np.exp(logs)])
    except (ArithmeticError, ValueError) as error:
        raise ValueError(f"density must take any w from 1e-10 to 1e6, but: {error}") from error
    if values.min() < 0 or not values[[0, -1]].max() < 1e-3 * values.max():
        raise ValueError("density must not be negative, and must die out at both ends.")
    shares = (np.cumsum(values) - values / 2) / values.sum()
    return lambda share: np.exp(np.interp(share, shares, logs)), values.sum() * step / math.pi


def _with_modes(
    constant: Array, continuum: dict[str, Any], frequencies: Array, parts: int, name: str
) -> VibronicModel:
    """Each mode has one of so many `parts` of the reorganisation energy."""
    operators = np.array(continuum["couplings"])
    checks.within_limit("modes", len(operators) * len(frequencies), "ask for fewer in each bath")
    strengths = frequencies * math.sqrt(2 * continuum["reorganisation"] / parts)
    linear = np.einsum("j,bmn->bjmn", strengths, operators).reshape(-1, *constant.shape)
    frequencies = np.tile(frequencies, len(operators))
    continuum = continuum | {"norm": float(np.linalg.norm(linear.T / frequencies))}
    return VibronicModel(frequencies, constant, linear, name=name, continuum=continuum)


@checks.keywords
def spin_boson(
    modes: int = 100,
    spectrum: str = "ohmic",
    *,
    bias: float = 0.5,
    tunnelling: float = 0.5,
    cutoff: float = 1.0,
    strength: float = 0.5,
) -> VibronicModel:
    """Make the spin-boson model, (bias + sum c_j q_j) sigma_z + tunnelling sigma_x.

    Marcus's reorganisation energy is 2 sum (c / w)^2: about 2 strength cutoff for an Ohmic bath, and
    4 strength for Debye's.

    Parameters
    ----------
    modes : int
        Mode j, from 1, has s = j / (modes + 1).
    spectrum : {"ohmic", "debye"}
        "ohmic" has w = -cutoff ln(1 - s) and c = w sqrt(strength cutoff / (modes + 1)).
        "debye" has w = cutoff tan(pi (1 - s) / 2) and c = w sqrt(2 strength / (modes + 1)).
    bias, tunnelling, cutoff, strength : float
        As above. The strength is Kondo's alpha, or for "debye" lambda.

    Returns
    -------
    VibronicModel

    Examples
    --------
    >>> shsim.models.spin_boson(40, "debye", strength=0.1)
    <VibronicModel spin_boson: 2 states, 40 modes>
    """
    modes, cutoff = checks.count("modes", modes), checks.positive("cutoff", cutoff)
    strength = checks.positive("strength", strength, zero=True)
    bias, tunnelling = checks.number("bias", bias), checks.number("tunnelling", tunnelling)
    system = [[bias, tunnelling], [tunnelling, -bias]], np.diag([1, -1])
    ohmic = checks.choice("spectrum", spectrum, QUANTILES) == "ohmic"
    one = bath(*system, strength * cutoff / 2 if ohmic else strength, cutoff, spectrum, 1)
    shares = np.arange(1, modes + 1) / (modes + 1)
    frequencies = cutoff * QUANTILES[spectrum](shares if ohmic else 1 - shares)
    return _with_modes(one.constant, one.continuum, frequencies, modes + 1, "spin_boson")


@checks.keywords
def fmo(
    modes: int | None = 60,
    *,
    reorganisation: float = 35 * units.WAVENUMBER,
    cutoff: float = 1 / (50 * units.FEMTOSECOND),
) -> VibronicModel:
    """Make the seven sites of the Fenna-Matthews-Olson complex, each with its own Debye bath.

    The Hamiltonian is that of J. Adolphs and T. Renger, Biophys. J. 91, 2778 (2006).

    Parameters
    ----------
    modes : int or None
        In each bath, as in `bath`. Mode j, from 1, has w = cutoff tan(pi (j - 1/2) / 2 modes).
    reorganisation : float
        Each bath's sum of c^2 / 2 w^2. The default is 35 wavenumbers.
    cutoff : float
        The default is 1 / (50 fs).

    Returns
    -------
    VibronicModel

    Examples
    --------
    >>> shsim.models.fmo(30)
    <VibronicModel fmo: 7 states, 210 modes>
    """
    upper: Any = [
        [12410, -87.7, 5.5, -5.9, 6.7, -13.7, -9.9],
        [0, 12530, 30.8, 8.2, 0.7, 11.8, 4.3],
        [0, 0, 12210, -53.5, -2.2, -9.6, 6.0],
        [0, 0, 0, 12320, -70.7, -17.0, -63.3],
        [0, 0, 0, 0, 12480, 81.1, -1.3],
        [0, 0, 0, 0, 0, 12630, 39.7],
        [0, 0, 0, 0, 0, 0, 12440],
    ]
    hamiltonian, sites = (upper + np.triu(upper, 1).T) * units.WAVENUMBER, map(np.diag, np.eye(7))
    return replace(bath(hamiltonian, [*sites], reorganisation, cutoff, modes=modes), name="fmo")

"""Any Hamiltonian in baths of harmonic modes, and the two built-in models of that kind."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from shsim import checks, units
from shsim.checks import Array
from shsim.models import spectra
from shsim.models.bath_limits import recurrence
from shsim.models.continuum import Continuum
from shsim.models.vibronic import VibronicModel, as_matrices, count_states

DEFAULT_MODES = 100, 200, 400  # in each bath, tried in turn
DEFAULT_RADIANS = 100  # of the system's transitions, for which the default modes should not recur
SIGMA_Z = np.diag([1.0, -1.0])


@checks.keywords
def bath(
    hamiltonian: ArrayLike,
    couplings: ArrayLike,
    reorganisation: float | None = None,
    cutoff: float | None = None,
    density: str | Callable[[float], float] | ArrayLike = "debye",
    modes: int | None = None,
) -> VibronicModel:
    """Couple an electronic Hamiltonian H to baths of harmonic oscillators.

    Each bath adds A sum_j c_j q_j to H, with no counter-term. Its spectral density,
    J(w) = (pi / 2) sum_j (c_j^2 / w_j) delta(w - w_j), is discretised into modes that have equal shares of
    the reorganisation energy. `relax` warns if the modes are too few for a run.

    Parameters
    ----------
    hamiltonian : array_like, (N, N)
        H, real and symmetric, in atomic units.
    couplings : array_like, (baths, N, N) or (N, N)
        The system-bath coupling operators A. Each has a bath of its own; scale one to couple it more
        strongly.
    reorganisation : float or None
        Each bath's reorganisation energy, lambda = sum c^2 / 2 w^2. If `density` is a function or a
        table, it is scaled to this value, or with None is left as it is.
    cutoff : float or None
        The cutoff frequency g of a "debye" or "ohmic" spectral density.
    density : {"debye", "ohmic"}, callable or array_like
        The spectral density. "debye" is J = 2 lambda g w / (w^2 + g^2), and "ohmic" is
        J = pi lambda (w / g) exp(-w / g). A function takes one frequency, which may be anywhere from
        1e-10 to 1e6, and returns J. A table is (frequencies, values), or an array with those two columns.
        J runs straight between its rows and from J(0) = 0 to the first, and is zero above the last. One of
        SciPy's interpolants, such as a CubicSpline, is continued beyond its table in the same way. Both w
        and J are in atomic units, so multiply both columns of a table in cm-1 by `units.WAVENUMBER`.
    modes : int or None
        The number of modes in each bath. None means 100, or up to 400 if fewer would give recurrences
        within some 15 periods of the electronic system, as far as the limit on all modes allows.

    Returns
    -------
    VibronicModel
        The method "exact" solves the continuous spectral density, and trajectories use the discrete modes.

    Examples
    --------
    >>> shsim.models.bath([[1, 1], [1, -1]], [np.diag([1, -1])], 0.1, cutoff=1, modes=50)
    <VibronicModel bath: 2 states, 50 modes>
    >>> table = [0, 1, 2, 4], [0, 0.2, 0.1, 0]
    >>> shsim.models.bath([[1, 1], [1, -1]], [np.diag([1, -1])], density=table, modes=50)
    <VibronicModel bath: 2 states, 50 modes>
    """
    states = count_states("hamiltonian", hamiltonian)
    constant = as_matrices("hamiltonian", hamiltonian, [()], states)
    baths = checks.array("couplings", couplings).shape[:-2][:1]  # empty for a single matrix
    operators = as_matrices("couplings", couplings, [baths], states).reshape(-1, states, states)
    if not len(operators):
        raise ValueError("couplings is empty: give one matrix for each bath.")

    spectrum: spectra.Spectrum
    if isinstance(density, str):
        spectrum = spectra.NAMED[checks.choice("density", density, spectra.NAMED)]
    else:
        spectrum = spectra.tabulate(density)
        cutoff = 1.0
        if reorganisation is None:
            reorganisation = spectrum.reorganisation
    continuum = Continuum(
        spectrum,
        checks.scale("reorganisation", reorganisation, zero=True),
        checks.scale("cutoff, which is a frequency,", cutoff),
        operators,
    )
    _check_units(constant, continuum)

    count = _default_count(constant, continuum) if modes is None else checks.count("modes", modes)
    checks.within_limit("modes", len(operators) * count, "ask for fewer in each bath")
    return _with_modes(constant, continuum, continuum.frequencies(count, count), count, "bath")


def _check_units(constant: Array, continuum: Continuum) -> None:
    molecular_levels = 0 < np.ptp(np.linalg.eigvalsh(constant)) < 0.02
    frequency = continuum.cutoff
    if isinstance(continuum.spectrum, spectra.Tabulated):
        frequency = continuum.quantile(0.5)
        if molecular_levels and frequency > 20:
            raise ValueError(
                f"Half of this spectral density lies above w = {frequency:.3g} hartree, although the "
                f"levels are within 0.02 hartree of each other. Check its units. {spectra.UNITS}"
            )
    if molecular_levels and max(continuum.reorganisation, frequency) > 2:
        checks.warn(
            "This bath's reorganisation energy or cutoff frequency is over 2 hartree, so it seems not to "
            "be in atomic units. Multiply a value in cm-1 by shsim.units.WAVENUMBER. For a correlation "
            "time, give cutoff=1 / time."
        )


def _default_count(constant: Array, continuum: Continuum) -> int:
    """The number of modes in each bath, if the user names none."""
    most = max(checks.LIMITS["modes"] // len(continuum.operators), 1)
    for count in DEFAULT_MODES:
        time, frequency = recurrence(constant, continuum, continuum.frequencies(count, count))
        if time * frequency > DEFAULT_RADIANS:
            break
    return min(count, most)


def _with_modes(
    constant: Array, continuum: Continuum, frequencies: Array, parts: int, name: str
) -> VibronicModel:
    """Each bath has modes of these frequencies, each with one of so many `parts` of its strength."""
    all_frequencies, linear = continuum.arrays(frequencies, parts)
    record = continuum.record(parts)
    return VibronicModel(all_frequencies, constant, linear, name=name, continuum=record)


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
        The number of bath modes. Mode j, counted from 1, has s = j / (modes + 1) in the formulas below.
    spectrum : {"ohmic", "debye"}
        The spectral density, which sets each mode's frequency w and coupling c.
        "ohmic" has w = -cutoff ln(1 - s) and c = w sqrt(strength cutoff / (modes + 1)).
        "debye" has w = cutoff tan(pi (1 - s) / 2) and c = w sqrt(2 strength / (modes + 1)).
    bias, tunnelling : float
        Half the energy difference of the two diabatic states, and the coupling between them.
    cutoff : float
        The cutoff frequency of the spectral density.
    strength : float
        The strength of the system-bath coupling: the Kondo parameter alpha for "ohmic", and lambda, as
        in `bath`, for "debye".

    Returns
    -------
    VibronicModel

    Examples
    --------
    >>> shsim.models.spin_boson(40, "debye", strength=0.1)
    <VibronicModel spin_boson: 2 states, 40 modes>
    """
    modes = checks.count("modes", modes)
    cutoff = checks.scale("cutoff", cutoff)
    strength = checks.scale("strength", strength, zero=True)
    bias = checks.not_huge("bias", checks.number("bias", bias))
    tunnelling = checks.not_huge("tunnelling", checks.number("tunnelling", tunnelling))
    shape = spectra.NAMED[checks.choice("spectrum", spectrum, spectra.NAMED)]

    shares = np.arange(1, modes + 1) / (modes + 1)
    if spectrum == "ohmic":
        reorganisation = strength * cutoff / 2
        frequencies = cutoff * shape.quantile(shares)
    else:
        reorganisation = strength
        frequencies = cutoff * shape.quantile(1 - shares)
    constant = np.array([[bias, tunnelling], [tunnelling, -bias]])
    continuum = Continuum(shape, reorganisation, cutoff, SIGMA_Z[None])
    _check_units(constant, continuum)
    return _with_modes(constant, continuum, frequencies, modes + 1, "spin_boson")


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
        The number of modes in each bath, as in `bath`. Mode j, counted from 1, has the frequency
        w = cutoff tan(pi (j - 1/2) / 2 modes).
    reorganisation : float
        Each bath's reorganisation energy, sum c^2 / 2 w^2. The default is 35 / cm.
    cutoff : float
        The cutoff frequency of the Debye spectral density. The default is 1 / (50 fs).

    Returns
    -------
    VibronicModel

    Examples
    --------
    >>> shsim.models.fmo(30)
    <VibronicModel fmo: 7 states, 210 modes>
    """
    in_wavenumbers = [
        [12410, -87.7, 5.5, -5.9, 6.7, -13.7, -9.9],
        [0, 12530, 30.8, 8.2, 0.7, 11.8, 4.3],
        [0, 0, 12210, -53.5, -2.2, -9.6, 6.0],
        [0, 0, 0, 12320, -70.7, -17.0, -63.3],
        [0, 0, 0, 0, 12480, 81.1, -1.3],
        [0, 0, 0, 0, 0, 12630, 39.7],
        [0, 0, 0, 0, 0, 0, 12440],
    ]
    upper_triangle = np.array(in_wavenumbers)
    hamiltonian = (upper_triangle + np.triu(upper_triangle, 1).T) * units.WAVENUMBER
    projectors = [np.diag(site) for site in np.eye(len(hamiltonian))]
    model = bath(hamiltonian, projectors, reorganisation, cutoff, modes=modes)
    return replace(model, name="fmo")

"""Warn of values that are almost surely not in atomic units. Reduced units draw no warning."""

import numpy as np
from scipy.constants import atomic_mass

from shsim import checks, units
from shsim.checks import Array

DEEPEST_BOND = 0.6  # hartree; no chemical bond is this deep
WIDEST_CROSSING = 0.2  # hartree; no avoided crossing of a molecule is this wide
LIGHTEST_NUCLEI = 900  # electron masses; the reduced mass of H2 is just above this
REDUCED_MASSES = (1, 10, 100)  # These round masses are usual in reduced units.


def check_model(mass: float, matrices: Array) -> None:
    """`matrices` are the diabatic ones, evenly spaced from bound to bound."""
    energies, vectors = np.linalg.eigh(matrices)
    ground = energies[:, 0]
    gaps = energies[:, 1] - ground
    if mass < 1e-20:
        amu = mass / atomic_mass
        checks.warn(
            f"mass = {mass:g} seems to be in kilograms, but is taken in electron masses. For "
            f"{amu:.4g} amu, write mass={amu:.4g} * shsim.units.AMU, which is {amu * units.AMU:.6g}."
        )
    elif 0.5 < mass < 200 and mass not in REDUCED_MASSES and _is_molecular(ground, gaps):
        checks.warn(
            f"mass = {mass:g} seems to be in amu, but is taken in electron masses. For {mass:g} amu, "
            f"write mass={mass:g} * shsim.units.AMU, which is {mass * units.AMU:.6g}."
        )
    elif mass >= LIGHTEST_NUCLEI:
        feature = _outsized_well_or_barrier(ground) or _outsized_crossing(gaps, vectors[:, :, 0])
        if feature:
            checks.warn(
                f"The Hamiltonian has {feature} hartree, so it seems to be in eV or another small unit, "
                f"but it is taken in hartree. For eV, multiply it by shsim.units.EV ({units.EV:.6g}), or "
                "pass units='eV' to Model.from_table."
            )


def _is_molecular(ground: Array, gaps: Array) -> bool:
    """Whether the typical gap and the typical variation of the ground state are those of a molecule."""
    lower_quartile, upper_quartile = np.percentile(ground, [25, 75])
    variation = upper_quartile - lower_quartile
    return bool(max(np.median(gaps), variation) < DEEPEST_BOND)


def _outsized_well_or_barrier(ground: Array) -> str | None:
    """Words for a feature of the ground state that is too large for a molecule, if it has one.

    Heights are taken from a flat end, so that a wall or a slope counts for nothing.
    """
    end_nodes = len(ground) // 20
    for from_end in (ground, ground[::-1]):
        asymptote = from_end[0]
        sizes = {"well": asymptote - from_end.min()}
        peaks_inside = 0 < from_end.argmax() < len(from_end) - 1
        if peaks_inside:
            sizes["barrier"] = from_end.max() - asymptote
        for name, size in sizes.items():
            end_is_flat = np.ptp(from_end[:end_nodes]) < 0.02 * size
            if size > DEEPEST_BOND and end_is_flat:
                return f"a {name} of {size:.3g}"
    return None


def _outsized_crossing(gaps: Array, ground_vectors: Array) -> str | None:
    """Words for an avoided crossing that is too wide for a molecule, if the model has one."""
    overlaps_with_first = np.abs(ground_vectors @ ground_vectors[0])
    changes_character = overlaps_with_first.min() < 0.5
    if changes_character and gaps.min() > WIDEST_CROSSING:
        return f"an avoided crossing with a gap of {gaps.min():.3g}"
    return None


def check_temperature(temperature: float, frequencies: Array, constant: Array) -> None:
    """Warn of a k_B T of several hartree beside frequencies and levels of molecular size."""
    range_of_levels = np.ptp(np.linalg.eigvalsh(constant))
    is_molecular = np.median(frequencies) < 0.02 and range_of_levels < DEEPEST_BOND
    if temperature >= 4 and is_molecular:
        checks.warn(
            f"temperature = {temperature:g} seems to be in kelvin, but is taken as k_B T in hartree. For "
            f"{temperature:g} K, write temperature={temperature:g} * shsim.units.KELVIN, which is "
            f"{temperature * units.KELVIN:.4g}."
        )

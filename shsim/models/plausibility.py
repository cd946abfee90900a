"""Warn of values that are almost surely not in atomic units. Reduced units draw no warning."""

import numpy as np
from scipy.constants import atomic_mass

from shsim import checks, units
from shsim.checks import Array

DEEPEST = 0.6  # hartree; no chemical bond is this deep
WIDEST_CROSSING = 0.2  # hartree; nor is any avoided crossing this wide
LIGHTEST = 900  # electron masses; the reduced mass of H2 is just above


def check_model(mass: float, matrices: Array) -> None:
    """`matrices` are the diabatic ones, evenly spaced from bound to bound."""
    energies, vectors = np.linalg.eigh(matrices)
    lowest, gaps = energies[:, 0], energies[:, 1] - energies[:, 0]
    height = np.subtract(*np.percentile(lowest, [75, 25]))
    molecular = max(np.median(gaps), height) < DEEPEST
    if mass < 1e-20:
        amu = mass / atomic_mass
        checks.warn(
            f"mass = {mass:g} seems to be in kilograms, but is taken in electron masses. For "
            f"{amu:.4g} amu, write mass={amu:.4g} * shsim.units.AMU, which is {amu * units.AMU:.6g}."
        )
    elif 0.5 < mass < 200 and mass not in (1, 10, 100) and molecular:
        checks.warn(
            f"mass = {mass:g} seems to be in amu, but is taken in electron masses. For {mass:g} amu, "
            f"write mass={mass:g} * shsim.units.AMU, which is {mass * units.AMU:.6g}."
        )
    elif mass >= LIGHTEST and (feature := _outsized_feature(lowest, gaps, vectors[:, :, 0])):
        checks.warn(
            f"The Hamiltonian has {feature} hartree, so it seems to be in eV or another small unit, "
            f"but it is taken in hartree. For eV, multiply it by shsim.units.EV ({units.EV:.6g}), or "
            "pass units='eV' to Model.from_table."
        )


def _outsized_feature(lowest: Array, gaps: Array, ground_states: Array) -> str | None:
    """Heights are taken from a flat end, so that a wall or a slope counts for nothing."""
    near = len(lowest) // 20
    for inward in (lowest, lowest[::-1]):
        peak = inward.max() if 0 < inward.argmax() < len(inward) - 1 else inward[0]
        for name, size in (("well", inward[0] - inward.min()), ("barrier", peak - inward[0])):
            if size > DEEPEST and np.ptp(inward[:near]) < 0.02 * size:
                return f"a {name} of {size:.3g}"
    swapped = np.abs(ground_states @ ground_states[0]).min() < 0.5
    if swapped and gaps.min() > WIDEST_CROSSING:
        return f"an avoided crossing with a gap of {gaps.min():.3g}"
    return None


def check_temperature(temperature: float, frequencies: Array, constant: Array) -> None:
    """Frequencies and levels of molecular size, beside a k_B T of several hartree."""
    typical, levels = np.median(frequencies), np.ptp(np.linalg.eigvalsh(constant))
    if temperature >= 4 and typical < 0.02 and levels < DEEPEST:
        checks.warn(
            f"temperature = {temperature:g} seems to be in kelvin, but is taken as k_B T in hartree. For "
            f"{temperature:g} K, write temperature={temperature:g} * shsim.units.KELVIN, which is "
            f"{temperature * units.KELVIN:.4g}."
        )

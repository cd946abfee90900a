"""Common units, in atomic ones: `2 * EV` is two electronvolts, and `time / FEMTOSECOND` is in fs."""

from scipy import constants as _si

_HARTREE: float = _si.value("Hartree energy")  # in joules

ANGSTROM: float = _si.angstrom / _si.value("Bohr radius")
EV: float = _si.electron_volt / _HARTREE
WAVENUMBER: float = 100 * _si.h * _si.c / _HARTREE  # the energy of 1 / cm
KCAL_PER_MOL: float = 1000 * _si.calorie / _si.Avogadro / _HARTREE
FEMTOSECOND: float = _si.femto / _si.value("atomic unit of time")
KELVIN: float = _si.Boltzmann / _HARTREE  # A temperature is given as the energy k_B T.
AMU: float = _si.atomic_mass / _si.electron_mass

"""Common units, each expressed in atomic units.

Multiply to convert to atomic units, and divide to convert back: ``2 * EV`` is two electronvolts in
hartree, and ``time / FEMTOSECOND`` is a time in fs.

The length is `ANGSTROM`, the time `FEMTOSECOND`, and the mass `AMU`. The energies are `EV`, `WAVENUMBER`
(1 / cm), `KCAL_PER_MOL` and `KELVIN`: a temperature is given as the energy k_B T, as in ``300 * KELVIN``.
"""

from scipy import constants as _si

_HARTREE: float = _si.value("Hartree energy")  # in joules

ANGSTROM: float = _si.angstrom / _si.value("Bohr radius")
EV: float = _si.electron_volt / _HARTREE
WAVENUMBER: float = 100 * _si.h * _si.c / _HARTREE  # the energy of 1 / cm
KCAL_PER_MOL: float = 1000 * _si.calorie / _si.Avogadro / _HARTREE
FEMTOSECOND: float = _si.femto / _si.value("atomic unit of time")
KELVIN: float = _si.Boltzmann / _HARTREE  # A temperature is given as the energy k_B T.
AMU: float = _si.atomic_mass / _si.electron_mass

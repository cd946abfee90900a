"""Find each mode's harmonic oscillator among the terms of an operator file.

The choice does not change the Hamiltonian, since whatever is not in the oscillator stays as a
quadratic coupling. It does fix where `relax` starts, and the file does not state that. A
dimensionless mode, with w (p^2 + q^2) / 2, starts with the frequency w of its kinetic term. A mode
with a mass starts in the ground state of its well.
"""

import math
from typing import NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.readers.products import Mode, Product
from shsim.readers.text import LineError

# A dimensionless mode has a q^2 coefficient of about w / 2. It is sought between these multiples of w.
SOFTEST_DIMENSIONLESS_WELL = 1 / 60
STIFFEST_DIMENSIONLESS_WELL = 15
SAME_FREQUENCY = 0.01  # Two starts whose frequencies differ by less than this fraction are alike.


class Oscillator(NamedTuple):
    """The operator inverse_mass p^2 / 2 + well q^2, in the file's own coordinate."""

    inverse_mass: float
    well: float
    doubt: str = ""  # If the file can be read in two ways, this is a warning that says so.

    @property
    def frequency(self) -> float:
        return math.sqrt(2 * self.well * self.inverse_mass)


def find_oscillator(
    mode: Mode, kinetic: list[Product], squares: list[Product], states: int, header: int
) -> Oscillator:
    """The oscillator of `mode`, from its kinetic terms and its terms in q^2."""
    line = kinetic[0].line if kinetic else header
    inverse_mass = _inverse_mass(mode, kinetic, states, line)
    well_terms = _well_terms(squares)
    with_mass = Oscillator(inverse_mass, _sum(well_terms))
    dimensionless = Oscillator(inverse_mass, inverse_mass / 2)

    if _has_term(well_terms, dimensionless.well):
        return dimensionless

    ratio = abs(with_mass.well) / inverse_mass
    like_sizes = SOFTEST_DIMENSIONLESS_WELL < ratio < STIFFEST_DIMENSIONLESS_WELL
    may_be_dimensionless = like_sizes or _has_term(squares, dimensionless.well)
    if may_be_dimensionless and not _shows_a_mass(mode, inverse_mass, kinetic, well_terms):
        if _is_in_doubt(dimensionless, with_mass, kinetic, well_terms):
            doubt = _describe_doubt(mode, line, dimensionless, with_mass)
            return dimensionless._replace(doubt=doubt)
        return dimensionless

    if with_mass.well <= 0:
        remedy = "Add a term like '0.5*w |2 q^2'."
        raise LineError(line, f"the mode {mode.name} has no harmonic well. {remedy}")
    return with_mass


def _inverse_mass(mode: Mode, kinetic: list[Product], states: int, line: int) -> float:
    """The coefficient of p^2 / 2, which must be real, positive and the same in every state."""
    matrix: Array = np.zeros((states, states), dtype=complex)
    for product in kinetic:
        for term in product.terms(states):
            matrix[term.row, term.column] += term.value
    inverse_mass = matrix[0, 0].real
    is_uniform = np.allclose(matrix, inverse_mass * np.eye(states), rtol=1e-9, atol=0)
    if inverse_mass <= 0 or not is_uniform:
        raise LineError(
            line,
            f"the mode {mode.name} needs one positive kinetic energy for all states. Add a term "
            "such as 'w |2 KE'.",
        )
    return inverse_mass


def _sum(products: list[Product]) -> float:
    return sum(product.coefficient.value.real for product in products)


def _well_terms(squares: list[Product]) -> list[Product]:
    """The terms in q^2 that all states share, or failing that those of the first state."""
    shared = [product for product in squares if not product.elements]
    if _sum(shared) != 0:
        return shared
    return [product for product in squares if (0, 0) in product.elements]


def _has_term(products: list[Product], value: float) -> bool:
    values = [product.coefficient.value.real for product in products]
    return any(math.isclose(other, value, rel_tol=1e-5) for other in values)


def _shows_a_mass(
    mode: Mode, inverse_mass: float, kinetic: list[Product], well_terms: list[Product]
) -> bool:
    """Whether the mode has a parameter mass_name, is mass-weighted, or has a term like -0.5/m dq^2."""
    if mode.mass != 1 or inverse_mass == 1:
        return True
    # A parameter that divides the well too is no mass, but a conversion of units.
    possible_masses = _divisors(kinetic) - _divisors(well_terms)
    if possible_masses & _multipliers(well_terms):
        return True
    # A frequency would multiply the kinetic term.
    return bool(possible_masses) and not _multipliers(kinetic)


def _multipliers(products: list[Product]) -> set[str]:
    return {name for product in products for name in product.coefficient.multipliers}


def _divisors(products: list[Product]) -> set[str]:
    return {name for product in products for name in product.coefficient.divisors}


def _is_in_doubt(
    dimensionless: Oscillator,
    with_mass: Oscillator,
    kinetic: list[Product],
    well_terms: list[Product],
) -> bool:
    """Whether a mode that looks dimensionless might have a mass, and would then start otherwise."""
    if with_mass.well <= 0:
        return False
    if math.isclose(dimensionless.frequency, with_mass.frequency, rel_tol=SAME_FREQUENCY):
        return False
    # A kinetic term in eV is a frequency, unless a well that all states share suggests another one.
    kinetic_is_energy = all(product.coefficient.is_energy for product in kinetic)
    well_is_shared = any(not product.elements for product in well_terms)
    return well_is_shared or not kinetic_is_energy


def _describe_doubt(mode: Mode, line: int, dimensionless: Oscillator, with_mass: Oscillator) -> str:
    return (
        f"The mode {mode.name} of line {line} was taken for dimensionless, so it starts with the "
        f"frequency of its kinetic term, {dimensionless.frequency:.6g}. If that term holds a mass, "
        f"the frequency is {with_mass.frequency:.6g}: then define mass_{mode.name} = "
        f"{1 / with_mass.inverse_mass:.9g} and write the term as 1 times KE. If it is dimensionless, "
        f"say so by splitting its well into {dimensionless.well:.9g} times q^2 and the rest, on two lines."
    )

"""The named numbers of an MCTDH operator file, and arithmetic on them. No text is run as code."""

import functools
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from shsim.readers.text import LineError, Lines
from shsim.readers.units import ENERGIES, LENGTHS, spelling
from shsim.units import AMU, ANGSTROM

MCTDH_UNITS = {
    "mh": 1e-3,
    "angst": ANGSTROM,
    "amu": AMU,
    "h-mass": 1837.15,
    "d-mass": 3671.48,
    "p-mass": 1836.15,
}
UNITS = ENERGIES | LENGTHS | MCTDH_UNITS
ENERGY_UNITS = {*ENERGIES, "mh"} - {"au"}  # A value in "au" may be of any kind.
CONSTANTS = {"PI": math.pi, "I": 1j}

NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?"
NAME = r"[A-Za-z_][\w.~@$%?]*"
FACTOR = re.compile(
    rf"\s*(?P<operator>[-+*/]?)\s*(?P<sign>[-+]?)\s*(?P<base>{NUMBER}|{NAME})"
    rf"(?:\s*\^\s*(?P<exponent>[-+]?(?:{NUMBER}|{NAME})))?\s*"
)


class Quantity(NamedTuple):
    """A value in atomic units, and the parameters that it is made of.

    Those are traced back to the ones that are given as numbers. The way in which a kinetic energy
    is made of them tells whether its mode has a mass.
    """

    value: complex
    multipliers: frozenset[str] = frozenset()
    divisors: frozenset[str] = frozenset()
    is_energy: bool = False  # It is set if a multiplier was given in a unit of energy, such as eV.

    def times(self, other: "Quantity") -> "Quantity":
        return Quantity(
            value=self.value * other.value,
            multipliers=self.multipliers | other.multipliers,
            divisors=self.divisors | other.divisors,
            is_energy=self.is_energy or other.is_energy,
        )

    def plus(self, other: "Quantity") -> "Quantity":
        """A sum is made of the same parameters as the product."""
        return self.times(other)._replace(value=self.value + other.value)

    def scaled(self, factor: float) -> "Quantity":
        return self._replace(value=self.value * factor)

    def inverse(self) -> "Quantity":
        return Quantity(1 / self.value, multipliers=self.divisors, divisors=self.multipliers)

    def power(self, exponent: complex) -> "Quantity":
        value = np.power(self.value, exponent)
        if exponent.real < 0:
            return Quantity(value, multipliers=self.divisors, divisors=self.multipliers)
        return self._replace(value=value)


class Parameters:
    """The parameters of a file. One that cannot be read is an error only where a term needs it."""

    def __init__(self, defined: Lines, altered: Lines) -> None:
        """An altered value replaces the defined one, also in every parameter that is made of it."""
        self._quantities: dict[str, Quantity] = {}
        self._errors: dict[str, LineError] = {}
        self._define_all(altered, keep=set())
        self._define_all(defined, keep={*self._quantities, *self._errors})

    def _define_all(self, lines: Lines, keep: set[str]) -> None:
        for number, line in lines.items():
            name, equals, definition = map(str.strip, line.partition("="))
            if not equals:
                raise LineError(number, f"cannot read {line[:40]!r}. Write name = value, unit.")
            if name in keep:
                continue
            try:
                self._define(number, name, definition)
            except LineError as error:
                self._errors[name] = error

    def _define(self, line: int, name: str, definition: str) -> None:
        expression, _, written_unit = map(str.strip, definition.partition(","))
        unit = spelling(written_unit.lower() or "au")
        if unit not in UNITS:
            remedy = f"Use one of: {', '.join(UNITS)}."
            raise LineError(line, f"{name} has the unknown unit {written_unit!r}. {remedy}")

        unit_size = Quantity(UNITS[unit], is_energy=unit in ENERGY_UNITS)
        quantity = self.evaluate(line, expression).times(unit_size)
        if not quantity.multipliers and not quantity.divisors:
            quantity = quantity._replace(multipliers=frozenset([name]))
        first = self._quantities.setdefault(name, quantity)
        if first.value != quantity.value or name in self._errors:
            raise LineError(line, f"{name} already has another value. Keep one.")

    def get(self, name: str) -> Quantity | None:
        """The parameter of this name, or None if the file has none."""
        if name in self._errors:
            raise self._errors[name]
        return self._quantities.get(name)

    def evaluate(self, line: int, expression: str) -> Quantity:
        """Evaluate a sum of products of powers, of numbers and parameters."""
        with np.errstate(all="ignore"):  # A result that is not finite is refused below.
            total = functools.reduce(Quantity.plus, self._summands(line, expression))
        if not np.isfinite(total.value):
            raise LineError(line, f"{expression[:60]!r} is not a finite real number. Correct it.")
        if total.value.imag == 0:
            return total._replace(value=total.value.real)
        return total

    def _summands(self, line: int, expression: str) -> list[Quantity]:
        summands: list[Quantity] = []
        for match in _factors(line, expression):
            base = self._operand(line, match["base"])
            exponent = self._operand(line, match["exponent"] or "1")
            factor = base.power(exponent.value)
            if match["sign"] == "-":
                factor = factor.scaled(-1)

            if match["operator"] == "*":
                summands[-1] = summands[-1].times(factor)
            elif match["operator"] == "/":
                summands[-1] = summands[-1].times(factor.inverse())
            elif match["operator"] == "-":
                summands.append(factor.scaled(-1))
            else:
                summands.append(factor)
        return summands

    def _operand(self, line: int, word: str) -> Quantity:
        """A number or a name, which may have a sign."""
        if word.startswith("-"):
            return self._operand(line, word[1:]).scaled(-1)
        word = word.removeprefix("+")
        if re.fullmatch(NUMBER, word):
            return Quantity(float(word.lower().replace("d", "e")))
        parameter = self.get(word)
        if parameter is not None:
            return parameter
        if word in CONSTANTS:
            return Quantity(CONSTANTS[word])
        remedy = "Define it in the PARAMETER-SECTION, before its use and in the same case."
        raise LineError(line, f"{word[:40]!r} has no value. {remedy}")


def _factors(line: int, expression: str) -> Iterator[re.Match[str]]:
    """Split an expression into its powers, each with the operator that stands before it."""
    function = re.search(r"[A-Za-z]\w*(?=\s*\[)", expression)
    if function:
        cause = f"shsim does not evaluate the function {function.group()}. Write its value."
        raise LineError(line, cause)

    allowed_operators = ["", "+", "-"]
    position = 0
    while True:
        match = FACTOR.match(expression, position)
        if not match or match["operator"] not in allowed_operators:
            remedy = "Join values by + - * / ^ alone; in a term, put | before each operator."
            raise LineError(line, f"cannot read {expression[:60]!r}. {remedy}")
        yield match
        position = match.end()
        if position == len(expression):
            return
        allowed_operators = ["+", "-", "*", "/"]

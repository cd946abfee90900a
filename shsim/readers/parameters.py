"""The named numbers of an MCTDH operator file, and arithmetic on them. No text is run as code."""

import math
import re
from typing import Any

import numpy as np

from shsim.readers.text import LineError, Lines
from shsim.readers.units import ENERGIES, LENGTHS, spelling
from shsim.units import AMU, ANGSTROM

UNITS = ENERGIES | LENGTHS | {"mh": 1e-3, "angst": ANGSTROM, "amu": AMU}
UNITS |= {"h-mass": 1837.15, "d-mass": 3671.48, "p-mass": 1836.15}
CONSTANTS = {"PI": math.pi, "I": 1j}
VALUE = r"(?:(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?|[A-Za-z_][\w.~@$%?]*)"
FACTOR = re.compile(rf"\s*([-+*/]?)\s*([-+]?)\s*({VALUE})(?:\s*\^\s*([-+]?{VALUE}))?\s*")


class Parameters:
    """One that cannot be read is an error only where a term needs it."""

    def __init__(self, lines: Lines) -> None:
        self.values: dict[str, Any] = {}
        for n, line in lines.items():
            name, equals, definition = map(str.strip, line.partition("="))
            if not equals:
                raise LineError(n, f"cannot read {line[:40]!r}. Write name = value, unit.")
            try:
                self._define(n, name, definition)
            except LineError as error:
                self.values[name] = error

    def _define(self, n: int, name: str, definition: str) -> None:
        expression, _, unit = map(str.strip, definition.partition(","))
        if (spelt := spelling(unit.lower() or "au")) not in UNITS:
            remedy = f"Use one of: {', '.join(UNITS)}."
            raise LineError(n, f"{name} has the unknown unit {unit!r}. {remedy}")
        value = self.evaluate(n, expression) * UNITS[spelt]
        if self.values.setdefault(name, value) != value:
            raise LineError(n, f"{name} already has another value. Keep one.")

    def get(self, name: str, default: Any) -> Any:
        if isinstance(value := self.values.get(name, default), LineError):
            raise value
        return value

    def _value(self, n: int, word: str) -> Any:
        """Of a number or a name, which may have a sign."""
        sign, word = -1 if word[0] == "-" else 1, word.lstrip("+-")
        if word[0] in "0123456789.":
            return sign * float(word.lower().replace("d", "e"))
        if word not in self.values and word not in CONSTANTS:
            remedy = "Define it in the PARAMETER-SECTION, before its use and in the same case."
            raise LineError(n, f"{word[:40]!r} has no value. {remedy}")
        return sign * self.get(word, CONSTANTS.get(word))

    @np.errstate(all="ignore")
    def evaluate(self, n: int, text: str) -> Any:
        """Sums of products of powers, of numbers and parameters."""
        terms: list[Any] = []
        position = 0
        if call := re.search(r"[A-Za-z]\w*(?=\s*\[)", text):
            raise LineError(n, f"shsim does not evaluate the function {call[0]}. Write its value.")
        while position < len(text) or not terms:
            match = FACTOR.match(text, position)
            if not match or match[1] in (("",) if terms else ("*", "/")):
                remedy = "Join values by + - * / ^ alone; in a term, put | before each operator."
                raise LineError(n, f"cannot read {text[:60]!r}. {remedy}")
            (operator, sign, base, exponent), position = match.groups(), match.end()
            factor = np.power(self._value(n, base), self._value(n, exponent or "1"))
            factor *= float(f"{sign}1")
            if operator in ("*", "/"):
                terms[-1] *= factor if operator == "*" else 1 / factor
            else:
                terms.append(-factor if operator == "-" else factor)
        if not np.isfinite(total := sum(terms)):
            raise LineError(n, f"{text[:60]!r} is not a finite real number. Mend it.")
        return total if total.imag else total.real

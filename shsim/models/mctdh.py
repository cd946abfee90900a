"""Read an MCTDH or Quantics operator file whose terms are at most quadratic. See docs/files.md."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from shsim import checks, units
from shsim.models import table_units
from shsim.models.table_text import TableError
from shsim.models.vibronic_terms import Arrays, Term, assemble

Lines = dict[int, str]
LEAVE_OUT = ("anharmonic", "operators")
UNITS = (
    table_units.ENERGIES
    | table_units.LENGTHS
    | {"mh": 1e-3, "angst": units.ANGSTROM, "amu": units.AMU}
)
VALUE = r"(?:(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?|[A-Za-z_][\w.~@$%?]*)"
FACTOR = re.compile(rf"\s*([-+*/]?)\s*([-+]?)\s*({VALUE})(?:\s*\^\s*([-+]?)({VALUE}))?\s*")


class Product(NamedTuple):
    """A line of the Hamiltonian: a value, an electronic operator, and positions or a kinetic energy."""

    line: int
    value: float
    elements: tuple[tuple[int, int], ...]  # none stands for the identity
    modes: tuple[int, ...]
    kinetic: bool


class Unsupported(Exception):
    """A term that a `VibronicModel` cannot hold: its kind in LEAVE_OUT, and the cause."""


def read(source: str, lines: Lines, leave_out: Collection[str]) -> Arrays:
    sections = _sections(source, lines)
    if not sections["hamiltonian"]:
        raise TableError(
            source,
            max(lines, default=1),
            "the file ends without a HAMILTONIAN-SECTION. Give the file that has the terms.",
        )
    for kind in sections.keys() - {"hamiltonian", "parameter", "labels", "op_define", "skipped"}:
        if sections[kind] and "operators" not in leave_out:
            cause = (
                f"shsim cannot hold a {kind} section. To do without it, pass leave_out='operators'."
            )
            raise TableError(source, min(sections[kind]), cause)
    values = Parameters(source, sections["parameter"])
    labels = {line.split("=")[0].strip().lower() for line in sections["labels"].values()}
    names, rows = _table(source, sections["hamiltonian"])
    electronic = _electronic_column(source, names, rows)
    modes = names[:electronic] + names[electronic + 1 :]
    masses = [values.of(f"mass_{mode}", 1.0) for mode in modes]
    products = []
    for n, (coefficient, operators) in rows.items():
        try:
            if value := values.evaluate(n, coefficient):
                products.append(_product(n, value, operators, electronic, masses, labels))
        except Unsupported as error:
            kind, cause = error.args
            if kind not in leave_out:
                raise TableError(
                    source, n, f"{cause} To do without such terms, pass leave_out={kind!r}."
                ) from None
    return _model(source, min(sections["hamiltonian"]), modes, products)


def _sections(source: str, lines: Lines) -> dict[str, Lines]:
    """The lines of each kind of section. A named operator, such as a dipole, is skipped."""
    sections: dict[str, Lines] = defaultdict(dict)
    kind, start = None, 0
    for n, line in lines.items():
        header = re.fullmatch(r"(end-)?(\w+)-section(_\S+)?", line.lower())
        if kind is None and line.lower() in ("end-operator", "end-input"):
            break
        if header and bool(header[1]) != (kind is None):
            kind, start = None if header[1] else "skipped" if header[3] else header[2], n
            if kind == "hamiltonian" and sections[kind]:
                raise TableError(source, n, "this is a second HAMILTONIAN-SECTION. Keep one.")
        elif kind is None or header:
            where = (
                "is in no section"
                if kind is None
                else f"comes before the section of line {start} has ended"
            )
            raise TableError(source, n, f"{line[:40]!r} {where}. Mend it, or start it with #.")
        else:
            sections[kind][n] = line
    if kind is not None:
        raise TableError(
            source, start, "this section never ends. The file may have been cut short."
        )
    return sections


class Parameters:
    """The named numbers. One that cannot be read is an error only where a term needs it."""

    def __init__(self, source: str, lines: Lines) -> None:
        self.source = source
        self.values: dict[str, float | TableError] = {}
        for n, line in lines.items():
            name, equals, definition = map(str.strip, line.partition("="))
            if not equals:
                raise TableError(source, n, f"cannot read {line[:40]!r}. Write name = value, unit.")
            try:
                expression, _, unit = map(str.strip, definition.partition(","))
                if (spelt := table_units.spelling(unit.lower() or "au")) not in UNITS:
                    raise TableError(
                        source,
                        n,
                        f"{name} has the unknown unit {unit!r}. Use one of: {', '.join(UNITS)}.",
                    )
                value = self.evaluate(n, expression) * UNITS[spelt]
                if self.values.setdefault(name, value) != value:
                    raise TableError(source, n, f"{name} already has another value. Keep one.")
            except TableError as error:
                self.values[name] = error

    def of(self, name: str, default: float) -> float:
        if isinstance(value := self.values.get(name, default), TableError):
            raise value
        return value

    def evaluate(self, line: int, text: str) -> float:
        """Sums of products of powers, of numbers and parameters."""

        def value(word: str) -> float:
            if word[0] in "0123456789.":
                return float(word.lower().replace("d", "e"))
            if word not in self.values and word != "PI":
                raise TableError(
                    self.source,
                    line,
                    f"{word[:40]!r} has no value. Define it in the PARAMETER-SECTION, in the same "
                    "letter case and before its use there.",
                )
            return self.of(word, math.pi)

        terms: list[np.float64] = []
        position = 0
        while position < len(text) or not terms:
            match = FACTOR.match(text, position)
            if not match or match[1] in (("",) if terms else ("*", "/")):
                raise TableError(
                    self.source,
                    line,
                    f"cannot read {text[:60]!r}. Join numbers and parameters by + - * / ^ alone; "
                    "in a term, put | before each operator.",
                )
            (operator, sign, base, inverse, exponent), position = match.groups(), match.end()
            with np.errstate(all="ignore"):
                factor = np.float64(value(base)) ** (
                    float(f"{inverse}1") * value(exponent) if exponent else 1
                )
                factor *= float(f"{sign}1")
                if operator in ("*", "/"):
                    terms[-1] *= factor if operator == "*" else 1 / factor
                else:
                    terms.append(-factor if operator == "-" else factor)
        if not math.isfinite(total := sum(map(float, terms))):
            raise TableError(
                self.source, line, f"{text[:60]!r} is not a finite real number. Mend it."
            )
        return total


Rows = dict[
    int, tuple[str, list[tuple[int, str]]]
]  # by line: a coefficient, and operators by column


def _table(source: str, lines: Lines) -> tuple[list[str], Rows]:
    """The columns' names, and the terms. A term numbers its columns, or has a cell for each."""
    names: list[str] = []
    joined: Lines = {}
    for n, line in lines.items():
        if re.match(r"modes\s*\|", line, re.IGNORECASE):
            names += [name for name in map(str.strip, line.split("|")[1:]) if name]
        elif line.startswith("&&&") and joined:
            joined[next(reversed(joined))] += line[3:]
        elif line.strip("-=_ "):
            joined[n] = line
    if not names:
        raise TableError(
            source, min(lines), "the Hamiltonian lacks its line 'modes | el | ...'. Add it."
        )
    rows: Rows = {}
    for n, line in joined.items():
        coefficient, *cells = map(str.strip, line.rstrip("| \t").split("|"))
        numbered = [
            m for cell in cells if (m := re.fullmatch(r"(\d{1,9})((?:&\d+)*\s+\S.*)", cell))
        ]
        if (
            cells
            and len(numbered) == len(cells)
            and all(0 < int(m[1]) <= len(names) for m in numbered)
        ):
            rows[n] = coefficient, [(int(m[1]) - 1, m[2].strip()) for m in numbered]
        elif len(cells) == len(names) and all(cells) and not numbered:
            rows[n] = coefficient, list(enumerate(cells))
        else:
            raise TableError(
                source,
                n,
                f"cannot read {line[:60]!r}. Write a term as 'value |1 S1&2 |3 q', with columns "
                f"from 1 to {len(names)}, or with one operator in every column.",
            )
    return names, rows


def _electronic_column(source: str, names: list[str], rows: Rows) -> int:
    for _, operators in rows.values():
        for column, operator in operators:
            if re.fullmatch(r"[sz]\d+&\d+", operator.lower()):
                return column
    raise TableError(
        source,
        min(rows, default=1),
        "no term has an electronic operator such as S1&2. shsim needs two states or more.",
    )


def _product(
    line: int,
    value: float,
    operators: list[tuple[int, str]],
    electronic: int,
    masses: list[float],
    labels: set[str],
) -> Product:
    elements: tuple[tuple[int, int], ...] = ()
    positions: list[int] = []
    derivatives: list[int] = []
    for column, operator in operators:
        mode = column - (column > electronic)
        for word in map(str.strip, operator.lower().split("*")):
            states = re.fullmatch(r"([sz])0*([1-9]\d{0,8})&0*([1-9]\d{0,8})", word)
            power = re.fullmatch(r"(d?)[qxr](?:\^(\d\d?))?", word)
            known = word not in labels and (column == electronic) == bool(states)
            if known and states and not elements:
                m, n = int(states[2]) - 1, int(states[3]) - 1
                elements = ((m, n), (n, m)) if states[1] == "s" and m != n else ((m, n),)
            elif known and power:
                (derivatives if power[1] else positions).extend([mode] * int(power[2] or 1))
            elif known and word == "ke" and masses[mode] > 0:
                derivatives, value = [*derivatives, mode, mode], -value / (2 * masses[mode])
            elif word != "1":
                raise Unsupported(
                    "operators",
                    f"shsim cannot hold the operator {operator[:40]!r} in column {column + 1}.",
                )
    if derivatives and (positions or derivatives != derivatives[:1] * 2):
        raise Unsupported(
            "operators", "shsim holds no derivative but the kinetic energy of one mode."
        )
    if len(positions) > 2:
        raise Unsupported(
            "anharmonic",
            f"this term is of order {len(positions)}, and shsim holds up to quadratic ones.",
        )
    if derivatives:
        return Product(line, -2 * value, elements, (derivatives[0],), True)
    return Product(line, value, elements, tuple(positions), False)


def _model(source: str, header: int, names: list[str], products: list[Product]) -> Arrays:
    """Split each mode's oscillator off from the rest. Its ground state is where `relax` starts."""
    states = checks.count(
        "states", max([2, *(max(pair) + 1 for p in products for pair in p.elements)])
    )

    def expanded(product: Product) -> Iterator[Term]:
        for m, n in product.elements or [(n, n) for n in range(states)]:
            yield Term(product.line, product.value, m, n, product.modes)

    def matrix(parts: list[Product]) -> checks.Array:
        total = np.zeros((states, states))
        for term in (term for part in parts for term in expanded(part)):
            total[term.row, term.column] += term.value
        return total

    by_modes = defaultdict(list)
    for product in products:
        by_modes[product.kinetic, product.modes].append(product)
    inverse_masses, stiffness = np.zeros((2, len(names)))
    for mode, name in enumerate(names):
        kinetic, squares = by_modes[True, (mode,)], by_modes[False, (mode, mode)]
        inverse_masses[mode] = a = matrix(kinetic)[0, 0]
        if a <= 0 or not np.allclose(matrix(kinetic), a * np.eye(states), 1e-9, 0):
            raise TableError(
                source,
                kinetic[0].line if kinetic else header,
                f"the mode {name} needs one positive kinetic energy for all states. Add a term "
                "such as 'w |2 KE'.",
            )
        dimensionless = any(math.isclose(p.value, a / 2, rel_tol=1e-5) for p in squares)
        shared = sum(p.value for p in squares if not p.elements)
        stiffness[mode] = a / 2 if dimensionless else shared or matrix(squares)[0, 0]
        if stiffness[mode] <= 0:
            raise TableError(
                source,
                kinetic[0].line,
                f"the mode {name} has no harmonic well. Add a term such as '0.5*w |2 q^2'.",
            )
        products.append(Product(header, -stiffness[mode], (), (mode, mode), False))
    terms = [term for product in products if not product.kinetic for term in expanded(product)]
    return assemble(
        source, terms, states, np.sqrt(2 * stiffness * inverse_masses), np.sqrt(inverse_masses)
    )

"""Read an MCTDH or Quantics operator file whose terms are at most quadratic. See docs/files.md."""

import math
import re
from collections import defaultdict
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from shsim import checks
from shsim.readers.parameters import Parameters
from shsim.readers.terms import Term, assemble
from shsim.readers.text import LineError, Lines

LEAVE_OUT = ("anharmonic", "operators")
RULER = re.compile(r"[-=_+*~|\s]+")
Cells = list[tuple[int, str]]  # the operators of a term, each with its column


class Product(NamedTuple):
    """A line of the Hamiltonian: a value, an electronic operator, and positions or a kinetic energy."""

    line: int
    value: Any
    elements: tuple[tuple[int, int], ...]  # none stands for the identity
    modes: tuple[int, ...]
    kinetic: bool

    def terms(self, states: int) -> list[Term]:
        elements = self.elements or [(n, n) for n in range(states)]
        return [Term(self.line, self.value, m, n, self.modes) for m, n in elements]


class Unsupported(LineError):
    """What a `VibronicModel` cannot hold. Its `kind` is one of LEAVE_OUT."""

    def __init__(self, line: int, cause: str, kind: str = "operators") -> None:
        super().__init__(line, f"{cause} To do without such terms, pass leave_out={kind!r}.")
        self.kind = kind


def read(lines: Lines, leave_out: Collection[str]) -> dict[str, Any]:
    sections = _sections(lines)
    if not sections["hamiltonian"]:
        cause = "the file ends without a HAMILTONIAN-SECTION. Give the file that has the terms."
        raise LineError(max(lines, default=1), cause)
    for kind in sections.keys() - {"hamiltonian", "parameter", "labels", "op_define", "skipped"}:
        if sections[kind] and "operators" not in leave_out:
            raise Unsupported(min(sections[kind]), f"shsim cannot hold a {kind} section.")
    values, first = Parameters(sections["parameter"]), min(sections["hamiltonian"])
    labels = {line.split("=")[0].strip().lower() for line in sections["labels"].values()}
    names, rows = _table(sections["hamiltonian"])
    electronic, states = _electronic_column(rows)
    masses: list[Any] = [values.get(f"mass_{name}", 1) for name in names]
    masses[electronic] = None
    products = []
    for n, (coefficient, cells) in rows.items():
        try:
            if value := values.evaluate(n, coefficient):
                products.append(_product(n, value, cells, masses, labels))
        except Unsupported as error:
            if error.kind not in leave_out:
                raise
    del names[electronic], masses[electronic]
    return _model(first, states, list(zip(names, masses, strict=True)), products)


def _sections(lines: Lines) -> dict[str, Lines]:
    """The lines of each kind of section. A named operator, such as a dipole, is skipped."""
    sections: dict[str, Lines] = defaultdict(dict)
    kind, start = None, 0
    for n, line in ((n, line) for n, line in lines.items() if not RULER.fullmatch(line)):
        header = re.fullmatch(r"(end-)?(\w+)-section(_\S+)?", line.lower())
        if kind is None and line.lower() in ("end-operator", "end-input"):
            break
        if header and bool(header[1]) != (kind is None):
            kind, start = None if header[1] else "skipped" if header[3] else header[2], n
            if kind == "hamiltonian" and sections[kind]:
                raise LineError(n, "this is a second HAMILTONIAN-SECTION. Keep one.")
        elif kind is None or header:
            where = f"is within the section of line {start}" if kind else "is in no section"
            raise LineError(n, f"{line[:40]!r} {where}. Mend it, or start it with #.")
        else:
            sections[kind][n] = line
    if kind is not None:
        raise LineError(start, "this section never ends. The file may have been cut short.")
    return sections


def _table(lines: Lines) -> tuple[list[str], dict[int, tuple[str, Cells]]]:
    """The columns' names, and each line's coefficient and operators."""
    names: list[str] = []
    joined: Lines = {}
    for n, line in lines.items():
        if re.match(r"modes\s*\|", line, re.IGNORECASE):
            names += [name for name in map(str.strip, line.split("|")[1:]) if name]
        elif line.startswith("&&&") and joined:
            joined[next(reversed(joined))] += line[3:]
        else:
            joined[n] = line
    if not names:
        raise LineError(min(lines), "the Hamiltonian lacks its line 'modes | el | ...'. Add it.")
    if "time" in map(str.lower, names):
        remedy = "Remove the column Time and its terms, and start on the excited state."
        raise LineError(min(lines), f"shsim's Hamiltonian cannot depend on the time. {remedy}")
    return names, {n: _row(n, line, len(names)) for n, line in joined.items()}


def _row(n: int, line: str, columns: int) -> tuple[str, Cells]:
    """A term numbers its columns, or has a cell for each."""
    coefficient, *cells = map(str.strip, line.rstrip("| \t").split("|"))
    numbered = [m for cell in cells if (m := re.fullmatch(r"(\d{1,9})((?:&\d+)*\s+\S.*)", cell))]
    if cells and len(numbered) == len(cells) and all(0 < int(m[1]) <= columns for m in numbered):
        return coefficient, [(int(m[1]) - 1, m[2].strip()) for m in numbered]
    if len(cells) == columns and all(cells) and not numbered:
        return coefficient, list(enumerate(cells))
    if cells and all(cells) and not numbered:
        cause = f"this term has operators for {len(cells)} of the {columns} columns."
        raise LineError(n, f"{cause} Write 1 in each of the others, or number the columns.")
    forms = f"with columns from 1 to {columns}, or with one operator in every column"
    raise LineError(n, f"cannot read {line[:60]!r}. Write a term as 'value |1 S1&2 |3 q', {forms}.")


def _electronic_column(rows: dict[int, tuple[str, Cells]]) -> tuple[int, int]:
    """Also the number of states. One counts even if its terms are zero, or are left out."""
    cells = (cell for _, cells in rows.values() for cell in cells)
    found = [(k, m) for k, cell in cells if (m := re.match(r"[sSzZ](\d{1,9})&(\d{1,9})", cell))]
    if found:
        highest = max(int(state) for _, match in found for state in match.groups())
        return found[0][0], checks.count("states", max(highest, 2))
    cause = "no term has an electronic operator such as S1&2. shsim needs two states or more."
    raise LineError(min(rows, default=1), cause)


def _product(n: int, value: Any, cells: Cells, masses: list[Any], labels: set[str]) -> Product:
    """`masses` has one entry for each column, and None for the electronic one."""
    elements: tuple[tuple[int, int], ...] = ()
    positions: list[int] = []
    derivatives: list[int] = []
    for column, operator in cells:
        mode, mass = column - (column > masses.index(None)), masses[column]
        for word in map(str.strip, operator.lower().split("*")):
            states = re.fullmatch(r"([sz])0*([1-9]\d{0,8})&0*([1-9]\d{0,8})", word)
            power = re.fullmatch(r"(d?)[qxr](?:\^(\d\d?))?", word)
            known = word not in labels and (mass is None) == bool(states)
            if known and states and not elements:
                m, k = int(states[2]) - 1, int(states[3]) - 1
                elements = ((m, k), (k, m)) if states[1] == "s" and m != k else ((m, k),)
            elif known and power:
                (derivatives if power[1] else positions).extend([mode] * int(power[2] or 1))
            elif known and word == "ke" and mass > 0:
                derivatives, value = [*derivatives, mode, mode], -value / (2 * mass)
            elif word != "1":
                cause = f"shsim cannot hold the operator {operator[:40]!r} in column {column + 1}."
                raise Unsupported(n, cause)
    if derivatives and (positions or derivatives != derivatives[:1] * 2):
        raise Unsupported(n, "shsim holds no derivative but the kinetic energy of one mode.")
    if len(positions) > 2:
        cause = f"this term is of order {len(positions)}, and shsim holds up to quadratic ones."
        raise Unsupported(n, cause, "anharmonic")
    if derivatives:
        return Product(n, -2 * value, elements, (derivatives[0],), True)
    return Product(n, value, elements, tuple(positions), False)


def _model(header: int, states: int, modes: list[Any], products: list[Product]) -> dict[str, Any]:
    """Split each mode's oscillator off from the rest. Its ground state is where `relax` starts.

    A mode is dimensionless if it has no mass, and its kinetic and potential terms are of a like size.
    MCTDH then starts it with the width 1, so its frequency is that of the kinetic term.
    """

    def matrix(parts: list[Product]) -> checks.Array:
        total = np.zeros((states, states))
        for term in (term for part in parts for term in part.terms(states)):
            total[term.row, term.column] += term.value.real
        return total

    by_modes = defaultdict(list)
    for product in products:
        by_modes[product.kinetic, product.modes].append(product)
    inverse_masses, stiffness = np.zeros((2, len(modes)))
    for mode, (name, mass) in enumerate(modes):
        kinetic, squares = by_modes[True, (mode,)], by_modes[False, (mode, mode)]
        inverse_masses[mode] = a = matrix(kinetic)[0, 0]
        n = kinetic[0].line if kinetic else header
        if a <= 0 or not np.allclose(matrix(kinetic), a * np.eye(states), 1e-9, 0):
            cause = f"the mode {name} needs one positive kinetic energy for all states"
            raise LineError(n, f"{cause}. Add a term such as 'w |2 KE'.")
        well = sum(p.value.real for p in squares if not p.elements) or matrix(squares)[0, 0]
        alike = mass == 1 and a != 1 and a / 60 < abs(well) < 15 * a
        matched = any(math.isclose(p.value.real, a / 2, rel_tol=1e-5) for p in squares)
        stiffness[mode] = a / 2 if alike or matched else well
        if stiffness[mode] <= 0:
            remedy = "Add a term like '0.5*w |2 q^2'."
            raise LineError(n, f"the mode {name} has no harmonic well. {remedy}")
        products.append(Product(header, -stiffness[mode], (), (mode, mode), False))
    terms = [term for product in products if not product.kinetic for term in product.terms(states)]
    return assemble(terms, states, np.sqrt(2 * stiffness * inverse_masses), np.sqrt(inverse_masses))

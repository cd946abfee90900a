"""Read the lines of a HAMILTONIAN-SECTION, each of which is a product of operators."""

import re
from typing import NamedTuple

from shsim import checks
from shsim.readers.parameters import Quantity
from shsim.readers.terms import Term
from shsim.readers.text import LineError, Lines

Element = tuple[int, int]  # These are the two states of |m><n|, counted from 0.

NUMBERED_CELL = re.compile(r"(?P<column>\d{1,9})(?P<operator>(?:&\d+)*\s+\S.*)")
# The letter S stands for |m><n| + |n><m|, and Z for |m><n| alone.
ELECTRONIC = re.compile(r"(?P<letter>[sz])(?P<row>\d{1,9})&(?P<column>\d{1,9})")
COORDINATE = re.compile(r"(?P<derivative>d?)[qxr](?:\^(?P<power>\d\d?))?")
# Any operator of MCTDH is one word, which may follow further columns and may have arguments.
WELL_FORMED = re.compile(r"(?:(?:&\d+)+\s+)?[^\s,;=!\[\]]+(?:\s*\[[^\]]*\]\S*)?")


class Unsupported(LineError):
    """A valid term that a `VibronicModel` cannot hold. Nothing else can be left out."""

    def __init__(self, line: int, cause: str, kind: str = "operators") -> None:
        super().__init__(line, f"{cause} To drop such terms, pass leave_out={kind!r}.")
        self.kind = kind


class Cell(NamedTuple):
    column: int  # It counts from 0.
    operator: str


class Row(NamedTuple):
    """A line of the Hamiltonian, as text."""

    line: int
    coefficient: str
    cells: list[Cell]


class Mode(NamedTuple):
    number: int  # It counts the modes from 0, without the electronic column.
    name: str
    mass: float  # This is the mass in the operator KE.


class Product(NamedTuple):
    """A coefficient, an electronic operator, and either positions or one mode's p^2 / 2."""

    line: int
    coefficient: Quantity
    elements: tuple[Element, ...]  # If there are none, the electronic operator is the identity.
    modes: tuple[int, ...]  # A mode stands here twice for the square of its position.
    is_kinetic: bool = False

    def terms(self, states: int) -> list[Term]:
        elements = self.elements or [(state, state) for state in range(states)]
        value = self.coefficient.value
        return [Term(self.line, value, row, column, self.modes) for row, column in elements]


def read_rows(lines: Lines) -> tuple[list[str], list[Row]]:
    """The names of the columns, and the rows under them."""
    names: list[str] = []
    term_lines: Lines = {}
    for number, line in lines.items():
        if re.match(r"modes\s*\|", line, re.IGNORECASE):
            _, *cells = map(str.strip, line.split("|"))
            names += [name for name in cells if name]
        elif line.startswith("&&&") and term_lines:
            continued = next(reversed(term_lines))
            term_lines[continued] += line.removeprefix("&&&")
        else:
            term_lines[number] = line

    if not names:
        raise LineError(min(lines), "the Hamiltonian lacks its line 'modes | el | ...'. Add it.")
    if "time" in map(str.lower, names):
        remedy = "Remove the column Time and its terms, and start on the excited state."
        raise LineError(min(lines), f"shsim's Hamiltonian cannot depend on the time. {remedy}")
    return names, [_row(number, line, len(names)) for number, line in term_lines.items()]


def _row(number: int, line: str, column_count: int) -> Row:
    """A term either numbers its columns, or has a cell for each of them."""
    coefficient, *texts = map(str.strip, line.rstrip("| \t").split("|"))
    matches = [NUMBERED_CELL.fullmatch(text) for text in texts]
    if texts and all(matches):
        cells = [
            Cell(int(match["column"]) - 1, match["operator"].strip()) for match in matches if match
        ]
        if all(0 <= cell.column < column_count for cell in cells):
            return Row(number, coefficient, cells)
    elif texts and all(texts) and not any(matches):
        if len(texts) != column_count:
            cause = f"this term has operators for {len(texts)} of the {column_count} columns."
            raise LineError(
                number, f"{cause} Write 1 in each of the others, or number the columns."
            )
        return Row(number, coefficient, [Cell(column, text) for column, text in enumerate(texts)])
    raise LineError(
        number,
        f"cannot read {line[:60]!r}. Write a term as 'value |1 S1&2 |3 q', with columns from 1 to "
        f"{column_count}, or with one operator in every column.",
    )


def find_states(rows: list[Row]) -> tuple[int, int]:
    """The electronic column, and the number of states.

    A state counts even if its terms are zero, or are left out.
    """
    columns = []
    highest_state = 2
    for row in rows:
        for cell in row.cells:
            match = ELECTRONIC.match(cell.operator.lower())
            if match:
                columns.append(cell.column)
                highest_state = max(highest_state, int(match["row"]), int(match["column"]))
    if not columns:
        cause = "no term has an electronic operator such as S1&2. shsim needs two states or more."
        raise LineError(rows[0].line if rows else 1, cause)
    return columns[0], checks.count("states", highest_state)


def read_product(
    row: Row, coefficient: Quantity, modes: dict[int, Mode], labels: set[str]
) -> Product:
    """Interpret the operators of a row.

    `modes` goes by column, and lacks the electronic one. `labels` are the operators that the file
    defines for itself.
    """
    _check_operators(row, modes, labels)
    elements: tuple[Element, ...] = ()
    positions: list[int] = []
    derivatives: list[int] = []
    for cell in row.cells:
        mode = modes.get(cell.column)
        for word in _words(cell):
            electronic = ELECTRONIC.fullmatch(word)
            coordinate = COORDINATE.fullmatch(word)
            if word in labels:
                raise Unsupported(row.line, _cannot_hold(cell))
            if electronic and not elements:
                elements = _elements(electronic)
            elif mode and coordinate:
                factors = derivatives if coordinate["derivative"] else positions
                factors += [mode.number] * int(coordinate["power"] or 1)
            elif mode and word == "ke":
                # KE is -1 / (2 mass) times the second derivative.
                derivatives += [mode.number, mode.number]
                coefficient = coefficient._replace(value=-coefficient.value / (2 * mode.mass))
            else:
                raise Unsupported(row.line, _cannot_hold(cell))

    if derivatives:
        if positions or len(derivatives) != 2 or derivatives[0] != derivatives[1]:
            cause = "shsim supports no derivative but the kinetic energy of one mode."
            raise Unsupported(row.line, cause)
        # The second derivative is -2 times p^2 / 2.
        inverse_mass = coefficient.scaled(-2)
        return Product(row.line, inverse_mass, elements, (derivatives[0],), is_kinetic=True)
    if len(positions) > 2:
        cause = f"this term is of order {len(positions)}, and shsim supports only terms up to quadratic."
        raise Unsupported(row.line, cause, "anharmonic")
    return Product(row.line, coefficient, elements, tuple(positions))


def _words(cell: Cell) -> list[str]:
    """The factors of a cell's operator, but for the identity. A * within brackets separates none."""
    words = re.split(r"\*(?![^\[]*\])", cell.operator.lower())
    return [word.strip() for word in words if word.strip() != "1"]


def _cannot_hold(cell: Cell) -> str:
    return (
        f"shsim cannot represent the operator {cell.operator[:40]!r} in column {cell.column + 1}."
    )


def _check_operators(row: Row, modes: dict[int, Mode], labels: set[str]) -> None:
    """Refuse a slip of the pen outright, so that `leave_out` never drops the term that was meant."""
    for cell in row.cells:
        for word in _words(cell):
            if word not in labels:
                mistake = _mistake(word, modes.get(cell.column))
                if mistake:
                    raise LineError(row.line, f"{_cannot_hold(cell)} {mistake}")


def _mistake(word: str, mode: Mode | None) -> str | None:
    """What is amiss with an operator in the column of `mode`, where None is the electronic one."""
    if not WELL_FORMED.fullmatch(word):
        return "Put | before each operator, and # before a comment."
    electronic = ELECTRONIC.fullmatch(word)
    if electronic and mode:
        return f"That is the column of the mode {mode.name}. Move it to the electronic one."
    if electronic and 0 in (int(electronic["row"]), int(electronic["column"])):
        return "Count the states from 1."
    if not mode and (COORDINATE.fullmatch(word) or word == "ke"):
        return "That is the electronic column. Move it to the column of its mode."
    if mode and word == "ke" and mode.mass <= 0:
        return f"Make mass_{mode.name} positive."
    return None


def _elements(operator: re.Match[str]) -> tuple[Element, ...]:
    row = int(operator["row"]) - 1
    column = int(operator["column"]) - 1
    if operator["letter"] == "s" and row != column:
        return ((row, column), (column, row))
    return ((row, column),)

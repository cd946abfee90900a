"""From the blocks of a template to the terms of its Hamiltonian, as SHARC 4 combines their rows.

SHARC adds up the rows of epsilon, eta, lambda_soc and SOC, and of eta it uses only the upper
triangle. In kappa, lambda and gamma, a later row replaces an earlier one for the same element.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from shsim.readers.blocks import Block, as_indices, read_numbers
from shsim.readers.terms import Modes, Term
from shsim.readers.text import LineError, Lines

NOT_IN_THE_HAMILTONIAN = re.compile(r"charge\b.*|dm[xyz] [ri]|multipolar density fit.*")
SPIN_ORBIT_PARTS = {"soc r": 1, "soc i": 1j}


class RowForm(NamedTuple):
    """After its multiplicity, a row names so many states and so many modes, and then has its value."""

    states: int
    modes: int


ROW_FORMS = {
    "epsilon": RowForm(states=1, modes=0),
    "eta": RowForm(states=2, modes=0),
    "kappa": RowForm(states=1, modes=1),
    "lambda": RowForm(states=2, modes=1),
    "gamma": RowForm(states=2, modes=2),
}


class State(NamedTuple):
    """One spin component of a state. It does not say which one, since all have the same terms."""

    multiplicity: int
    number: int  # It counts the states of that multiplicity from 0.


class Place(NamedTuple):
    """Where a row's value goes. The states count from 0 within their multiplicity."""

    multiplicity: int
    row: int
    column: int
    modes: Modes

    def in_upper_triangle(self) -> "Place":
        row, column = sorted((self.row, self.column))
        return self._replace(row=row, column=column)


class Entry(NamedTuple):
    line: int
    place: Place
    value: float


def is_spin_orbit(block: Block) -> bool:
    return "soc" in block.title


def spin_free_terms(
    blocks: list[Block],
    state_counts: dict[int, int],
    states: list[State],
    mode_count: int,
    surprises: Lines,
) -> list[Term]:
    """The terms of all `states`. What SHARC does that may not be meant is noted in `surprises`."""
    taken = {state.multiplicity for state in states}
    entries: list[Entry] = []
    for block in blocks:
        if not is_spin_orbit(block) and not NOT_IN_THE_HAMILTONIAN.fullmatch(block.title):
            entries += _entries(block, state_counts, mode_count)
    entries = [entry for entry in entries if entry.place.multiplicity in taken]
    constants = _summed_constants([entry for entry in entries if not entry.place.modes], surprises)
    couplings = _last_couplings([entry for entry in entries if entry.place.modes], surprises)

    terms = []
    for entry in constants + couplings:
        place = entry.place
        # Each value of M_s has its own run of the multiplicity's states, with the same terms.
        lowest_state = State(place.multiplicity, 0)
        starts = [index for index, state in enumerate(states) if state == lowest_state]
        for start in starts:
            row = start + place.row
            column = start + place.column
            terms += _with_mirror(Term(entry.line, entry.value, row, column, place.modes))
    return terms


def _entries(block: Block, state_counts: dict[int, int], mode_count: int) -> Iterator[Entry]:
    if block.title not in ROW_FORMS:
        cause = f"shsim does not know the block {block.title[:40]!r}. Remove it."
        raise LineError(block.line, cause)
    form = ROW_FORMS[block.title]
    description = (
        f"{block.title} is a multiplicity, {form.states} of its states, {form.modes} of the "
        f"{mode_count} modes"
    )
    for line, text in block.counted_rows().items():
        *numbers, value = read_numbers(line, text)
        multiplicity = int(numbers[0]) if numbers else 0
        state_limits = [state_counts.get(multiplicity, 0)] * form.states
        limits = [len(state_counts), *state_limits, *[mode_count] * form.modes]
        _, *indices = as_indices(line, numbers, limits, description)
        states = indices[: form.states]
        modes = tuple(indices[form.states :])
        yield Entry(line, Place(multiplicity, states[0], states[-1], modes), value)


def _summed_constants(entries: list[Entry], surprises: Lines) -> list[Entry]:
    """Add up the rows of epsilon and eta that lie on or above the diagonal."""
    sums: dict[Place, Entry] = {}
    below_diagonal = []
    for entry in entries:
        if entry.value == 0:
            continue
        if entry.place.row > entry.place.column:
            below_diagonal.append(entry)
        elif entry.place in sums:
            earlier = sums[entry.place]
            sums[entry.place] = earlier._replace(value=earlier.value + entry.value)
            surprises[entry.line] = _added_to(earlier.line)
        else:
            sums[entry.place] = entry

    for entry in below_diagonal:
        mirror = sums.get(entry.place.in_upper_triangle())
        if mirror is None or mirror.value != entry.value:
            surprises[entry.line] = (
                "this row of eta is ignored, as in SHARC, since it lies below the diagonal. To make "
                "it count, name the lower state first."
            )
    return list(sums.values())


def _last_couplings(entries: list[Entry], surprises: Lines) -> list[Entry]:
    """Keep the last row of kappa, lambda or gamma for each element."""
    latest: dict[Place, Entry] = {}
    for entry in entries:
        place = entry.place.in_upper_triangle()
        earlier = latest.get(place)
        if earlier is not None and earlier.value not in (0, entry.value):
            surprises[entry.line] = (
                f"this row replaces the other value that line {earlier.line} gives the same element, "
                "as in SHARC. Keep only the one that you mean."
            )
        latest[place] = entry
    return [entry for entry in latest.values() if entry.value != 0]


def _added_to(earlier_line: int) -> str:
    return (
        f"this row is added to line {earlier_line}, which gives the same element, as in SHARC. If "
        "you do not mean their sum, keep only one."
    )


def _with_mirror(term: Term) -> list[Term]:
    if term.row == term.column:
        return [term]
    mirror = term._replace(value=term.value.conjugate(), row=term.column, column=term.row)
    return [term, mirror]


def spin_orbit_terms(
    blocks: list[Block], components: int, mode_count: int, surprises: Lines
) -> list[Term]:
    """The terms of the spin-orbit blocks, which count all spin components of all states."""
    terms = []
    slopes: list[Term] = []
    title_lines: dict[str, int] = {}
    for block in blocks:
        if block.title == "lambda_soc":
            slopes += _slopes(block, components, mode_count)
            continue
        terms += _matrix_terms(block, components)
        first_line = title_lines.setdefault(block.title, block.line)
        if first_line != block.line:
            surprises[block.line] = (
                f"this matrix is added to that of line {first_line}, as in SHARC. If you do not mean "
                "their sum, keep only one."
            )
    return terms + _summed_slopes(slopes, surprises)


def _matrix_terms(block: Block, components: int) -> list[Term]:
    rows = {line: read_numbers(line, text) for line, text in block.rows.items()}
    is_square = len(rows) == components and all(len(row) == components for row in rows.values())
    if block.title not in SPIN_ORBIT_PARTS or not is_square:
        cause = f"write SOC R or SOC I, and {components} rows of {components} numbers."
        raise LineError(block.line, cause)
    terms = []
    for row, (line, values) in enumerate(rows.items()):
        for column, value in enumerate(values):
            if value != 0:
                terms.append(Term(line, SPIN_ORBIT_PARTS[block.title] * value, row, column, ()))
    return terms


def _slopes(block: Block, components: int, mode_count: int) -> Iterator[Term]:
    """The rows of lambda_soc that are not zero, as they are written."""
    description = (
        f"lambda_soc is two of the {components} components, one of the {mode_count} modes, R or I"
    )
    for line, text in block.counted_rows().items():
        text = text.upper()
        # The letter is read as an index that can only be 1.
        *numbers, value = read_numbers(line, re.sub(r"\s[RI]\s", " 1 ", text))
        limits = [components, components, mode_count, 1]
        row, column, mode, _ = as_indices(line, numbers, limits, description)
        if value != 0:
            yield Term(line, 1j * value if "I" in text else value, row, column, (mode,))


def _summed_slopes(slopes: list[Term], surprises: Lines) -> list[Term]:
    """SHARC adds each row at (i, j), and its complex conjugate at (j, i), even if i = j."""
    terms = []
    first_rows: dict[tuple[frozenset[int], Modes, bool], Term] = {}
    for slope in slopes:
        is_imaginary = slope.value.imag != 0
        pair = frozenset([slope.row, slope.column])
        first = first_rows.setdefault((pair, slope.modes, is_imaginary), slope)
        if is_imaginary and first.row != slope.row:
            surprises[slope.line] = (
                f"the complex conjugate of this row is added to line {first.line}, which names the same "
                "states in the other order, as in SHARC. If you do not mean their sum, keep only one."
            )
        elif first is not slope:
            surprises[slope.line] = _added_to(first.line)
        if slope.row != slope.column:
            terms += _with_mirror(slope)
        elif is_imaginary:
            surprises[slope.line] = (
                "this imaginary row of lambda_soc cancels itself, as in SHARC, since it lies on the "
                "diagonal. Check its states."
            )
        else:
            surprises[slope.line] = (
                "this row of lambda_soc counts twice, as in SHARC, since it lies on the diagonal. If "
                "you mean it once, halve it."
            )
            terms.append(slope._replace(value=2 * slope.value))
    return terms


def couples(block: Block, components: slice = slice(None)) -> bool:
    """Whether a spin-orbit block couples any of these spin components with each other."""
    if block.title == "lambda_soc":
        # The first row is the count. The others are not checked here, since they may be left out.
        rows = list(block.rows.values())[1:]
        return any(_names_only(row, components) for row in rows)
    rows_among = list(block.rows.items())[components]
    return any(any(read_numbers(line, text)[components]) for line, text in rows_among)


def _names_only(row: str, components: slice) -> bool:
    """Whether both states of a row of lambda_soc are among `components`."""
    if components == slice(None):
        return True
    states = row.split()[:2]
    return all(
        word.isdecimal() and components.start < int(word) <= components.stop for word in states
    )

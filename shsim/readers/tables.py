"""From the lines of one file to a table of numbers, still in the file's own units."""

from typing import NamedTuple

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.readers import units
from shsim.readers.cells import (
    Rows,
    find_delimiter,
    is_number,
    parse_numbers,
    split_cells,
    without_comment,
)
from shsim.readers.headings import (
    Column,
    Names,
    callers_headings,
    find_header,
    header_text,
    used_columns,
)
from shsim.readers.text import LineError, Lines, reading


class Table(NamedTuple):
    """One file of a scan. `values` and `units` go by the keys of the columns."""

    source: str
    header: int  # This is the line to blame for a fault in a whole column.
    lines: Array  # These are the numbers of the rows' lines.
    values: dict[str, Array]
    units: dict[str, str]  # Each is as it was written, and is empty if there is none.
    notes: Lines  # These are the titles and the comments.

    def unit_size(self, key: str, unit: str) -> float:
        with reading(self.source):
            return units.size(self.header, key, unit)


class Layout(NamedTuple):
    """Where the rows of a file begin, and what their cells mean."""

    header_line: int  # It is the last line before the rows, or 0 if there is none.
    header: str  # It is empty if the caller named the columns.
    column_count: int
    used: list[Column]

    @property
    def named_by_caller(self) -> bool:
        return not self.header


def read_table(source: str, lines: Lines, names: Names | None, least_columns: int) -> Table:
    """Read the columns that `names` gives, or else those that the file's header names."""
    if names is None:
        return _table(source, lines, _layout_from_header(lines, least_columns))
    return _table(source, lines, _layout_from_caller(lines, names))


def _table(source: str, lines: Lines, layout: Layout) -> Table:
    body = _body(lines, layout)
    rows = _split_rows(body, layout)
    _check_widths(rows, lines, layout)

    first_line = min(rows)
    written_units = {column.key: column.unit for column in layout.used}
    first_cells = {column.key: rows[first_line][column.place] for column in layout.used}
    is_row_of_units = all(units.is_unit(key, cell) for key, cell in first_cells.items())
    if is_row_of_units and not any(written_units.values()):
        written_units = first_cells
        del rows[first_line]

    return Table(
        source=source,
        header=layout.header_line or first_line,
        lines=np.array(list(rows)),
        values=_values(rows, layout.used),
        units=written_units,
        notes=_notes(lines, body, layout),
    )


def _layout_from_header(lines: Lines, least_columns: int) -> Layout:
    header_line, headings = find_header(lines, least_columns)
    used = used_columns(header_line, headings)
    return Layout(header_line, header_text(lines[header_line]), len(headings), used)


def _layout_from_caller(lines: Lines, names: Names) -> Layout:
    headings = callers_headings(names)
    used = used_columns(1, headings)
    last_title = 0
    for number, line in lines.items():
        if _is_row(without_comment(line), len(headings), len(used)):
            break
        last_title = number
    return Layout(last_title, "", len(headings), used)


def _is_row(line: str, column_count: int, used_count: int) -> bool:
    """Tell a row from a title: it has a number for each used column, or nearly so."""
    if not line.strip():
        return False
    cells = split_cells(line, find_delimiter(line, "", column_count))
    filled = [cell for cell in cells if cell]
    if filled == [str(place) for place in range(column_count)]:
        return False  # This is the header that pandas writes for columns with no names.
    numbers = [cell for cell in cells if is_number(cell)]
    mostly_numbers = len(cells) == column_count and len(numbers) > column_count / 2
    return len(numbers) >= used_count or mostly_numbers


def _body(lines: Lines, layout: Layout) -> Lines:
    """The lines under the header, without comments and without any repeats of the header."""
    whole_header = lines.get(layout.header_line)
    body = {}
    for number, line in lines.items():
        if number > layout.header_line and line != whole_header:
            row = without_comment(line)
            if row.strip():
                body[number] = row
    checks.within_limit("table rows", len(body), "use fewer rows")
    if not body:
        cause = f"there are no rows of {layout.column_count} cells from here on. Add the data."
        raise LineError(layout.header_line or 1, cause)
    return body


def _split_rows(body: Lines, layout: Layout) -> Rows:
    middle_row = list(body.values())[len(body) // 2]
    delimiter = find_delimiter(middle_row, layout.header, layout.column_count)
    rows = {number: split_cells(line, delimiter) for number, line in body.items()}
    if layout.named_by_caller:
        # A spreadsheet may have empty columns on the left, which the caller does not count.
        while all(len(cells) > layout.column_count and not cells[0] for cells in rows.values()):
            rows = {number: cells[1:] for number, cells in rows.items()}
    return rows


def _check_widths(rows: Rows, lines: Lines, layout: Layout) -> None:
    last_used = max(column.place for column in layout.used)
    for number, cells in rows.items():
        too_short = len(cells) <= last_used
        too_long = any(cells[layout.column_count :])
        if too_short or too_long:
            message = (
                f"{lines[number].strip()[:60]!r} has {len(cells)} cells but {layout.column_count} "
                "columns are named. Complete it or start it with #; with decimal commas, separate by "
                "semicolons."
            )
            if layout.named_by_caller:
                message += " In columns, write None for each one to skip."
            raise LineError(number, message)


def _values(rows: Rows, used: list[Column]) -> dict[str, Array]:
    used_cells = {}
    for number, cells in rows.items():
        used_cells[number] = [cells[column.place] for column in used]
    numbers = parse_numbers(used_cells).reshape(-1, len(used))
    return {column.key: values for column, values in zip(used, numbers.T, strict=True)}


def _notes(lines: Lines, body: Lines, layout: Layout) -> Lines:
    """All the text that is neither a row nor a heading. It may mention a unit."""
    notes = {}
    for number, line in lines.items():
        if number == layout.header_line and not layout.named_by_caller:
            _, _, note = line.partition(layout.header)
        else:
            note = line.removeprefix(body.get(number, ""))
        if note:
            notes[number] = note
    return notes

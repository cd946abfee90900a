"""Read the named columns of a scan from text files or DataFrames, into atomic units."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, SupportsInt, TypeAlias, cast

from shsim import checks
from shsim.checks import Array
from shsim.readers import text, units
from shsim.readers.headings import Names, key_of
from shsim.readers.tables import Table, read_table
from shsim.readers.text import LineError, reading

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"
Sources: TypeAlias = "Source | Sequence[Source]"
Columns: TypeAlias = Names | Sequence[Names | None] | None  # Several files have an entry each.


class Curve(NamedTuple):
    """One column against its own positions, in the file's order."""

    source: str
    header: int  # This is the line that names the column.
    lines: Array  # These are the numbers of the rows' lines.
    x: Array
    y: Array

    def error(self, cause: str, row: SupportsInt | None = None) -> LineError:
        """An error that blames the line of `row`, or else the header."""
        line = self.header if row is None else self.lines[int(row)]
        return LineError(line, cause, self.source)


def read_curves(sources: Sources, columns: Columns, given_units: units.Given) -> dict[str, Curve]:
    """Every known column of one source or of a list of them, but the positions, by its key."""
    tables = _read_tables(sources, columns)
    _add_callers_units(tables, units.callers_units(given_units))
    _check_bare_columns(tables)

    curves: dict[str, Curve] = {}
    for table in tables:
        values = _in_atomic_units(table)
        x = values.pop("x")
        for key, y in values.items():
            if key in curves:
                cause = f"{key.replace('_', '')} is also in {curves[key].source}. Keep only one."
                raise LineError(table.header, cause, table.source)
            curves[key] = Curve(table.source, table.header, table.lines, x, y)
    return curves


def source_name(source: Sources) -> str:
    """A short name for the scan, without its folders."""
    if isinstance(source, list | tuple):
        return " + ".join(source_name(part) for part in source)
    if isinstance(source, str | os.PathLike):
        return Path(source).name
    return "DataFrame"


def _read_tables(sources: Sources, columns: Columns) -> list[Table]:
    if not isinstance(sources, list | tuple):
        return [_read_source(sources, cast("Names | None", columns), least_columns=3)]

    if columns is None:
        columns = [None] * len(sources)
    if not sources or not isinstance(columns, list | tuple) or len(columns) != len(sources):
        raise ValueError(
            "For several files, columns needs one entry for each, as in "
            "from_table(['e.dat', 'd.dat'], columns=[['x', 'E1', 'E2'], ['x', 'd12']])."
        )
    # One file of several may hold nothing but a position and a coupling.
    return [
        _read_source(source, names, least_columns=2)
        for source, names in zip(sources, columns, strict=True)
    ]


def _read_source(source: Source, names: Names | None, least_columns: int) -> Table:
    if hasattr(source, "to_csv"):
        name = "DataFrame"
        content = _as_csv(source, named_by_caller=names is not None)
    elif isinstance(source, str | os.PathLike):
        name = str(source)
        with reading(name):
            content = text.read_text(Path(source).expanduser())
    else:
        raise ValueError(
            f"A scan is a file's path, a DataFrame or a list of those, not {source!r:.60}. Wrap an "
            "array as pandas.DataFrame(array)."
        )
    with reading(name):
        return read_table(name, text.numbered_lines(content), names, least_columns)


def _as_csv(frame: pd.DataFrame, named_by_caller: bool) -> str:
    """A DataFrame is read as the CSV file that it would make."""
    checks.within_limit("table rows", len(frame), "use fewer rows")
    content = frame.to_csv(index=frame.index.name is not None)
    if named_by_caller:
        # The frame's own labels become a comment, so that they are no row even if they are numbers.
        return "# " + content
    return content


def _add_callers_units(tables: list[Table], given: dict[str, str]) -> None:
    """Put the caller's units into the tables. A column's own unit goes before that of its kind."""
    given = {name if name in units.UNITS else key_of(name): unit for name, unit in given.items()}
    column_keys = dict.fromkeys(key for table in tables for key in table.units)
    for name in given:
        checks.choice("key of units", name, [*units.UNITS, *column_keys])

    for table in tables:
        for key, written in table.units.items():
            unit = given.get(key) or given.get(units.kind_of(key)) or written
            size = table.unit_size(key, unit)
            if written and table.unit_size(key, written) != size:
                cause = f"{key} is in {written} here, but in {unit} in the argument units. Keep only one."
                raise LineError(table.header, cause, table.source)
            table.units[key] = unit


def _check_bare_columns(tables: list[Table]) -> None:
    """Refuse, or warn once, if a column with no unit may not be in atomic units."""
    not_atomic = []
    for table in tables:
        for key, unit in table.units.items():
            if table.unit_size(key, unit) != 1:
                not_atomic.append(units.StatedUnit(key, unit))

    doubts = []
    for table in tables:
        bare_keys = [key for key, unit in table.units.items() if not unit]
        for key in bare_keys:
            with reading(table.source):
                doubt = units.check_bare(table.header, key, not_atomic, table.notes)
            if doubt:
                doubts.append(f"{table.source}, {doubt}")
    if doubts:
        checks.warn(doubts[0])


def _in_atomic_units(table: Table) -> dict[str, Array]:
    return {key: table.unit_size(key, table.units[key]) * y for key, y in table.values.items()}

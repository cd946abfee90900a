"""Read named columns of numbers from text files or DataFrames, into atomic units."""

import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.readers import text, units
from shsim.readers.text import LineError, Lines, reading, split_cells, without_comment

ALIAS = r"nacme|nacv|nact|nac|tau"  # other names of d, which need no indices for two states
HEADING = re.compile(
    rf"(x|r|position|(?:[hved]|{ALIAS})_?\d+(?:_\d+)?|{ALIAS})(?:$|[\s_/\[(,]+(?:in )?(.*?)[\s\])]*$)"
)
WORD = re.compile(r"[^\s\[(]+(?:\s*(?:\[.*?\]|\(.*?\)|/\s*\S+))?|\[.*?\]|\(.*?\)")
EXAMPLE = "columns=['x', 'H11', 'H22', 'H12']"


class Curve(NamedTuple):
    """One column against its own positions, in the file's order."""

    source: str
    header: int  # the line that names it
    lines: Array
    x: Array
    y: Array

    def error(self, cause: str, row: Any = None) -> LineError:
        return LineError(self.header if row is None else self.lines[row], cause, self.source)


class Table(NamedTuple):
    """One file. Its columns are keyed "x", "h1_2", "e1", "d1_2" and so on."""

    source: str
    header: int
    lines: Array
    values: dict[str, Array]
    units: dict[str, str]  # as written; empty if there is none
    notes: Lines  # the titles and comments, by line

    def size(self, key: str, unit: str) -> float:
        with reading(self.source):
            return units.size(self.header, key, unit)


def read_curves(sources: Any, columns: Any, given_units: Any) -> dict[str, Curve]:
    """Every known column of one source or of a list of them, but the positions."""
    several = isinstance(sources, list | tuple)
    sources, columns = (sources, columns) if several else ([sources], [columns])
    columns = [None] * len(sources) if columns is None else columns
    if not sources or not isinstance(columns, list | tuple) or len(columns) != len(sources):
        raise ValueError(
            "For several files, columns needs one entry for each, as in "
            "from_table(['e.dat', 'd.dat'], columns=[['x', 'E1', 'E2'], ['x', 'd12']])."
        )
    tables = []
    for source, names in zip(sources, columns, strict=True):
        with reading(name := "DataFrame" if hasattr(source, "to_csv") else str(source)):
            lines = text.numbered_lines(_text_of(source, names is not None))
            tables.append(_read_table(name, lines, names, 2 if several else 3))
    _add_units(tables, units.callers_units(given_units))
    curves: dict[str, Curve] = {}
    for table, values in zip(tables, _in_atomic_units(tables), strict=True):
        for key in (key for key in values if key != "x"):
            if key in curves:
                cause = f"{key.replace('_', '')} is also in {curves[key].source}. Keep only one."
                raise LineError(table.header, cause, table.source)
            curves[key] = Curve(table.source, table.header, table.lines, values["x"], values[key])
    return curves


def source_name(source: Any) -> str:
    if isinstance(source, list | tuple):
        return " + ".join(map(source_name, source))
    return "DataFrame" if hasattr(source, "to_csv") else Path(source).name


def _text_of(source: Any, named: bool) -> str:
    """A DataFrame is read as the CSV file that it would make."""
    if hasattr(source, "to_csv"):
        checks.within_limit("table rows", len(source), "thin the scan out")
        # Where the caller names the columns, their labels are only a comment, even if they are numbers.
        return "# " * named + source.to_csv(index=source.index.name is not None)
    if not isinstance(source, str | os.PathLike):
        raise ValueError(
            f"A scan is a file's path, a DataFrame or a list of those, not {source!r:.60}. Wrap an "
            "array as pandas.DataFrame(array)."
        )
    return text.read_text(Path(source).expanduser())


def _read_table(source: str, lines: Lines, columns: Any, least: int) -> Table:
    if columns is None:
        header, names = _find_header(lines, least)
        used = _identify(header, names)
        heading = without_comment(_uncommented(lines[header]))
    else:
        names, heading = _callers_names(columns), ""
        used = _identify(1, names)
        header = _last_title(lines, len(names), len(used))
    body = {n: without_comment(line) for n, line in lines.items() if n > header}
    body = {n: line for n, line in body.items() if line.strip() and lines[n] != lines.get(header)}
    checks.within_limit("table rows", len(body), "thin the scan out")
    if not body:
        raise LineError(header or 1, f"there are no rows of {len(names)} cells from here on.")

    delimiter = text.find_delimiter(list(body.values())[len(body) // 2], heading, len(names))
    rows = {n: split_cells(line, delimiter) for n, line in body.items()}
    while columns is not None and all(len(c) > len(names) and not c[0] for c in rows.values()):
        rows = {n: cells[1:] for n, cells in rows.items()}  # a spreadsheet's empty first column
    for n, cells in rows.items():
        if len(cells) <= max(column for column, _ in used.values()) or any(cells[len(names) :]):
            cause = f"{lines[n].strip()[:60]!r} has {len(cells)} cells but {len(names)} columns are named."
            remedy = "Complete it or start it with #; with decimal commas, separate by semicolons."
            hint = " In columns, write None for each one to pass over." * (columns is not None)
            raise LineError(n, f"{cause} {remedy}{hint}")
    written, first = {key: unit for key, (_, unit) in used.items()}, min(rows)
    below = {key: rows[first][column] for key, (column, _) in used.items()}
    if not any(written.values()) and all(units.is_unit(*cell) for cell in below.items()):
        written = below
        del rows[first]  # it was a row of units

    notes = {n: line[len(body.get(n, "")) :] for n, line in lines.items()}
    if heading:
        notes[header] = lines[header].partition(heading)[2]
    cells_used = {n: [cells[column] for column, _ in used.values()] for n, cells in rows.items()}
    values = dict(zip(used, text.parse_numbers(cells_used).reshape(-1, len(used)).T, strict=True))
    notes = {n: note for n, note in notes.items() if note}
    return Table(source, header or first, np.array(list(rows)), values, written, notes)


def _uncommented(line: str) -> str:
    return re.sub(rf"^\s*(?:{text.COMMENT})+", "", line)[:10_000]


def _find_header(lines: Lines, least: int) -> tuple[int, list[str]]:
    """The last line that names a position, and `least` columns in all, before the numbers start."""
    found = None
    for n, line in lines.items():
        if found and re.match(r"[\s\"',;|]*[+-]?[.,]?\d", line):
            break
        line = without_comment(_uncommented(line))
        splits = [*(split_cells(line, d) for d in ";\t,|"), WORD.findall(line.replace('"', " "))]
        for names in splits:
            known = [match[1] for name in names if (match := HEADING.match(name))]
            if len(known) >= least and {"x", "r", "position"} & set(known):
                found = n, names
                break
    if found is None:
        remedy = f"in the file, as in x,H11,H22,H12 or x,E1,E2,d12, or in the call, as in {EXAMPLE}"
        raise LineError(min(lines, default=1), f"no header was found. Name the columns {remedy}.")
    return found


def _callers_names(columns: Any) -> list[str]:
    if isinstance(columns, str):
        columns = columns.split(",") if "," in columns else WORD.findall(columns)
    if not hasattr(columns, "__iter__") or isinstance(columns, dict):
        raise ValueError(f"columns must name the file's columns in order, as in {EXAMPLE}.")
    names = ["" if name in (None, "_") else text.normalise(str(name)).strip() for name in columns]
    if unknown := [name for name in names if name and not HEADING.match(name)]:
        remedy = "Use x, H11, H12, E1, d12 and so on, or None for a column to pass over."
        raise ValueError(f"columns has the unknown name {unknown[0]!r}. {remedy}")
    keys = [_key(match[1]) for name in names if (match := HEADING.match(name))]
    if "x" not in keys or len(keys) < 2:
        raise ValueError(f"columns must name the position and what depends on it, as in {EXAMPLE}.")
    return names


def _last_title(lines: Lines, count: int, used: int) -> int:
    """The last line before the rows: a row has a number for each used column, or nearly so."""
    title = 0
    for n, line in lines.items():
        line = without_comment(line)
        if line.strip():
            cells = split_cells(line, text.find_delimiter(line, "", count))
            numbers = sum(map(text.is_number, cells))
            # Where it has no header, pandas counts the columns.
            counting = list(filter(None, cells)) == [str(k) for k in range(count)]
            if not counting and (numbers >= used or (len(cells) == count and numbers > count / 2)):
                break
        title = n
    return title


def _key(name: str) -> str:
    key = re.sub(r"^(r|position)$", "x", re.sub(rf"^(?:{ALIAS})", "d", name))
    return re.sub(r"^([hd])(\d)(\d)$", r"\1\2_\3", re.sub(r"^(.)_", r"\1", key).replace("v", "h"))


def _identify(header: int, names: list[str]) -> dict[str, tuple[int, str]]:
    """The place and the unit of each known column. Others, such as a row number, are passed over."""
    matches = {k: match for k, name in enumerate(names) if (match := HEADING.match(name))}
    own = {k: match for k, match in matches.items() if not re.match(ALIAS, match[1])}
    if any(re.fullmatch(r"h(\d+)_(?!\1$)\d+", _key(match[1])) for match in own.values()):
        matches = {k: match for k, match in own.items() if match[1][0] != "d"}  # it is diabatic
    elif any(match[1][0] == "d" for match in own.values()):
        matches = own  # beside a d, another name is something else
    used: dict[str, tuple[int, str]] = {}
    for column, match in matches.items():
        if (key := _key(match[1])) in used:
            raise LineError(header, f"{match[0]!r} repeats an earlier column. Keep only one.")
        used[key] = column, match[2] or ""
    return used


def _add_units(tables: list[Table], given: dict[str, str]) -> None:
    """Put the caller's units in place. A column's own name goes before that of its kind."""
    given = {name if name in units.UNITS else _key(name): unit for name, unit in given.items()}
    known = [*units.UNITS, *{key: 0 for table in tables for key in table.units}]
    for name in given:
        checks.choice("key of units", name, known)
    for table in tables:
        for key, written in table.units.items():
            table.units[key] = unit = given.get(key) or given.get(units.KINDS[key[0]]) or written
            if table.size(key, unit) != table.size(key, written or unit):
                cause = f"{key} is in {written} here, but in {unit} by units. Drop one of the two."
                raise LineError(table.header, cause, table.source)


def _in_atomic_units(tables: list[Table]) -> list[dict[str, Array]]:
    stated = [(table, *column) for table in tables for column in table.units.items()]
    others = [(key, unit) for table, key, unit in stated if table.size(key, unit) != 1]
    doubts = []
    for table, key in ((t, key) for t in tables for key, unit in t.units.items() if not unit):
        with reading(table.source):
            if doubt := units.check_bare(table.header, key, others, table.notes):
                doubts.append(f"{table.source}, {doubt}")
    if doubts:
        checks.warn(doubts[0])
    return [{key: t.size(key, t.units[key]) * y for key, y in t.values.items()} for t in tables]

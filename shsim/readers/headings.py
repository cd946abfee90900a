"""The names of a scan's columns: where they stand in a file, and what each of them means.

Whatever a column is called, it gets a key: "x" for the position, "h1_2" for a diabatic element,
"e1" for an adiabatic energy, and "d1_2" for a nonadiabatic coupling.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

from shsim.readers.cells import COMMENT_MARK, DELIMITERS, split_cells, without_comment
from shsim.readers.text import LineError, Lines, normalise

Names = str | Iterable[str | None]  # This is how a caller names the columns of one file.

EXAMPLE = "columns=['x', 'H11', 'H22', 'H12']"
POSITION_NAMES = ("x", "r", "position")
COUPLING_ALIAS = r"nacme|nacv|nact|nac|tau"  # With two states, these need no indices.
HEADING = re.compile(
    rf"(?P<name>x|r|position|(?:[hved]|{COUPLING_ALIAS})_?\d+(?:_\d+)?|{COUPLING_ALIAS})"
    r"(?:$|[\s_/\[(,]+(?:in )?(?P<unit>.*?)[\s\])]*$)"
)
# Where spaces separate the headings, a unit in brackets or after a slash stays with its name.
WORD_WITH_UNIT = re.compile(r"[^\s\[(]+(?:\s*(?:\[.*?\]|\(.*?\)|/\s*\S+))?|\[.*?\]|\(.*?\)")
ROW_OF_NUMBERS = re.compile(r"[\s\"',;|]*[+-]?[.,]?\d")
LONGEST_HEADER = 10_000  # This keeps the search quick in a file that is one huge line.


class Column(NamedTuple):
    """A column whose name is known."""

    place: int  # It counts all the columns of the file from 0.
    heading: str
    key: str
    unit: str  # It is empty if the heading has none.

    @property
    def has_alias(self) -> bool:
        return bool(re.match(COUPLING_ALIAS, self.heading))


def key_of(name: str) -> str:
    """The key for a column's name, such as "h1_2" for "v12"."""
    if name in POSITION_NAMES:
        return "x"
    key = re.sub(rf"^(?:{COUPLING_ALIAS})", "d", name)
    key = re.sub(r"^(.)_", r"\1", key)
    key = key.replace("v", "h")
    return re.sub(r"^([hd])(\d)(\d)$", r"\1\2_\3", key)


def _known_columns(headings: list[str]) -> list[Column]:
    columns = []
    for place, heading in enumerate(headings):
        match = HEADING.match(heading)
        if match:
            columns.append(Column(place, heading, key_of(match["name"]), match["unit"] or ""))
    return columns


def _make_a_scan(headings: list[str], least: int) -> bool:
    """Whether the headings name a position, and at least `least` known columns in all."""
    keys = [column.key for column in _known_columns(headings)]
    return "x" in keys and len(keys) >= least


def header_text(line: str) -> str:
    """The part of a line that may hold headings. The whole header may be written as a comment."""
    uncommented = re.sub(rf"^\s*(?:{COMMENT_MARK})+", "", line)
    return without_comment(uncommented[:LONGEST_HEADER])


def find_header(lines: Lines, least: int) -> tuple[int, list[str]]:
    """The number and the headings of the last header that stands before the rows of numbers."""
    header = None
    for number, line in lines.items():
        if header and ROW_OF_NUMBERS.match(line):
            break
        for headings in _ways_to_split(header_text(line)):
            if _make_a_scan(headings, least):
                header = (number, headings)
                break
    if header is None:
        raise LineError(
            min(lines, default=1),
            "no header was found. Name the columns in the file, as in x,H11,H22,H12 or x,E1,E2,d12, "
            f"or in the call, as in {EXAMPLE}.",
        )
    return header


def _ways_to_split(header: str) -> list[list[str]]:
    by_delimiters = [split_cells(header, delimiter) for delimiter in DELIMITERS]
    by_spaces = WORD_WITH_UNIT.findall(header.replace('"', " "))
    return [*by_delimiters, by_spaces]


def callers_headings(names: Names) -> list[str]:
    """The headings that `from_table` was given as `columns`. One to pass over becomes empty."""
    if isinstance(names, str):
        names = names.split(",") if "," in names else WORD_WITH_UNIT.findall(names)
    if not isinstance(names, Iterable) or isinstance(names, dict):
        raise ValueError(f"columns must name the file's columns in order, as in {EXAMPLE}.")

    headings = ["" if name in (None, "_") else normalise(str(name)).strip() for name in names]
    for heading in headings:
        if heading and not HEADING.match(heading):
            raise ValueError(
                f"columns has the unknown name {heading!r}. Use x, H11, H12, E1, d12 and so on, "
                "or None for a column to skip."
            )
    if not _make_a_scan(headings, least=2):
        raise ValueError(f"columns must name the position and what depends on it, as in {EXAMPLE}.")
    return headings


def used_columns(header_line: int, headings: list[str]) -> list[Column]:
    """The columns to read. Any other, such as a row number, is passed over."""
    columns = _known_columns(headings)
    couplings = [column for column in columns if column.key.startswith("d")]
    if any(_is_diabatic_coupling(column.key) for column in columns):
        # A diabatic scan needs no nonadiabatic couplings.
        columns = [column for column in columns if column not in couplings]
    elif not all(column.has_alias for column in couplings):
        # Beside a column that is called d, a name such as tau means something else.
        columns = [column for column in columns if not column.has_alias]

    keys = set()
    for column in columns:
        if column.key in keys:
            cause = f"{column.heading!r} repeats an earlier column. Keep only one."
            raise LineError(header_line, cause)
        keys.add(column.key)
    return columns


def _is_diabatic_coupling(key: str) -> bool:
    match = re.fullmatch(r"h(?P<row>\d+)_(?P<column>\d+)", key)
    return match is not None and match["row"] != match["column"]

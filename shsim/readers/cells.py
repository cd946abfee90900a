"""From the lines of a table to its cells, and from those to numbers."""

from __future__ import annotations

import csv
import re
from typing import TYPE_CHECKING

import numpy as np

from shsim.checks import Array
from shsim.readers.text import END_OF_FILE, LineError

if TYPE_CHECKING:
    import pandas as pd

Rows = dict[int, list[str]]  # These are the cells of each line, by the number of the line.

DELIMITERS = ";\t,|"
# A spreadsheet's error, such as #N/A, stands for a value and starts no comment.
COMMENT_MARK = r"#(?!n/a|div/0!|value!|ref!|num!|name\?)|!|%|//"
# In a number such as 1,234 the mark may separate either the decimals or the thousands.
AMBIGUOUS_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")


def without_comment(line: str) -> str:
    return re.split(rf"(?:^\"?|\s)(?:{COMMENT_MARK})", line)[0]


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[+-]?[.,]?\d[\d.,' ’]*(?:[ed][+-]?\d+)?", cell))


def split_cells(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without their quotes. The delimiter " " stands for any white space."""
    if delimiter == " ":
        words = re.findall(r'"[^"]*"|\S+', line)
        return [word.strip("\"'") for word in words]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip(" \t\"'" + END_OF_FILE) for cell in cells]


def find_delimiter(row: str, header: str, column_count: int) -> str:
    """The character that separates the cells of `row`. The header may be empty."""
    for delimiter in DELIMITERS:
        in_both = delimiter in header and delimiter in row
        if in_both and len(split_cells(row, delimiter)) >= column_count:
            return delimiter

    # A header in a comment often has only spaces, so see which delimiter gives enough cells.
    for delimiter in "; \t,|":
        cells = split_cells(row, delimiter)
        filled = [cell for cell in cells if cell]
        if column_count in (len(cells), len(filled)) and not cells[0].endswith(","):
            return delimiter

    # The row does not fit. The likeliest delimiter gives the clearest message about that.
    for delimiter in DELIMITERS:
        if delimiter in (header or row):
            return delimiter
    return " "


def parse_numbers(rows: Rows) -> Array:
    """The numbers in all cells, row after row, as one flat array."""
    import pandas as pd  # It is slow to import, and most runs read no table.

    # Each cell is indexed by the number of its line.
    cells = pd.Series(rows, dtype=object).explode().astype(str)
    thousands_mark = "," if _decimal_mark(cells) == "." else "."
    between_thousands = re.compile(rf"(?<=\d)[{thousands_mark} '’](?=\d{{3}}(?!\d))")
    plain = cells.str.replace(between_thousands, "", regex=True)
    plain = plain.str.translate(str.maketrans({",": ".", "d": "e"}))  # Fortran writes 1d-3.

    unreadable = cells[~np.isfinite(pd.to_numeric(plain, errors="coerce"))]
    if not unreadable.empty:
        raise LineError(
            unreadable.index[0],
            f"{unreadable.iloc[0][:40]!r} is not a finite number. Correct the row or start it with #.",
        )
    # Python converts the text, because pandas would round the last digit.
    return plain.to_numpy(dtype=object).astype(float)


def _decimal_mark(cells: pd.Series) -> str:
    """The mark that most of the unambiguous cells use. A cell that goes against it is refused."""
    last_marks = cells.str.extract(r"([.,])[^.,]*$")[0]
    with_comma = cells[last_marks == ","]
    if with_comma.empty:
        return "."

    unambiguous = ~cells.str.fullmatch(AMBIGUOUS_NUMBER)
    proven_marks = last_marks[unambiguous].dropna().tolist()
    if not proven_marks:
        raise LineError(
            with_comma.index[0],
            f"the comma in {with_comma.iloc[0]!r} may mark decimals or thousands. Use points.",
        )

    decimal_mark, other_mark = sorted(".,", key=proven_marks.count, reverse=True)
    dissenting = cells[last_marks == other_mark]
    if not dissenting.empty:
        raise LineError(
            dissenting.index[0],
            f"{dissenting.iloc[0]!r} has {other_mark!r} where other cells have the decimal mark "
            f"{decimal_mark!r}. Use one mark throughout, and none for thousands.",
        )
    return decimal_mark

"""From the bytes of a table, however it was saved, to its lines, cells and numbers."""

import codecs
import contextlib
import csv
import itertools
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from shsim import checks
from shsim.checks import Array

COMMENT = r"#(?!n/a|div/0!|value!|ref!|num!|name\?)|!|%|//"  # a spreadsheet's error is none
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")


Lines = dict[int, str]  # by their numbers


class LineError(ValueError):
    """A fault in one line of a file. If it does not name the file, `reading` does."""

    def __init__(self, line: int, cause: str, source: object = "") -> None:
        self.line, self.cause, self.source = line, cause, source

    def __str__(self) -> str:
        return f"{self.source}, line {self.line}: {self.cause}"


@contextlib.contextmanager
def reading(source: object) -> Iterator[None]:
    try:
        yield
    except LineError as error:
        error.source = error.source or source
        raise


def read_text(path: Path) -> str:
    checks.within_limit("table bytes", path.stat().st_size, "make the file smaller")
    raw = path.read_bytes()
    # Rows are counted in place, since splitting a huge file would take many times its size.
    rows = re.finditer(rb"[\r\n][\0 \t\"',;|+.-]*\d", raw)
    if next(itertools.islice(rows, checks.LIMITS["table rows"], None), None):
        checks.within_limit("table rows", max(map(raw.count, b"\r\n")), "make the file smaller")
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"\x93NUMPY")):
        raise LineError(1, "this is a workbook or a binary file. Save it as CSV or plain text.")
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:  # a code page: numbers are safe, and a garbled unit is refused
        return raw.decode("cp1252", errors="replace")


def normalise(text: str, keep_case: bool = False) -> str:
    """In lower case, and with plain characters for typographic ones."""
    text = unicodedata.normalize("NFKC", text)
    text = text if keep_case else text.lower()
    return re.sub("[\ufeff\u200b]", "", re.sub("[\u2212\u2013]", "-", text))


def numbered_lines(text: str, keep_case: bool = False) -> Lines:
    """The lines that are not empty, by their numbers."""
    lines = enumerate(re.split(r"\r*\n|\r", normalise(text, keep_case)), 1)
    return {n: line for n, line in lines if line.strip(" \t,;|\"'\x1a")}


def without_comment(line: str) -> str:
    return re.split(rf"(?:^\"?|\s)(?:{COMMENT})", line)[0]


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[+-]?[.,]?\d[\d.,' ’]*(?:[ed][+-]?\d+)?", cell))


def split_cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [word.strip("\"'") for word in re.findall(r'"[^"]*"|\S+', line)]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip(" \t\"'\x1a") for cell in cells]


def find_delimiter(row: str, header: str, count: int) -> str:
    """The header's own if the rows have it; a commented header often has only spaces."""
    for delimiter in ";\t,|":
        if delimiter in header and delimiter in row and len(split_cells(row, delimiter)) >= count:
            return delimiter
    for delimiter in "; \t,|":
        cells = split_cells(row, delimiter)
        if count in (len(cells), sum(map(bool, cells))) and not cells[0].endswith(","):
            return delimiter
    return next((d for d in ";\t,|" if d in (header or row)), " ")


def parse_numbers(rows: dict[int, list[str]]) -> Array:
    """The decimal mark is whichever one some cell proves; a cell that goes against it is refused."""
    import pandas as pd

    cells = pd.Series(rows, dtype=object).explode().astype(str)  # by line
    marks, decimal = cells.str.extract(r"([.,])[^.,]*$")[0], "."
    if (commas := cells[marks == ","]).size:
        proven = marks[~cells.str.fullmatch(GROUPED)].dropna().tolist()
        if not proven:
            cause = f"the comma in {commas.iloc[0]!r} may mark decimals or thousands. Use points."
            raise LineError(commas.index[0], cause)
        decimal, other = sorted(".,", key=proven.count, reverse=True)
        if (odd := cells[marks == other]).size:
            cause = f"{odd.iloc[0]!r} has {other!r} where other cells have the decimal mark {decimal!r}."
            remedy = "Use one mark throughout, and none for thousands."
            raise LineError(odd.index[0], f"{cause} {remedy}")
    thousands = re.compile(rf"(?<=\d)[{',' if decimal == '.' else '.'} '’](?=\d{{3}}(?!\d))")
    plain = cells.str.replace(thousands, "", regex=True).str.translate(str.maketrans(",d", ".e"))
    if (bad := cells[~np.isfinite(pd.to_numeric(plain, errors="coerce"))]).size:
        cause = f"{bad.iloc[0][:40]!r} is not a finite number. Mend the row or start it with #."
        raise LineError(bad.index[0], cause)
    return plain.to_numpy(dtype=object).astype(float)  # pandas would round the last digit

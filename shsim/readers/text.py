"""From the bytes of a file, however it was saved, to its numbered lines."""

import codecs
import contextlib
import itertools
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from shsim import checks

Lines = dict[int, str]  # The key is the number of the line in its file, counted from 1.

# These are the first bytes of a new and of an old Excel workbook, of a gzip file and of a NumPy file.
BINARY_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"\x93NUMPY")
START_OF_A_ROW = re.compile(rb"[\r\n][\0 \t\"',;|+.-]*\d")
END_OF_FILE = "\x1a"  # Old Windows programs end a file with this character.


class LineError(ValueError):
    """A fault in one line of a file. If it does not name the file, `reading` does."""

    def __init__(self, line: int, cause: str, source: str | Path = "") -> None:
        self.line = line
        self.cause = cause
        self.source = source

    def __str__(self) -> str:
        return f"{self.source}, line {self.line}: {self.cause}"


@contextlib.contextmanager
def reading(source: str | Path) -> Iterator[None]:
    """Name `source` in any `LineError` that does not yet name its file."""
    try:
        yield
    except LineError as error:
        if not error.source:
            error.source = source
        raise


def read_text(path: Path) -> str:
    """The text of a file in any common encoding. A file past the limits is refused."""
    checks.within_limit("table bytes", path.stat().st_size, "make the file smaller")
    raw = path.read_bytes()
    _check_row_count(raw)
    if raw.startswith(BINARY_SIGNATURES):
        raise LineError(1, "this is a workbook or a binary file. Save it as CSV or plain text.")
    try:
        return raw.decode(_encoding(raw))
    except UnicodeDecodeError:
        # It is in some code page. All of them agree on numbers, and a garbled unit is refused later.
        return raw.decode("cp1252", errors="replace")


def _check_row_count(raw: bytes) -> None:
    """Count the rows in place, since splitting a huge file would take many times its size."""
    rows = START_OF_A_ROW.finditer(raw)
    rows_past_the_limit = itertools.islice(rows, checks.LIMITS["table rows"], None)
    if any(rows_past_the_limit):
        line_count = max(raw.count(b"\r"), raw.count(b"\n"))
        checks.within_limit("table rows", line_count, "make the file smaller")


def _encoding(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # With no byte-order mark, UTF-16 shows itself by the zero byte of its first character.
    if raw[:1] == b"\0":
        return "utf-16-be"
    if raw[1:2] == b"\0":
        return "utf-16-le"
    return "utf-8"


def normalise(text: str, keep_case: bool = False) -> str:
    """The text in lower case, and with plain characters for typographic ones."""
    text = unicodedata.normalize("NFKC", text)
    if not keep_case:
        text = text.lower()
    text = re.sub("[\N{MINUS SIGN}\N{EN DASH}]", "-", text)
    return re.sub("[\N{ZERO WIDTH NO-BREAK SPACE}\N{ZERO WIDTH SPACE}]", "", text)


def numbered_lines(text: str, keep_case: bool = False) -> Lines:
    """The normalised lines that hold more than spaces, quotes and delimiters."""
    lines = re.split(r"\r*\n|\r", normalise(text, keep_case))
    filler = " \t,;|\"'" + END_OF_FILE
    return {number: line for number, line in enumerate(lines, 1) if line.strip(filler)}

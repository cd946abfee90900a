"""The layout of SHARC's files: blocks of numbers, each under a line that names it."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from shsim.readers.text import LineError, Lines


class Block(NamedTuple):
    line: int  # This is the line of the title.
    title: str  # It is in lower case.
    rows: Lines

    def counted_rows(self) -> Lines:
        """The rows of a block that begins with their count."""
        rows = dict(self.rows)
        count = rows.pop(min(rows)) if rows else ""
        if count != str(len(rows)):
            raise LineError(
                self.line,
                f"{self.title} has {len(rows)} rows under the count {count[:20]!r}. Correct the count; "
                "the file may have been cut short.",
            )
        return rows


def split_blocks(lines: Iterable[tuple[int, str]]) -> list[Block]:
    """Each line that begins with a letter opens a block."""
    blocks = []
    for number, line in lines:
        if line[0].isalpha():
            title = " ".join(line.lower().split())
            blocks.append(Block(number, title, {}))
        elif blocks:
            blocks[-1].rows[number] = line
        else:
            cause = "these numbers are in no block. Put a name such as epsilon above."
            raise LineError(number, cause)
    return blocks


def read_numbers(line: int, text: str) -> list[float]:
    numbers = [_number(word) for word in text.split()]
    if not all(map(math.isfinite, numbers)):
        remedy = "Write finite numbers with decimal points, separated by spaces."
        raise LineError(line, f"cannot read {text[:60]!r}. {remedy}")
    return numbers


def _number(word: str) -> float:
    """The value of a word, which may have Fortran's exponent. It is NaN if the word is no number."""
    if "_" in word:
        return math.nan  # Python alone would take 1_0 for ten.
    try:
        return float(word.lower().replace("d", "e"))
    except ValueError:
        return math.nan


def as_indices(line: int, numbers: list[float], limits: list[int], form: str) -> list[int]:
    """Count from 0 the numbers that count from 1 up to their limits. `form` describes the row."""
    fit = len(numbers) == len(limits) and all(
        number.is_integer() and 1 <= number <= limit
        for number, limit in zip(numbers, limits, strict=True)
    )
    if not fit:
        raise LineError(line, f"a row of {form} and a value, counted from 1. Correct this row.")
    return [int(number) - 1 for number in numbers]

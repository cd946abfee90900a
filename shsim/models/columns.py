"""Read named columns of numbers from a text file, however it was saved, into atomic units."""

import codecs
import csv
import math
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

import numpy as np

from shsim import checks, units
from shsim.checks import Array

LENGTHS = {"bohr": 1.0, "a0": 1.0, "au": 1.0, "nm": 10 * units.ANGSTROM, "pm": units.ANGSTROM / 100}
LENGTHS |= dict.fromkeys(("angstrom", "ang", "a"), units.ANGSTROM)
ENERGIES = dict.fromkeys(("hartree", "ha", "eh", "au"), 1.0) | {
    "ev": units.EV,
    "mev": units.EV / 1000,
}
ENERGIES |= dict.fromkeys(("cm-1", "cm1", "1/cm"), units.WAVENUMBER)
ENERGIES |= {"kcal/mol": units.KCAL_PER_MOL, "kj/mol": units.KCAL_PER_MOL / 4.184}
COUPLINGS = {"au": 1.0} | {
    form.format(name): 1 / size for name, size in LENGTHS.items() for form in ("1/{}", "{}-1")
}
UNITS = {"x": LENGTHS, "h": ENERGIES, "e": ENERGIES, "d": COUPLINGS}  # by a column's first letter

COMMENT = r"#(?!n/a|div/0!|value!|ref!|num!|name\?)|!|%|//"  # a spreadsheet's error is none
HEADING = re.compile(r"(x|r|position|[hved]_?\d+(?:_\d+)?)(?:$|[\s_/\[(,]+(?:in )?(.*?)[\s\])]*$)")
WORD = re.compile(r"[^\s\[(]+(?:\s*(?:\[.*?\]|\(.*?\)|/\s*\S+))?|\[.*?\]|\(.*?\)")
UNIT_IN_TEXT = {
    "x": re.compile(r"\b(angstro\w+|ang|nm|pm)\b|å"),
    "energy": re.compile(r"\b(m?ev|cm\^?-1|1/cm|kcal|kj|wavenumbers?)\b"),
}
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")


class Columns(NamedTuple):
    """`values` is keyed by "x", "h1_2", "e1", "d1_2" and so on."""

    path: Path
    header: int  # its line number
    lines: Array  # each row's line number
    values: dict[str, Array]


class TableError(ValueError):
    def __init__(self, path: Path, line: int, cause: str) -> None:
        super().__init__(f"{path}, line {line}: {cause}")


def read_columns(path: Path) -> Columns:
    lines = {n: line for n, line in enumerate(_lines(path), 1) if line.strip(" \t,;|\"'\x1a")}
    header, names = _find_header(path, lines)
    body = {
        n: re.split(rf"(?:^\"?|\s)(?:{COMMENT})", line)[0]
        for n, line in lines.items()
        if n > header
    }
    body = {n: line for n, line in body.items() if line.strip() and lines[n] != lines[header]}
    checks.within_limit("table rows", len(body), "thin the scan out")
    if not body:
        raise TableError(path, header, "there are no rows under this header.")
    used = _identify(path, header, names)

    delimiter = _delimiter(body[max(body)], lines[header], len(names))
    rows = {n: _split(line, delimiter) for n, line in body.items()}
    for n, cells in rows.items():
        if len(cells) <= max(column for column, _ in used.values()) or any(cells[len(names) :]):
            raise TableError(
                path,
                n,
                f"{lines[n].strip()[:60]!r} has {len(cells)} cells but the header has {len(names)}. "
                "Complete the row or start it with #; with decimal commas, separate by semicolons.",
            )
    first = min(rows)
    if all(
        not unit and _unit(rows[first][column]) in UNITS[key[0]]
        for key, (column, unit) in used.items()
    ):
        used = {key: (column, rows[first][column]) for key, (column, _) in used.items()}
        del rows[first]  # it was a row of units

    notes = {n: line[len(body.get(n, "")) :] for n, line in lines.items() if n != header}
    scales = _scales(path, header, {key: unit for key, (_, unit) in used.items()}, notes)
    numbers = _numbers(
        path, {n: [cells[column] for column, _ in used.values()] for n, cells in rows.items()}
    )
    return Columns(
        path, header, np.array(list(rows)), dict(zip(used, (numbers * scales).T, strict=True))
    )


def _lines(path: Path) -> list[str]:
    checks.within_limit("table bytes", path.stat().st_size, "thin the scan out")
    raw = path.read_bytes()
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"\x93NUMPY")):
        raise TableError(path, 1, "this is a workbook or a binary file. Save it as CSV.")
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:  # a code page: numbers are safe, and a garbled unit is refused
        text = raw.decode("cp1252", errors="replace")
    text = unicodedata.normalize("NFKC", text).lower()
    return re.split(r"\r*\n|\r", re.sub("[\ufeff\u200b]", "", re.sub("[\u2212\u2013]", "-", text)))


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [word.strip("\"'") for word in re.findall(r'"[^"]*"|\S+', line)]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip(" \t\"'\x1a") for cell in cells]


def _find_header(path: Path, lines: dict[int, str]) -> tuple[int, list[str]]:
    """The last line that names a position and two more columns, before the numbers start."""
    found = None
    for n, line in lines.items():
        if found and re.match(r"[\s\"',;|]*[+-]?[.,]?\d", line):
            break
        line = re.sub(rf"^\s*(?:{COMMENT})+", "", line)[:10_000]
        for names in (*(_split(line, d) for d in ";\t,|"), WORD.findall(line.replace('"', " "))):
            known = [match[1] for name in names if (match := HEADING.match(name))]
            if len(known) >= 3 and {"x", "r", "position"} & set(known):
                found = n, names
                break
    if found is None:
        raise TableError(
            path,
            min(lines, default=1),
            "no header was found. Name the columns, as in x,H11,H22,H12 or x,E1,E2,d12.",
        )
    return found


def _identify(path: Path, header: int, names: list[str]) -> dict[str, tuple[int, str]]:
    """The place and the unit of each known column. Others, such as a row number, are passed over."""
    used: dict[str, tuple[int, str]] = {}
    for column, name in enumerate(names):
        if match := HEADING.match(name):
            key = re.sub(r"^(r|position)$", "x", match[1])
            key = re.sub(
                r"^([hd])(\d)(\d)$", r"\1\2_\3", re.sub(r"^(.)_", r"\1", key).replace("v", "h")
            )
            if key in used:
                raise TableError(
                    path, header, f"{name!r} repeats an earlier column. Keep only one."
                )
            used[key] = column, match[2] or ""
    return used


def _delimiter(row: str, header: str, count: int) -> str:
    """The header's own if the rows have it; a commented header often has only spaces."""
    for delimiter in ";\t,|":
        if delimiter in header and delimiter in row and len(_split(row, delimiter)) >= count:
            return delimiter
    fits = (
        d for d in "; \t,|" if len(cells := _split(row, d)) == count and not cells[0].endswith(",")
    )
    return next(fits, next((d for d in ";\t,|" if d in header), " "))


def _unit(text: str) -> str:
    text = "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))
    text = (
        re.sub(r"[\s.^_*{}()\[\]]", "", text).replace("mol-1", "/mol").replace("atomicunits", "au")
    )
    return re.sub(r"(angstrom|bohr|hartree)s", r"\1", text.replace("stroem", "strom"))


def _scales(path: Path, header: int, given: dict[str, str], notes: dict[int, str]) -> list[float]:
    """A column with no unit is in atomic units, unless something in the file suggests otherwise."""
    scales = {}
    for key, text in given.items():
        if text and _unit(text) not in UNITS[key[0]]:
            choices = ", ".join(UNITS[key[0]])
            raise TableError(
                path, header, f"{key} has the unknown unit {text!r}. Use one of: {choices}."
            )
        scales[key] = UNITS[key[0]][_unit(text)] if text else 1.0
    for key in (key for key, text in given.items() if not text):
        kin = "xd" if key[0] in "xd" else "he"
        name, atomic = key.replace("_", ""), {"x": "bohr", "d": "1/bohr"}.get(key[0], "hartree")
        remedy = (
            f"so the unit of {name} is in doubt. State it in the header, as in '{name} [{atomic}]'."
        )
        for other in (other for other in given if other[0] in kin and scales[other] != 1):
            raise TableError(
                path, header, f"{other.replace('_', '')} is in {given[other]}, {remedy}"
            )
        for n, note in notes.items():
            if mention := UNIT_IN_TEXT["x" if kin == "xd" else "energy"].search(note):
                raise TableError(path, n, f"this line mentions {mention[0]!r}, {remedy}")
    return list(scales.values())


def _numbers(path: Path, rows: dict[int, list[str]]) -> Array:
    """The decimal mark is whichever one some cell proves; a cell that goes against it is refused."""
    marked = [
        (n, cell, max(".,", key=cell.rfind))
        for n, cells in rows.items()
        for cell in cells
        if re.search("[.,]", cell)
    ]
    decimal = "."
    if commas := [(n, cell) for n, cell, mark in marked if mark == ","]:
        proven = [mark for _, cell, mark in marked if not GROUPED.fullmatch(cell)]
        if not proven:
            n, cell = commas[0]
            raise TableError(
                path, n, f"the comma in {cell!r} may mark decimals or thousands. Use points."
            )
        decimal = max(".,", key=proven.count)
        for n, cell, mark in marked:
            if mark != decimal:
                cause = (
                    f"{cell!r} has {mark!r} where other cells have the decimal mark {decimal!r}."
                )
                raise TableError(
                    path, n, f"{cause} Use one mark throughout, and none for thousands."
                )
    thousands = re.compile(rf"(?<=\d)[{',' if decimal == '.' else '.'} '’](?=\d{{3}}(?!\d))")

    def number(n: int, cell: str) -> float:
        try:
            value = float(thousands.sub("", cell).replace(",", ".").replace("d", "e"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise TableError(
                path, n, f"{cell[:40]!r} is not a finite number. Mend the row or start it with #."
            )
        return value

    return np.array([[number(n, cell) for cell in cells] for n, cells in rows.items()], ndmin=2)

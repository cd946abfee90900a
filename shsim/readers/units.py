"""The units of a table's columns: those that are stated, and those that its comments put in doubt."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from shsim import checks, units
from shsim.readers.text import LineError, Lines, normalise

LENGTHS = {"bohr": 1.0, "a0": 1.0, "au": 1.0, "nm": 10 * units.ANGSTROM, "pm": units.ANGSTROM / 100}
LENGTHS |= dict.fromkeys(("angstrom", "ang", "a"), units.ANGSTROM)
ENERGIES = dict.fromkeys(("hartree", "ha", "eh", "au"), 1.0) | {"rydberg": 0.5, "ry": 0.5}
ENERGIES |= {"ev": units.EV, "electronvolt": units.EV, "mev": units.EV / 1000}
ENERGIES |= dict.fromkeys(("cm-1", "cm1", "1/cm", "wavenumber"), units.WAVENUMBER)
ENERGIES |= dict.fromkeys(("millihartree", "mhartree", "mha", "meh"), 1e-3)
ENERGIES |= {"kelvin": units.KELVIN}
ENERGIES |= {"kcal/mol": units.KCAL_PER_MOL, "kj/mol": units.KCAL_PER_MOL / 4.184}
COUPLINGS = {"au": 1.0} | {
    form.format(name): 1 / size for name, size in LENGTHS.items() for form in ("1/{}", "{}-1")
}
UNITS = {"length": LENGTHS, "energy": ENERGIES, "coupling": COUPLINGS}
KINDS = {"x": "length", "h": "energy", "e": "energy", "d": "coupling"}  # by a column's first letter

# A plain mention of another unit in a comment is refused. A loose one, or a quantity such as
# "at 320 nm", draws a warning.
_NO_NUMBER = r"(?<!\d )(?<!\d)"
_LENGTH = r"[aå]ngstr[oöøœ]\w*|angs?|nanomet\w+|picomet\w+|aa|nm|å"
_ENERGY = (
    r"electron[ -]?volts?|e\.v|[mk]?evs?|cm[\s^*{(]*-1|/ ?cm|inverse c\w+|wave ?numbers?|kcals?|kj"
    r"|kilo(?:cal|j)\w*|joules?|ry|ryd\w*|m(?:illi)?-?hartrees?|meh|mha|kelvin"
)
_POSITION = r"\b(?:x|r|distances?|lengths?|positions?|coordinates?)"
PLAIN = {
    "length": re.compile(
        rf"{_NO_NUMBER}(?<![^\W_])(?:[aå]ngstr[oö]\w+|ang|nm|pm|å)\b|(?<=\bin )(?:{_LENGTH})\b"
        rf"|{_POSITION}(?: in | ?[(\[/:=] ?)a(?= *(?:[^\w\s.]|\.?$|and\b|\w+ in\b))"
    ),
    "energy": re.compile(
        rf"{_NO_NUMBER}\b(?:m?ev|cm\^?-1|1/cm|kcal|kj|wavenumbers?)\b|(?<=\bin )(?:{_ENERGY})\b(?! states?\b)"
    ),
}
LOOSE = {
    "length": re.compile(
        rf"(?<![a-z])(?:{_LENGTH})(?![a-z])|\[a\]|\bunits?\W+(?:\w+\W+)?a\b"
        rf"|(?:{_POSITION}|\bdist) ?[(\[/_] ?a\b"
    ),
    "energy": re.compile(
        rf"(?<![a-z])(?:{_ENERGY})(?![a-z]| states?\b)|\benerg\w+ (?:in |[(\[])k\b"
    ),
}


def spelling(text: str) -> str:
    """A unit as the tables above spell it."""
    text = "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))
    text = re.sub(r"[\s.^_*{}()\[\]]", "", text).replace("mol-1", "/mol")
    text = text.replace("atomicunits", "au").replace("stroem", "strom").replace("n-volt", "nvolt")
    return re.sub(r"(angstrom|bohr|hartree|volt|number|berg)s", r"\1", text)


def is_unit(key: str, text: str) -> bool:
    return spelling(text) in UNITS[KINDS[key[0]]]


def callers_units(given: Any) -> dict[str, str]:
    """`from_table`'s `units`, by the name of a column or of a kind. A bare unit says its own kind."""
    if given is None:
        return {}
    if isinstance(given, Mapping):
        return {normalise(str(name)): normalise(str(unit)) for name, unit in given.items()}
    named = {}
    for unit in map(str, checks.items(given) if isinstance(given, str | list | tuple) else [given]):
        kinds = [kind for kind in UNITS if spelling(normalise(unit)) in UNITS[kind]]
        if not kinds:
            raise ValueError(
                f"units has the unknown unit {unit!r}. Write, for example, "
                "units={'length': 'angstrom', 'energy': 'eV', 'coupling': '1/bohr'}."
            )
        for kind in kinds:
            if len(kinds) == 1 or kind not in named:  # "au" stands for whatever is not named
                named[kind] = normalise(unit)
    return named


def size(line: int, key: str, text: str) -> float:
    """One of the unit `text`, in atomic units. A column with no unit is in those."""
    known = UNITS[KINDS[key[0]]]
    if text and not is_unit(key, text):
        remedy = f"Use one of: {', '.join(known)}."
        raise LineError(line, f"{key} has the unknown unit {text!r}. {remedy}")
    return known[spelling(text)] if text else 1.0


def check_bare(header: int, key: str, others: list[tuple[str, str]], notes: Lines) -> str | None:
    """Refuse a column with no unit if something says that it is not atomic; return any lesser doubt.

    `others` are the columns of the scan that are in other units, each with its unit.
    """
    kind, name = KINDS[key[0]], key.replace("_", "")
    family = "energy" if kind == "energy" else "length"
    atomic = {"length": "bohr", "coupling": "1/bohr", "energy": "hartree"}[kind]
    remedy = (
        f"so the unit of {name} is in doubt. State it in the header, as in '{name} [{atomic}]', or "
        f"pass it, as in units={{'{kind}': '{atomic}'}}."
    )
    for other, unit in others:
        if (KINDS[other[0]] == "energy") == (kind == "energy"):
            raise LineError(header, f"{other.replace('_', '')} is in {unit}, {remedy}")
    doubt = None
    for n, note in notes.items():
        if mention := PLAIN[family].search(note):
            raise LineError(n, f"this line mentions {mention[0]!r}, {remedy}")
        if mention := LOOSE[family].search(note):
            doubt = f"line {n}: this line mentions {mention[0]!r}, {remedy}"
    if kind == "length" and others:
        doubt = f"line {header}: the energies are in {others[0][1]}, {remedy}"
    return doubt and f"{doubt} It was read as {atomic}."

"""The units of a table's columns: those that are stated, and those that its comments put in doubt."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from shsim import checks, units
from shsim.readers.text import LineError, Lines, normalise

Given = str | Sequence[str] | Mapping[str, str] | None  # This is `from_table`'s argument `units`.

# Each table gives the size of a unit in atomic units. The names are as `spelling` returns them.
LENGTHS = {
    "bohr": 1.0,
    "a0": 1.0,
    "au": 1.0,
    "nm": 10 * units.ANGSTROM,
    "pm": units.ANGSTROM / 100,
    **dict.fromkeys(("angstrom", "ang", "a"), units.ANGSTROM),
}
ENERGIES = {
    **dict.fromkeys(("hartree", "ha", "eh", "au"), 1.0),
    **dict.fromkeys(("rydberg", "ry"), 0.5),
    **dict.fromkeys(("ev", "electronvolt"), units.EV),
    "mev": units.EV / 1000,
    **dict.fromkeys(("cm-1", "cm1", "1/cm", "wavenumber"), units.WAVENUMBER),
    **dict.fromkeys(("millihartree", "mhartree", "mha", "meh"), 1e-3),
    "kelvin": units.KELVIN,
    "kcal/mol": units.KCAL_PER_MOL,
    "kj/mol": units.KCAL_PER_MOL / 4.184,
}
COUPLINGS = {"au": 1.0} | {
    inverse: 1 / length
    for name, length in LENGTHS.items()
    for inverse in (f"1/{name}", f"{name}-1")
}
UNITS = {"length": LENGTHS, "energy": ENERGIES, "coupling": COUPLINGS}
ATOMIC_UNITS = {"length": "bohr", "energy": "hartree", "coupling": "1/bohr"}
KINDS_BY_LETTER = {"x": "length", "h": "energy", "e": "energy", "d": "coupling"}

# The patterns below find, in a comment, a unit that is not atomic.
_NOT_AFTER_A_NUMBER = r"(?<!\d )(?<!\d)"
_LENGTH = r"[aå]ngstr[oöøœ]\w*|angs?|nanomet\w+|picomet\w+|aa|nm|å"
_ENERGY = (
    r"electron[ -]?volts?|e\.v|[mk]?evs?|cm[\s^*{(]*-1|/ ?cm|inverse c\w+|wave ?numbers?|kcals?|kj"
    r"|kilo(?:cal|j)\w*|joules?|ry|ryd\w*|m(?:illi)?-?hartrees?|meh|mha|kelvin"
)
_POSITION = r"\b(?:x|r|distances?|lengths?|positions?|coordinates?)"

# A plain mention says what the columns are in, so a column with no unit is refused.
PLAIN_MENTIONS = {
    "length": re.compile(
        rf"{_NOT_AFTER_A_NUMBER}(?<![^\W_])(?:[aå]ngstr[oö]\w+|ang|nm|pm|å)\b"  # "Angstrom"
        rf"|(?<=\bin )(?:{_LENGTH})\b"  # "in nanometres"
        rf"|{_POSITION}(?: in | ?[(\[/:=] ?)a(?= *(?:[^\w\s.]|\.?$|and\b|\w+ in\b))"  # "R in A"
    ),
    "energy": re.compile(
        rf"{_NOT_AFTER_A_NUMBER}\b(?:m?ev|cm\^?-1|1/cm|kcal|kj|wavenumbers?)\b"  # "eV"
        rf"|(?<=\bin )(?:{_ENERGY})\b(?! states?\b)"  # "in Rydberg", but not "in Rydberg states"
    ),
}
# A loose mention may be about something else, so it draws only a warning.
LOOSE_MENTIONS = {
    "length": re.compile(
        rf"(?<![a-z])(?:{_LENGTH})(?![a-z])"  # "at 320 nm"
        r"|\[a\]|\bunits?\W+(?:\w+\W+)?a\b"  # "[A]" or "units: A"
        rf"|(?:{_POSITION}|\bdist) ?[(\[/_] ?a\b"  # "dist_A"
    ),
    "energy": re.compile(
        rf"(?<![a-z])(?:{_ENERGY})(?![a-z]| states?\b)"  # "the gap is 0.54 eV"
        r"|\benerg\w+ (?:in |[(\[])k\b"  # "energies in K"
    ),
}


class StatedUnit(NamedTuple):
    """A column's key, and the unit that the file or the caller gives it."""

    key: str
    unit: str


def kind_of(key: str) -> str:
    """Whether a column holds a "length", an "energy" or a "coupling"."""
    return KINDS_BY_LETTER[key[0]]


def _dimension_of(key: str) -> str:
    """A coupling is an inverse length, so what is said of lengths bears on it too."""
    return "energy" if kind_of(key) == "energy" else "length"


def spelling(unit: str) -> str:
    """A unit as the tables above spell it: in the singular, with no accents and no punctuation."""
    decomposed = unicodedata.normalize("NFD", unit)
    unit = "".join(letter for letter in decomposed if not unicodedata.combining(letter))
    unit = re.sub(r"[\s.^_*{}()\[\]]", "", unit)
    unit = unit.replace("mol-1", "/mol")
    unit = unit.replace("atomicunits", "au")
    unit = unit.replace("stroem", "strom")
    unit = unit.replace("n-volt", "nvolt")
    return re.sub(r"(angstrom|bohr|hartree|volt|number|berg)s", r"\1", unit)


def is_unit(key: str, unit: str) -> bool:
    """Whether `unit` is one that the column `key` can have."""
    return spelling(unit) in UNITS[kind_of(key)]


def size(line: int, key: str, unit: str) -> float:
    """The size of a column's unit, in atomic units. A column with no unit is in those."""
    if not unit:
        return 1.0
    known = UNITS[kind_of(key)]
    if not is_unit(key, unit):
        cause = f"{key} has the unknown unit {unit!r}. Use one of: {', '.join(known)}."
        raise LineError(line, cause)
    return known[spelling(unit)]


def callers_units(given: Given) -> dict[str, str]:
    """The caller's units, by the name of a column or of a kind. A bare unit says its own kind."""
    if given is None:
        return {}
    if isinstance(given, Mapping):
        return {normalise(str(name)): normalise(str(unit)) for name, unit in given.items()}

    bare_units = checks.items(given) if isinstance(given, str | list | tuple) else [given]
    by_kind: dict[str, str] = {}
    for written in map(str, bare_units):
        unit = normalise(written)
        kinds = [kind for kind, known in UNITS.items() if spelling(unit) in known]
        if not kinds:
            raise ValueError(
                f"units has the unknown unit {written!r}. Write, for example, "
                "units={'length': 'angstrom', 'energy': 'eV', 'coupling': '1/bohr'}."
            )
        if len(kinds) == 1:
            by_kind[kinds[0]] = unit
        else:
            # Only "au" is of several kinds. It stands for each one that has no other unit.
            for kind in kinds:
                by_kind.setdefault(kind, unit)
    return by_kind


def check_bare(header: int, key: str, not_atomic: list[StatedUnit], notes: Lines) -> str | None:
    """Refuse a column with no unit if the scan says that it is not in atomic units.

    `not_atomic` lists the scan's columns that are in other units. If the scan only hints at
    another unit, this returns the text of a warning.
    """
    kind = kind_of(key)
    dimension = _dimension_of(key)
    name = key.replace("_", "")
    atomic = ATOMIC_UNITS[kind]
    remedy = (
        f"so the unit of {name} is in doubt. State it in the header, as in '{name} [{atomic}]', or "
        f"pass it, as in units={{'{kind}': '{atomic}'}}."
    )
    for other in not_atomic:
        if _dimension_of(other.key) == dimension:
            raise LineError(header, f"{other.key.replace('_', '')} is in {other.unit}, {remedy}")

    hint = None
    for number, note in notes.items():
        plain_mention = PLAIN_MENTIONS[dimension].search(note)
        if plain_mention:
            raise LineError(number, f"this line mentions {plain_mention.group()!r}, {remedy}")
        loose_mention = LOOSE_MENTIONS[dimension].search(note)
        if loose_mention:
            hint = f"line {number}: this line mentions {loose_mention.group()!r}"
    if kind == "length" and not_atomic:
        hint = f"line {header}: the energies are in {not_atomic[0].unit}"
    if hint is None:
        return None
    return f"{hint}, {remedy} It was read as {atomic}."

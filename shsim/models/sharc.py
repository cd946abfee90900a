"""Read one multiplicity of a SHARC LVC.template. See docs/files.md."""

import itertools
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

import numpy as np

from shsim import checks
from shsim.models.table_text import TableError
from shsim.models.vibronic_terms import Arrays, Term, assemble, read_lines

Lines = dict[int, str]
# After its multiplicity, a row of each block names so many states and so many modes.
BLOCKS = {"epsilon": (1, 0), "eta": (2, 0), "kappa": (1, 1), "lambda": (2, 1), "gamma": (2, 2)}
NOT_IN_THE_HAMILTONIAN = re.compile(r"charge\b.*|dm[xyz] [ri]|multipolar density fit.*")
FIRST_VIBRATION = 7


def is_template(lines: Lines) -> bool:
    second = list(itertools.islice(lines.values(), 1, 2))
    return bool(second and re.fullmatch(r"\d{1,9}(\s+\d{1,9})*", second[0]))


def read(path: Path, lines: Lines, multiplicity: int | None, modes_file: Path | None) -> Arrays:
    source, ((first, named), (second, counted), *rest) = str(path), lines.items()
    counts, blocks = [int(word) for word in counted.split()], list(_blocks(source, rest))
    present = [m for m, count in enumerate(counts, 1) if count]
    spin_orbit = [
        (n, title, rows)
        for n, title, rows in blocks
        if "soc" in title and _is_nonzero(source, title, rows)
    ]
    if multiplicity is None and (spin_orbit or len(present) != 1):
        n, cause = (
            (spin_orbit[0][0], "spin-orbit coupling")
            if spin_orbit
            else (second, "several multiplicities")
        )
        raise TableError(
            source,
            n,
            f"shsim cannot hold {cause}. To take the states of one multiplicity, with no "
            f"spin-orbit coupling, pass multiplicity= one of {present}.",
        )
    chosen = multiplicity or present[0]
    if chosen not in present or counts[chosen - 1] < 2:
        raise TableError(
            source,
            second,
            f"multiplicity {chosen} has fewer than two states. Choose one that has more.",
        )
    states = checks.count("states", counts[chosen - 1])
    frequencies = _frequencies(modes_file or _find(path, first, named))
    terms: dict[tuple[int, ...], Term] = {}
    for n, title, rows in blocks:
        if title in BLOCKS:
            for term in _terms(source, n, title, rows, counts, chosen, frequencies):
                if terms.setdefault((term.row, term.column, *term.modes), term).value != term.value:
                    raise TableError(
                        source, term.line, "this element already has another value. Keep one."
                    )
        elif "soc" not in title and not NOT_IN_THE_HAMILTONIAN.fullmatch(title):
            raise TableError(
                source,
                n,
                f"shsim does not know the block {title[:40]!r}. Remove it, to do without it.",
            )
    for n, title, rows in spin_orbit:
        start = sum(m * count for m, count in enumerate(counts[: chosen - 1], 1))
        own = slice(start, start + chosen * states)
        if title != "lambda_soc" and any(
            any(_numbers(source, *row)[own]) for row in list(rows.items())[own]
        ):
            checks.warn(
                f"{source}, line {n}: spin-orbit coupling also acts among the states of "
                f"multiplicity {chosen}, and is left out.",
                UserWarning,
            )
    coupled = {mode for term in terms.values() for mode in term.modes}
    kept = [
        k for k, w in enumerate(frequencies) if w > 0 and (k + 1 >= FIRST_VIBRATION or k in coupled)
    ]
    places = {k: place for place, k in enumerate(kept)}
    kept_frequencies = np.take(frequencies, kept)
    renumbered = [
        term._replace(modes=tuple(places[k] for k in term.modes)) for term in terms.values()
    ]
    return assemble(source, renumbered, states, kept_frequencies, np.sqrt(kept_frequencies))


def _blocks(source: str, lines: list[tuple[int, str]]) -> Iterator[tuple[int, str, Lines]]:
    """Each line that begins with a letter, and the rows of numbers under it."""
    titles = [k for k, (_, line) in enumerate(lines) if line[0].isalpha()]
    if lines and titles[:1] != [0]:
        raise TableError(
            source,
            lines[0][0],
            "these numbers belong to no block. Put a name such as epsilon above them.",
        )
    for start, end in itertools.pairwise([*titles, len(lines)]):
        yield (
            lines[start][0],
            " ".join(lines[start][1].lower().split()),
            dict(lines[start + 1 : end]),
        )


def _numbers(source: str, n: int, line: str) -> list[float]:
    try:
        numbers = [float(word) for word in line.lower().replace("d", "e").replace("_", "?").split()]
    except ValueError:
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise TableError(
            source,
            n,
            f"cannot read {line[:60]!r}. Write finite numbers with decimal points, apart by spaces.",
        )
    return numbers


def _is_nonzero(source: str, title: str, rows: Lines) -> bool:
    """lambda_soc is a count and its rows, and the other spin-orbit blocks are matrices."""
    if title == "lambda_soc":
        return len(rows) > 1
    return any(any(_numbers(source, *row)) for row in rows.items())


def _terms(
    source: str,
    header: int,
    title: str,
    rows: Lines,
    counts: list[int],
    chosen: int,
    frequencies: list[float],
) -> Iterator[Term]:
    (_, stated), *entries = rows.items() or [(header, "")]
    if stated != str(len(entries)):
        raise TableError(
            source,
            header,
            f"{title} has {len(entries)} rows under the count {stated[:20]!r}. Mend the count; "
            "the file may have been cut short.",
        )
    states, modes = BLOCKS[title]
    for n, line in entries:
        *numbers, value = _numbers(source, n, line)
        most = counts[int(numbers[0]) - 1] if numbers and 1 <= numbers[0] <= len(counts) else 0
        limits = [len(counts)] + [most] * states + [len(frequencies)] * modes
        if len(numbers) != len(limits) or not all(
            k in range(1, top + 1) for k, top in zip(numbers, limits, strict=True)
        ):
            raise TableError(
                source,
                n,
                f"a row of {title} is a multiplicity, {states} of its states, {modes} of the "
                f"{len(frequencies)} modes and a value, all counted from 1. Mend {line[:60]!r}.",
            )
        m = int(numbers[1]) - 1
        k = int(numbers[states]) - 1
        named = tuple(int(j) - 1 for j in numbers[1 + states :])
        if numbers[0] == chosen and value:
            if any(frequencies[mode] <= 0 for mode in named):
                raise TableError(
                    source,
                    n,
                    "this row couples a mode whose frequency is not positive. Remove it, or "
                    "check the file of frequencies.",
                )
            yield from (Term(n, value, m, k, named), Term(n, value, k, m, named))


def _find(template: Path, line: int, named: str) -> Path:
    """The path was often written on another machine, so the template's own folder is tried too."""
    for path in (template.parent / named, template.parent / PureWindowsPath(named).name):
        if os.path.isfile(path):
            return path
    raise TableError(
        str(template),
        line,
        f"the file of frequencies {named[:200]!r} is not there. Put it beside the template, or "
        "pass its path as modes_file.",
    )


def _frequencies(path: Path) -> list[float]:
    for _, title, rows in _blocks(str(path), list(read_lines(path).items())):
        if title == "frequencies" and rows:
            return [w for row in rows.items() for w in _numbers(str(path), *row)]
    raise TableError(str(path), 1, "the file has no block Frequencies. Give SHARC's V0.txt.")

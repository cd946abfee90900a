"""Read one multiplicity of a SHARC LVC.template. See docs/files.md."""

import itertools
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import numpy as np

from shsim import checks
from shsim.readers.terms import Term, assemble, read_lines
from shsim.readers.text import LineError, Lines, reading

# After its multiplicity, a row of each block names so many states and so many modes.
BLOCKS = {"epsilon": (1, 0), "eta": (2, 0), "kappa": (1, 1), "lambda": (2, 1), "gamma": (2, 2)}
NOT_IN_THE_HAMILTONIAN = re.compile(r"charge\b.*|dm[xyz] [ri]|multipolar density fit.*")
RIGID_MOTIONS = 6  # the translations and rotations, which come first


class Block(NamedTuple):
    line: int
    title: str
    rows: Lines


def is_template(lines: Lines) -> bool:
    second = list(itertools.islice(lines.values(), 1, 2))
    return bool(second and re.fullmatch(r"\d{1,9}(\s+\d{1,9})*", second[0]))


def read(
    path: Path, lines: Lines, multiplicity: int | None, modes_file: Path | None
) -> dict[str, Any]:
    (first, named), (second, counted), *rest = lines.items()
    counts, blocks = [int(word) for word in counted.split()], _blocks(rest)
    present = [m for m, count in enumerate(counts, 1) if count]
    spin_orbit = [b for b in blocks if "soc" in b.title and _couples(b, slice(None))]
    if multiplicity is None and (spin_orbit or len(present) != 1):
        cause = "spin-orbit coupling" if spin_orbit else "several multiplicities"
        remedy = f"To take one multiplicity without that, pass multiplicity= one of {present}."
        line = spin_orbit[0].line if spin_orbit else second
        raise LineError(line, f"shsim cannot hold {cause}. {remedy}")
    chosen = multiplicity or present[0]
    if chosen not in present or counts[chosen - 1] < 2:
        raise LineError(second, f"multiplicity {chosen} has fewer than two states. Choose another.")
    states = checks.count("states", counts[chosen - 1])
    frequencies = _frequencies(modes_file or _find(path, first, named))
    terms: dict[tuple[int, ...], Term] = {}
    for block in blocks:
        for term in _terms(block, counts, chosen, frequencies):
            if terms.setdefault((term.row, term.column, *term.modes), term).value != term.value:
                raise LineError(term.line, "this element already has another value. Keep one.")
    start = sum(m * count for m, count in enumerate(counts[: chosen - 1], 1))
    for block in spin_orbit:
        if _couples(block, slice(start, start + chosen * states)):
            cause = f"spin-orbit coupling also acts among the states of multiplicity {chosen}"
            checks.warn(f"{path}, line {block.line}: {cause}, and is left out.", UserWarning)
    used = {mode for term in terms.values() for mode in term.modes}
    kept = [k for k, w in enumerate(frequencies) if w > 0 and (k >= RIGID_MOTIONS or k in used)]
    renumbered = [t._replace(modes=tuple(map(kept.index, t.modes))) for t in terms.values()]
    vibrations = np.take(frequencies, kept)
    return assemble(renumbered, states, vibrations, np.sqrt(vibrations))


def _blocks(lines: list[tuple[int, str]]) -> list[Block]:
    """Each line that begins with a letter, and the rows of numbers under it."""
    blocks = []
    for n, line in lines:
        if line[0].isalpha():
            blocks.append(Block(n, " ".join(line.lower().split()), {}))
        elif blocks:
            blocks[-1].rows[n] = line
        else:
            raise LineError(n, "these numbers are in no block. Put a name such as epsilon above.")
    return blocks


def _numbers(n: int, line: str) -> list[float]:
    try:
        numbers = [float(word) for word in line.lower().replace("d", "e").replace("_", "?").split()]
    except ValueError:
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        remedy = "Write finite numbers with decimal points, apart by spaces."
        raise LineError(n, f"cannot read {line[:60]!r}. {remedy}")
    return numbers


def _couples(block: Block, states: slice) -> bool:
    """lambda_soc is a count and its rows, and the other spin-orbit blocks are matrices."""
    if block.title == "lambda_soc":
        named = [str(state + 1) for state in range(99)[states]]
        return any(set(row.split()[:2]) <= set(named) for row in list(block.rows.values())[1:])
    return any(any(_numbers(*row)[states]) for row in list(block.rows.items())[states])


def _terms(
    block: Block, counts: list[int], chosen: int, frequencies: list[float]
) -> Iterator[Term]:
    header, title, rows = block
    if "soc" in title or NOT_IN_THE_HAMILTONIAN.fullmatch(title):
        return
    if title not in BLOCKS:
        raise LineError(header, f"shsim does not know the block {title[:40]!r}. Remove it.")
    (_, stated), *entries = rows.items() or [(header, "")]
    if stated != str(len(entries)):
        cause = f"{title} has {len(entries)} rows under the count {stated[:20]!r}."
        raise LineError(header, f"{cause} Mend the count; the file may have been cut short.")
    states, modes = BLOCKS[title]
    for n, line in entries:
        *numbers, value = _numbers(n, line)
        most = counts[int(numbers[0]) - 1] if numbers and 1 <= numbers[0] <= len(counts) else 0
        limits = [len(counts)] + [most] * states + [len(frequencies)] * modes
        given = itertools.zip_longest(numbers, limits, fillvalue=0)
        if not all(k in range(1, top + 1) for k, top in given):
            form = f"{states} of its states, {modes} of the {len(frequencies)} modes and a value"
            raise LineError(n, f"a row of {title} is a multiplicity, {form}, counted from 1.")
        indices = [int(k) - 1 for k in numbers[1:]]
        m, k, named = indices[0], indices[states - 1], tuple(indices[states:])
        if numbers[0] == chosen and value:
            if any(frequencies[mode] <= 0 for mode in named):
                cause = "this row couples a mode whose frequency is not positive."
                raise LineError(n, f"{cause} Remove it, or check the file of frequencies.")
            yield from (Term(n, value, m, k, named), Term(n, value, k, m, named))


def _find(template: Path, line: int, named: str) -> Path:
    """The path was often written on another machine, so the template's own folder is tried too."""
    for path in (template.parent / named, template.parent / PureWindowsPath(named).name):
        if os.path.isfile(path):
            return path
    remedy = "Put it beside the template, or pass its path as modes_file."
    raise LineError(line, f"the file of frequencies {named[:200]!r} is not there. {remedy}")


def _frequencies(path: Path) -> list[float]:
    with reading(path):
        for block in _blocks(list(read_lines(path).items())):
            if block.title == "frequencies" and block.rows:
                return [w for row in block.rows.items() for w in _numbers(*row)]
        raise LineError(1, "the file has no block Frequencies. Give SHARC's V0.txt.")

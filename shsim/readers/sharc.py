"""Read a SHARC LVC.template. See docs/files.md."""

import itertools
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from shsim import checks
from shsim.checks import Array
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
    spin_orbit = [b for b in blocks if "soc" in b.title and _couples(b, slice(None))]
    copies = {m: m for m, count in enumerate(counts, 1) if count}  # the spin components to take
    if multiplicity or (len(copies) == 1 and not spin_orbit):
        chosen = multiplicity or min(copies)
        if chosen not in copies or counts[chosen - 1] < 2:
            cause = f"multiplicity {chosen} has fewer than two states."
            raise LineError(second, f"{cause} Choose another.")
        start = sum(m * count for m, count in enumerate(counts[: chosen - 1], 1))
        for block in spin_orbit:
            if _couples(block, slice(start, start + chosen * counts[chosen - 1])):
                cause = f"spin-orbit coupling also acts among the states of multiplicity {chosen}"
                checks.warn(f"{path}, line {block.line}: {cause}, and is left out.", UserWarning)
        copies, spin_orbit = {chosen: 1}, []
    size = sum(copies[m] * counts[m - 1] for m in copies)
    checks.within_limit("states", size, "take one multiplicity, with multiplicity=")
    states = [(m, n) for m in copies for n in copies[m] * [*range(counts[m - 1])]]
    frequencies = _frequencies(modes_file or _find(path, first, named))
    terms = _checked((_terms(b, counts, states, len(frequencies)) for b in blocks), frequencies)
    terms += _checked((_spin_orbit(b, size, len(frequencies)) for b in spin_orbit), frequencies)
    used = {mode for term in terms for mode in term.modes}
    kept = [k for k, w in enumerate(frequencies) if w > 0 and (k >= RIGID_MOTIONS or k in used)]
    renumbered = [t._replace(modes=tuple(map(kept.index, t.modes))) for t in terms]
    vibrations = np.take(frequencies, kept)
    basis = block_diag(*(np.kron(_mirrored(copies[m]), np.eye(counts[m - 1])) for m in copies))
    labels = [f"{'SDTQ'[m - 1] if m < 5 else f'M{m}_'}{n + (m > 2)}" for m, n in states]
    return assemble(renumbered, size, vibrations, np.sqrt(vibrations), basis) | {"labels": labels}


def _checked(blocks: Iterator[Iterator[Term]], frequencies: list[float]) -> list[Term]:
    """The terms that are not zero, each once."""
    terms: dict[tuple[Any, ...], Term] = {}
    for term in (term for block in blocks for term in block if term.value):
        if any(frequencies[mode] <= 0 for mode in term.modes):
            cause = "this row couples a mode whose frequency is not positive."
            raise LineError(term.line, f"{cause} Remove it, or check the file of frequencies.")
        if terms.setdefault((not term.value.imag, *term[2:]), term).value != term.value:
            raise LineError(term.line, "this element already has another value. Keep one.")
    return list(terms.values())


def _mirrored(components: int) -> Array:
    """The differences and the sums of M_s and -M_s. With an integer spin, only their phases are amiss."""
    rows = np.eye(components)[::-1] + np.diag(np.sign(np.arange(components) - (components - 1) / 2))
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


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


def _entries(block: Block) -> list[tuple[int, str]]:
    """The rows under a block's count."""
    (_, stated), *entries = block.rows.items() or [(block.line, "")]
    if stated != str(len(entries)):
        cause = f"{block.title} has {len(entries)} rows under the count {stated[:20]!r}."
        raise LineError(block.line, f"{cause} Mend the count; the file may have been cut short.")
    return entries


def _indices(n: int, numbers: list[float], limits: list[int], form: str) -> list[int]:
    given = itertools.zip_longest(numbers, limits, fillvalue=0)
    if not all(k % 1 == 0 and 1 <= k <= top for k, top in given):
        raise LineError(n, f"a row of {form} and a value, counted from 1.")
    return [int(k) - 1 for k in numbers]


def _terms(block: Block, counts: list[int], states: list[Any], count: int) -> Iterator[Term]:
    """Each spin component has its multiplicity's terms. `states` has each one's (multiplicity, number)."""
    header, title, _ = block
    if "soc" in title or NOT_IN_THE_HAMILTONIAN.fullmatch(title):
        return
    if title not in BLOCKS:
        raise LineError(header, f"shsim does not know the block {title[:40]!r}. Remove it.")
    named, modes = BLOCKS[title]
    form = f"{title} is a multiplicity, {named} of its states, {modes} of the {count} modes"
    for n, line in _entries(block):
        *numbers, value = _numbers(n, line)
        most = counts[int(numbers[0]) - 1] if numbers and 1 <= numbers[0] <= len(counts) else 0
        spin, *rest = _indices(n, numbers, [len(counts), *[most] * named, *[count] * modes], form)
        for first in (k for k, state in enumerate(states) if state == (spin + 1, 0)):
            m, k, where = first + rest[0], first + rest[named - 1], tuple(rest[named:])
            yield from (Term(n, value, m, k, where), Term(n, value, k, m, where))


def _spin_orbit(block: Block, size: int, count: int) -> Iterator[Term]:
    """These blocks count the `size` spin components of all states."""
    if block.title == "lambda_soc":
        form = f"lambda_soc is two of the {size} components, one of the {count} modes, R or I"
        for n, line in _entries(block):
            *numbers, value = _numbers(n, re.sub(r"\s[RI]\s", " 1 ", line.upper()))
            m, k, mode, _ = _indices(n, numbers, [size, size, count, 1], form)
            part = value * (1j if "I" in line.upper() else 1)
            yield from (Term(n, part, m, k, (mode,)), Term(n, part.conjugate(), k, m, (mode,)))
        return
    rows = {n: _numbers(n, line) for n, line in block.rows.items()}
    unit = {"soc r": 1, "soc i": 1j}.get(block.title)
    if not unit or {len(rows), *map(len, rows.values())} != {size}:
        raise LineError(block.line, f"write SOC R or SOC I, and {size} rows of {size} numbers.")
    for m, (n, row) in enumerate(rows.items()):
        yield from (Term(n, unit * value, m, k, ()) for k, value in enumerate(row))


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

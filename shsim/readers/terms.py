"""From the terms that a model file lists to the arrays of a `VibronicModel`."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.readers.text import LineError, Lines, numbered_lines, read_text

Arrays = tuple[Array, Array, Array, Array | None]  # frequencies, constant, linear, quadratic


class Term(NamedTuple):
    """value |row><column| times the file's coordinates of `modes`. All count from 0."""

    line: int
    value: float
    row: int
    column: int
    modes: tuple[int, ...]


def read_lines(path: Path) -> Lines:
    """The lines that hold more than a comment."""
    text = read_text(path)
    checks.within_limit("table rows", max(map(text.count, "\r\n")), "make the file smaller")
    lines = numbered_lines(text, keep_case=True).items()
    bare = ((n, line.split("#")[0].split("/*")[0].strip(" \t\x1a")) for n, line in lines)
    return {n: line for n, line in bare if line}


def assemble(terms: Sequence[Term], states: int, frequencies: Array, scales: Array) -> Arrays:
    """A coordinate of the file is its mode's scale times the mass-weighted one."""
    count = checks.count("modes", len(frequencies))
    crossed = any(len(set(term.modes)) == 2 for term in terms)
    checks.within_limit("array elements", count ** (1 + crossed) * states**2, "use fewer modes")
    leading = (), (count,), (count,) * (1 + crossed)
    arrays, sizes = ([np.zeros((*shape, states, states)) for shape in leading] for _ in range(2))

    def place(term: Term) -> tuple[int, ...]:
        return *sorted(term.modes)[: 1 + crossed], term.row, term.column

    for term in terms:
        value = term.value * scales[list(term.modes)].prod()
        arrays[len(term.modes)][place(term)] += value
        sizes[len(term.modes)][place(term)] += abs(value)
    for array, size in zip(arrays, sizes, strict=True):
        array[np.abs(array) < 1e-12 * size] = 0  # terms that cancel
    for term in terms:
        *modes, m, n = place(term)
        matrix = arrays[len(term.modes)][*modes]
        if abs(matrix[m, n] - matrix[n, m]) > 1e-9 * abs(matrix[m, n]):
            cause = f"the element {m + 1}&{n + 1} has no equal {n + 1}&{m + 1}, so the Hamiltonian"
            raise LineError(
                term.line, f"{cause} is not Hermitian. Add that term, or write S for Z."
            )
    constant, linear, quadratic = arrays
    quadratic = (quadratic + quadratic.swapaxes(0, 1)) / 2 if crossed else quadratic
    return frequencies, constant, linear, quadratic if quadratic.any() else None

"""From the terms that a model file lists to the arrays of a `VibronicModel`."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.readers.phases import made_real
from shsim.readers.text import LineError, Lines, numbered_lines, read_text


class Term(NamedTuple):
    """value |row><column| times the file's coordinates of `modes`. All count from 0."""

    line: int
    value: complex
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


def assemble(
    terms: Sequence[Term], states: int, frequencies: Array, scales: Array, spin_basis: Any = None
) -> dict[str, Any]:
    """`VibronicModel`'s arguments. A coordinate of the file is its scale times the mass-weighted one."""
    count, sums = checks.count("modes", len(frequencies)), defaultdict(list)
    for term in terms:
        sums[tuple(sorted(term.modes))].append(term)
    keys = [(), *((mode,) for mode in range(count)), *(key for key in sums if len(key) == 2)]
    checks.within_limit("array elements", len(keys) * states**2, "use fewer modes")
    matrices, sizes = np.zeros((2, len(keys), states, states), dtype=complex)
    for matrix, size, key in zip(matrices, sizes, keys, strict=True):
        for term in sums[key]:
            matrix[term.row, term.column] += term.value * scales[list(key)].prod()
            size[term.row, term.column] += abs(term.value) * scales[list(key)].prod()
    matrices[np.abs(matrices) < 1e-12 * sizes.real] = 0  # terms that cancel
    for matrix, key in zip(matrices, keys, strict=True):
        # Rounding goes by the Hamiltonian: this much is 1e-7 of a quantum over the ground state's width.
        rounding = 1e-7 * (frequencies.max() * np.sqrt(frequencies[list(key)]).prod() + abs(matrix))
        for line, _, m, n, _ in sums[key]:
            if abs(matrix[m, n] - matrix[n, m].conj()) > rounding[m, n]:
                cause = f"the Hamiltonian is not Hermitian: {m + 1}&{n + 1} has no equal mirror"
                raise LineError(line, f"{cause} {n + 1}&{m + 1}. Add or mend it, or write S for Z.")
    if np.abs(matrices.imag).max() > 0:
        unit = np.array([np.sqrt(frequencies[list(key)]).prod() for key in keys])[:, None, None]
        spin_basis = np.eye(states) if spin_basis is None else spin_basis
        if (made := made_real(matrices / unit, 1e-7 * frequencies.max(), spin_basis)) is None:
            cause = "the Hamiltonian stays complex whatever its states' phases, and must be real."
            remedy = "Leave out its imaginary terms, as multiplicity= does for a template."
            raise LineError(min(t.line for t in terms if t.value.imag), f"{cause} {remedy}")
        matrices = made * unit
    real = (matrices + matrices.mT).real / 2
    parts = {"constant": real[0], "linear": real[1 : count + 1], "quadratic": real[count + 1 :]}
    return {"frequencies": frequencies, **parts, "pairs": keys[count + 1 :]}

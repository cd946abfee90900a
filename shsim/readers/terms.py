"""From the terms that a model file lists to the arrays of a `VibronicModel`."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, TypedDict

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.readers.phases import RealForm, find_real_form
from shsim.readers.text import END_OF_FILE, LineError, Lines, numbered_lines, read_text

Modes = tuple[int, ...]  # These are the modes whose positions a term multiplies: none, one or two.

CANCELLED = 1e-12  # A sum that is this small a part of its terms is zero.
ROUNDING = 1e-7  # An energy that is this small a part of the largest frequency is rounding.


class Term(NamedTuple):
    """value |row><column| times the file's coordinates of `modes`. States and modes count from 0."""

    line: int
    value: complex
    row: int
    column: int
    modes: Modes


class Spins(NamedTuple):
    """What a template says about its states. An operator file says neither."""

    labels: list[str]  # The components of a multiplet share one.
    basis: Array  # Its rows are the differences and the sums of the components M_s and -M_s.


class ModelArguments(TypedDict):
    """The arguments of `VibronicModel`."""

    frequencies: Array
    constant: Array
    linear: Array
    quadratic: Array
    pairs: list[Modes]
    labels: list[str] | None


def read_lines(path: Path) -> Lines:
    """The lines of a model file that hold more than a comment, without their comments."""
    text = read_text(path)
    line_count = max(text.count("\r"), text.count("\n"))
    checks.within_limit("table rows", line_count, "make the file smaller")
    lines = {}
    for number, line in numbered_lines(text, keep_case=True).items():
        for comment_mark in ("#", "/*"):
            line, _, _ = line.partition(comment_mark)
        line = line.strip(" \t" + END_OF_FILE)
        if line:
            lines[number] = line
    return lines


def assemble(
    terms: Sequence[Term],
    states: int,
    frequencies: Array,
    scales: Array,
    spins: Spins | None = None,
) -> ModelArguments:
    """Sum the terms into real matrices. A file's coordinate is its scale times the mass-weighted one."""
    mode_count = checks.count("modes", len(frequencies))
    by_modes = defaultdict(list)
    for term in terms:
        by_modes[tuple(sorted(term.modes))].append(term)

    # There is one matrix for the constant, one for each mode, and one for each pair that has terms.
    singles = [(mode,) for mode in range(mode_count)]
    pairs: list[Modes] = [modes for modes in by_modes if len(modes) == 2]
    monomials: list[Modes] = [(), *singles, *pairs]
    checks.within_limit("array elements", len(monomials) * states**2, "use fewer modes")

    # A matrix over its inverse width is an energy: that of the term across the ground state.
    inverse_widths = np.array([np.sqrt(frequencies[list(modes)]).prod() for modes in monomials])
    rounding = ROUNDING * frequencies.max()
    matrices = np.zeros((len(monomials), states, states), dtype=complex)
    for index, modes in enumerate(monomials):
        scale = scales[list(modes)].prod()
        matrices[index] = _summed(by_modes[modes], states, scale)
        tolerances = rounding * inverse_widths[index] + ROUNDING * np.abs(matrices[index])
        _check_hermitian(matrices[index], tolerances, by_modes[modes], scale)

    labels = spins.labels if spins else None
    if matrices.imag.any():
        inverse_widths = inverse_widths[:, None, None]
        real_form = _real_form(matrices / inverse_widths, rounding, spins, terms)
        matrices = real_form.matrices * inverse_widths
        if real_form.mixed:
            _warn_of_mixing(real_form.mixed)
            labels = labels or _labels_of_mixed(real_form.mixed, states)

    symmetric = (matrices + matrices.mT).real / 2
    return ModelArguments(
        frequencies=frequencies,
        constant=symmetric[0],
        linear=symmetric[1 : mode_count + 1],
        quadratic=symmetric[mode_count + 1 :],
        pairs=pairs,
        labels=labels,
    )


def _summed(terms: list[Term], states: int, scale: float) -> Array:
    matrix = np.zeros((states, states), dtype=complex)
    magnitudes = np.zeros((states, states))
    for term in terms:
        matrix[term.row, term.column] += term.value * scale
        magnitudes[term.row, term.column] += abs(term.value) * scale
    matrix[np.abs(matrix) < CANCELLED * magnitudes] = 0
    return matrix


def _check_hermitian(matrix: Array, tolerances: Array, terms: list[Term], scale: float) -> None:
    unequal = np.abs(matrix - matrix.conj().T) > tolerances
    for term in terms:
        if unequal[term.row, term.column]:
            tolerance = tolerances[term.row, term.column] / scale
            raise _not_hermitian(terms, term.row, term.column, tolerance)


def _not_hermitian(terms: list[Term], row: int, column: int, tolerance: float) -> LineError:
    """An error that blames the lines which keep H[row, column] from being conj(H[column, row])."""
    excess: dict[int, complex] = defaultdict(complex)  # This is each line's part in the difference.
    for term in terms:
        if (term.row, term.column) == (row, column):
            excess[term.line] += term.value
        if (term.row, term.column) == (column, row):
            excess[term.line] -= term.value.conjugate()

    line, *other_lines = _unbalanced_lines(excess, tolerance)
    own_terms = [
        term for term in terms if term.line == line and {term.row, term.column} == {row, column}
    ]
    element = f"{own_terms[0].row + 1}&{own_terms[0].column + 1}"
    mirror = f"{own_terms[0].column + 1}&{own_terms[0].row + 1}"
    if row == column:
        cause = f"the diagonal element {element} has an imaginary part. Make it real."
    elif len(own_terms) == 2:
        cause = (
            f"an imaginary term with S{element} is anti-Hermitian. Write it with Z{element}, and "
            f"its complex conjugate with Z{mirror}."
        )
    elif other_lines:
        cause = (
            f"{element} is not the complex conjugate of its mirror {mirror}. Correct this line or "
            f"line {other_lines[0]}."
        )
    else:
        cause = f"{element} has no equal mirror {mirror}. Add its complex conjugate there."
    return LineError(line, f"the Hamiltonian is not Hermitian: {cause}")


def _unbalanced_lines(excess: dict[int, complex], tolerance: float) -> list[int]:
    """The lines whose excess is not zero, and is not cancelled by that of one other line."""
    unbalanced: list[int] = []
    for line, value in excess.items():
        if abs(value) <= tolerance:
            continue
        partners = [other for other in unbalanced if abs(excess[other] + value) <= tolerance]
        if partners:
            unbalanced.remove(partners[0])
        else:
            unbalanced.append(line)
    # If only many small differences add up to too much, every line has a part in that.
    return unbalanced or list(excess)


def _real_form(
    energies: Array, rounding: float, spins: Spins | None, terms: Sequence[Term]
) -> RealForm:
    if spins is None:
        real_form = find_real_form(energies, rounding)
        remedy = "If it is real in some other basis, write the file in that one."
    else:
        real_form = find_real_form(energies, rounding, spins.basis, spins.labels)
        remedy = "With multiplicity= you get another model, which has no spin-orbit coupling."
    if real_form is None:
        raise LineError(
            min(term.line for term in terms if term.value.imag),
            "the Hamiltonian, whose imaginary terms begin here, stays complex whatever its states' "
            "phases, and however the components of its multiplets are combined. shsim's methods need "
            f"a real one. {remedy}",
        )
    return real_form


def _warn_of_mixing(mixed: list[list[int]]) -> None:
    listed = " and ".join(str(tuple(group)) for group in mixed)
    checks.warn(
        f"To make the file's Hamiltonian real, the degenerate states {listed}, counted from 0, were "
        "replaced by combinations of themselves. Each such group keeps its total population and "
        "shares a label, but state= and the single columns now mean the combinations.",
        UserWarning,
    )


def _labels_of_mixed(mixed: list[list[int]], states: int) -> list[str]:
    """Number the states as usual, but give those that were combined one label, such as "1+3"."""
    labels = [str(state) for state in range(states)]
    for group in mixed:
        for state in group:
            labels[state] = "+".join(map(str, group))
    return labels

"""Read a SHARC LVC.template. See docs/files.md."""

import itertools
import os
import re
from pathlib import Path, PureWindowsPath

import numpy as np
from scipy.linalg import block_diag

from shsim import checks
from shsim.checks import Array
from shsim.readers.blocks import Block, read_numbers, split_blocks
from shsim.readers.elements import State, couples, is_spin_orbit, spin_free_terms, spin_orbit_terms
from shsim.readers.terms import ModelArguments, Spins, Term, assemble, read_lines
from shsim.readers.text import LineError, Lines, reading

RIGID_MOTIONS = 6  # The translations and the rotations come first among the modes.
MULTIPLET_LETTERS = {1: "S", 2: "D", 3: "T", 4: "Q"}
MOST_WARNINGS = 3  # The rest of a template's surprising rows are only counted.


def is_template(lines: Lines) -> bool:
    """A template's second line counts the states of each multiplicity."""
    second_line = next(itertools.islice(lines.values(), 1, None), "")
    return bool(re.fullmatch(r"\d{1,9}(\s+\d{1,9})*", second_line))


def read(
    path: Path, lines: Lines, multiplicity: int | None, modes_file: Path | None
) -> ModelArguments:
    """The model in the lines of a template: all spin components, or the states of one multiplicity."""
    name_line, count_line, *block_lines = lines
    state_counts = _state_counts(lines[count_line])
    blocks = split_blocks((number, lines[number]) for number in block_lines)
    spin_orbit = [block for block in blocks if is_spin_orbit(block) and couples(block)]

    present = [each for each, count in state_counts.items() if count > 0]
    if multiplicity is None and len(present) == 1 and not spin_orbit:
        multiplicity = present[0]
    if multiplicity is None:
        components = {each: each for each in present}
    else:
        if state_counts.get(multiplicity, 0) < 2:
            cause = f"multiplicity {multiplicity} has fewer than two states. Choose another."
            raise LineError(count_line, cause)
        _warn_of_lost_coupling(path, spin_orbit, state_counts, multiplicity)
        components = {multiplicity: 1}
        spin_orbit = []
    states = _states(components, state_counts)

    if modes_file is None:
        modes_file = _find_modes_file(path, name_line, lines[name_line])
    frequencies = _read_frequencies(modes_file)

    surprises: Lines = {}
    terms = spin_free_terms(blocks, state_counts, states, len(frequencies), surprises)
    terms += spin_orbit_terms(spin_orbit, len(states), len(frequencies), surprises)
    _warn_of_surprises(path, surprises)

    terms, vibrations = _without_rigid_motions(terms, frequencies)
    spins = Spins([_label(state) for state in states], _spin_basis(components, state_counts))
    return assemble(terms, len(states), vibrations, np.sqrt(vibrations), spins)


def _state_counts(line: str) -> dict[int, int]:
    """The number of states of each multiplicity."""
    return {multiplicity: int(count) for multiplicity, count in enumerate(line.split(), 1)}


def _states(components: dict[int, int], state_counts: dict[int, int]) -> list[State]:
    """The states in SHARC's order. `components` says how many of each multiplicity's are taken."""
    total = sum(taken * state_counts[multiplicity] for multiplicity, taken in components.items())
    checks.within_limit("states", total, "take one multiplicity, with multiplicity=")
    states = []
    for multiplicity, taken in components.items():
        one_component = [
            State(multiplicity, number) for number in range(state_counts[multiplicity])
        ]
        states += taken * one_component
    return states


def _label(state: State) -> str:
    """Singlets and doublets count from 0, since they include the ground state, and others from 1."""
    letter = MULTIPLET_LETTERS.get(state.multiplicity, f"M{state.multiplicity}_")
    first = 0 if state.multiplicity <= 2 else 1
    return f"{letter}{first + state.number}"


def _spin_basis(components: dict[int, int], state_counts: dict[int, int]) -> Array:
    """The basis in which, for integer spins, spin-orbit coupling is real but for the states' phases."""
    blocks = []
    for multiplicity, taken in components.items():
        blocks.append(np.kron(_differences_and_sums(taken), np.eye(state_counts[multiplicity])))
    return block_diag(*blocks)


def _differences_and_sums(components: int) -> Array:
    """Each row combines M_s with -M_s: as a difference where M_s is negative, and else as a sum."""
    m_s = np.arange(components) - (components - 1) / 2
    opposite = np.eye(components)[::-1]
    rows = opposite + np.diag(np.sign(m_s))
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def _warn_of_lost_coupling(
    path: Path, spin_orbit: list[Block], state_counts: dict[int, int], multiplicity: int
) -> None:
    start = sum(lower * state_counts[lower] for lower in range(1, multiplicity))
    own_components = slice(start, start + multiplicity * state_counts[multiplicity])
    for block in spin_orbit:
        if couples(block, own_components):
            checks.warn(
                f"{path}, line {block.line}: spin-orbit coupling also acts among the states of "
                f"multiplicity {multiplicity}, and is left out. To keep it, pass multiplicity=None.",
                UserWarning,
            )


def _warn_of_surprises(path: Path, surprises: Lines) -> None:
    lines = sorted(surprises)
    for line in lines[:MOST_WARNINGS]:
        checks.warn(f"{path}, line {line}: {surprises[line]}", UserWarning)
    further = lines[MOST_WARNINGS:]
    if further:
        checks.warn(
            f"{path}, line {further[0]}: from here on, {len(further)} more rows are ignored, replaced, "
            "added or counted twice, as in SHARC. Check that they mean what you intend.",
            UserWarning,
        )


def _without_rigid_motions(terms: list[Term], frequencies: list[float]) -> tuple[list[Term], Array]:
    """The terms with their modes counted anew, and the frequencies of those modes."""
    for term in terms:
        if any(frequencies[mode] <= 0 for mode in term.modes):
            raise LineError(
                term.line,
                "this row couples a mode whose frequency is not positive. Remove it, or check the "
                "file of frequencies.",
            )
    # A linear molecule has only five rigid motions, so any mode that has a term is kept.
    coupled = {mode for term in terms for mode in term.modes}
    kept = [
        mode
        for mode, frequency in enumerate(frequencies)
        if frequency > 0 and (mode >= RIGID_MOTIONS or mode in coupled)
    ]
    new_numbers = {mode: number for number, mode in enumerate(kept)}
    renumbered = [
        term._replace(modes=tuple(new_numbers[mode] for mode in term.modes)) for term in terms
    ]
    return renumbered, np.array([frequencies[mode] for mode in kept])


def _find_modes_file(template: Path, line: int, written_path: str) -> Path:
    """The path was often written on another machine, so the template's own folder is tried too."""
    file_name = PureWindowsPath(written_path).name  # This understands both kinds of slash.
    for path in (template.parent / written_path, template.parent / file_name):
        if os.path.isfile(path):
            return path
    remedy = "Put it beside the template, or pass its path as modes_file."
    raise LineError(line, f"the file of frequencies {written_path[:200]!r} is not there. {remedy}")


def _read_frequencies(path: Path) -> list[float]:
    with reading(path):
        for block in split_blocks(read_lines(path).items()):
            if block.title == "frequencies" and block.rows:
                rows = [read_numbers(line, text) for line, text in block.rows.items()]
                return list(itertools.chain.from_iterable(rows))
        raise LineError(1, "the file has no block Frequencies. Give SHARC's V0.txt.")

"""Electronic states coupled to harmonic modes."""

from __future__ import annotations

import os
from collections.abc import Collection
from dataclasses import KW_ONLY, InitVar, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from shsim import checks
from shsim.checks import Array
from shsim.models.continuum import Continuum, recognise, refreshed
from shsim.models.tabulate import symmetric
from shsim.readers import mctdh, sharc
from shsim.readers.terms import read_lines
from shsim.readers.text import reading


class QuadraticTerms(NamedTuple):
    """The sum of q_j q_k times a matrix, over the pairs of modes that have such a term."""

    pairs: Array  # (terms, 2) with j <= k
    matrices: Array  # (terms, states, states)

    @classmethod
    def summed(cls, pairs: Array, matrices: Array) -> QuadraticTerms:
        """Add up the matrices of each pair, in either order, and drop the pairs that are left with none."""
        distinct_pairs, which = np.unique(np.sort(pairs).astype(int), axis=0, return_inverse=True)
        sums = np.zeros((len(distinct_pairs), *matrices.shape[1:]))
        np.add.at(sums, which.ravel(), matrices)
        present = sums.any(axis=(1, 2))
        return cls(distinct_pairs[present], sums[present])

    def in_full(self, modes: int) -> Array:
        """The symmetric array (modes, modes, states, states) that has the same sum."""
        upper = np.zeros((modes, modes, *self.matrices.shape[1:]))
        upper[self.pairs[:, 0], self.pairs[:, 1]] = self.matrices
        return (upper + upper.swapaxes(0, 1)) / 2


class _Quadratic:
    """The field `quadratic`, whose default is None.

    Terms that came with `pairs` could fill a huge array, so they are laid out only if it is asked for.
    """

    def __get__(self, model: VibronicModel | None, _: type) -> Array | None:
        if model is None or not len(model.quadratic_terms.pairs):
            return None
        first, second = model.quadratic_terms.pairs.T
        if (first != second).any():
            return model.quadratic_terms.in_full(model.modes)
        diagonal = np.zeros_like(model.linear)
        diagonal[first] = model.quadratic_terms.matrices
        return diagonal


@dataclass(frozen=True, eq=False, repr=False)
class VibronicModel:
    """A vibronic model: electronic states coupled to harmonic vibrational modes.

    H = sum(p^2 + frequencies^2 q^2) / 2 + constant + sum_j q_j linear[j] + the quadratic terms.

    The coordinates q are mass-weighted, and all quantities are in atomic units. Every matrix is real and
    symmetric, in the basis of the N diabatic states.

    Parameters
    ----------
    frequencies : array_like, (modes,)
        The angular frequency of each mode. All must be positive.
    constant : array_like, (N, N)
        The diabatic Hamiltonian at q = 0.
    linear : array_like, (modes, N, N)
        The linear vibronic couplings. If yours are for a dimensionless mode Q = sqrt(frequency) q,
        multiply its matrix by sqrt(frequency).
    quadratic : array_like or None
        The quadratic couplings. With the shape (modes, modes, N, N) they add sum_jk q_j q_k
        quadratic[j, k], and with the shape (modes, N, N) they add sum_j q_j^2 quadratic[j].
    name : str
        The name in titles and legends.
    labels : sequence of str or None
        A label for each state, such as "S1". The components of a spin multiplet share one. None numbers
        the states from 0.
    continuum : dict or None
        The continuous baths that the modes discretise. Leave it out: `shsim.models.bath` sets it. In a
        copy with other arrays it is updated, or becomes None if they no longer describe a bath.
    pairs : array_like or None
        A sparse form for the quadratic couplings: a list of pairs of modes (j, k). `quadratic` then holds
        one matrix for each pair, which multiplies q_j q_k.

    Examples
    --------
    >>> shsim.VibronicModel([1.0], [[0.5, 0.2], [0.2, -0.5]], [np.diag([0.3, -0.3])])
    <VibronicModel custom: 2 states, 1 modes>
    """

    frequencies: Array
    constant: Array
    linear: Array
    quadratic: Any = _Quadratic()
    _: KW_ONLY
    name: str = "custom"
    labels: Any = None
    continuum: Any = None
    pairs: InitVar[ArrayLike | None] = None

    def __post_init__(self, pairs: ArrayLike | None) -> None:
        fields = vars(
            self
        )  # the class is frozen, so the checked values are put in place through this
        frequencies = checks.numbers("frequencies", self.frequencies)
        modes = checks.count("modes", len(frequencies))
        if frequencies.min() <= 0:
            raise ValueError(
                f"frequencies must be positive, but that of mode {frequencies.argmin()} is "
                f"{frequencies.min():g}. Correct it, or leave the mode out."
            )
        checks.scale("the lowest of the frequencies", frequencies.min())
        checks.scale("the highest of the frequencies", frequencies.max())
        states = count_states("constant", self.constant)
        fields["labels"] = _checked_labels(self.labels, states)
        fields["frequencies"] = frequencies
        fields["constant"] = as_matrices("constant", self.constant, [()], states)
        fields["linear"] = as_matrices("linear", self.linear, [(modes,)], states)
        if pairs is not None:
            matrices = fields.pop("quadratic")
            fields["quadratic_terms"] = _listed_terms(pairs, matrices, modes, states)
        elif self.quadratic is not None:
            shapes: list[tuple[int, ...]] = [(modes,), (modes, modes)]
            fields["quadratic"] = as_matrices("quadratic", self.quadratic, shapes, states)

        if self.continuum and not len(self.quadratic_terms.pairs):
            fields["continuum"] = refreshed(self.continuum, self.frequencies, self.linear)
        else:
            fields["continuum"] = None

    @classmethod
    @checks.keywords
    def from_file(
        cls,
        path: str | os.PathLike[str],
        multiplicity: int | None = None,
        *,
        modes_file: str | os.PathLike[str] | None = None,
        leave_out: str | Collection[str] = (),
    ) -> Self:
        """Read an MCTDH or Quantics operator file, or a SHARC LVC.template. See docs/files.md.

        Parameters
        ----------
        path : path
            The file. Its format is recognised from its content.
        multiplicity : int or None
            The spin multiplicity of the states to take from a SHARC template: 1 for the singlets. That
            leaves out all spin-orbit coupling. None takes every spin component, with spin-orbit coupling.
        modes_file : path or None
            SHARC's file of frequencies (V0.txt), if it is neither at the path in the template's first
            line nor in the template's folder.
        leave_out : {"anharmonic", "operators"} or a list of them
            The kinds of term in an operator file to drop, which are otherwise refused. "operators"
            includes dissipation and absorbing potentials.

        Returns
        -------
        VibronicModel
            In atomic units, and named after the file.

        Examples
        --------
        >>> terms = ["modes | el | v", "0.01 |2 KE", "0.005 |2 q^2", "0.002 |1 S1&2 |2 q"]
        >>> with open("small.op", "w") as file:
        ...     print("HAMILTONIAN-SECTION", *terms, "end-hamiltonian-section", sep="\\n", file=file)
        >>> shsim.VibronicModel.from_file("small.op").frequencies
        array([0.01])
        """
        if not isinstance(path, str | os.PathLike):
            raise ValueError(f"path must be the name of a file, not {path!r:.60}.")
        file = Path(path).expanduser()
        left_out = _checked_kinds(leave_out)
        if multiplicity is not None:
            multiplicity = checks.count("multiplicity", multiplicity)
        modes_path = None if modes_file is None else Path(modes_file).expanduser()
        with reading(file):
            lines = read_lines(file)
            if sharc.is_template(lines):
                return cls(**sharc.read(file, lines, multiplicity, modes_path), name=file.stem)
            if not any("-section" in line.lower() for line in lines.values()):
                raise ValueError(
                    f"{file} is neither an MCTDH operator file, which has a HAMILTONIAN-SECTION, nor a "
                    "SHARC LVC.template, whose line 2 counts the states. "
                    "For a scan along one coordinate, use Model.from_table."
                )
            if multiplicity is not None or modes_file is not None:
                raise ValueError(
                    f"{file} is not a SHARC template: leave out multiplicity and modes_file."
                )
            return cls(**mctdh.read(lines, left_out), name=file.stem)

    def __repr__(self) -> str:
        return f"<VibronicModel {self.name}: {self.states} states, {self.modes} modes>"

    @property
    def states(self) -> int:
        """The number of electronic states."""
        return len(self.constant)

    @property
    def modes(self) -> int:
        """The number of vibrational modes."""
        return len(self.frequencies)

    @property
    def baths(self) -> Continuum | None:
        """The continuous baths that the modes discretise, or None."""
        if self.continuum is None:
            return None
        return recognise(self.continuum, self.frequencies, self.linear)

    @cached_property
    def quadratic_terms(self) -> QuadraticTerms:
        quadratic = self.quadratic
        if quadratic is None:
            quadratic = np.zeros((0, self.states, self.states))
        places = np.argwhere(quadratic.any(axis=(-2, -1)))  # rows of (j, k), or of (j,) for (j, j)
        return QuadraticTerms.summed(places[:, [0, -1]], quadratic[tuple(places.T)])

    def hamiltonian(self, q: ArrayLike) -> Array:
        """The diabatic potential matrix at the mass-weighted coordinates q, with the harmonic part."""
        positions = np.asarray(q, dtype=float)
        products = positions[..., self.quadratic_terms.pairs].prod(axis=-1)
        linear = np.tensordot(positions, self.linear, 1)
        quadratic = np.tensordot(products, self.quadratic_terms.matrices, 1)
        harmonic = np.sum((self.frequencies * positions) ** 2, axis=-1) / 2
        return (
            self.constant + (linear + quadratic) + harmonic[..., None, None] * np.eye(self.states)
        )


def count_states(name: str, matrix: ArrayLike) -> int:
    """The number of states that a model's first matrix calls for. `as_matrices` checks its shape."""
    rows = checks.array(name, matrix).shape[:1]
    states = max([2, *rows])
    checks.within_limit("states", states, "keep only the states that the energy can reach")
    return states


def as_matrices(name: str, value: ArrayLike, leading: list[tuple[int, ...]], states: int) -> Array:
    """Real symmetric matrices, in an array whose first axes have one of the `leading` shapes."""
    checks.within_limit("array elements", getattr(value, "size", 0), f"make {name} diagonal")
    matrices = checks.not_huge(name, checks.array(name, value), checks.LARGEST_ELEMENT)
    shapes = [(*shape, states, states) for shape in leading]
    if matrices.shape not in shapes:
        raise ValueError(
            f"{name} must have the shape {' or '.join(map(str, shapes))}, not {matrices.shape}: "
            "any modes or baths come first, and then square matrices of one size, with two states or more."
        )

    def where(flat_index: int) -> str:
        place = [int(index) for index in np.unravel_index(flat_index, matrices.shape[:-2])]
        return f" at {place}" if place else ""

    flat = symmetric(name, matrices.reshape(-1, states, states), where)
    return checks.array(name, flat.reshape(matrices.shape))


def _checked_labels(labels: Collection[str] | None, states: int) -> tuple[str, ...]:
    names = range(states) if labels is None else checks.items(labels)
    if len(names) != states:
        raise ValueError(f"labels must name each of the {states} states, not {len(names)}.")
    return tuple(str(name) for name in names)


def _listed_terms(pairs: ArrayLike, matrices: ArrayLike, modes: int, states: int) -> QuadraticTerms:
    listed = np.asarray(pairs)
    if not np.isin(listed, range(modes)).all() or listed.size != 2 * len(listed):
        raise ValueError(f"pairs must list pairs (j, k) of modes, from 0 to {modes - 1}.")
    stacked = np.reshape(matrices, (-1, states, states))
    checked = as_matrices("quadratic", stacked, [(len(listed),)], states)
    return QuadraticTerms.summed(listed.reshape(-1, 2), checked)


def _checked_kinds(leave_out: str | Collection[str]) -> list[str]:
    kinds = checks.items(leave_out)
    if not isinstance(kinds, Collection):
        kinds = [kinds]
    return [checks.choice("kind in leave_out", kind, mctdh.LEAVE_OUT) for kind in kinds]

"""Electronic states coupled to harmonic modes, and pyrazine as such a model."""

import os
from collections.abc import Collection
from dataclasses import KW_ONLY, InitVar, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from shsim import checks, units
from shsim.checks import Array
from shsim.models.tabulate import symmetric
from shsim.readers import mctdh, sharc
from shsim.readers.terms import read_lines
from shsim.readers.text import reading


class _Quadratic:
    """None by default. Terms that came with `pairs` are laid out in full only if they are asked for."""

    def __get__(self, model: Any, _: type) -> Array | None:
        if model is None or not len(model.quadratic_terms[0]):
            return None
        (pairs, matrices), count = model.quadratic_terms, len(model.frequencies)
        crossed = bool(np.ptp(pairs, axis=1).any())
        full = np.zeros((count,) * (1 + crossed) + model.constant.shape)
        full[*pairs.T[: 1 + crossed]] = matrices
        return (full + full.swapaxes(0, 1)) / 2 if crossed else full


@dataclass(frozen=True, eq=False, repr=False)
class VibronicModel:
    """Electronic states coupled to harmonic modes of unit mass, in atomic units.

    H = sum(p^2 + frequencies^2 q^2) / 2 + constant + sum_j q_j linear[j] + the quadratic terms.

    Parameters
    ----------
    frequencies : array_like, (modes,)
        All positive.
    constant : array_like, (N, N)
        The diabatic matrix at q = 0. Every matrix is real and symmetric.
    linear : array_like, (modes, N, N)
        For a dimensionless mode Q = sqrt(frequency) q, multiply its matrix by sqrt(frequency).
    quadratic : array_like or None
        Of the shape (modes, modes, N, N) it adds sum_jk q_j q_k quadratic[j, k], and of the shape
        (modes, N, N) it adds sum_j q_j^2 quadratic[j].
    name : str
        For titles and legends.
    labels : sequence of str or None
        One for each state, such as "S1". The components of a multiplet share one. None numbers them.
    continuum : dict or None
        The baths that the modes stand for. `shsim.models.bath` sets it.
    pairs : array_like or None
        For few quadratic terms among many modes: `quadratic` then has one matrix for each (j, k) here.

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
    pairs: InitVar[Any] = None

    def __post_init__(self, pairs: Any) -> None:
        frequencies = checks.numbers("frequencies", self.frequencies)
        n = checks.count("modes", len(frequencies))
        if frequencies.min() <= 0:
            raise ValueError(f"frequencies must be positive, unlike mode {frequencies.argmin()}'s.")
        states = max([2, *checks.array("constant", self.constant).shape[:1]])
        checks.within_limit("states", states, "keep only the states that the energy can reach")
        labels = range(states) if self.labels is None else checks.items(self.labels)
        if len(labels) != states:
            raise ValueError(f"labels must name each of the {states} states, not {len(labels)}.")
        vars(self).update(
            labels=tuple(map(str, labels)),
            frequencies=frequencies,
            constant=as_matrices("constant", self.constant, [()], states),
            linear=as_matrices("linear", self.linear, [(n,)], states),
        )
        norm = np.linalg.norm(self.linear.T / frequencies)
        if self.continuum and not np.isclose(norm, self.continuum["norm"], atol=0):
            vars(self)["continuum"] = (
                None  # the modes have been changed, and no longer stand for it
            )
        if pairs is not None:
            if not np.isin(pairs, range(n)).all() or np.size(pairs) != 2 * len(pairs):
                raise ValueError(f"pairs must list pairs (j, k) of modes, from 0 to {n - 1}.")
            given = np.reshape(vars(self).pop("quadratic"), (-1, states, states))
            matrices = as_matrices("quadratic", given, [(len(pairs),)], states)
            vars(self)["quadratic_terms"] = _merged(np.reshape(pairs, (-1, 2)), matrices)
        elif self.quadratic is not None:
            matrices = as_matrices("quadratic", self.quadratic, [(n,), (n, n)], states)
            vars(self)["quadratic"] = matrices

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
            The kind of file is told from its content.
        multiplicity : int or None
            Which states of a template to take, 1 being the singlets. Naming one leaves out all
            spin-orbit coupling. None takes every spin component, with that coupling.
        modes_file : path or None
            A template's file of frequencies, if it is neither where line 1 says nor beside the template.
        leave_out : {"anharmonic", "operators"} or a list of them
            The kinds of term in an operator file to drop, which are otherwise refused.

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
        file, kinds = Path(path).expanduser(), checks.items(leave_out)
        kinds = kinds if isinstance(kinds, Collection) else [kinds]
        kinds = [checks.choice("kind in leave_out", kind, mctdh.LEAVE_OUT) for kind in kinds]
        multiplicity = None if multiplicity is None else checks.count("multiplicity", multiplicity)
        with reading(file):
            if sharc.is_template(lines := read_lines(file)):
                frequencies = None if modes_file is None else Path(modes_file).expanduser()
                return cls(**sharc.read(file, lines, multiplicity, frequencies), name=file.stem)
            if not any("-section" in line.lower() for line in lines.values()):
                raise ValueError(
                    f"{file} is neither an MCTDH operator file, which has a HAMILTONIAN-SECTION, nor a "
                    "SHARC LVC.template, whose line 2 counts the states. A scan goes to Model.from_table."
                )
            if multiplicity is not None or modes_file is not None:
                raise ValueError(f"{file} is no template: leave out multiplicity and modes_file.")
            return cls(**mctdh.read(lines, kinds), name=file.stem)

    def __repr__(self) -> str:
        return f"<VibronicModel {self.name}: {self.states} states, {len(self.frequencies)} modes>"

    @property
    def states(self) -> int:
        return len(self.constant)

    @cached_property
    def quadratic_terms(self) -> tuple[Array, Array]:
        """The mode pairs j <= k, (terms, 2), that have a quadratic coupling, and its matrices."""
        quadratic = self.linear[:0] if self.quadratic is None else self.quadratic
        where = np.argwhere(quadratic.any(axis=(-2, -1)))
        return _merged(where[:, [0, -1]], quadratic[*where.T])

    def hamiltonian(self, q: Any) -> Array:
        """The diabatic potential matrix at the mass-weighted coordinates q, with the harmonic part."""
        q = np.asarray(q, dtype=float)
        pairs, matrices = self.quadratic_terms
        products = q[..., pairs].prod(axis=-1)
        coupling = np.tensordot(q, self.linear, 1) + np.tensordot(products, matrices, 1)
        well = np.sum((self.frequencies * q) ** 2, axis=-1)[..., None, None] / 2
        return self.constant + coupling + well * np.eye(self.states)


def _merged(pairs: Array, matrices: Array) -> tuple[Array, Array]:
    pairs, same = np.unique(np.sort(pairs).astype(int), axis=0, return_inverse=True)
    sums = np.zeros((len(pairs), *matrices.shape[1:]))
    np.add.at(sums, same.ravel(), matrices)
    return pairs[sums.any(axis=(1, 2))], sums[sums.any(axis=(1, 2))]


def as_matrices(name: str, value: Any, leading: list[tuple[int, ...]], states: int) -> Array:
    checks.within_limit("array elements", getattr(value, "size", 0), f"make {name} diagonal")
    matrices, shapes = checks.array(name, value), [(*shape, states, states) for shape in leading]
    if matrices.shape not in shapes:
        raise ValueError(
            f"{name} must have the shape {' or '.join(map(str, shapes))}, not {matrices.shape}: "
            "any modes or baths come first, and then square matrices of one size, with two states or more."
        )

    def where(k: int) -> str:
        place = list(map(int, np.unravel_index(k, matrices.shape[:-2])))
        return f" at {place}" if place else ""

    flat = symmetric(name, matrices.reshape(-1, states, states), where)
    return checks.array(name, flat.reshape(matrices.shape))


def pyrazine() -> VibronicModel:
    """Make pyrazine's S1 (state 0) and S2 (state 1) with the modes 10a, 6a, 1 and 9a.

    The parameters are those of A. Raab, G. A. Worth, H.-D. Meyer and L. S. Cederbaum, J. Chem. Phys.
    110, 936 (1999).

    Returns
    -------
    VibronicModel

    Examples
    --------
    >>> shsim.models.pyrazine()
    <VibronicModel pyrazine: 2 states, 4 modes>
    """
    # They are in eV, for dimensionless modes.
    frequencies = np.array([0.1139, 0.0739, 0.1258, 0.1525]) * units.EV
    linear, quadratic = np.zeros((4, 2, 2)), np.zeros((4, 4, 2, 2))
    linear[1:, 0, 0] = 0.09806, 0.05033, 0.14521
    linear[1:, 1, 1] = -0.13545, 0.17100, 0.03746
    linear[0, 0, 1] = linear[0, 1, 0] = 0.20804
    quadratic[[1, 2, 1], [2, 3, 3], 0, 0] = 0.00108, -0.00474, 0.00204
    quadratic[[1, 2, 1], [2, 3, 3], 1, 1] = -0.00298, -0.00155, 0.00189
    quadratic[0, 1:, 0, 1] = quadratic[0, 1:, 1, 0] = 0.01000, 0.00553, 0.00126
    quadratic = quadratic + quadratic.swapaxes(0, 1)
    quadratic[0, 0] = -0.01159 * np.eye(2)
    scale = np.sqrt(frequencies)[:, None, None]  # a dimensionless mode is sqrt(w) q
    constant = np.diag([-0.423, 0.423]) * units.EV
    linear, quadratic = linear * scale * units.EV, quadratic * scale * scale[:, None] * units.EV
    return VibronicModel(frequencies, constant, linear, quadratic, name="pyrazine")

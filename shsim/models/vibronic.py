"""Electronic states coupled to harmonic modes, and the built-in models of that kind."""

import math
import os
from collections.abc import Callable, Collection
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
    pairs: InitVar[Any] = None

    def __post_init__(self, pairs: Any) -> None:
        frequencies = checks.numbers("frequencies", self.frequencies)
        n = checks.count("modes", len(frequencies))
        if frequencies.min() <= 0:
            raise ValueError(f"frequencies must be positive, unlike mode {frequencies.argmin()}'s.")
        states = max([2, *checks.array("constant", self.constant).shape[:1]])
        checks.within_limit("states", states, "keep only the states that the energy can reach")
        vars(self).update(
            frequencies=frequencies,
            constant=_matrices("constant", self.constant, [()], states),
            linear=_matrices("linear", self.linear, [(n,)], states),
        )
        if pairs is not None:
            if not np.isin(pairs, range(n)).all() or np.size(pairs) != 2 * len(pairs):
                raise ValueError(f"pairs must list pairs (j, k) of modes, from 0 to {n - 1}.")
            given = np.reshape(vars(self).pop("quadratic"), (-1, states, states))
            matrices = _matrices("quadratic", given, [(len(pairs),)], states)
            vars(self)["quadratic_terms"] = _merged(np.reshape(pairs, (-1, 2)), matrices)
        elif self.quadratic is not None:
            vars(self)["quadratic"] = _matrices("quadratic", self.quadratic, [(n,), (n, n)], states)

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
            spin-orbit coupling.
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


def _matrices(name: str, value: Any, leading: list[tuple[int, ...]], states: int) -> Array:
    checks.within_limit("array elements", getattr(value, "size", 0), f"make {name} diagonal")
    matrices, shapes = checks.array(name, value), [(*shape, states, states) for shape in leading]
    if matrices.shape not in shapes:
        raise ValueError(
            f"{name} must have the shape {' or '.join(map(str, shapes))}, not {matrices.shape}: "
            "the modes come first, and then a square matrix of two states or more, as large as constant."
        )

    def where(k: int) -> str:
        place = list(map(int, np.unravel_index(k, matrices.shape[:-2])))
        return f" at {place}" if place else ""

    flat = symmetric(name, matrices.reshape(-1, states, states), where)
    return checks.array(name, flat.reshape(matrices.shape))


def _each(function: Callable[[float], float], values: Array) -> Array:
    """The last bit of NumPy's own log and tan depends on the processor, and chaos amplifies it."""
    return np.array([function(value) for value in values])


@checks.keywords
def spin_boson(
    modes: int = 100,
    spectrum: str = "ohmic",
    *,
    bias: float = 0.5,
    tunnelling: float = 0.5,
    cutoff: float = 1.0,
    strength: float = 0.5,
) -> VibronicModel:
    """Make the spin-boson model, (bias + sum c_j q_j) sigma_z + tunnelling sigma_x.

    Marcus's reorganisation energy is 2 sum (c / w)^2: about 2 strength cutoff for an Ohmic bath, and
    4 strength for Debye's.

    Parameters
    ----------
    modes : int
        Mode j, from 1, has s = j / (modes + 1).
    spectrum : {"ohmic", "debye"}
        "ohmic" has w = -cutoff ln(1 - s) and c = w sqrt(strength cutoff / (modes + 1)).
        "debye" has w = cutoff tan(pi (1 - s) / 2) and c = w sqrt(2 strength / (modes + 1)).
    bias, tunnelling, cutoff, strength : float
        As above. The strength is Kondo's alpha, or for "debye" lambda.

    Returns
    -------
    VibronicModel

    Examples
    --------
    >>> shsim.models.spin_boson(40, "debye", strength=0.1)
    <VibronicModel spin_boson: 2 states, 40 modes>
    """
    modes, cutoff = checks.count("modes", modes), checks.positive("cutoff", cutoff)
    strength = checks.positive("strength", strength, zero=True)
    rest = 1 - np.arange(1, modes + 1) / (modes + 1)
    if checks.choice("spectrum", spectrum, ("ohmic", "debye")) == "ohmic":
        frequencies, weight = -cutoff * _each(math.log, rest), strength * cutoff
    else:
        frequencies, weight = cutoff * _each(math.tan, np.pi / 2 * rest), 2 * strength
    bias, tunnelling = checks.number("bias", bias), checks.number("tunnelling", tunnelling)
    constant = np.array([[bias, tunnelling], [tunnelling, -bias]])
    linear = np.multiply.outer(frequencies * np.sqrt(weight / (modes + 1)), np.diag([1, -1]))
    return VibronicModel(frequencies, constant, linear, name="spin_boson")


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


@checks.keywords
def fmo(
    modes: int = 60,
    *,
    reorganisation: float = 35 * units.WAVENUMBER,
    cutoff: float = 1 / (50 * units.FEMTOSECOND),
) -> VibronicModel:
    """Make the seven sites of the Fenna-Matthews-Olson complex, each with its own Debye bath.

    The Hamiltonian is that of J. Adolphs and T. Renger, Biophys. J. 91, 2778 (2006).

    Parameters
    ----------
    modes : int
        In each bath. Mode j, from 1, has w = cutoff tan(pi (j - 1/2) / 2 modes).
    reorganisation : float
        Each bath's sum of c^2 / 2 w^2. The default is 35 wavenumbers.
    cutoff : float
        The default is 1 / (50 fs).

    Returns
    -------
    VibronicModel

    Examples
    --------
    >>> shsim.models.fmo(30)
    <VibronicModel fmo: 7 states, 210 modes>
    """
    upper: Any = [
        [12410, -87.7, 5.5, -5.9, 6.7, -13.7, -9.9],
        [0, 12530, 30.8, 8.2, 0.7, 11.8, 4.3],
        [0, 0, 12210, -53.5, -2.2, -9.6, 6.0],
        [0, 0, 0, 12320, -70.7, -17.0, -63.3],
        [0, 0, 0, 0, 12480, 81.1, -1.3],
        [0, 0, 0, 0, 0, 12630, 39.7],
        [0, 0, 0, 0, 0, 0, 12440],
    ]
    modes = checks.count("modes", modes)
    checks.within_limit("modes", 7 * modes, "ask for fewer modes on each site")
    angles = np.pi / 2 * (np.arange(modes) + 0.5) / modes
    bath = checks.positive("cutoff", cutoff) * _each(math.tan, angles)
    reorganisation = checks.positive("reorganisation", reorganisation, zero=True)
    couplings = bath * np.sqrt(2 * reorganisation / modes)
    linear = np.einsum("j,sm,sn->sjmn", couplings, np.eye(7), np.eye(7)).reshape(-1, 7, 7)
    constant = (upper + np.triu(upper, 1).T) * units.WAVENUMBER
    return VibronicModel(np.tile(bath, 7), constant, linear, name="fmo")


VIBRONIC: dict[str, Any] = {model.__name__: model for model in (spin_boson, pyrazine, fmo)}

"""Two electronic states coupled to harmonic modes, and the built-in models of that kind."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from shsim import checks, units
from shsim.checks import Array
from shsim.models.tabulate import symmetric


@dataclass(frozen=True, eq=False, repr=False)
class VibronicModel:
    """H = sum(p^2 + frequencies^2 q^2) / 2 + constant + sum_j q_j linear[j] + quadratic terms.

    Masses are 1. `constant` is a symmetric 2 x 2 matrix, and `linear` has one for each mode.
    `quadratic` adds sum_jk q_j q_k quadratic[j, k] if its shape is (modes, modes, 2, 2), and
    sum_j q_j^2 quadratic[j] if it is (modes, 2, 2).
    """

    frequencies: Array
    constant: Array
    linear: Array
    quadratic: Array | None = None
    _: KW_ONLY
    name: str = "custom"

    def __post_init__(self) -> None:
        frequencies = checks.numbers("frequencies", self.frequencies)
        n = checks.count("modes", len(frequencies))
        if frequencies.min() <= 0:
            raise ValueError(
                f"frequencies must be positive, but mode {frequencies.argmin()}'s is not."
            )
        vars(self).update(
            frequencies=frequencies,
            constant=_matrices("constant", self.constant, [()]),
            linear=_matrices("linear", self.linear, [(n,)]),
        )
        if self.quadratic is not None:
            vars(self)["quadratic"] = _matrices("quadratic", self.quadratic, [(n,), (n, n)])

    def __repr__(self) -> str:
        return f"<VibronicModel {self.name}: {len(self.frequencies)} modes>"

    @property
    def quadratic_terms(self) -> tuple[Array, Array]:
        """The mode pairs (terms, 2) that have a quadratic coupling, and its matrices (terms, 2, 2)."""
        quadratic = np.zeros((0, 2, 2)) if self.quadratic is None else self.quadratic
        where = np.argwhere(quadratic.any(axis=(-2, -1)))
        return np.ascontiguousarray(where[:, [0, -1]]), quadratic[*where.T]

    def hamiltonian(self, q: Any) -> Array:
        """The diabatic potential matrix at the coordinates q, the harmonic part included."""
        q = np.asarray(q, dtype=float)
        pairs, matrices = self.quadratic_terms
        coupling = np.tensordot(q, self.linear, 1) + np.tensordot(
            q[pairs].prod(axis=1), matrices, 1
        )
        return self.constant + coupling + np.eye(2) * np.sum((self.frequencies * q) ** 2) / 2


def _matrices(name: str, value: Any, leading: list[tuple[int, ...]]) -> Array:
    checks.within_limit("array elements", getattr(value, "size", 0), f"make {name} diagonal")
    matrices, shapes = checks.array(name, value), [(*shape, 2, 2) for shape in leading]
    if matrices.shape not in shapes:
        raise ValueError(
            f"{name} must have the shape {' or '.join(map(str, shapes))}, not {matrices.shape}: "
            "there are two states, and the modes come first."
        )

    def where(k: int) -> str:
        return f" at {list(map(int, np.unravel_index(k, matrices.shape[:-2])))}" * (
            matrices.ndim > 2
        )

    return checks.array(
        name, symmetric(name, matrices.reshape(-1, 2, 2), where).reshape(matrices.shape)
    )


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
    """(bias + sum c_j q_j) sigma_z + tunnelling sigma_x, with s = j / (modes + 1) for j from 1.

    "ohmic": w = -cutoff ln(1 - s), c = w sqrt(strength cutoff / (modes + 1)); strength is alpha.
    "debye": w = cutoff tan(pi (1 - s) / 2), c = w sqrt(2 strength / (modes + 1)); it is lambda.
    Marcus's reorganisation energy is 2 sum (c / w)^2: about 2 alpha cutoff, or 4 lambda.
    """
    modes, cutoff = checks.count("modes", modes), checks.positive("cutoff", cutoff)
    strength, rest = (
        checks.positive("strength", strength, zero=True),
        1 - np.arange(1, modes + 1) / (modes + 1),
    )
    if checks.choice("spectrum", spectrum, ("ohmic", "debye")) == "ohmic":
        frequencies, weight = -cutoff * np.log(rest), strength * cutoff
    else:
        frequencies, weight = cutoff * np.tan(np.pi / 2 * rest), 2 * strength
    bias, tunnelling = checks.number("bias", bias), checks.number("tunnelling", tunnelling)
    constant = np.array([[bias, tunnelling], [tunnelling, -bias]])
    linear = np.multiply.outer(frequencies * np.sqrt(weight / (modes + 1)), np.diag([1, -1]))
    return VibronicModel(frequencies, constant, linear, name="spin_boson")


def pyrazine() -> VibronicModel:
    """Pyrazine's S1 (state 0) and S2 (state 1) with the modes 10a, 6a, 1 and 9a, in atomic units.

    The parameters, in eV for dimensionless modes, are those of A. Raab, G. A. Worth, H.-D. Meyer
    and L. S. Cederbaum, J. Chem. Phys. 110, 936 (1999).
    """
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
    return VibronicModel(
        frequencies,
        np.diag([-0.423, 0.423]) * units.EV,
        linear * scale * units.EV,
        quadratic * scale * scale[:, None] * units.EV,
        name="pyrazine",
    )


VIBRONIC: dict[str, Callable[[], VibronicModel]] = {"spin_boson": spin_boson, "pyrazine": pyrazine}

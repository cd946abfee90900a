"""Exact quantum dynamics. The solvers are in `shsim.quantum`."""

from dataclasses import dataclass, fields

from shsim import checks
from shsim.methods.base import Method, option


def _points(name: str, value: object) -> int | None:
    return None if value is None else checks.count("grid points", value)


def _padding(name: str, value: object) -> float:
    padding = checks.positive(name, value)
    if not 0.01 <= padding <= 1000:
        raise ValueError(
            f"padding multiplies the absorbers' length, and must lie between 0.01 and 1000, not {value!r}."
        )
    return padding


def _tolerance(name: str, value: object) -> float:
    tolerance = checks.positive(name, value)
    if not 1e-5 <= tolerance <= 0.2:
        raise ValueError(
            f"tolerance is the error of a population, and must lie between 1e-05 and 0.2, not {value!r}."
        )
    return tolerance


@dataclass(frozen=True)
class Exact(Method):
    """Numerically exact quantum dynamics, "exact".

    `relax` chooses a solver by itself: a grid, the hierarchical equations of motion (HEOM), an oscillator
    basis or a matrix product state. It refines that solver's convergence parameters, and reports an
    estimated error beside each number. docs/numerics.md describes the solvers.

    Parameters
    ----------
    solver : {"stationary", "split-operator"}
        For `scatter`. "stationary" solves the time-independent Schroedinger equation, and averages over
        the wave packet's momenta. "split-operator" propagates the wave packet in time, as `trace` and
        `relax` always do in one dimension.
    points : int or None
        The number of grid points in one dimension. None chooses a converged grid. A grid that is too
        coarse is refused.
    padding : float
        A factor on the length of the absorbing boundaries of the split-operator grid.
    tolerance : float
        For `relax`: the error of a population to aim for. For another observable it is a relative error,
        measured against the observable's initial spread plus the distance that its mean moves.
    effort : float
        For `relax`: a factor on the computational cost that is allowed. 1 allows a few minutes.
    bath : {"auto", "continuum", "modes"}
        For `relax` on a model from `models.bath`: whether to solve its continuous spectral density, or
        the discrete modes that trajectories feel. "auto" takes the continuum, unless the modes are
        displaced, or are at most 12 at zero temperature. `Relaxation.bath` records the choice.

    Examples
    --------
    >>> run = shsim.relax("pyrazine", 400, shsim.Exact(tolerance=0.03), state=1, initial="wigner")
    >>> bool(run.diabatic_error.max() < 0.03)
    True
    """

    name = "exact"
    solver: str = option("stationary", checks.choice, ("stationary", "split-operator"))
    points: int | None = option(None, _points)
    padding: float = option(1.0, _padding)
    tolerance: float = option(0.01, _tolerance)
    effort: float = option(1.0, checks.positive)
    bath: str = option("auto", checks.choice, ("auto", "continuum", "modes"))

    def refuse_options(self, names: tuple[str, ...], problem: str) -> None:
        """Raise an error if any of these options is set, since the `problem` would ignore it."""
        for field in fields(self):
            if field.name in names and getattr(self, field.name) != field.default:
                raise ValueError(
                    f"The option {field.name!r} of Exact does not apply to {problem}: leave it out."
                )

"""Exact quantum dynamics. The solvers are in `shsim.quantum`."""

from dataclasses import dataclass, fields

from shsim import checks
from shsim.methods.base import Method, option


def _points(name: str, value: object) -> int | None:
    return None if value is None else checks.count("grid points", value)


def _tolerance(name: str, value: object) -> float:
    tolerance = checks.positive(name, value)
    if not 1e-5 <= tolerance <= 0.2:
        raise ValueError(
            f"tolerance is the error of a population, and must lie between 1e-05 and 0.2, not {value!r}."
        )
    return tolerance


@dataclass(frozen=True)
class Exact(Method):
    """Exact quantum dynamics, "exact".

    `relax` chooses among its solvers by itself, and states their error beside each number.

    Parameters
    ----------
    solver : {"stationary", "split-operator"}
        In `scatter`, the first averages plane waves over the packet, and the second propagates it.
        `relax` on a one-dimensional model always propagates it.
    points : int or None
        The size of a one-dimensional grid. None picks a converged one; one that is too coarse is refused.
    padding : float
        Scales the absorbing ends of the split-operator box.
    tolerance : float
        In `relax`, the error of a population to aim for. For another observable it is a share of
        that observable's spread at the start, plus the distance that it moves.
    effort : float
        In `relax`, scales the work that may be spent on that aim. 1 is a few minutes.

    Examples
    --------
    >>> run = shsim.relax("pyrazine", 400, shsim.Exact(tolerance=0.03), state=1, initial="wigner")
    >>> bool(run.diabatic_error.max() < 0.03)
    True
    """

    name = "exact"
    solver: str = option("stationary", checks.choice, ("stationary", "split-operator"))
    points: int | None = option(None, _points)
    padding: float = option(1.0, checks.positive)
    tolerance: float = option(0.01, _tolerance)
    effort: float = option(1.0, checks.positive)

    def refuse_options(self, names: tuple[str, ...], problem: str) -> None:
        """Raise an error if any of these options is set, since the `problem` would ignore it."""
        for field in fields(self):
            if field.name in names and getattr(self, field.name) != field.default:
                raise ValueError(
                    f"The option {field.name!r} of Exact does not apply to {problem}: leave it out."
                )

"""Exact quantum dynamics. The solvers are in `shsim.quantum`."""

from dataclasses import dataclass
from typing import Any

from shsim import checks
from shsim.methods.base import Method, option


def _points(name: str, value: Any) -> int | None:
    return None if value is None else checks.count("grid points", value)


@dataclass(frozen=True)
class Exact(Method):
    """Exact quantum dynamics, "exact".

    `relax` on a one-dimensional model always propagates the packet, with these points and padding.

    Parameters
    ----------
    solver : {"stationary", "split-operator"}
        In `scatter`, the first averages plane waves over the packet, and the second propagates it.
    points : int or None
        The size of the grid. None picks a converged one; one that is too coarse is refused.
    padding : float
        Scales the absorbing ends of the split-operator box.
    """

    name = "exact"
    solver: str = option("stationary", checks.choice, ("stationary", "split-operator"))
    points: int | None = option(None, _points)
    padding: float = option(1.0, checks.positive)

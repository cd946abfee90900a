"""Exact quantum dynamics. The solvers are in `shsim.quantum`."""

from dataclasses import dataclass
from typing import Any

from shsim import checks
from shsim.methods.base import Method, option


def _points(name: str, value: Any) -> int | None:
    return None if value is None else checks.count("grid points", value)


@dataclass(frozen=True)
class Exact(Method):
    """The exact result. The options choose between two solvers for `scatter`, and tune them.

    `relax` on a one-dimensional model always propagates the packet, with these `points` and `padding`.

    solver: "stationary" averages plane waves over the packet; "split-operator" propagates it.
    points: the size of the grid. None picks a converged one; one that is too coarse is refused.
    padding: scales the absorbing ends of the split-operator box.
    """

    name = "exact"
    solver: str = option("stationary", checks.choice, ("stationary", "split-operator"))
    points: int | None = option(None, _points)
    padding: float = option(1.0, checks.positive)

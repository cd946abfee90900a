"""A one-dimensional scattering problem."""

import os
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from shsim import checks
from shsim.checks import Array
from shsim.models.adiabats import Adiabats, diagonalise, pairs
from shsim.models.scan import read_scan
from shsim.models.tabulate import Hamiltonian, tabulate


class Model:
    """Diabatic surfaces on a line, in atomic units.

    `hamiltonian(x)` is a plain Python function that returns a real symmetric matrix. It is sampled
    once, between the `bounds`; beyond them the surfaces are taken to be flat and uncoupled. A run
    is refused where that would bias it, unless `flat_outside` says that it is what you mean.
    """

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        mass: float = 2000,
        bounds: tuple[float, float] = (-12, 12),
        *,
        name: str = "custom",
        flat_outside: bool = False,
    ) -> None:
        if not callable(hamiltonian):
            raise ValueError(
                f"hamiltonian must be a function of x, not {hamiltonian!r:.60}. For a scan in a "
                "file, use Model.from_table."
            )
        ends = checks.numbers("bounds", bounds).tolist()
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise ValueError(f"bounds must be (left, right) with left < right, not {bounds!r}.")
        vars(self).update(
            mass=checks.positive("mass", mass),
            bounds=tuple(ends),
            name=str(name),
            flat_outside=checks.flag("flat_outside", flat_outside),
        )
        vars(self)["samples"] = checks.array("hamiltonian", tabulate(hamiltonian, self.bounds))

    mass: float
    bounds: tuple[float, float]
    name: str
    flat_outside: bool
    samples: Array  # (nodes, states, states), evenly spaced from bound to bound
    parameters: dict[str, Any] | None = None  # a built-in model's arguments

    @classmethod
    def from_table(
        cls, path: str | os.PathLike[str], mass: float = 2000, *, flat_outside: bool = False
    ) -> "Model":
        """A model from a text file with the columns x,H11,H22,H12,... or x,E1,E2,d12.

        Units may stand in the header, as in `x [angstrom]` or `E1 (eV)`; see docs/files.md.
        """
        file = Path(path).expanduser()
        hamiltonian, bounds = read_scan(file)
        return cls(hamiltonian, mass, bounds, name=file.name, flat_outside=flat_outside)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A Model cannot be changed: make a new one with the {name} you want.")

    def __repr__(self) -> str:
        return (
            f"<Model {self.name}: {self.states} states, mass {self.mass:g}, bounds {self.bounds}>"
        )

    @property
    def states(self) -> int:
        return self.samples.shape[1]

    @cached_property
    def zero(self) -> float:
        """The lowest energy at the left bound. Solvers count from it, so offsets cost no digits."""
        return float(np.linalg.eigvalsh(self.samples[0])[0])

    @cached_property
    def spline(self) -> CubicSpline:
        """The matrix between the bounds, with `zero` taken off its diagonal."""
        x = np.linspace(*self.bounds, len(self.samples))
        return CubicSpline(x, self.samples - self.zero * np.eye(self.states))

    @cached_property
    def adiabats(self) -> Adiabats:
        """Adiabatic energies (above `zero`), forces and couplings between the bounds."""
        x = np.linspace(*self.bounds, 2 * len(self.samples) - 1)
        return diagonalise(x, self.spline(x), self.spline(x, 1))

    @cached_property
    def length_scale(self) -> float:
        """The distance over which the slope of a matrix element changes, at its shortest."""
        span = self.bounds[1] - self.bounds[0]
        coarse = self.spline(np.linspace(*self.bounds, 1025))
        slope, bend = (np.abs(np.diff(coarse, n, axis=0)).max(axis=0) for n in (1, 2))
        matters = slope > 1e-3 * slope.max() + 1e-13
        shortest = 1 / (bend[matters] / slope[matters]).max(initial=1e-9)
        return float(min(shortest * span / 1024, span / 20))

    @cached_property
    def crossing_distance(self) -> float:
        """A distance within which no state turns far towards two others; 0 if there is none."""
        table, (low, high) = self.adiabats, pairs(self.states)
        members = 1.0 * (np.arange(self.states)[:, None] == low) + (
            np.arange(self.states)[:, None] == high
        )
        for cells in 2 ** np.arange(1, 9):
            turning = np.abs(table.angles[:, cells:] - table.angles[:, :-cells]) > 0.3
            if (members @ turning).max() > 1:
                return float(table.x[cells // 2] - table.x[0]) if cells > 2 else 0.0
        return np.inf

    def potential(self, x: Array) -> Array:
        """`spline`, held constant beyond the bounds."""
        return self.spline(np.clip(x, *self.bounds))

    def hamiltonian(self, x: Any) -> Array:
        """The diabatic matrix at one position or many."""
        return self.potential(x) + self.zero * np.eye(self.states)

    def energies(self, x: Any) -> Array:
        """The adiabatic energies at one position or many, (..., states)."""
        return np.linalg.eigvalsh(self.hamiltonian(x))

"""A one-dimensional scattering problem."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from shsim import checks
from shsim.checks import Array
from shsim.models import tails
from shsim.models.adiabats import Adiabats, diagonalise, tangled
from shsim.models.degeneracy import lift_degeneracy, resolution
from shsim.models.long_tails import tail_at
from shsim.models.plausibility import check_model
from shsim.models.scan import read_scan
from shsim.models.tabulate import Hamiltonian, tabulate
from shsim.readers.columns import source_name


class Model:
    """A one-dimensional model: a diabatic Hamiltonian that depends on one nuclear coordinate x.

    All quantities are in atomic units.

    Parameters
    ----------
    hamiltonian : callable
        A plain Python function of one float, x, that returns the diabatic potential energy matrix, which
        must be real and symmetric. It is sampled once, at 4,097 points or more, so a feature narrower
        than their spacing can be missed.
    mass : float
        The nuclear mass, in electron masses. For other units, see `shsim.units`.
    bounds : (float, float)
        The range of x. Outside it, the surfaces are taken to be flat and uncoupled.
    name : str
        The name in titles and legends.
    flat_outside : bool
        If the surfaces still slope or are coupled at a bound, a run warns or is refused. True says that
        they are meant to turn flat there, and turns that check off.

    Examples
    --------
    >>> model = shsim.Model(lambda x: [[0.01 * np.tanh(x), 0.001], [0.001, 0]], 2000, (-9, 9))
    >>> model.states
    2
    """

    mass: float
    bounds: tuple[float, float]
    name: str
    flat_outside: bool
    samples: Array  # (nodes, states, states), evenly spaced from bound to bound
    parameters: dict[str, Any] | None = None  # a built-in model's arguments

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
        ends = checks.not_huge("bounds", checks.numbers("bounds", bounds)).tolist()
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise ValueError(f"bounds must be (left, right) with left < right, not {bounds!r}.")
        checks.scale("the distance between the bounds", ends[1] - ends[0])
        # A Model refuses assignments, so its attributes are written straight into its dictionary.
        vars(self).update(
            mass=checks.scale("mass", mass),
            bounds=tuple(ends),
            name=str(name),
            flat_outside=checks.flag("flat_outside", flat_outside),
        )
        samples = checks.array("hamiltonian", tabulate(hamiltonian, self.bounds))
        checks.not_huge("hamiltonian", samples, checks.LARGEST_ELEMENT)
        vars(self).update(samples=samples)
        stride = len(samples) // 1024  # A thousand nodes are enough to judge the units by.
        check_model(self.mass, samples[::stride])

    @classmethod
    def from_table(
        cls,
        path: Any,
        mass: float = 2000,
        *,
        columns: Any = None,
        units: Any = None,
        flat_outside: bool = False,
    ) -> Model:
        """Make a model by interpolating a scan: a table of energies and couplings against x.

        Its columns are diabatic (x, H11, H22, H12, ...), or are adiabatic energies with their nonadiabatic
        couplings (x, E1, E2, d12, ...). docs/files.md describes the formats.

        Parameters
        ----------
        path : path, DataFrame, or a list of them
            The table. Several tables each hold some of the columns.
        mass, flat_outside
            As in `Model`.
        columns : list or None
            The names of the columns in order, in place of a header, with None for a column to skip. For
            several tables, give a list of such lists.
        units : dict, str, list or None
            The table's units, by kind or by column, as in ``{"length": "angstrom", "energy": "eV"}``. They
            may instead follow the columns' names, as in ``x [angstrom]`` or ``E1 (eV)``.

        Returns
        -------
        Model
            Its bounds are the ends of the scan.

        Examples
        --------
        >>> x = np.linspace(-9, 9, 181)
        >>> scan = pd.DataFrame({"x": x, "H11": 0.01 * np.tanh(x), "H22": 0, "H12": 0.001})
        >>> shsim.Model.from_table(scan, mass=2000).bounds
        (-9.0, 9.0)
        """
        hamiltonian, bounds = read_scan(path, columns, units)
        return cls(hamiltonian, mass, bounds, name=source_name(path), flat_outside=flat_outside)

    def with_tails(self, left: ArrayLike | None = None, right: ArrayLike | None = None) -> Model:
        """Extend the model, so that surfaces with long-range 1/R^n tails reach their asymptotic energies.

        Momenta and energy thresholds are then those at infinite distance. The added tail is shorter than
        the true one, so the time spent on it, and the positions of any resonances in it, are not accurate.

        Parameters
        ----------
        left, right : array_like or None
            The asymptotic energies (the limits) of the adiabatic states on that side, the lowest first.
            None extrapolates them, and leaves a side that has no such tail unchanged.

        Returns
        -------
        Model
            A new model, whose range is longer by half on each side that has a tail.

        Examples
        --------
        >>> ions = shsim.Model(lambda r: np.diag([1 / r**2 - 0.2 / r, 0.5]), bounds=(1, 41))
        >>> ions.with_tails(right=[0, 0.5]).bounds
        (1.0, 61.0)
        """
        left_tail = tail_at(self, tails.LEFT, left)
        right_tail = tail_at(self, tails.RIGHT, right)
        if left_tail is None and right_tail is None:
            raise ValueError(
                "No surface of this model ends like a power of 1/R. If one does, its energies have "
                "too few digits to show it: give the limits, as in with_tails(right=[0, 0.076])."
            )

        def hamiltonian(x: float) -> Array:
            if left_tail is not None and x < left_tail.start:
                return left_tail.hamiltonian(x)
            if right_tail is not None and x > right_tail.start:
                return right_tail.hamiltonian(x)
            return self.hamiltonian(x)

        left_bound, right_bound = self.bounds
        if left_tail is not None:
            left_bound = left_tail.stop
        if right_tail is not None:
            right_bound = right_tail.stop
        bounds = (left_bound, right_bound)
        return Model(hamiltonian, self.mass, bounds, name=self.name, flat_outside=self.flat_outside)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A Model cannot be changed: make a new one with the {name} you want.")

    def __repr__(self) -> str:
        sizes = f"{self.states} states, mass {self.mass:g}, bounds {self.bounds}"
        return f"<Model {self.name}: {sizes}>"

    @property
    def states(self) -> int:
        """The number of electronic states."""
        return self.samples.shape[1]

    @property
    def span(self) -> float:
        """The distance between the bounds."""
        left, right = self.bounds
        return right - left

    @cached_property
    def zero(self) -> float:
        """The lowest energy at the left bound. Solvers count from it, so offsets cost no digits."""
        levels = np.linalg.eigvalsh(self.samples[tails.LEFT])
        return float(levels[0])

    @cached_property
    def spline(self) -> CubicSpline:
        """The matrix between the bounds, with `zero` taken off its diagonal and degeneracy lifted."""
        matrices = self.samples - self.zero * np.eye(self.states)
        typical_size = np.median(np.abs(self.samples).max(axis=(1, 2)))
        rounding = np.spacing(typical_size)
        lifted = lift_degeneracy(matrices, resolution(self.mass, self.span), rounding)
        return CubicSpline(np.linspace(*self.bounds, len(lifted)), lifted)

    @cached_property
    def _plain_spline(self) -> CubicSpline:
        """The matrix between the bounds, as the user gave it."""
        return CubicSpline(np.linspace(*self.bounds, len(self.samples)), self.samples)

    @cached_property
    def adiabats(self) -> Adiabats:
        """Adiabatic energies (above `zero`), forces and couplings between the bounds."""
        x = np.linspace(*self.bounds, 2 * len(self.samples) - 1)
        return diagonalise(x, matrices=self.spline(x), slopes=self.spline(x, nu=1))

    @cached_property
    def long_tails(self) -> list[tails.LongTails]:
        """At each bound, what is left of each surface that ends like 1/R^n, and its uncertainty."""
        table = self.adiabats
        return [tails.power_law_rest(table.energies, end, table.x) for end in tails.ENDS]

    def rises_beyond(self, end: int) -> Array:
        """How much each surface would still change past a bound, by a power law if it follows one."""
        by_power_law = self.long_tails[end].rest
        by_geometric_series = tails.geometric_rest(self.adiabats.energies, end)
        return np.where(np.isnan(by_power_law), by_geometric_series, by_power_law)

    @cached_property
    def length_scale(self) -> float:
        """The distance over which the slope of a matrix element changes, at its shortest."""
        return self.length_scale_within(self.bounds)

    def length_scale_within(self, ends: tuple[float, float]) -> float:
        """`length_scale` for a part of the line. It is at most a twentieth of that part."""
        cells = 1024
        left, right = ends
        span = right - left
        matrices = self.spline(np.linspace(left, right, cells + 1))
        slopes = np.abs(np.diff(matrices, axis=0)).max(axis=0)
        curvatures = np.abs(np.diff(matrices, 2, axis=0)).max(axis=0)
        varying = slopes > 1e-3 * slopes.max() + 1e-13  # the elements that are not nearly constant
        shortest_in_cells = 1 / (curvatures[varying] / slopes[varying]).max(initial=1e-9)
        return float(min(shortest_in_cells * span / cells, span / 20))

    @cached_property
    def crossing_distance(self) -> float:
        """A distance within which no state turns far towards two others.

        It is 0 if crossings are too close for the grid to tell apart, and infinite if none are close.
        """
        table = self.adiabats
        if tangled(table.angles, 2).any():
            return 0.0
        for cells in (4, 8, 16, 32, 64, 128, 256):
            if tangled(table.angles, cells).any():
                return float(table.x[cells // 2] - table.x[0])
        return np.inf

    def check_crossings(self) -> None:
        """Warn if no time step would let a trajectory tell the crossings apart."""
        if self.crossing_distance == 0:
            checks.warn(
                "Crossings of this model lie too close together for its grid to resolve, so a trajectory "
                "can end on the wrong state. Narrow the bounds, or use method='exact'."
            )

    def potential(self, x: Array) -> Array:
        """`spline`, held constant beyond the bounds."""
        return self.spline(np.clip(x, *self.bounds))

    def hamiltonian(self, x: ArrayLike) -> Array:
        """The diabatic Hamiltonian at one position or many, with the shape (..., states, states)."""
        return self._plain_spline(np.clip(np.asarray(x), *self.bounds))

    def energies(self, x: ArrayLike) -> Array:
        """The adiabatic energies at one position or many, the lowest first: (..., states)."""
        return np.linalg.eigvalsh(self.hamiltonian(x))

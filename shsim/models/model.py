"""A one-dimensional scattering problem."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from shsim import checks
from shsim.checks import Array
from shsim.models import tails
from shsim.models.adiabats import Adiabats, diagonalise, tangled
from shsim.models.degeneracy import lift_degeneracy, resolution
from shsim.models.plausibility import check_model
from shsim.models.scan import read_scan
from shsim.models.tabulate import Hamiltonian, tabulate
from shsim.readers.columns import source_name


class Model:
    """Diabatic surfaces on a line, in atomic units.

    Parameters
    ----------
    hamiltonian : callable
        A plain Python function of one float that returns a real symmetric matrix. It is sampled once,
        at 4,097 points or more, so a feature narrower than their spacing can be missed.
    mass : float
        In electron masses.
    bounds : (float, float)
        Beyond them the surfaces are taken to be flat and uncoupled.
    name : str
        For titles and legends.
    flat_outside : bool
        A run is refused where the bounds would bias it, unless this says that it is what you mean.

    Examples
    --------
    >>> model = shsim.Model(lambda x: [[0.01 * np.tanh(x), 0.001], [0.001, 0]], 2000, (-9, 9))
    >>> model.states
    2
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
        check_model(self.mass, self.samples[:: len(self.samples) // 1024])

    mass: float
    bounds: tuple[float, float]
    name: str
    flat_outside: bool
    samples: Array  # (nodes, states, states), evenly spaced from bound to bound
    parameters: dict[str, Any] | None = None  # a built-in model's arguments

    @classmethod
    def from_table(
        cls,
        path: Any,
        mass: float = 2000,
        *,
        columns: Any = None,
        units: Any = None,
        flat_outside: bool = False,
    ) -> "Model":
        """Interpolate a scan with the columns x,H11,H22,H12,... or x,E1,E2,d12,... See docs/files.md.

        Parameters
        ----------
        path : path, DataFrame, or a list of them
            The members of a list hold different columns.
        mass, flat_outside
            As in `Model`.
        columns : list or None
            The names of the columns in order, in place of a header, with None for one to pass over. For
            a list of files, it is a list of such lists.
        units : dict, str, list or None
            By kind or by column, as in ``{"length": "angstrom", "energy": "eV"}``. They may instead follow
            the names, as in ``x [angstrom]`` or ``E1 (eV)``.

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

    def with_tails(self, left: Any = None, right: Any = None) -> "Model":
        """Widen the model, so that surfaces that end like 1/R^n level off at their limits.

        Momenta and thresholds are then those at infinity. The tail is shorter than the true one, so
        times spent on it, and the positions of resonances in it, are not.

        Parameters
        ----------
        left, right : array_like or None
            The limits of the adiabatic states at that bound, from the lowest up. Where they are not
            given they are extrapolated, and an end with no such tail is left alone.

        Returns
        -------
        Model
            It is longer by half at each end that has a tail.

        Examples
        --------
        >>> ions = shsim.Model(lambda r: np.diag([1 / r**2 - 0.2 / r, 0.5]), bounds=(1, 41))
        >>> ions.with_tails(right=[0, 0.5]).bounds
        (1.0, 61.0)
        """
        table, span = self.adiabats, self.bounds[1] - self.bounds[0]
        bounds, beyond = list(self.bounds), {}
        for end, name, limits in ((0, "left", left), (-1, "right", right)):
            levels, states = np.linalg.eigh(self.samples[end])
            rises, doubt = self.long_tails[end]
            if limits is not None:
                if len(limits := checks.numbers(name, limits)) != self.states:
                    raise ValueError(f"{name} needs one energy for each of {self.states} states.")
                unlikely = np.abs(limits - levels - rises) > np.abs(rises) + 3 * doubt
                if unlikely.any() or np.abs(limits - levels).max() > max(np.ptp(table.energies), 1):
                    checks.warn(
                        f"The limits {limits.tolist()} are far from where the surfaces lead. Give them "
                        "in hartree, from the same zero as the Hamiltonian."
                    )
                rises = limits - levels
            elif np.isnan(rises).all():
                continue
            elif (doubt > 0.03 * np.abs(rises)).any():
                checks.warn(
                    f"The limits of the tails are uncertain by {np.nanmax(doubt):.1g} hartree. Give "
                    f"them, as in with_tails({name}=[...]), or extend the scan."
                )
            if np.abs(tails.geometric_rest(table.angles, end)[0]).max() > 0.02:
                checks.warn(
                    f"The states are still coupled at x = {self.bounds[end]:g}, but not in the tail "
                    "that is added there. Widen the bounds (or the scan) first."
                )
            rises = self.rises_beyond(end) if limits is None else rises
            outward = -1 if end == 0 else 1
            curves = tails.levelling_off(-outward * table.forces[:, end], rises, 0.35 * span)
            beyond[end], bounds[end] = (levels, states, curves), bounds[end] + outward * span / 2
        if not beyond:
            raise ValueError(
                "No surface of this model ends like a power of 1/R. If one does, its last digits are "
                "too few to tell: give the limits, as in with_tails(right=[0, 0.076])."
            )

        def hamiltonian(x: float) -> Array:
            end = 0 if x < self.bounds[0] else -1
            if self.bounds[0] <= x <= self.bounds[1] or end not in beyond:
                return self.hamiltonian(x)
            levels, states, curves = beyond[end]
            return states * (levels + curves(abs(x - self.bounds[end]))) @ states.T

        named: dict[str, Any] = {"name": self.name, "flat_outside": self.flat_outside}
        return Model(hamiltonian, self.mass, (bounds[0], bounds[1]), **named)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A Model cannot be changed: make a new one with the {name} you want.")

    def __repr__(self) -> str:
        sizes = f"{self.states} states, mass {self.mass:g}, bounds {self.bounds}"
        return f"<Model {self.name}: {sizes}>"

    @property
    def states(self) -> int:
        return self.samples.shape[1]

    @property
    def span(self) -> float:
        """The distance between the bounds."""
        left, right = self.bounds
        return right - left

    @cached_property
    def zero(self) -> float:
        """The lowest energy at the left bound. Solvers count from it, so offsets cost no digits."""
        return float(np.linalg.eigvalsh(self.samples[0])[0])

    @cached_property
    def spline(self) -> CubicSpline:
        """The matrix between the bounds, with `zero` taken off its diagonal and degeneracy lifted."""
        matrices = self.samples - self.zero * np.eye(self.states)
        rounding = np.spacing(np.median(np.abs(self.samples).max(axis=(1, 2))))
        lifted = lift_degeneracy(matrices, resolution(self.mass, self.bounds), rounding)
        return CubicSpline(np.linspace(*self.bounds, len(lifted)), lifted)

    @cached_property
    def _plain_spline(self) -> CubicSpline:
        return CubicSpline(np.linspace(*self.bounds, len(self.samples)), self.samples)

    @cached_property
    def adiabats(self) -> Adiabats:
        """Adiabatic energies (above `zero`), forces and couplings between the bounds."""
        x = np.linspace(*self.bounds, 2 * len(self.samples) - 1)
        return diagonalise(x, self.spline(x), self.spline(x, 1))

    @cached_property
    def long_tails(self) -> list[tuple[Array, Array]]:
        """At each bound, what is left of each surface that ends like 1/R^n, and its uncertainty."""
        table = self.adiabats
        return [tails.power_law_rest(table.energies, end, table.x) for end in (0, -1)]

    def rises_beyond(self, end: int) -> Array:
        """How much each surface would still change past a bound, by a power law if it follows one."""
        long = self.long_tails[end][0]
        return np.where(np.isnan(long), tails.geometric_rest(self.adiabats.energies, end)[0], long)

    @cached_property
    def length_scale(self) -> float:
        """The distance over which the slope of a matrix element changes, at its shortest."""
        return self.length_scale_within(self.bounds)

    def length_scale_within(self, ends: tuple[float, float]) -> float:
        span = ends[1] - ends[0]
        coarse = self.spline(np.linspace(*ends, 1025))
        slope, bend = (np.abs(np.diff(coarse, n, axis=0)).max(axis=0) for n in (1, 2))
        matters = slope > 1e-3 * slope.max() + 1e-13
        shortest = 1 / (bend[matters] / slope[matters]).max(initial=1e-9)
        return float(min(shortest * span / 1024, span / 20))

    @cached_property
    def crossing_distance(self) -> float:
        """A distance within which no state turns far towards two others; 0 if there is none."""
        table = self.adiabats
        for cells in (2**k for k in range(1, 9)):
            if tangled(table.angles, cells).any():
                return float(table.x[cells // 2] - table.x[0]) if cells > 2 else 0.0
        return np.inf

    def check_crossings(self) -> None:
        if self.crossing_distance == 0:
            checks.warn(
                "Crossings of this model lie too close together to tell apart, so a trajectory can "
                "take the wrong state. Narrow the bounds, or use method='exact'."
            )

    def potential(self, x: Array) -> Array:
        """`spline`, held constant beyond the bounds."""
        return self.spline(np.clip(x, *self.bounds))

    def hamiltonian(self, x: Any) -> Array:
        """The diabatic matrix at one position or many, (..., states, states)."""
        return self._plain_spline(np.clip(x, *self.bounds))

    def energies(self, x: Any) -> Array:
        """The adiabatic energies at one position or many, (..., states), the lowest first."""
        return np.linalg.eigvalsh(self.hamiltonian(x))

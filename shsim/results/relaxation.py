"""The result of `relax`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.results.base import Result

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

POPULATIONS = ("adiabatic", "diabatic")
OBSERVABLES = ("density", "position", "momentum", "kinetic_energy", "energy")


class Samples(NamedTuple):
    """The position, momentum and active state of every trajectory at every time.

    Attributes
    ----------
    position, momentum : ndarray, (t, trajectories, modes)
        Mass-weighted in a vibronic model.
    state : ndarray, (t, trajectories)
        The active adiabatic state. It is -1 for "ehrenfest", which moves on a mean of all the surfaces.
    """

    position: Array
    momentum: Array
    state: Array

    @classmethod
    def joined(cls, parts: Sequence[Samples], axis: int) -> Samples:
        """Samples of later times (axis 0) or of further trajectories (axis 1), as one."""
        return cls(
            position=np.concatenate([part.position for part in parts], axis),
            momentum=np.concatenate([part.momentum for part in parts], axis),
            state=np.concatenate([part.state for part in parts], axis),
        )

    def to_frame(self, times: Array) -> pd.DataFrame:
        """Make a pandas table, with a row for each of the result's `times` and each trajectory."""
        import pandas as pd

        trajectories, modes = self.position.shape[1:]
        columns = {
            "time": np.repeat(times, trajectories),
            "trajectory": np.tile(np.arange(trajectories), len(times)),
            "state": self.state.ravel(),
        }
        for name, values in (("position", self.position), ("momentum", self.momentum)):
            columns |= {f"{name}_{mode}": values[..., mode].ravel() for mode in range(modes)}
        return pd.DataFrame(columns)


@dataclass(frozen=True, eq=False, repr=False)
class Relaxation(Result):
    """What `relax` returns: populations, and any other observables, against time.

    Each population and each mean has its uncertainty beside it, as `diabatic_error`, `density_error` and so
    on. For trajectories that is the standard error, which measures sampling noise alone. For "exact" it is
    the solver's estimate of its own error. An observable is present only if `observe` asked for it.
    docs/methods.md says how each method estimates them.

    Attributes
    ----------
    times : ndarray, (t,)
        The times of the measurements.
    adiabatic, diabatic : ndarray, (t, states)
        The electronic populations in each basis.
    adiabatic_error, diabatic_error : ndarray, (t, states)
        Their uncertainties.
    density : ndarray, (t, states, states)
        The complex electronic density matrix in the diabatic basis, <m|rho|n>. Its uncertainty is real:
        a distance in the complex plane.
    position, momentum : ndarray, (t, modes)
        The mean for each of the model's modes. A one-dimensional model has one mode.
    kinetic_energy, energy : ndarray, (t,)
        The mean kinetic and total energy, summed over all modes, with any zero-point energy.
    samples : Samples
        The position, the momentum and the active state of every trajectory.
    observed : dict
        The observables that `observe` asked for, and their uncertainties, by name.
    solver : str or None
        The solver that "exact" chose. "hierarchy" is the hierarchical equations of motion (HEOM). They
        give no distribution of positions, so their adiabatic states are those at q = 0, unlike those of
        every other result, and reading `adiabatic` or `to_frame` warns of that.
    bath : {"continuum", "modes"} or None
        Whether "exact" solved a bath as its continuous spectral density, or as its discrete modes.
    labels : tuple of str
        The labels of the model's diabatic states.
    settings : dict
        The arguments of the call as plain data. Pass them back to repeat it.
    """

    axis = ("times", "time")

    times: Array
    adiabatic: Array
    diabatic: Array
    adiabatic_error: Array
    diabatic_error: Array
    observed: dict[str, Any] = field(default_factory=dict)  # what `observe` asked for, by name
    solver: str | None = None

    @classmethod
    def of(
        cls,
        settings: dict[str, Any],
        times: Array,
        means: dict[str, Array],
        errors: dict[str, Array],
        samples: Samples | None,
        solver: str | None,
    ) -> Self:
        """The result for the means and the errors of observables, by their names."""
        observed: dict[str, Any] = {}
        for name in OBSERVABLES:
            if name in means:
                observed[name] = means[name]
                observed[f"{name}_error"] = errors[name]
        if samples is not None:
            observed["samples"] = samples
        return cls(
            settings,
            times,
            adiabatic=means["adiabatic"],
            diabatic=means["diabatic"],
            adiabatic_error=errors["adiabatic"],
            diabatic_error=errors["diabatic"],
            observed=observed,
            solver=solver,
        )

    def __getattribute__(self, name: str) -> Any:
        if name == "adiabatic":
            self._warn_if_adiabats_are_fixed()
        return super().__getattribute__(name)

    def _warn_if_adiabats_are_fixed(self) -> None:
        if self.solver == "hierarchy":
            checks.warn(
                "These adiabatic populations come from HEOM, whose adiabatic states are those at q = 0. "
                "They are not those of the trajectories, whose states move with the modes. Compare the "
                "diabatic populations, or run shsim.Exact(bath='modes')."
            )

    def _array(self, name: str) -> Array:
        return vars(self)[name] if name == "adiabatic" else getattr(self, name)

    @property
    def _title(self) -> str:
        note = " (HEOM: the adiabatic states are those at q = 0)"
        return super()._title + (note if self.solver == "hierarchy" else "")

    def __getattr__(self, name: str) -> Any:
        """Python calls this for a name that is no field, such as an observable's."""
        observable = name.removesuffix("_error")
        if observable not in OBSERVABLES and name != "samples":
            raise AttributeError(f"A Relaxation has no attribute {name!r}.")
        if name not in self.observed:
            raise AttributeError(
                f"This run did not observe {observable!r}. Run it with observe=[{observable!r}]."
            )
        return self.observed[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.observed]

    def __setstate__(self, fields: dict[str, Any]) -> None:
        """A result that release 1.2 or an earlier one pickled has no observables."""
        vars(self).update({"observed": {}} | fields)

    @property
    def quantities(self) -> tuple[str, ...]:
        return POPULATIONS + tuple(name for name in OBSERVABLES if name in self.observed)

    @property
    def _probabilities(self) -> tuple[Array, ...]:
        return self._array("adiabatic"), self.diabatic

    @property
    def labels(self) -> tuple[str, ...]:
        numbers = [str(state) for state in range(self.diabatic.shape[1])]
        return tuple(self.settings["model"].get("labels", numbers))

    @property
    def bath(self) -> str | None:
        if self.solver == "hierarchy":
            return "continuum"
        has_bath = self.settings["model"].get("continuum") is not None
        return "modes" if self.solver is not None and has_bath else None

    def data(self) -> dict[str, Any]:
        data: dict[str, Any] = super().data()
        if "samples" in self.observed:
            data["samples"] = self.samples._asdict()
        if self.solver is not None:
            data["solver"] = self.solver
        return data

    def curve(self, basis: str, state: int | str) -> tuple[Array, Array]:
        """Return one state's population at each time, and its uncertainty.

        Parameters
        ----------
        basis : {"adiabatic", "diabatic"}
            The basis of the state.
        state : int or str
            Its number, or a diabatic state's label. States that share the label are summed.
        """
        basis = checks.choice("basis", basis, POPULATIONS)
        by_number = np.array([state == number for number in range(len(self.labels))])
        by_label = np.array([state == label for label in self.labels])
        chosen = by_number | by_label if basis == "diabatic" else by_number
        if not chosen.any():
            raise ValueError(
                f"No {basis} state is {state!r}. Give a number from 0 to {len(chosen) - 1}, or a "
                f"diabatic state's label: {', '.join(dict.fromkeys(self.labels))}."
            )
        return getattr(self, basis) @ chosen, getattr(self, f"{basis}_error") @ chosen

    def to_frame(self, by_label: bool = True) -> pd.DataFrame:
        """Make a pandas table, with columns such as `diabatic_1`, `position_0` and `density_0_1`.

        If states share a label, as a triplet's do, `by_label` adds up their diabatic populations. The
        error of such a sum is the sum of the errors, which is an upper bound.

        A CSV file holds complex numbers only as text. The last columns therefore repeat each complex
        one in two real parts, such as `density_0_1_real` and `density_0_1_imag`.
        """
        import pandas as pd

        self._warn_if_adiabats_are_fixed()
        frame = self._table(by_label)
        parts = {}
        for heading, column in frame.select_dtypes("complex").items():
            parts[f"{heading}_real"] = column.to_numpy().real
            parts[f"{heading}_imag"] = column.to_numpy().imag
        return pd.concat([frame, pd.DataFrame(parts, frame.index)], axis=1) if parts else frame

    def _table(self, by_label: bool = True) -> pd.DataFrame:
        frame = super()._table()
        distinct_labels = dict.fromkeys(self.labels)
        if by_label and len(distinct_labels) < len(self.labels):
            by_state = [column for column in frame if column.startswith("diabatic")]
            frame = frame.drop(columns=by_state).copy()
            for label in distinct_labels:
                population, error = self.curve("diabatic", label)
                frame[f"diabatic_{label}"] = population
                frame[f"diabatic_{label}_error"] = error
        return frame

    def plot(
        self,
        *others: Relaxation,
        time_unit: str = "a.u.",
        by_label: bool = True,
        show: str | Sequence[str] | None = None,
        modes: int | Sequence[int] | None = None,
    ) -> Figure:
        """Plot the result against time, together with any `others`.

        Parameters
        ----------
        time_unit : {"a.u.", "fs"}
            The unit of the time axis.
        by_label : bool
            If states share a label, as a triplet's do, plot only each label's total diabatic population.
        show : str, list of str or None
            Which of "populations" and the observables to plot. None plots all that were measured.
            "density" shows the moduli of the largest coherences, and "samples" a histogram of the
            positions at the last time.
        modes : int, list of int or None
            The modes whose position or momentum to plot. None takes the two that move most.
        """
        from shsim.plots import gather, plot_relaxation

        return plot_relaxation(gather(self, others), time_unit, by_label, show, modes)

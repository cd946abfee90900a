"""The result of `relax`."""

from dataclasses import dataclass
from typing import Any

from shsim.checks import Array
from shsim.results.base import Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Relaxation(Result):
    """Populations and their standard errors. docs/methods.md gives each method's estimator."""

    axis = ("times", "time")
    quantities = ("adiabatic", "diabatic")

    times: Array  # (t,)
    adiabatic: Array  # (t, states)
    diabatic: Array  # (t, states)
    adiabatic_error: Array
    diabatic_error: Array

    def plot(self, *others: "Relaxation", time_unit: str = "a.u.") -> Any:
        """A matplotlib figure, `others` drawn alongside. `time_unit` is "a.u." or "fs"."""
        from shsim.plots import gather, plot_relaxation

        return plot_relaxation(gather(self, others), time_unit)

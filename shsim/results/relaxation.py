"""The result of `relax`."""

from dataclasses import dataclass
from typing import Any

from shsim.checks import Array
from shsim.results.base import Result


@dataclass(frozen=True, eq=False, repr=False)
class Relaxation(Result):
    """What `relax` returns. docs/methods.md gives each method's estimator.

    Attributes
    ----------
    times : ndarray, (t,)
    adiabatic, diabatic : ndarray, (t, states)
        The populations in each basis.
    adiabatic_error, diabatic_error : ndarray, (t, states)
        Their standard errors.
    settings : dict
        The arguments of the call as plain data. Pass them back to repeat it.
    """

    axis = ("times", "time")
    quantities = ("adiabatic", "diabatic")

    times: Array  # (t,)
    adiabatic: Array  # (t, states)
    diabatic: Array  # (t, states)
    adiabatic_error: Array
    diabatic_error: Array

    def plot(self, *others: "Relaxation", time_unit: str = "a.u.") -> Any:
        """Draw the populations, with any other results alongside. The time is in "a.u." or "fs"."""
        from shsim.plots import gather, plot_relaxation

        return plot_relaxation(gather(self, others), time_unit)

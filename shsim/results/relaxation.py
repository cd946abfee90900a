"""The result of `relax`."""

from dataclasses import dataclass
from typing import Any

from shsim.checks import Array
from shsim.results.base import Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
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

    Examples
    --------
    >>> shsim.relax("spin_boson", [0, 1], "ehrenfest", trajectories=64).diabatic.shape
    (2, 2)
    """

    axis = ("times", "time")
    quantities = ("adiabatic", "diabatic")

    times: Array  # (t,)
    adiabatic: Array  # (t, states)
    diabatic: Array  # (t, states)
    adiabatic_error: Array
    diabatic_error: Array

    def plot(self, *others: "Relaxation", time_unit: str = "a.u.") -> Any:
        """Draw the diabatic and the adiabatic populations.

        Parameters
        ----------
        *others : Relaxation or a list of them
            Drawn alongside.
        time_unit : {"a.u.", "fs"}

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> len(shsim.relax("spin_boson", [0, 1], "ehrenfest", trajectories=64).plot(time_unit="fs").axes)
        2
        """
        from shsim.plots import gather, plot_relaxation

        return plot_relaxation(gather(self, others), time_unit)

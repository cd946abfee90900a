"""The result of `scatter`."""

from dataclasses import dataclass
from typing import Any

from shsim.checks import Array
from shsim.results.base import Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scattering(Result):
    """What `scatter` returns. The channels and `unfinished` sum to 1.

    Attributes
    ----------
    momenta : ndarray, (m,)
    transmitted, reflected : ndarray, (m, states)
        The probability of leaving on each adiabatic state.
    unfinished : ndarray, (m,)
        The part that was still inside at the time limit.
    transmitted_error, reflected_error, unfinished_error : ndarray
        Their standard errors.
    settings : dict
        The arguments of the call as plain data. Pass them back to repeat it.

    Examples
    --------
    >>> result = shsim.scatter("sac", [15, 20], "exact")
    >>> shsim.scatter(**result.settings).transmitted.shape
    (2, 2)
    """

    axis = ("momenta", "momentum")
    quantities = ("transmitted", "reflected", "unfinished")

    momenta: Array  # (m,)
    transmitted: Array  # (m, states)
    reflected: Array  # (m, states)
    unfinished: Array  # (m,)
    transmitted_error: Array
    reflected_error: Array
    unfinished_error: Array

    def plot(self, *others: "Scattering") -> Any:
        """Draw a panel for each channel.

        Parameters
        ----------
        *others : Scattering or a list of them
            Drawn alongside.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> len(shsim.scatter("sac", [15, 20], "exact").plot().axes)
        2
        """
        from shsim.plots import gather, plot_scattering

        return plot_scattering(gather(self, others))

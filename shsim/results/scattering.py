"""The result of `scatter`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from shsim.checks import Array
from shsim.results.base import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Scattering(Result):
    """What `scatter` returns. At each momentum, all the probabilities and `unfinished` sum to 1.

    Attributes
    ----------
    momenta : ndarray, (m,)
        The mean initial momenta.
    transmitted, reflected : ndarray, (m, states)
        The probability of being transmitted, or reflected, on each adiabatic state.
    unfinished : ndarray, (m,)
        The fraction that was still trapped within the model's bounds at the time limit.
    transmitted_error, reflected_error, unfinished_error : ndarray
        Their standard errors, which measure sampling noise. They are 0 for "exact".
    settings : dict
        The arguments of the call as plain data. Pass them back to repeat it.
    """

    axis = ("momenta", "momentum")

    momenta: Array  # (m,)
    transmitted: Array  # (m, states)
    reflected: Array  # (m, states)
    unfinished: Array  # (m,)
    transmitted_error: Array
    reflected_error: Array
    unfinished_error: Array

    @property
    def quantities(self) -> tuple[str, ...]:
        return ("transmitted", "reflected", "unfinished")

    @property
    def _probabilities(self) -> tuple[Array, ...]:
        return (np.column_stack([self.transmitted, self.reflected, self.unfinished]),)

    def plot(self, *others: Scattering) -> Figure:
        """Plot each channel's probability against the momentum, together with any `others`."""
        from shsim.plots import gather, plot_scattering

        return plot_scattering(gather(self, others))

"""The result of `scatter`."""

from dataclasses import dataclass
from typing import Any

from shsim.checks import Array
from shsim.results.base import Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scattering(Result):
    """Probabilities and their standard errors. The channels and `unfinished` sum to 1."""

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
        """A matplotlib figure with a panel for each channel, `others` drawn alongside."""
        from shsim.plots import gather, plot_scattering

        return plot_scattering(gather(self, others))

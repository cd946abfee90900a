"""The result of `relax`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.results.base import Result


@dataclass(frozen=True, eq=False, repr=False)
class Relaxation(Result):
    """What `relax` returns. docs/methods.md gives each method's estimator.

    Attributes
    ----------
    times : ndarray, (t,)
    adiabatic, diabatic : ndarray, (t, states)
        The populations in each basis. The exact result in a bath has no positions, so its adiabatic
        states are those at q = 0. Trajectories' are not, and `plot` leaves that curve out.
    adiabatic_error, diabatic_error : ndarray, (t, states)
        Their standard errors.
    labels : tuple of str
        Those of the model's diabatic states.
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

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(self.settings["model"].get("labels", map(str, range(self.diabatic.shape[1]))))

    def curve(self, basis: str, state: int | str) -> tuple[Array, Array]:
        """A population and its error. A diabatic state's label stands for the sum over its components."""
        diabatic = checks.choice("basis", basis, self.quantities) == "diabatic"
        which = [state == n or (diabatic and state == label) for n, label in enumerate(self.labels)]
        if not any(which):
            raise ValueError(f"No {basis} state is {state!r}. Give a number, or a diabat's label.")
        return getattr(self, basis) @ which, getattr(self, f"{basis}_error") @ which

    def to_frame(self, by_label: bool = True) -> Any:
        """Tabulate the result. If states share a label, as a triplet's do, `by_label` adds them up.

        The error of such a sum is the sum of the errors, which is an upper bound.
        """
        frame = super().to_frame()
        if by_label and len(set(self.labels)) < len(self.labels):
            frame = frame.filter(regex="^(?!diabatic)").copy()
            for label in dict.fromkeys(self.labels):
                columns = f"diabatic_{label}", f"diabatic_{label}_error"
                frame[list(columns)] = np.transpose(self.curve("diabatic", label))
        return frame

    def plot(self, *others: "Relaxation", time_unit: str = "a.u.", by_label: bool = True) -> Any:
        """Draw the populations, with any other results alongside. The time is in "a.u." or "fs".

        If states share a label, `by_label` draws just the diabatic population of each label.
        """
        from shsim.plots import gather, plot_relaxation

        return plot_relaxation(gather(self, others), time_unit, by_label)

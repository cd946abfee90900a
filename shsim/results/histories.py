"""The results of `trace`."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.models.model import Model

if TYPE_CHECKING:
    import pandas as pd


class _Event(NamedTuple):
    kind: str  # "hop", "frustrated", "spawn" or "reset"
    step: int  # the first row of the history that shows its effect
    time: float
    position: float
    state: int  # the active state afterwards


class Event(_Event):
    """`partner` is the state whose packet a spawn or a reset concerns. It is not part of the tuple."""

    partner: int | None = None

    def __str__(self) -> str:
        state = "" if self.partner is None else f", on state {self.partner}"
        return f"{self.kind:>11} at t = {self.time:.0f}, x = {self.position:.2f}{state}"


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory:
    """What `trace` returns: one trajectory, step by step.

    What belongs to a virtual packet is NaN while there is none.

    Attributes
    ----------
    time, position, momentum, energy : ndarray, (steps,)
        The energy is the total.
    state : ndarray, (steps,)
        The active surface. A mean-field trajectory keeps its initial one here.
    populations : ndarray, (steps, states)
        As the method's electronic equation has them.
    virtual_positions, virtual_momenta, separations : ndarray, (steps, states)
        Of the virtual packet on each state. A separation is the paper's eta.
    virtual_position, virtual_momentum, virtual_state, eta : ndarray, (steps,)
        Of the most populated virtual packet.
    events : list
        Each has a `kind` ("hop", "frustrated", "spawn" or "reset"), `step`, `time`, `position`, the
        active `state` afterwards and, for a spawn or a reset, the `partner` state.
    finished : bool
        Whether it left the bounds within the time limit.
    model : Model
    settings : dict
        The arguments of the call as plain data. Pass them back to repeat it.
    """

    model: Model
    settings: dict[str, Any]
    events: list[Event]
    finished: bool
    time: Array
    position: Array
    momentum: Array
    state: Array
    energy: Array
    populations: Array
    virtual_positions: Array
    virtual_momenta: Array
    separations: Array
    virtual_position: Array
    virtual_momentum: Array
    virtual_state: Array
    eta: Array

    @property
    def potential(self) -> Array:
        return self.energy - self.momentum**2 / (2 * self.model.mass)

    def to_frame(self) -> "pd.DataFrame":
        """Tabulate the history, with a row for each step."""
        import pandas as pd

        columns = {field.name: getattr(self, field.name) for field in fields(self)}
        by_state = {"population": self.populations}
        if self.model.states > 2:
            by_state |= {
                "virtual_position": self.virtual_positions,
                "virtual_momentum": self.virtual_momenta,
                "eta": self.separations,
            }
        for name, table in by_state.items():
            columns |= {f"{name}_{n}": values for n, values in enumerate(table.T)}
        return pd.DataFrame({k: v for k, v in columns.items() if getattr(v, "ndim", 0) == 1})

    def plot(self) -> Any:
        """Draw the paths over the surfaces, and the populations."""
        from shsim.plots import plot_trajectory

        return plot_trajectory(self)

    def __repr__(self) -> str:
        ending = "left" if self.finished else "was still inside"
        title = f"{len(self.events)} events; {ending} on state {self.state[-1]} at t = {self.time[-1]:.0f}"
        return "\n".join([title, *map(str, self.events[:20])])


@dataclass(frozen=True, eq=False, repr=False)
class WavePacket:
    """What `trace` returns for the exact method: the packet in time.

    Attributes
    ----------
    time : ndarray, (frames,)
    x : ndarray, (points,)
    density : ndarray, (frames, states, points)
        On the adiabatic states, per unit length.
    model : Model
    settings : dict
        The arguments of the call as plain data. Pass them back to repeat it.
    """

    model: Model
    settings: dict[str, Any]
    time: Array
    x: Array
    density: Array

    def frame(self, time: float) -> int:
        return int(np.abs(self.time - time).argmin())

    def plot(self, time: float | None = None) -> Any:
        """Draw the packet on its surfaces, by default when it is last within the bounds."""
        from shsim.plots import plot_packet

        left, right = self.model.bounds
        inside = self.density[..., (self.x > left) & (self.x < right)]
        weight = inside.sum(axis=(1, 2))
        last = self.time[np.flatnonzero(weight > 0.99 * weight.max())[-1]]
        return plot_packet(self, last if time is None else time)

    def __repr__(self) -> str:
        return f"<WavePacket: {len(self.time)} frames up to t = {self.time[-1]:.0f}>"

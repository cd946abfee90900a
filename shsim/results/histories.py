"""The results of `trace`."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.models.model import Model

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

EVENTS_SHOWN = 20  # when a trajectory is printed


class _Event(NamedTuple):
    kind: str  # "hop", "frustrated", "spawn" or "reset"
    step: int  # the first row of the history that shows its effect
    time: float
    position: float
    state: int  # the active state afterwards


class Event(_Event):
    """A hop, a frustrated hop, or the spawning or removal ("reset") of a virtual wave packet.

    `partner` is the state of the virtual packet that was spawned or reset. It is not part of the tuple, so
    that an event unpacks into five values.
    """

    partner: int | None = None

    def __str__(self) -> str:
        text = f"{self.kind:>11} at t = {self.time:.0f}, x = {self.position:.2f}"
        if self.partner is None:
            return text
        return f"{text}, on state {self.partner}"


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory:
    """What `trace` returns: one trajectory, step by step.

    The values for a virtual wave packet are NaN while there is none.

    Attributes
    ----------
    time, position, momentum, energy : ndarray, (steps,)
        The trajectory's own values. The energy is kinetic plus potential.
    state : ndarray, (steps,)
        The active adiabatic state. For "ehrenfest", which has none, it stays the initial state.
    populations : ndarray, (steps, states)
        The adiabatic populations, from the method's electronic equation of motion.
    virtual_positions, virtual_momenta, separations : ndarray, (steps, states)
        The values for the virtual packet on each state. Its separation from the real packet is the
        paper's eta.
    virtual_position, virtual_momentum, virtual_state, eta : ndarray, (steps,)
        The same for the most populated virtual packet, and the state that it is on.
    events : list
        Each has a `kind`, `step`, `time`, `position`, and the active `state` afterwards. The kind is
        "hop", "frustrated" (a hop that lacked the energy), "spawn" (a virtual packet is made) or "reset"
        (one is removed, or an amplitude is set to zero). The last two name their state as `partner`.
    finished : bool
        Whether the trajectory left the model's bounds within the time limit.
    model : Model
        The model that was run.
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
        """The potential energy at each step."""
        kinetic = self.momentum**2 / (2 * self.model.mass)
        return self.energy - kinetic

    def to_frame(self) -> pd.DataFrame:
        """Make a pandas table, with a row for each time step."""
        import pandas as pd

        columns = {}
        for field in fields(self):
            values = getattr(self, field.name)
            if isinstance(values, np.ndarray) and values.ndim == 1:
                columns[field.name] = values
        by_state = {"population": self.populations}
        if (
            self.model.states > 2
        ):  # With two states, the one virtual packet is in the table already.
            by_state["virtual_position"] = self.virtual_positions
            by_state["virtual_momentum"] = self.virtual_momenta
            by_state["eta"] = self.separations
        for name, table in by_state.items():
            for state in range(self.model.states):
                columns[f"{name}_{state}"] = table[:, state]
        return pd.DataFrame(columns)

    def plot(self) -> Figure:
        """Plot the real and virtual packets' paths on the adiabatic surfaces, and the populations."""
        from shsim.plots import plot_trajectory

        return plot_trajectory(self)

    def __repr__(self) -> str:
        ending = "left" if self.finished else "was still inside"
        title = f"{len(self.events)} events; {ending} on state {self.state[-1]} at t = {self.time[-1]:.0f}"
        lines = [str(event) for event in self.events[:EVENTS_SHOWN]]
        return "\n".join([title, *lines])


@dataclass(frozen=True, eq=False, repr=False)
class WavePacket:
    """What `trace` returns for the exact method: the wave packet at a series of times, its frames.

    Attributes
    ----------
    time : ndarray, (frames,)
        The time of each frame.
    x : ndarray, (points,)
        The grid of positions.
    density : ndarray, (frames, states, points)
        The probability density on each adiabatic state, per unit length.
    model : Model
        The model that was run.
    settings : dict
        The arguments of the call as plain data. Pass them back to repeat it.
    """

    model: Model
    settings: dict[str, Any]
    time: Array
    x: Array
    density: Array

    def frame(self, time: float) -> int:
        """The number of the frame that is nearest to a time."""
        return int(np.abs(self.time - time).argmin())

    def plot(self, time: float | None = None) -> Figure:
        """Plot the density on the adiabatic surfaces at `time`, by default just before it leaves."""
        from shsim.plots import plot_packet

        if time is None:
            time = self._last_time_inside()
        return plot_packet(self, time)

    def _last_time_inside(self) -> float:
        """When the part of the packet that is within the bounds is last near its largest."""
        left, right = self.model.bounds
        inside = (self.x > left) & (self.x < right)
        weight = self.density[..., inside].sum(axis=(1, 2))
        nearly_all_inside = weight > 0.99 * weight.max()
        return self.time[nearly_all_inside][-1]

    def __repr__(self) -> str:
        return f"<WavePacket: {len(self.time)} frames up to t = {self.time[-1]:.0f}>"

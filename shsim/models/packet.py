"""Gaussian packets (the paper's Eq. 65), and the scales that they set on a model."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from shsim import checks
from shsim.models.model import Model

CROSSINGS = 40  # the default time limit, in free crossings of the bounds


def steps_within(interval: float, longest: float) -> int:
    """The fewest equal steps of at most `longest`. Rounding never adds one."""
    return math.ceil(interval / longest * (1 - 1e-12))


@dataclass(frozen=True)
class Packet:
    """exp(i p0 x - (x - centre)^2 / 2 width^2) on one state."""

    model: Model
    momentum: float  # p0
    width: float
    state: int

    @property
    def spread(self) -> float:
        """The standard deviation of the momentum."""
        return 1 / (math.sqrt(2) * self.width)

    def energy(self, spreads: float = 0) -> float:
        """The total energy of the part that is `spreads` standard deviations above the mean."""
        raise NotImplementedError

    def kinetic_energy(self, spreads: float) -> float:
        return max(abs(self.momentum) + spreads * self.spread, 0) ** 2 / (2 * self.model.mass)

    def top_momentum(self, spreads: float) -> float:
        """The largest momentum that that part can have anywhere."""
        lowest = self.model.adiabats.energies.min()
        return math.sqrt(2 * self.model.mass * (self.energy(spreads) - lowest))

    @property
    def length_scale(self) -> float:
        """The model's, or less if a wall far above the packet's energy hides its finer features."""
        model, table = self.model, self.model.adiabats
        low = table.energies[0] < 10 * self.energy(2) - 9 * table.energies.min()
        if low[0] and low[-1]:
            return model.length_scale
        first, last = table.x[low][[0, -1]]
        within = model.length_scale_within((first, last)) if last > first else np.inf
        return min(model.length_scale, within)

    @property
    def step(self) -> float:
        """A converged time step for a trajectory.

        At the top speed it resolves the shortest feature of the surfaces, and tells neighbouring
        crossings apart. It resolves the electronic oscillation where the states are coupled, and
        does not alias it where they are coupled at all.
        """
        model, table = self.model, self.model.adiabats
        scale = self.length_scale
        speed = self.top_momentum(2) / model.mass
        gaps, couplings = table.gaps, np.abs(table.couplings) * (table.energies[0] < self.energy(2))
        coupled = gaps.max(where=speed * couplings > 1e-3 * gaps, initial=1e-300)
        faint = gaps.max(where=couplings * scale > 1e-4, initial=1e-300)
        length = min(0.06 * scale, 0.5 * model.crossing_distance or np.inf)
        return float(min(length / speed, 0.25 / coupled, 3 / faint))


class Incoming(Packet):
    """On an adiabatic state, wholly outside the bounds. A negative momentum comes from the right."""

    @property
    def direction(self) -> int:
        return 1 if self.momentum > 0 else -1

    @property
    def entry(self) -> int:
        """The end that the packet comes from, as an index: 0 is the left, -1 the right."""
        return 0 if self.momentum > 0 else -1

    @property
    def centre(self) -> float:
        return self.model.bounds[self.entry] - self.direction * 4 * self.width

    @property
    def arrival(self) -> float:
        """When the centre reaches the bounds."""
        return 4 * self.width * self.model.mass / abs(self.momentum)

    def energy(self, spreads: float = 0) -> float:
        level = self.model.adiabats.energies[self.state, self.entry]
        return float(level + self.kinetic_energy(spreads))

    @property
    def time_limit(self) -> float:
        return CROSSINGS * float(np.ptp(self.model.bounds)) * self.model.mass / abs(self.momentum)


@dataclass(frozen=True)
class Placed(Packet):
    """On a diabatic state, inside the bounds."""

    centre: float

    def energy(self, spreads: float = 0) -> float:
        """On the highest adiabat that the packet populates, within so many spreads of its centre."""
        x = self.centre + spreads * self.width / math.sqrt(2) * np.linspace(-1, 1, 25)
        levels, vectors = np.linalg.eigh(self.model.potential(x))
        populated = vectors[:, self.state] ** 2 > 1e-4
        return float(levels[populated].max() + self.kinetic_energy(spreads))


def placed(model: Model, state: int, position: Any, momentum: Any, width: Any) -> Placed:
    """The packet for `relax`'s arguments."""
    if position is None or width is None:
        raise ValueError(
            "On a one-dimensional Model, relax needs the packet's position and width, as in "
            "position=2.9, width=0.1. A packet that comes from outside goes to scatter."
        )
    centre, width = checks.number("position", position), checks.positive("width", width)
    if not model.bounds[0] + 3 * width <= centre <= model.bounds[1] - 3 * width:
        raise ValueError(
            f"The packet at position={centre:g} must lie three widths inside the bounds "
            f"{model.bounds}. Move it, narrow it, or widen the bounds."
        )
    momentum = checks.number("momentum", 0 if momentum is None else momentum)
    return Placed(model, momentum, width, state, centre)

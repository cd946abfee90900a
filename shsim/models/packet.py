"""Gaussian packets (the paper's Eq. 65), and the scales that they set on a model."""

import math
from dataclasses import dataclass

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.models.model import Model
from shsim.models.tails import LEFT, RIGHT

CROSSINGS = 40  # the default time limit, in free crossings of the bounds
WIDTHS_OUTSIDE = 4  # An incoming packet's centre starts so many widths outside the bounds.
FAST = 2  # Steps and lengths suit the part that is so many standard deviations above the mean.


def steps_within(interval: float, longest: float) -> int:
    """The fewest equal steps of at most `longest`. Rounding never adds one."""
    return math.ceil(interval / longest * (1 - 1e-12))


@dataclass(frozen=True)
class Packet:
    """exp(i p0 x - (x - centre)^2 / 2 width^2) on one state.

    An argument `spreads` picks the part that is so many standard deviations above the mean.
    """

    model: Model
    momentum: float  # p0
    width: float
    state: int

    @property
    def spread(self) -> float:
        """The standard deviation of the momentum."""
        return 1 / (math.sqrt(2) * self.width)

    def energy(self, spreads: float = 0) -> float:
        """The total energy of one part of the packet, above the model's `zero`."""
        raise NotImplementedError

    def kinetic_energy(self, spreads: float) -> float:
        momentum = max(abs(self.momentum) + spreads * self.spread, 0)
        return momentum**2 / (2 * self.model.mass)

    def top_momentum(self, spreads: float) -> float:
        """The largest momentum that one part of the packet can have anywhere."""
        lowest_level = self.model.adiabats.energies.min()
        return math.sqrt(2 * self.model.mass * (self.energy(spreads) - lowest_level))

    @property
    def length_scale(self) -> float:
        """The model's, or less if a wall far above the packet's energy hides its finer features."""
        model = self.model
        energies = model.adiabats.energies
        # This energy is ten times as far above the lowest level as the packet's is.
        far_above = 10 * self.energy(FAST) - 9 * energies.min()
        off_the_walls = energies[0] < far_above
        if off_the_walls[LEFT] and off_the_walls[RIGHT]:
            return model.length_scale
        x = model.adiabats.x[off_the_walls]
        if len(x) == 1:
            return model.length_scale
        return min(model.length_scale, model.length_scale_within((x[0], x[-1])))

    @property
    def step(self) -> float:
        """A converged time step for a trajectory."""
        length_scale = self.length_scale
        speed = self.top_momentum(FAST) / self.model.mass
        for_nuclei = self._longest_move(length_scale) / speed
        for_electrons = self._electronic_step(length_scale, speed)
        return float(min(for_nuclei, for_electrons))

    def _longest_move(self, length_scale: float) -> float:
        """A distance that resolves the surfaces' shortest feature, and tells crossings apart."""
        for_surfaces = 0.06 * length_scale
        crossing_distance = self.model.crossing_distance
        if crossing_distance == 0:
            return for_surfaces  # No step tells these crossings apart, and the model warns of that.
        return min(for_surfaces, 0.5 * crossing_distance)

    def _electronic_step(self, length_scale: float, speed: float) -> float:
        """A time step for the oscillation of the electronic amplitudes.

        It resolves the oscillation where the states are coupled, and does not alias it where they are
        coupled even faintly.
        """
        table = self.model.adiabats
        gaps = table.gaps
        within_reach = table.energies[0] < self.energy(FAST)
        couplings = np.where(within_reach, np.abs(table.couplings), 0)
        coupled = speed * couplings > 1e-3 * gaps
        faintly_coupled = couplings * length_scale > 1e-4
        resolving = 0.25 / gaps.max(where=coupled, initial=1e-300)
        not_aliasing = 3 / gaps.max(where=faintly_coupled, initial=1e-300)
        return min(resolving, not_aliasing)


class Incoming(Packet):
    """On an adiabatic state, wholly outside the bounds. A negative momentum comes from the right."""

    @property
    def direction(self) -> int:
        return 1 if self.momentum > 0 else -1

    @property
    def entry(self) -> int:
        """The end that the packet comes from, as an index: 0 is the left, -1 the right."""
        return LEFT if self.momentum > 0 else RIGHT

    @property
    def centre(self) -> float:
        return self.model.bounds[self.entry] - self.direction * WIDTHS_OUTSIDE * self.width

    @property
    def arrival(self) -> float:
        """When the centre reaches the bounds."""
        return WIDTHS_OUTSIDE * self.width * self.model.mass / abs(self.momentum)

    def energy(self, spreads: float = 0) -> float:
        level = self.model.adiabats.energies[self.state, self.entry]
        return float(level + self.kinetic_energy(spreads))

    @property
    def time_limit(self) -> float:
        """How long the packet is followed, unless the caller says otherwise."""
        return CROSSINGS * self.model.span * self.model.mass / abs(self.momentum)


@dataclass(frozen=True)
class Placed(Packet):
    """Inside the bounds, with amplitudes on the diabats. `state` is the one that has the largest."""

    centre: float
    amplitudes: Array

    def adiabatic_start(self, x: Array | float) -> tuple[Array, Array]:
        """The adiabatic energies at some positions, and the shares of the packet that start on them."""
        levels, vectors = np.linalg.eigh(self.model.potential(np.asarray(x)))
        return levels, np.abs(self.amplitudes @ vectors) ** 2

    def energy(self, spreads: float = 0) -> float:
        """On the highest adiabat that the packet populates, within so many spreads of its centre."""
        reach = spreads * self.width / math.sqrt(2)
        x = self.centre + reach * np.linspace(-1, 1, 25)
        levels, shares = self.adiabatic_start(x)
        populated = shares > 1e-4
        return float(levels[populated].max() + self.kinetic_energy(spreads))


def placed(
    model: Model, amplitudes: Array, position: object, momentum: object, width: object
) -> Placed:
    """The packet for `relax`'s arguments."""
    if position is None or width is None:
        raise ValueError(
            "On a one-dimensional Model, relax needs the wave packet's position and width, as in "
            "position=2.9, width=0.1. For a packet that comes in from outside, use shsim.scatter."
        )
    centre = checks.number("position", position)
    width = checks.scale("width", width)
    left, right = model.bounds
    if not left + 3 * width <= centre <= right - 3 * width:
        raise ValueError(
            f"The wave packet at position={centre:g} must lie three widths inside the bounds "
            f"{model.bounds}, but width={width:g}. Move it, narrow it, or widen the bounds."
        )
    momentum = 0.0 if momentum is None else checks.number("momentum", momentum)
    checks.not_huge("momentum", momentum)
    return Placed(model, momentum, width, int(np.abs(amplitudes).argmax()), centre, amplitudes)

"""From a fixed start, all trajectories follow one path until each first attempts a hop."""

from collections.abc import Callable
from typing import Any

import numpy as np

from shsim.checks import Array
from shsim.kernels.nuclei import each_array


class CommonPath:
    """Only a scout is run along it, one stride ahead: the trajectory that will be the last to hop.

    The others wait. Each sets out as a copy of the scout, just before the stride that holds its own
    first attempt. So every result is what it would be if all had been run from the start.
    """

    def __init__(self, launch: Callable[[Array], Any], draws: Array, keys: Array) -> None:
        """`launch` makes the swarm of the trajectories with the given numbers."""
        self.scout = launch(draws[0].argmin(keepdims=True))
        self.thresholds, self.keys = draws[: len(self.scout.thresholds.drawn)], keys
        self.waiting = np.arange(len(keys))

    @property
    def _survival(self) -> float:
        """The probability of no attempt so far. Once the scout has made its own, all have."""
        own = self.scout.thresholds
        return 0 if own.attempts[0] else own.survival[0] * own.drawn[0, 0]

    def release(self, stride: Callable[[Any], None] | None) -> tuple[Array, Any]:
        """Move the scout by `stride`, and return the numbers and the swarm of those that are due.

        With None the scout stays, and all that still wait are due.
        """
        before, survival = each_array(np.ndarray.copy, self.scout), self._survival
        if stride:
            stride(self.scout)
        due = self.thresholds[0, self.waiting] >= (self._survival if stride else 0)
        which, self.waiting = self.waiting[due], self.waiting[~due]
        if not which.size:
            return which, None
        swarm = each_array(lambda array: array.repeat(which.size, axis=-1), before)
        swarm.packets.key[:] = self.keys[which]
        swarm.thresholds.drawn[:] = self.thresholds.take(which, axis=1)
        swarm.thresholds.survival[:] = survival / swarm.thresholds.drawn[0]
        return which, swarm

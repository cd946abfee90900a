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

    def release(self, stride: Callable[[Any], None] | None, swarm: Any) -> tuple[Array, Any]:
        """Move the scout by `stride`. Return the numbers of those that are due, and `swarm` with them.

        With no stride the scout stays, and all that still wait are due. `swarm` may be None.
        """
        before, survival = each_array(np.ndarray.copy, self.scout), self._survival
        if stride:
            stride(self.scout)
        due = self.thresholds[0, self.waiting] >= (self._survival if stride else 0)
        which, self.waiting = self.waiting[due], self.waiting[~due]
        if not which.size:
            return which, swarm
        first = swarm.packets.state.size if swarm else 0

        def joined(scout: Array, running: Array) -> Array:
            both = np.empty((*scout.shape[:-1], first + which.size), scout.dtype)
            both[..., :first], both[..., first:] = running, scout
            return both

        swarm = each_array(joined, before, swarm or before)
        swarm.packets.key[first:] = self.keys[which]
        swarm.thresholds.drawn[:, first:] = self.thresholds.take(which, axis=1)
        swarm.thresholds.survival[first:] = survival / swarm.thresholds.drawn[0, first:]
        return which, swarm

"""From a fixed start, all trajectories follow one path until each first attempts a hop."""

from collections.abc import Callable

import numpy as np

from shsim.checks import Array
from shsim.kernels.nuclei import each_array
from shsim.methods.base import Swarm


class CommonPath:
    """Only a scout is run along it, one stride ahead: the trajectory that will be the last to hop.

    The others wait. Each sets out as a copy of the scout, just before the stride that holds its own
    first attempt. So every result is what it would be if all had been run from the start.

    A trajectory first attempts a hop when the survival probability, that of no attempt so far, falls
    to its first threshold. The scout is therefore the one whose first threshold is the lowest.
    """

    def __init__(self, launch: Callable[[Array], Swarm], draws: Array, keys: Array) -> None:
        """`launch` makes the swarm of the trajectories with the given numbers."""
        self.first_thresholds = draws[0]
        self.scout = launch(self.first_thresholds.argmin(keepdims=True))
        self.thresholds = draws[: len(self.scout.thresholds.drawn)]
        self.keys = keys
        self.waiting = np.arange(len(keys))  # the numbers of the trajectories that have not set out

    def release_due(
        self, stride: Callable[[Swarm], None], swarm: Swarm | None
    ) -> tuple[Array, Swarm | None]:
        """Move the scout by `stride`, and release those whose first attempt falls within that.

        Return their numbers, and `swarm` with them added as they are before the stride.
        """
        scout_before = each_array(np.ndarray.copy, self.scout)
        stride(self.scout)
        due = self.first_thresholds[self.waiting] >= _survival(self.scout)
        released = self.waiting[due]
        self.waiting = self.waiting[~due]
        return released, self._with_copies(swarm, scout_before, released)

    def release_all(self, swarm: Swarm | None) -> tuple[Array, Swarm | None]:
        """The same for all that still wait. They set out from where the scout now is."""
        released = self.waiting
        self.waiting = np.arange(0)
        return released, self._with_copies(swarm, self.scout, released)

    def _with_copies(self, swarm: Swarm | None, scout: Swarm, numbers: Array) -> Swarm | None:
        """`swarm`, and then a copy of the scout for each of `numbers`, with its own random numbers."""
        if numbers.size == 0:
            return swarm
        if swarm is None:
            swarm = each_array(lambda array: array[..., :0], scout)
        running = swarm.packets.state.size

        def joined(of_swarm: Array, of_scout: Array) -> Array:
            both = np.empty((*of_scout.shape[:-1], running + numbers.size), of_scout.dtype)
            both[..., :running] = of_swarm
            both[..., running:] = of_scout
            return both

        swarm = each_array(joined, swarm, scout)
        swarm.packets.key[running:] = self.keys[numbers]
        swarm.thresholds.drawn[:, running:] = self.thresholds.take(numbers, axis=1)
        swarm.thresholds.survival[running:] = _survival(scout) / self.first_thresholds[numbers]
        return swarm


def _survival(scout: Swarm) -> float:
    """The probability of no attempt so far. Once the scout has made its own, all have."""
    thresholds = scout.thresholds
    if thresholds.attempts[0] > 0:
        return 0.0
    # A swarm keeps its survival probability divided by its threshold.
    return thresholds.survival[0] * thresholds.drawn[0, 0]

"""What `scatter` and `relax` share: seeds, batches, workers and the tally."""

import functools
import secrets
from collections.abc import Callable, Sequence
from typing import Any

from shsim import checks
from shsim.ensembles.parallel import Pool
from shsim.ensembles.sampling import Batch, Tally, batches
from shsim.models.model import Model


def checked_seed(seed: Any) -> int:
    """None asks for a fresh seed, which the result then records."""
    return secrets.randbits(48) if seed is None else checks.count("seed", seed, least=0)


class Ensemble:
    def __init__(self, trajectories: Any, seed: Any, sampling: Any, pool: Pool) -> None:
        self.pool = pool
        self.settings: dict[str, Any] = {
            "trajectories": checks.count("trajectories", trajectories),
            "seed": checked_seed(seed),
            "sampling": checks.choice("sampling", sampling, ("sobol", "random")),
        }

    def tally(
        self, experiments: Sequence[Callable[[Batch], Tally]], batch_size: int = 2560
    ) -> list[Tally]:
        """Run every experiment on every batch, and add up each one's batches in a fixed order."""
        jobs = (
            functools.partial(experiment, batch)
            for batch in batches(**self.settings, batch_size=batch_size)
            for experiment in experiments
        )
        count = len(experiments) * sum(1 for _ in batches(**self.settings, batch_size=batch_size))
        totals = [Tally()] * len(experiments)
        with self.pool.running(jobs, count) as results:
            for index, result in enumerate(results):
                totals[index % len(totals)] = totals[index % len(totals)].plus(result)
        return totals


def check_step(dt: float, converged: float) -> None:
    if dt > 4 * converged:
        checks.warn(
            f"dt = {dt:g} is too coarse to trust: a converged step here is {converged:.2g}. "
            "Lower it, or leave dt=None."
        )


def check_crossings(model: Model) -> None:
    if model.crossing_distance == 0:
        checks.warn(
            "Crossings of this model lie too close together to tell apart, so a trajectory can "
            "take the wrong state. Narrow the bounds, or use method='exact'."
        )

"""The scales of a start: each observable's natural unit, and the largest energy."""

import numpy as np

from shsim.checks import Array
from shsim.starts import AnyStart

MANY_RADIANS = 1e5  # An ordinary run's largest energy turns a phase by less.
MOST_RADIANS = 1e14  # Rounding alone changes a larger phase by over 0.01.


def natural_unit(observable: str, start: AnyStart) -> Array:
    """The start's own spread in a quantity, in the shape of one value of it. A probability's is 1."""
    if observable == "position":
        return start.position_spread
    if observable == "momentum":
        return start.momentum_spread
    if observable in ("kinetic_energy", "energy"):
        return np.sum(start.momentum_spread**2) / (2 * start.mass)
    return np.ones(())


def with_cause(refusal: str, start: AnyStart, duration: float) -> str:
    """Add to the refusal of a long run the arguments that are to blame, if any are extreme."""
    energy, source = _largest_energy(start)
    if energy * duration < MANY_RADIANS:
        return refusal
    return f"{refusal}. The largest energy here, {energy:.2g}, is set by {source}"


def check_duration(start: AnyStart, duration: float) -> None:
    """Refuse a run whose phases no floating-point number can follow, by any method."""
    energy, source = _largest_energy(start)
    if energy * duration > MOST_RADIANS:
        raise ValueError(
            f"By the last of the times, {duration:g}, rounding has lost the phase of an energy of "
            f"{energy:.2g}, which is set by {source}. Check these, and that they are in atomic units."
        )


def _largest_energy(start: AnyStart) -> tuple[float, str]:
    return max((energy, source) for source, energy in start.energy_scales().items())

"""The natural unit of each observable, against which an error is large or small."""

import numpy as np

from shsim.checks import Array
from shsim.starts import AnyStart


def natural_unit(observable: str, start: AnyStart) -> Array:
    """The start's own spread in a quantity, in the shape of one value of it. A probability's is 1."""
    if observable == "position":
        return start.position_spread
    if observable == "momentum":
        return start.momentum_spread
    if observable in ("kinetic_energy", "energy"):
        return np.sum(start.momentum_spread**2) / (2 * start.mass)
    return np.ones(())

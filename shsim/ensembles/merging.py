"""A bath with more modes than a run can tell apart gives the same populations with fewer."""

import numpy as np

from shsim.kernels.operators import operators
from shsim.models.vibronic import VibronicModel


def merged(model: VibronicModel, duration: float) -> VibronicModel:
    """One mode for all that share an operator, and drift apart by under a radian in the `duration`.

    Of modes with one frequency, only a single combination is coupled at all. The new mode keeps their
    sums of c^2 and c^2 / w^2. They must also lie within a third of their frequency, which sets the
    zero-point motion.
    """
    if len(model.quadratic_terms[0]):
        return model
    starts, modes, couplings = operators(model).terms
    operator = np.repeat(np.arange(len(starts) - 1), np.diff(starts).astype(int))
    frequencies, squared = model.frequencies[modes], couplings**2 + 1e-200
    keys = np.column_stack([operator, np.floor(frequencies * duration + 3 * np.log(frequencies))])
    _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    if len(first) == len(modes):
        return model
    total, shifts = (np.bincount(group.ravel(), squared / frequencies**n) for n in (0, 2))
    linear = model.linear[modes[first]] * np.sqrt(total / squared[first])[:, None, None]
    return VibronicModel(np.sqrt(total / shifts), model.constant, linear)

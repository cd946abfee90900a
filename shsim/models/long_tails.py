"""Continue a model past a bound, so that surfaces that end like 1/R^n level off at their limits."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from shsim import checks
from shsim.checks import Array
from shsim.models import tails

if TYPE_CHECKING:
    from shsim.models.model import Model

SIDES = {tails.LEFT: "left", tails.RIGHT: "right"}  # the arguments of `Model.with_tails`

# These two are shares of the distance between the model's bounds.
TAIL_LENGTH = 0.5
LEVELLING_LENGTH = 0.35  # The rest of the tail is flat.


class Tail(NamedTuple):
    """What is added at one bound. The adiabatic states stay as they are there, and so are uncoupled."""

    start: float  # the old bound
    stop: float  # the new bound
    levels: Array  # the adiabatic energies at `start`
    vectors: Array  # the adiabatic states at `start`
    rises: Callable[[float], Array]  # how much the energies have changed at a distance from `start`

    def hamiltonian(self, x: float) -> Array:
        energies = self.levels + self.rises(abs(x - self.start))
        return (self.vectors * energies) @ self.vectors.T


def tail_at(model: "Model", end: int, limits: ArrayLike | None) -> Tail | None:
    """The tail at one end. With no `limits` they are extrapolated, and there may be no tail to add."""
    levels, vectors = np.linalg.eigh(model.samples[end])
    if limits is not None:
        rises = _rises_to_limits(model, end, levels, limits)
    elif np.isnan(model.long_tails[end].rest).all():
        return None
    else:
        rises = _extrapolated_rises(model, end)

    angles_to_come = tails.geometric_rest(model.adiabats.angles, end)
    if np.abs(angles_to_come).max() > 0.02:
        checks.warn(
            f"The states are still coupled at x = {model.bounds[end]:g}, but not in the tail "
            "that is added there. Widen the bounds (or the scan) first."
        )
    outward = -1 if end == tails.LEFT else 1
    outward_slopes = -outward * model.adiabats.forces[:, end]
    return Tail(
        start=model.bounds[end],
        stop=model.bounds[end] + outward * TAIL_LENGTH * model.span,
        levels=levels,
        vectors=vectors,
        rises=tails.levelling_off(outward_slopes, rises, LEVELLING_LENGTH * model.span),
    )


def _rises_to_limits(model: "Model", end: int, levels: Array, given: ArrayLike) -> Array:
    """From the levels at a bound to the user's limits, with a warning if those are unlikely."""
    limits = checks.not_huge(SIDES[end], checks.numbers(SIDES[end], given))
    if len(limits) != model.states:
        raise ValueError(
            f"{SIDES[end]} needs one asymptotic energy for each of the {model.states} states."
        )
    rises = limits - levels
    expected = model.long_tails[end]
    tolerance = np.abs(expected.rest) + 3 * expected.uncertainty
    against_the_trend = (np.abs(rises - expected.rest) > tolerance).any()
    out_of_scale = np.abs(rises).max() > max(np.ptp(model.adiabats.energies), 1)
    if against_the_trend or out_of_scale:
        checks.warn(
            f"The asymptotic energies {limits.tolist()} are far from where the surfaces lead. "
            "Give them in hartree, from the same zero of energy as the Hamiltonian."
        )
    return rises


def _extrapolated_rises(model: "Model", end: int) -> Array:
    rest, uncertainty = model.long_tails[end]
    if (uncertainty > 0.03 * np.abs(rest)).any():
        checks.warn(
            f"The asymptotic energies are uncertain by {np.nanmax(uncertainty):.1g} hartree. Give "
            f"them, as in with_tails({SIDES[end]}=[...]), or extend the scan."
        )
    return model.rises_beyond(end)

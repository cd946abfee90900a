"""What `relax` can measure on trajectories. Each observable is a small function of a `Snapshot`.

It returns one value for each trajectory, along the last axis. The result holds their mean, under the
function's name.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.methods.base import Swarm, TrajectoryMethod
from shsim.results import relaxation
from shsim.starts import AnyStart, LineStart

# The names that `observe` takes. The populations are always measured.
OPTIONAL = (*relaxation.OBSERVABLES, "samples")


@dataclass
class Snapshot:
    """A swarm of trajectories at one time."""

    start: AnyStart
    method: TrajectoryMethod
    swarm: Swarm

    @cached_property
    def adiabatic_density(self) -> Array:
        """The method's estimate of the density matrix, (adiabatic, adiabatic, n)."""
        return self.method.density(self.swarm)

    @cached_property
    def adiabats(self) -> Array:
        """The adiabatic states where each trajectory is, (adiabatic, diabatic, n)."""
        return self.start.adiabats(self.swarm.packets)


def adiabatic(now: Snapshot) -> Array:
    """The adiabatic populations."""
    return np.einsum("nni->ni", now.adiabatic_density.real)


def diabatic(now: Snapshot) -> Array:
    """The diabatic populations. They are the diagonal of `density`, but quicker to find alone."""
    half_turned = np.einsum("mni,nai->mai", now.adiabatic_density.real, now.adiabats)
    return np.sum(now.adiabats * half_turned, axis=0)


def density(now: Snapshot) -> Array:
    """The electronic density matrix among the diabats."""
    half_turned = np.einsum("mni,nbi->mbi", now.adiabatic_density, now.adiabats)
    return np.einsum("mai,mbi->abi", now.adiabats, half_turned).astype(complex)


def position(now: Snapshot) -> Array:
    return now.swarm.packets.position


def momentum(now: Snapshot) -> Array:
    return now.swarm.packets.momentum


def kinetic_energy(now: Snapshot) -> Array:
    return np.sum(momentum(now) ** 2, axis=0) / (2 * now.start.mass)


def energy(now: Snapshot) -> Array:
    """The potential energy is that of the surface on which the trajectory moves."""
    levels = now.start.levels(position(now))
    occupation = now.method.occupation(now.swarm)
    return kinetic_energy(now) + np.sum(occupation * levels, axis=0)


def beyond(now: Snapshot) -> Array:
    """The surfaces of the trajectories that are past the left and the right bound, (2, states, n)."""
    assert isinstance(now.start, LineStart)
    left, right = now.start.model.bounds
    (x,) = position(now)
    past = np.array([x < left, x > right])
    return past[:, None] * now.method.occupation(now.swarm)


OBSERVABLES: dict[str, Callable[[Snapshot], Array]] = {
    function.__name__: function
    for function in (
        adiabatic,
        diabatic,
        density,
        position,
        momentum,
        kinetic_energy,
        energy,
        beyond,
    )
}


def checked_names(observe: object) -> tuple[str, ...]:
    """The names in `relax`'s argument `observe`, each once. The populations may be named, needlessly."""
    names = () if observe is None else checks.items(observe)
    try:
        names = list(names)
    except TypeError:
        raise ValueError(
            f"observe must be a list of names, not {observe!r:.60}. Choose from: {', '.join(OPTIONAL)}."
        ) from None
    for name in names:
        if not (isinstance(name, str) and name in relaxation.POPULATIONS):
            checks.choice("observable", name, OPTIONAL)
    return tuple(name for name in OPTIONAL if name in names)

"""Classical packets, what they ask of the surfaces that they move on, and the Verlet step."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.kernels.arithmetic import square
from shsim.kernels.jit import inline, kernel, per_geometry

Surfaces = Any  # the arrays of one geometry: `line.Line` or `modes.Modes`
NO_STATE = -1


class Packets(NamedTuple):
    """The centres of n nuclear packets, and the electronic structure where each one is."""

    position: Array  # (modes, n)
    momentum: Array  # (modes, n)
    force: Array  # (modes, n)
    direction: Array  # (modes, n) unit vector along the coupling, as of the last `update_coupling_direction`
    state: Array  # (n,) the active surface
    energy: Array  # (n,) the total energy that `restore_energy` keeps; NaN until it first looks
    levels: Array  # (states, n) adiabatic energies above the lowest
    angle: Array  # (pairs, n) the coupling d_mn = <m|grad n> integrated along the path
    turn: Array  # (pairs, n) its change since the previous `update_surfaces`: v . d_mn dt
    key: Array  # (n,) the trajectory's random stream
    cell: Array  # (n,) the geometry's own
    local: Array  # (surfaces.locals, n) the geometry's own


@inline
def pair_index(low: int, high: int) -> int:
    """Pairs of states count (0, 1), (0, 2), (1, 2), (0, 3), ..."""
    return high * (high - 1) // 2 + low


@inline
def pair_of(m: int, n: int) -> int:
    """The same for two states in any order."""
    return pair_index(m, n) if m < n else pair_index(n, m)


@per_geometry
def drift(surfaces: Surfaces, packets: Packets, dt: float, step: int) -> None:
    """Move for dt under everything but `force`."""


@per_geometry
def coast(surfaces: Surfaces, packets: Packets, i: int, time: float) -> None:
    """Move packet i alone, forwards or back, under a `force` that stays as it is."""


@per_geometry
def update_surfaces(surfaces: Surfaces, packets: Packets) -> None:
    """Bring `levels`, `angle` and `turn` up to date with the positions."""


@per_geometry
def update_force(surfaces: Surfaces, packets: Packets, first: int, last: int) -> None:
    """Set `force` to that of the active surface."""


@per_geometry
def update_mean_force(surfaces: Surfaces, packets: Packets, amplitudes: Array) -> None:
    """Set `force` to its expectation value in the electronic state."""


@per_geometry
def restore_energy(surfaces: Surfaces, packets: Packets) -> None:
    """Undo the integrator's error in the total energy, where there is just one way to do so."""


@per_geometry
def update_coupling_direction(
    surfaces: Surfaces, packets: Packets, other: int, first: int, last: int
) -> None:
    """Set `direction` for the active state and `other`; NO_STATE is the most strongly coupled one."""


@per_geometry
def update_transfer_direction(
    surfaces: Surfaces, packets: Packets, amplitudes: Array, other: int, i: int
) -> None:
    """Set `direction` to that in which motion changes P_other - P_active fastest."""


@per_geometry
def enter_surface(surfaces: Surfaces, packets: Packets, i: int, target: int, dt: float) -> float:
    """Put packet i on `target`, and return the energy that its momentum has yet to pay for that.

    The change came within the step of length `dt` that has just ended. With dt = 0 it comes now.
    """
    raise NotImplementedError


@per_geometry
def felt_coupling(
    surfaces: Surfaces, packets: Packets, i: int, m: int, n: int, width: Array
) -> float:
    """The size of v . d_mn as a packet of finite width feels it: a node does not make it zero."""
    raise NotImplementedError


@kernel
def kick(packets: Packets, dt: float) -> None:
    momentum, force = packets.momentum, packets.force
    for mode in range(momentum.shape[0]):
        for i in range(momentum.shape[1]):
            momentum[mode, i] += dt * force[mode, i]


@kernel
def verlet(surfaces: Surfaces, packets: Packets, dt: float, step: int) -> None:
    """One velocity-Verlet step on the active surfaces."""
    kick(packets, dt / 2)
    drift(surfaces, packets, dt, step)
    update_surfaces(surfaces, packets)
    update_force(surfaces, packets, 0, packets.state.size)
    kick(packets, dt / 2)
    if step % 4 == 3:
        restore_energy(surfaces, packets)


@kernel
def initialise(surfaces: Surfaces, packets: Packets) -> None:
    """Compute all that follows from the positions and states."""
    update_surfaces(surfaces, packets)
    update_force(surfaces, packets, 0, packets.state.size)
    packets.energy.fill(np.nan)
    restore_energy(surfaces, packets)


@inline
def momentum_along_coupling(packets: Packets, i: int) -> float:
    total = 0.0
    for mode in range(packets.momentum.shape[0]):
        total += packets.momentum[mode, i] * packets.direction[mode, i]
    return total


@kernel
def project(vectors: Array, packets: Packets, out: Array) -> None:
    """The components of `vectors` (modes, n) along the packets' coupling."""
    out.fill(0.0)
    for mode in range(vectors.shape[0]):
        for i in range(out.size):
            out[i] += vectors[mode, i] * packets.direction[mode, i]


@kernel
def inverse_squared_width(packets: Packets, width: Array, out: Array) -> None:
    """1 / sigma^2 along the coupling."""
    out.fill(1e-100)  # with no coupling there is no direction
    for mode in range(width.size):
        weight = 1 / square(width[mode])
        for i in range(out.size):
            out[i] += weight * square(packets.direction[mode, i])


@inline
def gap_to(packets: Packets, i: int, target: int) -> float:
    return packets.levels[target, i] - packets.levels[packets.state[i], i]


@kernel
def active_level(packets: Packets, levels: Array, out: Array) -> None:
    """The active state's row of `levels`, as a sum: unlike a lookup by state, that vectorises."""
    out.fill(0.0)
    for state in range(1, len(levels)):
        for i in range(out.size):
            out[i] += (packets.state[i] == state) * levels[state, i]


@inline
def copy_trajectory(source: Array, target: Array, i: int) -> None:
    for row in range(source.shape[0]):
        target[row, i] = source[row, i]


@kernel
def copy_packet(source: Packets, target: Packets, i: int) -> None:
    """Make trajectory i of `target` the same packet as trajectory i of `source`."""
    target.state[i], target.cell[i] = source.state[i], source.cell[i]
    target.energy[i] = source.energy[i]
    copy_trajectory(source.position, target.position, i)
    copy_trajectory(source.momentum, target.momentum, i)
    copy_trajectory(source.force, target.force, i)
    copy_trajectory(source.direction, target.direction, i)
    copy_trajectory(source.levels, target.levels, i)
    copy_trajectory(source.angle, target.angle, i)
    copy_trajectory(source.turn, target.turn, i)
    copy_trajectory(source.local, target.local, i)


@kernel
def kinetic_energy(packets: Packets, mass: float, out: Array) -> None:
    momentum, factor = packets.momentum, 0.5 / mass
    out.fill(0.0)
    for mode in range(momentum.shape[0]):
        for i in range(out.size):
            out[i] += factor * square(momentum[mode, i])


def new_packets(
    surfaces: Surfaces, position: Array, momentum: Array, state: int, key: Array
) -> Packets:
    """Packets at the given phase-space points, each of shape (modes, n)."""
    n, pairs = position.shape[1], surfaces.states * (surfaces.states - 1) // 2
    packets = Packets(
        position=np.array(position, dtype=float, order="C"),
        momentum=np.array(momentum, dtype=float, order="C"),
        force=np.zeros(position.shape),
        direction=np.ones(position.shape),
        state=np.full(n, state, dtype=np.int64),
        energy=np.zeros(n),
        levels=np.zeros((surfaces.states, n)),
        angle=np.zeros((pairs, n)),
        turn=np.zeros((pairs, n)),
        key=np.array(key, dtype=np.int64),
        cell=np.zeros(n, dtype=np.uint32),
        local=np.zeros((surfaces.locals, n)),
    )
    initialise(surfaces, packets)
    return packets


def each_array(change: Callable[..., Array], *swarms: Any) -> Any:
    """A swarm of what `change` makes of each array of the given ones. Named tuples may nest."""
    fields = [
        change(*parts) if isinstance(parts[0], np.ndarray) else each_array(change, *parts)
        for parts in zip(*swarms, strict=True)
    ]
    return swarms[0]._make(fields)


def select(swarm: Any, which: Array) -> Any:
    """A copy of the trajectories `which`."""
    return each_array(lambda array: array.take(which, axis=-1), swarm)

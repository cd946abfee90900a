"""Classical packets, what they ask of the surfaces that they move on, and the Verlet step."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from shsim.checks import Array
from shsim.kernels import rows
from shsim.kernels.jit import entry, inline, methods_in_kernels, piece

NO_STATE = -1


class Packets(NamedTuple):
    """The centres of n nuclear packets, and the electronic structure where each one is."""

    position: Array  # (modes, n)
    momentum: Array  # (modes, n)
    force: Array  # (modes, n)
    direction: Array  # (modes, n) unit vector along the coupling, as of the last `update_direction`
    state: Array  # (n,) the active surface
    energy: Array  # (n,) the total energy that `restore_energy` keeps; NaN until it first looks
    levels: Array  # (states, n) adiabatic energies above the lowest
    angle: Array  # (pairs, n) the coupling d_mn = <m|grad n> integrated along the path
    turn: Array  # (pairs, n) its change since the previous `update_surfaces`: v . d_mn dt
    key: Array  # (n,) the trajectory's random stream
    place: Any  # what the geometry keeps: `line.Cell` or `modes.Frame`


@methods_in_kernels
class Surfaces(Protocol):
    """A geometry, which is `line.Line` or `modes.Modes`. A method is written once for both.

    Those with an index `i` act on one trajectory, and the others on all.
    """

    @property
    def mass(self) -> float: ...
    @property
    def states(self) -> int: ...
    @property
    def hop_lag(self) -> float:
        """How long before the end of its step a random hop is made, in steps."""

    def drift(self, packets: Packets, dt: float, step: int) -> None:
        """Move for dt under everything but `force`."""

    def earlier_momentum(self, packets: Packets, i: int, ago: float) -> float:
        """One packet's momentum along its `direction`, a part of a step `ago`."""

    def push(self, packets: Packets, i: int, impulse: float, gap: float, ago: float) -> None:
        """Change that momentum, and with it the motion since, of a packet that then climbed by `gap`."""

    def update_surfaces(self, packets: Packets) -> None:
        """Bring `levels`, `angle` and `turn` up to date with the positions."""

    def update_force(self, packets: Packets) -> None:
        """Set `force` to that of the active surface."""

    def update_mean_force(self, packets: Packets, amplitudes: Array) -> None:
        """Set `force` to its expectation value in the electronic state."""

    def restore_energy(self, packets: Packets) -> None:
        """Undo the integrator's error in the total energy, where there is just one way to do so."""

    def update_directions(self, packets: Packets) -> None:
        """Set `direction` for the active state and the one that is most strongly coupled to it."""

    def update_direction(self, packets: Packets, other: int, i: int) -> None:
        """Set `direction` for the active state and `other`."""

    def update_transfer(self, packets: Packets, amplitudes: Array, other: int, i: int) -> None:
        """Set `direction` to that in which motion changes P_other - P_active fastest."""

    def enter_surface(self, packets: Packets, i: int, target: int, dt: float) -> float:
        """Put a packet on `target`, and return the energy that its momentum has yet to pay for that.

        The change came within the step of length `dt` that has just ended. With dt = 0 it comes now.
        """

    def felt_coupling(self, packets: Packets, i: int, m: int, n: int, width: Array) -> float:
        """The size of v . d_mn as a packet of finite width feels it: a node does not make it zero."""

    def copy_place(self, source: Any, target: Any, i: int) -> None:
        """The geometry's part of `copy_packet`."""

    def place_in_slot(self, places: Any, slot: int) -> Any:
        """The geometry's part of `in_slot`."""


@inline
def pair_index(low: int, high: int) -> int:
    """Pairs of states count (0, 1), (0, 2), (1, 2), (0, 3), ..."""
    return high * (high - 1) // 2 + low


@inline
def pair_of(m: int, n: int) -> int:
    """The same for two states in any order."""
    return pair_index(m, n) if m < n else pair_index(n, m)


@piece
def kick(momentum: Array, force: Array, dt: float) -> None:
    for mode in range(len(momentum)):
        rows.add_scaled(momentum[mode], dt, force[mode])


@piece
def verlet(surfaces: Surfaces, packets: Packets, dt: float, step: int) -> None:
    """One velocity-Verlet step on the active surfaces."""
    kick(packets.momentum, packets.force, dt / 2)
    surfaces.drift(packets, dt, step)
    surfaces.update_surfaces(packets)
    surfaces.update_force(packets)
    kick(packets.momentum, packets.force, dt / 2)
    if step % 4 == 3:
        surfaces.restore_energy(packets)


@piece
def coast(surfaces: Surfaces, packets: Packets, dt: float, step: int) -> None:
    """The same step, with no new look at the surfaces."""
    kick(packets.momentum, packets.force, dt / 2)
    surfaces.drift(packets, dt, step)
    kick(packets.momentum, packets.force, dt / 2)


@entry("the classical step")
def _stand_still(surfaces: Surfaces, packets: Packets, step: int) -> None:
    verlet(surfaces, packets, 0.0, step)


def initialise(surfaces: Surfaces, packets: Packets) -> Packets:
    """Compute all that follows from the positions and states, by a step that takes no time."""
    packets.energy.fill(np.nan)
    _stand_still(surfaces, packets, 3)
    return packets


def new_packets(surfaces: Any, position: Array, momentum: Array, state: int, key: Array) -> Packets:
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
        place=surfaces.new_place(n),
    )
    for _ in range(surfaces.first_sweeps):
        _stand_still(surfaces, packets, 0)
    return initialise(surfaces, packets)


@piece
def along(vectors: Array, direction: Array, i: int) -> float:
    """One trajectory's component of `vectors` (modes, n) along its `direction`."""
    total = 0.0
    for mode in range(len(vectors)):
        total += vectors[mode, i] * direction[mode, i]
    return total


@piece
def inverse_squared_width(direction: Array, width: Array, out: Array) -> None:
    """1 / sigma^2 along the coupling."""
    rows.fill(out, 1e-100)  # with no coupling there is no direction
    for mode in range(width.size):
        rows.add_product(out, 1 / (width[mode] * width[mode]), direction[mode], direction[mode])


@piece
def active_level(levels: Array, state: Array, out: Array) -> None:
    for i in range(out.size):
        out[i] = levels[np.uint64(state[i]), i]


@piece
def copy_column(source: Array, target: Array, i: int) -> None:
    for row in range(len(source)):
        target[row, i] = source[row, i]


@piece
def copy_packet(surfaces: Surfaces, source: Packets, target: Packets, i: int) -> None:
    """Make trajectory i of `target` the same packet as trajectory i of `source`."""
    target.state[i], target.energy[i] = source.state[i], source.energy[i]
    sources, targets = source[:4] + source[6:9], target[:4] + target[6:9]  # those with rows
    for field in range(len(sources)):
        copy_column(sources[field], targets[field], i)
    surfaces.copy_place(source.place, target.place, i)


@inline
def in_slot(surfaces: Surfaces, p: Packets, k: int) -> Packets:
    """One layer of packets whose arrays all have a further, first axis."""
    motion = p.position[k], p.momentum[k], p.force[k], p.direction[k], p.state[k], p.energy[k]
    place = surfaces.place_in_slot(p.place, k)
    return Packets(*motion, p.levels[k], p.angle[k], p.turn[k], p.key[k], place)


def each_array(change: Callable[..., Array], *swarms: Any) -> Any:
    """A swarm of what `change` makes of each array of the given ones. Named tuples may nest."""
    if swarms[0] is None:
        return None
    if isinstance(swarms[0], np.ndarray):
        return change(*swarms)
    fields = (each_array(change, *parts) for parts in zip(*swarms, strict=True))
    return swarms[0]._make(fields)


def select(swarm: Any, which: Array) -> Any:
    """A copy of the trajectories `which`."""
    return each_array(lambda array: array.take(which, axis=-1), swarm)

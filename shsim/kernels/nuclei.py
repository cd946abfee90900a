"""Classical packets, what they ask of the surfaces that they move on, and the Verlet step."""

from collections.abc import Callable
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from shsim.checks import Array
from shsim.kernels import rows
from shsim.kernels.jit import entry, inline, piece

NO_STATE = -1
RESTORING_PERIOD = 4  # The energy is restored at the last of every so many steps.
LEAST_INVERSE_WIDTH = 1e-100  # This is left where there is no coupling, and so no direction.

Place = TypeVar("Place")  # What a geometry keeps of each packet: `line.Cell` or `modes.Frame`.


class Packets(NamedTuple, Generic[Place]):
    """The centres of n nuclear packets, and the electronic structure where each one is."""

    position: Array  # (modes, n)
    momentum: Array  # (modes, n)
    force: Array  # (modes, n)
    direction: Array  # (modes, n) the unit vector along which a hop is paid for, as it was last set
    state: Array  # (n,) the active surface
    energy: Array  # (n,) the total energy that `restore_energy` keeps; NaN until it first looks
    levels: Array  # (states, n) the adiabatic energies above the lowest
    angle: Array  # (pairs, n) the coupling d_mn = <m|grad n>, integrated along the path
    turn: Array  # (pairs, n) its change since the previous `update_surfaces`, v . d_mn dt
    key: Array  # (n,) the trajectory's random stream
    place: Place


class Surfaces(Protocol):
    """A geometry, which is `line.Line` or `modes.Modes`. A method is written once for both.

    A function with an index `i` acts on that one trajectory, and the others act on all.
    """

    @property
    def mass(self) -> float: ...

    @property
    def states(self) -> int: ...

    @property
    def hop_lag(self) -> float:
        """How long before the end of its step a random hop is made, in steps."""

    @property
    def first_sweeps(self) -> int:
        """How often `update_surfaces` must look at a new position before it has found the states."""

    def drift(self, packets: Packets, dt: float, step: int) -> None:
        """Move for the time dt under everything but `force`."""

    def earlier_momentum(self, packets: Packets, i: int, ago: float) -> float:
        """A packet's momentum along its `direction` at the time `ago`, which is within the last step."""

    def push(self, packets: Packets, i: int, impulse: float, gap: float, ago: float) -> None:
        """Change that momentum, and the motion since, for a packet that then climbed by `gap`."""

    def update_surfaces(self, packets: Packets) -> None:
        """Bring `levels`, `angle` and `turn` up to date with the positions."""

    def update_force(self, packets: Packets) -> None:
        """Set `force` to that of the active surface."""

    def update_mean_force(self, packets: Packets, amplitudes: Array) -> None:
        """Set `force` to its expectation value in the electronic state."""

    def restore_energy(self, packets: Packets) -> None:
        """Undo the integrator's error in the total energy, where there is just one way to do so."""

    def update_directions(self, packets: Packets) -> None:
        """Set `direction` along the strongest of the active state's couplings."""

    def update_direction(self, packets: Packets, other: int, i: int) -> None:
        """Set `direction` along the coupling between the active state and `other`."""

    def update_transfer(self, packets: Packets, amplitudes: Array, other: int, i: int) -> None:
        """Set `direction` to that in which motion changes P_other - P_active fastest."""

    def point_along_velocity(self, packets: Packets, i: int, ago: float) -> bool:
        """Set `direction` along the velocity at the time `ago`. Returns False if there was none."""

    def enter_surface(self, packets: Packets, i: int, target: int, dt: float) -> float:
        """Put a packet on `target`, and return the energy that its momentum has yet to pay for that.

        The change came within the step of length `dt` that has just ended. With dt = 0 it comes now.
        """

    def felt_coupling(self, packets: Packets, i: int, m: int, n: int, width: Array) -> float:
        """The size of v . d_mn as a packet of finite width feels it: a node does not make it zero."""

    def new_place(self, n: int) -> Any:
        """The geometry's part of `new_packets`."""

    def copy_place(self, source: Any, target: Any, i: int) -> None:
        """The geometry's part of `copy_packet`."""

    def place_in_slot(self, places: Any, slot: int) -> Any:
        """The geometry's part of `in_slot`."""


# The classical step.


@piece
def kick(momentum: Array, force: Array, dt: float) -> None:
    for mode in range(len(momentum)):
        rows.add_scaled(momentum[mode], dt, force[mode])


@piece
def verlet(surfaces: Surfaces, packets: Packets, dt: float, step: int) -> None:
    """Make one velocity-Verlet step on the active surfaces."""
    kick(packets.momentum, packets.force, dt / 2)
    surfaces.drift(packets, dt, step)
    surfaces.update_surfaces(packets)
    surfaces.update_force(packets)
    kick(packets.momentum, packets.force, dt / 2)
    if (step + 1) % RESTORING_PERIOD == 0:
        surfaces.restore_energy(packets)


@piece
def coast(surfaces: Surfaces, packets: Packets, dt: float, step: int) -> None:
    """Make a Verlet step with the old force, which spares a look at the surfaces."""
    kick(packets.momentum, packets.force, dt / 2)
    surfaces.drift(packets, dt, step)
    kick(packets.momentum, packets.force, dt / 2)


# New packets.


def new_packets(
    surfaces: Surfaces, position: Array, momentum: Array, state: int, key: Array
) -> Packets:
    """Packets on one state, at the given positions and momenta, each of shape (modes, n)."""
    n = position.shape[1]
    pairs = surfaces.states * (surfaces.states - 1) // 2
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


def initialise(surfaces: Surfaces, packets: Packets) -> Packets:
    """Compute all that follows from the positions and the states, the total energy included."""
    packets.energy.fill(np.nan)
    _stand_still(surfaces, packets, RESTORING_PERIOD - 1)
    return packets


@entry("the classical step")
def _stand_still(surfaces: Surfaces, packets: Packets, step: int) -> None:
    """A step that takes no time only looks at the surfaces."""
    verlet(surfaces, packets, 0.0, step)


# What methods read from packets.


@piece
def along(vectors: Array, direction: Array, i: int) -> float:
    """One trajectory's component of `vectors` (modes, n) along its `direction`."""
    total = 0.0
    for mode in range(len(vectors)):
        total += vectors[mode, i] * direction[mode, i]
    return total


@piece
def inverse_squared_width(direction: Array, width: Array, out: Array) -> None:
    """Set `out` to 1 / sigma^2 along `direction`, from the `width` sigma of each mode."""
    rows.fill(out, LEAST_INVERSE_WIDTH)
    for mode in range(width.size):
        rows.add_product(out, 1 / (width[mode] * width[mode]), direction[mode], direction[mode])


@piece
def take_active(values: Array, active: Array, out: Array) -> None:
    """Set `out` to the active state's row of `values` (states, n), for each trajectory."""
    for i in range(out.size):
        out[i] = values[np.uint64(active[i]), i]  # An index with no sign needs no test.


# Copies and selections.


@piece
def copy_column(source: Array, target: Array, i: int) -> None:
    for row in range(len(source)):
        target[row, i] = source[row, i]


@piece
def copy_packet(surfaces: Surfaces, source: Packets, target: Packets, i: int) -> None:
    """Make trajectory i of `target` the same packet as trajectory i of `source`."""
    copy_column(source.position, target.position, i)
    copy_column(source.momentum, target.momentum, i)
    copy_column(source.force, target.force, i)
    copy_column(source.direction, target.direction, i)
    target.state[i] = source.state[i]
    target.energy[i] = source.energy[i]
    copy_column(source.levels, target.levels, i)
    copy_column(source.angle, target.angle, i)
    copy_column(source.turn, target.turn, i)
    surfaces.copy_place(source.place, target.place, i)


@inline
def in_slot(surfaces: Surfaces, slots: Packets, slot: int) -> Packets:
    """A view of one layer of `slots`, which are packets whose arrays all have a further, first axis."""
    return Packets(
        position=slots.position[slot],
        momentum=slots.momentum[slot],
        force=slots.force[slot],
        direction=slots.direction[slot],
        state=slots.state[slot],
        energy=slots.energy[slot],
        levels=slots.levels[slot],
        angle=slots.angle[slot],
        turn=slots.turn[slot],
        key=slots.key[slot],
        place=surfaces.place_in_slot(slots.place, slot),
    )


def each_array(change: Callable[..., Array], *swarms: Any) -> Any:
    """Apply `change` to the matching arrays of the swarms, and return a swarm of the results.

    A swarm is a named tuple whose fields are arrays, further swarms, or None.
    """
    first = swarms[0]
    if first is None:
        return None
    if isinstance(first, np.ndarray):
        return change(*swarms)
    fields = (each_array(change, *matching) for matching in zip(*swarms, strict=True))
    return first._make(fields)


AnySwarm = TypeVar("AnySwarm")


def select(swarm: AnySwarm, which: Array) -> AnySwarm:
    """A copy of the trajectories with the numbers `which`."""
    return each_array(lambda array: array.take(which, axis=-1), swarm)

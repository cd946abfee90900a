"""The geometry of scattering: one coordinate, any number of states, and surfaces read from a table."""

import math
from typing import NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.kernels import rows
from shsim.kernels.arithmetic import TINY, square
from shsim.kernels.electrons import real_coherence
from shsim.kernels.jit import inline, methods_in_kernels
from shsim.kernels.nuclei import Packets
from shsim.kernels.pairs import pair_of
from shsim.models.model import Model

JUST_OVER_ONE = 1.000001  # A packet is held this many nodes short of the table's length.


class Cell(NamedTuple):
    """Where each packet is in the table."""

    node: Array  # (n,) the node on its left; an index with no sign spares a test in every lookup
    fraction: Array  # (n,) how much of the way to the next node it has gone


@inline
def interpolate(table: Array, row: int, cell: Cell, i: int) -> float:
    """The value of one row of a table at the position of packet i."""
    left = table[np.uint64(row), cell.node[i]]
    right = table[np.uint64(row), cell.node[i] + np.uint32(1)]
    return left + cell.fraction[i] * (right - left)


@methods_in_kernels
class Line(NamedTuple):
    """A model's `Adiabats`, with one more node at each end, beyond which all is flat.

    `nuclei.Surfaces` says what its methods do.
    """

    mass: float
    states: int
    start: float  # the position of the first node
    spacing: float
    energies: Array  # (states, nodes)
    levels: Array  # (states, nodes) the energies above the lowest
    forces: Array  # (states, nodes)
    angles: Array  # (pairs, nodes) the integral of the coupling d_mn
    cross_forces: Array  # (pairs, nodes) the elements of the force between two states
    largest_force: float
    first_sweeps: int = 0
    hop_lag: float = 0.0

    def drift(self, packets: Packets[Cell], dt: float, step: int) -> None:
        rows.add_scaled(packets.position[0], dt / self.mass, packets.momentum[0])

    def earlier_momentum(self, packets: Packets[Cell], i: int, ago: float) -> float:
        return packets.momentum[0, i] - ago * packets.force[0, i]

    def push(self, packets: Packets[Cell], i: int, impulse: float, gap: float, ago: float) -> None:
        momentum = self.earlier_momentum(packets, i, ago)
        gain_in_kinetic_energy = impulse * (momentum + impulse / 2) / self.mass
        packets.energy[i] += gap + gain_in_kinetic_energy
        packets.position[0, i] += ago * impulse / self.mass
        packets.momentum[0, i] += impulse

    def update_surfaces(self, packets: Packets[Cell]) -> None:
        cell = packets.place
        n = packets.state.size
        nodes_per_length = 1 / self.spacing
        end = self.levels.shape[1] - JUST_OVER_ONE
        for i in range(n):
            node = (packets.position[0, i] - self.start) * nodes_per_length
            node = node if node > 0 else 0.0  # Unlike max, this keeps even a NaN within the table.
            node = node if node < end else end
            cell.node[i] = np.int32(node)
            cell.fraction[i] = node - np.floor(node)
        for state in range(1, self.states):
            for i in range(n):
                packets.levels[state, i] = interpolate(self.levels, state, cell, i)
        for pair in range(len(packets.angle)):
            for i in range(n):
                angle = interpolate(self.angles, pair, cell, i)
                packets.turn[pair, i] = angle - packets.angle[pair, i]
                packets.angle[pair, i] = angle

    def update_force(self, packets: Packets[Cell]) -> None:
        for i in range(packets.state.size):
            packets.force[0, i] = interpolate(self.forces, packets.state[i], packets.place, i)

    def update_mean_force(self, packets: Packets[Cell], amplitudes: Array) -> None:
        force = packets.force[0]
        rows.fill(force, 0.0)
        for n in range(self.states):
            for m in range(n):
                pair = pair_of(m, n)
                for i in range(force.size):
                    weight = 2 * real_coherence(amplitudes, m, n, i)
                    force[i] += weight * interpolate(self.cross_forces, pair, packets.place, i)
            for i in range(force.size):
                weight = real_coherence(amplitudes, n, n, i)
                force[i] += weight * interpolate(self.forces, n, packets.place, i)

    def restore_energy(self, packets: Packets[Cell]) -> None:
        """On a line the energy fixes the momentum, and a step of Newton's method takes it there.

        Verlet's method keeps an error after each kink of a surface, which near a threshold changes
        the phases entirely. The step is damped at turning points, where it is ill-conditioned.
        """
        momentum = packets.momentum[0]
        for i in range(momentum.size):
            p = momentum[i]
            potential = interpolate(self.energies, packets.state[i], packets.place, i)
            actual = p * p * (0.5 / self.mass) + potential
            recorded = packets.energy[i]
            wanted = actual if math.isnan(recorded) else recorded
            packets.energy[i] = wanted
            excess = self.mass * (actual - wanted)
            momentum[i] = p - excess * p / (p * p + 2 * abs(excess) + TINY)

    def update_directions(self, packets: Packets[Cell]) -> None:
        """A line has only one direction, so there is nothing to do."""

    def update_direction(self, packets: Packets[Cell], other: int, i: int) -> None:
        """A line has only one direction, so there is nothing to do."""

    def update_transfer(
        self, packets: Packets[Cell], amplitudes: Array, other: int, i: int
    ) -> None:
        """A line has only one direction, so there is nothing to do."""

    def point_along_velocity(self, packets: Packets[Cell], i: int, ago: float) -> bool:
        """The velocity always lies along the line's one direction."""
        return True

    def enter_surface(self, packets: Packets[Cell], i: int, target: int, dt: float) -> float:
        """The hop is made at the end of the step, since `restore_energy` mends the error of that."""
        gap = packets.levels[target, i] - packets.levels[packets.state[i], i]
        packets.state[i] = target
        packets.force[0, i] = interpolate(self.forces, target, packets.place, i)
        return gap

    def felt_coupling(self, packets: Packets[Cell], i: int, m: int, n: int, width: Array) -> float:
        """|v| sqrt(A^2 + (width dA/dR)^2), where the coupling A is the slope of the tabulated angle."""
        angles = self.angles[pair_of(m, n)]
        # The differences must not reach the flat node that was added at each end.
        node = min(max(packets.place.node[i], 2), angles.size - 3)
        left = angles[node - 1]
        middle = angles[node]
        right = angles[node + 1]
        coupling = (right - left) / (2 * self.spacing)
        change_over_width = width[0] * (right - 2 * middle + left) / square(self.spacing)
        speed = abs(packets.momentum[0, i]) / self.mass
        return speed * math.sqrt(square(coupling) + square(change_over_width))

    def new_place(self, n: int) -> Cell:
        return Cell(node=np.zeros(n, dtype=np.uint32), fraction=np.zeros(n))

    def copy_place(self, source: Cell, target: Cell, i: int) -> None:
        target.node[i] = source.node[i]
        target.fraction[i] = source.fraction[i]

    def place_in_slot(self, places: Cell, slot: int) -> Cell:
        return Cell(node=places.node[slot], fraction=places.fraction[slot])


def line(model: Model) -> Line:
    """The surfaces of a one-dimensional model."""
    table = model.adiabats
    spacing = float(table.x[1] - table.x[0])
    one_more_node = ((0, 0), (1, 1))
    return Line(
        mass=model.mass,
        states=model.states,
        start=float(table.x[0]) - spacing,
        spacing=spacing,
        energies=np.pad(table.energies, one_more_node, mode="edge"),
        levels=np.pad(table.energies - table.energies[0], one_more_node, mode="edge"),
        forces=np.pad(table.forces, one_more_node),
        angles=np.pad(table.angles, one_more_node, mode="edge"),
        cross_forces=np.pad(table.cross_forces, one_more_node),
        largest_force=float(np.abs(table.forces).max()),
    )

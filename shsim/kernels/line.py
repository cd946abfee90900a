"""The geometry of scattering: one coordinate, any number of states, surfaces read from a table."""

import math
from typing import NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.kernels import rows
from shsim.kernels.arithmetic import square
from shsim.kernels.jit import inline
from shsim.kernels.nuclei import Packets, pair_index, pair_of
from shsim.models.model import Model


class Cell(NamedTuple):
    """Where each packet is in the table."""

    node: Array  # (n,) the one on its left. It has no sign, which spares a test in every lookup
    fraction: Array  # (n,) of the way to the next


@inline
def interpolate(table: Array, row: int, cell: Cell, i: int) -> float:
    left = table[np.uint64(row), cell.node[i]]
    return left + cell.fraction[i] * (table[np.uint64(row), cell.node[i] + np.uint32(1)] - left)


class Line(NamedTuple):
    """A model's `Adiabats`, with one more node at each end beyond which all is flat.

    `nuclei.Surfaces` says what its methods do.
    """

    mass: float
    states: int
    start: float
    spacing: float
    energies: Array  # (states, nodes)
    levels: Array  # (states, nodes) the same, above the lowest
    forces: Array  # (states, nodes)
    angles: Array  # (pairs, nodes)
    cross_forces: Array  # (pairs, nodes)
    largest_force: float
    first_sweeps: int = 0
    hop_lag: float = 0.0

    def new_place(self, n: int) -> Cell:
        return Cell(np.zeros(n, dtype=np.uint32), np.zeros(n))

    def copy_place(self, source: Cell, target: Cell, i: int) -> None:
        target.node[i], target.fraction[i] = source.node[i], source.fraction[i]

    def place_in_slot(self, places: Cell, slot: int) -> Cell:
        return Cell(places.node[slot], places.fraction[slot])

    def drift(self, packets: Packets, dt: float, step: int) -> None:
        rows.add_scaled(packets.position[0], dt / self.mass, packets.momentum[0])

    def earlier_momentum(self, packets: Packets, i: int, ago: float) -> float:
        return packets.momentum[0, i] - ago * packets.force[0, i]

    def push(self, packets: Packets, i: int, impulse: float, gap: float, ago: float) -> None:
        before = self.earlier_momentum(packets, i, ago)
        packets.energy[i] += gap + impulse * (before + impulse / 2) / self.mass
        packets.position[0, i] += ago * impulse / self.mass
        packets.momentum[0, i] += impulse

    def update_surfaces(self, packets: Packets) -> None:
        cell, n, angle = packets.place, packets.state.size, packets.angle
        density, end = 1 / self.spacing, self.levels.shape[1] - 1.000001
        for i in range(n):
            node = (packets.position[0, i] - self.start) * density
            node = node if node > 0 else 0.0  # written so that not even a NaN can leave the table
            node = node if node < end else end
            cell.node[i], cell.fraction[i] = np.int32(node), node - np.floor(node)
        for state in range(1, self.states):
            for i in range(n):
                packets.levels[state, i] = interpolate(self.levels, state, cell, i)
        for pair in range(len(angle)):
            for i in range(n):
                here = interpolate(self.angles, pair, cell, i)
                packets.turn[pair, i], angle[pair, i] = here - angle[pair, i], here

    def update_force(self, packets: Packets) -> None:
        for i in range(packets.state.size):
            packets.force[0, i] = interpolate(self.forces, packets.state[i], packets.place, i)

    def update_mean_force(self, packets: Packets, amplitudes: Array) -> None:
        force, c = packets.force[0], amplitudes
        rows.fill(force, 0.0)
        for n in range(self.states):
            for m in range(n + 1):
                table, row = (self.cross_forces, pair_index(m, n)) if m < n else (self.forces, n)
                for i in range(force.size):
                    weight = (1 + (m < n)) * (c[m, 0, i] * c[n, 0, i] + c[m, 1, i] * c[n, 1, i])
                    force[i] += weight * interpolate(table, row, packets.place, i)

    def restore_energy(self, packets: Packets) -> None:
        """On a line the energy fixes the momentum; a Newton step takes it there.

        Verlet's method keeps an error after each kink of a surface, which near a threshold changes
        the phases entirely. The step is damped at turning points, where it is ill-conditioned.
        """
        momentum, energy = packets.momentum[0], packets.energy
        for i in range(energy.size):
            p = momentum[i]
            potential = interpolate(self.energies, packets.state[i], packets.place, i)
            actual = p * p * (0.5 / self.mass) + potential
            energy[i] = actual if math.isnan(energy[i]) else energy[i]
            excess = self.mass * (actual - energy[i])
            momentum[i] = p - excess * p / (p * p + 2 * abs(excess) + 1e-300)

    def update_directions(self, packets: Packets) -> None:
        """On a line every direction is 1."""

    def update_direction(self, packets: Packets, other: int, i: int) -> None:
        """So is this one."""

    def update_transfer(self, packets: Packets, amplitudes: Array, other: int, i: int) -> None:
        """And this one."""

    def enter_surface(self, packets: Packets, i: int, target: int, dt: float) -> float:
        """The hop is made at the end of the step, since `restore_energy` mends what that leaves."""
        gap = packets.levels[target, i] - packets.levels[packets.state[i], i]
        packets.state[i] = target
        packets.force[0, i] = interpolate(self.forces, target, packets.place, i)
        return gap

    def felt_coupling(self, packets: Packets, i: int, m: int, n: int, width: Array) -> float:
        """|v| sqrt(A^2 + (width dA/dR)^2), where A is the slope of the tabulated angle."""
        angles = self.angles[pair_of(m, n)]
        node = min(max(packets.place.node[i], 2), angles.size - 3)
        left, middle, right = angles[node - 1], angles[node], angles[node + 1]
        coupling = (right - left) / (2 * self.spacing)
        change = width[0] * (right - 2 * middle + left) / square(self.spacing)
        speed = abs(packets.momentum[0, i]) / self.mass
        return speed * math.sqrt(square(coupling) + square(change))


def line(model: Model) -> Line:
    table, ends = model.adiabats, ((0, 0), (1, 1))
    spacing = float(table.x[1] - table.x[0])
    held = table.energies, table.energies - table.energies[0], table.angles
    energies, levels, angles = (np.pad(values, ends, mode="edge") for values in held)
    forces, cross_forces = np.pad(table.forces, ends), np.pad(table.cross_forces, ends)
    tables, largest = (energies, levels, forces, angles, cross_forces), float(np.abs(forces).max())
    return Line(model.mass, model.states, float(table.x[0]) - spacing, spacing, *tables, largest)

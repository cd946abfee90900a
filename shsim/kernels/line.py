"""The geometry of scattering: one coordinate, any number of states, surfaces read from a table."""

import math
from typing import NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.kernels import nuclei
from shsim.kernels.arithmetic import square
from shsim.kernels.jit import implements, inline
from shsim.kernels.nuclei import Packets, pair_index
from shsim.models.model import Model

# The rows of `Packets.local`. The first is the place within the cell, from 0 to 1.
FRACTION, POTENTIAL = range(2)


class Line(NamedTuple):
    """A model's `Adiabats`, with one more node at each end beyond which all is flat."""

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
    locals: int = 2  # rows of `Packets.local`


def line(model: Model) -> Line:
    table = model.adiabats
    spacing = float(table.x[1] - table.x[0])
    ends = ((0, 0), (1, 1))
    return Line(
        model.mass,
        model.states,
        float(table.x[0]) - spacing,
        spacing,
        np.pad(table.energies, ends, mode="edge"),
        np.pad(table.energies - table.energies[0], ends, mode="edge"),
        np.pad(table.forces, ends),
        np.pad(table.angles, ends, mode="edge"),
        np.pad(table.cross_forces, ends),
        float(np.abs(table.forces).max()),
    )


@inline
def interpolate(table: Array, row: int, cell: int, fraction: float) -> float:
    left = table[row, cell]
    return left + fraction * (table[row, cell + 1] - left)


@implements(nuclei.drift, Line)
def drift(surfaces: Line, packets: Packets, dt: float, step: int) -> None:
    position, momentum, reach = packets.position, packets.momentum, dt / surfaces.mass
    for i in range(position.shape[1]):
        position[0, i] += reach * momentum[0, i]


@implements(nuclei.coast, Line)
def coast(surfaces: Line, packets: Packets, i: int, time: float) -> None:
    kick = time * packets.force[0, i]
    packets.position[0, i] += time * (packets.momentum[0, i] + kick / 2) / surfaces.mass
    packets.momentum[0, i] += kick


@implements(nuclei.update_surfaces, Line)
def update_surfaces(surfaces: Line, packets: Packets) -> None:
    position, cell, fraction = packets.position, packets.cell, packets.local[FRACTION]
    levels, angle, turn = packets.levels, packets.angle, packets.turn
    density, end = 1 / surfaces.spacing, surfaces.levels.shape[1] - 1.000001
    for i in range(cell.size):
        node = (position[0, i] - surfaces.start) * density
        node = node if node > 0 else 0.0  # written so that not even a NaN can leave the table
        node = node if node < end else end
        cell[i] = np.int32(node)
        fraction[i] = node - np.floor(node)
    for state in range(1, levels.shape[0]):
        for i in range(cell.size):
            levels[state, i] = interpolate(surfaces.levels, state, cell[i], fraction[i])
    for pair in range(angle.shape[0]):
        for i in range(cell.size):
            here = interpolate(surfaces.angles, pair, cell[i], fraction[i])
            turn[pair, i] = here - angle[pair, i]
            angle[pair, i] = here


@implements(nuclei.update_force, Line)
def update_force(surfaces: Line, packets: Packets, first: int, last: int) -> None:
    force = packets.force
    state = packets.state
    cell = packets.cell
    fraction = packets.local[FRACTION]
    for i in range(first, last):
        force[0, i] = interpolate(surfaces.forces, state[i], cell[i], fraction[i])


@implements(nuclei.update_mean_force, Line)
def update_mean_force(surfaces: Line, packets: Packets, amplitudes: Array) -> None:
    force, cell, fraction, c = packets.force, packets.cell, packets.local[FRACTION], amplitudes
    force.fill(0.0)
    for n in range(surfaces.states):
        for m in range(n + 1):
            table, row = (
                (surfaces.cross_forces, pair_index(m, n)) if m < n else (surfaces.forces, n)
            )
            for i in range(cell.size):
                weight = (2 if m < n else 1) * (c[m, 0, i] * c[n, 0, i] + c[m, 1, i] * c[n, 1, i])
                force[0, i] += weight * interpolate(table, row, cell[i], fraction[i])


@implements(nuclei.restore_energy, Line)
def restore_energy(surfaces: Line, packets: Packets) -> None:
    """On a line the energy fixes the momentum; a Newton step takes it there.

    Verlet's method keeps an error after each kink of a surface, which near a threshold changes
    the phases entirely. The step is damped at turning points, where it is ill-conditioned.
    """
    state, cell, fraction = packets.state, packets.cell, packets.local[FRACTION]
    momentum, energy, mass = packets.momentum, packets.energy, surfaces.mass
    potential = packets.local[POTENTIAL]
    for i in range(cell.size):  # apart, since a lookup by state keeps a loop from vectorising
        potential[i] = interpolate(surfaces.energies, state[i], cell[i], fraction[i])
    for i in range(cell.size):
        p = momentum[0, i]
        actual = p * p * (0.5 / mass) + potential[i]
        wanted = actual if math.isnan(energy[i]) else energy[i]
        excess = mass * (actual - wanted)
        momentum[0, i] = p - excess * p / (p * p + 2 * abs(excess) + 1e-300)
        energy[i] = wanted


@implements(nuclei.update_coupling_direction, Line)
def update_coupling_direction(
    surfaces: Line, packets: Packets, other: int, first: int, last: int
) -> None:
    """On a line the direction is always 1."""


@implements(nuclei.update_transfer_direction, Line)
def update_transfer_direction(
    surfaces: Line, packets: Packets, amplitudes: Array, other: int, i: int
) -> None:
    """So is this one."""


@implements(nuclei.enter_surface, Line)
def enter_surface(surfaces: Line, packets: Packets, i: int, target: int, dt: float) -> float:
    """The hop is made at the end of the step, since `restore_energy` mends what that leaves."""
    gap = nuclei.gap_to(packets, i, target)
    packets.state[i] = target
    update_force(surfaces, packets, i, i + 1)
    return gap


@implements(nuclei.felt_coupling, Line)
def felt_coupling(surfaces: Line, packets: Packets, i: int, m: int, n: int, width: Array) -> float:
    """|v| sqrt(A^2 + (width dA/dR)^2), where A is the slope of the tabulated angle."""
    angles, spacing, pair = surfaces.angles, surfaces.spacing, nuclei.pair_of(m, n)
    cell, last = int(packets.cell[i]), angles.shape[1] - 3
    node = 2 if cell < 2 else last if cell > last else cell
    left, middle, right = angles[pair, node - 1], angles[pair, node], angles[pair, node + 1]
    coupling = (right - left) / (2 * spacing)
    change = width[0] * (right - 2 * middle + left) / square(spacing)
    return (
        abs(packets.momentum[0, i]) / surfaces.mass * math.sqrt(square(coupling) + square(change))
    )

"""A wave packet on a Fourier grid, moved by Strang splitting.

The box holds the bounds, room for the packet, and an absorber at each end. Beyond the bounds the Hamiltonian
is constant, so nothing more happens to what leaves, except that the phases between its adiabatic states
turn. What an absorber removes is therefore kept as an electronic density matrix, one for each side.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from shsim import checks
from shsim.checks import Array
from shsim.interrupts import checkpoint
from shsim.models.packet import Packet

REMEDY = (
    "use a less extreme width, a lower momentum or mass, less padding, or the stationary solver"
)
TOP_SPREADS = 6  # the fastest part of a packet that counts is so many spreads above its mean
MOST_PARTS = 64  # into which a cell is cut to measure the adiabatic populations
MOST_FINE_ELEMENTS = 2**23  # in the adiabatic states on all those parts


class Box(NamedTuple):
    left: float  # the absorbers begin at these two
    right: float
    absorber: float  # the length of each

    @property
    def length(self) -> float:
        return self.right - self.left + 2 * self.absorber


def grid_points(packet: Packet, box: Box, given: int | None) -> int:
    """Enough for the packet's top momentum and the surfaces' finest feature, unless the user gave some."""
    top = packet.top_momentum(TOP_SPREADS)
    least = math.ceil(1.12 * top * box.length / math.pi)
    if given is None:
        wanted = (1.25 * top + 10 / packet.length_scale) * box.length / math.pi
        checks.within_limit("grid points", wanted, REMEDY)
        points = fft.next_fast_len(math.ceil(wanted))
    elif given < least:
        raise ValueError(
            f"points={given} is too coarse: the wave packet reaches a momentum of {top:.3g}, which that "
            f"grid cannot represent. Use {least} or more, or points=None."
        )
    else:
        points = given
    checks.within_limit("array elements", points * packet.model.states**2, REMEDY)
    return points


def _at_each_point(columns: Array, psi: Array) -> Array:
    """A matrix times a vector at each point. This loop is twice as fast as a sum over a broadcast."""
    product = columns[0] * psi[0]
    for column, component in zip(columns[1:], psi[1:], strict=True):
        product += column * component
    return product


class Aliased(ValueError):
    """The packet has outgrown the grid's momenta."""


class Propagator:
    """It advances a wave function (states, points) that is held on the adiabatic states."""

    def __init__(self, packet: Packet, box: Box, points: int) -> None:
        model = packet.model
        self.packet = packet
        self.x = np.linspace(
            box.left - box.absorber, box.right + box.absorber, points, endpoint=False
        )
        self.dx = self.x[1] - self.x[0]
        self.momenta = 2 * np.pi * fft.fftfreq(points, self.dx)
        self.energies, vectors = np.linalg.eigh(model.potential(self.x))
        self.adiabats = vectors.transpose(1, 2, 0).copy()  # (diabatic, adiabatic, points)

        # This rate of damping passes under 1e-6 of the packet's fastest part.
        depth = np.maximum(np.maximum(box.left - self.x, self.x - box.right), 0) / box.absorber
        top = packet.top_momentum(TOP_SPREADS)
        self.damping = 28 * top / (model.mass * box.absorber) * depth**3
        first_inside, last_inside = np.searchsorted(self.x, [box.left, box.right])
        self._absorbers = slice(first_inside), slice(last_inside, None)
        # These are on the adiabatic states of the left end, and of the right end.
        self.absorbed_density = np.zeros((2, model.states, model.states), dtype=complex)
        self._waves = np.zeros((1, points), dtype=complex)
        self._dt = math.nan

    @property
    def absorbed(self) -> Array:
        """The populations (sides, states) that the absorbers have removed."""
        return np.einsum("enn->en", self.absorbed_density).real

    def gaussian(self, centre: float, amplitudes: Array) -> Array:
        """The packet, with these amplitudes on the diabats."""
        packet = self.packet
        wave = np.exp(1j * packet.momentum * self.x - 0.5 * ((self.x - centre) / packet.width) ** 2)
        on_adiabats = np.einsum("anx,a->nx", self.adiabats, amplitudes)
        return on_adiabats * (wave / (np.pi * packet.width**2) ** 0.25)

    def diabatic(self, psi: Array) -> Array:
        return (self.adiabats * psi).sum(axis=1)

    def adiabatic_populations(self, psi: Array) -> Array:
        """Those on the grid. A crossing can be narrower than a cell, so `psi` is interpolated."""
        fine_adiabats = self._fine_adiabats
        points = len(self.x)
        fine_points = len(fine_adiabats)
        if fine_points == points:
            return np.sum(np.abs(psi) ** 2, axis=1) * self.dx
        waves = fft.fftshift(fft.fft(self.diabatic(psi), norm="ortho"), axes=1)
        # The shift of all momenta only multiplies the result by a common phase.
        interpolated = fft.ifft(waves, fine_points, norm="ortho")
        on_adiabats = np.einsum("xan,ax->nx", fine_adiabats, interpolated)
        return np.sum(np.abs(on_adiabats) ** 2, axis=1) * self.dx

    @functools.cached_property
    def _fine_adiabats(self) -> Array:
        """(points, diabatic, adiabatic) on a grid whose cells turn them by a quarter radian at most."""
        model = self.packet.model
        largest_turn = np.abs(model.adiabats.couplings).max(initial=0) * self.dx
        fitting = MOST_FINE_ELEMENTS // self.adiabats.size
        parts = max(min(math.ceil(4 * largest_turn), MOST_PARTS, fitting), 1)
        x = self.x[0] + self.dx * np.arange(parts * len(self.x)) / parts
        return np.linalg.eigh(model.potential(x))[1]

    def set_step(self, dt: float) -> None:
        if math.isclose(dt, self._dt, rel_tol=1e-13):
            return
        self._dt = dt
        self._kinetic = np.exp(-0.5j * dt * self.momenta * self.momenta / self.packet.model.mass)
        half_potential = np.exp(-0.5j * dt * self.energies.T)
        surviving = np.exp(-dt * self.damping)
        # Each of these takes half a step under the potential, and changes the basis. The index that is
        # summed over comes first.
        self._to_diabatic = (self.adiabats * (half_potential * surviving)).transpose(1, 0, 2).copy()
        self._to_adiabatic = self.adiabats * half_potential
        self._absorbing = self.dx * (1 - surviving**2)
        end_phases = np.exp(-1j * dt * self.energies[[0, -1]])
        self._turning = end_phases[:, :, None] * end_phases[:, None].conj()

    def step(self, psi: Array) -> Array:
        for density, absorber in zip(self.absorbed_density, self._absorbers, strict=True):
            part = psi[:, absorber]
            density += (part * self._absorbing[absorber]) @ part.conj().T
        self.absorbed_density *= self._turning
        self._waves = fft.fft(_at_each_point(self._to_diabatic, psi), overwrite_x=True)
        moved = fft.ifft(self._kinetic * self._waves, overwrite_x=True)
        return _at_each_point(self._to_adiabatic, moved)

    def wrongly_absorbed(self, psi: Array) -> float:
        """The share of what is being absorbed now that is not simply on its way out.

        An absorber should meet only outgoing waves. One that it has reflected or let through moves
        inwards, and the tail of a bound state moves both ways alike. So this is twice the share of the
        inward momenta in what is removed.
        """
        inward = 0.0
        total = 1e-300
        for absorber, outwards in zip(self._absorbers, (-1, 1), strict=True):
            removed = (psi * self.damping)[:, absorber]
            points = 2 * removed.shape[1]
            spectrum = np.sum(np.abs(fft.fft(removed, points)) ** 2, axis=0) / points
            inward += spectrum @ (1 - outwards * np.sign(fft.fftfreq(points)))
            total += spectrum.sum()
        return min(inward / total, 1)

    def check(self) -> None:
        """Look for Ctrl-C, and for aliasing."""
        checkpoint()
        points = len(self.x)
        highest = np.abs(self.momenta) > 0.9 * np.abs(self.momenta).max()
        if np.sum(np.abs(self._waves[:, highest]) ** 2) * self.dx / points > 1e-5:
            raise Aliased(
                f"The wave packet has reached the highest momenta of a grid of {points} points, "
                f"which is too coarse: use points={2 * points} or more."
            )

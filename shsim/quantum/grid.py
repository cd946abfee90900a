"""A wave packet on a Fourier grid, moved by Strang splitting.

The box holds the bounds, room for the packet, and an absorber at each end. What an absorber removes is
credited to its side, and to the adiabatic state that it was on.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from shsim import checks
from shsim.checks import Array
from shsim.interrupts import checkpoint
from shsim.models.packet import Packet

REMEDY = "use a narrower wave packet, a lower momentum, or the stationary solver"
TOP_SPREADS = 6  # the fastest part of a packet that counts is so many spreads above its mean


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
        self.absorbed = np.zeros((2, model.states))  # on the left and on the right
        self._sides = np.stack([self.x < box.left, self.x > box.right], axis=1)
        self._waves = np.zeros((1, points), dtype=complex)
        self._dt = math.nan

    def gaussian(self, centre: float, amplitudes: Array) -> Array:
        """The packet, with these amplitudes on the diabats."""
        packet = self.packet
        wave = np.exp(1j * packet.momentum * self.x - 0.5 * ((self.x - centre) / packet.width) ** 2)
        on_adiabats = np.einsum("anx,a->nx", self.adiabats, amplitudes)
        return on_adiabats * (wave / (np.pi * packet.width**2) ** 0.25)

    def diabatic(self, psi: Array) -> Array:
        return (self.adiabats * psi).sum(axis=1)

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
        self._absorbing = self.dx * (1 - surviving**2)[:, None] * self._sides

    def step(self, psi: Array) -> Array:
        self.absorbed += ((psi.real**2 + psi.imag**2) @ self._absorbing).T
        self._waves = fft.fft(_at_each_point(self._to_diabatic, psi), overwrite_x=True)
        moved = fft.ifft(self._kinetic * self._waves, overwrite_x=True)
        return _at_each_point(self._to_adiabatic, moved)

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

"""A start on a line: a Gaussian packet within the bounds of a `Model`."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtri

from shsim import checks
from shsim.checks import Array
from shsim.kernels.line import line
from shsim.kernels.nuclei import Packets
from shsim.models.adiabats import rotations
from shsim.models.model import Model
from shsim.models.packet import placed
from shsim.starts.electrons import checked_electrons


class LineStart:
    """A Gaussian packet, with the attributes and methods of a `ModeStart` that has one mode."""

    batch_size = 512

    def __init__(
        self,
        model: Model,
        state: object,
        initial: str,
        position: object,
        momentum: object,
        width: object,
    ) -> None:
        self.model = model
        self.mass = model.mass
        self.electrons = checked_electrons(state, [str(n) for n in range(model.states)])
        self.packet = placed(model, self.electrons.amplitudes, position, momentum, width)
        self.initial = checks.choice("initial for a Model", initial, ("wigner", "fixed"))
        self.surfaces = line(model)

        self.position = np.array([self.packet.centre])
        self.momentum = np.array([self.packet.momentum])
        self.width = np.array([self.packet.width])
        self.position_spread = self.width / math.sqrt(2)
        self.momentum_spread = np.array([self.packet.spread])

    @property
    def settings(self) -> dict[str, Any]:
        return {
            "state": self.electrons.setting,
            "position": self.packet.centre,
            "momentum": self.packet.momentum,
            "width": self.packet.width,
            "initial": self.initial,
        }

    def energy(self) -> float:
        """The expectation value of the Hamiltonian in the quantum packet."""
        deviations = np.linspace(-8, 8, 4001)
        matrices = self.model.hamiltonian(self.position + self.position_spread * deviations)
        matrix = np.average(matrices, axis=0, weights=np.exp(-(deviations**2) / 2))
        potential = self.electrons.expectation(matrix)
        kinetic = (self.packet.momentum**2 + self.packet.spread**2) / (2 * self.mass)
        return float(potential + kinetic)

    def energy_scales(self) -> dict[str, float]:
        """The sizes of the Hamiltonian's parts, each by the arguments that set it."""
        levels, _ = self.packet.adiabatic_start(self.packet.centre)
        return {
            "momentum and the model's mass": self.packet.momentum**2 / (2 * self.mass),
            "width and the model's mass": self.packet.spread**2 / (2 * self.mass),
            "the model's hamiltonian at the position": float(np.ptp(levels)),
        }

    def step(self, duration: float, room: float = 1.0) -> float:
        """A converged time step for a trajectory. On a line it depends on neither argument."""
        return self.packet.step

    def sample(self, points: Array) -> tuple[Array, Array]:
        """Positions and momenta, each (1, n), from two rows of uniform numbers."""
        deviations = ndtri(points) if self.initial == "wigner" else np.zeros_like(points)
        positions = self.position + self.position_spread * deviations[:1]
        momenta = self.momentum + self.momentum_spread * deviations[1:]
        return positions, momenta

    def adiabats(self, packets: Packets) -> Array:
        """The states that each packet's amplitudes refer to, (adiabatic, diabatic, n).

        They are those at the table's node before the packet, turned on as far as its amplitudes were.
        """
        nodes = packets.place.node.astype(int)
        # The kernels' table has one more node in front than the model's.
        at_nodes = self.model.adiabats.vectors.take(nodes - 1, axis=0, mode="clip")
        turns = packets.angle - self.surfaces.angles[:, nodes]
        return (at_nodes @ rotations(turns.T)).T

    def levels(self, positions: Array) -> Array:
        """The adiabatic energies (states, n) at the positions (1, n)."""
        return self.model.energies(positions[0]).T

"""`relax` on a line: a Gaussian packet that starts on one diabat of a `Model`."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from shsim.checks import Array
from shsim.ensembles.relaxation_run import RelaxationRun, checked_step
from shsim.ensembles.sampling import gaussian
from shsim.kernels.line import line
from shsim.kernels.nuclei import Packets
from shsim.methods.base import TrajectoryMethod
from shsim.models.adiabats import rotations
from shsim.models.packet import Placed


@dataclass(frozen=True)
class PacketRun(RelaxationRun):
    centre: float
    momentum: float
    wigner: bool
    bounds: tuple[float, float]
    vectors: Array  # (nodes, diabatic, adiabatic) at the nodes of `surfaces`

    def sample(self, points: Array) -> tuple[Array, Array]:
        position = gaussian(points[::2], self.centre, self.wigner * self.width[0] / math.sqrt(2))
        return position, gaussian(points[1::2], self.momentum, self.wigner * self.spread[0])

    def basis(self, packets: Packets) -> Array:
        """That of the node before each packet, turned on as far as its amplitudes have been."""
        turns = (packets.angle - self.surfaces.angles[:, packets.cell]).T
        return (self.vectors[packets.cell] @ rotations(turns)).T

    def measure(self, swarm: Any) -> Array:
        """Two more rows hold the surfaces of the trajectories beyond the left and the right bound."""
        x = swarm.packets.position[0]
        beyond = np.array([x < self.bounds[0], x > self.bounds[1]])[:, None]
        return np.concatenate([super().measure(swarm), beyond * self.method.occupation(swarm)])


def prepare_packet(
    packet: Placed, times: Array, method: TrajectoryMethod, wigner: bool, dt: float | None
) -> PacketRun:
    model = packet.model
    return PacketRun(
        line(model),
        method,
        np.array([packet.spread]),
        np.array([packet.width]),
        packet.state,
        times,
        checked_step(dt, packet.step, times[-1]),
        packet.centre,
        packet.momentum,
        wigner,
        model.bounds,
        np.pad(model.adiabats.vectors, ((1, 1), (0, 0), (0, 0)), mode="edge"),
    )

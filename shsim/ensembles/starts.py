"""Where `relax` starts: on one diabat, with modes in a thermal state or with a packet on a line."""

import math
from typing import Any

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.ensembles.merging import merged
from shsim.ensembles.sampling import gaussian
from shsim.ensembles.time_step import converged_step
from shsim.kernels.line import line
from shsim.kernels.modes import modes
from shsim.kernels.nuclei import Packets
from shsim.models.adiabats import rotations
from shsim.models.packet import Placed
from shsim.models.plausibility import check_temperature
from shsim.models.vibronic import VibronicModel
from shsim.quantum import heom, oscillators, split_operator


class Thermal:
    """Harmonic modes about q = 0, in their classical or their quantum thermal state."""

    task, problem = "relax", "relax with a VibronicModel"

    def __init__(
        self, model: VibronicModel, state: int, initial: Any, temperature: Any, friction: float
    ) -> None:
        self.wigner = checks.choice("initial", initial, ("classical", "wigner")) == "wigner"
        # A bath's tail has no end, so its median and the system's levels tell its scale.
        scale = max(np.median(model.frequencies), np.ptp(np.linalg.eigvalsh(model.constant)))
        molecular = model.frequencies.max() < 0.05 or (model.continuum and scale < 0.02)
        if temperature is None and not self.wigner and molecular:
            raise ValueError(
                "The default temperature of 1 hartree does not suit a molecule's frequencies: give a "
                "temperature (such as 300 * shsim.units.KELVIN), or initial='wigner' for the ground state."
            )
        name = "temperature" if self.wigner else "temperature of a classical start"
        temperature = float(not self.wigner) if temperature is None else temperature
        temperature = checks.positive(name, temperature, zero=self.wigner)
        check_temperature(temperature, model.frequencies, model.constant)
        self.model, self.state, self.surfaces = model, state, modes(model, temperature, friction)
        self.settings = {"temperature": temperature, "friction": friction}
        self.spread = self._spread(self.wigner)
        # The paper's sigma^2 = 1 / 2 <p^2>. A thermostat soon makes any start a classical one.
        self.width = math.sqrt(0.5) / self._spread(self.wigner and not friction * temperature)
        self.batch_size = min(max(2**16 // (len(self.width) + 4 * model.states**2), 128), 512)

    def _spread(self, quantum: bool) -> Array:
        """Each mode's standard deviation of momentum. That of its position is this over the frequency."""
        half, temperature = self.model.frequencies / 2, self.surfaces.temperature
        if not quantum:
            return np.full(len(half), math.sqrt(temperature))
        return np.sqrt(half / (np.tanh(half / temperature) if temperature else 1))

    def with_fewer_modes(self, duration: float) -> "Thermal":
        """The modes that merging uncouples leave only their kinetic energy, which must be steady."""
        if self.wigner and self.surfaces.friction:
            return self
        initial = "wigner" if self.wigner else "classical"
        fewer = Thermal(merged(self.model, duration), self.state, initial, **self.settings)
        idle = float(self.spread @ self.spread - fewer.spread @ fewer.spread) / 2
        fewer.surfaces = fewer.surfaces._replace(idle_energy=idle)
        return fewer

    def step(self, duration: float, room: float = 1.0) -> float:
        return converged_step(self.model, self.spread, self.surfaces.friction, duration, room)

    def check(self, method: Any, duration: float) -> None:
        """Four times the start's spread stands for where the trajectories can go."""
        q = np.random.default_rng(0).normal(0, 4, (64, len(self.spread))) * self.spread
        method.check(self.model.hamiltonian(q / self.model.frequencies), duration)

    def sample(self, points: Array) -> tuple[Array, Array]:
        """Positions and momenta, each (modes, n), from twice as many rows of uniform numbers."""
        spread, frequencies = self.spread[:, None], self.model.frequencies[:, None]
        return gaussian(points[::2], 0, spread / frequencies), gaussian(points[1::2], 0, spread)

    def basis(self, packets: Packets) -> Array:
        """(adiabatic, diabatic, n)"""
        return packets.place.basis.copy()

    def beyond(self, packets: Packets) -> Array:
        """(bounds, n), of which there are none."""
        return np.zeros((0, packets.state.size))

    def exact(self, method: Any, times: Array, dt: float | None, progress: bool) -> Array:
        temperature, bath = self.surfaces.temperature, self.model.continuum or {}
        if not self.wigner or self.surfaces.friction:
            raise ValueError("method='exact' is quantum: pass initial='wigner' and friction=0.")
        if temperature and bath.get("density") != "debye":
            raise ValueError(
                "At a temperature, method='exact' needs a model from shsim.models.bath with "
                "density='debye'. For this one, use a method such as 'mash', or few modes at temperature=0."
            )
        if temperature:
            return heom.populations(self.model, temperature, times, self.state, progress)
        return oscillators.populations(self.model, times, self.state, progress)


class OnALine:
    """A Gaussian packet within the bounds of a `Model`. It has the attributes of `Thermal`."""

    task, problem, batch_size = "scatter", "a one-dimensional Model", 512

    def __init__(self, packet: Placed, initial: Any) -> None:
        self.wigner = checks.choice("initial for a Model", initial, ("wigner", "fixed")) == "wigner"
        self.packet, self.model, self.state = packet, packet.model, packet.state
        self.surfaces = line(self.model)
        self.settings = dict(position=packet.centre, momentum=packet.momentum, width=packet.width)
        self.spread, self.width = np.array([packet.spread]), np.array([packet.width])

    def step(self, duration: float, room: float = 1.0) -> float:
        return self.packet.step

    def check(self, method: Any, duration: float) -> None:
        self.model.check_crossings()
        method.check(self.model.samples, duration, self.packet)

    def sample(self, points: Array) -> tuple[Array, Array]:
        packet = self.packet
        position = gaussian(points[::2], packet.centre, self.wigner * packet.width / math.sqrt(2))
        return position, gaussian(points[1::2], packet.momentum, self.wigner * packet.spread)

    def basis(self, packets: Packets) -> Array:
        """That of the node before each packet, turned on as far as its amplitudes have been."""
        node, vectors = packets.place.node.astype(int), self.model.adiabats.vectors
        turns = (packets.angle - self.surfaces.angles[:, node]).T
        return (vectors.take(node - 1, axis=0, mode="clip") @ rotations(turns)).T

    def beyond(self, packets: Packets) -> Array:
        """Which trajectories are past the left and the right bound, (2, n)."""
        x, (left, right) = packets.position[0], self.model.bounds
        return np.array([x < left, x > right])

    def exact(self, method: Any, times: Array, dt: float | None, progress: bool) -> Array:
        checks.step(dt, self.packet.step)
        return split_operator.populations(self.packet, times, method, dt)

"""A start among harmonic modes, which are in their classical or their quantum thermal state."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from shsim import checks
from shsim.checks import Array
from shsim.kernels.modes import modes
from shsim.kernels.nuclei import Packets
from shsim.models.descriptions import plain
from shsim.models.plausibility import check_temperature
from shsim.models.vibronic import VibronicModel
from shsim.starts.electrons import checked_electrons
from shsim.starts.time_step import Points, converged_step, passed_points


class ModeStart:
    """Each mode has a Gaussian distribution about its `position` and its `momentum`."""

    mass = 1.0

    def __init__(
        self,
        model: VibronicModel,
        state: object = 0,
        initial: str = "classical",
        temperature: float | None = None,
        friction: float = 0.0,
        position: ArrayLike | None = None,
        momentum: ArrayLike | None = None,
    ) -> None:
        self.model = model
        self.electrons = checked_electrons(state, model.labels)
        self.initial = checks.choice("initial", initial, ("classical", "wigner"))
        self.temperature = _checked_temperature(model, temperature, self.initial)
        self.friction = friction
        self.position = _checked_centre("position", position, model.modes)
        self.momentum = _checked_centre("momentum", momentum, model.modes)
        self.surfaces = modes(model, self.temperature, friction)

        # These are the standard deviations of each mode's momentum and position.
        self.momentum_spread = np.sqrt(self.mode_energy(model.frequencies))
        self.position_spread = self.momentum_spread / model.frequencies
        # The width is the paper's sigma, with sigma^2 = 1 / (2 <p^2>). A thermostat soon makes any
        # start a classical one, in which <p^2> is the temperature.
        if friction and self.temperature:
            self.width = np.full(model.modes, math.sqrt(0.5) / math.sqrt(self.temperature))
        else:
            self.width = math.sqrt(0.5) / self.momentum_spread

    @property
    def settings(self) -> dict[str, Any]:
        settings = {
            "state": self.electrons.setting,
            "temperature": self.temperature,
            "friction": self.friction,
            "initial": self.initial,
        }
        if self.displaced:
            settings |= {"position": plain(self.position), "momentum": plain(self.momentum)}
        return settings

    @property
    def displaced(self) -> bool:
        return bool(self.position.any() or self.momentum.any())

    def mode_energy(self, frequencies: Array) -> Array:
        """The mean energy of free modes of these frequencies, which is also their <p^2>."""
        if self.initial == "classical":
            return np.full(len(frequencies), self.temperature)
        zero_point = frequencies / 2
        if self.temperature == 0:
            return zero_point
        return zero_point / np.tanh(zero_point / self.temperature)

    def energy(self) -> float:
        """The expectation value of the Hamiltonian."""
        terms = self.model.quadratic_terms
        first, second = terms.pairs.T
        covariances = np.where(first == second, self.position_spread[first] ** 2, 0)
        matrix = self.model.hamiltonian(self.position) + np.tensordot(
            covariances, terms.matrices, 1
        )
        potential = self.electrons.expectation(matrix)
        return float(potential + np.sum(self.momentum**2 / 2 + self.momentum_spread**2))

    def energy_scales(self) -> dict[str, float]:
        """The sizes of the Hamiltonian's parts, each by the arguments that set it."""
        model = self.model
        terms = model.quadratic_terms
        slopes = np.abs(model.linear).max(axis=(1, 2))
        curvatures = np.abs(terms.matrices).max(axis=(1, 2), initial=0)
        electronic = np.ptp(np.linalg.eigvalsh(model.constant))
        linear = slopes @ self.position_spread
        quadratic = curvatures @ self.position_spread[terms.pairs].prod(axis=1)
        spread = "over the spread that the frequencies and the temperature give"
        scales = {
            "constant (a bath's hamiltonian, bias or tunnelling)": electronic,
            "frequencies (a bath's cutoff)": model.frequencies.max(),
            f"linear (a bath's couplings, reorganisation or strength), {spread}": linear,
            f"quadratic, {spread}": quadratic,
            "temperature": self.temperature,
            "friction": self.friction,
            "position": np.sum((model.frequencies * self.position) ** 2) / 2,
            "momentum": np.sum(self.momentum**2) / 2,
        }
        return {source: float(energy) for source, energy in scales.items()}

    def step(self, duration: float, room: float = 1.0) -> float:
        """A converged time step for a trajectory."""
        points = self.passed_points(duration)
        return converged_step(
            self.model, points, self.momentum_spread, self.friction, duration, room
        )

    def passed_points(self, duration: float) -> Points:
        return passed_points(
            self.model, self.position, self.momentum, self.momentum_spread, duration
        )

    def likely_matrices(self) -> Array:
        """Diabatic matrices where trajectories may go: at points drawn with four times the spread."""
        deviations = np.random.default_rng(0).normal(0, 4, (64, self.model.modes))
        return self.model.hamiltonian(self.position + deviations * self.position_spread)

    @property
    def batch_size(self) -> int:
        """How many trajectories can advance side by side within the processor's cache."""
        numbers = self.model.modes + 4 * self.model.states**2
        return min(max(2**16 // numbers, 128), 512)

    def sample(self, points: Array) -> tuple[Array, Array]:
        """Positions and momenta, each (modes, n), from twice as many rows of uniform numbers."""
        positions = self.position[:, None] + self.position_spread[:, None] * ndtri(points[::2])
        momenta = self.momentum[:, None] + self.momentum_spread[:, None] * ndtri(points[1::2])
        return positions, momenta

    def adiabats(self, packets: Packets) -> Array:
        """The states that each packet's amplitudes refer to, (adiabatic, diabatic, n)."""
        return packets.place.basis.copy()

    def levels(self, positions: Array) -> Array:
        """The adiabatic energies (states, n) at the positions (modes, n)."""
        return np.linalg.eigvalsh(self.model.hamiltonian(positions.T)).T


def _checked_centre(name: str, value: ArrayLike | None, count: int) -> Array:
    if value is None:
        return np.zeros(count)
    centre = checks.not_huge(name, checks.numbers(name, value))
    if len(centre) != count:
        raise ValueError(
            f"{name} has the length {len(centre)}, but the model has {count} modes. Give one number "
            "for each, mass-weighted and in atomic units."
        )
    return centre


def _checked_temperature(model: VibronicModel, temperature: float | None, initial: str) -> float:
    if initial == "wigner":
        given = 0 if temperature is None else temperature
        temperature = checks.scale("temperature", given, zero=True)
    elif temperature is not None:
        temperature = checks.scale("temperature, with classical sampling,", temperature)
    elif _is_molecular(model):
        raise ValueError(
            "The default temperature of 1 hartree does not suit a molecule's frequencies: give a "
            "temperature (such as 300 * shsim.units.KELVIN), or initial='wigner' for the ground state."
        )
    else:
        temperature = 1.0
    check_temperature(temperature, model.frequencies, model.constant)
    return temperature


def _is_molecular(model: VibronicModel) -> bool:
    """Whether the energies have the size of a molecule's in hartree, and not of reduced units."""
    if model.frequencies.max() < 0.05:
        return True
    # A bath's tail has no end, so its median and the system's levels tell its scale.
    scale = max(np.median(model.frequencies), np.ptp(np.linalg.eigvalsh(model.constant)))
    return model.continuum is not None and bool(scale < 0.02)

"""Every method starts with a given complex density matrix, and estimates it with the right phases.

The nuclei here carry so much energy that the electrons cannot deflect them. The truth is then the
Schroedinger equation along a known path, which SciPy integrates in the diabatic basis.
"""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import qmc

import shsim
from shsim import VirtualPacket
from shsim.kernels import nuclei
from shsim.kernels.line import line
from shsim.kernels.modes import modes
from shsim.methods.base import Clock, Start, TrajectoryMethod

CONSTANT = np.array([[0.0, 0.5, 0.2], [0.5, 0.6, -0.4], [0.2, -0.4, 1.5]])
SLOPE = np.array([[0.7, 0.1, 0.0], [0.1, -0.5, 0.2], [0.0, 0.2, -0.9]])
AMPLITUDES = np.array([0.6, 0.48j, 0.64 * np.exp(-2j)])
TRAJECTORIES = 4096
HEAVY = 1e8
DT = 0.01


@dataclass(frozen=True)
class Subclass(shsim.FSSH):
    """A user's kind of FSSH, which knows nothing of coherences."""


UNRESET = {"coherent": True, "exit_rule": "never"}
ANYWHERE = {
    "fssh": shsim.FSSH(),
    "fssh, velocity": shsim.FSSH(rescale="velocity"),
    "subclass": Subclass(),
    "edc": shsim.EnergyDecoherence(constant=1e20),  # It then damps nothing.
    "ehrenfest": shsim.Ehrenfest(),
    "mash": shsim.MASH(),
    "virtual": VirtualPacket(),
    "as printed": VirtualPacket.as_printed(**UNRESET),
    "as replicated": VirtualPacket.as_replicated(**UNRESET),
    "midpoint": VirtualPacket.release_1_0(**UNRESET),
}
ON_A_LINE = ANYWHERE | {
    "pc-fssh": shsim.PhaseCorrected(),
    "bcsh": shsim.BranchingCorrected(),
    "virtual-overlap": shsim.OverlapPackets(),
}


class OneMode:
    """H = constant + slope x, where x = -cos(t + 1/2) is a mode's position over its amplitude."""

    def __init__(self, constant, slope):
        amplitude = np.sqrt(HEAVY)
        self.surfaces = modes(shsim.VibronicModel([1], constant, [slope / amplitude]), 0.0, 0.0)
        self.hamiltonian = lambda t: constant - slope * np.cos(t + 0.5)
        self.position = -amplitude * np.cos(0.5)
        self.momentum = amplitude * np.sin(0.5)

    def basis(self, packets):
        return packets.place.basis.copy()


class OneCoordinate:
    """H = constant + slope tanh x, where x = t - 1."""

    def __init__(self, constant, slope):
        self.model = shsim.Model(lambda x: constant + slope * np.tanh(x), HEAVY, bounds=(-15, 15))
        self.surfaces = line(self.model)
        self.hamiltonian = lambda t: constant + slope * np.tanh(t - 1)
        self.position = -1.0
        self.momentum = HEAVY

    def basis(self, packets):
        table = self.model.adiabats
        return table.vectors[np.abs(table.x[:, None] - packets.position[0]).argmin(axis=0)].T


def new_packets(path):
    ones = np.ones((1, TRAJECTORIES))
    keys = np.arange(TRAJECTORIES)
    return nuclei.new_packets(path.surfaces, path.position * ones, path.momentum * ones, 0, keys)


def launch(path, method, packets, basis, state):
    draws = qmc.Sobol(method.draws(len(basis)), seed=0).random(TRAJECTORIES).T
    return method.start(path.surfaces, Start(packets, basis, state, draws))


def launch_superposition(path, method, amplitudes):
    """The occupied state is the last column of a unitary matrix."""
    packets = new_packets(path)
    unitary, _ = np.linalg.qr(np.column_stack([amplitudes, np.eye(len(amplitudes))]))
    basis = np.einsum("adi,dk->aki", path.basis(packets), unitary[:, ::-1])
    return launch(path, method, packets, basis, len(amplitudes) - 1)


def diabatic_density(path, method, swarm):
    density = method.density(swarm)
    assert np.array_equal(density, density.conj().swapaxes(0, 1))
    basis = path.basis(swarm.packets)
    return np.einsum("ami,abi,bni->mn", basis, density, basis) / TRAJECTORIES


def follow(path, method, swarm, amplitudes, tolerance):
    """Compare the estimate with the truth at the start, and at two later times."""
    times = [0, 1, 2]
    truth = solve_ivp(
        lambda t, c: -1j * path.hamiltonian(t) @ c, (0, 2), amplitudes + 0j, t_eval=times, rtol=1e-8
    )
    steps = round(1 / DT)
    for time, c in zip(times, truth.y.T, strict=True):
        if time > 0:
            clock = Clock(DT, (time - 1) * steps, time * steps)
            method.advance(path.surfaces, swarm, clock, np.ones(1))
        found = diabatic_density(path, method, swarm)
        assert found == pytest.approx(np.outer(c, c.conj()), abs=tolerance), time


@pytest.mark.parametrize("name", ANYWHERE)
def test_the_density_follows_schroedinger_with_a_mode(name):
    path = OneMode(CONSTANT, SLOPE)
    swarm = launch_superposition(path, ANYWHERE[name], AMPLITUDES)
    follow(path, ANYWHERE[name], swarm, AMPLITUDES, 0.015)


@pytest.mark.parametrize("name", ON_A_LINE)
def test_the_density_follows_schroedinger_on_a_line(name):
    path = OneCoordinate(CONSTANT, SLOPE)
    swarm = launch_superposition(path, ON_A_LINE[name], AMPLITUDES)
    follow(path, ON_A_LINE[name], swarm, AMPLITUDES, 0.015)


@pytest.mark.parametrize("name", ANYWHERE)
def test_a_rabi_oscillation_has_the_analytic_imaginary_part(name):
    """Under H = sigma_x, the state (cos t, -i sin t) has the coherence i sin(2t) / 2."""
    method = ANYWHERE[name]
    path = OneMode(np.array([[0.0, 1], [1, 0]]), np.diag([1e-6, 0]))
    swarm = launch_superposition(path, method, np.array([1.0, 0]))
    method.advance(path.surfaces, swarm, Clock(np.pi / 200, 0, 50), np.ones(1))
    assert diabatic_density(path, method, swarm)[0, 1] == pytest.approx(0.5j, abs=0.005)


@pytest.mark.parametrize("state", [0, 1])
def test_mash_from_one_adiabat_estimates_the_coherence_too(state):
    path = OneMode(CONSTANT[:2, :2], 2 * SLOPE[:2, :2])
    packets = new_packets(path)
    adiabat = path.basis(packets)[state, :, 0]
    identity = np.eye(2)[..., None] * np.ones(TRAJECTORIES)
    swarm = launch(path, shsim.MASH(), packets, identity, state)
    follow(path, shsim.MASH(), swarm, adiabat, 0.02)


@pytest.mark.parametrize(
    "method", [shsim.Markov(), VirtualPacket.as_replicated()], ids=["markov", "virtual"]
)
def test_a_method_without_coherence_says_so_and_starts_with_the_populations(method):
    path = OneMode(CONSTANT, SLOPE)
    swarm = launch_superposition(path, method, AMPLITUDES)
    populations = np.abs(path.basis(swarm.packets)[..., 0] @ AMPLITUDES) ** 2
    assert not method.holds_coherence
    assert method.density(swarm).mean(axis=2) == pytest.approx(np.diag(populations), abs=1e-3)


def test_a_method_holds_coherence_if_it_has_an_estimator():
    class Counting(TrajectoryMethod):
        pass

    assert not Counting().holds_coherence
    assert all(method.holds_coherence for method in ON_A_LINE.values())

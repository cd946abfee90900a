"""A wave packet that leaves the bounds of a one-dimensional model, under `exact`."""

import numpy as np
import pytest

import shsim

RABI = shsim.Model(lambda x: [[0, 0.003], [0.003, 0]], 2000, (-4, 4))
TANH = shsim.Model(
    lambda x: [[0.01 * np.tanh(x), 0.005], [0.005, -0.01 * np.tanh(x)]], 2000, (-8, 8)
)


def with_no_absorber(model, time, position, momentum, width, half_length, points, dt):
    """The density matrix of a packet on the first diabat, in a box that it never leaves."""
    x, dx = np.linspace(-half_length, half_length, points, endpoint=False, retstep=True)
    kinetic = np.exp(-0.5j * dt * (2 * np.pi * np.fft.fftfreq(points, dx)) ** 2 / model.mass)
    energies, states = np.linalg.eigh(model.hamiltonian(x))
    half_step = np.einsum("xan,xn,xbn->abx", states, np.exp(-0.5j * dt * energies), states)
    psi = np.zeros((model.states, points), complex)
    psi[0] = np.exp(1j * momentum * x - (x - position) ** 2 / (2 * width**2))
    psi /= np.linalg.norm(psi)
    for _ in range(round(time / dt)):
        psi = np.fft.ifft(kinetic * np.fft.fft((half_step * psi).sum(axis=1)))
        psi = (half_step * psi).sum(axis=1)
    return psi @ psi.conj().T


@pytest.mark.parametrize("observe", [[], ["density"], ["position"]])
def test_rabis_oscillation_goes_on_after_the_packet_has_left(observe):
    times = np.array([500, 1050, 1570, 4000])
    run = shsim.relax(RABI, times, "exact", position=0, momentum=20, width=0.5, observe=observe)
    assert run.diabatic[:, 0] == pytest.approx(np.cos(0.003 * times) ** 2, abs=1e-6)


@pytest.mark.parametrize(("position", "momentum"), [(-4, 15), (4, -15)])
def test_parts_that_are_absorbed_at_different_times_keep_their_coherence(position, momentum):
    packet = {"position": position, "momentum": momentum, "width": 0.7}
    run = shsim.relax(TANH, [6000], "exact", observe=["density"], **packet)
    truth = with_no_absorber(TANH, 6000, **packet, half_length=80, points=1536, dt=4)
    assert (np.abs(run.density[0] - truth) < run.density_error[0]).all()


SLOW = {"position": -3, "momentum": 3, "width": 0.7}
BARRIER = shsim.Model(lambda x: [[0.002 * np.exp(-(x**2)), 0], [0, 0.02]], 2000, (-6, 6))


def test_an_absorber_that_reflects_is_reported_if_it_cannot_grow():
    short = shsim.Exact(padding=0.03, points=128)
    with pytest.warns(shsim.AccuracyWarning, match="its absorbing boundary"):
        shsim.relax(BARRIER, [20000], short, **SLOW)


def test_an_absorber_that_reflects_grows():
    run = shsim.relax(BARRIER, [20000], shsim.Exact(padding=0.03), **SLOW)
    assert run.diabatic_error.max() < 0.001

"""The exact solver with modes, against a plain split-operator run in NumPy."""

import time

import numpy as np

import shsim
from benchmarks.timing import Rows
from shsim.checks import Array
from shsim.units import FEMTOSECOND
from studies import so2

# For SO2's dimensionless modes: the ends and the points of each grid.
GRIDS = (-9, 13, 54), (-10, 5, 32), (-7.5, 7.5, 32)


def split_operator(model: shsim.VibronicModel, state: int, dt: float, steps: int) -> Array:
    """The diabatic populations at the end."""
    axes = [np.linspace(low, high, points, endpoint=False) for low, high, points in GRIDS]
    waves = [2 * np.pi * np.fft.fftfreq(len(axis), axis[1] - axis[0]) for axis in axes]
    q, k = (np.stack(np.meshgrid(*parts, indexing="ij"), axis=-1) for parts in (axes, waves))
    levels, vectors = np.linalg.eigh(model.hamiltonian(q / np.sqrt(model.frequencies)))
    potential = vectors * np.exp(-1j * dt * levels)[..., None, :] @ vectors.mT
    kinetic = np.exp(-0.5j * dt * k**2 @ model.frequencies)[..., None]
    psi = np.exp(-np.sum(q**2, axis=-1) / 2)[..., None] * np.eye(model.states)[state]
    for step in range(steps):
        spectrum = np.fft.fftn(psi, axes=(0, 1, 2)) * (kinetic if step else np.sqrt(kinetic))
        psi = (potential @ np.fft.ifftn(spectrum, axes=(0, 1, 2))[..., None])[..., 0]
    weights = np.sum(np.abs(psi) ** 2, axis=(0, 1, 2))
    return weights / weights.sum()


def measure() -> Rows:
    model, times = so2.model(), np.linspace(10, 700, 70) * FEMTOSECOND
    start = time.process_time()
    ours = shsim.relax(model, times, "exact", state=1, initial="wigner", progress=False)
    middle = time.process_time()
    plain = split_operator(model, 1, times[-1] / 1400, 1400)
    ratio = (middle - start) / (time.process_time() - middle)
    measured = f"{ratio:.2f} ({middle - start:.0f} s)"
    yield "`exact` / a plain split-operator run, SO₂ to 700 fs", measured, "≤ 2", ratio <= 2
    apart = np.abs(ours.diabatic[-1] - plain).max()
    yield "Largest difference of their populations", f"{apart:.4f}", "≤ 0.01", apart <= 0.01

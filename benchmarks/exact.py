"""The exact solver with modes, against a plain split-operator run in NumPy and against release 1.3."""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

import shsim
from benchmarks.release import ROOT, checkouts
from benchmarks.timing import Rows, process
from shsim.checks import Array
from shsim.units import FEMTOSECOND
from studies import so2

RELEASE = "ede3f83"  # 1.3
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


def run_job(checkout: Path, job: str, workers: int) -> Any:
    script = ROOT / "benchmarks/exact_jobs.py"
    _, output = process(sys.executable, script, job, workers, PYTHONPATH=str(checkout))
    return json.loads(output.splitlines()[0])


def wait() -> Rows:
    """Each job runs in a new process, as a user's first call does."""
    with checkouts(RELEASE) as (old, new):
        alone = {}
        for job in ("pyrazine", "fulvene"):
            before = run_job(old, job, workers=1)
            alone[job] = now = run_job(new, job, workers=1)
            ratio = now["seconds"] / before["seconds"]
            measured = f"{ratio:.2f} ({now['seconds']:.0f} s)"
            yield f"`exact` for {job} on one thread, now / in 1.3", measured, "≤ 0.5", ratio <= 0.5
            apart = np.abs(np.subtract(now["populations"], before["populations"]))
            share = np.max(apart / np.add(now["errors"], before["errors"]))
            yield "Their difference / their stated errors", f"{share:.2f}", "≤ 1", share <= 1
            yield "Its warnings", str(now["warnings"]), "0", not now["warnings"]
        shared = run_job(new, "fulvene", workers=2)
    gain = alone["fulvene"]["seconds"] / shared["seconds"]
    yield "`exact` for fulvene, the gain from two workers", f"{gain:.2f}", "≥ 1.4", gain >= 1.4
    same = all(shared[name] == alone["fulvene"][name] for name in ("populations", "errors"))
    yield "Its numbers with one and with two", "the same" if same else "different", "the same", same

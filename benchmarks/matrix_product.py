"""The matrix product state on fulvene: its step against TeNPy's and the modes, and its accuracy."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

import shsim
from benchmarks.fulvene import fulvene
from benchmarks.peers import peer
from benchmarks.timing import Rows
from shsim.checks import Array
from shsim.quantum.mps import measurement, tdvp
from shsim.quantum.mps.chain import cold_chain
from shsim.quantum.mps.layout import Layout
from shsim.quantum.mps.solver import FIRST_STEP
from shsim.quantum.reached import Reached
from shsim.starts import ModeStart
from shsim.units import FEMTOSECOND

BOND = 32
DT = 0.5 * FEMTOSECOND
ACCURACY = 3e-5  # of a local exponential, as at the default tolerance
STEPS = 4  # that are timed


def under_way(copies: int, steps: int) -> tuple[tdvp.Evolution, list[Array], int]:
    """A state whose bonds have filled, its Hamiltonian, and the site of its electrons."""
    reached = Reached(ModeStart(fulvene(copies), 1, "wigner"))
    layout = Layout(cold_chain(reached, 0.01), reached, 60 * FEMTOSECOND)
    levels = tuple(4 + int(8 * amplitude * copies**0.5) for amplitude in layout.amplitudes)
    hamiltonian = layout.operator(layout.hamiltonian, levels)
    state = layout.initial_state(levels, np.complex64)
    evolution = tdvp.Evolution(state, hamiltonian, BOND, ACCURACY)
    for part in [*FIRST_STEP, *[1] * steps]:
        evolution.step(part * DT)
    return evolution, hamiltonian, layout.electrons


def seconds_per_step(evolution: tdvp.Evolution, dt: float) -> float:
    start = time.process_time()
    for _ in range(STEPS):
        evolution.step(dt)
    return (time.process_time() - start) / STEPS


def against_tenpy() -> Rows:
    """Both start from the same state at 20 fs, with the same operator, step and accuracy."""
    evolution, hamiltonian, electrons = under_way(1, 40)
    with tempfile.TemporaryDirectory() as folder:
        job = Path(folder, "job.npz")
        settings = np.array([DT, STEPS, ACCURACY, electrons])
        np.savez(job, settings, *evolution.tensors, *hamiltonian)
        theirs = peer("tenpy_steps", str(job))
    seconds = seconds_per_step(evolution, DT)
    ratio = theirs["seconds"] / STEPS / seconds
    yield "TeNPy / shsim, time of a step", f"{ratio:.1f} ({seconds:.2f} s)", "≥ 6", ratio >= 6
    ours = measurement.site_densities(evolution.tensors)[electrons][1, 1].real
    agree = abs(ours - theirs["population"]) < 0.002
    yield (
        "TeNPy, population of S₁",
        f"{theirs['population']:.4f}; shsim {ours:.4f}",
        "within 0.002",
        agree,
    )


def against_the_modes() -> Rows:
    """Each copy of a mode has the basis of the original, so only the number of sites differs."""
    seconds = []
    memory: list[float] = []
    for copies in (1, 10):
        tracemalloc.start()
        evolution, _, _ = under_way(copies, 24)
        memory.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        seconds.append(seconds_per_step(evolution, DT))
    for name, (few, many) in {"time of a step": seconds, "peak memory": memory}.items():
        yield (
            f"Ten times fulvene's modes / fulvene's, {name}",
            f"{many / few:.1f}",
            "≤ 12",
            many <= 12 * few,
        )


def on_fulvene() -> Rows:
    """The values are those of a separate program with the bond 96, and are good to about 0.01."""
    times = np.arange(10, 61, 10) * FEMTOSECOND
    truth = [0.837, 0.413, 0.291, 0.181, 0.142, 0.078]
    start = time.process_time()
    run = shsim.relax(fulvene(), times, "exact", state=1, initial="wigner", progress=False)
    seconds = time.process_time() - start
    misses = np.abs(run.diabatic[:, 1] - truth)
    errors = run.diabatic_error[:, 1]
    measured = f"{misses.max():.4f}; it states {errors.max():.4f} ({seconds:.0f} s)"
    covered = (
        misses.max() <= errors.max()
    )  # The values are too rough to judge the early, small errors.
    yield (
        "Fulvene to 60 fs: largest difference from a run with the bond 96",
        measured,
        "as stated",
        covered,
    )


def measure() -> Rows:
    yield from against_tenpy()
    yield from against_the_modes()
    yield from on_fulvene()

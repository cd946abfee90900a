"""The oscillator basis as a solver of `relax`.

The basis follows the packet: it is centred on the packet's mean, and grows in the modes in which the
packet nears its edge. States and modes that the packet leaves alone therefore cost nothing.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from shsim import checks
from shsim.checks import Array
from shsim.quantum.oscillators import adiabatic, chebyshev
from shsim.quantum.oscillators.basis import Basis, Extent
from shsim.quantum.problem import NOISE, CannotSolve, Curves, Problem, Solution, Solver, broken_off
from shsim.quantum.reached import Reached
from shsim.quantum.swings import swings
from shsim.starts import ModeStart

AT_THE_EDGE = 0.03  # the share of a state's population that may lie there
GRID_ELEMENTS = 2**20, 2**23, 2**25  # in the adiabatic states on the grids that are tried in turn


class Course(NamedTuple):
    """How the packet fared in one basis, which tells how the next one should grow."""

    complete: bool  # whether it stayed clear of the edge to the end
    at_the_edge: Array  # the largest share that lay there, by mode
    mean_position: Array  # over the times, as a Q


class Oscillators(Solver[Extent]):
    name = "oscillators"
    knobs = ("basis",)

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        start = problem.start
        assert isinstance(start, ModeStart)
        self.reached = Reached(start)
        if start.temperature and self.reached.coupled_modes.size:
            raise CannotSolve("needs temperature=0")
        if problem.continuum is not None:
            raise CannotSolve("solves only a few discrete modes, not a continuous spectral density")
        roots = np.sqrt(self.reached.frequencies)
        self.position = self.reached.position * roots
        self.momentum = self.reached.momentum / roots
        self.courses: dict[Extent, Course] = {}

    def first_guess(self) -> Extent:
        reached = self.reached
        slopes = reached.linear / np.sqrt(reached.frequencies)[:, None, None]
        forces = -np.einsum("jnn->nj", slopes)[np.flatnonzero(reached.amplitudes)]
        start = self.position + 1j * self.momentum
        centre, amplitudes = swings(reached.frequencies, forces, start, self.problem.duration)
        # A coherent state of the amplitude a has a^2 +- a quanta. The modes compete for the quanta of
        # one simplex, so each needs room for the others' too.
        tops = amplitudes * (amplitudes.sum() + 3) + 3 + 12 / len(amplitudes) ** 2
        return Extent(tuple(centre), tuple(tops))

    def refined(self, setting: Extent, knob: str) -> Extent:
        tops = np.array(setting.tops)
        course = self.courses.get(
            setting, Course(True, np.ones(len(tops)), np.array(setting.centre))
        )
        blame = course.at_the_edge / course.at_the_edge.sum()
        if course.complete:
            return Extent(tuple(course.mean_position), tuple(1 + tops * (1 + 0.4 * blame)))
        return Extent(setting.centre, tuple(1 + tops * (1 + 0.8 * blame)))

    def work(self, setting: Extent) -> float:
        reached = self.reached
        box_size = math.prod(setting.shape)
        if box_size > checks.LIMITS["oscillator states"]:
            return math.inf
        tops = np.array(setting.tops)
        simplex = np.prod(tops * (1 + np.sum(0.5 / tops))) / math.factorial(len(tops))
        products = min(simplex, box_size)
        size = products * len(reached.states)
        couplings = 2 * np.count_nonzero(reached.linear) + 4 * np.count_nonzero(
            reached.quadratic.matrices
        )
        elements = size + products * (couplings + np.count_nonzero(reached.constant))
        times = len(self.problem.times)
        on_grids = max(box_size * reached.model.states**2, 2 * max(setting.shape) ** 2)
        if max(elements, times * size, on_grids) > checks.LIMITS["array elements"]:
            return math.inf

        slopes = np.abs(reached.linear).max(axis=(1, 2)) / np.sqrt(reached.frequencies)
        half_width = np.max(reached.frequencies * tops / 2 + slopes * np.sqrt(tops))
        half_width += np.ptp(np.linalg.eigvalsh(reached.constant)) / 2
        # Symmetry often halves the work, and a solver that is refused unfairly gives no answer at all.
        series = chebyshev.series_work(
            size, elements / 2, half_width * self.problem.duration, times
        )
        propagating = min(series, chebyshev.dense_work(size, times))
        return (
            0.01
            + 1e-7 * elements
            + propagating
            + 2 * adiabatic.work(setting.shape, reached, times, 1)
        )

    def solve(self, setting: Extent) -> Solution:
        basis = Basis(setting)
        times = self.problem.times
        history, course, work = self._follow(basis)
        self.courses[setting] = course
        rows = [self._measure(basis, psi) for psi in history]
        curves = broken_off(rows, len(times))
        noise: Array | float = 0.0
        if course.complete:
            curves["adiabatic"], noise, grid_work = self._adiabatic(basis, history)
            work += grid_work
        else:
            curves["adiabatic"] = np.full((len(times), self.reached.model.states), np.nan)
            curves["density"][-1] = np.nan
        return Solution(self.reached.in_whole_model(curves, self.problem), work, noise)

    def _follow(self, basis: Basis) -> tuple[list[Array], Course, float]:
        """The wave function at each time until it meets the edge, how it fared, and the work.

        An edge detunes the levels that touch it, and so can hide a resonance: a state then stays
        almost empty. So each state is judged by the share of its own population that lies there, down
        to the least that a resonance could fill in this time. A run that is long enough to tell single
        levels apart is judged more strictly, and so is a small basis, where that costs nothing.
        """
        reached = self.reached
        times = self.problem.times
        packet = basis.coherent_state(self.position, self.momentum)
        psi = np.outer(reached.amplitudes, packet).astype(complex)
        hamiltonian = basis.hamiltonian(reached)
        # Symmetry often rules out half of the basis.
        _, blocks = connected_components(hamiltonian, directed=False)
        allowed = np.flatnonzero(np.isin(blocks, blocks[psi.ravel() != 0]))
        propagator = chebyshev.Propagator(hamiltonian[allowed][:, allowed], self.problem.progress)
        work_to_the_end = propagator.work(times) * (2 if psi.imag.any() else 1)

        resolved_levels = propagator.radius * times[-1] / len(allowed)
        strictness = 1 + resolved_levels**2 + 3e4 / len(allowed)
        least_filling = 1 / (1 + reached.frequencies.max() * times[-1]) ** 2
        yardsticks = np.full(len(psi), least_filling)  # for each state
        at_the_edge = np.full(len(basis.shape), 1e-300)
        summed_position = np.zeros(len(basis.shape))
        history = []
        for amplitudes in propagator.evolve(psi.ravel()[allowed], times):
            psi.flat[allowed] = amplitudes
            history.append(psi.astype(np.complex64))
            probabilities = np.abs(psi) ** 2
            yardsticks = np.maximum(yardsticks, probabilities.sum(axis=1) / strictness)
            shares = probabilities @ basis.edge.T / yardsticks[:, None]  # (states, modes)
            at_the_edge = np.maximum(at_the_edge, shares.max(axis=0))
            if at_the_edge.sum() > AT_THE_EDGE:
                break
            summed_position += basis.mean_motion(psi).real

        complete = at_the_edge.sum() <= AT_THE_EDGE
        course = Course(complete, at_the_edge, summed_position / len(history))
        work = 1e-7 * hamiltonian.nnz + work_to_the_end * len(history) / len(times)
        return history, course, work

    def _measure(self, basis: Basis, stored: Array) -> Curves:
        psi = stored.astype(complex)
        psi /= np.linalg.norm(psi)
        roots = np.sqrt(self.reached.frequencies)
        row = {"density": psi @ psi.conj().T}
        if self.problem.wants("position", "momentum"):
            motion = basis.mean_motion(psi)
            row["position"] = motion.real / roots
            row["momentum"] = motion.imag * roots
        if self.problem.wants("kinetic_energy"):
            row["kinetic_energy"] = basis.squared_momenta(psi) @ self.reached.frequencies / 2
        return row

    def _adiabatic(self, basis: Basis, history: list[Array]) -> tuple[Array, Array, float]:
        """The populations, a bound on their noise from two independent halves, and the work."""
        work = 0.0
        for elements in GRID_ELEMENTS:
            shifts = adiabatic.affordable_shifts(basis.shape, self.reached.model.states, elements)
            first, second = (
                adiabatic.adiabatic_populations(basis, self.reached, history, shifts, seed)
                for seed in (0, 1)
            )
            work += 2 * adiabatic.work(basis.shape, self.reached, len(history), shifts)
            noise = 0.7 * np.abs(first - second).max(axis=0)
            if noise.max() < NOISE * self.problem.tolerance:
                break
        return (first + second) / 2, noise, work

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
from shsim.quantum.oscillators import chebyshev
from shsim.quantum.oscillators.adiabatic import adiabatic_populations
from shsim.quantum.oscillators.basis import Basis, Extent
from shsim.quantum.oscillators.edge import Edge
from shsim.quantum.problem import (
    CannotSolve,
    Curves,
    Problem,
    Sampled,
    Solution,
    Solver,
    broken_off,
)
from shsim.quantum.reached import Reached
from shsim.quantum.swings import swings
from shsim.starts import ModeStart

GROWTH = 0.8, 0.25  # of a basis that failed at once, and of one that lasted to the end
HOPELESS = 0.1  # an estimated error at which a basis is given up


class Course(NamedTuple):
    """How the packet fared in one basis, which tells how the next one should grow."""

    lasted: float  # the share of the run for which it stayed clear of the edge
    errors: Array  # that each mode's edge caused
    centre: Array  # for the next basis: the packet's mean Q over that part of the run


class Oscillators(Solver[Extent]):
    name = "oscillators"
    knobs = ("basis",)
    has_rough_adiabatic = True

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
        self.latest: dict[
            Extent, Array
        ] = {}  # one history, to spare `final_adiabatic` a second run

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
        course = self.courses.get(setting, Course(1, np.ones(len(tops)), np.array(setting.centre)))
        blame = course.errors / course.errors.sum()
        growth = np.interp(course.lasted, [0, 1], GROWTH)
        return Extent(tuple(course.centre), tuple(1 + tops * (1 + growth * blame)))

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
        reaches = np.sqrt(tops / reached.frequencies)[reached.quadratic.pairs].prod(axis=1)
        curvatures = np.abs(reached.quadratic.matrices).max(axis=(1, 2))
        half_width = np.max(curvatures * reaches, initial=half_width)
        # Symmetry often halves the work, and a solver that is refused unfairly gives no answer at all.
        series = chebyshev.series_work(
            size, elements / 2, half_width * self.problem.duration, times
        )
        propagating = min(series, chebyshev.dense_work(size, times))
        return 0.03 + 1e-7 * elements + propagating + 2e-8 * times * size

    def solve(self, setting: Extent) -> Solution:
        basis = Basis(setting)
        times = self.problem.times
        self.latest = {}
        history, errors, work = self._follow(basis)
        residual = np.full(len(times), np.inf)
        residual[: len(errors)] = errors.sum(axis=1)
        complete = residual[-1] <= HOPELESS

        some_times = history[:: len(history) // 16 + 1]
        centre = np.mean([basis.mean_motion(psi).real for psi in some_times], axis=0)
        noise: Array | float = 0.0
        curves = broken_off([self._measure(basis, psi) for psi in history], len(times))
        if complete:
            (curves["adiabatic"], noise), grid_work = self._rough_adiabatic(basis, history)
            work += grid_work
            self.latest = {setting: history}
        else:
            curves["adiabatic"] = np.full((len(times), self.reached.model.states), np.nan)
            curves["density"][-1] = np.nan
        lasted = times[len(history) - 1] / times[-1] if times[-1] else float(complete)
        self.courses[setting] = Course(lasted, errors[-1] + 1e-300, centre)
        curves = self.reached.in_whole_model(curves, self.problem)
        return Solution(curves, work, noise, {"basis": residual})

    def _follow(self, basis: Basis) -> tuple[Array, Array, float]:
        """The wave function (times, states, size), the errors (times, modes), and the work.

        The run ends early if the basis proves to be far too small.
        """
        reached = self.reached
        times = self.problem.times
        packet = basis.coherent_state(self.position, self.momentum)
        start = np.outer(reached.amplitudes, packet)
        hamiltonian = basis.hamiltonian(reached)
        # Symmetry often rules out half of the basis. H is symmetric, so its strong components serve.
        _, blocks = connected_components(hamiltonian, connection="strong")
        allowed = np.flatnonzero(np.isin(blocks, blocks[start.ravel() != 0]))
        propagator = chebyshev.Propagator(hamiltonian[allowed][:, allowed], self.problem.progress)
        work_to_the_end = propagator.work(times) * (2 if start.imag.any() else 1)

        edge = Edge(basis, reached, start)
        history = np.zeros((len(times), *start.shape), dtype=np.complex64)
        errors = []
        evolution = propagator.evolve(start.ravel()[allowed], times)
        for time, psi, amplitudes in zip(times, history, evolution, strict=True):
            psi.ravel()[allowed] = amplitudes
            errors.append(edge.watch(time, psi))
            if not errors[-1].sum() <= HOPELESS:
                break
        work = 1e-7 * hamiltonian.nnz + work_to_the_end * len(errors) / len(times)
        return history[: len(errors)], np.array(errors), work

    def _measure(self, basis: Basis, stored: Array) -> Curves:
        psi = stored.astype(complex)
        psi /= math.sqrt(np.vdot(psi, psi).real)
        roots = np.sqrt(self.reached.frequencies)
        row = {"density": np.vecdot(psi, psi[:, None])}
        if self.problem.wants("position", "momentum"):
            motion = basis.mean_motion(psi)
            row["position"] = motion.real / roots
            row["momentum"] = motion.imag * roots
        if self.problem.wants("kinetic_energy"):
            row["kinetic_energy"] = basis.squared_momenta(psi) @ self.reached.frequencies / 2
        return row

    def _rough_adiabatic(self, basis: Basis, history: Array) -> tuple[Sampled, float]:
        """They are judged at a few times only, each of which stands for those just before it."""
        problem = self.problem
        judged = np.unique((len(history) - 1) * np.arange(4) // 3)
        (values, noise), work = adiabatic_populations(
            problem, self.reached, basis, history[judged], 3 * problem.tolerance
        )
        next_judged = np.searchsorted(judged, np.arange(len(history)))
        return Sampled(values[next_judged], noise[next_judged]), work

    def final_adiabatic(self, setting: Extent, aim: float) -> Sampled:
        problem = self.problem
        basis = Basis(setting)
        history = self.latest.get(setting)
        if history is None:
            history, _, _ = self._follow(basis)
        asked = np.isin(problem.times, problem.asked_times)
        values = np.zeros((len(asked), self.reached.model.states))
        noise = np.zeros_like(values)
        (values[asked], noise[asked]), _ = adiabatic_populations(
            problem, self.reached, basis, history[asked], aim
        )
        return Sampled(values, noise)

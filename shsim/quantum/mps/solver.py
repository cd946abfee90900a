"""The matrix product state as a solver of `relax`: how large it must be, and what that costs."""

import functools
import itertools
import math
import threading
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from shsim import interrupts
from shsim.checks import Array
from shsim.models.packet import steps_within
from shsim.quantum.mps import measurement, residuals, tdvp
from shsim.quantum.mps.adiabatic import sampled_adiabatic
from shsim.quantum.mps.chain import cold_chain
from shsim.quantum.mps.layout import Layout
from shsim.quantum.mps.sites import Operator
from shsim.quantum.problem import CannotSolve, Problem, Sampled, Solution, Solver, broken_off
from shsim.quantum.reached import Reached
from shsim.starts import ModeStart

FIRST_BOND = 8
STRONG = 15  # a squared distance in Q: states that part the modes by more start with twice the bond
MOST_MODES = 500
MOST_LEVELS = 400  # of one oscillator
MOST_FOR_SQUEEZING = 80  # levels in the first guess
MOST_NUMBERS = 2**26  # in the tensors of one state and its operator
MOST_KEPT = 2**26  # numbers in the states at all the times
# The first step is taken in these parts, since the bonds of a product state have yet to grow.
FIRST_STEP = 1 / 64, 3 / 64, 3 / 16, 3 / 4
DROPPED = 0.01  # the share of the tolerance that goes to a bond's emptiest states
SAMPLING_WORK = 120.0  # the most for the final adiabatic populations
SPARE_WORK = 3.0  # the most for a further run that serves only them
FEWEST_POINTS = 4096  # that each time may have in any case: they cost as much as a few sweeps
JUDGING_POINTS = 1024  # the most for the rough ones, at each time
AT_ONCE = 16  # states whose adiabatic populations are shared out among the workers
PROBES = 6  # times at which H psi is held against the tangent space


class Size(NamedTuple):
    bond: int
    levels: tuple[int, ...]  # of each oscillator
    halvings: int  # of the first time step

    def __str__(self) -> str:
        return f"a bond dimension of {self.bond} for {len(self.levels)} oscillators"


class MatrixProduct(Solver[Size]):
    name = "matrix product"
    knobs = ("bond dimension", "basis", "time step")
    # Cutting a bond at every step is an error of first order, so as much is left as a halving changed.
    margin = 1.25
    has_rough_adiabatic = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        assert isinstance(problem.start, ModeStart)
        if problem.continuum is not None:
            raise CannotSolve("solves only discrete modes, not a continuous spectral density")
        self.reached = Reached(problem.start)
        if len(self.reached.modes) > MOST_MODES:
            raise CannotSolve(f"takes at most {MOST_MODES} modes")
        self.duration = max(problem.duration, 1e-3 / self.reached.frequencies.max())
        self.precision = np.complex64 if problem.tolerance >= 1e-3 else np.complex128
        chain = cold_chain(self.reached, problem.tolerance)
        self.layout = Layout(chain, self.reached, self.duration)
        self.lacking: dict[Size, Array] = {}  # the largest share, for each oscillator
        self.histories: dict[Size, list[list[Array]]] = {}  # the state at each time
        self.keeping = threading.Lock()

    # The sizes

    def first_guess(self) -> Size:
        """A coherent state of the amplitude a has a^2 +- a quanta. A change of surface adds to a."""
        amplitudes = 2 * self.layout.amplitudes
        levels = np.minimum(amplitudes**2 + 4 * amplitudes + 2.5, 1e6)
        # A squeezed state's quanta have a long tail. On an unbound surface it never ends.
        levels += np.minimum(8 * self.layout.squeezing(self.duration), MOST_FOR_SQUEEZING)
        # On two levels, a square of Q is a mere constant.
        levels = np.maximum(levels, 2 * self.layout.reaches)
        strongly_coupled = np.sum(self.layout.strengths**2) > STRONG
        bond = 2 * FIRST_BOND if strongly_coupled else FIRST_BOND
        guess = Size(bond, tuple(levels.astype(int).tolist()), halvings=0)
        # A short chain gets bonds that hold any state, if those cost little more.
        complete = guess
        while (finer := self.refined(complete, "bond dimension")) != complete:
            complete = finer
            if not self.work(complete) < 2 * self.work(guess):
                return guess
        return complete

    @functools.cached_property
    def first_step(self) -> float:
        """The step must resolve how the entanglement changes, but not each site's own motion."""
        squared_forces = np.sum(self.layout.linear**2, axis=(1, 2)) + 1e-300
        pairs, matrices = self.layout.chain.quadratic
        squared_sizes = np.sum(self.reached.among_states(matrices) ** 2, axis=(1, 2))
        # A quadratic term is steepest at the end of the swing that `first_guess` allows for.
        squared_positions = 0.5 + 2 * (2 * self.layout.amplitudes) ** 2
        np.add.at(squared_forces, pairs, squared_sizes[:, None] * squared_positions[pairs[:, ::-1]])
        frequency = math.sqrt(np.average(self.layout.chain.frequencies**2, weights=squared_forces))
        coupling = math.sqrt(squared_forces.sum() / 2)
        width = np.ptp(np.linalg.eigvalsh(self.reached.constant))
        return 2 / max(3 * frequency, 1.5 * coupling, width / 4, 8 / self.duration)

    def refined(self, setting: Size, knob: str) -> Size:
        if knob == "basis":
            return setting._replace(levels=self._more_levels(setting))
        if knob == "time step":
            return setting._replace(halvings=setting.halvings + 1)
        sizes = self.layout.site_sizes(setting.levels)
        holds_any_state = max(tdvp.bond_dimensions(sizes, setting.bond)) <= tdvp.kept_states(
            setting.bond
        )
        return setting if holds_any_state else setting._replace(bond=2 * setting.bond)

    def _more_levels(self, setting: Size) -> tuple[int, ...]:
        """Every oscillator grows unless even the amplitude that it lacks is negligible.

        A coherence or a kinetic energy is of first order in that amplitude, and not in its weight.
        """
        levels = np.array(setting.levels)
        lacking = self.lacking.get(setting, np.ones(len(levels)))
        negligible = max((self.problem.tolerance / 30) ** 2, float(np.finfo(self.precision).eps))
        growing = lacking >= min(negligible, lacking.max())
        levels[growing] += 1 + levels[growing] // 2
        return tuple(levels.tolist())

    def _sweeps(self, setting: Size) -> list[int]:
        """In each interval between two times. Halving the step doubles them even in a short one."""
        intervals = np.diff(self.problem.times)
        longest = self.first_step / 2
        return [steps_within(length, longest) * 2**setting.halvings for length in intervals]

    # The work, with the indices named as in `environment`

    def _bonds(self, setting: Size) -> tuple[Array, Array]:
        """The largest that each site's left and right bond can become."""
        sizes = self.layout.site_sizes(setting.levels)
        bonds = np.array(tdvp.bond_dimensions(sizes, setting.bond), dtype=float)
        return bonds[:-1], bonds[1:]

    def _affordable_points(self, setting: Size) -> float:
        """How many points can be drawn at each of the times asked for."""
        a, b = self._bonds(setting)
        levels = np.array(self.layout.site_sizes(setting.levels))
        per_point = np.sum(1e-6 + 2e-10 * b * levels * (a + levels))
        points = SAMPLING_WORK / (per_point * len(self.problem.asked_times))
        return max(points, FEWEST_POINTS) * self.problem.options.effort

    def work(self, setting: Size) -> float:
        layout = self.layout
        if max(setting.levels) > MOST_LEVELS:
            return math.inf
        levels = np.array(layout.site_sizes(setting.levels), dtype=float)
        a, b = self._bonds(setting)
        v = np.array([tensor.shape[0] for tensor in layout.hamiltonian])
        w = np.array([tensor.shape[2] for tensor in layout.hamiltonian])
        if np.sum(v * w * levels**2 + a * b * (levels + w)) > MOST_NUMBERS:
            return math.inf

        multiplications = a * b * levels * (a * v + b * w + 2 * v * w + levels) + 2 * w * b**3
        if self.precision is np.complex128:
            multiplications *= 2
        # So many products make a local exponential. A larger basis holds higher energies.
        products = 6 + levels / 12
        per_sweep = np.sum(5e-4 + products * 1.6e-10 * multiplications)
        return float((sum(self._sweeps(setting)) + 2 * len(FIRST_STEP)) * per_sweep)

    def typical_work(self) -> float:
        return 3 * self.work(self.first_guess()._replace(bond=64))

    # The solution

    def solve(self, setting: Size) -> Solution:
        problem = self.problem
        layout = self.layout
        count = len(problem.times)
        kinetic = None
        if problem.wants("kinetic_energy"):
            kinetic = layout.operator(layout.kinetic_energy, setting.levels)
        probed_rows = self._spread_rows(PROBES)
        rows = []
        lacking = []
        probes = []
        history = []
        for index, evolution in enumerate(self._evolution(setting)):
            tensors = evolution.state()
            row, lacking_now = layout.measure(tensors)
            if kinetic is not None:
                row["kinetic_energy"] = np.array(measurement.expectation(tensors, kinetic))
            rows.append(row)
            lacking.append(lacking_now)
            if index in probed_rows:
                probes.append(residuals.Probe(problem.times[index], tensors, evolution.discarded()))
            if count * sum(tensor.size for tensor in tensors) <= MOST_KEPT:
                history.append(tensors)
        self.lacking[setting] = np.max(lacking, axis=0)
        if len(history) == count:
            self._keep(setting, history)

        curves = broken_off(rows, count)
        curves["adiabatic"], noise = self._rough_adiabatic(probes)
        chain = layout.chain
        left_out = {
            "bond dimension": self._left_out_by_bonds(setting, probes, evolution.hamiltonian),
            "basis": residuals.of_the_basis(problem.times, np.array(lacking), chain.frequencies),
            "coldest modes' thermal state": np.full(count, chain.neglected_quanta),
        }
        curves = self.reached.in_whole_model(curves, problem)
        return Solution(curves, self.work(setting), noise, left_out)

    def _rough_adiabatic(self, probes: list[residuals.Probe]) -> Sampled:
        """Sampling is dear, so every other probe stands for all the times that lead up to it."""
        judged = probes[::-2][::-1]
        states = [probe.tensors for probe in judged]
        values, noise = self._sampled(states, 3 * self.problem.tolerance, JUDGING_POINTS)
        next_judged = np.searchsorted([probe.time for probe in judged], self.problem.times)
        return Sampled(values[next_judged], noise[next_judged])

    def _sampled(self, states: Iterable[list[Array]], aim: float, most_points: float) -> Sampled:
        """The adiabatic populations of each state. Only a few states are held at once."""
        jobs = (
            functools.partial(sampled_adiabatic, self.layout, tensors, aim, most_points)
            for tensors in states
        )
        found = []
        while batch := list(itertools.islice(jobs, AT_ONCE)):
            found += self.problem.side_by_side(batch)
        return Sampled(*map(np.array, zip(*found, strict=True)))

    def _spread_rows(self, count: int) -> Array:
        """The rows of the times that end so many parts of the run, of about equal lengths."""
        times = self.problem.times
        return np.unique(np.searchsorted(times, np.linspace(0, times[-1], count + 1)[1:]))

    def _left_out_by_bonds(
        self, setting: Size, probes: list[residuals.Probe], hamiltonian: Operator
    ) -> Array:
        jobs = [
            functools.partial(residuals.projected_away, probe.tensors, hamiltonian)
            for probe in probes
        ]
        projected = self.problem.side_by_side(jobs)
        errors = residuals.of_the_bonds(probes, projected, setting.bond, self.first_step)
        probed_times = [probe.time for probe in probes]
        return np.interp(self.problem.times, [0, *probed_times], [0, *errors])

    def _keep(self, setting: Size, history: list[list[Array]]) -> None:
        """The states with the largest bond are kept for `final_adiabatic`, to spare it a second run."""
        with self.keeping:
            larger = {old: kept for old, kept in self.histories.items() if old.bond > setting.bond}
            self.histories = larger | {setting: history}

    def _evolution(self, setting: Size) -> Iterator[tdvp.Evolution]:
        """The same evolution again and again, as it reaches each of the problem's times."""
        layout = self.layout
        tensors = layout.initial_state(setting.levels, self.precision)
        # The exponentials get more accurate with the step, so that one knob tests both.
        # Their errors add up over a long run, such as one with a fast mode.
        sweeps_at_first = sum(self._sweeps(setting._replace(halvings=0)))
        accuracy = self.problem.tolerance / max(100, 2 * sweeps_at_first) / 4**setting.halvings
        accuracy = max(accuracy, float(np.finfo(self.precision).eps))
        hamiltonian = layout.operator(layout.hamiltonian, setting.levels)
        # What all the bonds drop then adds up to a negligible weight, even if it does so in phase.
        least_rate = math.sqrt(DROPPED * self.problem.tolerance / len(tensors)) / self.duration
        evolution = tdvp.Evolution(tensors, hamiltonian, setting.bond, accuracy, least_rate)
        yield evolution

        plan = []  # each sweep's length, and whether it ends at one of the times
        for length, sweeps in zip(np.diff(self.problem.times), self._sweeps(setting), strict=True):
            plan += [(float(length) / sweeps, sweep == sweeps - 1) for sweep in range(sweeps)]
        shown_plan = interrupts.shown(
            plan, "Exact (matrix product), time steps", self.problem.progress
        )
        for index, (dt, arrives) in enumerate(shown_plan):
            interrupts.checkpoint()
            if index == 0:
                for part in FIRST_STEP:
                    evolution.step(part * dt)
            else:
                evolution.sweep(dt)
            if arrives:
                yield evolution

    def final_adiabatic(self, setting: Size, aim: float) -> Sampled:
        """Where that is cheap, they come from a finer setting than the diabatic populations need.

        At a sharp crossing of a few modes, they are of first order in the amplitude that a basis lacks.
        """
        problem = self.problem
        finer = self.refined(self.refined(setting, "basis"), "bond dimension")
        if self.work(finer) < SPARE_WORK * problem.options.effort:
            setting = finer
        asked = np.isin(problem.times, problem.asked_times)
        values = np.zeros((len(asked), self.reached.model.states))
        noise = np.zeros_like(values)
        states = self.histories.get(setting) or (now.state() for now in self._evolution(setting))
        shown_states = interrupts.shown(
            states, "Exact, adiabatic populations", problem.progress, len(asked)
        )
        values[asked], noise[asked] = self._sampled(
            itertools.compress(shown_states, asked), aim, self._affordable_points(setting)
        )
        return Sampled(values, noise)

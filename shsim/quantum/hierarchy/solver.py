"""The hierarchy as a solver of `relax`: what it can solve, how large it must be, and what that costs."""

import functools
import math
from typing import NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.models.spectra import Debye
from shsim.quantum.hierarchy import equations, integration
from shsim.quantum.hierarchy.correlation import Correlation, debye_correlation
from shsim.quantum.hierarchy.fit import FittedBath
from shsim.quantum.hierarchy.integration import Integrated, Size, Task
from shsim.quantum.hierarchy.mismatch import Mismatch
from shsim.quantum.hierarchy.quadrature import TrueCorrelation
from shsim.quantum.hierarchy.tiers import LastTiers
from shsim.quantum.problem import CannotSolve, Curves, Problem, Solution, Solver
from shsim.quantum.reached import Reached
from shsim.starts import ModeStart

MOST_ELEMENTS = 4e7  # in the matrix of the equations
MOST_PADE_TERMS = 5  # at the first guess; a colder Debye bath is fitted like any other
MOST_TERMS = 60
CLOSE_ENOUGH = 0.1  # the share of the tolerance under which a mismatch need not fall further


class Truncation(NamedTuple):
    depth: int
    terms: int  # of each bath's correlation function
    minor_depth: int
    accuracy: float  # the relative tolerance of an integrator that takes steps

    def __str__(self) -> str:
        return (
            f"a depth of {self.depth}, with {self.terms} terms in each bath's correlation function"
        )


class Hierarchy(Solver[Truncation]):
    """The hierarchical equations of motion (HEOM). They solve the continuum, not the model's modes."""

    name = "hierarchy"
    knobs = ("depth", "number of bath terms", "depth of the minor terms", "integrator")
    crude = 0.3

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        start = problem.start
        assert isinstance(start, ModeStart)
        if problem.continuum is None:
            raise CannotSolve(
                "solves only a bath with a continuous spectral density, not discrete modes"
            )
        self.baths = problem.continuum
        self.temperature = start.temperature
        self.reached = Reached(start)
        self.operators = _independent(self.reached.among_states(self.baths.operators))
        # These are the range of the system's levels, and the largest range of a bath's operator.
        self.width = float(np.ptp(np.linalg.eigvalsh(self.reached.constant)))
        self.spread = float(np.ptp(np.linalg.eigvalsh(self.operators), axis=1).max(initial=0))
        self.highest_transition = self.width + self.spread**2 * self.baths.reorganisation
        self.duration = max(problem.duration, 1e-3 / self.baths.quantile(0.5))

        self.truth = TrueCorrelation(
            self.baths, self.temperature, self.duration, self.highest_transition
        )
        self.mismatch = Mismatch(self.truth, self.reached.constant, self.operators, problem.times)
        # The weight in the last tier can come and go before the first of the run's times.
        windows = self.mismatch.windows
        self.probes = np.union1d(problem.times, windows[windows < problem.times[:2].max()])
        self._correlation = functools.cache(self._new_correlation)
        self._mismatch = functools.cache(self._largest_mismatch)
        self.fit = None
        if not self._pade_will_do():
            self.fit = FittedBath(
                self.truth, self.highest_transition, self.mismatch.lines(), problem.tolerance
            )

    def _pade_will_do(self) -> bool:
        """Only a warm Debye bath has a short Padé series."""
        if not isinstance(self.baths.spectrum, Debye) or self.temperature == 0:
            return False
        # Where the cutoff meets a Matsubara frequency, two terms diverge with opposite signs.
        order = self.baths.cutoff / (2 * math.pi * self.temperature)
        if abs(order / max(round(order), 1) - 1) < 0.2:
            return False
        return (
            order < MOST_PADE_TERMS
            and self.mismatch.errors(self._new_correlation(MOST_PADE_TERMS))[-1]
            < self.problem.tolerance
        )

    def _new_correlation(self, terms: int) -> Correlation:
        if self.fit is not None:
            return self.fit.correlation(terms, self.spread**2)
        baths = self.baths
        return debye_correlation(baths.reorganisation, baths.cutoff, self.temperature, terms)

    def _largest_mismatch(self, terms: int) -> float:
        return float(self.mismatch.errors(self._correlation(terms))[-1])

    def _fewest_terms(self, least: int, mismatch: float) -> int:
        """The fewest terms, from `least` on, that miss by at most so much, or else nearly by least."""
        most = MOST_TERMS if self.fit is None else min(self.fit.most_terms, MOST_TERMS)
        found = []
        for terms in range(least, max(least, most) + 1):
            found.append(self._mismatch(terms))
            if found[-1] <= mismatch:
                return terms
        return least + int(np.argmax(np.array(found) <= 2 * min(found)))

    def _first_terms(self) -> int:
        return self._fewest_terms(1, self.problem.tolerance / 2)

    def first_guess(self) -> Truncation:
        terms = self._first_terms()
        depth = 2 + int(min(self._displacement(), 1e9))
        # An integrator's errors add up over the oscillations.
        radians = self.width * self.duration
        accuracy = max(self.problem.tolerance / (1000 + 10 * radians), 1e-11)
        return Truncation(depth, terms, 1, accuracy)

    def _displacement(self) -> float:
        """The quanta by which a state displaces the bath within the run. The tiers must span them."""
        largest_coupling = np.abs(np.linalg.eigvalsh(self.operators)).max(initial=0)
        response = self.truth.transform(0, np.array([1 / self.duration]))[0].imag
        energy = math.hypot(self.temperature, self.baths.quantile(0.5))
        return 2 * (largest_coupling * response) ** 2 / (self.baths.reorganisation * energy)

    def refined(self, setting: Truncation, knob: str) -> Truncation:
        if knob == "integrator":
            if self._way(self._size(setting)) == "exponential":
                return setting
            return setting._replace(accuracy=max(setting.accuracy / 30, 1e-13))
        if not len(self.operators):
            return setting
        if knob == "depth":
            # With many baths, each further level multiplies the size, so they are added singly.
            further = 1 + setting.depth // (3 + len(self.operators))
            return setting._replace(depth=setting.depth + further)
        if knob == "number of bath terms":
            return setting._replace(terms=self._more_terms(setting.terms))
        if not self._correlation(setting.terms).minor.any():
            return setting
        return setting._replace(minor_depth=min(setting.minor_depth + 1, setting.depth))

    def _more_terms(self, terms: int) -> int:
        """Enough to leave a third of the mismatch, so that the change they make shows the error."""
        settled = self._mismatch(terms) < CLOSE_ENOUGH * self.problem.tolerance / 3
        if self.fit is not None and settled and terms > self._first_terms():
            return terms  # further ones fit details that nothing feels, and can be unstable
        least = terms + 1 if self.fit is None else self.fit.terms_for_a_closer_fit(terms)
        aim = max(self._mismatch(terms) / 3, CLOSE_ENOUGH * self.problem.tolerance)
        return self._fewest_terms(least, aim)

    def work(self, setting: Truncation) -> float:
        size = self._size(setting)
        if size.elements > MOST_ELEMENTS or setting.terms > MOST_TERMS:
            return math.inf
        integrating = min(size.exponential_work(), size.explicit_work(), 3 * size.implicit_work())
        return self._building_work(size) + integrating

    def solve(self, setting: Truncation) -> Solution:
        reached = self.reached
        correlation = self._correlation(setting.terms)
        is_minor = np.tile(correlation.minor, len(self.operators))
        depths = np.array([setting.depth, setting.minor_depth])
        numbers = equations.sets_of_numbers(is_minor, *depths)
        last_tiers = LastTiers(reached.constant, self.operators, numbers, is_minor, depths)
        matrix = equations.generator(reached.constant, self.operators, correlation, numbers)
        density = equations.packed(np.outer(reached.amplitudes, reached.amplitudes.conj()))
        wanted = np.arange(len(density))
        if self._follows_modes:
            slopes = reached.linear / np.sqrt(reached.frequencies)[:, None, None]
            wanted = np.append(wanted, matrix.shape[0] + np.arange(2 * len(slopes)))
            matrix = equations.with_driven_modes(matrix, reached.frequencies, slopes)
        initial = np.zeros(matrix.shape[0])
        initial[: len(density)] = density

        def measure(y: Array) -> Array:
            return np.append(y[wanted], last_tiers.weights(y))

        size = self._size(setting)
        task = Task(matrix, initial, self.probes, measure, self.problem.progress)
        rows, work = self._integrate(task, size, setting.accuracy)
        values, weights = np.hsplit(rows, [len(wanted)])
        times = self.problem.times
        with np.errstate(all="ignore"):  # an unstable hierarchy overflows
            from_depth, from_minor_depth = last_tiers.errors(self.probes, weights, times)
        residuals = {
            "depth": from_depth,
            "number of bath terms": self.mismatch.errors(correlation),
            "depth of the minor terms": from_minor_depth,
        }
        curves = self._curves(values[np.isin(self.probes, times)])
        return Solution(curves, work + self._building_work(size), residuals=residuals)

    @property
    def _follows_modes(self) -> bool:
        return self.problem.wants("position", "momentum")

    def _size(self, setting: Truncation) -> Size:
        baths = len(self.operators)
        states = len(self.reached.states)
        correlation = self._correlation(min(setting.terms, MOST_TERMS))
        minor_terms = baths * int(correlation.minor.sum())
        major_terms = baths * len(correlation.minor) - minor_terms
        matrices = math.comb(major_terms + setting.depth, major_terms)
        for in_minor in range(1, setting.minor_depth + 1 if minor_terms else 1):
            minor_sets = math.comb(minor_terms + in_minor - 1, in_minor)
            matrices += minor_sets * math.comb(major_terms + setting.depth - in_minor, major_terms)
        unknowns = min(matrices * states**2, 10**15)

        # An operator with e elements in a row gives each of its commutators about 2 e.
        in_hamiltonian = 2 * np.count_nonzero(self.reached.constant) / states
        in_operator = 2 * np.count_nonzero(self.operators) / max(baths * states, 1)
        excited_terms = major_terms * setting.depth / (major_terms + setting.depth)
        excited_terms += min(minor_terms, setting.minor_depth)
        elements = unknowns * (1 + in_hamiltonian + 1.5 * in_operator * excited_terms)
        bandwidth = unknowns * max(major_terms, 1) / (major_terms + setting.depth)

        rates = correlation.rates
        decay = setting.depth * rates[~correlation.minor].max(initial=0)
        decay += setting.minor_depth * rates[correlation.minor].max(initial=0)
        decay += abs(correlation.instant) * self.spread**2
        variance = np.abs(correlation.source * correlation.readout)[~correlation.minor].sum()
        oscillation = self.width + 2 * self.spread * math.sqrt(variance * setting.depth)
        if self._follows_modes:
            unknowns += 2 * len(self.reached.modes)
            oscillation = max(oscillation, self.reached.frequencies.max())
        fastest = math.hypot(decay if baths else 0, oscillation)
        return Size(unknowns, elements, bandwidth, fastest, self.problem.duration, len(self.probes))

    @staticmethod
    def _building_work(size: Size) -> float:
        return 0.01 + 1e-7 * size.elements

    @staticmethod
    def _way(size: Size) -> str:
        works = {
            "exponential": size.exponential_work(),
            "explicit": size.explicit_work(),
            "implicit": 3 * size.implicit_work(),  # its guess is the least sure
        }
        return min(works, key=lambda way: works[way])

    def _integrate(self, task: Task, size: Size, accuracy: float) -> Integrated:
        spent = 0.0
        way = self._way(size)
        surer_work = min(size.exponential_work(), size.explicit_work())
        if way == "implicit":
            most_work = np.clip(surer_work, size.implicit_work(), 30 * size.implicit_work())
            rows, spent = integration.by_steps(task, size, accuracy, True, most_work)
            gave_up = spent > most_work
            if not gave_up or surer_work > most_work:
                return Integrated(rows, spent)
            way = "exponential" if size.exponential_work() == surer_work else "explicit"
        if way == "exponential":
            rows, work = integration.by_exponential(task, size)
        else:
            rows, work = integration.by_steps(
                task, size, accuracy, False, 10 * size.explicit_work()
            )
        return Integrated(rows, spent + work)

    def _curves(self, rows: Array) -> Curves:
        reached = self.reached
        states = len(reached.states)
        # Too shallow a hierarchy can be unstable, and then no later time is to be believed.
        possible = (np.abs(rows[:, : states**2]) < 2).all(axis=1)
        rows[~np.logical_and.accumulate(possible)] = np.nan

        density = equations.unpacked(rows[:, : states**2], states)
        # The hierarchy has no positions, so its adiabatic states are those at q = 0.
        at_origin = np.linalg.eigh(reached.model.constant)[1][reached.states]
        adiabatic = np.einsum("ma,tmn,na->ta", at_origin, density.real, at_origin)
        curves = {"density": density, "adiabatic": adiabatic}
        if self._follows_modes:
            positions, momenta = np.hsplit(rows[:, states**2 :], 2)
            curves["position"] = positions / np.sqrt(reached.frequencies)
            curves["momentum"] = momenta * np.sqrt(reached.frequencies)
        return reached.in_whole_model(curves, self.problem)


def _independent(operators: Array) -> Array:
    """As few operators as have the same effect, if that makes the hierarchy quicker.

    Baths of one density may be mixed by any rotation. A mixture whose operator is a multiple of the
    identity moves all levels alike, and so does nothing: a dimer's two baths act as one.
    """
    states = operators.shape[-1]
    means = np.einsum("bnn->b", operators)[:, None, None] / states
    traceless = (operators - means * np.eye(states)).reshape(len(operators), -1)
    acting = np.abs(traceless).max(axis=1) > 1e-12 * np.abs(operators).max()
    mixtures, strengths, _ = np.linalg.svd(traceless, full_matrices=False)
    rank = np.count_nonzero(strengths > 1e-12 * np.abs(operators).max())
    # Mixtures have more elements, which outweighs the loss of one bath among many.
    if rank < acting.sum() and (rank <= 3 or rank < acting.sum() - 1):
        return np.tensordot(mixtures[:, :rank].T, operators, 1)
    return operators[acting]

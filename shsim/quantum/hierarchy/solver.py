"""The hierarchy as a solver of `relax`: what it can solve, how large it must be, and what that costs."""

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
from shsim.quantum.problem import CannotSolve, Curves, Problem, Solution, Solver
from shsim.quantum.reached import Reached
from shsim.starts import ModeStart

MOST_ELEMENTS = 4e7  # in the matrix of the equations
MOST_PADE_TERMS = 5  # at the first guess; a colder Debye bath is fitted like any other
MOST_TERMS = 60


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

        truth = TrueCorrelation(
            self.baths, self.temperature, self.duration, self.highest_transition
        )
        self.mismatch = Mismatch(truth, self.reached.constant, self.operators, problem.times)
        self.fit = None
        if self._pade_terms() > MOST_PADE_TERMS:
            self.fit = FittedBath(
                self.baths, self.temperature, self.duration, self.highest_transition
            )

    def _pade_terms(self) -> float:
        """How many terms Padé's series would start with. Only a warm Debye bath has one."""
        if not isinstance(self.baths.spectrum, Debye) or self.temperature == 0:
            return math.inf
        # Where the cutoff meets a Matsubara frequency, two terms diverge with opposite signs.
        order = self.baths.cutoff / (2 * math.pi * self.temperature)
        if abs(order / max(round(order), 1) - 1) < 0.2:
            return math.inf
        coldness = max(self.highest_transition / 4, self.baths.cutoff) / self.temperature
        return 1 + math.sqrt(coldness / 2) // 1

    def _correlation(self, terms: int) -> Correlation:
        if self.fit is not None:
            return self.fit.correlation(terms, self.spread**2)
        baths = self.baths
        return debye_correlation(baths.reorganisation, baths.cutoff, self.temperature, terms)

    def first_guess(self) -> Truncation:
        terms = int(self._pade_terms()) if self.fit is None else self._fitted_terms(self.fit)
        # The first turn of the knob reaches the depth that the physics asks for. The other knobs are
        # much cheaper to turn below it.
        depth = max(3 * self._depth_for_the_bath_to_respond() // 4, 2)
        correlation = self._correlation(terms)
        quanta = self.spread**2 * correlation.quanta(self.duration)[correlation.minor].sum()
        minor_depth = min(1 + int(quanta + 2 * math.sqrt(quanta)), depth)
        # An integrator's errors add up over the oscillations.
        radians = self.width * self.duration
        accuracy = max(self.problem.tolerance / (1000 + 10 * radians), 1e-11)
        return Truncation(depth, terms, minor_depth, accuracy)

    def _fitted_terms(self, fit: FittedBath) -> int:
        """The fewest terms that give every transition's golden rule, as far as the run could tell."""
        levels, eigenstates = np.linalg.eigh(self.reached.constant)
        points = 1 / self.duration + 1j * (levels - levels[:, None]).ravel()
        squared_couplings = np.sum((eigenstates.T @ self.operators @ eigenstates) ** 2, axis=0)
        unseen_rate = self.problem.tolerance / self.duration

        def rates(terms: int) -> Array:
            return 2 * squared_couplings.ravel() * self._correlation(terms).transform(points).real

        closest = rates(fit.most_terms)
        for terms in range(1, fit.most_terms):
            rates_agree = (np.abs(rates(terms) - closest) < 0.1 * closest + 2 * unseen_rate).all()
            left_out = self.spread**2 * (fit.importance[terms] - 0.02 * fit.importance[0])
            if rates_agree and left_out < unseen_rate:
                return terms
        return fit.most_terms

    def _depth_for_the_bath_to_respond(self) -> int:
        """The least depth at which the bath can respond to the system.

        The depths are like the levels of an oscillator, whose coordinate is the bath's force. They
        must span the distance by which a state displaces it, and resolve the phase that its noise
        winds up before it is damped or the run ends. In a shallower hierarchy a transfer never
        begins, so that two such hierarchies would agree, and seem converged.
        """
        frequency = self.baths.quantile(0.5)
        felt_temperature = math.hypot(self.temperature, frequency / 2)
        noise = self.spread * math.sqrt(2 * self.baths.reorganisation * felt_temperature)
        responded = 1 - math.exp(-frequency * self.duration)
        displacement = noise / felt_temperature * responded
        for_displacement = displacement**2 + 2 * displacement
        # A cold bath's response is spread over many damped terms. That spares depth, unless the run is
        # long enough for a slow transfer, whose rate hangs on the deepest levels.
        if self.temperature < frequency / 2 and noise * self.duration < 300:
            for_displacement /= 2.5
        for_phase = min((noise * self.duration) ** 2 / 4, 1.5 * (noise / frequency) ** (2 / 3))
        return 2 + int(min(max(for_displacement, for_phase), 1e9))

    def refined(self, setting: Truncation, knob: str) -> Truncation:
        if knob == "integrator":
            if self._way(self._size(setting)) == "exponential":
                return setting
            return setting._replace(accuracy=max(setting.accuracy / 30, 1e-13))
        if not len(self.operators):
            return setting
        if knob == "depth":
            # With many baths, each further level multiplies the size, so they are added singly.
            deeper = setting.depth + 1 + setting.depth // (3 + len(self.operators))
            return setting._replace(depth=max(deeper, self._depth_for_the_bath_to_respond()))
        if knob == "number of bath terms" and self.fit is None:
            return setting._replace(terms=setting.terms + 1 + setting.terms // 5)
        if knob == "number of bath terms" and self.fit is not None:
            return setting._replace(terms=self.fit.terms_for_a_closer_fit(setting.terms))
        if not self._correlation(setting.terms).minor.any():
            return setting
        return setting._replace(minor_depth=min(setting.minor_depth + 1, setting.depth))

    def work(self, setting: Truncation) -> float:
        size = self._size(setting)
        if size.elements > MOST_ELEMENTS or setting.terms > MOST_TERMS:
            return math.inf
        integrating = min(size.exponential_work(), size.explicit_work(), 3 * size.implicit_work())
        return self._building_work(size) + integrating

    def solve(self, setting: Truncation) -> Solution:
        reached = self.reached
        correlation = self._correlation(setting.terms)
        matrix = equations.generator(
            reached.constant, self.operators, correlation, setting.depth, setting.minor_depth
        )
        density = equations.packed(np.outer(reached.amplitudes, reached.amplitudes.conj()))
        wanted = np.arange(len(density))
        if self._follows_modes:
            slopes = reached.linear / np.sqrt(reached.frequencies)[:, None, None]
            wanted = np.append(wanted, matrix.shape[0] + np.arange(2 * len(slopes)))
            matrix = equations.with_driven_modes(matrix, reached.frequencies, slopes)
        initial = np.zeros(matrix.shape[0])
        initial[: len(density)] = density

        size = self._size(setting)
        task = Task(matrix, initial, self.problem.times, wanted, self.problem.progress)
        rows, work = self._integrate(task, size, setting.accuracy)
        residuals = {"number of bath terms": self.mismatch.errors(correlation)}
        return Solution(self._curves(rows), work + self._building_work(size), residuals=residuals)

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
        times = len(self.problem.times)
        return Size(unknowns, elements, bandwidth, fastest, self.problem.duration, times)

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

"""The one place where `relax` chooses among the exact solvers, and explains a refusal."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from shsim import checks
from shsim.models.bath_limits import check_modes
from shsim.quantum import unbound
from shsim.quantum.convergence import Estimate, converge
from shsim.quantum.hierarchy.solver import Hierarchy
from shsim.quantum.mps.solver import MatrixProduct
from shsim.quantum.on_a_line import OnALine
from shsim.quantum.oscillators.solver import Oscillators
from shsim.quantum.problem import CannotSolve, Curves, Problem, Solver
from shsim.starts import LineStart, ModeStart
from shsim.starts.scales import with_cause

# In the order in which they are tried. Where an earlier one applies, it is usually the quicker.
SOLVERS: dict[type, tuple[type[Solver], ...]] = {
    LineStart: (OnALine,),
    ModeStart: (Hierarchy, Oscillators, MatrixProduct),
}
FIELD_NAMES = {Hierarchy.name: "HEOM", Oscillators.name: "the oscillator basis"}
BUDGET = 240.0  # the work for one call, in the units of `Solver`
LEAST_ALLOWANCE = 20.0  # that a solver gets before it has to give way to the next one


class OutOfReach(ValueError):
    """No solver can converge within the budget."""


class Answer(NamedTuple):
    solver: str
    means: Curves
    errors: Curves
    bath: str  # "continuum" or "modes", or what was asked for if the model has no bath


def solve(problem: Problem) -> Answer:
    """The exact result at the times asked for, with a warning if it may miss the tolerance."""
    _refuse_classical_requests(problem)
    _refuse_a_missing_continuum(problem)
    if problem.continuum is not None and problem.wants("kinetic_energy"):
        return _with_the_modes_kinetic_energy(problem)
    budget = BUDGET * problem.options.effort
    growth = unbound.warning_sign(problem)

    objections = []
    solvers = []
    for kind in SOLVERS[type(problem.start)]:
        try:
            solvers.append(kind(problem))
        except CannotSolve as objection:
            objections.append(f"The solver {_named(kind.name)} {objection}.")

    estimates: dict[str, Estimate] = {}
    for place, solver in enumerate(solvers):
        allowance = _allowance(solver, solvers[place + 1 :], budget, bool(growth))
        try:
            estimates[solver.name] = converge(solver, allowance)
        except CannotSolve as objection:
            objections.append(f"The solver {_named(solver.name)} {objection}.")
            continue
        if allowance == budget or not estimates[solver.name].doubtful.any():
            break

    if not estimates:
        remedy = growth or (
            "Try shorter or fewer times, fewer or weaker modes or baths, a larger tolerance or effort in "
            "shsim.Exact, or a trajectory method such as 'mash'. docs/numerics.md describes the solvers."
        )
        verdict = with_cause("method='exact' cannot converge here", problem.start, problem.duration)
        raise OutOfReach(f"{verdict}. {' '.join(objections)} {remedy}")
    best = min(estimates, key=lambda name: (estimates[name].doubtful.any(), estimates[name].share))
    _warn_if_doubtful(problem, best, estimates[best], growth)
    start = problem.start
    if (
        isinstance(start, ModeStart)
        and start.displaced
        and problem.bath == "auto"
        and not problem.has_few_cold_modes
    ):
        check_modes(start.model, problem.duration, start.friction, start.mode_energy)
    return _at_the_asked_times(problem, best, estimates[best])


def _with_the_modes_kinetic_energy(problem: Problem) -> Answer:
    """A continuum has no finite kinetic energy, so that alone comes from the model's own modes."""
    others = tuple(name for name in problem.observables if name != "kinetic_energy")
    as_modes = replace(problem, bath="modes")
    try:
        answer = solve(replace(problem, observables=others))
    except OutOfReach:
        if problem.bath == "continuum":
            raise
        return solve(as_modes)
    of_modes = solve(replace(as_modes, observables=("kinetic_energy",)))
    answer.means["kinetic_energy"] = of_modes.means["kinetic_energy"]
    answer.errors["kinetic_energy"] = of_modes.errors["kinetic_energy"]

    differences = np.abs(of_modes.means["diabatic"] - answer.means["diabatic"])
    allowed = of_modes.errors["diabatic"] + answer.errors["diabatic"] + problem.tolerance
    if (differences > allowed).any():
        checks.warn(
            "The kinetic energy is that of the bath's discrete modes, but the other results are those "
            f"of its continuum, and the populations of the two differ by {differences.max():.2g}. "
            "Give the bath more modes, or pass shsim.Exact(bath='modes') to have all from the modes."
        )
    return answer


def _refuse_a_missing_continuum(problem: Problem) -> None:
    start = problem.start
    if problem.bath != "continuum" or not isinstance(start, ModeStart):
        return
    if start.model.baths is None:
        raise ValueError(
            "bath='continuum' needs a model with a spectral density, such as one from "
            "shsim.models.bath. This one has only discrete modes: leave the option out."
        )
    if start.displaced:
        raise ValueError(
            "bath='continuum' starts from a bath in equilibrium. Leave out position and momentum, "
            "or pass bath='modes'."
        )


def _named(solver: str) -> str:
    """A solver as `Relaxation.solver` names it, and as the literature does."""
    return f"{solver!r} ({FIELD_NAMES[solver]})" if solver in FIELD_NAMES else repr(solver)


def _allowance(solver: Solver, rivals: list[Solver], budget: float, may_be_endless: bool) -> float:
    """A solver gives way once it has taken as much work as the next one is likely to need.

    On an unbound surface the basis may grow for ever, so the search ends sooner.
    """
    allowance = min([budget, *(max(rival.typical_work(), LEAST_ALLOWANCE) for rival in rivals)])
    if may_be_endless:
        return min(allowance, budget / 100 + 100 * solver.work(solver.first_guess()))
    return allowance


def _refuse_classical_requests(problem: Problem) -> None:
    start = problem.start
    if isinstance(start, ModeStart) and (start.initial != "wigner" or start.friction):
        raise ValueError(
            "method='exact' needs a quantum initial state, and has no thermostat. "
            "Pass initial='wigner' and friction=0."
        )
    if problem.wants("samples"):
        raise ValueError(
            "method='exact' has no trajectories, and so no 'samples'. Observe 'position' for the "
            "mean, or use a method such as 'fssh'."
        )


def _warn_if_doubtful(problem: Problem, solver: str, estimate: Estimate, growth: str) -> None:
    if not estimate.doubtful.any():
        return
    since = problem.times[estimate.doubtful.argmax()]
    size = "Its error may exceed both the reported error and the tolerance"
    if 1 < estimate.share < np.inf:
        size = f"Its estimated error reaches {estimate.share:.2g} times the tolerance"
    remedy = growth or "Ask for shorter times, or raise the tolerance or the effort of shsim.Exact."
    checks.warn(
        f"The exact result is doubtful from t = {since:.4g} on: the solver {_named(solver)} could not "
        f"converge its {estimate.blamed} within the allowed computational cost. "
        f"{size} of {problem.tolerance:g}. {remedy}"
    )


def _at_the_asked_times(problem: Problem, solver: str, estimate: Estimate) -> Answer:
    rows = np.searchsorted(problem.times, problem.asked_times)
    means = {name: values[rows] for name, values in estimate.curves.items()}
    errors = {name: values[rows] for name, values in estimate.errors.items()}
    if problem.wants("energy"):
        # The Hamiltonian does not depend on time, so the exact energy stays that of the start.
        means["energy"] = np.full(len(rows), problem.start.energy())
        errors["energy"] = np.zeros(len(rows))
    bath = problem.bath
    if isinstance(problem.start, ModeStart) and problem.start.model.baths is not None:
        bath = "modes" if problem.continuum is None else "continuum"
    return Answer(solver, means, errors, bath)

"""The one way in which every exact solver of `relax` is converged, and its error is estimated.

A solver has a few knobs, such as a depth or a time step. From a base setting, each knob is turned once
by itself, which shows the change that it makes. The answer is the base's solution plus all those
changes, and its error is estimated from their sizes. While that error is too large, the base moves on
along the knob that is most to blame.

Two settings can agree because both lack the same thing. So a solver also measures what each setting
leaves out of the true problem. That is a knob's residual, and the knob's error is never less. A change
must also be small beside the distance that a population has moved, however small that is.
"""

import functools
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from shsim import interrupts
from shsim.checks import Array
from shsim.quantum.problem import NOISE, CannotSolve, Curves, Solution, Solver
from shsim.starts.scales import natural_unit

SETTLED = 0.1  # a change may be at most this share of the distance that a population has moved,
UNSEEN = 0.01  # unless it is under this share of the tolerance
ALIKE = 0.25  # two solutions are alike if they differ by under this share of the largest distance
STALLED = 0.8  # a knob stalls if its change is over this share of the one before
GROWN = 4  # a knob is turned anew once its residual has grown by this factor
WORTH_TURNING = 0.5  # a knob whose error is under the aim and this share of the worst is left alone
USELESS = 0.2  # an error of a population that leaves nothing worth returning
FILLED = 0.9  # the share of the tolerance up to which noise may fill an error
MOST_BREAKDOWNS = 25
NEXT_TO_NOTHING = 0.05  # of work
ROUNDING = 0.01  # the share of the tolerance that is always stated, for rounding and the like


class Change(NamedTuple):
    """What one knob changed, when it was turned at some base."""

    base: Hashable
    curves: Curves  # the refined solution less the base's
    sizes: Curves  # the largest of that up to each time; infinite after a breakdown
    errors: Curves  # what is thought to be left
    confirms: bool  # whether the turn before this one led to its base
    stalls: bool  # whether it is hardly smaller than that turn's change


class Estimate(NamedTuple):
    curves: Curves
    errors: Curves
    doubtful: Array  # for each time, whether the aim may have been missed by then
    blamed: str  # what the doubt is mainly due to
    share: float  # the largest error, as a share of the tolerance


def converge(solver: Solver, budget: float) -> Estimate:
    """The best answer that `budget` buys. It raises `CannotSolve` if that is none at all."""
    search = _Search(solver, budget)
    search.refuse_if_hopeless()
    while search.improve():
        pass
    return search.estimate()


class _Search:
    def __init__(self, solver: Solver, budget: float) -> None:
        self.solver = solver
        self.problem = solver.problem
        self.budget_left = budget
        self.base = solver.first_guess()
        self.solutions: dict[Hashable, Solution] = {}
        self.changes: dict[str, Change] = {}
        self.breakdowns = 0
        # This is what to fall back on if finer settings break down, as an unstable hierarchy does.
        self.last_whole: tuple[Hashable, dict[str, Change]] | None = None

    # The search

    def refuse_if_hopeless(self) -> None:
        """Without one turn of every knob there would be no error to state."""
        turned = {self.solver.refined(self.base, knob) for knob in self.solver.knobs}
        work = sum(self.solver.work(setting) for setting in turned | {self.base})
        if work > self.budget_left:
            raise CannotSolve(f"would need at least {self.base}, which would {_too_much(work)}")

    def improve(self) -> bool:
        """Take the next step, and say whether there was one to take."""
        if self._broke_down(self.base):
            return self._leave_breakdown()
        self.last_whole = self.base, dict(self.changes)
        untried = [knob for knob in self.solver.knobs if knob not in self.changes]
        self._solve_side_by_side([self.solver.refined(self.base, knob) for knob in untried])
        if any(self._measure(knob, self.base) for knob in untried):
            return True
        # These come first, since their errors can pass for those of the other knobs.
        if any(self._is_outgrown(knob) and self._measure(knob, self.base) for knob in self.changes):
            return True
        if any(self._turn_further(knob) for knob in self._knobs_to_blame()):
            return True
        unconfirmed = [knob for knob in self.changes if self._is_cheap_to_confirm(knob)]
        if any(self._turn_further(knob) for knob in unconfirmed):
            return True
        return any(self._is_stale(knob) and self._measure(knob, self.base) for knob in self.changes)

    def _leave_breakdown(self) -> bool:
        """Turn the main knob, and every third time all of them, until a solution lasts to the end."""
        self.breakdowns += 1
        knobs = self.solver.knobs if self.breakdowns % 3 == 0 else self.solver.knobs[:1]
        finer = functools.reduce(self.solver.refined, knobs, self.base)
        if finer == self.base or self.breakdowns > MOST_BREAKDOWNS or not self._affordable(finer):
            return False
        self.base = finer
        self.changes.clear()
        return True

    def _turn_further(self, knob: str) -> bool:
        """Move the base on along a knob, if that knob can be turned once more from there."""
        if self.changes[knob].base != self.base:
            # At a coarser base, the change may have been due to the other knobs' errors.
            return self._measure(knob, self.base)
        finer = self.solver.refined(self.base, knob)
        if finer == self.base:
            return False
        if self._broke_down(finer) or self._measure(knob, finer):
            self.base = finer
            return True
        return False

    def _measure(self, knob: str, base: Hashable) -> bool:
        """Turn a knob at a base, unless that would cost too much."""
        finer = self.solver.refined(base, knob)
        if not self._affordable(finer):
            return False
        coarse_solution = self._solution(base)
        fine_solution = self._solution(finer)
        curves = {
            name: values - coarse_solution.curves[name]
            for name, values in fine_solution.curves.items()
        }
        sizes = {name: np.abs(values) for name, values in curves.items()}
        noise = np.hypot(coarse_solution.noise, fine_solution.noise)
        sizes["adiabatic"] = np.maximum(sizes["adiabatic"] - noise, 0)
        sizes = {name: _largest_so_far(size) for name, size in sizes.items()}

        earlier = self.changes.get(knob)
        follows_on = earlier is not None and self.solver.refined(earlier.base, knob) == base
        errors = _remainder(earlier.sizes, sizes) if earlier and follows_on else sizes
        if knob in fine_solution.residuals:
            left_out = self._as_errors(fine_solution.residuals[knob])
            errors = {name: np.maximum(error, left_out[name]) for name, error in errors.items()}
        stalls = False
        if earlier and follows_on:
            stalls = sizes["diabatic"].max() > STALLED * earlier.sizes["diabatic"].max()
        self.changes[knob] = Change(base, curves, sizes, errors, follows_on, stalls)
        return True

    def _solution(self, setting: Hashable) -> Solution:
        if setting not in self.solutions:
            self._keep(setting, self._solve(setting))
        return self.solutions[setting]

    def _solve_side_by_side(self, settings: list[Hashable]) -> None:
        """Solve as many of the settings as the budget allows. The workers have no say in which."""
        works: dict[Hashable, float] = {}
        for setting in settings:
            work = self.solver.work(setting)
            if setting not in self.solutions and work + sum(works.values()) <= self.budget_left:
                works[setting] = work
        longest_first = sorted(works, key=lambda setting: works[setting], reverse=True)
        jobs = [functools.partial(self._solve, setting) for setting in longest_first]
        for setting, solution in zip(longest_first, self.problem.side_by_side(jobs), strict=True):
            self._keep(setting, solution)

    def _solve(self, setting: Hashable) -> Solution:
        with interrupts.closing_bars():
            return self.solver.solve(setting)

    def _keep(self, setting: Hashable, solution: Solution) -> None:
        self.budget_left -= solution.work
        solution.curves["diabatic"] = np.einsum("tnn->tn", solution.curves["density"]).real
        if not self.problem.wants("density"):
            del solution.curves["density"]
        self.solutions[setting] = solution

    def _affordable(self, setting: Hashable) -> bool:
        return setting in self.solutions or self.solver.work(setting) <= self.budget_left

    def _broke_down(self, setting: Hashable) -> bool:
        return bool(np.isnan(self._solution(setting).curves["diabatic"]).any())

    # The judgement

    def _answer(self) -> Curves:
        answer = dict(self._solution(self.base).curves)
        for change in self.changes.values():
            for name, values in change.curves.items():
                answer[name] = answer[name] + np.nan_to_num(values)
        return answer

    def _scales(self) -> Curves:
        """What an error is measured against: 1 for a probability, and else a spread plus a distance."""
        scales = {}
        for name, values in self._answer().items():
            scales[name] = natural_unit(name, self.problem.start)
            if name in ("position", "momentum", "kinetic_energy"):
                scales[name] = scales[name] + _distance_moved(values)
        return scales

    def _as_errors(self, residual: Array) -> Curves:
        """A residual as an error of every observable, each on its own scale."""
        largest = _largest_so_far(residual)
        errors = {}
        for name, scale in self._scales().items():
            shape = self.solutions[self.base].curves[name].shape
            errors[name] = np.multiply.outer(largest, np.broadcast_to(scale, shape[1:]))
        return errors

    def _shares(self, errors: Curves) -> Array:
        """At each time, the largest error as a share of the tolerance."""
        scales = self._scales()
        largest = [_largest_at_each_time(error / scales[name]) for name, error in errors.items()]
        return np.max(largest, axis=0) / self.problem.tolerance

    def _combined_errors(self) -> Curves:
        """The knobs are independent, so their errors add as squares."""
        errors = {name: np.zeros(values.shape) for name, values in self._answer().items()}
        for change in self.changes.values():
            for name, error in change.errors.items():
                errors[name] = np.hypot(errors[name], self.solver.margin * error)
        if self.solver.has_rough_adiabatic:
            # Those can show only gross changes, so the diabatic errors stand in for the rest.
            stand_in = errors["diabatic"].max(axis=1, keepdims=True)
            errors["adiabatic"] = np.maximum(errors["adiabatic"], stand_in)
        return errors

    def _finest(self) -> Hashable:
        """The best setting that has been solved: the base, with its main knob turned if that worked."""
        finer = self.solver.refined(self.base, self.solver.knobs[0])
        return finer if finer in self.solutions and not self._broke_down(finer) else self.base

    def _unsettled(self, knob: str) -> Array:
        """For each time, whether a knob's change is large beside what the populations do in all."""
        moved = _distance_moved(self._answer()["diabatic"])
        allowed = SETTLED * moved + UNSEEN * self.problem.tolerance
        return _largest_at_each_time(self.changes[knob].sizes["diabatic"] > allowed)

    def _is_outgrown(self, knob: str) -> bool:
        """Whether another knob has opened a way that this one now blocks, as its residual shows."""
        earlier_residual = self._residual(self.changes[knob].base, knob)
        growth = self._residual(self.base, knob) - GROWN * earlier_residual
        return growth > SETTLED * self.problem.tolerance

    def _is_stale(self, knob: str) -> bool:
        """Whether a knob was last turned where it did nothing, or where the solution was quite another."""
        if self._is_outgrown(knob):
            return True
        earlier_base = self.changes[knob].base
        was_idle = self.solver.refined(earlier_base, knob) == earlier_base
        if was_idle:
            return self.solver.refined(self.base, knob) != self.base
        if self._is_crude(earlier_base) and not self._is_crude(self.base):
            return True
        now = self._solution(self.base).curves["diabatic"]
        then = self._solution(earlier_base).curves["diabatic"]
        allowed = ALIKE * _distance_moved(now).max() + UNSEEN * self.problem.tolerance
        return not np.abs(now - then).max() <= allowed

    def _residual(self, setting: Hashable, knob: str) -> float:
        return float(np.max(self._solution(setting).residuals.get(knob, 0)))

    def _is_crude(self, setting: Hashable) -> bool:
        """Whether the main knob leaves out so much that what the others change there means nothing."""
        return self._residual(setting, self.solver.knobs[0]) > self.solver.crude

    def _is_cheap_to_confirm(self, knob: str) -> bool:
        """One change can be small by chance, so a second is measured where that costs next to nothing."""
        finer = self.solver.refined(self.base, knob)
        if self.changes[knob].confirms or finer == self.base:
            return False
        return self.solver.work(self.solver.refined(finer, knob)) < NEXT_TO_NOTHING

    def _knobs_to_blame(self) -> list[str]:
        """Those that are worth turning further, the worst first.

        A knob that stalls comes last, since its changes may be only the noise of another's error.
        """
        aim = self.solver.aim * (1 - ROUNDING)
        errors = self._combined_errors()
        # No knob removes the noise, so it counts only as far as a solver may be expected to leave any.
        noise = np.minimum(self.solutions[self.base].noise, NOISE * self.problem.tolerance)
        errors["adiabatic"] = np.hypot(errors["adiabatic"], noise)
        too_large = self._shares(errors).max() > aim

        shares = {
            knob: self._shares(change.errors).max() / aim for knob, change in self.changes.items()
        }
        worth_turning = min(WORTH_TURNING * max(shares.values(), default=0), 1)
        blamed = [
            knob
            for knob, share in shares.items()
            if self._unsettled(knob).any() or (too_large and share > worth_turning)
        ]
        return sorted(blamed, key=lambda knob: (self.changes[knob].stalls, -shares[knob]))

    def estimate(self) -> Estimate:
        times = self.problem.times
        if self._broke_down(self.base) and self.last_whole is not None:
            self.base, self.changes = self.last_whole
        if self._broke_down(self.base):
            reached = np.isfinite(self.solutions[self.base].curves["diabatic"]).all(axis=1)
            time = times[reached].max(initial=0)
            raise CannotSolve(
                f"cannot follow the dynamics beyond t = {time:.3g}, even with {self.base}"
            )

        answer = self._answer()
        errors = self._combined_errors()
        noise = self.solutions[self._finest()].noise
        if self.solver.has_rough_adiabatic:
            # The noise may take what the other errors leave of the tolerance.
            tolerance = self.problem.tolerance
            room = (FILLED * tolerance) ** 2 - errors["adiabatic"].max() ** 2
            aim = max(room, (NOISE * tolerance) ** 2) ** 0.5
            answer["adiabatic"], noise = self.solver.final_adiabatic(self._finest(), aim)
        errors["adiabatic"] = np.hypot(errors["adiabatic"], noise)
        residuals = self.solutions[self._finest()].residuals
        beyond_reach = {
            cause: residuals[cause] for cause in residuals if cause not in self.solver.knobs
        }
        for residual in beyond_reach.values():
            for name, error in self._as_errors(residual).items():
                errors[name] = np.hypot(errors[name], error)
        asked = np.isin(times, self.problem.asked_times) & (times > 0)
        if asked.any() and _largest_at_each_time(errors["diabatic"])[asked].min() > USELESS:
            raise CannotSolve(f"is still far from converged with {self.base}")
        doubtful = self._shares(errors) > 1
        blamed = "sampling of the adiabatic populations"
        worst = np.max(noise) / self.problem.tolerance
        for knob in self.solver.knobs:
            if knob not in self.changes or self._is_stale(knob):
                share = np.inf
                doubtful |= times > 0
            else:
                share = self._shares(self.changes[knob].errors).max()
                doubtful |= self._unsettled(knob)
            if share > worst:
                blamed = knob
                worst = share

        for cause, residual in beyond_reach.items():
            if residual.max() / self.problem.tolerance > worst:
                blamed = cause
                worst = residual.max() / self.problem.tolerance

        share = float(self._shares(errors).max())
        for name, scale in self._scales().items():
            rounding = ROUNDING * self.problem.tolerance * scale
            errors[name] = np.minimum(errors[name], scale) + rounding
        return Estimate(answer, errors, doubtful, blamed, share)


def _remainder(earlier: Curves, latest: Curves) -> Curves:
    """What a knob has still to change, from the sizes of its last two changes.

    If they go on falling by the same ratio, the rest is a geometric series. It is taken to be once to
    twice the last change, since one ratio proves little, and one change can be small by chance.
    """
    before = earlier["diabatic"].max()
    now = latest["diabatic"].max()
    if not 0 < before < np.inf:
        return latest
    ratio = np.clip(now / before, 1 / 2, 2 / 3)
    factor = ratio / (1 - ratio)
    return {name: np.maximum(factor * size, earlier[name] / 8) for name, size in latest.items()}


def _largest_so_far(sizes: Array) -> Array:
    """An error does not vanish where two curves cross. Where one broke down, it is infinite."""
    return np.maximum.accumulate(np.where(np.isnan(sizes), np.inf, sizes), axis=0)


def _largest_at_each_time(values: Array) -> Array:
    return values.reshape(len(values), -1).max(axis=1)


def _distance_moved(values: Array) -> Array:
    return np.abs(values - values[0]).max(axis=0)


def _too_much(work: float) -> str:
    if np.isinf(work):
        return "not fit in memory"
    return f"take some {max(work / 60, 1):,.0f} minutes"

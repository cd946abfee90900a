"""What `relax` asks of an exact solver, and what a solver has to provide."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from shsim.checks import Array
from shsim.models.continuum import Continuum
from shsim.starts import AnyStart, ModeStart

Curves = dict[str, Array]  # observables by name, each with the times along its first axis
Setting = TypeVar("Setting", bound=Hashable)

NOISE = 0.6  # the share of the tolerance to which a solver brings the noise of its sampling
FEW_MODES = 12  # a bath of no more modes at zero temperature is by default solved as those modes
PROBES = 25  # evenly spaced times at which a solution is judged, besides those asked for


class Options(Protocol):
    """What the solvers read of `shsim.Exact`."""

    @property
    def points(self) -> int | None: ...
    @property
    def padding(self) -> float: ...
    @property
    def tolerance(self) -> float: ...
    @property
    def effort(self) -> float: ...


def one_by_one(jobs: Sequence[Callable[[], Any]]) -> list[Any]:
    return [job() for job in jobs]


@dataclass(frozen=True)
class Problem:
    start: AnyStart
    asked_times: Array
    observables: tuple[str, ...]  # besides the populations
    options: Options
    dt: float | None
    progress: bool
    bath: str = "auto"  # as in `shsim.Exact`
    # This runs independent jobs on the user's workers, and returns their results in order.
    side_by_side: Callable[[Sequence[Callable[[], Any]]], list[Any]] = one_by_one

    @property
    def duration(self) -> float:
        return float(self.asked_times[-1])

    @property
    def tolerance(self) -> float:
        return self.options.tolerance

    @cached_property
    def times(self) -> Array:
        """The times to solve for: 0, those asked for, and more in any long gap between them.

        Convergence is judged at all of them, since two solutions can agree at one time by chance.
        """
        longest_gap = 1.5 * self.duration / (PROBES - 1)
        ends = np.union1d(0, self.asked_times)
        times = [ends]
        for gap in np.flatnonzero(np.diff(ends) > longest_gap):
            pieces = int(np.ceil((ends[gap + 1] - ends[gap]) / longest_gap))
            times.append(np.linspace(ends[gap], ends[gap + 1], pieces + 1)[1:-1])
        return np.unique(np.concatenate(times))

    @cached_property
    def continuum(self) -> Continuum | None:
        """The baths to solve in place of the model's own modes, if any. No observable has a say."""
        start = self.start
        if not isinstance(start, ModeStart) or not start.model.linear.any():
            return None
        prefers_modes = start.displaced or self.has_few_cold_modes
        if self.bath == "modes" or (self.bath == "auto" and prefers_modes):
            return None
        return start.model.baths

    @property
    def has_few_cold_modes(self) -> bool:
        start = self.start
        return (
            isinstance(start, ModeStart)
            and start.temperature == 0
            and start.model.modes <= FEW_MODES
        )

    def wants(self, *observables: str) -> bool:
        return any(name in self.observables for name in observables)


class Solution(NamedTuple):
    """What a solver found with one setting."""

    # These are "density" and "adiabatic", and those of "position", "momentum" and "kinetic_energy" that
    # are wanted. If the setting broke down on the way, they are NaN from then on.
    curves: Curves
    work: float  # what it took, in the units that `Solver` describes
    noise: Array | float = 0.0  # a bound on the sampling error of the adiabatic populations
    # What this setting leaves out of the true problem, measured without any other setting. Each is an
    # estimate, at each time, of the error that this causes in an element of the density matrix. It is
    # named after the knob that lessens it, or else for what it is, in words that a warning can use.
    residuals: Mapping[str, Array] = MappingProxyType({})


class Sampled(NamedTuple):
    values: Array
    noise: Array  # a bound on their sampling error


class CannotSolve(Exception):
    """A solver declines a problem. The message completes a sentence that begins with its name."""


class Solver(Generic[Setting]):
    """One way to solve a problem. Its accuracy hangs on a setting, such as the size of a basis.

    A solver that does not apply to the problem raises `CannotSolve` as soon as it is made.

    Work is counted in operations, and expressed in the seconds that they take on one ordinary core.
    No clock is ever read, so that a result repeats on any machine.
    """

    name: ClassVar[str]
    knobs: ClassVar[tuple[str, ...]]  # the ways to refine a setting, the most important first
    # This is the share of the tolerance to aim for. It is under 1 if more accuracy comes cheaply.
    aim: ClassVar[float] = 1.0
    margin: ClassVar[float] = (
        1.0  # a factor on the errors, for knobs whose changes fall only slowly
    )
    # Above this residual of the main knob, the other knobs' changes have to be measured again.
    crude: ClassVar[float] = np.inf
    # Whether the adiabatic populations are so dear that `solve` gives only rough ones.
    has_rough_adiabatic: ClassVar[bool] = False

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def first_guess(self) -> Setting:
        """A setting that the physics suggests. It must be fine enough for things to start moving."""
        raise NotImplementedError

    def refined(self, setting: Setting, knob: str) -> Setting:
        """The next finer setting in one respect, or the same one if it is exact in that respect."""
        raise NotImplementedError

    def work(self, setting: Setting) -> float:
        """What `solve` is expected to take. It is infinite for a setting that would not fit in memory."""
        raise NotImplementedError

    def solve(self, setting: Setting) -> Solution:
        raise NotImplementedError

    def final_adiabatic(self, setting: Setting, aim: float) -> Sampled:
        """The adiabatic populations with a noise under `aim`, for a solver that `has_rough_adiabatic`."""
        raise NotImplementedError

    def typical_work(self) -> float:
        """What a converged answer is likely to take in all, for the choice between two solvers."""
        return 10 * self.work(self.first_guess())


def broken_off(rows: list[Curves], times: int) -> Curves:
    """The curves of what was measured at each time, with NaN at the times that were not reached."""
    curves = {}
    for name, first in rows[0].items():
        values = np.array([row[name] for row in rows])
        missing = np.full((times - len(rows), *np.shape(first)), np.nan)
        curves[name] = np.concatenate([values, missing])
    return curves

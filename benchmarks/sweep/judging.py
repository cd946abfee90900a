"""Run each solver that applies to a case, and say how it fared against the truth."""

import warnings
from typing import NamedTuple
from unittest import mock

import numpy as np

import shsim
from benchmarks.sweep.case import MOTION, POPULATIONS, Case
from benchmarks.sweep.families import draw
from benchmarks.sweep.truths.influence import coth
from shsim.checks import Array
from shsim.quantum import choice
from shsim.results.relaxation import Relaxation

# From the best to the worst. "near" is beyond the stated error, but within twice it plus the ALLOWANCE.
OUTCOMES = ("within", "near", "warned", "refused", "missed")
ALLOWANCE = 0.001  # on the observable's scale


class Verdict(NamedTuple):
    family: str
    seed: int
    solver: str
    outcome: str
    note: str  # on the worst number, and on any warning or refusal
    moved: float | None  # by observing: the largest change of a population, over its stated error

    def __str__(self) -> str:
        moved = "" if self.moved is None else f"; observing moves it by {self.moved:.2f} errors"
        return f"{self.family} {self.seed}, {self.solver}: {self.outcome} ({self.note}{moved})"


class Deviation(NamedTuple):
    """That of one number from the truth. Deviations sort by their fields, so the worst is last."""

    rank: int  # in OUTCOMES
    share: float  # of the stated error and the truth's own
    note: str


def judge(family: str, seed: int) -> list[Verdict]:
    case = draw(family, seed)
    requests = observed(case, seed)
    return [Verdict(family, seed, name, *_fared(case, name, requests)) for name in case.solvers]


def observed(case: Case, seed: int) -> list[list[str]]:
    """What each run observes: by turns nothing, some observables, or first nothing and then some."""
    known = [name for name in ("density", *MOTION) if name in case.truth.curves] or ["density"]
    generator = np.random.default_rng(seed)
    some = generator.permutation(known)[: generator.integers(1, len(known) + 1)].tolist()
    if np.ptp(case.truth.curves["diabatic"], axis=0).max() < ALLOWANCE:
        return [known]  # the populations alone would show nothing
    return [[[]], [some], [[], some]][seed % 3]


def run_alone(case: Case, solver: str, observe: list[str]) -> Relaxation:
    """What `relax` gives if this is its only solver."""
    only = {
        start: tuple(kind for kind in kinds if kind.name == solver)
        for start, kinds in choice.SOLVERS.items()
    }
    method = shsim.Exact(tolerance=case.tolerance)
    with mock.patch.dict(choice.SOLVERS, only):
        return shsim.relax(
            case.model, case.times, method, observe=observe, workers=1, progress=False, **case.start
        )


def _fared(case: Case, solver: str, requests: list[list[str]]) -> tuple[str, str, float | None]:
    silent_runs = []
    endings = []
    for observe in requests:
        with warnings.catch_warnings(
            record=True, action="always", category=shsim.AccuracyWarning
        ) as caught:
            try:
                run = run_alone(case, solver, observe)
            except ValueError as error:
                if "cannot converge" not in str(error):
                    raise
                endings.append(Deviation(OUTCOMES.index("refused"), 0, str(error)))
                continue
        names = [name for name in (*POPULATIONS, *observe) if name in case.truth.curves]
        worst = max(_deviation(case, run, name) for name in names)
        if doubts := [each for each in caught if each.category is shsim.AccuracyWarning]:
            note = f"{worst.note}; {doubts[0].message}"
            worst = Deviation(OUTCOMES.index("warned"), worst.share, note)
        else:
            silent_runs.append(run)
        endings.append(worst)
    moved = _moved(case, *silent_runs) if len(silent_runs) == 2 else None
    return OUTCOMES[max(endings).rank], max(endings).note, moved


def _deviation(case: Case, run: Relaxation, name: str) -> Deviation:
    """That of an observable's worst number."""
    found, stated = getattr(run, name), getattr(run, f"{name}_error")
    truth, slack = case.truth.curves[name], case.truth.errors[name]
    distance = np.nan_to_num(np.abs(found - truth), nan=np.inf)
    rank, allowed = OUTCOMES.index("within"), stated + slack
    if not (distance <= allowed).all():
        rank = OUTCOMES.index("near")
    most = 2 * stated + ALLOWANCE * _scale(case, name) + slack
    if not (distance <= most).all():
        rank, allowed = OUTCOMES.index("missed"), most
    worst = np.unravel_index(np.argmax(distance / allowed), distance.shape)
    note = (
        f"{name}{list(map(int, worst))} is {found[worst]:.5g} ± {stated[worst]:.2g}, "
        f"and the truth {truth[worst]:.5g} ± {slack[worst]:.1g}"
    )
    return Deviation(rank, distance[worst] / (stated + slack)[worst], note)


def _scale(case: Case, name: str) -> Array | float:
    """As `shsim.Exact` has it: 1 for a probability, and else a spread plus the distance moved."""
    if name not in MOTION:
        return 1.0
    if isinstance(case.model, shsim.Model):
        mass = case.model.mass
        position = case.start["width"] / np.sqrt(2)
        momentum = 1 / (2 * position)
    else:
        mass = 1.0
        frequencies = case.model.frequencies
        momentum = np.sqrt(frequencies * coth(frequencies, case.start["temperature"]) / 2)
        position = momentum / frequencies
    spreads = position, momentum, np.sum(momentum**2) / (2 * mass)
    values = case.truth.curves[name]
    return spreads[MOTION.index(name)] + np.abs(values - values[0]).max(axis=0)


def _moved(case: Case, plain: Relaxation, observing: Relaxation) -> float:
    shares = []
    for name in case.truth.curves.keys() & POPULATIONS:
        stated = np.maximum(getattr(plain, f"{name}_error"), getattr(observing, f"{name}_error"))
        shares.append(np.max(np.abs(getattr(plain, name) - getattr(observing, name)) / stated))
    return float(max(shares))

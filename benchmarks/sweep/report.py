"""Judge many cases on all cores, and count how they ended."""

import itertools
import multiprocessing
import os
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

from benchmarks.sweep.families import FAMILIES
from benchmarks.sweep.judging import OUTCOMES, Verdict, judge
from benchmarks.timing import ONE_THREAD, Rows

SEEDS = 15  # of each family
MOST_DOUBTFUL = 0.1  # the share of the runs that may warn or be refused


def first_seed() -> int:
    return int(os.getenv("SWEEP_SEED", "0"))


def verdicts(
    families: Iterable[str], seeds: Iterable[int], processes: int | None = None
) -> Iterator[Verdict]:
    cases = list(itertools.product(families, seeds))
    context = multiprocessing.get_context("spawn")  # so that each reads ONE_THREAD as it starts
    with mock.patch.dict(os.environ, ONE_THREAD), ProcessPoolExecutor(processes, context) as pool:
        for of_one_case in pool.map(judge, *zip(*cases, strict=True)):
            yield from of_one_case


def table(judged: list[Verdict]) -> Rows:
    for family, solver in dict.fromkeys((each.family, each.solver) for each in judged):
        group = [each for each in judged if (each.family, each.solver) == (family, solver)]
        yield f"{family}: {solver}", _counted(group), "", None

    counts = Counter(each.outcome for each in judged)
    cases = len({(each.family, each.seed) for each in judged})
    seeds = [each.seed for each in judged]
    in_all = f"All {cases} cases, of the seeds {min(seeds)} to {max(seeds)}"
    yield in_all, _counted(judged), "none missed", not counts["missed"]
    doubtful = (counts["warned"] + counts["refused"]) / len(judged)
    yield "Warned or refused", f"{doubtful:.1%}", f"< {MOST_DOUBTFUL:.0%}", doubtful < MOST_DOUBTFUL
    if moves := [each.moved for each in judged if each.moved is not None]:
        measured = f"{max(moves):.2f} of its stated error, in {len(moves)} pairs of runs"
        yield "Observing moves a population by at most", measured, "≤ 1", max(moves) <= 1


def _counted(group: list[Verdict]) -> str:
    counts = Counter(each.outcome for each in group)
    return ", ".join(f"{counts[outcome]} {outcome}" for outcome in OUTCOMES)


def measure() -> Rows:
    judged = []
    for verdict in verdicts(FAMILIES, range(first_seed(), first_seed() + SEEDS)):
        judged.append(verdict)
        if verdict.outcome != "within" or (verdict.moved or 0) > 1:
            print(verdict, file=sys.stderr, flush=True)
    yield from table(judged)

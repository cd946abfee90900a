"""Run the sweep, or some of it. `python -m benchmarks.sweep resonance 7` repeats one case."""

import argparse
import sys

from benchmarks.sweep import report
from benchmarks.sweep.families import FAMILIES, draw
from benchmarks.sweep.judging import observed


def describe(family: str, seed: int) -> None:
    case = draw(family, seed)
    print(case.model, case.structure)
    print(
        f"to t = {case.times[-1]:.4g}, tolerance {case.tolerance}, observing {observed(case, seed)}"
    )
    print(case.start)


def main() -> bool:
    """Whether every target was met."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.sweep", description=__doc__)
    parser.add_argument("family", nargs="?", default="all", choices=["all", *FAMILIES])
    parser.add_argument("seed", nargs="?", type=int, help="the first; by default SWEEP_SEED, or 0")
    parser.add_argument(
        "--seeds", type=int, help=f"how many; 1 if a seed is given, else {report.SEEDS}"
    )
    parser.add_argument("--processes", type=int, help="by default, one for each core")
    arguments = parser.parse_args()

    families = list(FAMILIES) if arguments.family == "all" else [arguments.family]
    first = report.first_seed() if arguments.seed is None else arguments.seed
    count = arguments.seeds or (report.SEEDS if arguments.seed is None else 1)
    if len(families) == count == 1:
        describe(arguments.family, first)
    judged = []
    for verdict in report.verdicts(families, range(first, first + count), arguments.processes):
        print(verdict, flush=True)
        judged.append(verdict)
    rows = list(report.table(judged))
    for what, measured, _, _ in rows:
        print(f"{what} | {measured}")
    return all(met is None or met for *_, met in rows)


if __name__ == "__main__":
    sys.exit(0 if main() else "A target was missed.")

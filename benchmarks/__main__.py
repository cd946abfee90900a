"""Run the named parts, or all but the longest, and write each one's table to benchmarks/results/."""

import csv
import platform
import re
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np

from benchmarks import accuracy, exact, hierarchy, matrix_product, peers, release, speed
from benchmarks.sweep import report
from shsim import checks

PARTS = {
    "peers": peers.measure,
    "speed": speed.measure,
    "cost": speed.cost,
    "first-call": release.first_call,
    "scaling": speed.scaling,
    "modes": speed.modes,
    "states": speed.states,
    "exact": exact.measure,
    "exact-wait": exact.wait,
    "sweep": report.measure,
    "hierarchy": hierarchy.measure,
    "matrix-product": matrix_product.measure,
    "warm": release.warm,
    "step": accuracy.step,
    "step-with-modes": accuracy.step_with_modes,
    "sampling": accuracy.sampling,
    "workflow": release.workflow,
}
DEFAULT = list(PARTS)[:-1]  # the last takes longer than all the rest
RESULTS = Path(__file__).parent / "results"


def write(name: str, header: list[str], rows: list) -> None:
    RESULTS.mkdir(exist_ok=True)
    with (RESULTS / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


def processor() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return named[1] if named else platform.processor()


def main() -> int:
    from shsim.ensembles.parallel import Pool

    missed = 0
    for name in [checks.choice("benchmark", part, PARTS) for part in sys.argv[1:]] or DEFAULT:
        rows = []
        for what, measured, target, met in PARTS[name]():
            rows.append([what, measured, target, "" if met is None else "met" if met else "MISSED"])
            missed += met is not None and not met
            print(" | ".join(rows[-1]), flush=True)
        if PARTS[name].__module__ != release.__name__:  # a comparison with the past is only printed
            write(name, ["Quantity", "Measured", "Target", "Result"], rows)
    machine = (processor(), Pool(None, None, False).workers, platform.system())
    software = platform.python_version(), version("numba"), np.__version__
    write(
        "machine",
        ["Processor", "Cores", "System", "Python", "numba", "numpy"],
        [machine + software],
    )
    return missed


if __name__ == "__main__":
    sys.exit(f"{count} targets were missed." if (count := main()) else 0)

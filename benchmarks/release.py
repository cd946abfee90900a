"""This checkout against the last release. These results are printed, and are no part of the docs."""

import contextlib
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.timing import ONE_THREAD, Rows, median_and_range

ROOT = Path(__file__).parents[1]
RELEASE = "55c0580"  # 1.2


@contextlib.contextmanager
def checkouts(release: str = RELEASE) -> Iterator[tuple[Path, Path]]:
    """Copies of a release and of the tracked files as they are now."""
    now = subprocess.check_output(["git", "stash", "create"], cwd=ROOT, text=True).strip() or "HEAD"
    with tempfile.TemporaryDirectory() as old, tempfile.TemporaryDirectory() as new:
        for commit, folder in ((release, old), (now, new)):
            archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(old), Path(new)


def cold(folder: Path, *command: str) -> tuple[float, int]:
    """The wall time and the exit status. This interpreter's environment stands in for a conda one."""
    own = ("MAKE", "MFLAGS", "OPENBLAS")
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(own)}
    with tempfile.TemporaryDirectory() as cache:
        settings = {"NUMBA_CACHE_DIR": cache, "CONDA_PREFIX": sys.prefix, "PYTHONPATH": str(folder)}
        start = time.perf_counter()
        done = subprocess.run(command, cwd=folder, env=inherited | settings, capture_output=True)
        return time.perf_counter() - start, done.returncode


def first_call() -> Rows:
    with checkouts() as (old, new):
        readme = (new / "README.md").read_text("utf-8")
        example = re.findall(r"```python\n(.*?)```", readme, re.S)[0]
        turns = np.array(
            [[cold(f, sys.executable, "-c", example) for f in (old, new)] for _ in range(3)]
        )
    assert not turns[..., 1].any(), "The README's example failed."
    ratios, seconds = turns[:, 1, 0] / turns[:, 0, 0], np.median(turns[:, 1, 0])
    measured = f"{median_and_range(ratios, '.2f')}; {seconds:.0f} s"
    yield "The README's example, now / in 1.2", measured, "≤ 1", np.median(ratios) <= 1


def over_1_2(jobs: list[str]) -> Iterator[tuple[str, Any]]:
    """Each of `jobs.py`'s jobs, and its times over those of release 1.2. The two take turns."""

    def seconds(worker: Any, job: str) -> float:
        print(job, file=worker.stdin, flush=True)
        return float(worker.stdout.readline())

    with checkouts() as folders, contextlib.ExitStack() as stack:
        command, workers = [sys.executable, str(ROOT / "benchmarks/jobs.py")], []
        for folder in folders:
            settings = {"PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": str(folder)}
            environment = os.environ | ONE_THREAD | settings
            worker = subprocess.Popen(command, env=environment, stdin=-1, stdout=-1, text=True)
            workers.append(stack.enter_context(worker))
        for job in jobs:
            old, new = np.transpose([[seconds(w, job) for w in workers] for _ in range(6)][1:])
            yield job, new / old


def warm() -> Rows:
    problems, methods = (
        ("dac", "model_x", "pyrazine", "spin-boson", "fmo", "8"),
        ("fssh", "mash", "virtual"),
    )
    for job, ratios in over_1_2([f"{p} {m}" for p in problems for m in methods]):
        yield (
            f"{job}, now / in 1.2",
            median_and_range(ratios, ".2f"),
            "≤ 1.1",
            np.median(ratios) <= 1.1,
        )


def workflow() -> Rows:
    """Each runs the figures first, so that its tests compare outputs from this machine."""
    with checkouts() as folders:
        for target, most in (("figures", 1), ("test", 0.75)):
            (before, old_status), (now, status) = (
                cold(folder, "make", target) for folder in folders
            )
            measured = f"{now / before:.2f} ({now / 60:.1f} and {before / 60:.1f} minutes)"
            measured += "; it failed" * bool(status) + "; it failed in 1.2" * bool(old_status)
            met = now <= most * before and not status
            yield f"`make {target}`, now / in 1.2", measured, f"≤ {most}", met

"""This checkout against release 1.0, each from an empty kernel cache and on all cores."""

import contextlib
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.timing import Rows, median_and_range

ROOT, RELEASE = Path(__file__).parents[1], "c8837c4"


@contextlib.contextmanager
def checkouts() -> Iterator[tuple[Path, Path]]:
    """Copies of the release and of the tracked files as they are now."""
    now = subprocess.check_output(["git", "stash", "create"], cwd=ROOT, text=True).strip() or "HEAD"
    with tempfile.TemporaryDirectory() as old, tempfile.TemporaryDirectory() as new:
        for commit, folder in ((RELEASE, old), (now, new)):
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
            [[cold(f, sys.executable, "-c", example) for f in (old, new)] for _ in range(5)]
        )
    assert not turns[..., 1].any(), "The README's example failed."
    ratios, seconds = turns[:, 1, 0] / turns[:, 0, 0], np.median(turns[:, 1, 0])
    measured = f"{median_and_range(ratios, '.2f')}; {seconds:.0f} s"
    yield "The README's example, now / in 1.0", measured, "≤ 0.5", np.median(ratios) <= 0.5


def workflow() -> Rows:
    """Each runs the figures first, so that its tests compare outputs from this machine."""
    with checkouts() as folders:
        for target in ("figures", "test"):
            (before, old_status), (now, status) = (
                cold(folder, "make", target) for folder in folders
            )
            measured = f"{now / before:.2f} ({now / 60:.1f} and {before / 60:.1f} minutes)"
            measured += "; it failed" * bool(status) + "; it failed in 1.0" * bool(old_status)
            yield (
                f"`make {target}`, now / in 1.0",
                measured,
                "≤ 1.2",
                now <= 1.2 * before and not status,
            )

"""Timers, in this process and in new ones."""

import os
import subprocess
import time
import timeit
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

Rows = Iterator[tuple[str, str, str, Any]]  # quantity, measured, target, met (None: no target)

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")


def best(call: Callable[[], Any], repeat: int = 5) -> float:
    """The least time of a few calls, after one that compiles."""
    call()
    return min(timeit.repeat(call, number=1, repeat=repeat))


def in_turns(calls: Sequence[Callable[[], Any]], turns: int) -> Any:
    """The times (calls, turns). Taking turns lets a drift of the machine's speed cancel in a ratio."""
    times = [[timeit.timeit(call, number=1) for call in calls] for _ in range(1 + turns)]
    return np.transpose(times[1:])  # the first turn compiles


def process(*command: Any, **environment: str) -> tuple[float, str]:
    """The wall time and the output of a command, held to one thread."""
    start = time.perf_counter()
    done = subprocess.run(
        [str(word) for word in command],
        env=os.environ | ONE_THREAD | environment,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{done.stderr}")
    return time.perf_counter() - start, done.stdout + done.stderr


def median_and_range(values: Any, form: str) -> str:
    return f"{np.median(values):{form}} ({min(values):{form}} to {max(values):{form}})"

"""Run jobs on threads or on any executor, and hand their results back in order."""

import itertools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any

from shsim import checks, interrupts

Job = Callable[[], Any]


class Pool:
    """Where jobs run. Results come in the order of the jobs, so no number depends on the workers."""

    def __init__(self, workers: Any, executor: Any, progress: Any) -> None:
        if executor is not None and not isinstance(executor, Executor):
            raise ValueError(
                f"executor must be a concurrent.futures.Executor, not {executor!r:.60}. For a Dask "
                "client, pass client.get_executor()."
            )
        if executor is not None and workers is not None:
            raise ValueError("Give workers or executor, not both: an executor has its own workers.")
        self.workers = _cores() if workers is None else checks.count("workers", workers)
        self.executor = executor
        self.progress = checks.flag("progress", progress)

    @contextmanager
    def running(self, jobs: Iterable[Job], count: int) -> Iterator[Iterator[Any]]:
        """The results of `count` jobs. Leaving the block, by Ctrl-C too, abandons the rest."""
        with ExitStack() as stack:
            if self.executor is not None:
                # Sending a job to another machine costs about as much as running it: send several.
                size = min(max(count // 256, 1), 64)
                results = _submit(stack, self.executor, jobs, size, ahead=1024)
            elif min(self.workers, count) == 1:
                results = (job() for job in jobs)
            else:
                stop = threading.Event()
                threads = ThreadPoolExecutor(self.workers, "shsim", interrupts.watch, (stop,))
                stack.callback(threads.shutdown, wait=False)  # one may be busy compiling
                stack.callback(stop.set)
                results = _submit(stack, threads, jobs, 1, ahead=8 * self.workers)
            if self.progress and checks.someone_is_watching():
                from tqdm.auto import tqdm

                bar = tqdm(results, total=count, unit="batch", delay=0.5, leave=False)
                results = iter(stack.enter_context(bar))
            yield results


def _submit(
    stack: ExitStack, executor: Executor, jobs: Iterable[Job], size: int, ahead: int
) -> Iterator[Any]:
    """Keep a bounded number of groups of jobs under way, so that memory stays flat."""
    pending: deque[Future[list[Any]]] = deque()
    stack.callback(lambda: [future.cancel() for future in pending])

    def results() -> Iterator[Any]:
        remaining = iter(jobs)
        while True:
            while len(pending) < ahead and (group := list(itertools.islice(remaining, size))):
                pending.append(executor.submit(_run_all, group))
            if not pending:
                return
            yield from pending[0].result()
            pending.popleft()

    return results()


def _run_all(jobs: list[Job]) -> list[Any]:
    return [job() for job in jobs]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

"""Run batches of trajectories on threads or on any executor, and add them up in a fixed order."""

import functools
import itertools
import os
import secrets
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any

from shsim import checks, interrupts
from shsim.ensembles.sampling import Tally, batches

Job = Callable[[], Any]


def checked_seed(seed: Any) -> int:
    """None asks for a fresh seed, which the result then records."""
    return secrets.randbits(48) if seed is None else checks.count("seed", seed, least=0)


def checked_sample(trajectories: Any, seed: Any, sampling: Any) -> dict[str, Any]:
    count = checks.count("trajectories", trajectories)
    sampling = checks.choice("sampling", sampling, ("sobol", "random"))
    return {"trajectories": count, "seed": checked_seed(seed), "sampling": sampling}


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

    def tally(self, runs: Sequence[Any], sample: dict[str, Any], batch_size: int) -> list[Tally]:
        """Tally every run on every batch, and add up each one's batches in a fixed order."""
        parts = functools.partial(batches, **sample, batch_size=batch_size)
        jobs = (functools.partial(run.tally, batch) for batch in parts() for run in runs)
        totals = [Tally()] * len(runs)
        with self.running(jobs, len(runs) * sum(1 for _ in parts())) as results:
            for index, result in enumerate(results):
                totals[index % len(runs)] = totals[index % len(runs)].plus(result)
        return totals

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
            with interrupts.shown(results, "batch", self.progress, count) as counted:
                yield iter(counted)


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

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
from typing import Any, Protocol, Self, TypeVar

from shsim import checks, interrupts
from shsim.ensembles.sampling import Batch, batches


class Summable(Protocol):
    """What a run makes of one batch, such as a `Tally`."""

    def plus(self, other: Self) -> Self:
        """The result for the trajectories of both."""


Result = TypeVar("Result")
Total = TypeVar("Total", bound=Summable, covariant=True)
Job = Callable[[], Result]


class Run(Protocol[Total]):
    """A calculation that can be carried out for any batch of trajectories."""

    def tally(self, batch: Batch) -> Total:
        """Run the batch's trajectories, and sum what they measure."""


def checked_seed(seed: object) -> int:
    """None asks for a fresh seed, which the result then records."""
    if seed is None:
        return secrets.randbits(48)
    return checks.count("seed", seed, least=0)


def checked_sample(trajectories: object, seed: object, sampling: object) -> dict[str, Any]:
    """The arguments that decide an ensemble's random numbers, as a result's settings hold them."""
    count = checks.count("trajectories", trajectories)
    kind = checks.choice("sampling", sampling, ("sobol", "random"))
    return {"trajectories": count, "seed": checked_seed(seed), "sampling": kind}


class Pool:
    """Where jobs run. Results come in the order of the jobs, so no number depends on the workers."""

    def __init__(self, workers: int | None, executor: Executor | None, progress: bool) -> None:
        if executor is not None and not isinstance(executor, Executor):
            raise ValueError(
                f"executor must be a concurrent.futures.Executor, not {executor!r:.60}. For a Dask "
                "client, pass client.get_executor(). See docs/parallel.md."
            )
        if executor is not None and workers is not None:
            raise ValueError("Give workers or executor, not both: an executor has its own workers.")
        self.workers = _cores() if workers is None else checks.count("workers", workers)
        self.executor = executor
        self.progress = checks.flag("progress", progress)

    def tally(
        self, runs: Sequence[Run[Total]], sample: dict[str, Any], batch_size: int
    ) -> list[Total]:
        """Tally every run on every batch, and add up each run's batches in their order.

        `sample` comes from `checked_sample`. The result has one total for each run.
        """
        # There can be millions of batches, so they are generated twice and never held in a list.
        all_batches = functools.partial(batches, **sample, batch_size=batch_size)
        count = len(runs) * sum(1 for _ in all_batches())
        jobs = (functools.partial(run.tally, batch) for batch in all_batches() for run in runs)
        with self.running(jobs, count) as results:
            totals = list(itertools.islice(results, len(runs)))  # those of the first batch
            for run, result in zip(itertools.cycle(range(len(runs))), results):
                totals[run] = totals[run].plus(result)
        return totals

    def on_threads(self, jobs: Sequence[Job[Result]]) -> list[Result]:
        """The results of jobs that share memory, and so cannot go to an executor."""
        if self.workers == 1 or len(jobs) <= 1:
            return [job() for job in jobs]
        with ExitStack() as cleanup:
            threads = _stoppable_threads(cleanup, self.workers)
            return list(_submit(cleanup, threads, jobs, 1, most_pending=len(jobs)))

    @contextmanager
    def running(
        self, jobs: Iterable[Job[Result]], count: int, label: str = "Trajectory batches"
    ) -> Iterator[Iterator[Result]]:
        """The results of `count` jobs. Leaving the block, by Ctrl-C too, abandons the rest."""
        with ExitStack() as cleanup:
            if self.executor is not None:
                # Sending a job to another machine costs about as much as running it, so several
                # are sent together.
                group_size = min(max(count // 256, 1), 64)
                results = _submit(cleanup, self.executor, jobs, group_size, most_pending=1024)
            elif self.workers == 1 or count == 1:
                results = (job() for job in jobs)
            else:
                threads = _stoppable_threads(cleanup, self.workers)
                results = _submit(cleanup, threads, jobs, 1, most_pending=8 * self.workers)
            with interrupts.shown(results, label, self.progress, count) as counted:
                yield iter(counted)


def _stoppable_threads(cleanup: ExitStack, workers: int) -> ThreadPoolExecutor:
    """Threads whose jobs stop at their next checkpoint once `cleanup` closes."""
    stop = threading.Event()
    threads = ThreadPoolExecutor(workers, "shsim", initializer=interrupts.watch, initargs=(stop,))
    # A thread that is compiling reaches no checkpoint for a long time, so none is waited for.
    cleanup.callback(threads.shutdown, wait=False)
    cleanup.callback(stop.set)
    return threads


def _submit(
    cleanup: ExitStack,
    executor: Executor,
    jobs: Iterable[Job[Result]],
    group_size: int,
    most_pending: int,
) -> Iterator[Result]:
    """The jobs' results in order. Only so many groups are under way, so that memory stays flat.

    Those that are still pending when `cleanup` closes are cancelled.
    """
    pending: deque[Future[list[Result]]] = deque()

    def cancel_pending() -> None:
        for future in pending:
            future.cancel()

    def oldest_results() -> list[Result]:
        # The future stays in the queue while it is awaited, so that Ctrl-C cancels it too.
        finished = pending[0].result()
        pending.popleft()
        return finished

    def results() -> Iterator[Result]:
        for group in _groups(jobs, group_size):
            pending.append(executor.submit(_run_all, group))
            if len(pending) == most_pending:
                yield from oldest_results()
        while pending:
            yield from oldest_results()

    cleanup.callback(cancel_pending)
    return results()


def _groups(jobs: Iterable[Job[Result]], size: int) -> Iterator[list[Job[Result]]]:
    """The jobs in lists of `size`. The last list may be shorter."""
    remaining = iter(jobs)
    while True:
        group = list(itertools.islice(remaining, size))
        if not group:
            return
        yield group


def _run_all(jobs: list[Job[Result]]) -> list[Result]:
    return [job() for job in jobs]


def _cores() -> int:
    """How many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1

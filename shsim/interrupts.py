"""What long runs need: a progress bar, and a way for Ctrl-C to stop the worker threads.

Only the main thread sees Ctrl-C. It sets an event, which the workers look at in their checkpoints.
"""

import threading
from collections.abc import Iterable
from typing import TYPE_CHECKING, TypeVar

from shsim import checks

if TYPE_CHECKING:
    from tqdm import tqdm

Item = TypeVar("Item")

_thread = threading.local()  # A worker thread keeps the event that stops it here, as `stop`.


class Stopped(Exception):
    """The run that this thread works for has been abandoned."""


def watch(stop: threading.Event) -> None:
    """Make this thread's checkpoints obey `stop`."""
    _thread.stop = stop


def checkpoint() -> None:
    """Call this often in any long loop that a worker thread may run."""
    stop = getattr(_thread, "stop", None)
    if stop is not None and stop.is_set():
        raise Stopped


def shown(items: Iterable[Item], unit: str, wanted: bool, total: int | None = None) -> "tqdm[Item]":
    """`items`, with a progress bar if they take long and someone is watching."""
    from tqdm.auto import tqdm

    visible = wanted and checks.someone_is_watching()
    return tqdm(items, total=total, unit=unit, delay=0.5, leave=False, disable=not visible)

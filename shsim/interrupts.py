"""Let Ctrl-C, which only the main thread sees, stop the worker threads too."""

import threading
from collections.abc import Iterable
from typing import Any

from shsim import checks

_thread = threading.local()


class Stopped(Exception):
    """The run that this thread works for has been abandoned."""


def watch(stop: threading.Event) -> None:
    """Make this thread's checkpoints obey `stop`."""
    _thread.stop = stop


def checkpoint() -> None:
    """Call this often in any long loop that a worker thread may run."""
    if hasattr(_thread, "stop") and _thread.stop.is_set():
        raise Stopped


def shown(items: Iterable[Any], unit: str, wanted: bool, total: int | None = None) -> Any:
    """`items`, with a progress bar if they take long and someone is watching."""
    from tqdm.auto import tqdm

    hidden = not (wanted and checks.someone_is_watching())
    return tqdm(items, total=total, unit=unit, delay=0.5, leave=False, disable=hidden)

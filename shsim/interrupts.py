"""What long runs need: a progress bar, and a way for Ctrl-C to stop the worker threads.

Only the main thread sees Ctrl-C. It sets an event, which the workers look at in their checkpoints.
"""

import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, TypeVar

from shsim import checks

if TYPE_CHECKING:
    from tqdm import tqdm

Item = TypeVar("Item")

_thread = threading.local()  # It holds a worker's event as `stop`, and the open bars as `bars`.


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


def shown(
    items: Iterable[Item], label: str, wanted: bool, total: int | None = None
) -> "tqdm[Item]":
    """`items`, with a progress bar if they take long and someone is watching."""
    from shsim import bars

    visible = wanted and checks.someone_is_watching()
    kind = bars.NotebookBar if checks.in_notebook() else bars.TerminalBar
    bar = kind(
        items, label, total, delay=0.5, leave=False, disable=not visible, bar_format=bars.LAYOUT
    )
    open_bars = getattr(_thread, "bars", None)
    if open_bars is not None:
        open_bars.callback(bar.close)
    return bar


@contextmanager
def closing_bars() -> Iterator[None]:
    """Close every bar that the block opens. A traceback can keep a generator, and its bar, alive."""
    outer = getattr(_thread, "bars", None)
    try:
        with ExitStack() as _thread.bars:
            yield
    finally:
        _thread.bars = outer

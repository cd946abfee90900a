"""Let Ctrl-C, which only the main thread sees, stop the worker threads too."""

import threading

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

"""The decorators that make kernels, and the cache that keeps them."""

import contextlib
import functools
import gc
import hashlib
import os
import secrets
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from shsim import checks
from shsim.kernels.pipeline import OPTIONS, Compiler, callable_in_kernels
from shsim.kernels.views import Arguments, unpack

F = TypeVar("F", bound=Callable[..., Any])


def kernel_files(package: Path) -> list[Path]:
    """This folder, and each file that imports this one. A test checks that kernels read no other."""
    return [
        path
        for path in sorted(package.rglob("*.py"))
        if path.parent.name == "kernels" or b"shsim.kernels.jit" in path.read_bytes()
    ]


def cache_folder(package: Path) -> str | None:
    """A writable folder named after the kernels' source, or None if there is none to be had.

    numba refreshes a cached kernel only when its own file changes, not when a callee's does.
    With a folder for each version of the kernels, a stale one can never be loaded.
    """
    digest = hashlib.sha256(f"{package}{sys.version}{numba.__version__}".encode())
    for path in kernel_files(package):
        digest.update(path.read_bytes())
    try:
        root = os.getenv("NUMBA_CACHE_DIR") or os.getenv("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(root, "shsim", digest.hexdigest()[:16])
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return str(folder)


PACKAGE = Path(__file__).parents[1]
CACHE = cache_folder(PACKAGE)


def kernel(function: F, inlined: bool = False) -> F:
    """Compile on first use, for Python and for other kernels. A call from Python releases the GIL."""

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return entry(call)(Arguments(arguments))

    callable_in_kernels(call, lambda _: function, inlined)
    return cast(F, call)


def inline(function: F) -> F:
    """A scalar formula that dissolves into the loop that calls it, so the loop still vectorises."""
    return kernel(function, inlined=True)


@functools.cache
def entry(called: Any) -> Any:
    """The numba function through which Python calls a kernel. The package's own are cached on disk."""

    def enter(arguments: Any) -> Any:
        return called(*unpack(arguments.values))

    enter.__qualname__ = f"{called.__module__}.{called.__name__}"
    own = Path(called.__wrapped__.__code__.co_filename).is_relative_to(PACKAGE)
    config: Any = numba.config
    with numba.core.compiler_lock.global_compiler_lock:
        before, config.CACHE_DIR = config.CACHE_DIR, CACHE
        try:
            compiled = numba.njit(
                cache=own and CACHE is not None, nogil=True, pipeline_class=Compiler, **OPTIONS
            )(enter)
        finally:
            config.CACHE_DIR = before
    _name_files_at_random(compiled)
    compiled._compiler.compile = _compiling()(compiled._compiler.compile)
    return compiled


_thread = threading.local()


@contextlib.contextmanager
def running(method: str) -> Iterator[None]:
    """Name the method whose kernels this thread calls, in case they have to be compiled."""
    _thread.method = method
    try:
        yield
    finally:
        _thread.method = None


@contextlib.contextmanager
def _compiling() -> Iterator[None]:
    """This surrounds the compiler itself, and so is skipped when a kernel comes from the cache."""
    if getattr(_thread, "method", None) and checks.someone_is_watching():
        stream = sys.stdout if checks.in_notebook() else sys.stderr
        print(
            f"Compiling the method {_thread.method!r} for its first use ...",
            file=stream,
            flush=True,
        )
        _thread.method = None
    # The compiler makes millions of objects, and collecting them on the way only slows it.
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # count them as old, so that they are not all visited at once
            gc.freeze()
            gc.unfreeze()
        if collecting:
            gc.enable()


def _name_files_at_random(compiled: Any) -> None:
    """Keep two processes that fill one cache from writing different kernels under one name.

    numba numbers its files, and takes no lock between choosing a number and using it. With random
    numbers the worst that a race can do is to lose an entry, which is then compiled again.
    """
    files = getattr(getattr(compiled, "_cache", None), "_cache_file", None)
    if files is not None and (numbered := getattr(files, "_data_name", None)):
        files._data_name = lambda _: numbered(secrets.randbits(60))


_VERSIONS: dict[tuple[Any, type], Any] = {}


def per_geometry(signature: F) -> F:
    """Declare a kernel that has one version for each type of its first argument.

    This is `functools.singledispatch` resolved while compiling. It lets a method be written once,
    for a line and for many modes.
    """

    callable_in_kernels(signature, lambda surfaces: _VERSIONS[signature, surfaces.kind].__wrapped__)
    return signature


def implements(signature: Any, geometry: type) -> Callable[[F], F]:
    """Compile the version of a `per_geometry` kernel for one type of surfaces."""
    return lambda function: _VERSIONS.setdefault((signature, geometry), kernel(function))

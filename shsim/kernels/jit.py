"""How kernels are compiled and cached."""

import hashlib
import os
import secrets
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload, register_jitable

F = TypeVar("F", bound=Callable[..., Any])

OPTIONS: Any = {
    "nogil": True,
    "fastmath": {"contract"},  # fused multiply-adds alone: NaN and infinity keep their meaning
    "error_model": "numpy",  # no test for division by zero, which would stop vectorisation
    "_nrt": False,  # kernels never allocate, so a call need not count references to its arrays
    "no_cfunc_wrapper": True,
}


def cache_folder(package: Path) -> str | None:
    """A writable folder named after the package's source, or None if there is none to be had.

    numba refreshes a cached kernel only when its own file changes, not when a callee's does.
    With a folder for each version of the source, a stale kernel can never be loaded.
    """
    digest = hashlib.sha256(f"{package}{sys.version}{numba.__version__}".encode())
    for path in sorted(package.rglob("*.py")):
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


def kernel(function: F) -> F:
    """Compile on first use and release the GIL. The package's own kernels are cached on disk."""
    cache = CACHE is not None and Path(function.__code__.co_filename).is_relative_to(PACKAGE)
    config: Any = numba.config
    before, config.CACHE_DIR = config.CACHE_DIR, CACHE
    try:
        compiled = numba.njit(cache=cache, **OPTIONS)(function)
    finally:
        config.CACHE_DIR = before
    _name_files_at_random(compiled)
    return cast(F, compiled)


def _name_files_at_random(compiled: Any) -> None:
    """Keep two processes that fill one cache from writing different kernels under one name.

    numba numbers its files, and takes no lock between choosing a number and using it. With random
    numbers the worst that a race can do is to lose an entry, which is then compiled again.
    """
    files = getattr(getattr(compiled, "_cache", None), "_cache_file", None)
    if files is not None and (numbered := getattr(files, "_data_name", None)):
        files._data_name = lambda _: numbered(secrets.randbits(60))


def inner(function: F) -> F:
    """A kernel for other kernels alone. With no wrapper for Python it compiles far sooner."""
    return cast(F, register_jitable(**OPTIONS)(function))


def inline(function: F) -> F:
    """A scalar formula that dissolves into the loop that calls it, so the loop still vectorises."""
    return cast(F, numba.njit(forceinline=True, **OPTIONS)(function))


_VERSIONS: dict[tuple[Any, type], Any] = {}


def per_geometry(signature: F) -> F:
    """Declare a kernel that has one version for each type of its first argument.

    This is `functools.singledispatch` resolved while compiling. It lets a method be written once,
    for a line and for many modes.
    """

    @overload(signature, jit_options=OPTIONS, strict=False)
    def choose(surfaces: Any, *arguments: Any) -> Any:
        version = _VERSIONS[signature, surfaces.instance_class]

        def call(surfaces: Any, *arguments: Any) -> Any:
            return version(surfaces, *arguments)

        # Compiled code is linked by name, and different processes may have compiled its parts.
        call.__qualname__ = f"call_{signature.__name__}"
        return call

    return signature


def implements(signature: Any, geometry: type) -> Callable[[F], F]:
    """Compile the version of a `per_geometry` kernel for one type of surfaces."""
    return lambda function: _VERSIONS.setdefault((signature, geometry), kernel(function))

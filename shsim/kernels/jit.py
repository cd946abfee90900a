"""The decorators that hand functions to numba, and the cache that keeps what it has compiled."""

import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from filelock import FileLock
from numba.extending import overload_method, register_jitable

from shsim import checks

F = TypeVar("F", bound=Callable[..., Any])
OPTIONS: Any = {
    "fastmath": {"contract"},  # fused multiply-adds alone: NaN and infinity keep their meaning
    "error_model": "numpy",  # no test for division by zero, which would keep a loop scalar
}
# The package's own loops never allocate, and counting references to their arrays can double their time.
OWN = OPTIONS | {"_nrt": False}

# An ordinary numba function, for a method of your own. It releases the GIL, so workers gain.
kernel: Callable[[F], F] = numba.njit(nogil=True, **OPTIONS)
# A function that kernels call. From Python it runs uncompiled.
piece: Callable[[F], F] = register_jitable(**OWN)
# A scalar formula that dissolves into the loop that calls it, so that the loop still vectorises.
inline: Callable[[F], F] = register_jitable(forceinline=True, **OWN)
# A function that mainly calls others. numba optimises a callee again within each of its callers, so
# pasting this one into its caller saves a whole round of that.
pasted: Callable[[F], F] = numba.njit(inline="always", **OPTIONS)


def kernel_files(package: Path) -> list[Path]:
    """This file, and each that imports it. A test checks that kernels read no other."""
    files = sorted(package.rglob("*.py"))
    return [path for path in files if b"shsim.kernels.jit" in path.read_bytes()]


def cache_folder(package: Path) -> Path | None:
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
    return folder


CACHE = cache_folder(Path(__file__).parents[1])


def entry(title: str) -> Callable[[F], F]:
    """Make one of the package's kernels that Python calls. It is compiled once, and kept on disk."""

    def decorate(function: Any) -> Any:
        config: Any = numba.config
        if config.DISABLE_JIT:
            return np.errstate(all="ignore")(function)
        before, config.CACHE_DIR = config.CACHE_DIR, str(CACHE)
        compiled = numba.njit(cache=CACHE is not None, nogil=True, **OWN)(function)
        config.CACHE_DIR, ready = before, set()

        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            if (kinds := tuple(type(value).__name__ for value in arguments)) not in ready:
                _compile(compiled, arguments, title, "-".join(kinds))
                ready.add(kinds)
            return compiled(*arguments)

        return call

    return decorate


def _compile(compiled: Any, arguments: tuple[Any, ...], title: str, kinds: str) -> None:
    """numba does not lock its cache. Here a second process waits, and then loads the first one's work."""
    if CACHE is None:
        return _announce(title)
    name = f"{compiled.__module__}.{compiled.__name__}"
    done = CACHE / f"{name}-{kinds}.done"
    CACHE.mkdir(parents=True, exist_ok=True)  # a user may delete it at any time
    with FileLock(CACHE / f"{name}.lock"):
        if not done.exists():
            _announce(title)
        compiled.compile(tuple(map(numba.typeof, arguments)))
        done.touch()


def _announce(title: str) -> None:
    if checks.someone_is_watching():
        message = f"Compiling {title}. This happens once, and can take a minute ..."
        print(message, file=sys.stdout if checks.in_notebook() else sys.stderr, flush=True)


def methods_in_kernels(protocol: Any) -> Any:
    """Let kernels call the methods that `protocol` declares, on any named tuple that defines them."""

    how: Any = {"jit_options": OWN | {"forceinline": True}, "strict": False}

    def declare(name: str) -> None:
        @overload_method(numba.types.BaseNamedTuple, name, **how)
        @functools.wraps(getattr(protocol, name))  # numba reads the arguments off its signature
        def version(self: Any, *_: Any) -> Any:
            return getattr(self.instance_class, name)

    for name, member in vars(protocol).items():
        if callable(member) and not name.startswith("_"):
            declare(name)
    return protocol

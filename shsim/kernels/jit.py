"""The decorators that hand functions to numba, and the cache that keeps what it has compiled."""

import contextlib
import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from filelock import FileLock
from numba.extending import models, overload_method, register_jitable, register_model, typeof_impl

from shsim import checks

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)

OPTIONS: dict[str, Any] = {
    "fastmath": {"contract"},  # Allow fused multiply-adds alone, so that NaN keeps its meaning.
    "error_model": "numpy",  # A test for division by zero would keep a loop scalar.
}
# The package's own loops never allocate, and counting references to their arrays can double their time.
OWN_OPTIONS: dict[str, Any] = OPTIONS | {"_nrt": False}
# A kernel that Python calls releases the GIL. No C code calls it, so it needs no wrapper for that.
ENTRY_OPTIONS: dict[str, Any] = OWN_OPTIONS | {"nogil": True, "no_cfunc_wrapper": True}

# This makes an ordinary numba function, for a method of your own.
kernel: Callable[[Function], Function] = numba.njit(nogil=True, **OPTIONS)
kernel.__doc__ = (
    "Compile a function with numba. It releases the GIL, so that workers run it in parallel."
)
# This marks a function that kernels call. From Python it runs uncompiled.
piece: Callable[[Function], Function] = register_jitable(**OWN_OPTIONS)
# This marks a scalar formula. It dissolves into the loop that calls it, which can then vectorise.
inline: Callable[[Function], Function] = register_jitable(forceinline=True, **OWN_OPTIONS)
# This marks a function that mainly calls others. numba optimises a callee again within each of its
# callers, so pasting such a function into its caller saves a whole round of that.
pasted: Callable[[Function], Function] = numba.njit(inline="always", **OPTIONS)


def kernel_files(package: Path) -> list[Path]:
    """This file, and each that imports it. A test checks that kernels read no other."""
    files = sorted(package.rglob("*.py"))
    return [path for path in files if b"shsim.kernels.jit" in path.read_bytes()]


def cache_folder(package: Path) -> Path | None:
    """A writable folder named after the kernels' source, or None if there is none to be had.

    numba refreshes a cached kernel only when its own file changes, and not when a callee's does.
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
_config: Any = numba.config  # Its settings are made at run time, where mypy cannot see them.


def entry(title: str) -> Callable[[Function], Function]:
    """Make one of the package's kernels that Python calls. It is compiled once, and kept on disk.

    `title` names it in the message that a user sees while it compiles.
    """

    def decorate(function: Function) -> Function:
        if _config.DISABLE_JIT:
            return np.errstate(all="ignore")(function)
        uncached = numba.njit(**ENTRY_OPTIONS)(function)
        cached = _cached_dispatcher(function)
        dispatcher = uncached if cached is None else cached
        compiled_for: set[tuple[str, ...]] = set()

        @functools.wraps(function)
        def call(*arguments: object) -> object:
            kinds = tuple(type(value).__name__ for value in arguments)
            try:
                if kinds not in compiled_for:
                    compiled_for.add(kinds)
                    if cached is None:
                        _announce(title)
                    else:
                        _compile(cached, arguments, title, "-".join(kinds))
                return dispatcher(*arguments)
            except OSError:
                # No kernel touches a file, so the cache has failed, and the kernel has not yet run.
                # numba keeps in memory what it has compiled but could not save.
                is_in_memory = _signature(arguments) in dispatcher.signatures
                return (dispatcher if is_in_memory else uncached)(*arguments)

        return cast(Function, call)

    return decorate


def _cached_dispatcher(function: Callable[..., Any]) -> Any:
    """numba's wrapper of `function`, which keeps it in CACHE, or None if numba cannot write there.

    numba reads where to cache it from its settings, at this moment. If that folder fails, it turns to
    others, in which a kernel could be stale.
    """
    if CACHE is None:
        return None
    users_folder = _config.CACHE_DIR
    _config.CACHE_DIR = str(CACHE)
    try:
        dispatcher = numba.njit(cache=True, **ENTRY_OPTIONS)(function)
    except RuntimeError:  # It found no folder at all.
        return None
    finally:
        _config.CACHE_DIR = users_folder
    return dispatcher if Path(dispatcher.stats.cache_path).is_relative_to(CACHE) else None


def _compile(dispatcher: Any, arguments: tuple[object, ...], title: str, kinds: str) -> None:
    """numba does not lock its cache. Here a second process waits, and then loads the first one's work."""
    assert CACHE is not None
    name = f"{dispatcher.__module__}.{dispatcher.__name__}"
    done = CACHE / f"{name}-{kinds}.done"
    with contextlib.ExitStack() as held:
        with contextlib.suppress(
            OSError
        ):  # A full disk may still hold the kernel, if not the lock.
            CACHE.mkdir(parents=True, exist_ok=True)  # A user may delete it at any time.
            held.enter_context(FileLock(CACHE / f"{name}.lock"))
        if not done.exists():
            _announce(title)
        dispatcher.compile(_signature(arguments))
        done.touch()


def _signature(arguments: tuple[object, ...]) -> tuple[object, ...]:
    return tuple(map(numba.typeof, arguments))


def _announce(title: str) -> None:
    if checks.someone_is_watching():
        message = (
            f"Compiling {title} to machine code. This can take a minute, but happens only once."
        )
        print(message, file=sys.stdout if checks.in_notebook() else sys.stderr, flush=True)


class TupleWithMethods(numba.types.NamedTuple):
    """numba's type for the classes under `methods_in_kernels`.

    Their methods are registered for this type alone, so no named tuple of a user's is touched.
    """


register_model(TupleWithMethods)(models.TupleModel)
_declared_methods: set[str] = set()


def methods_in_kernels(cls: Class) -> Class:
    """Let kernels call the public methods of a named tuple."""

    @typeof_impl.register(cls)
    def type_in_numba(value: tuple[object, ...], context: object) -> TupleWithMethods:
        return TupleWithMethods([typeof_impl(field, context) for field in value], type(value))

    for name, member in vars(cls).items():
        if callable(member) and not name.startswith("_") and name not in _declared_methods:
            _declare_method(name, member)
            _declared_methods.add(name)
    return cls


def _declare_method(name: str, example: Callable[..., Any]) -> None:
    """Have numba compile the method `name` of whichever class it meets. All have `example`'s arguments."""
    how: dict[str, Any] = {"jit_options": OWN_OPTIONS, "strict": False}

    @overload_method(TupleWithMethods, name, **how)
    @functools.wraps(example)
    def implementation(self: TupleWithMethods, *_: object) -> Callable[..., Any]:
        return getattr(self.instance_class, name)

"""Results on disk: one JSON document, described in docs/files.md."""

import contextlib
import hashlib
import math
import os
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from shsim.checks import Array
from shsim.models.descriptions import plain
from shsim.results import streaming
from shsim.version import __version__

FORMAT = "shsim-result"
VERSION = 1
INFINITY = {"float": "inf"}  # JSON has none, and some settings may be infinite


def write(
    path: str | os.PathLike[str],
    kind: str,
    data: dict[str, Any],
    settings: dict[str, Any],
    checksum: str,
) -> None:
    document = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"shsim {__version__}",
        "kind": kind,
        "checksum": checksum,
        "data": _encode(data),
        "settings": _encode(settings),
    }
    target = Path(path).expanduser().resolve()
    failure = f"Cannot save to {path}"
    if not target.parent.is_dir():
        raise FileNotFoundError(f"{failure}: its folder does not exist. Create it first.")
    if target.exists() and not target.is_file():
        raise OSError(f"{failure}: it is not a file. Give a name such as result.json.")
    if target.exists() and _is_read_only(target):
        raise PermissionError(f"{failure}: it is read-only. Make it writable, or use a new name.")
    try:
        _replace(target, streaming.pieces(document))
    except OSError as error:
        remedy = "Choose a folder that is writable and has room."
        raise type(error)(f"{failure}: {error.strerror or error}. {remedy}") from None


def checksum(arrays: Iterable[Array]) -> str:
    """A digest of the arrays' values, which does not depend on how they are laid out or written."""
    digest = hashlib.sha256()
    for values in arrays:
        without_negative_zeros = values + 0.0
        digest.update(without_negative_zeros.astype("<f8").tobytes())
    return digest.hexdigest()


def _is_read_only(file: Path) -> bool:
    """Replacing a file needs only its folder's permission, so the file's own has to be asked for."""
    anyone_may_write = file.stat().st_mode & 0o222
    return not (anyone_may_write and os.access(file, os.W_OK))


def _replace(target: Path, pieces: Iterable[str]) -> None:
    """Write beside the target and then take its place, so that it is never half written."""
    partial = target.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        with partial.open("x", encoding="utf-8") as file:
            file.writelines(pieces)
            file.write("\n")
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    try:
        with Path(path).expanduser().open("rb") as file:
            document = streaming.parse(file)
    except (IndexError, OverflowError, RecursionError, TypeError, ValueError) as error:
        raise ValueError(
            f"{path} is not a shsim result, or it was cut short: {error}. "
            "Give a file that result.save wrote."
        ) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} is not a shsim result: load reads what result.save wrote.")
    version = document.get("version")
    if type(version) is int and version > VERSION:
        raise ValueError(f"{path} has the newer format version {version}. Upgrade shsim.")
    return document


def _encode(value: Any) -> Any:
    """`value`, with whatever JSON lacks written in what it has."""
    if isinstance(value, dict):
        return {key: _encode(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and np.iscomplexobj(value):
        return {"real": value.real, "imag": value.imag}
    if isinstance(value, float) and value == math.inf:
        return INFINITY
    return value


def decoded(setting: Any) -> Any:
    """A setting as it was before it was saved, with each long list of numbers as `Numbers`."""
    if isinstance(setting, dict):
        if setting == INFINITY:
            return math.inf
        return {key: decoded(item) for key, item in setting.items()}
    if isinstance(setting, list | np.ndarray):
        with contextlib.suppress(ValueError):  # An option of a user's method may be ragged.
            values = np.asarray(setting)
            if np.issubdtype(values.dtype, np.number):
                return plain(values)
    return setting

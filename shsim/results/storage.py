"""Results on disk: one JSON document, described in docs/files.md."""

import contextlib
import json
import math
import os
import secrets
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from shsim.checks import Array
from shsim.models.descriptions import plain
from shsim.version import __version__

FORMAT, VERSION = "shsim-result", 1


def write(
    path: str | os.PathLike[str], kind: str, arrays: dict[str, Array], settings: dict[str, Any]
) -> None:
    """Write beside the target and then take its place, so that it is never half written."""
    document = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"shsim {__version__}",
        "kind": kind,
        "data": {name: array.tolist() for name, array in arrays.items()},
        "settings": _encode(settings),
    }
    text = json.dumps(document, allow_nan=False) + "\n"
    target, failure = Path(path).expanduser().resolve(), f"Cannot save to {path}"
    if not target.parent.is_dir():
        raise FileNotFoundError(f"{failure}: its folder does not exist. Create it first.")
    if target.exists() and not target.is_file():
        raise OSError(f"{failure}: it is not a file. Give a name such as result.json.")
    # Replacing a file needs only its folder's permission, so the file's own is asked for here.
    if target.exists() and not (os.access(target, os.W_OK) and target.stat().st_mode & 0o222):
        raise PermissionError(f"{failure}: it is read-only. Make it writable, or use a new name.")
    partial = target.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        with partial.open("x", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    except OSError as error:
        remedy = "Choose a folder that is writable and has room."
        raise type(error)(f"{failure}: {error.strerror or error}. {remedy}") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    try:
        document = json.loads(Path(path).expanduser().read_bytes(), object_hook=_decode)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not a shsim result, or it was cut short: {error}.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} is not a shsim result: load reads what result.save wrote.")
    if type(version := document.get("version")) is int and version > VERSION:
        raise ValueError(f"{path} has the newer format version {version}. Upgrade shsim.")
    return document


def _encode(value: Any) -> Any:
    """JSON has no infinity, which some settings may be."""
    if isinstance(value, dict):
        return {key: _encode(item) for key, item in value.items()}
    return {"float": "inf"} if isinstance(value, float) and value == math.inf else value


def _decode(value: dict[str, Any]) -> Any:
    if value == {"float": "inf"}:
        return math.inf
    if "method" in value or "name" in value:  # the settings, or their model
        return {k: plain(np.array(v)) if isinstance(v, list) else v for k, v in value.items()}
    return value

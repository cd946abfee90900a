"""Results on disk: one JSON document, described in docs/files.md."""

import dataclasses
import json
import math
import os
import secrets
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from shsim.models.descriptions import plain
from shsim.results.base import Result
from shsim.version import __version__

FORMAT, VERSION = "shsim-result", 1


def save(result: Result, path: str | os.PathLike[str]) -> None:
    """Write beside the target and then take its place, so that it is never half written."""
    arrays = {name: getattr(result, name).tolist() for name in _array_names(type(result))}
    document = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"shsim {__version__}",
        "kind": type(result).__name__.lower(),
        "data": arrays,
        "settings": _encode(result.settings),
    }
    text = json.dumps(document, allow_nan=False) + "\n"
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(
            f"Cannot save to {path}: its folder does not exist. Create it first."
        )
    if target.exists() and not target.is_file():
        raise OSError(f"Cannot save to {path}: it is not a file. Give a name such as result.json.")
    partial = target.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        with partial.open("x", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def load(path: str | os.PathLike[str]) -> Any:
    """The result that `result.save(path)` wrote. Loading runs no code from the file."""
    try:
        document = json.loads(Path(path).expanduser().read_bytes(), object_hook=_decode)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not a shsim result, or it was cut short: {error}.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} is not a shsim result: load reads what result.save wrote.")
    if document.get("version") != VERSION:
        raise ValueError(
            f"{path} has format version {document.get('version')}, and this shsim reads version "
            f"{VERSION}. Upgrade shsim."
        )
    try:
        kind = {cls.__name__.lower(): cls for cls in Result.__subclasses__()}[document["kind"]]
        arrays = {
            name: np.array(document["data"][name], dtype=float) for name in _array_names(kind)
        }
        if not all(np.isfinite(array).all() for array in arrays.values()):
            raise ValueError("a number is missing")
        result = kind(settings=document["settings"], **arrays)
        repr(result)  # this reads every column and the settings, so damage shows here, not later
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged ({error!r}). Restore it, or run it again.") from None
    return result


def _array_names(kind: type[Result]) -> list[str]:
    return [field.name for field in dataclasses.fields(kind) if field.name != "settings"]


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

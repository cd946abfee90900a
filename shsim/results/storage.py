"""Results on disk: one JSON document, described in docs/files.md."""

import contextlib
import dataclasses
import json
import math
import os
import secrets
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from shsim.models.descriptions import count_states, plain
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
    # Replacing a file needs only its folder's permission, so the file's own is asked for here.
    if target.exists() and not (os.access(target, os.W_OK) and target.stat().st_mode & 0o222):
        raise PermissionError(
            f"Cannot save to {path}: it is read-only. Give another name, or make it writable."
        )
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
        cause = error.strerror or error
        raise type(error)(
            f"Cannot save to {path}: {cause}. Choose a folder that is writable and has room."
        ) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def load(path: str | os.PathLike[str]) -> Any:
    """The result that `result.save(path)` wrote. Loading runs no code from the file."""
    try:
        document = json.loads(Path(path).expanduser().read_bytes(), object_hook=_decode)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not a shsim result, or it was cut short: {error}.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} is not a shsim result: load reads what result.save wrote.")
    version = document.get("version")
    if type(version) is int and version > VERSION:
        raise ValueError(
            f"{path} has format version {version}, and this shsim reads version {VERSION}. Upgrade shsim."
        )
    try:
        if version != VERSION:
            raise ValueError(f"its version is {version!r}, not a whole number from 1 up")
        kind = {cls.__name__.lower(): cls for cls in Result.__subclasses__()}[document["kind"]]
        arrays = {
            name: np.array(document["data"][name], dtype=float) for name in _array_names(kind)
        }
        if not all(np.isfinite(array).all() for array in arrays.values()):
            raise ValueError("a number is missing")
        result = kind(settings=document["settings"], **arrays)
        _check_whole(result)
        repr(result)  # this reads every column and the settings, so damage shows here, not later
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged ({error!r}). Restore it, or run it again.") from None
    return result


def _check_whole(result: Result) -> None:
    """Every array must fit the settings, and hold probabilities that sum to 1."""
    axis, model = getattr(result, result.axis[0]), result.settings["model"]
    if not np.array_equal(axis, result.settings[result.axis[0]]):
        raise ValueError(f"its {result.axis[0]} are not those of its settings")
    values = {name: getattr(result, name) for name in result.quantities}
    for name, array in values.items():
        shape = (len(axis),) if name == "unfinished" else (len(axis), count_states(model))
        error = getattr(result, f"{name}_error")
        if not array.shape == error.shape == shape or (error < 0).any():
            raise ValueError(
                f"{name} and its errors should have the shape {shape}, and errors no sign"
            )
    # A single trajectory's estimate may leave [0, 1]: far in MASH, and by up to 1/2 through coherences.
    bounded = result.settings["method"]["name"] != "mash"
    wholes = (
        {"channels": np.column_stack(list(values.values()))} if "unfinished" in values else values
    )
    for name, whole in wholes.items():
        slack = (0.51 if name == "diabatic" else 0.01) if bounded else whole.shape[1]
        if np.abs(whole.sum(axis=1) - 1).max() > 0.01 or np.abs(whole - 0.5).max() > 0.5 + slack:
            raise ValueError("its probabilities do not lie between 0 and 1, or do not sum to 1")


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

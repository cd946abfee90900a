"""`load`: from a saved document back to a result, refusing one that is damaged."""

import os
from typing import Any

import numpy as np

from shsim.models.descriptions import count_states
from shsim.results import storage
from shsim.results.base import Result
from shsim.results.relaxation import Relaxation
from shsim.results.scattering import Scattering

KINDS: dict[str, type[Result]] = {"scattering": Scattering, "relaxation": Relaxation}


def load(path: str | os.PathLike[str]) -> Any:
    """Read what ``result.save`` wrote, in any release. No code from the file is run."""
    document = storage.read(path)
    try:
        if (version := document.get("version")) != storage.VERSION:
            raise ValueError(f"its version is {version!r}, not a whole number from 1 up")
        kind, data = KINDS[document["kind"]], document["data"]
        arrays = {name: np.array(data[name], dtype=float) for name in kind.array_names()}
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
            raise ValueError(f"{name} and its errors need the shape {shape}, and errors no sign")
    # A single trajectory's estimate may leave [0, 1]: far in MASH, and by up to 1/2 through coherences.
    bounded = result.settings["method"]["name"] != "mash"
    scattered = "unfinished" in values
    wholes = {"channels": np.column_stack(list(values.values()))} if scattered else values
    for name, whole in wholes.items():
        slack = (0.51 if name == "diabatic" else 0.01) if bounded else whole.shape[1]
        if np.abs(whole.sum(axis=1) - 1).max() > 0.01 or np.abs(whole - 0.5).max() > 0.5 + slack:
            raise ValueError("its probabilities do not lie between 0 and 1, or do not sum to 1")

"""`load`: from a saved document back to a result, refusing one that is damaged."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from shsim.checks import Array
from shsim.models.descriptions import count_modes, count_states
from shsim.results import storage
from shsim.results.base import Result
from shsim.results.relaxation import POPULATIONS, Relaxation, Samples
from shsim.results.scattering import Scattering

Document = dict[str, Any]
SLACK = 0.01  # by which rounding, or a solver's error, may carry a probability past its bounds
# The methods whose estimates are known to stay within, or near, the bounds of a probability
BOUNDED = "bcsh edc ehrenfest exact fssh markov mash pc-fssh virtual virtual-overlap".split()


def load(path: str | os.PathLike[str]) -> Any:
    """Read a result that ``result.save`` wrote, in this release or an earlier one.

    No code from the file is run.

    Parameters
    ----------
    path : path
        The JSON file, whose format docs/files.md describes.

    Returns
    -------
    Scattering or Relaxation
    """
    document = storage.read(path)
    try:
        version = document.get("version")
        if version != storage.VERSION:
            raise ValueError(f"its version is {version!r}, not a whole number from 1 up")
        read = {"scattering": _scattering, "relaxation": _relaxation}[document["kind"]]
        result: Result = read(document["data"], storage.decoded(document["settings"]))
        _check_probabilities(result, document.get("checksum"))
        repr(result)  # this reads every column and the settings, so damage shows here, not later
    except (AttributeError, IndexError, KeyError, OverflowError, TypeError, ValueError) as error:
        raise ValueError(
            f"{path} is damaged ({error!r}). Restore it, or repeat the calculation."
        ) from None
    return result


def _scattering(data: Document, settings: Document) -> Scattering:
    momenta = _axis("momenta", data, settings)
    channels = (len(momenta), count_states(settings["model"]))
    shapes = {"transmitted": channels, "reflected": channels, "unfinished": (len(momenta),)}
    means, errors = _means_and_errors(data, shapes)
    named_errors = {f"{name}_error": error for name, error in errors.items()}
    return Scattering(settings, momenta, **means, **named_errors)


def _relaxation(data: Document, settings: Document) -> Relaxation:
    times = _axis("times", data, settings)
    states = count_states(settings["model"])
    modes = count_modes(settings["model"])
    shapes = {
        "adiabatic": (len(times), states),
        "diabatic": (len(times), states),
        "density": (len(times), states, states),
        "position": (len(times), modes),
        "momentum": (len(times), modes),
        "kinetic_energy": (len(times),),
        "energy": (len(times),),
    }
    names = [*POPULATIONS, *settings.get("observe", ())]
    means, errors = _means_and_errors(
        data, {name: shapes[name] for name in names if name != "samples"}
    )

    samples = None
    if "samples" in names:
        each = (len(times), settings["trajectories"])
        samples = Samples(
            position=_array("position", data["samples"], (*each, modes)),
            momentum=_array("momentum", data["samples"], (*each, modes)),
            state=_array("state", data["samples"], each, int),
        )
    return Relaxation.of(settings, times, means, errors, samples, _solver(data, settings))


def _solver(data: Document, settings: Document) -> str | None:
    """Up to release 1.2 no solver was named, since the settings decided it."""
    if "solver" in data:
        return str(data["solver"])
    if settings["method"]["name"] != "exact":
        return None
    if "temperature" not in settings:
        return "split-operator"
    return "hierarchy" if settings["temperature"] else "oscillators"


def _axis(name: str, data: Document, settings: Document) -> Array:
    axis = _array(name, data, (len(data[name]),))
    if not np.array_equal(axis, settings[name]):
        raise ValueError(f"its {name} are not those of its settings")
    return axis


def _means_and_errors(
    data: Document, shapes: dict[str, tuple[int, ...]]
) -> tuple[dict[str, Array], dict[str, Array]]:
    means = {name: _array(name, data, shape) for name, shape in shapes.items()}
    errors = {name: _array(f"{name}_error", data, shape) for name, shape in shapes.items()}
    for name, error in errors.items():
        if (error < 0).any():
            raise ValueError(f"the errors of {name} must not be negative")
    return means, errors


def _array(name: str, data: Document, shape: tuple[int, ...], dtype: type = float) -> Array:
    """Only the density matrix is complex."""
    if name == "density":
        return _array("real", data[name], shape) + 1j * _array("imag", data[name], shape)
    array: Array = np.asarray(data[name], dtype=dtype)
    if not np.isfinite(array).all():
        raise ValueError("a number is missing")
    if array.shape != shape:
        raise ValueError(f"{name} needs the shape {shape}")
    return array


def _check_probabilities(result: Result, checksum: object) -> None:
    """Refuse probabilities that the result's method cannot have given.

    A user's method may estimate any numbers, under any name, so those that match their checksum always
    pass. Files up to release 1.3 have no checksum.
    """
    if checksum == storage.checksum(result._probabilities):
        return
    method = result.settings["method"]["name"]
    if checksum is None and method not in BOUNDED:
        return
    slacks: list[Array | float] = [SLACK]
    if isinstance(result, Relaxation):
        # Through its coherences, one trajectory's estimate of a diabat may leave [0, 1] by up to 1.
        slacks = [SLACK + result.adiabatic_error, SLACK + 1]
    for rows, slack in zip(result._probabilities, slacks, strict=True):
        if method == "mash":
            slack = slack + count_states(result.settings["model"])
        outside = method in BOUNDED and (np.abs(rows - 0.5) > 0.5 + slack).any()
        if outside or np.abs(rows.sum(axis=1) - 1).max() > SLACK:
            raise ValueError("its probabilities do not lie between 0 and 1, or do not sum to 1")

"""Models as plain data, so that a result's settings can be stored and run again."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.models.baths import fmo, spin_boson
from shsim.models.builtin import BUILT_IN
from shsim.models.model import Model
from shsim.models.molecules import pyrazine
from shsim.models.tabulate import OnArrays
from shsim.models.vibronic import VibronicModel

Description = dict[str, Any]

VIBRONIC: dict[str, Callable[[], VibronicModel]] = {
    "spin_boson": spin_boson,
    "pyrazine": pyrazine,
    "fmo": fmo,
}
LONGEST_SHOWN = 20  # numbers in a list


class Numbers(list[Any]):
    """A long list that does not flood the screen."""

    def __repr__(self) -> str:
        shape = " x ".join(str(length) for length in np.shape(self))
        return f"<{shape} numbers>"


def plain(array: Array) -> list[Any]:
    return Numbers(array.tolist()) if array.size > LONGEST_SHOWN else array.tolist()


def describe(model: Model | VibronicModel) -> Description:
    """A built-in one-dimensional model is its name and arguments; any other is its numbers."""
    if isinstance(model, VibronicModel):
        return _describe_vibronic(model)
    if model.parameters is not None:
        return {"name": model.name, **model.parameters}
    rows, columns = np.triu_indices(model.states)
    return {
        "name": model.name,
        "mass": model.mass,
        "bounds": list(model.bounds),
        "flat_outside": model.flat_outside,
        "upper_triangle": plain(model.samples[:, rows, columns].T),
    }


def _describe_vibronic(model: VibronicModel) -> Description:
    description: Description = {
        "frequencies": plain(model.frequencies),
        "constant": plain(model.constant),
        "linear": plain(model.linear),
        "quadratic": None,
        "name": model.name,
        "labels": list(model.labels),
        "continuum": None,
    }
    came_with_pairs = "quadratic" not in vars(model)
    if came_with_pairs:
        description["pairs"] = plain(model.quadratic_terms.pairs)
        description["quadratic"] = plain(model.quadratic_terms.matrices)
    elif model.quadratic is not None:
        description["quadratic"] = plain(model.quadratic)
    if model.continuum is not None:
        description["continuum"] = with_plain_lists(model.continuum)
    return description


def with_plain_lists(description: Description) -> Description:
    """The same, with each long list as `Numbers`."""
    return {
        key: plain(np.array(value)) if isinstance(value, list) else value
        for key, value in description.items()
    }


def resolve(model: object) -> Model:
    """The model for a name, a `Model`, or the description in a result's settings."""
    if isinstance(model, Model):
        return model
    if isinstance(model, str):
        return _with_defaults(checks.choice("model", model, BUILT_IN))
    if not isinstance(model, dict):
        raise ValueError(
            f"model must be a name ({', '.join(BUILT_IN)}) or a shsim.Model, not {model!r:.60}. "
            "Wrap a function as shsim.Model(function, mass, bounds); "
            "for a VibronicModel, use shsim.relax."
        )
    if "upper_triangle" in model:
        return _from_samples(model)
    arguments = dict(model)
    name = checks.choice("model", arguments.pop("name", None), BUILT_IN)
    return BUILT_IN[name](**arguments)


def resolve_any(model: object) -> Model | VibronicModel:
    """A model of either kind, for itself, its name or its description."""
    if isinstance(model, Model | VibronicModel):
        return model
    if isinstance(model, dict):
        return VibronicModel(**model) if "frequencies" in model else resolve(model)
    name = checks.choice("model", model, [*VIBRONIC, *BUILT_IN])
    return VIBRONIC[name]() if name in VIBRONIC else resolve(name)


@functools.cache
def _with_defaults(name: str) -> Model:
    return BUILT_IN[name]()


def _from_samples(description: Description) -> Model:
    arguments = dict(description)
    upper_triangle = checks.array("upper_triangle", arguments.pop("upper_triangle"))
    states = count_states(description)
    rows, columns = np.triu_indices(states)
    samples = np.zeros((upper_triangle.shape[1], states, states))
    samples[:, rows, columns] = upper_triangle.T
    samples[:, columns, rows] = upper_triangle.T
    left, right = arguments["bounds"]
    cells = len(samples) - 1

    def nearest_samples(x: Array) -> Array:
        return samples[np.rint((x - left) / (right - left) * cells).astype(int)]

    return Model(OnArrays(nearest_samples), **arguments)


def count_states(description: Description) -> int:
    if "upper_triangle" in description:
        # A triangle of N states has N (N + 1) / 2 elements.
        return int(np.sqrt(2 * len(description["upper_triangle"])))
    if "constant" in description:
        return len(description["constant"])
    return resolve(description["name"]).states


def count_modes(description: Description) -> int:
    """A one-dimensional model has one."""
    return len(description["frequencies"]) if "frequencies" in description else 1

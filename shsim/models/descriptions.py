"""Models as plain data, so that a result's settings can be stored and run again."""

import functools
from typing import Any

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.models.baths import fmo, spin_boson
from shsim.models.builtin import BUILT_IN
from shsim.models.model import Model
from shsim.models.tabulate import OnArrays
from shsim.models.vibronic import VibronicModel, pyrazine

VIBRONIC: dict[str, Any] = {model.__name__: model for model in (spin_boson, pyrazine, fmo)}


class Numbers(list[Any]):
    """A long list that does not flood the screen."""

    def __repr__(self) -> str:
        return f"<{' x '.join(map(str, np.shape(self)))} numbers>"


def plain(array: Array) -> list[Any]:
    return Numbers(array.tolist()) if array.size > 20 else array.tolist()


def describe(model: Model | VibronicModel) -> dict[str, Any]:
    """A built-in one-dimensional model is its name and arguments; any other is its numbers."""
    if isinstance(model, VibronicModel):
        parts = vars(model) | {"labels": list(model.labels)}
        terms = parts.pop("quadratic_terms", ())
        if "quadratic" not in parts:
            parts["pairs"], parts["quadratic"] = terms
        return {k: plain(v) if isinstance(v, np.ndarray) else v for k, v in parts.items()}
    if model.parameters is not None:
        return {"name": model.name, **model.parameters}
    upper = model.samples[:, *np.triu_indices(model.states)]
    return {
        "name": model.name,
        "mass": model.mass,
        "bounds": list(model.bounds),
        "flat_outside": model.flat_outside,
        "upper_triangle": plain(upper.T),
    }


def resolve(model: Any) -> Model:
    """The model for a name, a `Model`, or the description in a result's settings."""
    if isinstance(model, Model):
        return model
    if isinstance(model, str):
        return _default(checks.choice("model", model, BUILT_IN))
    if not isinstance(model, dict):
        raise ValueError(
            f"model must be a name ({', '.join(BUILT_IN)}) or a shsim.Model, not {model!r:.60}. "
            "Wrap a function as shsim.Model(function, mass, bounds); a VibronicModel goes to relax."
        )
    arguments = dict(model)
    if "upper_triangle" not in arguments:
        return BUILT_IN[checks.choice("model", arguments.pop("name", None), BUILT_IN)](**arguments)
    upper = checks.array("upper_triangle", arguments.pop("upper_triangle"))
    states = count_states(model)
    samples = np.zeros((upper.shape[1], states, states))
    rows, columns = np.triu_indices(states)
    samples[:, rows, columns] = samples[:, columns, rows] = upper.T
    (left, right), cells = arguments["bounds"], len(samples) - 1
    nearest = OnArrays(lambda x: samples[np.rint((x - left) / (right - left) * cells).astype(int)])
    return Model(nearest, **arguments)


def count_states(description: dict[str, Any]) -> int:
    if "upper_triangle" in description:
        return int(np.sqrt(2 * len(description["upper_triangle"])))
    if "constant" in description:
        return len(description["constant"])
    return resolve(description["name"]).states


@functools.cache
def _default(name: str) -> Model:
    return BUILT_IN[name]()


def resolve_any(model: Any) -> Model | VibronicModel:
    """A model of either kind, for itself, its name or its description."""
    if isinstance(model, Model | VibronicModel):
        return model
    if isinstance(model, dict):
        return VibronicModel(**model) if "frequencies" in model else resolve(model)
    name = checks.choice("model", model, [*VIBRONIC, *BUILT_IN])
    return VIBRONIC[name]() if name in VIBRONIC else resolve(name)

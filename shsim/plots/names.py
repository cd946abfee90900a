"""The results that are drawn together, and the names that tell them apart."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from shsim.methods.virtual.options import AS_PRINTED, AS_REPLICATED
from shsim.plots.style import Style, as_plain_text, looks

if TYPE_CHECKING:
    from shsim.results.base import Result


Kind = TypeVar("Kind", bound="Result")

NAMED_OPTIONS = {
    "as printed": AS_PRINTED,
    "as replicated": AS_REPLICATED,
    "as printed, phase=printed": AS_PRINTED | {"phase": "printed"},
}
MOST_DIFFERENCES = 3  # that a label lists


def gather(first: Kind, others: Sequence[Kind | Sequence[Kind]]) -> list[Kind]:
    """Collect results of one kind into a list. `others` may hold results, or lists of them."""
    results = [first]
    for other in others:
        results += other if isinstance(other, Sequence) and not isinstance(other, str) else [other]
    for result in results:
        if type(result) is not type(first):
            raise ValueError(
                f"plot draws {type(first).__name__} results together, but was given a "
                f"{type(result).__name__}. Plot that by itself."
            )
    return results


def title(result: Result) -> str:
    """The name of a result's method. Some sets of `virtual`'s options have names of their own."""
    method = result.settings["method"]
    # In `relax` the paper's algorithm may start with a coherence, and is still the paper's.
    options = method | {"coherent": False}
    for name, named_options in NAMED_OPTIONS.items():
        if options.items() >= named_options.items():
            return name
    return method["name"]


def styles(results: Sequence[Result]) -> list[Style]:
    return looks([title(result) for result in results])


def labels(results: Sequence[Result]) -> list[str]:
    """A legend label for each result: its method, and any model or settings in which it differs."""
    all_settings = [_flat_settings(result) for result in results]
    names = [as_plain_text(_label(settings, all_settings)) for settings in all_settings]
    numbered = []
    for place, name in enumerate(names):
        if names.count(name) > 1:
            numbered.append(f"{name} ({names[:place].count(name) + 1})")
        else:
            numbered.append(name)
    return numbered


def _flat_settings(result: Result) -> dict[str, Any]:
    model = {f"model {key}": value for key, value in result.settings["model"].items()}
    return model | result.settings | result.settings["method"] | {"name": title(result)}


def _label(own: dict[str, Any], all_settings: list[dict[str, Any]]) -> str:
    on_same_model = [other for other in all_settings if other["model name"] == own["model name"]]
    twins = [other for other in on_same_model if other["name"] == own["name"]]
    differences = [
        f"{key.removeprefix('model ')}={value}"
        for key, value in own.items()
        if not isinstance(value, dict | list) and any(twin.get(key) != value for twin in twins)
    ]
    method = own["name"]
    if len(on_same_model) < len(all_settings):
        method += f" on {own['model name']}"
    if len(differences) > MOST_DIFFERENCES:
        differences[MOST_DIFFERENCES:] = ["..."]
    return ", ".join([method, *differences])

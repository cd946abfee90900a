"""Notebooks 6 and 12: run every trial on every variant of a method, and draw the outcome.

A trial is a function of a method that returns a `Measured`. Its key is (title, quantity).
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from shsim import plots
from studies import curves
from studies.report import Measured

Trials = Mapping[tuple[str, str], Callable[[Any], Measured]]
Outcome = Mapping[tuple[str, str], Mapping[str, Measured]]


def measure(trials: Trials, variants: Mapping[str, Any]) -> Outcome:
    """Variants that are the same method are run once."""
    outcome = {}
    for key, trial in trials.items():
        found = {method: trial(method) for method in dict.fromkeys(variants.values())}
        outcome[key] = {name: found[method] for name, method in variants.items()}
    return outcome


def by_title(outcome: Outcome) -> dict[str, Mapping[str, Measured]]:
    return {title: column for (title, _), column in outcome.items()}


def draw(outcomes: Mapping[str, Outcome], columns: int) -> tuple[Figure, pd.DataFrame]:
    """A panel for each trial. Each outcome has a bar, of its own colour, for each variant."""
    first, rows = next(iter(outcomes.values())), []
    variants, thickness = list(next(iter(first.values()))), 0.8 / len(outcomes)
    height = 0.9 + len(variants) * (0.08 + 0.09 * len(outcomes))
    figure, axes = plots.panels(-(-len(first) // columns), columns, height, sharey=True)
    for axis, (title, quantity) in zip(axes, first, strict=True):
        for index, (name, outcome) in enumerate(outcomes.items()):
            values = list(outcome[title, quantity].values())
            places = np.arange(len(values)) + thickness * (index - (len(outcomes) - 1) / 2)
            bars = {
                "color": plots.COLOURS[index],
                "error_kw": {"lw": 0.8},
                "label": name if len(outcomes) > 1 else None,
            }
            axis.barh(places, values, thickness, xerr=[value.error for value in values], **bars)
            rows += [
                (name, title, v, float(x), x.error) for v, x in zip(variants, values, strict=True)
            ]
        axis.set_yticks(range(len(variants)), variants, fontsize=8)
        axis.set(title=title, xlabel=quantity, xlim=(0, None))
        if "Marcus" in quantity:
            axis.axvline(1, color="black", lw=0.8)
    axes[0].invert_yaxis()
    curves.letter(figure)
    return figure, pd.DataFrame(rows, columns=["base", "trial", "variant", "value", "value_error"])

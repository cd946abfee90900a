"""One problem for `relax`, with its true answer."""

from typing import Any, NamedTuple

import numpy as np

import shsim
from shsim.checks import Array

Curves = dict[str, Array]  # observables by name, each with the times along its first axis

POPULATIONS = ("diabatic", "adiabatic")
MOTION = ("position", "momentum", "kinetic_energy")


class Truth(NamedTuple):
    curves: Curves
    errors: Curves  # the truth's own, in the same shapes


class Case(NamedTuple):
    model: shsim.VibronicModel | shsim.Model
    times: Array
    start: dict[str, Any]  # further arguments of `relax`
    solvers: tuple[str, ...]  # those that apply
    truth: Truth
    structure: str = ""  # what was drawn, in words
    tolerance: float = 0.01


class NoTruth(Exception):
    """A truth cannot be converged at a small cost. Another model is then drawn, before any solver runs."""


def with_populations(curves: Curves) -> Curves:
    """The curves, and the diabatic populations that their density matrix holds."""
    return curves | {"diabatic": np.einsum("tnn->tn", curves["density"]).real}


def compared(fine: Curves, coarse: Curves) -> Truth:
    """The finer of two solutions. Its error is their largest difference so far."""
    differences = {name: np.abs(values - coarse[name]) for name, values in fine.items()}
    return Truth(fine, {name: np.maximum.accumulate(size) for name, size in differences.items()})

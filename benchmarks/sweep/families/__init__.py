"""The families of cases. Each draws a model of one structure from a random generator."""

import contextlib
import functools
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from benchmarks.sweep.case import Case, NoTruth
from benchmarks.sweep.families import baths, limits, packets, vibronic

# A family's place here enters its seeds, so a new one goes at the end.
FAMILIES: dict[str, Callable[[Generator], Case]] = {
    "golden-rule": functools.partial(limits.golden_rule, inverted=False),
    "inverted-region": functools.partial(limits.golden_rule, inverted=True),
    "static-disorder": limits.static_disorder,
    "redfield": limits.redfield,
    "dephasing": baths.dephasing,
    "dephasing-by-peaks": baths.dephasing_by_peaks,
    "tunnelling": baths.tunnelling,
    "narrow-peaks": baths.narrow_peaks,
    "dephasing-by-modes": baths.dephasing_by_modes,
    "terms": vibronic.terms,
    "resonance": vibronic.resonance,
    "intersection": vibronic.intersection,
    "aggregate": vibronic.aggregate,
    "displaced": vibronic.displaced,
    "scales": vibronic.scales,
    "spectators": vibronic.spectators,
    "shared-out": vibronic.shared_out,
    "plateau": packets.plateau,
    "slope": packets.slope,
    "well": packets.well,
}
MOST_DRAWS = 20


def draw(family: str, seed: int) -> Case:
    """The first model of this seed whose truth converges."""
    generator = np.random.default_rng([seed, list(FAMILIES).index(family)])
    for _ in range(MOST_DRAWS):
        with contextlib.suppress(NoTruth):
            return FAMILIES[family](generator)
    raise NoTruth(f"No truth converged for {family} {seed}.")

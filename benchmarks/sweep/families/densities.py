"""Spectral densities, each with a reorganisation energy of 1."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from benchmarks.sweep.families.draws import log_uniform, one_of
from benchmarks.sweep.truths.influence import Density


class Shape(NamedTuple):
    density: Density
    words: str
    cutoff: float | None = None  # if `bath` knows the shape by the name in `words`

    @property
    def arguments(self) -> dict[str, Any]:
        """Those of `shsim.models.bath`. With so many modes, it is the continuum that is solved."""
        if self.cutoff is None:
            return {"density": self.density, "modes": 20}
        return {"density": self.words, "cutoff": self.cutoff, "modes": 20}


def debye(cutoff: float) -> Shape:
    return Shape(lambda w: 2 * cutoff * w / (w**2 + cutoff**2), "debye", cutoff)


def power_law(cutoff: float, power: float) -> Shape:
    def density(w: Any) -> Any:
        return math.pi / math.gamma(power) * (w / cutoff) ** power * np.exp(-w / cutoff)

    if power == 1:
        return Shape(density, "ohmic", cutoff)
    return Shape(density, f"the power {power:.2g} up to {cutoff:.3g}")


def damped_mode(centre: float, damping: float) -> Shape:
    def density(w: Any) -> Any:
        return 2 * centre**2 * damping * w / ((centre**2 - w**2) ** 2 + (damping * w) ** 2)

    return Shape(density, f"a peak at {centre:.3g} of width {damping:.2g}")


def gaussian_peak(centre: float, width: float) -> Shape:
    def density(w: Any) -> Any:
        return math.sqrt(math.pi / 2) * w / width * np.exp(-(((w - centre) / width) ** 2) / 2)

    return Shape(density, f"a Gaussian peak at {centre:.3g} of width {width:.2g}")


def mixture(shapes: list[Shape], weights: Any) -> Shape:
    parts = list(zip(np.divide(weights, np.sum(weights)), shapes, strict=True))
    words = " + ".join(f"{share:.2g} of {shape.words}" for share, shape in parts)

    def density(w: Any) -> Any:
        return sum(share * shape.density(w) for share, shape in parts)

    return Shape(density, words)


def smooth(generator: Generator) -> Shape:
    """A Debye, an Ohmic, a sub-Ohmic or a super-Ohmic density, or a damped mode."""
    cutoff = log_uniform(generator, 0.5, 4)
    power = generator.choice([0.5, 2, 3])
    damping = log_uniform(generator, 0.05, 1) * cutoff
    named = [debye(cutoff), power_law(cutoff, 1)]
    return one_of(generator, [*named, power_law(cutoff, power), damped_mode(cutoff, damping)])


def peaks_on_a_background(generator: Generator, highest: float) -> tuple[Shape, float]:
    """A molecule's density: sharp vibrations over a weak, slow solvent. Also its reorganisation energy."""
    cutoff = log_uniform(generator, 0.2, 1)
    shapes = [one_of(generator, [debye(cutoff), power_law(cutoff, 1), power_law(cutoff, 3)])]
    reorganisations = [log_uniform(generator, 0.03, 0.3)]
    strong = (highest, log_uniform(generator, 0.1, 0.5))
    weak = [
        (generator.uniform(0.2, 0.9) * highest, log_uniform(generator, 0.003, 0.1))
        for _ in range(generator.integers(3))
    ]
    for centre, huang_rhys in [strong, *weak]:
        shapes.append(damped_mode(centre, centre * log_uniform(generator, 0.003, 0.03)))
        reorganisations.append(huang_rhys * centre)
    return mixture(shapes, reorganisations), sum(reorganisations)


def temperature(generator: Generator) -> float:
    return 0.0 if generator.random() < 0.25 else log_uniform(generator, 0.05, 5)

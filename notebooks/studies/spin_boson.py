"""Three spin-boson models with Debye baths, and published populations to check others by."""

from typing import NamedTuple

import numpy as np

import shsim


class Bath(NamedTuple):
    bias: float
    strength: float
    cutoff: float
    published: list[float]  # the population of diabat 0 at TIMES


# Values from the data set QD3SET-1: Ullah, Herrera Rodríguez, Dral and Kananenka, arXiv:2301.12096.
# The tunnelling and the temperature are 1.
TIMES = np.arange(13.0)
BATHS = {
    "weak": Bath(
        bias=0,
        strength=0.1,
        cutoff=1,
        published=[
            1.0, 0.338, 0.316, 0.818, 0.348, 0.398, 0.716, 0.375, 0.45, 0.645, 0.402, 0.48, 0.595,
        ],
    ),
    "fast": Bath(
        bias=1,
        strength=0.3,
        cutoff=10,
        published=[
            1.0, 0.515, 0.694, 0.498, 0.472, 0.465, 0.346, 0.406, 0.289, 0.339, 0.266, 0.282, 0.253,
        ],
    ),
    "strong": Bath(
        bias=1,
        strength=0.9,
        cutoff=3,
        published=[
            1.0, 0.564, 0.333, 0.233, 0.191, 0.174, 0.167, 0.165, 0.164, 0.163, 0.163, 0.163, 0.163,
        ],
    ),
}  # fmt: skip


def model(name: str, modes: int = 40) -> shsim.VibronicModel:
    bath = BATHS[name]
    return shsim.models.spin_boson(
        modes, "debye", bias=bath.bias, tunnelling=1, cutoff=bath.cutoff, strength=bath.strength
    )

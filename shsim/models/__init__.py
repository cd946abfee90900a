"""The built-in models. Each is a function of its parameters, and is also known by its name."""

from shsim.models.baths import bath, fmo, spin_boson
from shsim.models.builtin import (
    dac,
    double_arch,
    dumbbell,
    ecr,
    model_x,
    morse1,
    nai,
    sac,
    superexchange,
)
from shsim.models.molecules import pyrazine

__all__ = [
    "bath",
    "dac",
    "double_arch",
    "dumbbell",
    "ecr",
    "fmo",
    "model_x",
    "morse1",
    "nai",
    "pyrazine",
    "sac",
    "spin_boson",
    "superexchange",
]

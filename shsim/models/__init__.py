"""The built-in models. Each is a function of its parameters, and is also known by its name."""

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
from shsim.models.vibronic import fmo, pyrazine, spin_boson

__all__ = [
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

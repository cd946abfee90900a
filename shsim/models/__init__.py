"""The built-in models, which docs/models.md lists.

Each is a function of its parameters, in atomic units. Its name, such as "sac", stands for it with its
defaults. H11, H12 and so on are the elements of the diabatic Hamiltonian.
"""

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

"""The linear model of fulvene by S. Gomez, E. Spinlove and G. Worth, Phys. Chem. Chem. Phys. 26, 1829 (2024).

The values are in eV, for dimensionless modes, as the program jruneson/hopping gives them.
"""

import numpy as np

import shsim
from shsim.units import EV

GAP = 4.16142
# Each mode has its frequency, its slopes in S0 and in S1, and its slope in their coupling.
MODES = [
    (0.0261, 0, 0, 0),
    (0.0453, 0, 0, -0.02235),
    (0.06174, 0, 0, 0),
    (0.0776, 0, 0, 0),
    (0.0856, 0, 0, 0),
    (0.0875, -0.00799, -0.16463, 0),
    (0.09489, 0, 0, 0),
    (0.09766, 0, 0, 0),
    (0.10603, 0, 0, -0.14659),
    (0.11074, 0, 0, 0),
    (0.11154, 0, 0, 0),
    (0.11242, 0, 0, 0),
    (0.11739, 0.00608, 0.16902, 0),
    (0.12811, 0, 0, 0.04999),
    (0.12909, 0.00487, 0.2087, 0),
    (0.14578, 0, 0, 0.02678),
    (0.14629, -0.01463, -0.19129, 0),
    (0.16851, 0, 0, -0.07546),
    (0.18011, 0, 0, -0.14017),
    (0.18285, -0.01265, 0.12386, 0),
    (0.19361, -0.00096, -0.06968, 0),
    (0.2031, -0.00421, -0.38302, 0),
    (0.20964, 0, 0, 0.04228),
    (0.22047, -0.0009, 0.49293, 0),
    (0.41409, 0.00464, -0.05766, 0),
    (0.42437, 0, 0, 0.00122),
    (0.42759, 0, 0, 0.00416),
    (0.4279, 0.01287, 0.0164, 0),
    (0.43081, 0, 0, -0.00788),
    (0.43248, 0.05083, 0.03264, 0),
]


def fulvene(copies: int = 1) -> shsim.VibronicModel:
    """With several `copies` of each mode, which share its coupling, it is larger but behaves alike."""
    frequencies, lower, upper, coupling = np.tile(MODES, (copies, 1)).T * EV
    slopes = np.array([[lower, coupling], [coupling, upper]]) * np.sqrt(frequencies / copies)
    return shsim.VibronicModel(frequencies, np.diag([0, GAP * EV]), slopes.T, name="fulvene")

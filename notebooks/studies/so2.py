"""Sulphur dioxide's four singlets and three triplets, with spin-orbit coupling.

The parameters are those of the linear vibronic model in the examples of SHARC 4 (sharc-md/sharc4 on
GitHub; F. Plasser, S. Gómez, M. F. S. J. Menger, S. Mai and L. González, Phys. Chem. Chem. Phys. 21,
57 (2019)). They are in hartree, for dimensionless modes. Spin-orbit elements under 3e-6 are left out.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import shsim
from shsim import plots
from shsim.checks import Array
from shsim.results.relaxation import Relaxation
from shsim.units import FEMTOSECOND
from studies.curves import letter
from studies.report import Measured

# The modes are the bend, the symmetric stretch and the antisymmetric stretch.
FREQUENCIES = np.array([0.0023635993, 0.0053089059, 0.0064027455])
# Each state's vertical energy, and its slopes along the bend and the symmetric stretch.
STATES = {
    "S0": (0, -6.48289e-4, -9.15365e-4),
    "S1": (0.1553277839, 1.06541e-3, 1.08185e-2),
    "S2": (0.1688652931, -7.92795e-3, 1.63364e-2),
    "S3": (0.3088375445, -4.80026e-3, 1.70393e-2),
    "T1": (0.1231069775, 2.60893e-3, 6.95032e-3),
    "T2": (0.1547471701, -5.24793e-3, 1.71110e-2),
    "T3": (0.1600894729, -7.98845e-3, 1.62033e-2),
}
LABELS = ["S0", "S1", "S2", "S3", *3 * ["T1", "T2", "T3"]]
# The slopes of the couplings along the antisymmetric stretch. This table and the next count the
# entries of LABELS from 0, in which each triplet has three components.
COUPLINGS = {
    (0, 3): 1.65920e-2,
    (1, 2): -5.55909e-3,
    (4, 6): -3.66103e-3,
    (7, 9): -3.66103e-3,
    (10, 12): -3.66103e-3,
}
SPIN_ORBIT = {
    (0, 6): -2.0899909e-4, (0, 7): -6.6636399e-4, (1, 5): 1.2270210e-4, (1, 12): -2.5014279e-4,
    (2, 8): -2.0070656e-4, (2, 10): 2.3451456e-4, (3, 6): -1.6612397e-4, (3, 7): -5.7469053e-4,
    (4, 9): 2.4080230e-4, (5, 12): 2.1915971e-4, (6, 7): -2.4080230e-4, (6, 11): -2.1915971e-4,
    (7, 11): -9.3860501e-5, (8, 10): 9.3860501e-5,
}  # fmt: skip


def model(states: Sequence[int] = range(13)) -> shsim.VibronicModel:
    """The model of some of the entries of LABELS, by default all of them."""
    energies, bend, stretch = np.transpose([STATES[label] for label in LABELS])
    constant = np.diag(energies) + _symmetric(SPIN_ORBIT)
    slopes = np.array([np.diag(bend), np.diag(stretch), _symmetric(COUPLINGS)])
    linear = slopes * np.sqrt(FREQUENCIES)[:, None, None]  # for mass-weighted modes
    return shsim.VibronicModel(
        FREQUENCIES,
        constant[states, :][:, states],
        linear[:, states, :][:, :, states],
        name="SO2",
        labels=[LABELS[state] for state in states],
    )


def _symmetric(elements: Mapping[tuple[int, int], float]) -> Array:
    """The matrix that has these elements and their mirror images, and zeros elsewhere."""
    matrix = np.zeros((len(LABELS), len(LABELS)))
    for (m, n), value in elements.items():
        matrix[m, n] = matrix[n, m] = value
    return matrix


def triplets(run: Relaxation) -> tuple[Array, Array]:
    """What the singlets have lost, and an upper bound on its standard error."""
    singlets = [run.curve("diabatic", label) for label in run.labels if label.startswith("S")]
    population, error = np.sum(singlets, axis=0)
    return 1 - population, error


def final_yields(runs: Mapping[str, Relaxation]) -> dict[str, Measured]:
    """The population of the triplets at the end of each run."""
    yields = {}
    for name, run in runs.items():
        population, error = triplets(run)
        yields[name] = Measured(population[-1], error[-1])
    return yields


def draw(runs: Mapping[str, Relaxation]) -> tuple[Figure, pd.DataFrame]:
    """The population of the triplets against time."""
    figure, (axis,) = plots.panels(height=3.8)
    frames = []
    for name, run in runs.items():
        method = plots.title(run)
        (style,) = plots.looks([method])
        is_variant = name != method
        if is_variant:
            style |= {"linestyle": "--", "marker": ""}
        time = run.times / FEMTOSECOND
        values, error = triplets(run)
        plots.band(axis, time, values, error, name, style)
        columns = {"curve": name, "time_fs": time, "triplets": values, "triplets_error": error}
        frames.append(pd.DataFrame(columns))
    axis.set(xlabel="Time (fs)", ylabel="Population of all triplets")
    letter(figure, 3)
    return figure, pd.concat(frames)

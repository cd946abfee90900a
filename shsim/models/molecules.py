"""Pyrazine's two lowest excited singlets, with four of its modes or with all 24.

The parameters are those of A. Raab, G. A. Worth, H.-D. Meyer and L. S. Cederbaum, J. Chem. Phys. 110,
936 (1999). Those of the whole model are as the examples of L. P. Lindoy's program pyTTN give them.

They are in eV, for dimensionless modes Q. A term names one mode or two, and gives the whole
coefficient of that Q, or of that product, in S1, in S2 and in the coupling between them.
"""

import numpy as np

from shsim import checks, units
from shsim.checks import Array
from shsim.models.vibronic import VibronicModel

HALF_GAP = 0.423

FOUR_FREQUENCIES = {"10a": 0.1139, "6a": 0.0739, "1": 0.1258, "9a": 0.1525}
FOUR_TERMS = {
    "10a": (0, 0, 0.20804),
    "6a": (0.09806, -0.13545, 0),
    "1": (0.05033, 0.17100, 0),
    "9a": (0.14521, 0.03746, 0),
    "10a 10a": (-0.01159, -0.01159, 0),
    "6a 1": (0.00216, -0.00596, 0),
    "1 9a": (-0.00948, -0.00310, 0),
    "6a 9a": (0.00408, 0.00378, 0),
    "6a 10a": (0, 0, 0.02000),
    "1 10a": (0, 0, 0.01106),
    "9a 10a": (0, 0, 0.00252),
}

ALL_FREQUENCIES = {
    "6a": 0.0739,
    "1": 0.1258,
    "9a": 0.1525,
    "8a": 0.1961,
    "2": 0.3788,
    "16a": 0.0423,
    "17a": 0.119,
    "10a": 0.1139,
    "4": 0.0937,
    "5": 0.1219,
    "6b": 0.0873,
    "3": 0.1669,
    "8b": 0.1891,
    "7b": 0.3769,
    "12": 0.1266,
    "18a": 0.1408,
    "19a": 0.184,
    "13": 0.3734,
    "18b": 0.1318,
    "14": 0.1425,
    "19b": 0.1756,
    "20b": 0.3798,
    "16b": 0.0521,
    "11": 0.0973,
}
ALL_TERMS = {
    "10a": (0, 0, 0.208),
    "6a": (-0.0981, 0.1355, 0),
    "1": (-0.0503, -0.171, 0),
    "9a": (0.1452, 0.0375, 0),
    "8a": (-0.0445, 0.0168, 0),
    "2": (0.0247, 0.0162, 0),
    "6a 1": (0.00216, -0.00596, 0),
    "6a 9a": (-0.00408, -0.00378, 0),
    "6a 8a": (-0.0027, -0.00406, 0),
    "6a 2": (-0.0057, -0.00256, 0),
    "1 9a": (0.00948, 0.0031, 0),
    "1 8a": (0.00308, 0.00622, 0),
    "1 2": (-0.00326, -0.012, 0),
    "9a 8a": (0.01744, 0.02388, 0),
    "9a 2": (-0.00948, -0.00668, 0),
    "8a 2": (-0.00286, -0.01426, 0),
    "16a 16a": (0.01145, -0.01459, 0),
    "16a 17a": (0.002, -0.00182, 0),
    "17a 17a": (-0.0204, -0.00618, 0),
    "10a 10a": (-0.01159, -0.01159, 0),
    "4 4": (-0.02252, -0.03445, 0),
    "4 5": (-0.00098, 0.01822, 0),
    "5 5": (-0.01825, -0.00265, 0),
    "6b 6b": (-0.00741, -0.00385, 0),
    "6b 3": (0.02642, -0.01322, 0),
    "6b 8b": (-0.01434, 0.00858, 0),
    "6b 7b": (0.0103, -0.00492, 0),
    "3 3": (0.05183, 0.04842, 0),
    "3 8b": (-0.07884, -0.06068, 0),
    "3 7b": (0.0034, -0.0037, 0),
    "8b 8b": (-0.05733, -0.06332, 0),
    "8b 7b": (-0.00408, -0.00776, 0),
    "7b 7b": (-0.00333, -0.0004, 0),
    "12 12": (-0.04819, -0.0084, 0),
    "12 18a": (0.0105, 0.01072, 0),
    "12 19a": (-0.0097, -0.00194, 0),
    "12 13": (-0.00652, 0.00068, 0),
    "18a 18a": (-0.00792, 0.00429, 0),
    "18a 19a": (0.01704, 0.00418, 0),
    "18a 13": (0.01776, -0.00098, 0),
    "19a 19a": (-0.02429, -0.00734, 0),
    "19a 13": (-0.00886, 0.00692, 0),
    "13 13": (-0.00492, 0.00062, 0),
    "18b 18b": (-0.00277, -0.01179, 0),
    "18b 14": (0.00032, -0.01688, 0),
    "18b 19b": (-0.005, 0.14, 0),
    "18b 20b": (0.00714, -0.02498, 0),
    "14 14": (0.03924, 0.04, 0),
    "14 19b": (-0.00394, -0.1, 0),
    "14 20b": (-0.0071, 0.0053, 0),
    "19b 19b": (0.00992, 0.01246, 0),
    "19b 20b": (0.01246, -0.00844, 0),
    "20b 20b": (-0.0011, 0.00069, 0),
    "16b 16b": (-0.02176, -0.02214, 0),
    "16b 11": (-0.01248, -0.00522, 0),
    "11 11": (0.00315, -0.00496, 0),
    "6a 10a": (0, 0, -0.02),
    "1 10a": (0, 0, -0.01102),
    "9a 10a": (0, 0, 0.00254),
    "8a 10a": (0, 0, 0.01598),
    "2 10a": (0, 0, -0.01024),
    "4 6b": (0, 0, -0.02744),
    "4 3": (0, 0, -0.00932),
    "4 8b": (0, 0, 0.00658),
    "4 7b": (0, 0, -0.00062),
    "5 6b": (0, 0, 0.01196),
    "5 3": (0, 0, -0.01828),
    "5 8b": (0, 0, 0.01922),
    "5 7b": (0, 0, 0.01),
    "16a 12": (0, 0, -0.02112),
    "16a 18a": (0, 0, 0.01118),
    "16a 19a": (0, 0, 0.00802),
    "16a 13": (0, 0, -0.00452),
    "17a 12": (0, 0, -0.024),
    "17a 18a": (0, 0, -0.00426),
    "17a 19a": (0, 0, 0.00656),
    "17a 13": (0, 0, -0.00792),
    "18b 16b": (0, 0, 0.00236),
    "14 16b": (0, 0, -0.00018),
    "19b 16b": (0, 0, -0.0057),
    "20b 16b": (0, 0, -0.0019),
    "18b 11": (0, 0, 0.02562),
    "14 11": (0, 0, -0.0356),
    "19b 11": (0, 0, 0.00268),
    "20b 11": (0, 0, -0.00962),
}


@checks.keywords
def pyrazine(modes: int = 4) -> VibronicModel:
    """Make the vibronic model of pyrazine's excited states S1 (state 0) and S2 (state 1).

    The parameters are those of A. Raab, G. A. Worth, H.-D. Meyer and L. S. Cederbaum, J. Chem. Phys.
    110, 936 (1999).

    Parameters
    ----------
    modes : {4, 24}
        The number of normal modes. In order, the four are 10a, 6a, 1 and 9a. The 24 are 6a, 1, 9a, 8a, 2,
        16a, 17a, 10a, 4, 5, 6b, 3, 8b, 7b, 12, 18a, 19a, 13, 18b, 14, 19b, 20b, 16b and 11.

    Returns
    -------
    VibronicModel

    Examples
    --------
    >>> shsim.models.pyrazine(modes=24)
    <VibronicModel pyrazine: 2 states, 24 modes>
    """
    modes = checks.count("modes", modes)
    if modes == 4:
        return _in_atomic_units(FOUR_FREQUENCIES, FOUR_TERMS)
    if modes == 24:
        return _in_atomic_units(ALL_FREQUENCIES, ALL_TERMS)
    raise ValueError(
        f"pyrazine has models of 4 and of 24 modes, not of {modes}. Give modes=4 or modes=24."
    )


def _in_atomic_units(
    named_frequencies: dict[str, float], terms: dict[str, tuple[float, float, float]]
) -> VibronicModel:
    names = list(named_frequencies)
    linear = np.zeros((len(names), 2, 2))
    quadratic = np.zeros((len(names), len(names), 2, 2))
    for product, (in_s1, in_s2, coupling) in terms.items():
        modes = [names.index(name) for name in product.split()]
        matrix: Array = np.array([[in_s1, coupling], [coupling, in_s2]])
        if len(modes) == 1:
            linear[modes[0]] = matrix
        else:
            quadratic[modes[0], modes[1]] += matrix / 2
            quadratic[modes[1], modes[0]] += matrix / 2

    frequencies = np.array(list(named_frequencies.values())) * units.EV
    roots = np.sqrt(frequencies)[:, None, None]  # a dimensionless mode is sqrt(w) q
    return VibronicModel(
        frequencies,
        constant=np.diag([-HALF_GAP, HALF_GAP]) * units.EV,
        linear=linear * roots * units.EV,
        quadratic=quadratic * roots * roots[:, None] * units.EV,
        name="pyrazine",
    )

"""Notebook 14: the drawing of a molecule's populations."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from shsim import plots
from shsim.results.relaxation import Relaxation
from studies.curves import data, letter

Runs = Mapping[str, Relaxation]


def draw_both(morse: Runs, nai: Runs) -> tuple[Figure, pd.DataFrame]:
    figure, (left, right) = plots.panels(1, 2, height=3.3)
    figure.set_figwidth(9)
    plots.draw_population(left, list(morse.values()), "diabatic", "fs", list(morse), 1)
    plots.draw_population(right, list(nai.values()), "adiabatic", "fs", list(nai), 0)
    left.set_title("Three Morse states")
    right.set_title("Sodium iodide")
    letter(figure)
    return figure, pd.concat([data(morse).assign(model="Morse"), data(nai).assign(model="NaI")])

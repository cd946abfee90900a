"""Jobs that `release.py` times in two checkouts. Each line of the input names one, and a method."""

import sys
import time
import warnings
from typing import Any

import numpy as np

import shsim
from shsim.units import EV, FEMTOSECOND, KELVIN


def molecule(states: int, modes: int = 20) -> shsim.VibronicModel:
    """Levels 0.15 eV apart, with slopes of about 0.05 eV and couplings of about 0.02 eV."""
    rng, frequencies = np.random.default_rng(states), np.linspace(0.04, 0.2, modes) * EV
    couplings = np.triu(0.02 * rng.normal(size=(modes, states, states)), 1)
    linear = couplings + couplings.mT + 0.05 * rng.normal(size=(modes, states, 1)) * np.eye(states)
    levels = np.diag(0.15 * EV * np.arange(states))
    return shsim.VibronicModel(
        frequencies, levels, linear * EV * np.sqrt(frequencies)[:, None, None]
    )


def run(job: str, method: str) -> Any:
    wigner: dict[str, Any] = {"initial": "wigner", "workers": 1}
    if job == "dac":
        return shsim.scatter("dac", range(20, 51, 5), method, workers=1)
    if job == "model_x":
        return shsim.scatter("model_x", 30, method, **wigner)
    if job == "pyrazine":
        return shsim.relax("pyrazine", 120 * FEMTOSECOND, method, state=1, **wigner)
    if job == "spin-boson":  # The baths are given a step, since the releases' defaults differ.
        bath = shsim.models.spin_boson(40, "debye")
        return shsim.relax(bath, 6, method, temperature=1, dt=0.02, **wigner)
    if job == "fmo":
        start: dict[str, Any] = {"temperature": 300 * KELVIN, "trajectories": 256, "workers": 1}
        return shsim.relax(shsim.models.fmo(20), 200 * FEMTOSECOND, method, dt=40, **start)
    states = int(job)
    start = {"state": states // 2, "trajectories": 128}
    return shsim.relax(molecule(states), 50 * FEMTOSECOND, method, **start, **wigner)


if __name__ == "__main__":
    warnings.simplefilter("ignore", shsim.AccuracyWarning)
    for line in sys.stdin:
        start = time.process_time()
        run(*line.split())
        print(time.process_time() - start, flush=True)

"""One job that `exact.py` times in a new process. The arguments are its name and the workers."""

import json
import sys
import time
import warnings

import numpy as np

import shsim
from benchmarks.fulvene import fulvene
from shsim.units import FEMTOSECOND

JOBS = {"pyrazine": (shsim.models.pyrazine, 120), "fulvene": (fulvene, 30)}  # and femtoseconds


def run(job: str, workers: int) -> dict[str, object]:
    make_model, duration = JOBS[job]
    times = np.linspace(0, duration * FEMTOSECOND, duration + 1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", shsim.AccuracyWarning)
        start = time.perf_counter()
        found = shsim.relax(
            make_model(), times, "exact", state=1, initial="wigner", workers=workers, progress=False
        )
        seconds = time.perf_counter() - start
    return {
        "seconds": seconds,
        "warnings": sum(issubclass(each.category, shsim.AccuracyWarning) for each in caught),
        "populations": np.hstack([found.diabatic, found.adiabatic]).tolist(),
        "errors": np.hstack([found.diabatic_error, found.adiabatic_error]).tolist(),
    }


if __name__ == "__main__":
    print(json.dumps(run(sys.argv[1], int(sys.argv[2]))))

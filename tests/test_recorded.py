"""Short runs of every method on both geometries, held to the numbers in data/recorded.json."""

import json

import numpy as np
import pytest

import shsim
from helpers import ROOT, allow_markov, allow_trapped
from shsim import VirtualPacket
from shsim.units import FEMTOSECOND, KELVIN

RECORD, TRAJECTORIES = ROOT / "tests/data/recorded.json", 256
ANYWHERE = {name: name for name in ("fssh", "edc", "mash", "ehrenfest", "virtual")} | {
    "fssh, reversing": shsim.FSSH("reverse"),
    "edc of populations": shsim.EnergyDecoherence(damps="populations"),
    "as printed": VirtualPacket.as_printed(phase="printed"),
    "literal phase": VirtualPacket.as_printed(phase="literal", coherent=True),
    "midpoint": VirtualPacket.release_1_0(),
    "active phase": VirtualPacket(phase="active", veto=True, decoherence=False),
    "no resets": VirtualPacket(phase="gap", exit_rule="never", jump="none"),
}
ON_A_LINE = ANYWHERE | {name: name for name in ("pc-fssh", "bcsh", "virtual-overlap")}
WITH_MODES = ANYWHERE | {"markov": "markov", "markov, paying": shsim.Markov("conserving")}
PROBLEMS = {
    "dac": lambda **k: shsim.scatter("dac", [16, 30], dt=3, **k),
    "ecr": lambda **k: shsim.scatter("ecr", 15, dt=4, initial="wigner", **k),
    "model_x": lambda **k: shsim.scatter("model_x", 24, dt=2, **k),
    "morse1": lambda **k: shsim.relax(
        "morse1", [900, 2400], dt=3, initial="wigner", position=2.9, width=0.1, **k
    ),
    "pyrazine": lambda **k: shsim.relax(
        "pyrazine", np.array([10, 30]) * FEMTOSECOND, dt=4, state=1, initial="wigner", **k
    ),
    "thermostat": lambda **k: shsim.relax(
        shsim.models.spin_boson(3), [1, 4], dt=0.04, friction=1, **k
    ),
    "fmo": lambda **k: shsim.relax(
        shsim.models.fmo(2), np.array([30, 80]) * FEMTOSECOND, dt=30, temperature=300 * KELVIN, **k
    ),
}
CASES = {
    f"{problem}: {name}": (problem, method)
    for index, problem in enumerate(PROBLEMS)
    for name, method in (ON_A_LINE if index < 4 else WITH_MODES).items()
}


def numbers(case):
    problem, method = CASES[case]
    result = PROBLEMS[problem](method=method, trajectories=TRAJECTORIES)
    return np.concatenate([getattr(result, name).ravel() for name in result.quantities])


@allow_markov
@allow_trapped
@pytest.mark.parametrize("case", CASES)
def test_a_run_gives_its_recorded_numbers(case):
    """The random numbers are the same, so only another rounding can move a trajectory or two."""
    assert numbers(case) == pytest.approx(
        json.loads(RECORD.read_text())[case], abs=2 / TRAJECTORIES
    )


if __name__ == "__main__":  # after a correction that is meant to change them
    RECORD.write_text(json.dumps({case: numbers(case).round(7).tolist() for case in CASES}) + "\n")

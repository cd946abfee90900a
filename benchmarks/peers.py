"""The same FSSH jobs in other codes and in this one, each on one thread."""

import functools
import itertools
import json
import math
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import shsim
from benchmarks.timing import Rows, best, median_and_range, process

PEERS = Path("build/peers/bin")
ZINQ_JOB = {
    "initial_conditions": {
        "position": [-10],
        "momentum": [20],
        "state": 0,
        "distribution": {"wigner": {"gamma": [2]}},
    },
    "potential": {"tully_1": {}},
    "nonadiabatic": {"surface_hopping": {"fewest_switches": {"coupling": {"hst": {}}, "nstep": 1}}},
    "mass": [2000],
    "trajectories": 10000,
    "iterations": 400,
    "time_step": 5,
    "adiabatic": True,
    "log_interval": 500,
}


def zinq() -> dict[str, Any]:
    """Timed by its own clock, which leaves out the start of its process."""
    with tempfile.TemporaryDirectory() as folder:
        job = Path(folder, "job.json")
        job.write_text(json.dumps({"zinq": [{"classical_dynamics": ZINQ_JOB}]}))
        output = process(PEERS / "python", "-m", "zinq", job)[1]
    value, milli = re.findall(r"TOTAL EXECUTION TIME: ([\d.]+)(m?)s", output)[0]
    return {
        "seconds": float(value) / (1000 if milli else 1),
        "trajectories": ZINQ_JOB["trajectories"],
        "steps": ZINQ_JOB["iterations"],
        "population": float(re.findall(r"ELECTRONIC STATE 01: ([\d.]+)", output)[0]),
    }


def peer(job: str, *arguments: str) -> dict[str, Any]:
    script = Path(__file__).with_name("peer_jobs.py")
    _, output = process(PEERS / "python", script, job, *arguments, PYTHONPATH="")
    return json.loads(re.findall(r"RESULT (.*)", output)[0])


def agreement(name: str, theirs: dict[str, Any], ours: float, error: float) -> Rows:
    p = theirs["population"]
    their_error = math.sqrt(p * (1 - p) / theirs["trajectories"])
    measured = f"{p:.3f} ± {their_error:.3f}; shsim {ours:.4f} ± {error:.4f}"
    yield name, measured, "within 3 errors", abs(p - ours) < 3 * math.hypot(error, their_error)


def baths() -> Rows:
    """The models are qclab's own, with its discretisation and its units, so the jobs are the same."""
    frequencies = 0.1 * np.tan(np.pi / 2 * (np.arange(100) + 0.5) / 100)
    linear = np.multiply.outer(frequencies * math.sqrt(2 * 0.25 / 100), np.diag([1, -1]))
    spin_boson = shsim.VibronicModel(frequencies, np.array([[0.5, 0.5], [0.5, -0.5]]), linear)
    thermal = 300 * shsim.units.KELVIN
    fmo = shsim.models.fmo(60)
    fmo = shsim.VibronicModel(
        fmo.frequencies / thermal, fmo.constant / thermal, fmo.linear / thermal**1.5
    )
    for title, name, model, wanted in (
        ("spin-boson with 100 modes", "qclab_spin_boson", spin_boson, 10),
        ("FMO with 420 modes", "qclab_fmo", fmo, 20),
    ):
        theirs = peer(name)  # which says how large the job is
        options = {
            "temperature": 1,
            "dt": 0.01,
            "trajectories": theirs["trajectories"],
            "workers": 1,
            "progress": False,
        }
        job = functools.partial(shsim.relax, model, [0.01 * theirs["steps"]], "fssh", **options)
        ratios = [theirs["seconds"] / best(job, 3)]
        ratios += [peer(name)["seconds"] / best(job, 3) for _ in range(4)]
        measured, met = median_and_range(ratios, ".0f"), np.median(ratios) >= wanted
        yield f"qclab / shsim, time, {title}", measured, f"≥ {wanted}", met
        run = job(trajectories=4096, workers=None)
        yield from agreement(
            "qclab, diabatic population", theirs, run.diabatic[0, 0], run.diabatic_error[0, 0]
        )


def measure() -> Rows:
    seeds = itertools.count()  # a new seed each time, so that no run reuses the last one's points

    def job(initial: str, seed: int) -> Any:
        options: dict[str, Any] = {"trajectories": 10_000, "dt": 5, "workers": 1, "progress": False}
        return shsim.scatter("sac", 20, "fssh", initial=initial, seed=seed, **options)

    def each_step(run: dict[str, Any]) -> float:
        return run["seconds"] / (run["trajectories"] * run["steps"])

    # The two take turns, so that a busy spell of the machine slows both.
    turns = [
        (best(lambda: job("wigner", next(seeds)), 10) / (10_000 * 400), zinq()) for _ in range(7)
    ]
    ours = np.median([mine for mine, _ in turns])
    ratios = [each_step(run) / mine for mine, run in turns]
    yield (
        "shsim on SAC, a whole call, over its 400 steps and 10,000 trajectories",
        f"{ours * 1e9:.1f} ns",
        "",
        None,
    )
    yield "zinq / shsim, time", median_and_range(ratios, ".0f"), "≥ 60", np.median(ratios) >= 60
    for name, theirs, initial in (
        ("zinq", turns[0][1], "wigner"),
        ("qclab", peer("qclab_sac"), "fixed"),
        ("mudslide", peer("mudslide_sac"), "fixed"),
    ):
        if name != "zinq":
            yield f"{name} / shsim, time", f"{each_step(theirs) / ours:,.0f}", "", None
        result = job(initial, 0)
        yield from agreement(
            f"{name}, upper population",
            theirs,
            result.transmitted[0, 1],
            result.transmitted_error[0, 1],
        )
    yield from baths()

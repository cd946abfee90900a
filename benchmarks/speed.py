"""shsim against itself: methods, models, workers, solvers, start-up, size and Ctrl-C."""

import functools
import math
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

import shsim
from benchmarks.jobs import molecule
from benchmarks.timing import Rows, best, in_turns, median_and_range, process
from shsim import theory
from shsim.starts import ModeStart
from shsim.units import FEMTOSECOND, KELVIN

MOMENTA = {
    "sac": np.linspace(10, 35, 50),
    "dac": np.linspace(15, 50, 50),
    "ecr": np.linspace(5, 36, 50),
}
FIRST_RESULT = "import shsim; shsim.scatter('sac', 20, {!r}, trajectories=100)"
NEW_MODEL = """
import numba.core.event, numpy as np, shsim
model = shsim.Model(lambda x: np.diag([0, .01, .02]) + .003 * np.exp(-x * x), 1500, (-7, 7))
with numba.core.event.install_recorder("numba:compile") as recorder:
    for method in ("fssh", "virtual"):
        shsim.scatter(model, 25, method, trajectories=100)
print(len(recorder.buffer))
"""
LARGE = """
import resource, timeit, shsim
def each(count, runs):
    def run():
        shsim.scatter("sac", 20, "fssh", dt=5, trajectories=count, workers=1, seed=None)
    return timeit.timeit(run, number=runs) / runs / count
each(10**4, 1)
before, large, after = each(10**4, 30), each({0}, max(10**6 // {0}, 1)), each(10**4, 30)
print(2 * large / (before + after), large * {0}, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


scatter = functools.partial(shsim.scatter, workers=1, progress=False)
relax = functools.partial(shsim.relax, workers=1, progress=False, trajectories=1024)


def own_sac(x: float) -> list[list[float]]:
    level = math.copysign(0.01 * (1 - math.exp(-1.6 * abs(x))), x)
    coupling = 0.005 * math.exp(-x * x)
    return [[level, coupling], [coupling, -level]]


def cost() -> Rows:
    """Notebook 5 judges the paper's claim by this. From a Wigner start no two trajectories are alike."""
    warnings.simplefilter("ignore", shsim.AccuracyWarning)
    for (name, momenta), zeta in zip(MOMENTA.items(), (1e-4, 1e-2, 1e-3), strict=True):
        methods = "fssh", shsim.VirtualPacket.as_replicated(zeta)
        fssh, replicated = in_turns(
            [functools.partial(scatter, name, momenta[::5], m, initial="wigner") for m in methods],
            7,
        )
        measured = median_and_range(replicated / fssh, ".1f")
        yield f"As replicated / `fssh`, {name.upper()}", measured, "", None


def measure() -> Rows:
    warnings.simplefilter("ignore", shsim.AccuracyWarning)
    for name, momenta in MOMENTA.items():
        methods = ("fssh", "virtual", "bcsh")
        fssh, *others = in_turns(
            [functools.partial(scatter, name, momenta[::5], m) for m in methods], 7
        )
        for method, times, most in zip(methods[1:], others, (4, 2), strict=True):
            measured, met = median_and_range(times / fssh, ".1f"), np.median(times / fssh) <= most
            yield f"`{method}` / `fssh`, {name.upper()}", measured, f"≤ {most}", met
    models = shsim.Model(own_sac, 2000, (-10, 10)), "sac"
    own, built_in = in_turns(
        [functools.partial(scatter, model, MOMENTA["sac"][::2], "fssh") for model in models], 15
    )
    ratios = own / built_in
    what = "A Python function / the built-in SAC"
    yield what, median_and_range(ratios, ".2f"), "≤ 1.1", np.median(ratios) <= 1.1
    yield from workers()
    for name, momenta in MOMENTA.items():
        exact = best(functools.partial(scatter, name, momenta, "exact"), 3)
        start = time.perf_counter()
        scatter(name, momenta, shsim.Exact("split-operator"))
        ratio = exact / (time.perf_counter() - start)
        measured = f"{ratio:.3f} ({exact:.2f} s)"
        yield (
            f"Exact curve / 50 split-operator runs, {name.upper()}",
            measured,
            "≤ 0.1",
            ratio <= 0.1,
        )
    yield from series()
    yield from start_up()
    for slow in ("virtual", shsim.Exact("split-operator")):
        delay = interruption("ecr", MOMENTA["ecr"], slow, trajectories=10**7)
        yield f"Ctrl-C, `{getattr(slow, 'solver', slow)}`", f"{delay:.3f} s", "< 1 s", delay < 1


def workers() -> Rows:
    """Two processes share no lock, and so show what the machine's cores give at the same moment."""
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes:

        def in_halves(method: str) -> None:
            halves = MOMENTA["dac"][::2], MOMENTA["dac"][1::2]
            list(processes.map(functools.partial(scatter, "dac", method=method), halves))

        for method in ("fssh", "virtual", "bcsh"):
            curve = functools.partial(scatter, "dac", MOMENTA["dac"], method)
            calls = [functools.partial(curve, workers=n) for n in (1, 2)]
            one, two, apart = in_turns([*calls, functools.partial(in_halves, method)], 21)
            measured = f"{median_and_range(one / two, '.2f')}; "
            measured += f"two separate processes give {np.median(one / apart):.2f}"
            what = f"One worker / two, `{method}`, 50 momenta of DAC"
            yield what, measured, "≥ 1.7", np.median(one / two) >= 1.7


def series() -> Rows:
    """The paper's claim that the memory equation costs no more than its number of steps."""
    steps, times = [4_000, 16_000, 64_000], []
    for count in steps:
        t = np.linspace(0, 10, count)
        path = t[1], 0.5 * np.sin(t), np.sin(0.4 * t), t
        times.append(best(functools.partial(theory.memory_series, *path, 5)))
    power = np.polyfit(np.log(steps), np.log(times), 1)[0]
    yield (
        "Power of the steps by which the series' time grows",
        f"{power:.2f}",
        "≤ 1.2",
        power <= 1.2,
    )


def start_up() -> Rows:
    def python(code: str, **environment: str) -> tuple[float, str]:
        return process(sys.executable, "-c", code, **environment)

    imports = min(python("import numba, scipy.stats")[0] for _ in range(5))
    for method in ("fssh", "virtual"):
        warm = min(python(FIRST_RESULT.format(method))[0] for _ in range(5))
        measured = f"{warm / imports:.1f} ({warm:.1f} s)"
        yield (
            f"First `{method}` result, once compiled / `import numba, scipy.stats`",
            measured,
            "< 3",
            warm < 3 * imports,
        )
    compiled = int(python(NEW_MODEL)[1])
    yield "Compilations for a new three-state model", str(compiled), "0", compiled == 0


def interruption(*arguments: Any, **options: Any) -> float:
    """Seconds from a SIGINT until the call has returned."""
    sent = []

    def interrupt() -> None:
        sent.append(time.perf_counter())
        os.kill(os.getpid(), signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(1.5, interrupt).start()
    try:
        shsim.scatter(*arguments, progress=False, **options)
    except KeyboardInterrupt:
        return time.perf_counter() - sent[0]
    raise RuntimeError("The run ended before it was interrupted.")


def scaling() -> Rows:
    """Each size runs in a new process, so that its peak memory is its own."""
    runs = {
        n: np.array(process(sys.executable, "-c", LARGE.format(n))[1].split(), float)
        for n in (10**4, 10**5, 10**6, 10**7)
    }
    for n, run in runs.items():
        each, memory = run[0], run[2] / runs[10**4][2]
        measured = f"{each:.2f} and {memory:.2f} ({run[1]:.2f} s)"
        what = f"{n:,} trajectories: time for each and peak memory, over those of 10,000"
        yield what, measured, "≤ 1.25 and ≤ 1.1", each <= 1.25 and memory <= 1.1


def modes() -> Rows:
    """Whole runs, both at the step of the larger model: a Debye bath's shortens as its tail grows."""
    warnings.simplefilter("ignore", shsim.AccuracyWarning)
    spin_boson, warm = shsim.models.spin_boson, {"temperature": 300 * KELVIN, "trajectories": 256}
    families: dict[str, Any] = {
        "Ohmic spin-boson, 1,000 / 100 modes": (spin_boson, 100, 10, {}),
        "Debye spin-boson, 1,000 / 100 modes": (lambda n: spin_boson(n, "debye"), 100, 1, {}),
        "FMO, 200 / 20 modes a site": (shsim.models.fmo, 20, 200 * FEMTOSECOND, warm),
    }
    for family, (make, size, duration, options) in families.items():
        for method in ("fssh", "mash", "virtual", "edc"):
            dt = ModeStart(make(10 * size), temperature=options.get("temperature")).step(duration)
            run = functools.partial(relax, times=duration, method=method, dt=dt, **options)
            few, many = in_turns([functools.partial(run, make(n)) for n in (size, 10 * size)], 1)
            yield f"{family}, `{method}`", f"{many[0] / few[0]:.1f}", "≤ 15", many[0] <= 15 * few[0]


def states() -> Rows:
    """Whole runs of 100 fs at the default step, on `jobs.molecule`."""
    warnings.simplefilter("ignore", shsim.AccuracyWarning)
    duration, each_step = 100 * FEMTOSECOND, {}
    for count in (4, 8, 16, 32):
        model, n = molecule(count), 2048 // count
        step = ModeStart(model, 0, "wigner", 0, 0).step(duration)
        run = functools.partial(relax, model, duration, state=count // 2, initial="wigner")
        calls = [functools.partial(run, m, trajectories=n) for m in ("fssh", "mash", "virtual")]
        fssh, mash, virtual = np.median(in_turns(calls, 3 if count < 32 else 1), axis=1)
        each_step[count] = np.array([fssh, virtual]) * step / n
        measured = f"{step / FEMTOSECOND:.2f} fs; {fssh / n * 1e4:.1f} µs; "
        measured += f"{mash / fssh:.1f}; {virtual / fssh:.1f}"
        what = f"{count} states: step; `fssh`; `mash` / `fssh`; `virtual` / `fssh`"
        yield what, measured, "last ≤ 6", virtual <= 6 * fssh
    powers = np.log(each_step[32] / each_step[8]) / np.log(4)
    what = "Power of the states by which a step's cost grows, from 8 to 32: `fssh`; `virtual`"
    yield what, "{:.1f}; {:.1f}".format(*powers), "≤ 3", powers.max() <= 3

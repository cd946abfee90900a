"""Read the machine code of the hot loops: is their arithmetic packed, and do they call libm?"""

import re
import sys
import tempfile
from typing import Any

import numpy as np

from benchmarks.timing import Rows, process

PACKED = r"\bv?(?:f\w+|mul|add|sub|div)pd\b|\bf(?:mla|mls|mul|add|sub|div)\s+v\d+\.2d"  # x86, ARM
LIBM = r"\b_?(?:sin|cos|sincos|exp|log|pow|atan2|tanh)\b"


def measure() -> Rows:
    """A cached kernel does not show its assembly, so a new process compiles them afresh."""
    with tempfile.TemporaryDirectory() as empty:
        output = process(sys.executable, "-m", "benchmarks.assembly", NUMBA_CACHE_DIR=empty)[1]
    for name, packed, calls in map(str.split, output.splitlines()):
        measured = f"{packed} packed instructions, {calls} transcendental calls"
        yield f"`{name}`", measured, "some, and none", int(packed) > 0 and int(calls) == 0


def inspect() -> None:
    """Each kernel is called from Python, so that its code stands alone."""
    from shsim.ensembles.sampling import Batch
    from shsim.ensembles.setup import Setup
    from shsim.kernels import electrons, hops, jit, line, memory, nuclei, partners
    from shsim.methods.virtual_steps import new_work

    runs = [
        Setup("sac", 20, m, "fixed", 0, None, None, None).runs()[0] for m in ("fssh", "virtual")
    ]
    fssh, s = (run.launch(*run.sample(Batch(0, "random", 0, (8,)))) for run in runs)
    surfaces, work, real, eta = runs[0].surfaces, new_work(s), s.packets, s.partners.eta
    hot: dict[Any, tuple[Any, ...]] = {
        nuclei.kick: (real, 1.0),
        line.drift: (surfaces, real, 1.0, 0),
        line.update_surfaces: (surfaces, real),
        line.restore_energy: (surfaces, real),
        electrons.precess: (fssh.amplitudes, real.levels, 1.0),
        hops.mix_and_choose_hops: (fssh.amplitudes, real, fssh.thresholds, 0),
        partners.update_separations: (real, s.partners, np.ones(1), work.geometry, 1.0, True, True),
        memory.read_coherences: (s.memory, work.memory, eta, s.phases.total),
        memory.mix_pair: (s.memory, work.memory, 0, 1, True),
        memory.write_coherences: (s.memory, work.memory),
    }
    for kernel, arguments in hot.items():
        kernel(*arguments)
        compiled = jit.entry(kernel)
        code = compiled.inspect_asm(compiled.signatures[-1])
        name = f"{kernel.__module__.split('.')[-1]}.{kernel.__name__}"
        print(name, len(re.findall(PACKED, code)), len(re.findall(LIBM, code)))


if __name__ == "__main__":
    inspect()

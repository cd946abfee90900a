"""Read the machine code of the hot loops: is their arithmetic packed, and do they call libm?"""

import re
import sys
import tempfile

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
    import shsim
    from shsim.kernels import electrons, hops, line, memory, nuclei

    for method in ("fssh", "virtual"):
        shsim.scatter("sac", 20, method, trajectories=8)
    hot: list = [
        nuclei.kick,
        line.drift,
        line.update_surfaces,
        line.restore_energy,
        electrons.precess,
    ]
    hot += [hops.mix_and_choose_hops, memory.hermite_series, memory.read_coherences]
    hot += [memory.mix_pair, memory.write_coherences]
    for kernel in hot:
        code = kernel.inspect_asm(kernel.signatures[-1])
        own = re.search(
            rf"^_+ZN5shsim\w*\d{kernel.__name__}B.*?(?:func_end|cfi_endproc)", code, re.M | re.S
        )
        assert own is not None
        name = f"{kernel.__module__.split('.')[-1]}.{kernel.__name__}"
        print(name, len(re.findall(PACKED, own[0])), len(re.findall(LIBM, code)))


if __name__ == "__main__":
    inspect()

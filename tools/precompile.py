"""Compile every method ahead of its first use, on all cores."""

import argparse
import hashlib
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor

from llvmlite import binding as llvm

import shsim
from shsim.kernels import jit
from shsim.methods.base import METHODS, Method


def compile_for_scatter(method: Method) -> None:
    shsim.scatter("sac", 30, method, trajectories=1, workers=1)


def compile_for_relax(method: Method) -> None:
    shsim.relax(shsim.models.spin_boson(1, bias=9), 1, method, trajectories=1, workers=1)


def compile_all() -> None:
    methods = [kind() for kind in METHODS.values()] + [shsim.VirtualPacket.as_printed()]
    on_a_line = [method for method in methods if "scatter" in method.runs_in]
    with_modes = [m for m in methods if "relax" in m.runs_in and m.name != "exact"]
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as processes:
        jobs = [processes.submit(compile_for_scatter, method) for method in on_a_line]
        jobs += [processes.submit(compile_for_relax, method) for method in with_modes]
        for job in jobs:
            job.result()


def cache_key() -> str:
    """A name that two machines share if one can load the kernels that the other has compiled.

    The name of the kernels' folder stands for their source and path, for Python and for numba.
    Within that folder, numba loads only what was compiled for the same processor.
    """
    if jit.CACHE is None:
        sys.exit("The kernels cannot be kept. Name a writable folder in NUMBA_CACHE_DIR.")
    processor = llvm.get_host_cpu_name() + llvm.get_host_cpu_features().flatten()
    return f"{jit.CACHE.name}-{hashlib.sha256(processor.encode()).hexdigest()[:16]}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--key", action="store_true", help="only print the key of the kernels")
    if parser.parse_args().key:
        print(cache_key())
    else:
        compile_all()


if __name__ == "__main__":
    main()

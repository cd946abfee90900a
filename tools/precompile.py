"""Compile every method ahead of its first use, on all cores."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import shsim
from shsim.methods.base import METHODS, Method


def compile_method(task: str, method: Method) -> None:
    if task == "scatter":
        shsim.scatter("sac", 30, method, trajectories=1, workers=1)
    elif method.name != "exact":
        shsim.relax(shsim.models.spin_boson(1, bias=9), 1, method, trajectories=1, workers=1)


def main() -> None:
    methods = [kind() for kind in METHODS.values()] + [shsim.VirtualPacket.as_printed()]
    jobs = [
        (task, method)
        for task in ("scatter", "relax")
        for method in methods
        if task in method.runs_in
    ]
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as processes:
        list(processes.map(compile_method, *zip(*jobs, strict=True)))


if __name__ == "__main__":
    main()

"""Compile every method ahead of its first use, on all cores."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import shsim
from shsim.methods.base import METHODS


def compile_method(task: str, name: str) -> None:
    if task == "scatter":
        shsim.scatter("sac", 30, name, trajectories=1, workers=1)
    elif name != "exact":
        shsim.relax(shsim.models.spin_boson(1, bias=9), 1, name, trajectories=1, workers=1)


def main() -> None:
    jobs = [(task, name) for name, method in METHODS.items() for task in method.runs_in]
    jobs.sort(key=lambda job: job[1] != "virtual")  # the longest first
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as processes:
        list(processes.map(compile_method, *zip(*jobs, strict=True)))


if __name__ == "__main__":
    main()

import functools
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import shsim
from helpers import hear_ctrl_c
from shsim.ensembles.parallel import Pool
from shsim.interrupts import checkpoint


def run(**options):
    """A model that is a lambda, which the standard pickle cannot send."""
    model = shsim.Model(lambda x: [[0.01 * np.tanh(x), c := 0.004 * np.exp(-x * x)], [c, 0]])
    return shsim.scatter(
        model, [15, 25], **{"trajectories": 6000, "initial": "wigner"} | options
    ).to_frame()


def test_the_numbers_do_not_depend_on_the_workers():
    serial = run(workers=1)
    assert serial.equals(run(workers=2)) and serial.equals(run(workers=7))
    with ThreadPoolExecutor(3) as threads:
        assert serial.equals(run(executor=threads))
    assert not serial.equals(run(seed=1))


@pytest.mark.slow
def test_another_process_gives_the_same_numbers():
    packet = {"initial": "wigner", "position": 2.9, "width": 0.1, "trajectories": 600}
    morse = shsim.Model(shsim.models.morse1().hamiltonian, 20_000, (2, 25))
    relax = functools.partial(shsim.relax, morse, [0, 900, 2000], "fssh", **packet)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        assert run(executor=process).equals(run(workers=1))
        assert relax(executor=process).to_frame().equals(relax(workers=1).to_frame())


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_numbers_even_if_a_worker_is_killed():
    from distributed import Client, LocalCluster

    serial = run(trajectories=60_000, workers=1)
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        address, victim = next(iter(client.run(os.getpid).items()))
        executor, futures, lost = client.get_executor(pure=False), [], []
        submit = executor.submit

        def kill_once(_):
            if not lost and (running := client.processing().get(address)):
                lost.extend(running)
                os.kill(victim, signal.SIGKILL)

        def watched_submit(*arguments):
            futures.append(submit(*arguments))
            if len(futures) == 30:
                futures[2].result()
                kill_once(None)
            return futures[-1]

        executor.submit = watched_submit
        assert serial.equals(run(trajectories=60_000, executor=executor))
        assert lost, "the worker had no work under way when it was killed"


def test_a_failure_stops_the_other_threads():
    started = threading.Event()

    def endless():
        started.set()
        for _ in range(60_000):
            checkpoint()
            time.sleep(0.001)
        finished.append(True)

    def failing():
        started.wait()
        raise ZeroDivisionError

    finished = []
    with (
        pytest.raises(ZeroDivisionError),
        Pool(2, None, False).running([failing, endless], 2) as results,
    ):
        list(results)
    for thread in threading.enumerate():
        if "shsim" in thread.name:
            thread.join()
    assert not finished


@pytest.mark.slow
@pytest.mark.usefixtures("in_the_background")
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_ends_a_run_that_would_take_hours_and_the_bar_shows_progress(workers):
    script = f"""
import shsim, threading
try:
    shsim.scatter("sac", 20, "fssh", trajectories=1e9, workers={workers})
except KeyboardInterrupt:
    workers = [thread for thread in threading.enumerate() if "shsim" in thread.name]
    print([thread.name for thread in workers if thread.join(60) or thread.is_alive()])
"""
    environment = os.environ | {"SHSIM_PROGRESS": "1"}
    with subprocess.Popen(
        [sys.executable, "-c", script],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=environment,
        preexec_fn=hear_ctrl_c,
    ) as child:
        seen = b""
        while seen.count(b"batch") < 3 and (more := child.stderr.read1()):
            seen += more
        child.send_signal(signal.SIGINT)
        try:
            threads_left, _ = child.communicate(timeout=120)
        finally:
            child.kill()
    assert threads_left.strip() == b"[]"
    assert b"/488282" in seen

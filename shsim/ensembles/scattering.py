"""`scatter`: the probability of every channel, against momentum."""

import functools
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shsim import checks
from shsim.checks import Array
from shsim.ensembles.parallel import Pool, checked_sample
from shsim.ensembles.setup import Setup
from shsim.methods.base import Method
from shsim.methods.exact import Exact
from shsim.models.model import Model
from shsim.quantum import split_operator, stationary
from shsim.results.scattering import Scattering


@checks.keywords
def scatter(
    model: Model | str | dict[str, Any],
    momenta: ArrayLike,
    method: Method | str | dict[str, Any] = "virtual",
    *,
    trajectories: int = 2500,
    seed: int | None = 0,
    initial: str = "fixed",
    state: int = 0,
    width: float | None = None,
    sampling: str = "sobol",
    dt: float | None = None,
    max_time: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Scattering:
    """Send a wave packet through a one-dimensional model at each momentum, in atomic units.

    Parameters
    ----------
    model : str or Model
        A `Model`, or the name of a built-in one: "sac", "dac", "ecr", "dumbbell", "double_arch",
        "model_x" or "superexchange".
    momenta : float or array_like
        The mean momentum p0 of each packet. A negative one comes from the right.
    method : str or method object
        "exact", "virtual", "fssh", "pc-fssh", "bcsh", "virtual-overlap", "edc", "mash" or
        "ehrenfest"; or an object with options, such as ``VirtualPacket(zeta=1e-3)``.
    trajectories : int
        How many are run at each momentum.
    seed : int or None
        The same seed gives the same numbers on any workers. None draws one, and records it.
    initial : {"fixed", "wigner"}
        "fixed" starts every trajectory at the packet's centre. "wigner" samples its spread of
        positions and momenta, the Wigner distribution.
    state : int
        The initial adiabatic state, 0 being the lowest.
    width : float or None
        sigma_0 in exp(-(x - x0)^2 / 2 sigma_0^2). None is 20 / abs(p0). ``math.inf`` is a plane
        wave, for "exact".
    sampling : {"sobol", "random"}
        Sobol points are spread evenly, and so leave a smaller error than random ones.
    dt : float or None
        The time step. None picks a converged one for each momentum.
    max_time : float or None
        What is still inside after this long is unfinished. None is 40 times as long as a free
        particle takes between the bounds.
    workers : int or None
        Threads on this machine. None is one for each core.
    executor : concurrent.futures.Executor or None
        Runs the jobs in place of those threads, for example on a cluster.
    progress : bool
        Whether a long run shows a bar in a terminal or a notebook.

    Returns
    -------
    Scattering
        The probability of each channel at each momentum, with its standard error.

    Examples
    --------
    >>> result = shsim.scatter("sac", [15, 30], "fssh")
    >>> result.transmitted.round(1)
    array([[0.7, 0.3],
           [0.3, 0.7]])
    """
    pool, sample = Pool(workers, executor, progress), checked_sample(trajectories, seed, sampling)
    setup = Setup(model, momenta, method, (initial, state, width), dt, max_time)
    if isinstance(setup.method, Exact):
        channels = _exact(setup, setup.method, pool).reshape(len(setup.packets), -1)
        rest = np.maximum(1 - channels.sum(axis=1), 0) * (setup.method.solver != "stationary")
        mean = np.column_stack([channels, rest])
        error = np.zeros_like(mean)
    else:
        tallies = pool.tally(setup.runs(), sample, batch_size=2560)
        mean, error = np.array([t.mean for t in tallies]), np.array([t.error for t in tallies])
    _report_unfinished(setup, mean[:, -1])
    n = setup.model.states
    parts = [part for t in (mean, error) for part in (t[:, :n], t[:, n:-1], t[:, -1])]
    return Scattering(setup.settings | sample, np.array(setup.settings["momenta"]), *parts)


def _exact(setup: Setup, method: Exact, pool: Pool) -> Array:
    """(momenta, 2, states)"""
    packets = setup.packets
    if method.solver == "split-operator":
        setup.steps()
        solve = functools.partial(split_operator.probabilities, grid=method, dt=setup.dt)
        jobs = [functools.partial(solve, p, max_time=setup.time_limit(p)) for p in packets]
        with pool.running(jobs, len(jobs)) as results:
            return np.array(list(results))
    result = np.empty((len(packets), 2, setup.model.states))
    for direction in {packet.direction for packet in packets}:
        side = [i for i, packet in enumerate(packets) if packet.direction == direction]
        result[side] = stationary.probabilities([packets[i] for i in side], method.points)
    return result


def _report_unfinished(setup: Setup, unfinished: Array) -> None:
    floor = 10 * split_operator.LEFT_OVER if isinstance(setup.method, Exact) else 0
    if unfinished.max() > floor:
        worst = setup.packets[unfinished.argmax()]
        checks.warn(
            f"At momentum {worst.momentum:g}, {100 * unfinished.max():.2g}% was still trapped at the "
            f"time limit of {setup.time_limit(worst):.3g} a.u. It is counted in `unfinished` and in "
            "no channel. Raise max_time to follow it for longer."
        )

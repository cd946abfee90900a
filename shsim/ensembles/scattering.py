"""`scatter`: the probability of every channel, against momentum."""

from __future__ import annotations

import functools
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shsim import checks
from shsim.checks import Array
from shsim.ensembles.parallel import Pool, checked_sample
from shsim.ensembles.scattering_run import Channels
from shsim.ensembles.setup import Setup
from shsim.methods.base import Method
from shsim.methods.exact import Exact
from shsim.models.model import Model
from shsim.quantum import split_operator, stationary
from shsim.results.scattering import Scattering

BATCH_SIZE = 2560  # the most trajectories that advance side by side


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
    """Compute the probabilities of transmission and reflection in a one-dimensional model.

    A Gaussian wave packet is sent in at each momentum. A *channel* is one way for it to leave: transmitted
    or reflected, on one adiabatic state. All quantities are in atomic units.

    Parameters
    ----------
    model : str or Model
        A `Model`, or the name of a built-in one: "sac", "dac", "ecr", "dumbbell", "double_arch",
        "model_x" or "superexchange".
    momenta : float or array_like
        The mean initial momentum p0 of each wave packet. With a negative one it comes from the right.
    method : str or method object
        "exact", "virtual", "fssh", "pc-fssh", "bcsh", "virtual-overlap", "edc", "mash" or
        "ehrenfest"; or an object with options, such as ``VirtualPacket(zeta=1e-3)``.
    trajectories : int
        The number of trajectories at each momentum.
    seed : int or None
        The seed of the random numbers. The same seed gives the same result with any number of workers.
        None draws a new seed, which the result's `settings` record.
    initial : {"fixed", "wigner"}
        The initial conditions. "fixed" starts every trajectory at the wave packet's mean position and
        momentum. "wigner" samples both from the packet's Wigner distribution.
    state : int
        The initial adiabatic state, 0 being the lowest.
    width : float or None
        The width sigma_0 of the wave function exp(-(x - x0)^2 / 2 sigma_0^2). None means 20 / abs(p0).
        ``math.inf`` is a plane wave, which only "exact" takes.
    sampling : {"sobol", "random"}
        Sobol points are quasi-random: they are spread more evenly than random ones, and so give a
        smaller standard error.
    dt : float or None
        The time step. None chooses a converged one for each momentum, as docs/numerics.md describes.
    max_time : float or None
        The time limit. Whatever is still within the model's bounds then is counted as `unfinished`.
        None means 40 times as long as a free particle takes from one bound to the other.
    workers : int or None
        The number of threads. None means one for each core.
    executor : concurrent.futures.Executor or None
        Runs the trajectories in place of those threads, for example on a cluster. See docs/parallel.md.
    progress : bool
        Whether a long run shows a progress bar in a terminal or a notebook. The bar vanishes at the end.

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
    pool = Pool(workers, executor, progress)
    sample = checked_sample(trajectories, seed, sampling)
    setup = Setup(model, momenta, method, (initial, state, width), dt, max_time)
    if isinstance(setup.method, Exact):
        means = _exact(setup, setup.method, pool)
        errors = np.zeros_like(means)
    else:
        tallies = pool.tally(setup.runs(), sample, BATCH_SIZE)
        means = np.array([tally.mean for tally in tallies])
        errors = np.array([tally.error for tally in tallies])
    mean = Channels.from_columns(means)
    error = Channels.from_columns(errors)
    _report_unfinished(setup, mean.unfinished)
    return Scattering(
        settings=setup.settings | sample,
        momenta=np.array(setup.momenta),
        transmitted=mean.transmitted,
        reflected=mean.reflected,
        unfinished=mean.unfinished,
        transmitted_error=error.transmitted,
        reflected_error=error.reflected,
        unfinished_error=error.unfinished,
    )


def _exact(setup: Setup, method: Exact, pool: Pool) -> Array:
    """The exact probabilities, with a row for each momentum and the columns of `Channels`."""
    rows = len(setup.packets)
    if method.solver == "stationary":
        finished = _stationary(setup, method).reshape(rows, -1)
        unfinished = np.zeros(rows)  # A stationary state has no time limit.
    else:
        finished = _split_operator(setup, method, pool).reshape(rows, -1)
        unfinished = np.maximum(1 - finished.sum(axis=1), 0)
    return np.column_stack([finished, unfinished])


def _stationary(setup: Setup, method: Exact) -> Array:
    """(momenta, 2, states). The packets that come from one side are solved together."""
    packets = setup.packets
    probabilities = np.empty((len(packets), 2, setup.model.states))
    for direction in (1, -1):
        rows = [row for row, packet in enumerate(packets) if packet.direction == direction]
        if rows:
            from_this_side = [packets[row] for row in rows]
            probabilities[rows] = stationary.probabilities(from_this_side, method.points)
    return probabilities


def _split_operator(setup: Setup, method: Exact, pool: Pool) -> Array:
    """(momenta, 2, states). Each packet is a job of its own."""
    setup.steps()  # This warns if the caller's dt is too coarse.
    solve = functools.partial(split_operator.probabilities, grid=method, dt=setup.dt)
    jobs = [
        functools.partial(solve, packet, max_time=setup.time_limit(packet))
        for packet in setup.packets
    ]
    with pool.running(jobs, len(jobs), "Exact wave packets") as results:
        return np.array(list(results))


def _report_unfinished(setup: Setup, unfinished: Array) -> None:
    # An exact packet never leaves altogether, so a small remainder of it is to be expected.
    expected = 10 * split_operator.LEFT_OVER if isinstance(setup.method, Exact) else 0
    if unfinished.max() > expected:
        worst = setup.packets[unfinished.argmax()]
        checks.warn(
            f"At momentum {worst.momentum:g}, {100 * unfinished.max():.2g}% was still trapped at the "
            f"time limit of {setup.time_limit(worst):.3g} a.u. It is counted in `unfinished`, and "
            "as neither transmitted nor reflected. Raise max_time to follow it for longer."
        )

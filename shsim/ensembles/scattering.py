"""`scatter`: the probability of every channel, against momentum."""

import functools
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shsim import checks
from shsim.checks import Array
from shsim.ensembles.ensemble import Ensemble
from shsim.ensembles.parallel import Pool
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
    """Send a packet through a model at each momentum, in atomic units.

    model: a built-in name, or a `Model`.
    momenta: one or many. A negative one comes from the right.
    method: a name, or an object with options such as `VirtualPacket(zeta=1e-2)`.
    initial: "fixed" starts every trajectory at the packet's centre; "wigner" samples the packet.
    state: the initial adiabatic state, 0 being the lowest.
    width: sigma_0 of the packet. None is 20 / |p0|; math.inf is a plane wave, for "exact".
    sampling: "sobol" or "random".
    dt: the time step. None picks a converged one for each momentum.
    max_time: a trajectory still inside after this long is unfinished. None is 40 free crossings.
    workers, executor: threads on this machine (None is all cores), or any other executor.
    """
    ensemble = Ensemble(trajectories, seed, sampling, Pool(workers, executor, progress))
    setup = Setup(model, momenta, method, initial, state, width, dt, max_time)
    if isinstance(setup.method, Exact):
        channels = _exact(setup, setup.method, ensemble.pool).reshape(len(setup.packets), -1)
        rest = np.maximum(1 - channels.sum(axis=1), 0) * (setup.method.solver != "stationary")
        mean = np.column_stack([channels, rest])
        error = np.zeros_like(mean)
    else:
        tallies = ensemble.tally([run.tally for run in setup.runs()])
        mean, error = np.array([t.mean for t in tallies]), np.array([t.error for t in tallies])
    _report_unfinished(setup, mean[:, -1])
    n = setup.model.states
    return Scattering(
        momenta=np.array(setup.settings["momenta"]),
        transmitted=mean[:, :n],
        reflected=mean[:, n:-1],
        unfinished=mean[:, -1],
        transmitted_error=error[:, :n],
        reflected_error=error[:, n:-1],
        unfinished_error=error[:, -1],
        settings=setup.settings | ensemble.settings,
    )


def _exact(setup: Setup, method: Exact, pool: Pool) -> Array:
    """(momenta, 2, states)"""
    packets = setup.packets
    if method.solver == "split-operator":
        setup.steps()
        solve = functools.partial(
            split_operator.probabilities, points=method.points, padding=method.padding, dt=setup.dt
        )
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

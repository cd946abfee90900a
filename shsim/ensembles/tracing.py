"""`trace`: one trajectory's history, or the exact packet's."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.ensembles.events import find_events
from shsim.ensembles.parallel import checked_seed
from shsim.ensembles.sampling import Batch
from shsim.ensembles.scattering_run import ScatteringRun
from shsim.ensembles.setup import Setup
from shsim.methods.base import Method, Swarm
from shsim.methods.exact import Exact
from shsim.models.model import Model
from shsim.quantum import split_operator
from shsim.results.histories import Trajectory, WavePacket

MOST_FRAMES = 400  # of the exact packet
GONE = 0.99  # The exact packet is followed until this much of it has left.


@checks.keywords
def trace(
    model: Model | str | dict[str, Any],
    momentum: float,
    method: Method | str | dict[str, Any] = "virtual",
    *,
    seed: int | None = 0,
    initial: str = "fixed",
    state: int = 0,
    width: float | None = None,
    dt: float | None = None,
    max_time: float | None = None,
) -> Any:
    """Follow one trajectory, or the exact wave packet, step by step through a one-dimensional model.

    Both start at the same place, four packet widths outside the model's bounds, so their times can be
    compared.

    Parameters
    ----------
    model, method, initial, state, width, dt, max_time
        As in `scatter`.
    momentum : float
        The wave packet's mean initial momentum. With a negative one it comes from the right.
    seed : int or None
        Selects the trajectory. The random numbers that decide its hops depend on the seed alone, and
        not on `dt`.

    Returns
    -------
    Trajectory or WavePacket
        A `WavePacket` for ``method="exact"``, and otherwise a `Trajectory`.

    Examples
    --------
    >>> history = shsim.trace("sac", 20, "virtual")
    >>> history.events[0].kind, history.finished
    ('spawn', True)
    """
    momentum = checks.number("momentum", momentum)
    setup = Setup(model, momentum, method, (initial, state, width), dt, max_time)
    settings = setup.settings | {"seed": checked_seed(seed)}
    del settings["momenta"]
    settings["momentum"] = momentum
    if isinstance(setup.method, Exact):
        return _packet(setup, setup.method, settings)
    return _trajectory(setup, settings)


def _packet(setup: Setup, method: Exact, settings: dict[str, Any]) -> WavePacket:
    """Evenly spaced frames until the packet has gone. Whenever there are too many, half are dropped."""
    (packet,) = setup.packets
    (dt,) = setup.steps()
    frames = []
    stride = 1
    evolution = split_operator.evolve(packet, method, dt, setup.time_limit(packet), every=2)
    for count, frame in enumerate(evolution):
        if count % stride == 0:
            frames.append(frame)
        if len(frames) > MOST_FRAMES:
            frames = frames[::2]
            stride *= 2
        if frame.channels.sum() > GONE:
            break
    return WavePacket(
        model=setup.model,
        settings=settings,
        time=np.array([frame.time for frame in frames]),
        x=frames[0].x,
        density=np.array([frame.density for frame in frames]),
    )


def _trajectory(setup: Setup, settings: dict[str, Any]) -> Trajectory:
    model = setup.model
    (run,) = setup.runs()
    history, finished = _follow(run, settings["seed"])
    _complete_virtual_packets(history, model.states, run.packet.width)

    potential = (history["occupation"] * model.energies(history["position"])).sum(axis=1)
    kinetic = history["momentum"] ** 2 / (2 * model.mass)

    # The main virtual packet of a step is the most populated one.
    exists = np.isfinite(history["virtual_positions"])
    main = np.where(exists, history["populations"], -np.inf).argmax(axis=1)
    steps = np.arange(len(main))
    return Trajectory(
        model=model,
        settings=settings,
        events=find_events(history),
        finished=finished,
        time=history["time"],
        position=history["position"],
        momentum=history["momentum"],
        state=history["state"],
        energy=potential + kinetic,
        populations=history["populations"],
        virtual_positions=history["virtual_positions"],
        virtual_momenta=history["virtual_momenta"],
        separations=history["separations"],
        virtual_position=history["virtual_positions"][steps, main],
        virtual_momentum=history["virtual_momenta"][steps, main],
        virtual_state=np.where(exists.any(axis=1), main, np.nan),
        eta=history["separations"][steps, main],
    )


def _follow(run: ScatteringRun, seed: int) -> tuple[dict[str, Array], bool]:
    """Run one trajectory. Return its history, a row for each step, and whether it left in time."""
    one_trajectory = Batch(seed, sampling="random", first=0, sizes=(1,))
    swarm = run.launch(run.sample(one_trajectory))
    last_step = math.ceil((run.packet.arrival + run.max_time) / run.dt)
    checks.within_limit("traced steps", last_step, "raise dt, or lower max_time or a huge width")

    rows = [_observe(run, swarm)]
    for step in range(last_step):
        if run.has_left(swarm)[0]:
            break
        run.advance(swarm, step, step + 1)
        rows.append(_observe(run, swarm))
    history = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    history["time"] = run.dt * np.arange(len(rows))
    return history, bool(run.has_left(swarm)[0])


def _observe(run: ScatteringRun, swarm: Swarm) -> dict[str, Any]:
    """One row of the history of a swarm's only trajectory."""
    return {
        "position": swarm.packets.position[0, 0],
        "momentum": swarm.packets.momentum[0, 0],
        "state": swarm.packets.state[0],
        "occupation": run.method.occupation(swarm)[:, 0],
        **run.method.observe(swarm),
    }


def _complete_virtual_packets(history: dict[str, Array], states: int, width: float) -> None:
    """Fill in what the method did not report of its virtual packets. NaN stands for no packet."""
    steps = len(history["time"])
    if "virtual_positions" not in history:
        history["virtual_positions"] = np.full((steps, states), np.nan)
    if "virtual_momenta" not in history:
        history["virtual_momenta"] = history["virtual_positions"].copy()
    if "separations" not in history:
        distances = np.abs(history["position"][:, None] - history["virtual_positions"])
        history["separations"] = distances / (2 * width)

"""`trace`: one trajectory's history, or the exact packet's."""

import math
from typing import Any

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.ensembles.ensemble import checked_seed
from shsim.ensembles.sampling import Batch
from shsim.ensembles.setup import Setup
from shsim.methods.base import Method
from shsim.methods.exact import Exact
from shsim.models.model import Model
from shsim.quantum import split_operator
from shsim.results.histories import Event, Trajectory, WavePacket

VIRTUAL = ("virtual_position", "virtual_momentum", "virtual_state", "eta")
FRAMES = 400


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
    """A `Trajectory`, or for method="exact" a `WavePacket`. The arguments are those of `scatter`.

    Both start at the same place, four widths outside the bounds, so their times can be compared.
    The seed alone fixes the hop thresholds: they do not depend on `dt`.
    """
    setup = Setup(
        model, checks.number("momentum", momentum), method, initial, state, width, dt, max_time
    )
    settings = setup.settings | {"seed": checked_seed(seed)}
    del settings["momenta"]
    settings["momentum"] = setup.packets[0].momentum
    if isinstance(setup.method, Exact):
        return _packet(setup, setup.method, settings)
    return _trajectory(setup, settings)


def _packet(setup: Setup, method: Exact, settings: dict[str, Any]) -> WavePacket:
    """Between FRAMES / 2 and FRAMES frames, evenly spaced, until the packet has gone."""
    (packet,), (dt,) = setup.packets, setup.steps()
    frames, stride = [], 1
    history = split_operator.evolve(
        packet, method.points, method.padding, dt, setup.time_limit(packet), 2
    )
    for count, frame in enumerate(history):
        if count % stride == 0:
            frames.append(frame)
        if len(frames) > FRAMES:
            frames, stride = frames[::2], 2 * stride
        if frame.channels.sum() > 0.99:
            break
    times, densities = np.array([f.time for f in frames]), np.array([f.density for f in frames])
    return WavePacket(
        model=setup.model, settings=settings, time=times, x=frames[0].x, density=densities
    )


def _trajectory(setup: Setup, settings: dict[str, Any]) -> Trajectory:
    (run,) = setup.runs()
    swarm = run.launch(*run.sample(Batch(settings["seed"], "random", 0, (1,))))
    real, rows = swarm.packets, []
    limit = math.ceil((setup.packets[0].arrival + run.max_time) / run.dt)
    checks.within_limit("traced steps", limit, "raise dt or lower max_time")
    for step in range(limit + 1):
        if step:
            run.advance(swarm, step - 1, step)
        motion = {
            "position": real.position[0, 0],
            "momentum": real.momentum[0, 0],
            "state": real.state[0],
        }
        rows.append(motion | run.method.observe(swarm))
        if finished := bool(run.has_left(swarm)[0]):
            break
    history = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    for key in VIRTUAL:
        history.setdefault(key, np.full(len(rows), np.nan))
    history["time"] = run.dt * np.arange(len(rows))
    events = _events(history)
    # A mean-field method says which mixture of surfaces it moves on.
    weights = history.pop("weights", np.eye(setup.model.states)[history["state"]])
    potential = (weights * setup.model.energies(history["position"])).sum(axis=1)
    history["energy"] = potential + history["momentum"] ** 2 / (2 * setup.model.mass)
    return Trajectory(
        model=setup.model, settings=settings, events=events, finished=finished, **history
    )


def _events(history: dict[str, Array]) -> list[Event]:
    """Read the events off the history, and take its counters out of it."""
    attempts, spawns = (
        np.diff(history.pop(key, 0 * history["state"])) > 0 for key in ("attempts", "spawns")
    )
    hops = np.diff(history["state"]) != 0
    paired = np.isfinite(history["virtual_state"])
    happened = [  # in the order that they come within a step
        ("reset", paired[:-1] & spawns),
        ("spawn", spawns),
        ("hop", hops),
        ("frustrated", attempts & ~hops),
        ("reset", (paired[:-1] | spawns) & ~paired[1:]),
    ]
    events = [
        Event(kind, step, *(history[key][step].item() for key in ("time", "position", "state")))
        for kind, mask in happened
        for step in (np.flatnonzero(mask) + 1).tolist()
    ]
    return sorted(events, key=lambda event: event.step)

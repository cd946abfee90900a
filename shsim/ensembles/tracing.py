"""`trace`: one trajectory's history, or the exact packet's."""

import math
from typing import Any

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.ensembles.parallel import checked_seed
from shsim.ensembles.sampling import Batch
from shsim.ensembles.setup import Setup
from shsim.methods.base import Method
from shsim.methods.exact import Exact
from shsim.models.model import Model
from shsim.quantum import split_operator
from shsim.results.histories import Event, Trajectory, WavePacket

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
    """Follow one trajectory, or the exact packet, step by step through a one-dimensional model.

    Both start at the same place, four widths outside the bounds, so their times can be compared.

    Parameters
    ----------
    model, method, initial, state, width, dt, max_time
        As in `scatter`.
    momentum : float
        The packet's mean momentum. A negative one comes from the right.
    seed : int or None
        Which trajectory. It alone fixes the thresholds for hops: they do not depend on `dt`.

    Returns
    -------
    Trajectory or WavePacket
        The latter for ``method="exact"``.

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
    settings["momentum"] = setup.packets[0].momentum
    if isinstance(setup.method, Exact):
        return _packet(setup, setup.method, settings)
    return _trajectory(setup, settings)


def _packet(setup: Setup, method: Exact, settings: dict[str, Any]) -> WavePacket:
    """Between FRAMES / 2 and FRAMES frames, evenly spaced, until the packet has gone."""
    (packet,), (dt,) = setup.packets, setup.steps()
    frames, stride = [], 1
    history = split_operator.evolve(packet, method, dt, setup.time_limit(packet), every=2)
    for count, frame in enumerate(history):
        if count % stride == 0:
            frames.append(frame)
        if len(frames) > FRAMES:
            frames, stride = frames[::2], 2 * stride
        if frame.channels.sum() > 0.99:
            break
    times, densities = np.array([f.time for f in frames]), np.array([f.density for f in frames])
    return WavePacket(setup.model, settings, times, frames[0].x, densities)


def _trajectory(setup: Setup, settings: dict[str, Any]) -> Trajectory:
    (run,) = setup.runs()
    swarm = run.launch(*run.sample(Batch(settings["seed"], "random", 0, (1,))))
    real, rows = swarm.packets, []
    limit = math.ceil((setup.packets[0].arrival + run.max_time) / run.dt)
    checks.within_limit("traced steps", limit, "raise dt or lower max_time")
    for step in range(limit + 1):
        if step:
            run.advance(swarm, step - 1, step)
        motion = {"position": real.position[0, 0], "momentum": real.momentum[0, 0]}
        surface = {"state": real.state[0], "weights": run.method.occupation(swarm)[:, 0]}
        rows.append(motion | surface | run.method.observe(swarm))
        if finished := bool(run.has_left(swarm)[0]):
            break
    history = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    _complete_virtual_packets(history, setup.model.states, run.packet.width)
    history["time"] = run.dt * np.arange(len(rows))
    events = _events(history)
    potential = (history.pop("weights") * setup.model.energies(history["position"])).sum(axis=1)
    history["energy"] = potential + history["momentum"] ** 2 / (2 * setup.model.mass)
    return Trajectory(setup.model, settings, events, finished, **history)


def _complete_virtual_packets(history: dict[str, Array], states: int, width: float) -> None:
    """Fill in what the method did not report, and single out the most populated virtual packet."""
    steps = np.arange(len(history["state"]))
    positions = history.setdefault("virtual_positions", np.full((len(steps), states), np.nan))
    momenta = history.setdefault("virtual_momenta", positions.copy())
    distances = np.abs(history["position"][:, None] - positions)
    eta = history.setdefault("separations", distances / (2 * width))
    alive = np.isfinite(positions)
    main = np.where(alive, history["populations"], -np.inf).argmax(axis=1)
    history["virtual_state"] = np.where(alive.any(axis=1), main, np.nan)
    own = {"virtual_position": positions, "virtual_momentum": momenta, "eta": eta}
    history |= {name: values[steps, main] for name, values in own.items()}


def _events(history: dict[str, Array]) -> list[Event]:
    """Read the events off the history, and take its counters out of it. Masks are (steps, states)."""
    alive = np.isfinite(history["virtual_positions"])
    in_play = alive | (np.arange(alive.shape[1]) == history["state"][:, None])

    def rises(counter: Array) -> Array:
        return np.diff(1 * counter, axis=0, prepend=1 * counter[:1]) > 0

    hops = np.diff(history["state"], prepend=history["state"][0]) != 0
    attempts = rises(history.pop("attempts", 0 * hops))
    spawns = rises(history.pop("spawns", 0 * alive)) | (rises(in_play) & alive)
    resets = rises(history.pop("resets", 0 * alive))
    # A state that is emptied step after step, as one out of reach can be, is reset once.
    resets &= rises(resets) | spawns
    replaced = resets & ~spawns & (spawns.any(axis=1) & ~hops)[:, None]
    happened = [  # in the order that they come within a step
        ("reset", replaced),
        ("spawn", spawns),
        ("hop", hops),
        ("frustrated", attempts & ~hops),
        ("reset", resets & ~replaced),
    ]
    events = []
    for kind, mask in happened:
        for step, *partner in np.argwhere(mask).tolist():
            where = (history[key][step].item() for key in ("time", "position", "state"))
            events.append(Event(kind, step, *where))
            events[-1].partner = partner[0] if partner else None
    return sorted(events, key=lambda event: event.step)

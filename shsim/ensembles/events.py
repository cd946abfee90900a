"""Read the hops, spawns and resets of one trajectory off its history.

A mask has a row for each step. One for events of virtual packets also has a column for each state.
"""

import numpy as np

from shsim.checks import Array
from shsim.results.histories import Event


def find_events(history: dict[str, Array]) -> list[Event]:
    """The events in the order in which they happened.

    A method may keep running counts of "attempts", "spawns" and "resets" in the history.
    """
    active = history["state"]
    hops = np.diff(active, prepend=active[0]) != 0
    attempts = _increases(history.get("attempts", np.zeros_like(hops)))

    # A packet that was real in the step before has not been spawned: a hop has left it behind.
    is_virtual = np.isfinite(history["virtual_positions"])
    is_active = np.arange(is_virtual.shape[1]) == active[:, None]
    appears = _increases(is_virtual | is_active) & is_virtual
    uncounted = np.zeros_like(is_virtual)
    spawns = _increases(history.get("spawns", uncounted)) | appears

    # A state that is emptied step after step, as one out of reach can be, is reset once.
    emptied = _increases(history.get("resets", uncounted))
    resets = emptied & (_increases(emptied) | spawns)
    # A packet that gives way to a new one on another state is reset before that one is spawned.
    spawn_without_hop = spawns.any(axis=1) & ~hops
    replaced = resets & ~spawns & spawn_without_hop[:, None]

    # This is their order within one step, which the sort keeps.
    events = [
        *_events_of_virtual_packets("reset", replaced, history),
        *_events_of_virtual_packets("spawn", spawns, history),
        *_events_of_real_packet("hop", hops, history),
        *_events_of_real_packet("frustrated", attempts & ~hops, history),
        *_events_of_virtual_packets("reset", resets & ~replaced, history),
    ]
    return sorted(events, key=lambda event: event.step)


def _increases(values: Array) -> Array:
    """The mask of the steps in which a count has grown, or a flag has become true."""
    mask = np.zeros(values.shape, dtype=bool)
    mask[1:] = values[1:] > values[:-1]
    return mask


def _events_of_real_packet(kind: str, mask: Array, history: dict[str, Array]) -> list[Event]:
    return [_event(kind, step, None, history) for step in np.flatnonzero(mask).tolist()]


def _events_of_virtual_packets(kind: str, mask: Array, history: dict[str, Array]) -> list[Event]:
    return [_event(kind, step, partner, history) for step, partner in np.argwhere(mask).tolist()]


def _event(kind: str, step: int, partner: int | None, history: dict[str, Array]) -> Event:
    event = Event(
        kind=kind,
        step=step,
        time=history["time"][step].item(),
        position=history["position"][step].item(),
        state=history["state"][step].item(),
    )
    event.partner = partner
    return event

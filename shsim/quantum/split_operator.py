"""Scattering by the time-dependent Schroedinger equation, for `scatter` and `trace`."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.models.packet import CROSSINGS, Incoming
from shsim.quantum.grid import REMEDY, Box, Propagator, grid_points
from shsim.quantum.problem import Options

TOLERANCE = 5e-4  # between a step and its half; the error left is a third of that
MOST_HALVINGS = 6
LEFT_OVER = 1e-4  # the run ends when this much is still under way


class Frame(NamedTuple):
    time: float
    x: Array  # (points,)
    density: Array  # (states, points) on the adiabatic states, per unit length
    channels: Array  # (2, states) transmitted and reflected so far


def probabilities(packet: Incoming, grid: Options, dt: float | None, max_time: float) -> Array:
    """(2, states), transmitted then reflected. Without a `dt`, the step is halved until they are stable."""

    def final_channels(step: float) -> Array:
        for frame in evolve(packet, grid, step, max_time):
            channels = frame.channels
        return channels

    if dt is not None:
        return final_channels(dt)
    step = 2 * packet.step
    coarse = final_channels(step)
    for _ in range(MOST_HALVINGS):
        step /= 2
        fine = final_channels(step)
        if np.abs(fine - coarse).max() < TOLERANCE:
            return fine
        coarse = fine
    checks.warn(f"The split-operator result has not converged at dt = {step:.2g}: lower dt.")
    return fine


def evolve(
    packet: Incoming, grid: Options, dt: float, max_time: float, every: int = 50
) -> Iterator[Frame]:
    """A frame `every` so many steps, until the packet has gone or `max_time` after its arrival."""
    if math.isinf(packet.width):
        raise ValueError(
            "width=inf is a plane wave, which cannot be propagated in time. Give a finite width, or use "
            "scatter with the stationary solver."
        )
    left, right = packet.model.bounds
    behind = packet.centre - packet.direction * 4 * packet.width
    absorber = grid.padding * max((right - left) / 3, 150 / abs(packet.momentum))
    box = Box(min(left, behind), max(right, behind), absorber)
    propagator = Propagator(packet, box, grid_points(packet, box, grid.points))
    propagator.set_step(dt)
    incoming_state = propagator.adiabats[:, packet.state, packet.entry]
    psi = propagator.gaussian(packet.centre, incoming_state)

    steps = math.ceil((packet.arrival + max_time) / dt)
    checks.within_limit("steps", steps, "raise dt or lower max_time")
    one_crossing = packet.arrival + packet.time_limit / CROSSINGS
    checks.announce_wait(min(one_crossing / dt, steps) * psi.size / 2e7, REMEDY)

    x = propagator.x
    from_the_left = packet.direction > 0
    transmitted = x > right if from_the_left else x < left
    far_then_near = [1, 0] if from_the_left else [0, 1]
    for step in range(steps + 1):
        if step % every == 0 or step == steps:
            propagator.check()
            density = psi.real**2 + psi.imag**2
            channels = propagator.absorbed[far_then_near]
            channels[0] += propagator.dx * density[:, transmitted].sum(axis=1)
            yield Frame(step * dt, x, density, channels)
            if 1 - channels.sum() < LEFT_OVER:
                return
        psi = propagator.step(psi)

"""The time-dependent Schroedinger equation by Strang splitting on a Fourier grid.

The box holds the bounds, room for the incoming packet, and an absorber at each end. What an
absorber removes is credited to its side and to the adiabatic state that it was on.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from shsim import checks
from shsim.checks import Array
from shsim.interrupts import checkpoint
from shsim.models.packet import CROSSINGS, Incoming

TOLERANCE = 5e-4  # between a step and its half; the error left is a third of that
LEFT_OVER = 1e-4  # the run ends when this much is still under way
REMEDY = "use a narrower packet, a lower momentum, or the stationary solver"


class Frame(NamedTuple):
    time: float
    x: Array  # (points,)
    density: Array  # (states, points) on the adiabatic states, per unit length
    channels: Array  # (2, states) transmitted and reflected so far


def probabilities(
    packet: Incoming, points: int | None, padding: float, dt: float | None, max_time: float
) -> Array:
    """(2, states), transmitted then reflected. The step is halved until they have converged."""

    def final(step: float) -> Array:
        channels = np.empty(0)
        for frame in evolve(packet, points, padding, step, max_time):
            channels = frame.channels
        return channels

    if dt is not None:
        return final(dt)
    step = 2 * packet.step
    coarse = final(step)
    for _ in range(6):
        step /= 2
        fine = final(step)
        if np.abs(fine - coarse).max() < TOLERANCE:
            return fine
        coarse = fine
    checks.warn(
        f"The split-operator result has not converged at dt = {step:.2g}: set a smaller dt."
    )
    return fine


def evolve(
    packet: Incoming,
    points: int | None,
    padding: float,
    dt: float,
    max_time: float,
    every: int = 50,
) -> Iterator[Frame]:
    """A frame `every` so many steps, until the packet has gone or `max_time` after its arrival."""
    if math.isinf(packet.width):
        raise ValueError("width=inf is a plane wave, which needs the stationary solver.")
    model = packet.model
    x, damping = _grid(packet, points, padding)
    dx, k = x[1] - x[0], 2 * np.pi * fft.fftfreq(len(x), x[1] - x[0])
    energies, vectors = np.linalg.eigh(model.potential(x))
    vectors = vectors.transpose(1, 2, 0).copy()  # (diabatic, adiabatic, points)
    kinetic = np.exp(-0.5j * dt * k * k / model.mass)
    half = np.exp(-0.5j * dt * energies.T)
    surviving = np.exp(-dt * damping)
    far = packet.direction * (x - model.bounds[-1 - packet.entry]) > 0
    absorbing = dx * (1 - surviving**2)[:, None] * np.stack([far, ~far], axis=1)
    highest = np.abs(k) > 0.9 * np.abs(k).max()

    gaussian = np.exp(1j * packet.momentum * x - 0.5 * ((x - packet.centre) / packet.width) ** 2)
    projection = np.einsum("anx,a->nx", vectors, vectors[:, packet.state, packet.entry])
    psi = projection * gaussian / (np.pi * packet.width**2) ** 0.25  # on the adiabatic states
    channels, waves = np.zeros((2, model.states)), np.zeros_like(psi)
    steps = math.ceil((packet.arrival + max_time) / dt)
    checks.within_limit("steps", steps, "raise dt or lower max_time")
    crossing = packet.arrival + packet.time_limit / CROSSINGS
    checks.announce_wait(min(crossing / dt, steps) * psi.size / 2e7, REMEDY)
    for step in range(steps + 1):
        density = psi.real**2 + psi.imag**2
        if step % every == 0 or step == steps:
            checkpoint()
            if (np.abs(waves[:, highest]) ** 2).sum() * dx / len(x) > 1e-5:
                raise ValueError(
                    f"The packet has reached the highest momenta of a grid of {len(x)} points, "
                    f"which is too coarse: use points={2 * len(x)} or more."
                )
            gone = channels + [dx * density[:, far].sum(axis=1), np.zeros(model.states)]
            yield Frame(step * dt, x, density, gone)
            if 1 - gone.sum() < LEFT_OVER:
                return
        channels += (density @ absorbing).T
        waves = fft.fft((vectors * (psi * half * surviving)).sum(axis=1))
        psi = half * (vectors * fft.ifft(kinetic * waves)[:, None]).sum(axis=0)


def _grid(packet: Incoming, points: int | None, padding: float) -> tuple[Array, Array]:
    """Positions, and the absorbers' rate of damping at each."""
    model = packet.model
    left, right = model.bounds
    behind = packet.centre - packet.direction * 4 * packet.width
    absorber = padding * max((right - left) / 3, 150 / abs(packet.momentum))
    left, right = min(left, behind), max(right, behind)
    length, top = right - left + 2 * absorber, packet.top_momentum(6)
    least = math.ceil(1.12 * top * length / math.pi)
    if points is None:
        wanted = (1.25 * top + 10 / packet.length_scale) * length / math.pi
        checks.within_limit("grid points", wanted, REMEDY)
        points = fft.next_fast_len(math.ceil(wanted))
    elif points < least:
        raise ValueError(
            f"points={points} is too coarse: the packet reaches a momentum of {top:.3g} and would "
            f"alias. Use {least} or more, or leave the choice to the solver."
        )
    checks.within_limit("array elements", points * model.states**2, REMEDY)
    x = np.linspace(left - absorber, right + absorber, points, endpoint=False)
    depth = np.maximum(np.maximum(left - x, x - right), 0) / absorber
    return x, 28 * top / (model.mass * absorber) * depth**3  # passes under 1e-6 of the fastest part

"""The time-dependent Schroedinger equation by Strang splitting on a Fourier grid.

The box holds the bounds, room for the incoming packet, and an absorber at each end. What an
absorber removes is credited to its side and to the adiabatic state that it was on. A `grid` has the
`points` and the `padding` of `shsim.Exact`.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from shsim import checks
from shsim.checks import Array
from shsim.interrupts import checkpoint
from shsim.models.model import Model
from shsim.models.packet import CROSSINGS, Incoming, Packet, Placed, steps_within

TOLERANCE = 5e-4  # between a step and its half; the error left is a third of that
LEFT_OVER = 1e-4  # the run ends when this much is still under way
REMEDY = "use a narrower packet, a lower momentum, or the stationary solver"


class Frame(NamedTuple):
    time: float
    x: Array  # (points,)
    density: Array  # (states, points) on the adiabatic states, per unit length
    channels: Array  # (2, states) transmitted and reflected so far


def probabilities(packet: Incoming, grid: Any, dt: float | None, max_time: float) -> Array:
    """(2, states), transmitted then reflected. The step is halved until they have converged."""

    def final(step: float) -> Array:
        return deque(evolve(packet, grid, step, max_time), maxlen=1).pop().channels

    return _converged(final, packet, dt)


def populations(packet: Placed, times: Array, grid: Any, dt: float | None) -> Array:
    """(4, states, times): adiabatic, diabatic, and adiabatic beyond the left and the right bound."""
    model, (left, right) = packet.model, packet.model.bounds
    absorber = grid.padding * max((right - left) / 6, 300 / packet.top_momentum(2))
    x, damping = _grid(packet, left, right, absorber, grid.points)
    outside = np.stack([x < left, x > right], axis=1)

    def history(longest: float) -> Array:
        checks.within_limit("steps", times[-1] / longest, "ask for shorter times or raise dt")
        work = times[-1] / longest * x.size * model.states
        checks.announce_wait(work / 2e7, "ask for shorter times")
        stepper, rows = _Propagator(model, x, damping, outside), []
        psi = stepper.vectors[packet.state] * _gaussian(packet, packet.centre, x)
        for interval in np.diff(times, prepend=0).tolist():
            steps = steps_within(interval, longest)
            stepper.set_step(interval / max(steps, 1))
            for step in range(steps):
                psi = stepper.step(psi)
                if step % 50 == 0:
                    stepper.check()
            density, gone = np.abs(psi) ** 2 * stepper.dx, stepper.absorbed
            diabatic = (np.abs((stepper.vectors * psi).sum(axis=1)) ** 2).sum(axis=1) * stepper.dx
            diabatic += np.einsum("ane,en->a", stepper.vectors[..., [0, -1]] ** 2, gone)
            beyond = gone + (density @ outside).T
            rows.append([density.sum(axis=1) + gone.sum(axis=0), diabatic, *beyond])
        return np.transpose(rows, (1, 2, 0))

    return _converged(history, packet, dt)


def _converged(solve: Callable[[float], Array], packet: Packet, dt: float | None) -> Array:
    """The result for `dt` or, if that is None, for a step that has been halved until it is stable."""
    if dt is not None:
        return solve(dt)
    step = 2 * packet.step
    coarse = solve(step)
    for _ in range(6):
        step /= 2
        fine = solve(step)
        if np.abs(fine - coarse).max() < TOLERANCE:
            return fine
        coarse = fine
    checks.warn(f"The split-operator result has not converged at dt = {step:.2g}: lower dt.")
    return fine


class _Propagator:
    """It advances a wave function (states, points) that is held on the adiabatic states."""

    def __init__(self, model: Model, x: Array, damping: Array, sides: Array) -> None:
        """`sides` (points, 2) says to which of two sides an absorber's point belongs."""
        self.dx, self.k = x[1] - x[0], 2 * np.pi * fft.fftfreq(len(x), x[1] - x[0])
        self.energies, vectors = np.linalg.eigh(model.potential(x))
        self.vectors = vectors.transpose(1, 2, 0).copy()  # (diabatic, adiabatic, points)
        self.mass, self.damping, self.sides = model.mass, damping, sides
        self.absorbed, self.waves = np.zeros((2, model.states)), np.zeros((1, len(x)))

    def set_step(self, dt: float) -> None:
        self.kinetic = np.exp(-0.5j * dt * self.k * self.k / self.mass)
        self.half = np.exp(-0.5j * dt * self.energies.T)
        self.surviving = np.exp(-dt * self.damping)
        self.absorbing = self.dx * (1 - self.surviving**2)[:, None] * self.sides

    def step(self, psi: Array) -> Array:
        self.absorbed += ((psi.real**2 + psi.imag**2) @ self.absorbing).T
        self.waves = fft.fft((self.vectors * (psi * self.half * self.surviving)).sum(axis=1))
        return self.half * (self.vectors * fft.ifft(self.kinetic * self.waves)[:, None]).sum(axis=0)

    def check(self) -> None:
        """Look for Ctrl-C, and for aliasing."""
        checkpoint()
        points, highest = len(self.k), np.abs(self.k) > 0.9 * np.abs(self.k).max()
        if (np.abs(self.waves[:, highest]) ** 2).sum() * self.dx / points > 1e-5:
            raise ValueError(
                f"The packet has reached the highest momenta of a grid of {points} points, "
                f"which is too coarse: use points={2 * points} or more."
            )


def _gaussian(packet: Packet, centre: float, x: Array) -> Array:
    wave = np.exp(1j * packet.momentum * x - 0.5 * ((x - centre) / packet.width) ** 2)
    return wave / (np.pi * packet.width**2) ** 0.25


def evolve(
    packet: Incoming, grid: Any, dt: float, max_time: float, every: int = 50
) -> Iterator[Frame]:
    """A frame `every` so many steps, until the packet has gone or `max_time` after its arrival."""
    if math.isinf(packet.width):
        raise ValueError("width=inf is a plane wave, which needs the stationary solver.")
    model, (left, right) = packet.model, packet.model.bounds
    behind = packet.centre - packet.direction * 4 * packet.width
    absorber = grid.padding * max((right - left) / 3, 150 / abs(packet.momentum))
    x, damping = _grid(packet, min(left, behind), max(right, behind), absorber, grid.points)
    far = packet.direction * (x - model.bounds[-1 - packet.entry]) > 0
    stepper = _Propagator(model, x, damping, np.stack([far, ~far], axis=1))
    stepper.set_step(dt)
    channel = stepper.vectors[:, packet.state, packet.entry]
    projection = np.einsum("anx,a->nx", stepper.vectors, channel)
    psi = projection * _gaussian(packet, packet.centre, x)
    steps = math.ceil((packet.arrival + max_time) / dt)
    checks.within_limit("steps", steps, "raise dt or lower max_time")
    crossing = packet.arrival + packet.time_limit / CROSSINGS
    checks.announce_wait(min(crossing / dt, steps) * psi.size / 2e7, REMEDY)
    for step in range(steps + 1):
        if step % every == 0 or step == steps:
            stepper.check()
            density = psi.real**2 + psi.imag**2
            gone = stepper.absorbed.copy()
            gone[0] += stepper.dx * density[:, far].sum(axis=1)
            yield Frame(step * dt, x, density, gone)
            if 1 - gone.sum() < LEFT_OVER:
                return
        psi = stepper.step(psi)


def _grid(
    packet: Packet, left: float, right: float, absorber: float, points: int | None
) -> tuple[Array, Array]:
    """Positions, and the rate of damping at each, with an absorber outside `left` and `right`."""
    model = packet.model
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

"""A packet in one dimension, on a periodic grid that is too long for it to cross. Nothing is absorbed."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from benchmarks.sweep.case import Curves, NoTruth, Truth, compared, with_populations
from shsim.checks import Array

Potential = Callable[[Array], Array]  # from (points,) to (points, states, states)

AT_THE_EDGE = 1e-6  # the weight that the ends of the grid may have, in position or in momentum


class Start(NamedTuple):
    """Its fields are arguments of `relax`."""

    state: Array  # normalised amplitudes
    position: float
    momentum: float
    width: float


def solve(
    potential: Potential, mass: float, bounds: tuple[float, float], times: Array, start: Start
) -> Truth:
    """The potential keeps its value at a bound beyond it. A finer grid and step check the answer."""
    lowest = np.linalg.eigvalsh(potential(np.linspace(*bounds, 500))).min()
    highest = np.linalg.eigvalsh(potential(start.position + start.width * np.arange(-3, 4))).max()
    top_momentum = math.sqrt(
        (abs(start.momentum) + 4 / start.width) ** 2 + 2 * mass * (highest - lowest)
    )
    reach = top_momentum / mass * times[-1] + 4 * start.width
    solutions = []
    for fineness in 1, 1.5:
        points = fft.next_fast_len(int(fineness * 1.5 * top_momentum * 2 * reach / math.pi))
        x = start.position + np.linspace(-reach, reach, points, endpoint=False)
        step = 0.7 * mass / top_momentum**2 / fineness**2
        solutions.append(_propagated(x, potential(x.clip(*bounds)), mass, times, start, step))
    return compared(solutions[1], solutions[0])


def _propagated(
    x: Array, potentials: Array, mass: float, times: Array, start: Start, longest_step: float
) -> Curves:
    levels, adiabats = np.linalg.eigh(potentials)
    momenta = 2 * math.pi * fft.fftfreq(len(x), x[1] - x[0])
    packet = np.exp(1j * start.momentum * x - ((x - start.position) / start.width) ** 2 / 2)
    psi = np.outer(start.state, packet / np.linalg.norm(packet))
    rows = []
    for interval in np.diff(times, prepend=0):
        steps = max(math.ceil(interval / longest_step), 1)
        step = interval / steps
        half_drift = np.exp(-0.25j * step * momenta**2 / mass)
        phases = np.exp(-1j * step * levels)
        kick = np.einsum("xma,xa,xna->mnx", adiabats, phases, adiabats, order="C")
        spectrum = fft.fft(psi)
        for _ in range(steps):
            kicked = np.sum(kick * fft.ifft(half_drift * spectrum), axis=1)
            spectrum = half_drift * fft.fft(kicked)
        psi = fft.ifft(spectrum)
        rows.append(_measured(x, momenta, adiabats, mass, psi))
    return with_populations({name: np.array([row[name] for row in rows]) for name in rows[0]})


def _measured(x: Array, momenta: Array, adiabats: Array, mass: float, psi: Array) -> Curves:
    in_position = np.sum(np.abs(psi) ** 2, axis=0)
    in_momentum = np.sum(np.abs(fft.fft(psi, norm="ortho")) ** 2, axis=0)
    edge = len(x) // 50
    for weights in in_position, fft.fftshift(in_momentum):
        if weights[:edge].sum() + weights[-edge:].sum() > AT_THE_EDGE:
            raise NoTruth
    return {
        "density": psi @ psi.conj().T,
        "adiabatic": np.sum(np.abs(np.einsum("xma,mx->ax", adiabats, psi)) ** 2, axis=1),
        "position": np.array([in_position @ x]),
        "momentum": np.array([in_momentum @ momenta]),
        "kinetic_energy": in_momentum @ momenta**2 / (2 * mass),
    }

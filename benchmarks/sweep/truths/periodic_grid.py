"""A packet in one dimension, on a periodic grid that is too long for it to cross. Nothing is absorbed."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.signal import resample

from benchmarks.sweep.case import Curves, NoTruth, Truth, compared, with_populations
from shsim.checks import Array

Potential = Callable[[Array], Array]  # from (points,) to (points, states, states)

AT_THE_EDGE = 1e-6  # the weight that the ends of the grid may have, in position or in momentum
OVERSAMPLING = 8  # since the adiabatic states can turn within one cell of the grid
DEGENERATE = 3e-6  # a gap, in hartree, under which it is a convention which states are the adiabats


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
        fine_x = start.position + np.linspace(-reach, reach, OVERSAMPLING * points, endpoint=False)
        x = fine_x[::OVERSAMPLING]
        momenta = 2 * math.pi * fft.fftfreq(points, x[1] - x[0])
        step = 0.7 * mass / top_momentum**2 / fineness**2
        psi = _propagated(
            x, momenta**2 / (2 * mass), potential(x.clip(*bounds)), times, start, step
        )
        adiabatic, undefined = _adiabatic(psi, potential(fine_x.clip(*bounds)))
        solutions.append(_measured(x, momenta, mass, psi) | {"adiabatic": adiabatic})
    truth = compared(solutions[1], solutions[0])
    truth.errors["adiabatic"] += undefined[:, None]
    return truth


def _propagated(
    x: Array, kinetic: Array, potentials: Array, times: Array, start: Start, longest_step: float
) -> Array:
    """The wave function (times, states, points), by Strang's splitting."""
    levels, adiabats = np.linalg.eigh(potentials)
    packet = np.exp(1j * start.momentum * x - ((x - start.position) / start.width) ** 2 / 2)
    spectrum = fft.fft(np.outer(start.state, packet / np.linalg.norm(packet)))
    history = []
    for interval in np.diff(times, prepend=0):
        steps = max(math.ceil(interval / longest_step), 1)
        step = interval / steps
        half_drift = np.exp(-0.5j * step * kinetic)
        phases = np.exp(-1j * step * levels)
        kick = np.einsum("xma,xa,xna->mnx", adiabats, phases, adiabats, order="C")
        for _ in range(steps):
            kicked = np.sum(kick * fft.ifft(half_drift * spectrum), axis=1)
            spectrum = half_drift * fft.fft(kicked)
        history.append(fft.ifft(spectrum))
    return np.array(history)


def _measured(x: Array, momenta: Array, mass: float, psi: Array) -> Curves:
    in_position = np.sum(np.abs(psi) ** 2, axis=1)
    in_momentum = np.sum(np.abs(fft.fft(psi, norm="ortho")) ** 2, axis=1)
    edge = len(x) // 50
    for weights in in_position, fft.fftshift(in_momentum, axes=1):
        if np.max(1 - weights[:, edge:-edge].sum(axis=1)) > AT_THE_EDGE:
            raise NoTruth
    curves = {
        "density": psi @ psi.conj().mT,
        "position": in_position @ x[:, None],
        "momentum": in_momentum @ momenta[:, None],
        "kinetic_energy": in_momentum @ momenta**2 / (2 * mass),
    }
    return with_populations(curves)


def _adiabatic(psi: Array, potentials: Array) -> tuple[Array, Array]:
    """The populations on a finer grid, and the weight that lies where the adiabats are not defined."""
    levels, adiabats = np.linalg.eigh(potentials)
    interpolated = resample(psi, len(potentials), axis=2)
    weights = np.abs(np.einsum("xma,tmx->tax", adiabats, interpolated)) ** 2 / OVERSAMPLING
    degenerate = np.diff(levels).min(axis=1) < DEGENERATE
    return weights.sum(axis=2), weights[..., degenerate].sum(axis=(1, 2))

"""How far modes swing during a run, which gives the first guess at a basis of oscillator states."""

import math

import numpy as np

from shsim.checks import Array


def swings(frequencies: Array, forces: Array, start: Array, duration: float) -> tuple[Array, Array]:
    """A centre for each dimensionless mode, and the root of the most quanta that it needs about that.

    Each row of `forces` (surfaces, modes) is constant on one surface, on which a mode then circles
    about its minimum. `start` is Q + i P. A slow mode covers only an arc of that circle.
    """
    minima = forces / frequencies
    angles = np.sign(frequencies) * np.minimum(np.abs(frequencies) * duration, 2 * math.pi)
    fractions = np.linspace(0, 1, 17)[:, None, None]
    # The orbits are Q + i P, with the shape (times, surfaces, modes).
    orbits = minima + (start - minima) * np.exp(-1j * angles * fractions)
    centres = (orbits.real.min(axis=(0, 1)) + orbits.real.max(axis=(0, 1))) / 2
    return centres, np.abs(orbits - centres).max(axis=(0, 1)) / math.sqrt(2)

"""Seeded random scattering problems, so that no ranking rests on famous cases."""

import math

import numpy as np

import shsim
from shsim.checks import Array

MASS, BOUNDS = 2000, (-13.0, 13.0)


def problem(seed: int, index: int) -> tuple[shsim.Model, Array]:
    """A model with two states (even index) or three, and a slow, a middling and a fast momentum.

    Each diabat is a smooth step plus a well or a barrier. Each coupling is one or two Gaussians;
    in a quarter of the models the first is strong and broad, and pushes the surfaces apart as in
    the double arch. All momenta clear the lowest surface; the slow one often closes other channels.
    """
    rng, n = np.random.default_rng([seed, index]), 2 + index % 2
    left, right = (np.cumsum(rng.uniform(0.002, 0.025, n)) for _ in range(2))
    rises = rng.permutation(right) - left
    steps = zip(left, rises, rng.uniform(-4, 4, n), rng.uniform(0.8, 2, n), strict=True)
    diabats = [tuple(map(float, step)) for step in steps]
    bumps = [
        (m, m, rng.uniform(-0.04, 0.02), rng.uniform(-4, 4), rng.uniform(0.8, 2.2))
        for m in range(n)
    ]
    for m, k in zip(*np.triu_indices(n, 1), strict=True):
        for _ in range(rng.integers(1, 3)):
            strength = rng.choice([-1, 1]) * 10 ** rng.uniform(-3, -1.9)
            bumps.append(
                (int(m), int(k), float(strength), rng.uniform(-4, 4), rng.uniform(0.7, 2.5))
            )
    if rng.random() < 0.25:
        bumps[n] = (0, 1, rng.uniform(0.02, 0.06), rng.uniform(-2, 2), rng.uniform(1.5, 2.8))

    def hamiltonian(x: float) -> list[list[float]]:
        matrix = [[0.0] * n for _ in range(n)]
        for m, (level, rise, centre, rate) in enumerate(diabats):
            matrix[m][m] = level + rise * (1 + math.tanh(rate * (x - centre))) / 2
        for m, k, height, centre, width in bumps:
            matrix[m][k] = matrix[k][m] = matrix[m][k] + height * math.exp(
                -(((x - centre) / width) ** 2)
            )
        return matrix

    model = shsim.Model(hamiltonian, MASS, BOUNDS, name=f"random {index}")
    energies = model.adiabats.energies - model.adiabats.energies[0, 0]
    barrier, top = energies[0].max(), energies.max()
    kinetic = 1.2 * barrier + 0.005 + top * rng.uniform([0.2, 0.8, 1.6], [0.8, 1.6, 3.2])
    return model, np.sqrt(2 * MASS * kinetic).round(2)

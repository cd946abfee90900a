"""A bath's correlation function in the form that a hierarchy needs, and that form for a Debye bath."""

from typing import NamedTuple

import numpy as np

from shsim.checks import Array


class Correlation(NamedTuple):
    """C(t) = readout @ expm(drift t) @ source, plus `instant` times a delta function just after t = 0.

    It is a sum of exponentials. `drift` is real, with one row for a decaying term and a block of two
    for an oscillating one.
    """

    drift: Array  # (terms, terms)
    source: Array  # (terms,) complex
    readout: Array  # (terms,) real
    instant: complex
    minor: Array  # (terms,) whether a term is so fast or weak that a few quanta of it will do

    @property
    def rates(self) -> Array:
        """The modulus of each term's exponent."""
        return np.linalg.norm(self.drift, axis=1)

    def exponentials(self) -> tuple[Array, Array]:
        """The complex amplitudes and exponents of the sum."""
        exponents, vectors = np.linalg.eig(self.drift)
        return (self.readout @ vectors) * np.linalg.solve(vectors, self.source), exponents

    def transform(self, points: Array) -> Array:
        """Laplace's transform at some complex points. At -i w, twice its real part is a golden rule."""
        amplitudes, exponents = self.exponentials()
        return (1 / (points[..., None] - exponents)) @ amplitudes + self.instant

    def line_shape(self, times: Array) -> Array:
        """g(t), which is C integrated twice from t = 0."""
        amplitudes, exponents = self.exponentials()
        x = np.outer(times, exponents)
        shapes = np.where(np.abs(x) < 1e-5, 1 / 2 + x / 6, (np.expm1(x) - x) / x**2)
        return times**2 * (shapes @ amplitudes) + self.instant * times


def debye_correlation(
    reorganisation: float, cutoff: float, temperature: float, terms: int
) -> Correlation:
    """A Debye bath's C(t) in so many `terms`. A colder bath, or a higher transition, needs more.

    Bose's function is taken in the [N/N] Padé form of J. Hu, M. Luo, F. Jiang, R.-X. Xu and Y. Yan,
    J. Chem. Phys. 134, 244106 (2011):

        1 / (1 - exp(-x)) = 1 / x + 1 / 2 + sum_j 2 eta_j x / (x^2 + xi_j^2) + R x.

    The density's own pole gives one slow term, each xi_j gives a fast one, and R gives white noise.
    """
    xi, eta, remainder = _pade(terms - 1)
    y = cutoff / temperature
    strength = reorganisation * cutoff
    cotangent = 2 * (1 / y - np.sum(2 * eta * y / (xi**2 - y**2)) - remainder * y)  # of y / 2
    slow = strength * (cotangent - 1j)
    fast = 4 * strength * eta * xi / (xi**2 - y**2)
    amplitudes = np.append(slow, fast)
    readout = np.sqrt(np.abs(amplitudes)) + 1e-150
    return Correlation(
        drift=-np.diag(np.append(cutoff, xi * temperature)),
        source=amplitudes / readout,
        readout=readout,
        instant=2 * strength * remainder / temperature,
        minor=np.arange(terms) > 0,
    )


def _pade(poles: int) -> tuple[Array, Array, float]:
    """xi, eta and R, from the tridiagonal matrix of the continued fraction of coth."""
    odd = 2 * np.arange(1, 2 * poles + 2) + 1
    links = 1 / np.sqrt(odd[:-1] * odd[1:])
    values, vectors = np.linalg.eigh(np.diag(links, 1) + np.diag(links, -1))
    # The eigenvalues come in pairs of opposite sign, about one that is zero.
    xi = 2 / values[:poles:-1]
    eta = (vectors[0, :poles:-1] * xi) ** 2 / 12
    return xi, eta, float(vectors[0, poles] ** 2 / 12)

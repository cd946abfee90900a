"""A bath's true correlation function, by quadrature over its spectral density.

    C(t) = the integral of J(w) (1 + n(w)) exp(-i w t) / pi over all w, of both signs.

Gauss's rule is used on cells that end at the density's corners, and that shrink geometrically towards
w = 0 and towards the frequency of a transition. So the cost hardly grows with the length of a run.
"""

import math

import numpy as np
from numpy.polynomial import legendre
from scipy.special import spherical_jn

from shsim.checks import Array
from shsim.models.continuum import Continuum
from shsim.models.spectra import mean_quanta

GROWTH = 1.25  # from one cell to the next
NODES, WEIGHTS = legendre.leggauss(3)
STATIC = 1e-6  # a mode that turns by no more radians in the run counts only by its variance
INSTANT = 1e5  # one that is so much faster than all else counts only by its reorganisation energy


class TrueCorrelation:
    def __init__(
        self, bath: Continuum, temperature: float, duration: float, highest: float
    ) -> None:
        """It holds up to the time `duration`, and for transitions up to the frequency `highest`."""
        self.bath = bath
        self.temperature = temperature
        self.duration = duration
        lowest = STATIC * min(1 / duration, temperature or math.inf)
        fastest = INSTANT * max(highest, bath.quantile(0.5), 1 / duration)
        corners = bath.cutoff * bath.spectrum.corners
        inner_corners = corners[(corners > lowest) & (corners < fastest)]
        self.edges = np.union1d(_growing(lowest, fastest), inner_corners)
        static_share, finite_share = bath.share_below(self.edges[[0, -1]])
        self.static_variance = 2 * temperature * bath.reorganisation * static_share
        self.instant = -1j * bath.reorganisation * (1 - finite_share)

    def transform(self, frequency: float, dampings: Array) -> Array:
        """The integral of C(t) exp(i frequency t - damping t) over t > 0, for each damping."""
        gap = abs(frequency)
        steps = _growing(dampings.min() / 4, max(gap, dampings.min()))
        near = gap + np.concatenate([-steps, [0], steps])
        edges = np.union1d(self.edges, near[near > self.edges[0]])
        modes, couplings, quanta = (values.ravel() for values in self._modes(edges))
        points = dampings - 1j * frequency
        emission = (1 / np.add.outer(points, 1j * modes)) @ (couplings * (1 + quanta))
        absorption = (1 / np.add.outer(points, -1j * modes)) @ (couplings * quanta)
        return emission + absorption + self.static_variance / points + self.instant

    def line_shape(self, times: Array) -> Array:
        """g(t), which is C integrated twice from t = 0."""
        modes, couplings, quanta = self._modes(self.edges)
        huang_rhys = couplings / modes**2
        line_shape = self.static_variance * times**2 / 2 + self.instant * times
        for row, time in enumerate(times):
            change = _phase_factors_less_one(modes, np.diff(self.edges), time)
            dephasing = -(1 + 2 * quanta) * change.real
            phase = change.imag - modes * time
            line_shape[row] += np.sum(huang_rhys * (dephasing + 1j * phase))
        return line_shape

    def _modes(self, edges: Array) -> tuple[Array, Array, Array]:
        """The frequency, the squared coupling and the mean quanta at each node, as (cells, nodes)."""
        half_widths = np.diff(edges)[:, None] / 2
        modes = edges[:-1, None] + half_widths * (1 + NODES)
        couplings = half_widths * WEIGHTS * self.bath.density(modes) / math.pi
        return modes, couplings, mean_quanta(modes, self.temperature)


def _growing(least: float, most: float) -> Array:
    cells = math.ceil(math.log(most / least, GROWTH))
    return least * GROWTH ** np.arange(cells + 1)


def _phase_factors_less_one(modes: Array, widths: Array, time: float) -> Array:
    """exp(i w t) - 1 at the nodes.

    Where it oscillates within a cell, its projection on the polynomials that the nodes can hold takes
    its place. That is Filon's rule, which is exact however many oscillations there are.
    """
    change = np.expm1(1j * modes * time)
    wide = widths * time > 1
    orders = np.arange(len(NODES))
    bessel = spherical_jn(orders, widths[wide, None] * time / 2)
    projection = ((2 * orders + 1) * 1j**orders * bessel) @ legendre.legvander(NODES, orders[-1]).T
    centres = modes[wide].mean(axis=1, keepdims=True)
    change[wide] = np.exp(1j * centres * time) * projection - 1
    return change

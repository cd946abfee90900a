"""The correlation function of any bath at any temperature, as a sum of few exponentials.

Its Laplace transform G(s) is fitted closely by a rational function, with the AAA algorithm, as M. Xu
and others do for a spectrum in Phys. Rev. Lett. 129, 230601 (2022). That has more poles than a hierarchy
can afford. Balanced residualisation (Y. Liu and B. D. O. Anderson, Int. J. Control 50, 1379, 1989) then
gives the exponents of any smaller number of terms. Their amplitudes, and an instantaneous rest, follow
by least squares.

G is taken along the line Re s = 1 / duration. That blurs just what the run is too short to resolve, such
as the slowest modes of a cold or sub-Ohmic bath.

A sharp peak can be a million times as high as the background at which the system responds. So all steps
weigh an error of G by the inverse of its distance from the system's transitions, as the line-shape
function does. The balancing takes that weight as in D. F. Enns, Proc. 23rd IEEE CDC, 127 (1984).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from shsim.checks import Array
from shsim.models.continuum import Continuum
from shsim.quantum.hierarchy.correlation import Correlation
from shsim.quantum.hierarchy.quadrature import TrueCorrelation
from shsim.quantum.problem import CannotSolve

PRECISION = 1e-4  # of the first, close fit, as a share of the tolerance
MOST_POLES = 80
MINOR_SHARE = 0.03  # of the largest term's Huang-Rhys factor, or of 1, under which a term is minor


class Lines(NamedTuple):
    """Where a system feels its bath. An error of G at w counts as strength / |width + i (w - frequency)|."""

    frequencies: Array
    widths: Array
    strengths: Array


class FittedBath:
    """Frequencies are in units of 1 / duration inside this class."""

    def __init__(
        self, truth: TrueCorrelation, highest: float, lines: Lines, tolerance: float
    ) -> None:
        """`highest` is the highest frequency at which the system is expected to respond."""
        self.duration = duration = truth.duration
        bath = truth.bath._replace(cutoff=truth.bath.cutoff * duration)
        frequencies = _frequencies_to_fit(bath, highest * duration, lines.frequencies * duration)
        damping = np.array([1 / duration])
        values = np.concatenate([truth.transform(-w / duration, damping) for w in frequencies])
        values *= duration

        centres = (lines.widths + 1j * lines.frequencies) * duration
        distances = centres - 1j * np.abs(frequencies)[:, None]
        weights = np.linalg.norm(lines.strengths / distances, axis=1)
        largest = np.abs(weights * values).max()
        negligible = PRECISION * min(tolerance, largest)
        poles, residues = _rational_fit(1j * frequencies, values, weights, negligible)
        # For least squares, each point counts by the stretch of ln(distance) that it stands for.
        stretches = np.minimum(np.gradient(frequencies)[:, None] / np.abs(distances), 1)
        self.weights = np.linalg.norm(lines.strengths * np.sqrt(stretches) / distances, axis=1)
        self.points = 1j * frequencies
        self.values = values
        self.damping = centres[0].real - 1  # that of the first line, beyond what G has
        self._balance(poles, residues, centres, lines.strengths, negligible)

    def _balance(
        self, poles: Array, residues: Array, centres: Array, strengths: Array, negligible: float
    ) -> None:
        """Write the sum of residues exp(poles t) in real coordinates, ordered by how much they matter."""
        scales = np.sqrt(np.abs(residues))
        drift = _real_blocks(poles)
        readout = np.column_stack([scales, 0 * scales]).ravel()
        source = np.column_stack([residues, 1j * residues]).ravel() / np.repeat(scales, 2)

        resolvents = 1 / (centres - poles[:, None]) + 1 / (centres.conj() - poles[:, None])
        weight = _real_blocks(resolvents @ (strengths**2 / (2 * centres.real)))
        outer = np.outer(weight @ source, source.conj()).real
        driven = _gramian_root(drift, outer + outer.T)
        seen = _gramian_root(drift.T, np.outer(readout, readout))
        left, importance, right = np.linalg.svd(seen.T @ driven)
        kept = np.count_nonzero(importance > max(negligible, 1e-10 * importance[0]))
        self.importance = importance[:kept]  # Hankel's singular values
        into = left[:, :kept].T @ seen.T / np.sqrt(importance[:kept, None])
        back = driven @ right[:kept].T / np.sqrt(importance[:kept])
        self.drift = into @ drift @ back
        self.source = into @ source
        self.readout = readout @ back

    @property
    def most_terms(self) -> int:
        return len(self.importance)

    def terms_for_a_closer_fit(self, terms: int) -> int:
        """The fewest terms that leave out a third as much as so many `terms` do."""
        if terms == self.most_terms:
            return terms
        return int(np.count_nonzero(self.importance > self.importance[terms] / 3))

    def correlation(self, terms: int, squared_spread: float) -> Correlation:
        """C(t) in so many `terms`. The coordinates beyond those are taken to follow them at once.

        That is exact at the damping of the first line. So a slow coordinate that the system has no
        time to feel is dropped, where at no damping it would become white noise.
        """
        kept = slice(terms)
        rest = slice(terms, None)
        settled = np.linalg.inv(
            self.damping * np.eye(self.most_terms - terms) - self.drift[rest, rest]
        )
        drift = self.drift[kept, kept] + self.drift[kept, rest] @ settled @ self.drift[rest, kept]
        exponents, vectors = np.linalg.eig(drift)
        drift, modes = linalg.cdf2rdf(exponents, vectors)
        readout = self.readout[kept] + self.readout[rest] @ settled @ self.drift[rest, kept]
        # With these exponents, the amplitudes and the instantaneous rest are fitted afresh.
        responses = (readout @ vectors) / (self.points[:, None] - exponents)
        columns = np.column_stack([responses, np.ones(len(responses))])
        amplitudes = _least_squares(columns, self.values, self.weights)
        source = np.linalg.solve(modes, vectors @ amplitudes[:-1])
        instant = amplitudes[-1]
        readout = readout @ modes
        drift += np.eye(terms)  # This undoes the damping that the line Re s = 1 stood for.
        # The two rows of an oscillating term are scaled alike, and are both minor or both not.
        same_term = (drift != 0) | np.eye(terms, dtype=bool)
        source_sizes = np.sqrt(same_term @ np.abs(source) ** 2)
        readout_sizes = np.sqrt(same_term @ readout**2)
        scales = np.sqrt(source_sizes / readout_sizes)
        quanta = squared_spread * source_sizes * readout_sizes / (1 + np.sum(drift**2, axis=1))
        return Correlation(
            drift=drift / self.duration,
            source=source / scales / self.duration,
            readout=readout * scales / self.duration,
            instant=complex(instant) / self.duration,
            minor=quanta < MINOR_SHARE * min(quanta.max(), 1),
        )


def _frequencies_to_fit(bath: Continuum, highest: float, transitions: Array) -> Array:
    highest = max(10 * highest, 30 * bath.quantile(0.9), 10)
    by_ratio = np.geomspace(0.1, highest, round(12 * math.log(highest / 0.1)))
    by_share = bath.frequencies(100, 100)
    corners = bath.cutoff * bath.spectrum.corners[::8]
    positive = np.concatenate([by_ratio, by_share, corners, transitions])
    # G is smooth over a distance of 1, so closer points add nothing.
    positive = np.unique(np.ceil(4 * positive[(positive > 0) & (positive <= highest)]) / 4)
    return np.concatenate([-positive[::-1], [0], positive])


def _rational_fit(
    points: Array, values: Array, weights: Array, negligible: float
) -> tuple[Array, Array]:
    """Poles in the left half plane, and the residues that then fit best."""
    poles = _weighted_aaa(points, values, weights, negligible)
    poles = poles[(poles.real < -0.5) & (np.abs(poles) < 1e4 * np.abs(points).max())]
    if not len(poles):
        raise CannotSolve(
            "cannot fit this bath, whose cutoff is too far from the scale of the times"
        )
    return poles, _least_squares(1 / (points[:, None] - poles), values, weights)


def _least_squares(columns: Array, values: Array, weights: Array) -> Array:
    weighted = weights[:, None] * columns
    sizes = np.linalg.norm(weighted, axis=0)
    return np.linalg.lstsq(weighted / sizes, weights * values)[0] / sizes


def _weighted_aaa(points: Array, values: Array, weights: Array, negligible: float) -> Array:
    """The poles of Y. Nakatsukasa, O. Sète and L. N. Trefethen, SIAM J. Sci. Comput. 40, A1494 (2018).

    The fit is a quotient of two sums over supporting points, and the point that it misses most becomes
    the next of them. SciPy's AAA takes no weights.
    """
    free = np.ones(len(points), dtype=bool)
    misses = weights * np.abs(values)
    for _ in range(min(MOST_POLES, len(points) // 2)):
        free[np.flatnonzero(free)[misses.argmax()]] = False
        cauchy = 1 / (points[free, None] - points[~free])
        loewner = weights[free, None] * (values[free, None] - values[~free]) * cauchy
        sizes = np.linalg.norm(loewner, axis=0)
        triangle = np.linalg.qr(loewner / sizes, mode="r")
        factors = np.linalg.svd(triangle)[2][-1].conj() / sizes
        misses = np.abs(loewner @ factors / (cauchy @ factors))
        if misses.max() < negligible:
            break
    pencil = np.diag(np.append(0, points[~free]))
    pencil[0, 1:] = factors / np.abs(factors).max()
    pencil[1:, 0] = 1
    poles = linalg.eigvals(pencil, np.diag(np.arange(len(pencil)) > 0))
    return poles[np.isfinite(poles)]


def _real_blocks(numbers: Array) -> Array:
    return linalg.block_diag(*[[[z.real, z.imag], [-z.imag, z.real]] for z in numbers])


def _gramian_root(drift: Array, outer: Array) -> Array:
    """R with R R^T = the integral of expm(drift t) outer expm(drift t)^T."""
    values, vectors = np.linalg.eigh(linalg.solve_continuous_lyapunov(drift, -outer))
    return vectors * np.sqrt(values.clip(min=0))

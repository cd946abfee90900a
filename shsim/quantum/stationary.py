"""Stationary scattering: the results for plane waves, averaged over a packet's momenta."""

import math

import numpy as np
from scipy.special import ndtr

from shsim import checks
from shsim.checks import Array
from shsim.models.packet import Incoming
from shsim.quantum.plane_waves import REMEDY, PlaneWaves

# The grid of positions
TOLERANCE = 2e-4  # between a grid and one of half its spacing; the error left is 15 times less
LARGEST_PHASE = 0.6  # radians that the fastest wave may gain from one node to the next
POINTS_PER_FEATURE = 16  # on the first grid, within the length scale of the surfaces

# The grid of momenta
REACH = 5  # standard deviations of the momentum that are covered
AFFORDABLE = 3e7  # plane waves times grid points, for one packet
FEWEST_WAVES = 40  # for one packet, however fine the grid of positions is
MOST_BISECTIONS = 20
INTERVAL_TOLERANCE = 1e-5  # the error that one interval of momenta may add to a probability


def probabilities(packets: list[Incoming], points: int | None = None) -> Array:
    """(packets, 2, states), transmitted then reflected, for packets from one side and state.

    Unless `points` fixes the grid, it is refined until the probabilities have converged.
    """
    span = packets[0].model.span
    top_momentum = max(packet.top_momentum(REACH) for packet in packets)
    fewest_points = math.ceil(span * top_momentum / LARGEST_PHASE)
    if points is None:
        length_scale = min(packet.length_scale for packet in packets)
        points_for_surfaces = math.ceil(POINTS_PER_FEATURE * span / length_scale)
        return _refine_until_converged(packets, max(fewest_points, points_for_surfaces))

    if points < fewest_points:
        raise ValueError(f"points={points} is too coarse here: use {fewest_points} or more.")
    result = _on_grid(packets, points)
    change = np.abs(result - _on_grid(packets, 2 * points)).max()
    if change > 10 * TOLERANCE:
        checks.warn(
            f"points={points} leaves an error of {change:.1g}: use more grid points, or points=None."
        )
    return result


def _refine_until_converged(packets: list[Incoming], points: int) -> Array:
    checks.within_limit("grid points", 2 * points, REMEDY)
    coarse = _on_grid(packets, points)
    while True:
        points *= 2
        fine = _on_grid(packets, points)
        change = np.abs(fine - coarse).max()
        if change < TOLERANCE:
            return fine
        if 2 * points > checks.LIMITS["grid points"]:
            checks.warn(
                f"The exact result still changes by {change:.1g} on the finest grid: {REMEDY}."
            )
            return fine
        coarse = fine


def _on_grid(packets: list[Incoming], points: int) -> Array:
    """The packets' probabilities on one grid of positions. All packets share their plane waves."""
    waves = PlaneWaves(packets[0], points)
    if math.isinf(packets[0].width):
        return waves.probabilities(np.abs([packet.momentum for packet in packets]))
    momenta, values = _bisect(waves, _first_momenta(packets, points), packets)
    return np.array([_average(packet, momenta, values) for packet in packets])


def _first_momenta(packets: list[Incoming], points: int) -> Array:
    """Rising, positive momenta that cover every packet.

    Each packet's spacing is a power of two, so that packets that overlap have momenta in common.
    """
    fringe = math.pi / packets[0].model.span  # the period of the fastest oscillation in momentum
    affordable_waves = max(AFFORDABLE / points, FEWEST_WAVES)
    momenta = np.empty(0)
    for packet in packets:
        centre = abs(packet.momentum)
        reach = REACH * packet.spread
        # Where a fast or narrow packet has too many fringes to afford, bisection finds those that show.
        wanted = min(packet.spread / 2, max(fringe, 2 * reach / affordable_waves))
        spacing = 2.0 ** np.floor(np.log2(wanted))
        multiples = np.arange((centre - reach) // spacing, (centre + reach) // spacing + 2)
        nearly_zero = spacing / 1024
        momenta = np.union1d(momenta, np.maximum(multiples * spacing, nearly_zero))
    return momenta


def _bisect(waves: PlaneWaves, momenta: Array, packets: list[Incoming]) -> tuple[Array, Array]:
    """Add momenta where the results are not yet linear between them, as at thresholds and resonances.

    Return all the momenta, and the plane waves' probabilities at them.
    """
    values = waves.probabilities(momenta)
    lower = np.arange(len(momenta) - 1)  # the index of the lower end of each interval to be halved
    for _ in range(MOST_BISECTIONS):
        upper = lower + 1
        middles = (momenta[lower] + momenta[upper]) / 2
        lengths = momenta[upper] - momenta[lower]
        middle_values = waves.probabilities(middles)
        interpolated = (values[lower] + values[upper]) / 2
        deviations = np.abs(middle_values - interpolated).max(axis=(1, 2))
        unresolved = deviations * lengths * _largest_density(packets, middles) > INTERVAL_TOLERANCE

        momenta = np.insert(momenta, upper, middles)
        values = np.insert(values, upper, middle_values, axis=0)
        if not unresolved.any():
            break
        # Every middle that was inserted below an interval has moved it up by one place.
        lower_halves = (lower + np.arange(len(lower)))[unresolved]
        lower = np.sort(np.concatenate([lower_halves, lower_halves + 1]))
    return momenta, values


def _largest_density(packets: list[Incoming], momenta: Array) -> Array:
    """The most that any packet weighs each momentum, but for a factor of sqrt(2 pi)."""
    largest = np.zeros_like(momenta)
    for packet in packets:
        z = (momenta - abs(packet.momentum)) / packet.spread
        largest = np.maximum(largest, np.exp(-0.5 * z**2) / packet.spread)
    return largest


def _average(packet: Incoming, momenta: Array, values: Array) -> Array:
    """Integrate `values`, taken to be linear between the momenta, over a packet's Gaussian."""
    z = (momenta - abs(packet.momentum)) / packet.spread
    # ndtr is the Gaussian's cumulative distribution. Integration by parts turns the weight of a
    # momentum into the difference between ndtr's means over the intervals on either side of it.
    integral_of_ndtr = z * ndtr(z) + np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    interval_means = np.diff(integral_of_ndtr) / np.diff(z)
    moving_away = ndtr(-abs(packet.momentum) / packet.spread)
    weights = np.diff(interval_means, prepend=moving_away, append=1.0)
    result = np.tensordot(weights, values, 1)
    # The part of the packet whose momentum points away from the model counts as reflected.
    result[1, packet.state] += moving_away
    return result

"""Recover the signs of nonadiabatic couplings, which flip at random from one row to the next."""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from shsim.checks import Array
from shsim.readers.columns import Curve

Pair = tuple[int, int]

TINY = 1e-300  # It keeps a coupling that is zero everywhere from being divided by zero.
WINDOW = 4  # A third difference takes so many rows.
SIGN_PATTERNS = np.array(list(itertools.product((1, -1), repeat=WINDOW)))  # The shape is (16, 4).
ROUGHNESS_FLOOR = 1e-14  # Roughness below this is rounding.
DECISIVE_RATIO = 10  # A sign is sure if the other one would be so many times rougher.

# These are fractions of a coupling's largest value.
NEGLIGIBLE_COUPLING = 0.01  # In tails that are below this, the sign does not matter.
CLEAR_COUPLING = 0.05  # A row above this is well above the noise at a node.

# These judge the product of the three couplings among three states, each scaled to a peak of 1.
NEGLIGIBLE_PRODUCT = 1e-3
LEAST_AGREEMENT = 0.8  # This is the least |sum| / sum of magnitudes, over the rows.


class Triangle(NamedTuple):
    """The couplings among three states. The vote is negative if an odd number of them must flip."""

    sides: tuple[Pair, Pair, Pair]
    vote: float


class Parity(NamedTuple):
    """The demand that an odd, or else an even, number of these couplings be flipped."""

    pairs: set[Pair]
    odd: bool


def consistent_signs(couplings: dict[Pair, Curve]) -> dict[Pair, Array]:
    """The signs that make every coupling smooth, and that flips of the states could have caused.

    Flipping a state leaves the product d_lm d_mn d_ln unchanged, so that fixes the overall sign of
    each smoothed coupling against the others.
    """
    signs = {(m, n): smoothest_signs(f"d{m}{n}", curve) for (m, n), curve in couplings.items()}
    states = sorted({state for pair in couplings for state in pair})
    triangles = []
    for first, second, third in itertools.combinations(states, 3):
        sides = ((first, second), (second, third), (first, third))
        if all(side in couplings for side in sides):
            triangles.append(Triangle(sides, _vote(sides, couplings, signs)))
    for pair in _couplings_to_flip(triangles):
        signs[pair] = -signs[pair]
    return signs


def _vote(sides: tuple[Pair, ...], couplings: dict[Pair, Curve], signs: dict[Pair, Array]) -> float:
    """Sum the product of three couplings' signs over the rows, weighted by their strengths."""
    first = couplings[sides[0]]
    product = np.ones(len(first.x))
    for side in sides:
        curve = couplings[side]
        nearest_rows = np.interp(first.x, curve.x, np.arange(len(curve.x))).round().astype(int)
        strength = np.abs(_scaled_to_peak(curve.y))
        product *= (signs[side] * strength)[nearest_rows]

    weight = np.abs(product)
    if weight.max() > NEGLIGIBLE_PRODUCT and abs(product.sum()) < LEAST_AGREEMENT * weight.sum():
        names = [f"d{m}{n}" for m, n in sides]
        raise first.error(
            f"the signs of {names[0]}, {names[1]} and {names[2]} flip in a way that no flips of the "
            "states explain. Take them from one calculation, or give diabatic elements.",
            weight.argmax(),
        )
    return product.sum()


def _couplings_to_flip(triangles: list[Triangle]) -> set[Pair]:
    """Satisfy the triangles, the surest first, by Gaussian elimination modulo 2."""
    equations: dict[Pair, Parity] = {}  # Each stands under its highest pair, which is its pivot.
    for triangle in sorted(triangles, key=lambda triangle: -abs(triangle.vote)):
        pairs = set(triangle.sides)
        odd = bool(triangle.vote < 0)
        while pairs and max(pairs) in equations:
            earlier = equations[max(pairs)]
            pairs ^= earlier.pairs
            odd ^= earlier.odd
        if pairs:
            equations[max(pairs)] = Parity(pairs, odd)

    flipped: set[Pair] = set()
    for pivot in sorted(equations):
        equation = equations[pivot]
        odd_so_far = len(equation.pairs & flipped) % 2 == 1
        if odd_so_far != equation.odd:
            flipped.add(pivot)
    return flipped


def smoothest_signs(name: str, curve: Curve) -> Array:
    """The signs that make a coupling smoothest, so that its true nodes stay nodes.

    Smoothest is the least sum of squared third differences. Where that is a close call the signs
    are not guessed, since the relative sign of two regions of coupling decides their interference.
    """
    coupling = _scaled_to_peak(curve.y)
    summands = sliding_window_view(coupling, WINDOW) * _third_difference_weights(curve.x)
    roughness = (summands @ SIGN_PATTERNS.T) ** 2
    signs = _least_rough_signs(roughness)

    # Joint j lies between the rows j and j + 1.
    doubtful = _doubtful_joints(summands * sliding_window_view(signs, WINDOW))
    if not _has_sure_flip(coupling, signs, doubtful):
        return np.ones(len(coupling))  # Nothing speaks against the file's own signs.

    strong_rows = np.flatnonzero(np.abs(coupling) >= NEGLIGIBLE_COUPLING)
    for joint in np.flatnonzero(doubtful):
        if strong_rows[0] <= joint < strong_rows[-1]:
            raise curve.error(
                f"{name} flips sign at random and vanishes or changes too fast here, so its sign "
                "beyond cannot be recovered. Make its signs consistent, add rows, or give diabatic "
                "elements.",
                joint + 1,
            )
    return signs


def _scaled_to_peak(coupling: Array) -> Array:
    return coupling / (np.abs(coupling).max() + TINY)


def _third_difference_weights(x: Array) -> Array:
    """The weights (windows, 4) of the divided difference. Their magnitudes sum to 1 in each window."""
    windows = sliding_window_view(x, WINDOW)
    widths = windows[:, -1] - windows[:, 0]
    distances = (windows[:, :, None] - windows[:, None, :]) / widths[:, None, None]
    # The identity takes each row's distance from itself out of the product.
    weights = 1 / (distances + np.eye(WINDOW)).prod(axis=2)
    return weights / np.abs(weights).sum(axis=1, keepdims=True)


def _least_rough_signs(roughness: Array) -> Array:
    """Viterbi's algorithm. `roughness` (windows, 16) prices each sign pattern in each window.

    The index of a pattern has its four signs as bits, with the earliest row highest. Neighbouring
    windows overlap in three rows, so a path is known by its last three signs.
    """
    overlaps = len(SIGN_PATTERNS) // 2
    totals = np.zeros(overlaps)
    best_first_bits = []
    for window_roughness in roughness:
        by_pattern = totals.repeat(2) + window_roughness
        by_first_bit = by_pattern.reshape(2, overlaps)
        totals = by_first_bit.min(axis=0)
        best_first_bits.append(by_first_bit.argmin(axis=0))

    # Walk back from the best end, and collect the signs from the last row to the first.
    overlap = int(totals.argmin())
    signs = list(reversed(SIGN_PATTERNS[overlap, 1:]))
    for first_bits in reversed(best_first_bits):
        pattern = overlaps * first_bits[overlap] + overlap
        signs.append(SIGN_PATTERNS[pattern, 0])
        overlap = pattern // 2
    return np.array(signs[::-1])


def _doubtful_joints(summands: Array) -> Array:
    """Whether, at each joint, flipping all the later rows would leave the curve nearly as smooth.

    `summands` (windows, 4) are the parts of each third difference, with the chosen signs.
    """
    window_count = len(summands)
    joint_count = window_count + WINDOW - 2
    as_chosen = np.full(joint_count, ROUGHNESS_FLOOR)
    if_flipped = np.full(joint_count, ROUGHNESS_FLOOR)
    for joint_in_window in range(WINDOW - 1):
        joints = slice(joint_in_window, joint_in_window + window_count)
        flip = np.where(np.arange(WINDOW) <= joint_in_window, 1.0, -1.0)
        as_chosen[joints] += summands.sum(axis=1) ** 2
        if_flipped[joints] += (summands @ flip) ** 2
    return if_flipped < DECISIVE_RATIO * as_chosen


def _has_sure_flip(coupling: Array, signs: Array, doubtful: Array) -> bool:
    """Whether the sign changes between two clear rows that have no doubtful joint between them."""
    clear_rows = np.flatnonzero(np.abs(coupling) >= CLEAR_COUPLING)
    doubts_before_row = np.cumsum(np.append(0, doubtful))
    sure = np.diff(doubts_before_row[clear_rows]) == 0
    flips = np.diff(signs[clear_rows]) != 0
    return bool((sure & flips).any())

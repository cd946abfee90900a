"""Recover the signs of nonadiabatic couplings, which flip at random from one row to the next."""

import itertools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from shsim.checks import Array
from shsim.readers.columns import Curve

Pair = tuple[int, int]


def consistent_signs(couplings: dict[Pair, Curve]) -> dict[Pair, Array]:
    """The signs that make every coupling smooth, and that flips of the states could have caused.

    Flipping a state leaves the product d_lm d_mn d_ln unchanged, so that fixes the overall sign of
    each smoothed coupling against the others.
    """
    signs = {(m, n): smoothest_signs(f"d{m}{n}", curve) for (m, n), curve in couplings.items()}
    votes: list[tuple[float, tuple[Pair, ...]]] = []
    for a, b, c in itertools.combinations(sorted({n for pair in couplings for n in pair}), 3):
        sides = (a, b), (b, c), (a, c)
        if all(side in couplings for side in sides):
            x, first = couplings[a, b].x, couplings[a, b]
            product = np.ones(len(x))
            for side in sides:  # each from its nearest row
                curve = couplings[side]
                rows = np.interp(x, curve.x, np.arange(len(curve.x))).round().astype(int)
                product *= (signs[side] * np.abs(curve.y) / (np.abs(curve.y).max() + 1e-300))[rows]
            if np.abs(product).max() > 1e-3 and abs(product.sum()) < 0.8 * np.abs(product).sum():
                raise first.error(
                    f"the signs of d{a}{b}, d{b}{c} and d{a}{c} flip in a way that no flips of the "
                    "states explain. Take them from one calculation, or give diabatic elements.",
                    np.abs(product).argmax(),
                )
            votes.append((product.sum(), sides))
    overall = _best_overall_signs(votes)
    return {pair: overall.get(pair, 1) * values for pair, values in signs.items()}


def _best_overall_signs(votes: list[tuple[float, tuple[Pair, ...]]]) -> dict[Pair, int]:
    """Satisfy the triangles, the surest first, by Gaussian elimination modulo 2."""
    equations: dict[Pair, tuple[set[Pair], bool]] = {}
    for vote, sides in sorted(votes, key=lambda entry: -abs(entry[0])):
        members, odd = set(sides), bool(vote < 0)
        while members and max(members) in equations:
            others, flip = equations[max(members)]
            members, odd = members ^ others, odd ^ flip
        if members:
            equations[max(members)] = members, odd
    overall: dict[Pair, int] = {}
    for pair, (members, odd) in sorted(equations.items()):
        flips = odd + sum(overall.get(other, 1) < 0 for other in members - {pair})
        overall[pair] = -1 if flips % 2 else 1
    return overall


def smoothest_signs(name: str, curve: Curve) -> Array:
    """The signs that make a coupling smoothest, so that its true nodes stay nodes.

    Smoothest is the least sum of squared third differences. Where that is a close call the signs
    are not guessed, since the relative sign of two regions of coupling decides their interference.
    """
    coupling = curve.y
    size = np.abs(coupling).max() + 1e-300
    x, d = (sliding_window_view(v, 4) for v in (curve.x, coupling / size))
    apart = (x[:, :, None] - x[:, None, :]) / (x[:, -1] - x[:, 0])[:, None, None]
    weights = 1 / (apart + np.eye(4)).prod(axis=2)
    flips = np.array(list(itertools.product((1, -1), repeat=4)))
    weights /= np.abs(weights).sum(axis=1, keepdims=True)
    signs = _cheapest_signs(((d * weights) @ flips.T) ** 2, flips)

    # How much rougher would it be with every row past a joint flipped as well?
    terms = d * weights * sliding_window_view(signs, 4)
    chosen, other = np.full((2, len(signs) - 1), 1e-14)
    for joint in range(3):
        chosen[joint : joint + len(terms)] += terms.sum(axis=1) ** 2
        other[joint : joint + len(terms)] += (terms @ np.sign(joint + 0.5 - np.arange(4))) ** 2
    strong = np.flatnonzero(np.abs(coupling) >= 1e-2 * np.abs(coupling).max())
    matters = np.isin(np.arange(len(chosen)), np.arange(strong[0], strong[-1]))
    # A flip speaks only between two rows that are well above the noise at a node.
    doubtful, clear = other < 10 * chosen, np.flatnonzero(np.abs(coupling) >= 0.05 * size)
    sure = np.diff(np.cumsum(np.append(0, doubtful))[clear]) == 0
    if not (sure & (np.diff(signs[clear]) != 0)).any():
        return np.ones(len(coupling))  # nothing speaks against the file's own signs
    if (doubtful & matters).any():
        raise curve.error(
            f"{name} flips sign at random and vanishes or changes too fast here, so its sign beyond "
            "cannot be recovered. Make its signs consistent, add rows, or give diabatic elements.",
            np.argmax(doubtful & matters) + 1,
        )
    return signs


def _cheapest_signs(costs: Array, flips: Array) -> Array:
    """Viterbi's algorithm. `costs` (windows, 16) prices each of `flips` (16, 4) in each window."""
    total, choices = np.zeros(8), []  # a path's state is its last three signs
    for cost in costs:
        options = (total.repeat(2) + cost).reshape(2, 8)
        total = options.min(axis=0)
        choices.append(options.argmin(axis=0))
    state = int(total.argmin())
    signs = list(flips[state, :0:-1])
    for choice in reversed(choices):
        window = 8 * choice[state] + state
        signs.append(flips[window, 0])
        state = window // 2
    return np.array(signs[::-1])

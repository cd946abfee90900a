"""How the pairs of states are numbered: (0, 1), (0, 2), (1, 2), (0, 3), and so on."""

import math

from shsim.kernels.jit import inline


@inline
def pair_of(m: int, n: int) -> int:
    """The index of the pair of two different states, in either order, in arrays such as `packets.turn`."""
    low = m if m < n else n
    high = n if m < n else m
    return high * (high - 1) // 2 + low


@inline
def states_of(pair: int) -> tuple[int, int]:
    """The lower and the higher state of a pair."""
    high = int(0.5 + math.sqrt(2 * pair + 1))
    return pair - high * (high - 1) // 2, high


@inline
def pair_in_sweep(count: int, index: int, step: int) -> tuple[int, int, int]:
    """The `index`-th of the `count` pairs that a step mixes, as (pair, low, high).

    The order is reversed at every other step, which cancels the leading error of mixing the pairs one
    after another.
    """
    pair = count - 1 - index if step % 2 else index
    low, high = states_of(pair)
    return pair, low, high

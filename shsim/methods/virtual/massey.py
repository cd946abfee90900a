"""The Massey parameter (Eq. 57), which says where two states count as coupled."""

from shsim.checks import Array
from shsim.kernels.arithmetic import TINY
from shsim.kernels.jit import inline, pasted, piece
from shsim.kernels.nuclei import Packets, Surfaces
from shsim.kernels.pairs import pair_of, states_of


@inline
def massey_parameter(turn: Array, levels: Array, i: int, m: int, n: int, dt: float) -> float:
    """Eq. 57, |v . A / gap|, for two states that turned by v . A dt in the last step."""
    gap = abs(levels[m, i] - levels[n, i])
    return abs(turn[pair_of(m, n), i]) / (dt * gap + TINY)


@pasted
def felt_massey_parameter(
    surfaces: Surfaces, packets: Packets, i: int, m: int, n: int, width: Array
) -> float:
    """Eq. 57 with the coupling that is felt across the packet's width, which has no nodes."""
    gap = abs(packets.levels[m, i] - packets.levels[n, i])
    return surfaces.felt_coupling(packets, i, m, n, width) / (gap + TINY)


@piece
def mark_coupled(
    turn: Array, levels: Array, in_play: Array, zeta: float, dt: float, coupled: Array
) -> bool:
    """Mark as `coupled` each state whose Massey parameter with a state in play is over zeta.

    Returns whether any of those is itself out of play, in any trajectory.
    """
    coupled[:] = False
    least_turn_per_gap = zeta * dt  # Eq. 57 is multiplied out, since a division is slow.
    waiting = 0
    for pair in range(len(turn)):
        low, high = states_of(pair)
        for i in range(turn.shape[1]):
            over = abs(turn[pair, i]) > least_turn_per_gap * (levels[high, i] - levels[low, i])
            low_plays = in_play[low, i]
            high_plays = in_play[high, i]
            coupled[low, i] |= over & high_plays
            coupled[high, i] |= over & low_plays
            if over & (low_plays != high_plays):
                waiting += 1
    return waiting > 0


@inline
def any_waiting(coupled: Array, in_play: Array, i: int) -> bool:
    """Whether trajectory i has a state that is marked as `coupled`, but is not yet in play."""
    waiting = False
    for state in range(len(coupled)):
        waiting |= coupled[state, i] & (not in_play[state, i])
    return waiting

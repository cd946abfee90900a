"""When to hop: Tully's probability, and the thresholds that turn it into hops.

A hop is attempted when the probability of having stayed, a product over the steps, falls under a
threshold that was drawn in advance. That is the same process as a fresh random number at every step,
but it uses one number for each hop, and so can profit from Sobol points.
"""

from typing import NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.kernels.arithmetic import uniform
from shsim.kernels.electrons import NEGLIGIBLE_TURN, mix_amplitudes, population
from shsim.kernels.jit import inline, pasted, piece
from shsim.kernels.nuclei import NO_STATE, Packets
from shsim.kernels.pairs import pair_in_sweep
from shsim.kernels.rows import any_above


class HopThresholds(NamedTuple):
    """What decides the hops of n trajectories."""

    drawn: Array  # (draws, n) the first thresholds; later ones come from the random stream
    survival: Array  # (n,) the probability of having stayed, divided by the present threshold
    target: Array  # (n,) the state that a due hop goes to, or NO_STATE
    attempts: Array  # (n,) the hops attempted so far, frustrated ones included
    along_velocity: Array  # (n,) whether a hop scales the whole velocity, and not its coupled part


def draw_thresholds(drawn: Array, along_velocity: bool = False) -> HopThresholds:
    """The thresholds of trajectories that have yet to move, from uniform numbers (draws, n)."""
    n = drawn.shape[1]
    return HopThresholds(
        drawn=np.ascontiguousarray(drawn),
        survival=1 / drawn[0],
        target=np.full(n, NO_STATE, dtype=np.int64),
        attempts=np.zeros(n, dtype=np.int64),
        along_velocity=np.full(n, along_velocity),
    )


@inline
def fewest_switches_probability(before: float, after: float) -> float:
    """Tully's probability of a hop, -dP / P, which is the paper's Eq. 59, with its sign and dt mended.

    The population P of the active state has just gone from `before` to `after`. No trajectory leaves
    a state that gains population, or that had none.
    """
    outflow = before - after
    return outflow / before if (outflow > 0) & (before > 0) else 0.0


@inline
def reduce_survival(
    thresholds: HopThresholds,
    active: Array,
    i: int,
    pair: tuple[int, int],
    before: tuple[float, float],
    after: tuple[float, float],
) -> bool:
    """Count the chance that trajectory i hops between a `pair` of states. Returns whether it is due to.

    `before` and `after` are the populations of the two states, on either side of their mixing.
    """
    state = _destination(thresholds.target, active, i)
    own_before = _population_of(state, pair, before)
    own_after = _population_of(state, pair, after)
    thresholds.survival[i] *= 1 - fewest_switches_probability(own_before, own_after)
    return thresholds.survival[i] < 1


@inline
def _population_of(state: int, pair: tuple[int, int], populations: tuple[float, float]) -> float:
    """The population of `state`, or zero if that is not one of the pair."""
    low, high = pair
    of_low, of_high = populations
    if state == low:
        return of_low
    return of_high if state == high else 0.0


@inline
def _destination(targets: Array, active: Array, i: int) -> int:
    """The active state, or the one that a hop which is already due goes to."""
    target = targets[i]
    state = active[i]
    return state if target == NO_STATE else target


@inline
def next_threshold(thresholds: HopThresholds, keys: Array, i: int) -> None:
    """Count an attempt, and take the next threshold."""
    thresholds.attempts[i] += 1
    attempts = thresholds.attempts[i]
    if attempts < len(thresholds.drawn):
        threshold = thresholds.drawn[attempts, i]
    else:
        threshold = uniform(keys[i], -attempts)  # The thermostat uses the positive indices.
    thresholds.survival[i] = 1 / threshold


@piece
def choose_targets(
    thresholds: HopThresholds, active: Array, keys: Array, low: int, high: int
) -> None:
    """Give a target to each hop that the flow between `low` and `high` has made due.

    A hop goes to the state whose flow takes `survival` under 1, so targets are chosen in the ratio
    of the flows. The pairs that follow can carry it on, as when a diabat crosses two in one step.
    """
    for i in range(active.size):
        if thresholds.survival[i] < 1:
            leaves_low = _destination(thresholds.target, active, i) == low
            thresholds.target[i] = high if leaves_low else low
            next_threshold(thresholds, keys, i)


@pasted
def mix_and_choose_hops(c: Array, packets: Packets, thresholds: HopThresholds, step: int) -> bool:
    """Mix the amplitudes as `electrons.mix` does, and choose hops. Returns whether any is due."""
    any_due = False
    for index in range(len(packets.turn)):
        pair, low, high = pair_in_sweep(len(packets.turn), index, step)
        angle = packets.turn[pair]
        if not any_above(angle, NEGLIGIBLE_TURN):
            continue
        if _mix_pair(c, low, high, angle, packets.state, thresholds):
            choose_targets(thresholds, packets.state, packets.key, low, high)
            any_due = True
    return any_due


@piece
def _mix_pair(
    c: Array, low: int, high: int, angle: Array, active: Array, thresholds: HopThresholds
) -> bool:
    lower = c[low]
    higher = c[high]
    due = 0
    for i in range(angle.size):
        before = (population(lower, i), population(higher, i))
        mix_amplitudes(lower, higher, i, angle[i])
        after = (population(lower, i), population(higher, i))
        if reduce_survival(thresholds, active, i, (low, high), before, after):
            due += 1
    return due > 0

"""When to hop, and what a hop does to the momentum."""

import math
from typing import NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.kernels.arithmetic import uniform
from shsim.kernels.electrons import UNTURNED, pair_in_sweep, population, rotate
from shsim.kernels.jit import inline, pasted, piece
from shsim.kernels.nuclei import NO_STATE, Packets, Surfaces
from shsim.kernels.rows import any_above


class HopThresholds(NamedTuple):
    """Hops decided by thresholds drawn in advance.

    A hop is attempted when the probability of having stayed, a product over steps, falls under the
    threshold. That is the same process as a fresh random number at every step, but it uses one
    number for each hop, and so can profit from Sobol points.
    """

    drawn: Array  # (draws, n) in (0, 1); later ones come from the trajectory's own stream
    survival: Array  # (n,) probability of having stayed, over the threshold; under 1 a hop is due
    target: Array  # (n,) the state that a due hop goes to, else NO_STATE
    attempts: Array  # (n,) hops attempted so far, frustrated ones included


def draw_thresholds(drawn: Array) -> HopThresholds:
    attempts = np.zeros(drawn.shape[1], dtype=np.int64)
    return HopThresholds(np.ascontiguousarray(drawn), 1 / drawn[0], attempts + NO_STATE, attempts)


@inline
def stay_probability(before: float, after: float) -> float:
    """Fewest switches: the probability to stay on a state whose population has just changed."""
    return after / before if (after < before) & (before > 0) else 1.0


@inline
def next_threshold(thresholds: HopThresholds, keys: Array, i: int) -> None:
    """Count an attempt, and take the next threshold."""
    thresholds.attempts[i] += 1
    k = thresholds.attempts[i]
    threshold = thresholds.drawn[k, i] if k < len(thresholds.drawn) else uniform(keys[i], -k)
    thresholds.survival[i] = 1 / threshold


@inline
def destination(targets: Array, states: Array, i: int) -> int:
    """The active state, or the one that a due hop goes to."""
    target, state = targets[i], states[i]
    return state if target == NO_STATE else target


@piece
def choose_targets(thresholds: HopThresholds, states: Array, keys: Array, both: int) -> None:
    """Call this once the flow between two states, whose numbers sum to `both`, has made a hop due.

    A hop goes to the state whose flow takes `survival` under 1, so targets are chosen in the ratio
    of the flows. The pairs that follow can carry it on, as when a diabat crosses two in one step.
    """
    for i in range(states.size):
        if thresholds.survival[i] < 1:
            thresholds.target[i] = both - destination(thresholds.target, states, i)
            next_threshold(thresholds, keys, i)


@piece
def _mix_pair(
    c: Array, low: int, high: int, angle: Array, states: Array, thresholds: HopThresholds
) -> bool:
    lower, higher, survival, due = c[low], c[high], thresholds.survival, 0
    for i in range(survival.size):
        bound_for = destination(thresholds.target, states, i)
        on_low, on_high = bound_for == low, bound_for == high
        before = on_low * population(lower, i) + on_high * population(higher, i)
        rotate(lower, higher, i, angle[i])
        after = on_low * population(lower, i) + on_high * population(higher, i)
        survival[i] *= stay_probability(before, after)
        due += survival[i] < 1
    return due > 0


@pasted
def mix_and_choose_hops(c: Array, packets: Packets, thresholds: HopThresholds, step: int) -> bool:
    """`electrons.mix`, which also lowers `survival` by each pair's flow out of the active state.

    Returns whether any hop is due.
    """
    due, states = False, packets.state
    for index in range(len(packets.turn)):
        pair, low, high = pair_in_sweep(len(packets.turn), index, step)
        angle = packets.turn[pair]
        if any_above(angle, UNTURNED) and _mix_pair(c, low, high, angle, states, thresholds):
            choose_targets(thresholds, states, packets.key, low + high)
            due = True
    return due


@inline
def impulse_to_pay(momentum: float, mass: float, gap: float) -> float:
    """The change of momentum that conserves energy in a hop up by `gap`; NaN if it is frustrated."""
    squared = momentum * momentum - 2 * mass * gap
    return math.copysign(math.sqrt(squared), momentum) - momentum if squared >= 0 else math.nan


@piece
def hop_budget(
    surfaces: Surfaces, packets: Packets, i: int, target: int, dt: float
) -> tuple[float, float]:
    """The momentum along the coupling that a hop can draw on, and the energy that it must pay."""
    state = packets.state[i]
    surfaces.update_direction(packets, target, i)
    gap = surfaces.enter_surface(packets, i, target, dt)
    momentum = surfaces.earlier_momentum(packets, i, surfaces.hop_lag * dt)
    surfaces.enter_surface(packets, i, state, dt)
    return momentum, gap


@piece
def hop_along_direction(
    surfaces: Surfaces, packets: Packets, i: int, target: int, dt: float, ago: float, reverse: bool
) -> None:
    """Hop if the momentum along `direction` could pay, a time `ago`; if not, keep or reverse it."""
    state, gap = packets.state[i], surfaces.enter_surface(packets, i, target, dt)
    impulse = impulse_to_pay(surfaces.earlier_momentum(packets, i, ago), surfaces.mass, gap)
    if math.isnan(impulse):
        surfaces.enter_surface(packets, i, state, dt)
        impulse, gap = -2 * surfaces.earlier_momentum(packets, i, ago) if reverse else 0.0, 0.0
    surfaces.push(packets, i, impulse, gap, ago)


@pasted
def attempt_hop(
    surfaces: Surfaces, packets: Packets, i: int, target: int, dt: float, reverse: bool
) -> None:
    """A hop along the coupling vector, in the step of length `dt` that has just ended."""
    surfaces.update_direction(packets, target, i)
    hop_along_direction(surfaces, packets, i, target, dt, surfaces.hop_lag * dt, reverse)


@piece
def _carried_to(turn: Array, i: int, state: int, step: int) -> int:
    """Where the trivial crossings of the last step have taken the diabat of `state`."""
    for index in range(len(turn)):
        pair, low, high = pair_in_sweep(len(turn), index, step)
        if abs(turn[pair, i]) > math.pi / 4 and (state == low or state == high):
            state = low + high - state
    return state


@pasted
def settle_target(
    surfaces: Surfaces, packets: Packets, i: int, target: int, dt: float, step: int
) -> int:
    """`target`, unless it is out of reach and the same step took the packet through a trivial crossing.

    The frustrated hop must not hold the packet back from that crossing, so its far side is returned.
    """
    onward = _carried_to(packets.turn, i, packets.state[i], step)
    if onward == packets.state[i] or onward == target:
        return target
    momentum, gap = hop_budget(surfaces, packets, i, target, dt)
    return onward if math.isnan(impulse_to_pay(momentum, surfaces.mass, gap)) else target

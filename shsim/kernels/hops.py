"""When to hop, and what a hop does to the momentum."""

import math
from typing import NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.kernels.arithmetic import uniform
from shsim.kernels.electrons import any_mixing, pair_in_sweep, population, rotate
from shsim.kernels.jit import inline, kernel
from shsim.kernels.nuclei import (
    NO_STATE,
    Packets,
    Surfaces,
    enter_surface,
    momentum_along_coupling,
    update_coupling_direction,
)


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
    n = drawn.shape[1]
    return HopThresholds(
        np.ascontiguousarray(drawn),
        1 / drawn[0],
        np.full(n, NO_STATE, dtype=np.int64),
        np.zeros(n, dtype=np.int64),
    )


@inline
def stay_probability(before: float, after: float) -> float:
    """Fewest switches: the probability to stay on a state whose population has just changed."""
    return after / before if (after < before) & (before > 0) else 1.0


@inline
def next_threshold(thresholds: HopThresholds, packets: Packets, i: int) -> None:
    """Count an attempt, and take the next threshold."""
    thresholds.attempts[i] += 1
    k = thresholds.attempts[i]
    in_advance = k < thresholds.drawn.shape[0]
    thresholds.survival[i] = 1 / (
        thresholds.drawn[k, i] if in_advance else uniform(packets.key[i], -k)
    )


@inline
def destination(thresholds: HopThresholds, packets: Packets, i: int) -> int:
    """The active state, or the one that a due hop goes to."""
    target, state = thresholds.target[i], packets.state[i]
    return state if target == NO_STATE else target


@kernel
def choose_targets(thresholds: HopThresholds, packets: Packets, low: int, high: int) -> bool:
    """Call this after each pair's flow has lowered `survival`. Returns whether a hop has come due.

    A hop goes to the state whose flow takes `survival` under 1, so targets are chosen in the ratio
    of the flows. The pairs that follow can carry it on, as when a diabat crosses two in one step.
    """
    survival, count = thresholds.survival, 0
    for i in range(survival.size):
        count += survival[i] < 1
    for i in range(survival.size if count else 0):
        if survival[i] < 1:
            thresholds.target[i] = low + high - destination(thresholds, packets, i)
            next_threshold(thresholds, packets, i)
    return count > 0


@kernel
def mix_and_choose_hops(c: Array, packets: Packets, thresholds: HopThresholds, step: int) -> bool:
    """`electrons.mix`, which also lowers `survival` by each pair's flow out of the active state.

    Returns whether any hop is due.
    """
    survival, due = thresholds.survival, False
    for index in range(packets.turn.shape[0]):
        pair, low, high = pair_in_sweep(packets.turn.shape[0], index, step)
        lower, higher, angle = c[low], c[high], packets.turn[pair]
        if not any_mixing(angle):
            continue
        for i in range(survival.size):
            bound_for = destination(thresholds, packets, i)
            on_low, on_high = bound_for == low, bound_for == high
            before = on_low * population(lower, i) + on_high * population(higher, i)
            rotate(lower, higher, i, angle[i])
            after = on_low * population(lower, i) + on_high * population(higher, i)
            survival[i] *= stay_probability(before, after)
        due |= choose_targets(thresholds, packets, low, high)
    return due


@inline
def momentum_after_hop(momentum: float, mass: float, gap: float) -> float:
    """Momentum that conserves energy across a hop up by `gap`; NaN if the hop is frustrated."""
    squared = momentum * momentum - 2 * mass * gap
    return math.copysign(math.sqrt(squared), momentum) if squared >= 0 else math.nan


@kernel
def hop_budget(
    surfaces: Surfaces, packets: Packets, i: int, target: int, dt: float
) -> tuple[float, float]:
    """The momentum along the coupling that a hop can draw on, and the energy that it must pay."""
    state = packets.state[i]
    update_coupling_direction(surfaces, packets, target, i, i + 1)
    gap = enter_surface(surfaces, packets, i, target, dt)
    momentum = momentum_along_coupling(packets, i)
    enter_surface(surfaces, packets, i, state, dt)
    return momentum, gap


@kernel
def push(packets: Packets, i: int, impulse: float, mass: float, gap: float) -> None:
    """Give an impulse along the coupling to a packet that has just climbed by `gap`."""
    packets.energy[i] += gap + impulse * (momentum_along_coupling(packets, i) + impulse / 2) / mass
    for mode in range(packets.momentum.shape[0]):
        packets.momentum[mode, i] += impulse * packets.direction[mode, i]


@kernel
def switch_surface(
    surfaces: Surfaces, packets: Packets, i: int, target: int, impulse: float, dt: float
) -> None:
    """Put a packet on `target` within the last step, with an impulse along the coupling."""
    push(packets, i, impulse, surfaces.mass, enter_surface(surfaces, packets, i, target, dt))


@kernel
def attempt_hop(
    surfaces: Surfaces, packets: Packets, i: int, target: int, dt: float, reverse: bool
) -> None:
    """Hop if the momentum along the coupling can pay; if not, keep or reverse that momentum."""
    update_coupling_direction(surfaces, packets, target, i, i + 1)
    state = packets.state[i]
    gap = enter_surface(surfaces, packets, i, target, dt)
    before = momentum_along_coupling(packets, i)
    impulse = momentum_after_hop(before, surfaces.mass, gap) - before
    if math.isnan(impulse):
        enter_surface(surfaces, packets, i, state, dt)
        impulse, gap = -2 * reverse * momentum_along_coupling(packets, i), 0.0
    push(packets, i, impulse, surfaces.mass, gap)


@kernel
def settle_target(
    surfaces: Surfaces, packets: Packets, i: int, target: int, dt: float, step: int
) -> int:
    """`target`, unless it is out of reach and the same step took the packet through a trivial crossing.

    The frustrated hop must not hold the packet back from that crossing, so its far side is returned.
    """
    state, onward, pairs = packets.state[i], packets.state[i], len(packets.turn)
    for index in range(pairs):
        pair, low, high = pair_in_sweep(pairs, index, step)
        if abs(packets.turn[pair, i]) > math.pi / 4 and (onward == low or onward == high):
            onward = low + high - onward
    if onward == state or onward == target:
        return target
    momentum, gap = hop_budget(surfaces, packets, i, target, dt)
    return onward if math.isnan(momentum_after_hop(momentum, surfaces.mass, gap)) else target


@kernel
def attempt_due_hops(
    surfaces: Surfaces,
    packets: Packets,
    thresholds: HopThresholds,
    dt: float,
    step: int,
    reverse: bool,
) -> None:
    for i in range(thresholds.target.size):
        if thresholds.target[i] != NO_STATE:
            target = settle_target(surfaces, packets, i, thresholds.target[i], dt, step)
            attempt_hop(surfaces, packets, i, target, dt, reverse)
            thresholds.target[i] = NO_STATE

"""What a hop does to the momentum. `switches.py` says when one is attempted.

Each function acts on trajectory i alone, within the step of length `dt` that has just ended.
"""

import math

from shsim.checks import Array
from shsim.kernels.jit import inline, pasted, piece
from shsim.kernels.nuclei import Packets, Surfaces
from shsim.kernels.pairs import pair_in_sweep

FRUSTRATED = math.nan  # This stands for the impulse of a hop that cannot be paid for.
TRIVIAL_TURN = math.pi / 4  # Two states that turn by more in one step have traded their diabats.


@inline
def is_frustrated(impulse: float) -> bool:
    return math.isnan(impulse)


@inline
def impulse_to_pay(momentum: float, mass: float, gap: float) -> float:
    """The change of momentum that conserves the energy in a hop up by `gap`, or FRUSTRATED."""
    squared = momentum * momentum - 2 * mass * gap
    if squared >= 0:
        return math.copysign(math.sqrt(squared), momentum) - momentum
    return FRUSTRATED


@piece
def hop_budget(
    surfaces: Surfaces, packets: Packets, i: int, target: int, dt: float
) -> tuple[float, float]:
    """The momentum along `direction` that a hop can draw on, and the energy that it must pay."""
    state = packets.state[i]
    gap = surfaces.enter_surface(packets, i, target, dt)
    momentum = surfaces.earlier_momentum(packets, i, surfaces.hop_lag * dt)
    surfaces.enter_surface(packets, i, state, dt)
    return momentum, gap


@piece
def hop_along_direction(
    surfaces: Surfaces, packets: Packets, i: int, target: int, dt: float, ago: float, reverse: bool
) -> None:
    """Hop if, a time `ago`, the momentum along `direction` could pay. If not, keep or reverse it."""
    state = packets.state[i]
    gap = surfaces.enter_surface(packets, i, target, dt)
    impulse = impulse_to_pay(surfaces.earlier_momentum(packets, i, ago), surfaces.mass, gap)
    if is_frustrated(impulse):
        surfaces.enter_surface(packets, i, state, dt)
        gap = 0.0
        impulse = -2 * surfaces.earlier_momentum(packets, i, ago) if reverse else 0.0
    surfaces.push(packets, i, impulse, gap, ago)


@pasted
def attempt_hop(
    surfaces: Surfaces, packets: Packets, i: int, target: int, dt: float, reverse: bool
) -> None:
    """Attempt a hop that is paid for along the coupling vector."""
    surfaces.update_direction(packets, target, i)
    hop_along_direction(surfaces, packets, i, target, dt, surfaces.hop_lag * dt, reverse)


@pasted
def settle_target(
    surfaces: Surfaces, packets: Packets, i: int, target: int, dt: float, step: int
) -> int:
    """Where a hop towards `target` goes, if it is paid for along the coupling vector.

    That is `target`, unless it is out of reach and the same step held a trivial crossing. The
    frustrated hop must not hold the packet back from that crossing, so it then goes to the far side.
    """
    far_side = past_trivial_crossings(packets.turn, i, packets.state[i], target, step)
    if far_side == target:
        return target
    surfaces.update_direction(packets, target, i)
    return target if can_pay(surfaces, packets, i, target, dt) else far_side


@pasted
def can_pay(surfaces: Surfaces, packets: Packets, i: int, target: int, dt: float) -> bool:
    """Whether the momentum along `direction` can pay for a hop to `target`."""
    momentum, gap = hop_budget(surfaces, packets, i, target, dt)
    return not is_frustrated(impulse_to_pay(momentum, surfaces.mass, gap))


@piece
def past_trivial_crossings(turn: Array, i: int, active: int, target: int, step: int) -> int:
    """The state to which trivial crossings took the active diabat in this step, or else `target`."""
    state = active
    for index in range(len(turn)):
        pair, low, high = pair_in_sweep(len(turn), index, step)
        if abs(turn[pair, i]) > TRIVIAL_TURN:
            if state == low:
                state = high
            elif state == high:
                state = low
    return target if state == active else state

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
def _aim(
    surfaces: Surfaces, packets: Packets, i: int, target: int, dt: float, along_velocity: bool
) -> None:
    """Set the `direction` that pays for a hop: the coupling vector, or if asked the velocity."""
    if along_velocity and surfaces.point_along_velocity(packets, i, surfaces.hop_lag * dt):
        return
    surfaces.update_direction(packets, target, i)


@pasted
def attempt_hop(
    surfaces: Surfaces,
    packets: Packets,
    i: int,
    target: int,
    dt: float,
    reverse: bool,
    along_velocity: bool = False,
) -> None:
    """Attempt a hop of trajectory i to the state `target`, rescaling the momentum to conserve energy.

    The momentum changes along the nonadiabatic coupling vector, or else `along_velocity`. If it is too
    small the hop is frustrated, and `reverse` says whether it is then reversed.
    """
    _aim(surfaces, packets, i, target, dt, along_velocity)
    hop_along_direction(surfaces, packets, i, target, dt, surfaces.hop_lag * dt, reverse)


@pasted
def settle_target(
    surfaces: Surfaces,
    packets: Packets,
    i: int,
    target: int,
    dt: float,
    step: int,
    along_velocity: bool = False,
) -> int:
    """Where a hop towards `target` goes.

    That is `target`, unless it is out of reach and the same step held a trivial crossing. The
    frustrated hop must not hold the packet back from that crossing, so it then goes to the far side.
    """
    active = packets.state[i]
    far_side = _past_trivial_crossings(packets.turn, i, active, step)
    if far_side == active or far_side == target:
        return target
    _aim(surfaces, packets, i, target, dt, along_velocity)
    momentum, gap = hop_budget(surfaces, packets, i, target, dt)
    return far_side if is_frustrated(impulse_to_pay(momentum, surfaces.mass, gap)) else target


@piece
def _past_trivial_crossings(turn: Array, i: int, state: int, step: int) -> int:
    """Where the trivial crossings of the last step have taken the diabat of `state`."""
    for index in range(len(turn)):
        pair, low, high = pair_in_sweep(len(turn), index, step)
        if abs(turn[pair, i]) > TRIVIAL_TURN:
            if state == low:
                state = high
            elif state == high:
                state = low
    return state

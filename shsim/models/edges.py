"""Check that a model is flat and uncoupled enough at its bounds for the packets sent through it."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.models import tails
from shsim.models.adiabats import pairs
from shsim.models.degeneracy import resolution
from shsim.models.packet import Incoming, Placed

# Each draws a warning, and is refused when it is REFUSED times as large.
MIXING = 3e-3  # the amplitude that the coupling beyond a bound would still transfer
SLOPE = 3e-3  # the energy still to be gained or lost there, over the incoming kinetic energy
REFUSED = 6

WIDEN = (
    "Widen the bounds (or the scan) until the surfaces are flat and uncoupled, or, if they are meant "
    "to stop there, make the model with flat_outside=True."
)
ADD_TAILS = (
    "Such a tail is too long for any bounds. Use model.with_tails(), which levels it off at its "
    "limit, and give it the limits if you know them."
)


class Finding(NamedTuple):
    refused: bool
    excess: float  # the bias, over what is tolerated
    message: str


def check_edges(packets: list[Incoming]) -> None:
    model = packets[0].model
    if model.flat_outside:
        return
    cases = itertools.product(packets, (0, -1), (_slopes, _cut_walls, _couplings))
    findings = [f for packet, end, check in cases for f in check(packet, end) if f.excess > 1]
    if findings:
        worst = max(findings)
        message = f"The bounds {model.bounds} bias the result: {worst.message}"
        if worst.refused:
            raise ValueError(message)
        checks.warn(message)


def check_leavers(packet: Placed, times: Array, beyond: Array) -> None:
    """Report what has passed a bound at which its surface is not flat, or is still coupled.

    `beyond` (2, states, times) holds the adiabatic populations past the left and the right bound.
    """
    model, table = packet.model, packet.model.adiabats
    for end in () if model.flat_outside else (0, -1):
        rises, levels = model.rises_beyond(end), table.energies[:, end]
        doubtful = np.abs(rises) > SLOPE * (packet.energy() - levels).clip(1e-9)
        coupled = np.abs(tails.geometric_rest(table.angles, end)[0]) > REFUSED * MIXING
        doubtful[np.concatenate([side[coupled] for side in pairs(model.states)])] = True
        share = beyond[end][doubtful].sum(axis=0)
        if share.max() > 1e-3:
            checks.warn(
                f"From t = {times[np.argmax(share > 1e-3)]:.4g} on, up to {100 * share.max():.2g}% of the "
                f"packet is past x = {model.bounds[end]:g}, where the surfaces are not flat and "
                f"uncoupled. It stays on its state and never returns. {WIDEN}"
            )


def _where(packet: Incoming, end: int) -> str:
    return f"at x = {packet.model.bounds[end]:g}, for momentum {packet.momentum:g}"


def _slopes(packet: Incoming, end: int) -> Iterator[Finding]:
    """A slope matters where it sets the incoming energy, or could open or close a channel."""
    model, energies = packet.model, packet.model.adiabats.energies
    levels, long = energies[:, end], model.long_tails[end][0]
    rises = model.rises_beyond(end)
    slowest, fastest = packet.energy(-3), packet.energy(3)
    lowest, highest = np.sort([levels, levels + rises], axis=0)
    within = (lowest < fastest) & (highest > slowest)
    entering = (np.arange(model.states) == packet.state) & (end == packet.entry)
    on_a_wall = (rises > 0) & (levels > energies[:, -1 - end])
    for n in np.flatnonzero(within | entering):
        excess = abs(rises[n]) * 2 * model.mass / packet.momentum**2 / SLOPE
        sloping = f"state {n} is still sloping {_where(packet, end)}"
        if not np.isnan(long[n]):
            limit = levels[n] + rises[n] + model.zero
            message = f"{sloping}, like a power of 1/R, towards {limit:.5g} hartree. {ADD_TAILS}"
            yield Finding(excess > 2 * REFUSED, excess, message)
        elif entering[n] and excess > REFUSED and on_a_wall[n]:
            side = "right" if end == 0 else "left"
            remedy = f"To send it in from the {side}, use the momentum {-packet.momentum:g}."
            message = f"{sloping}, where the packet would start on a wall. {remedy}"
            yield Finding(True, np.inf, f"{message} Otherwise: {WIDEN}")
        else:
            message = f"{sloping} (by some {abs(rises[n]):.1g} hartree beyond). {WIDEN}"
            yield Finding(excess > REFUSED, excess, message)


def _cut_walls(packet: Incoming, end: int) -> Iterator[Finding]:
    """An open channel that curves upward at the far bound may be a wall that was cut short."""
    energies = packet.model.adiabats.energies
    if end == packet.entry or energies[0].max() > packet.energy(3):
        return
    room = packet.energy(-3) - energies[:, end]
    slope, curvature = tails.steepening(energies, end)
    no_tail = np.isnan(packet.model.long_tails[end][0])
    for n in np.flatnonzero((room > 0) & (curvature > 0) & no_tail):
        growth = slope[n] + curvature[n] if slope[n] > 0 else curvature[n] / 10
        yield Finding(
            slope[n] > room[n] / 5 and growth > room[n] / 2,
            growth / (packet.energy() - energies[n, end]) / (REFUSED * SLOPE),
            f"state {n} is turning upward {_where(packet, end)}, but is cut off under the packet's "
            "energy, so the packet would leave through the wall. Extend the bounds (or the scan) until "
            f"it is above {packet.energy(3) + packet.model.zero:.5g} hartree, or, if it is meant to stop "
            "there, make the model with flat_outside=True.",
        )


def _couplings(packet: Incoming, end: int) -> Iterator[Finding]:
    model, table = packet.model, packet.model.adiabats
    (low, high), levels = pairs(model.states), table.energies[:, end]
    angle, coupling = tails.geometric_rest(table.angles, end)
    speed = np.sqrt(2 * np.maximum(packet.energy(3) - levels[low], 0) / model.mass)
    strip, gaps = np.ptp(model.bounds) / tails.STRIPS, levels[high] - levels[low]
    massey = speed * np.abs(coupling) / strip / (gaps + 1e-300)
    split = gaps > (high - low) * resolution(model.mass, model.bounds)  # else they are the diabats
    mixing = split * np.minimum(np.abs(angle), massey) / MIXING
    k = mixing.argmax()
    message = f"states {low[k]} and {high[k]} are still coupled {_where(packet, end)}. {WIDEN}"
    yield Finding(mixing[k] > REFUSED, mixing[k], message)

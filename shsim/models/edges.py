"""Check that a model is flat and uncoupled enough at its bounds for the packets sent through it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.models import tails
from shsim.models.adiabats import pairs
from shsim.models.degeneracy import resolution
from shsim.models.packet import Incoming, Placed

# Each of these two draws a warning, and is refused when it is REFUSED times as large.
MIXING = 3e-3  # the amplitude that the coupling beyond a bound would still transfer
SLOPE = 3e-3  # the energy still to be gained or lost there, over the incoming kinetic energy
REFUSED = 6

SPREADS = 3  # A packet's slowest and fastest parts are so many standard deviations from its mean.
NOTICEABLE = 1e-3  # the share of a placed packet that may leave where the model is not flat

WIDEN = (
    "Widen the bounds (or the scan) until the surfaces are flat and uncoupled, or, if they are meant "
    "to stop there, make the model with flat_outside=True."
)
ADD_TAILS = (
    "Such a tail is too long for any bounds. Use model.with_tails(), which levels it off at its "
    "asymptotic energy, and pass it those energies if you know them."
)


class Finding(NamedTuple):
    """One way in which a bound biases a result. Findings sort by their fields, so the worst is last."""

    refused: bool
    excess: float  # the bias, over what is tolerated
    message: str


def check_edges(packets: list[Incoming]) -> None:
    """Warn of the worst bias that the bounds cause for any packet, or refuse it if it is large."""
    model = packets[0].model
    if model.flat_outside:
        return
    findings: list[Finding] = []
    for packet in packets:
        for end in tails.ENDS:
            findings.extend(_slopes(packet, end))
            findings.extend(_cut_walls(packet, end))
            findings.append(_strongest_coupling(packet, end))
    too_large = [finding for finding in findings if finding.excess > 1]
    if not too_large:
        return
    worst = max(too_large)
    message = f"The bounds {model.bounds} bias the result: {worst.message}"
    if worst.refused:
        raise ValueError(message)
    checks.warn(message)


def check_leavers(packet: Placed, times: Array, beyond: Array) -> None:
    """Report what has passed a bound at which its surface is not flat, or is still coupled.

    `beyond` (2, states, times) holds the adiabatic populations past the left and the right bound.
    """
    model = packet.model
    if model.flat_outside:
        return
    for end in tails.ENDS:
        share = beyond[end][_unsettled_states(packet, end)].sum(axis=0)
        if share.max() > NOTICEABLE:
            first_time = times[np.argmax(share > NOTICEABLE)]
            checks.warn(
                f"From t = {first_time:.4g} on, up to {100 * share.max():.2g}% of the "
                f"wave packet is past x = {model.bounds[end]:g}, a bound at which the surfaces are not yet "
                f"flat and uncoupled. That part stays on its state and never returns. {WIDEN}"
            )


def _unsettled_states(packet: Placed, end: int) -> Array:
    """For each state, whether it is still sloping or coupled at a bound."""
    model = packet.model
    kinetic_energies = np.maximum(packet.energy() - model.adiabats.energies[:, end], 1e-9)
    unsettled = np.abs(model.rises_beyond(end)) > SLOPE * kinetic_energies
    coupled = np.abs(tails.geometric_rest(model.adiabats.angles, end)) > REFUSED * MIXING
    low, high = pairs(model.states)
    unsettled[low[coupled]] = True
    unsettled[high[coupled]] = True
    return unsettled


def _where(packet: Incoming, end: int) -> str:
    return f"at x = {packet.model.bounds[end]:g}, for momentum {packet.momentum:g}"


def _slopes(packet: Incoming, end: int) -> Iterator[Finding]:
    """A slope matters where it sets the incoming energy, or could open or close a channel."""
    model = packet.model
    levels = model.adiabats.energies[:, end]
    opposite_levels = model.adiabats.energies[:, tails.opposite(end)]
    rises = model.rises_beyond(end)
    limits = levels + rises
    lowest_energy = packet.energy(-SPREADS)
    highest_energy = packet.energy(SPREADS)

    for state in range(model.states):
        is_entrance = state == packet.state and end == packet.entry
        lower, upper = sorted([levels[state], limits[state]])
        is_threshold = lower < highest_energy and upper > lowest_energy
        if not (is_entrance or is_threshold):
            continue
        rise = rises[state]
        excess = abs(rise) * 2 * model.mass / packet.momentum**2 / SLOPE
        is_wall = rise > 0 and levels[state] > opposite_levels[state]
        has_long_tail = not np.isnan(model.long_tails[end].rest[state])
        sloping = f"state {state} is still sloping {_where(packet, end)}"
        if has_long_tail:
            limit = limits[state] + model.zero
            message = f"{sloping}, like a power of 1/R, towards {limit:.5g} hartree. {ADD_TAILS}"
            yield Finding(refused=excess > 2 * REFUSED, excess=excess, message=message)
        elif is_entrance and is_wall and excess > REFUSED:
            other_side = "right" if end == tails.LEFT else "left"
            message = (
                f"{sloping}, where the wave packet would start on a wall. To send it in from the "
                f"{other_side}, use the momentum {-packet.momentum:g}. Otherwise: {WIDEN}"
            )
            yield Finding(refused=True, excess=np.inf, message=message)
        else:
            message = f"{sloping} (by some {abs(rise):.1g} hartree beyond). {WIDEN}"
            yield Finding(refused=excess > REFUSED, excess=excess, message=message)


def _cut_walls(packet: Incoming, end: int) -> Iterator[Finding]:
    """An open channel that curves upward at the far bound may be a wall that was cut short."""
    if end == packet.entry:
        return
    model = packet.model
    energies = model.adiabats.energies
    highest_energy = packet.energy(SPREADS)
    if energies[0].max() > highest_energy:
        return  # A barrier keeps the whole packet from the far bound.

    least_kinetic_energies = packet.energy(-SPREADS) - energies[:, end]
    slopes, curvatures = tails.steepening(energies, end)
    is_open = least_kinetic_energies > 0
    has_no_long_tail = np.isnan(model.long_tails[end].rest)
    for state in np.flatnonzero(is_open & (curvatures > 0) & has_no_long_tail):
        slope = slopes[state]
        curvature = curvatures[state]
        # A surface that is still falling at the bound counts for much less than one that rises.
        rise = slope + curvature if slope > 0 else curvature / 10
        least_kinetic = least_kinetic_energies[state]
        mean_kinetic = packet.energy() - energies[state, end]
        message = (
            f"state {state} is turning upward {_where(packet, end)}, but is cut off below the wave packet's "
            "energy, so the packet would leave through the wall. Extend the bounds (or the scan) until "
            f"it is above {highest_energy + model.zero:.5g} hartree, or, if it is meant to stop "
            "there, make the model with flat_outside=True."
        )
        yield Finding(
            refused=slope > least_kinetic / 5 and rise > least_kinetic / 2,
            excess=rise / mean_kinetic / (REFUSED * SLOPE),
            message=message,
        )


def _strongest_coupling(packet: Incoming, end: int) -> Finding:
    """The pair of states between which the coupling beyond a bound would transfer the most.

    The amplitude is at most the angle by which the pair has yet to turn. For a slow packet it is
    less: Massey's parameter v d / gap.
    """
    model = packet.model
    angles = model.adiabats.angles
    levels = model.adiabats.energies[:, end]
    low, high = pairs(model.states)
    gaps = levels[high] - levels[low]

    kinetic_energies = np.maximum(packet.energy(SPREADS) - levels[low], 0)
    speeds = np.sqrt(2 * kinetic_energies / model.mass)
    (last_turns,) = tails.strip_changes(angles, end, 1)
    strip_length = model.span / tails.STRIPS
    massey = speeds * np.abs(last_turns) / strip_length / (gaps + 1e-300)
    amplitudes = np.minimum(np.abs(tails.geometric_rest(angles, end)), massey)

    # The channels of degenerate states are the diabats, so their adiabats may go on turning.
    distinct = gaps > (high - low) * resolution(model.mass, model.span)
    excesses = np.where(distinct, amplitudes, 0) / MIXING
    pair = excesses.argmax()
    excess = excesses[pair]
    message = (
        f"states {low[pair]} and {high[pair]} are still coupled {_where(packet, end)}. {WIDEN}"
    )
    return Finding(refused=excess > REFUSED, excess=excess, message=message)

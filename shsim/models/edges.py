"""Check that a model is flat and uncoupled enough at its bounds for the packets sent through it."""

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.models.adiabats import pairs
from shsim.models.packet import Incoming

# Each draws a warning, and is refused when it is REFUSED times as large.
MIXING = 3e-3  # the amplitude that the coupling beyond a bound would still transfer
SLOPE = 3e-3  # the energy still to be gained or lost there, over the incoming kinetic energy
REFUSED = 6
STRIPS = 40


def check_edges(packets: list[Incoming]) -> None:
    model = packets[0].model
    if model.flat_outside:
        return
    excess, finding = max(_findings(packet, end) for packet in packets for end in (0, -1))
    message = (
        f"The bounds {model.bounds} bias the result: {finding}. Widen the bounds (or the scan) "
        "until the surfaces are flat and uncoupled, or, if they are meant to stop there, make the "
        "model with flat_outside=True."
    )
    if excess > REFUSED:
        raise ValueError(message)
    if excess > 1:
        checks.warn(message)


def _findings(packet: Incoming, end: int) -> tuple[float, str]:
    """The worst bias at one end, relative to what is tolerated, and what it is."""
    model, table = packet.model, packet.model.adiabats
    where = f"at x = {model.bounds[end]:g}, for momentum {packet.momentum:g}"
    levels, (rise, _) = table.energies[:, end], _beyond(table.energies, end)
    slowest, fastest = packet.energy(-3), packet.energy(3)

    # A slope matters where it sets the incoming energy, or could open or close a channel.
    matters = (np.minimum(levels, levels + rise) < fastest) & (
        np.maximum(levels, levels + rise) > slowest
    )
    matters[packet.state] |= end == packet.entry
    slope = matters * np.abs(rise) * 2 * model.mass / packet.momentum**2 / SLOPE
    n = slope.argmax()

    low, high = pairs(model.states)
    angle, coupling = _beyond(table.angles, end)
    speed = np.sqrt(2 * np.maximum(fastest - levels[low], 0) / model.mass)
    strip = (model.bounds[1] - model.bounds[0]) / STRIPS
    massey = speed * np.abs(coupling) / strip / (levels[high] - levels[low] + 1e-300)
    mixing = np.minimum(np.abs(angle), massey) / MIXING
    k = mixing.argmax()
    return max(
        (
            slope[n],
            f"state {n} is still sloping {where} (by some {abs(rise[n]):.1g} hartree beyond)",
        ),
        (mixing[k], f"states {low[k]} and {high[k]} are still coupled {where}"),
    )


def _beyond(curves: Array, end: int) -> tuple[Array, Array]:
    """How much each curve would still change past an end, and did over the last strip before it.

    The last two strips are continued as a geometric series, for half the bounds' length at most.
    """
    strip = (curves.shape[1] - 1) // STRIPS
    outer, middle, inner = (curves if end == 0 else curves[:, ::-1])[:, : 2 * strip + 1 : strip].T
    last, before = outer - middle, middle - inner
    slowing = np.maximum(np.abs(before) - np.abs(last), 1e-100)
    return last * np.minimum(np.abs(last) / slowing, STRIPS / 2), last

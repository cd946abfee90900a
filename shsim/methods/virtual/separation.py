"""The separation of two packets, eta = (R_r - R_v) / 2 sigma, which is the paper's Eq. 63.

With many modes, eta is the length of the vector that has that component in each.
"""

import math
from typing import NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.kernels import rows
from shsim.kernels.arithmetic import square
from shsim.kernels.jit import pasted, piece
from shsim.kernels.nuclei import Packets
from shsim.kernels.pairs import pair_of, states_of
from shsim.methods.virtual.phase import Motion


class Separations(NamedTuple):
    """What one step measures of the distances between the packets."""

    between_slots: Array  # (n,) eta^2 of two slots, before it is filed under their pair of states
    squared: Array  # (pairs, n) eta^2, which on a line has the sign of eta
    limit: Array  # (n,) the most by which eta may change in this step, divided by the gap
    midstep: Array  # (pairs, n) eta at the middle of the step


def new_separations(real: Packets) -> Separations:
    return Separations(
        between_slots=np.empty(real.state.size),
        squared=np.empty_like(real.turn),
        limit=np.empty(real.state.size),
        midstep=np.empty_like(real.turn),
    )


@pasted
def measure_separations(real: Packets, slots: Packets, width: Array, out: Separations) -> None:
    """Eq. 63: set `out.squared` from the positions of all the packets."""
    for slot in range(len(slots.state)):
        position = slots.position[slot]
        state = slots.state[slot]
        _measure_pair(real.position, real.state, position, state, width, out)
        for other in range(slot):
            _measure_pair(position, state, slots.position[other], slots.state[other], width, out)


@piece
def _measure_pair(
    position: Array,
    state: Array,
    other_position: Array,
    other_state: Array,
    width: Array,
    out: Separations,
) -> None:
    total = out.between_slots
    on_a_line = width.size == 1
    rows.fill(total, 0.0)
    for mode in range(width.size):
        scale = 0.25 / square(width[mode])
        _add_square(total, scale, position[mode], other_position[mode], on_a_line)
    if len(out.squared) == 1:  # With only one pair, a copy vectorises where a lookup would not.
        rows.scale(out.squared[0], 1.0, total)
    else:
        for i in range(total.size):
            out.squared[pair_of(state[i], other_state[i]), i] = total[i]


@piece
def _add_square(total: Array, scale: float, a: Array, b: Array, keep_sign: bool) -> None:
    for i in range(total.size):
        distance = a[i] - b[i]
        total[i] += scale * distance * (abs(distance) if keep_sign else distance)


@piece
def update_eta(
    eta: Array,
    in_play: Array,
    levels: Array,
    motion: Motion,
    separations: Separations,
    dt: float,
    limited: bool,
    signed: bool,
) -> None:
    """Bring `eta` to the measured separation, and set `separations.midstep`.

    If `limited`, eta changes no faster than Eq. 43 allows. That is the rate |Delta p| / 2 M sigma at
    which a newly spawned packet would leave. It vanishes with the gap, so an old virtual packet cannot
    destroy the coherence within a narrow crossing. Delta p is Eq. 12, with the root mean square of the
    packet's velocities. Unless it is `signed`, eta is the size of the separation.
    """
    limit = separations.limit
    for i in range(limit.size):
        inverse_width = motion.inverse_width[i]
        mean_square_of_2p = 4 * square(motion.momentum[i]) + 2 * inverse_width
        limit[i] = dt * math.sqrt(inverse_width / mean_square_of_2p)
    for pair in range(len(eta)):
        low, high = states_of(pair)
        for i in range(limit.size):
            old = eta[pair, i]  # For a new pair this is NaN, which passes no comparison.
            squared = separations.squared[pair, i]
            most = limit[i] * (levels[high, i] - levels[low, i])
            new = math.sqrt(abs(squared))
            new = old + most if limited & (new > old + most) else new
            new = old - most if limited & (new < old - most) else new
            new = -new if signed & (squared < 0) else new
            new = new if in_play[low, i] & in_play[high, i] else 0.0
            eta[pair, i] = new
            separations.midstep[pair, i] = new if math.isnan(old) else (new + old) / 2

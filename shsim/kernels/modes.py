"""The geometry of relaxation: any number of states, and many harmonic modes of unit mass.

The coupling is a sum of "operators", each a sparse matrix times a sum of terms c q_j or c q_j q_k.
All the modes of a bath share one operator, so a step is linear in the number of terms, whatever
the number of states. `Packets.cell` is 0 until the states have been found, and then has the parity
of the last step.
"""

import inspect
import math
from typing import NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.kernels import jacobi, nuclei
from shsim.kernels.arithmetic import cos_sin, square, uniform
from shsim.kernels.electrons import pair_in_sweep
from shsim.kernels.jit import implements, inline, kernel
from shsim.kernels.nuclei import NO_STATE, Packets
from shsim.models.vibronic import VibronicModel

# The first rows of `Packets.local`: the pair (m, n) in `direction`, its |d_mn| and gap, and a running sum.
FIRST, SECOND, COUPLING, GAP, TOTAL, ROWS = range(6)
# Blocks of one row for each state follow: two electronic states in the diabatic basis, and the
# levels of the step before. Then come three matrices: the adiabatic states, and H in both bases.
U, V, PREVIOUS = range(3)
VECTORS, DIABATIC, ADIABATIC = range(3)
NO_MODE = -1
FIRST_SWEEPS = 16  # enough to diagonalise any matrix of up to 32 states
FAINT = (
    1e-10  # the share of the gap's gradient in a direction: above rounding, and under any coupling
)


class Modes(NamedTuple):
    frequencies: Array  # (modes,)
    constant: Array  # (states^2,) with no trace
    starts: Array  # (operators + 1, 2) each operator's first term, and its first element
    terms: Array  # (terms, 2) the modes of each term. The linear ones come first, one for each mode
    coefficients: Array  # (terms,)
    elements: Array  # (elements, 2) the states m <= n of each
    values: Array  # (elements,)
    resolution: float  # energies closer than this differ by rounding alone
    temperature: float
    friction: float
    states: int
    locals: int
    mass: float = 1.0


def modes(model: VibronicModel, temperature: float, friction: float) -> Modes:
    states, count, (pairs, quadratic) = model.states, len(model.frequencies), model.quadratic_terms
    pairs, same = np.unique(np.sort(pairs), axis=0, return_inverse=True)
    merged = np.zeros((len(pairs), states, states))
    np.add.at(merged, same.ravel(), quadratic)
    terms = np.vstack([np.column_stack([np.arange(count), np.full(count, NO_MODE)]), pairs])
    matrices = np.triu(np.concatenate([model.linear, merged])).reshape(len(terms), -1)
    coefficients = matrices[np.arange(len(terms)), np.abs(matrices).argmax(axis=1)]
    matrices /= np.where(coefficients, coefficients, 1)[:, None]
    keys = np.column_stack([terms[:, 1] != NO_MODE, matrices.round(13) + 0.0])
    _, first, operator = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(operator.ravel(), kind="stable")
    owner, places = np.nonzero(matrices[first])
    starts = [
        np.searchsorted(of, np.arange(len(first) + 1)) for of in (operator.ravel()[order], owner)
    ]
    constant = model.constant - np.trace(model.constant) / states * np.eye(states)
    shifts = np.sum((coefficients[:count] / model.frequencies) ** 2)
    return Modes(
        model.frequencies.copy(),
        constant.ravel(),
        np.column_stack(starts),
        terms[order],
        coefficients[order],
        np.column_stack(np.divmod(places, states)),
        matrices[first][owner, places],
        1e-13 * float(np.abs(constant).max() + shifts + model.frequencies.max() + temperature),
        temperature,
        friction,
        states,
        ROWS + 3 * (states + states**2),
    )


@inline
def _vector(packets: Packets, which: int) -> Array:
    states = len(packets.levels)
    return packets.local[ROWS + which * states : ROWS + (which + 1) * states]


@inline
def _matrix(packets: Packets, which: int) -> Array:
    states = len(packets.levels)
    first = ROWS + 3 * states + which * states * states
    return packets.local[first : first + states * states]


def adiabatic_basis(packets: Packets) -> Array:
    """(adiabatic, diabatic, n)"""
    states = len(packets.levels)
    return inspect.unwrap(_matrix)(packets, VECTORS).reshape(states, states, -1).copy()


@implements(nuclei.drift, Modes)
def drift(surfaces: Modes, packets: Packets, dt: float, step: int) -> None:
    """Exact harmonic motion, with the thermostat at mid-step (the BAOAB order).

    The noise takes the values 0 and +-sqrt(3), which have a Gaussian's first five moments and need
    no logarithm. A virtual packet shares the real one's key, and so its noise.
    """
    packets.cell.fill(2 + step % 2)
    kept = math.exp(-surfaces.friction * dt)
    noise = math.sqrt(3 * surfaces.temperature * (1 - kept * kept))
    for mode in range(len(surfaces.frequencies)):
        q, p, frequency = packets.position[mode], packets.momentum[mode], surfaces.frequencies[mode]
        cos, sin = cos_sin(frequency * (dt if surfaces.friction == 0 else dt / 2))
        forward, back = sin / frequency, sin * frequency
        if surfaces.friction == 0:
            for i in range(q.size):
                q[i], p[i] = cos * q[i] + forward * p[i], cos * p[i] - back * q[i]
            continue
        for i in range(q.size):
            x, v = cos * q[i] + forward * p[i], cos * p[i] - back * q[i]
            u = uniform(packets.key[i], step * surfaces.frequencies.size + mode)
            v = kept * v + (noise if u < 1 / 6 else 0.0) - (noise if u > 5 / 6 else 0.0)
            q[i], p[i] = cos * x + forward * v, cos * v - back * x


@implements(nuclei.coast, Modes)
def coast(surfaces: Modes, packets: Packets, i: int, time: float) -> None:
    for mode in range(len(surfaces.frequencies)):
        frequency, kick = surfaces.frequencies[mode], time / 2 * packets.force[mode, i]
        cos, sin = cos_sin(frequency * time)
        q = packets.position[mode, i]
        p = packets.momentum[mode, i] + kick
        packets.position[mode, i] = cos * q + sin / frequency * p
        packets.momentum[mode, i] = cos * p - sin * frequency * q + kick


@kernel
def _update_diabatic(surfaces: Modes, q: Array, total: Array, matrix: Array) -> None:
    for row in range(len(matrix)):
        matrix[row].fill(surfaces.constant[row])
    for operator in range(len(surfaces.starts) - 1):
        total.fill(0.0)
        for term in range(surfaces.starts[operator, 0], surfaces.starts[operator + 1, 0]):
            j, k, c = surfaces.terms[term, 0], surfaces.terms[term, 1], surfaces.coefficients[term]
            if k == NO_MODE:
                for i in range(total.size):
                    total[i] += c * q[j, i]
            else:
                for i in range(total.size):
                    total[i] += c * q[j, i] * q[k, i]
        for e in range(surfaces.starts[operator, 1], surfaces.starts[operator + 1, 1]):
            row = surfaces.elements[e, 0] * surfaces.states + surfaces.elements[e, 1]
            value = surfaces.values[e]
            for i in range(total.size):
                matrix[row, i] += value * total[i]


@implements(nuclei.update_surfaces, Modes)
def update_surfaces(surfaces: Modes, packets: Packets) -> None:
    states, levels = surfaces.states, packets.levels
    previous = _vector(packets, PREVIOUS)
    vectors = _matrix(packets, VECTORS)
    diabatic = _matrix(packets, DIABATIC)
    adiabatic = _matrix(packets, ADIABATIC)
    work, new = _vector(packets, U), packets.cell[0] == 0
    _update_diabatic(surfaces, packets.position, packets.local[TOTAL], diabatic)
    packets.local[FIRST].fill(NO_STATE)  # the coupling of the last place no longer holds
    if new:
        packets.cell.fill(2)
        for state in range(states):
            vectors[state * (states + 1)].fill(1.0)
    for _ in range(FIRST_SWEEPS if new else 1):
        jacobi.transform(diabatic, vectors, adiabatic, work)
        jacobi.sweep(
            adiabatic, vectors, packets.turn, work, packets.cell[0] % 2, surfaces.resolution
        )
    for state in range(1, states):
        for i in range(levels.shape[1]):
            previous[state, i] = levels[state, i]
            levels[state, i] = adiabatic[state * (states + 1), i] - adiabatic[0, i]
    for pair in range(len(packets.turn)):
        for i in range(levels.shape[1]):
            packets.angle[pair, i] += packets.turn[pair, i]


@kernel
def _negative_gradient(
    surfaces: Modes,
    packets: Packets,
    weights: tuple[float, float, float],
    out: Array,
    first: int,
    last: int,
) -> None:
    """out = -grad(a <u|H|u> + b <v|H|v> + c <u|H|v>) for the weights (a, b, c), at fixed u and v."""
    q = packets.position
    total = packets.local[TOTAL]
    u = _vector(packets, U)
    v = _vector(packets, V)
    for operator in range(len(surfaces.starts) - 1):
        for i in range(first, last):
            total[i] = 0.0
        for e in range(surfaces.starts[operator, 1], surfaces.starts[operator + 1, 1]):
            m, n = surfaces.elements[e, 0], surfaces.elements[e, 1]
            size = surfaces.values[e] * (1 + (m != n))
            a, b, c = size * weights[0], size * weights[1], size * weights[2] / 2
            for i in range(first, last):
                total[i] -= u[m, i] * (a * u[n, i] + c * v[n, i]) + v[m, i] * (
                    b * v[n, i] + c * u[n, i]
                )
        for term in range(surfaces.starts[operator, 0], surfaces.starts[operator + 1, 0]):
            j, k, c = surfaces.terms[term, 0], surfaces.terms[term, 1], surfaces.coefficients[term]
            if k == NO_MODE and last == first + 1:  # at a hop, a loop would cost more than its body
                out[j, first] = c * total[first]
            elif k == NO_MODE:
                for i in range(first, last):
                    out[j, i] = c * total[i]
            else:
                for _ in range(2):
                    for i in range(first, last):
                        out[j, i] += c * total[i] * q[k, i]
                    j, k = k, j


@kernel
def _take_states(packets: Packets, states: Array, which: int, first: int, last: int) -> None:
    """Copy each trajectory's adiabatic state of the number `states` into the vector `which`."""
    vectors, out = _matrix(packets, VECTORS), _vector(packets, which)
    for m in range(len(out)):
        if len(out) == 2:  # a sum vectorises, and a lookup does not
            for i in range(first, last):
                upper = 1.0 * (states[i] > 0)
                out[m, i] = (1 - upper) * vectors[m, i] + upper * vectors[2 + m, i]
            continue
        for i in range(first, last):
            out[m, i] = vectors[int(states[i]) * len(out) + m, i]


@implements(nuclei.update_force, Modes)
def update_force(surfaces: Modes, packets: Packets, first: int, last: int) -> None:
    _take_states(packets, packets.state, U, first, last)
    _negative_gradient(surfaces, packets, (1.0, 0.0, 0.0), packets.force, first, last)


@implements(nuclei.update_mean_force, Modes)
def update_mean_force(surfaces: Modes, packets: Packets, amplitudes: Array) -> None:
    """u and v are the real and the imaginary part of the electronic state."""
    states = surfaces.states
    vectors = _matrix(packets, VECTORS)
    for part in (U, V):
        diabatic = _vector(packets, part)
        diabatic.fill(0.0)
        for row in range(len(vectors)):
            jacobi.add_product(
                diabatic[row % states], amplitudes[row // states, part], vectors[row]
            )
    _negative_gradient(surfaces, packets, (1.0, 1.0, 0.0), packets.force, 0, packets.state.size)


@implements(nuclei.restore_energy, Modes)
def restore_energy(surfaces: Modes, packets: Packets) -> None:
    """With many modes, the energy does not say which momentum is in error."""


@inline
def choose_pair(packets: Packets, i: int, m: int, n: int) -> None:
    """Name the two states whose coupling `update_coupling` is to find."""
    packets.local[FIRST, i], packets.local[SECOND, i] = m, n
    packets.local[GAP, i] = abs(packets.levels[m, i] - packets.levels[n, i])


@kernel
def update_coupling(surfaces: Modes, packets: Packets, first: int, last: int) -> None:
    """Where there is no coupling vector, as at a trivial crossing, the gap's gradient serves."""
    _take_states(packets, packets.local[FIRST], U, first, last)
    _take_states(packets, packets.local[SECOND], V, first, last)
    _negative_gradient(surfaces, packets, (FAINT, -FAINT, -1.0), packets.direction, first, last)
    _normalise_direction(packets, first, last)
    for i in range(first, last):
        packets.local[COUPLING, i] /= packets.local[GAP, i] + surfaces.resolution


@kernel
def _normalise_direction(packets: Packets, first: int, last: int) -> None:
    """Its length is left in the row COUPLING."""
    direction, size, inverse = packets.direction, packets.local[COUPLING], packets.local[TOTAL]
    if last == first + 1:  # at a hop, the sum can stay in a register
        squared = 0.0
        for mode in range(direction.shape[0]):
            squared += direction[mode, first] * direction[mode, first]
        size[first] = math.sqrt(squared)
        scale = 1 / (size[first] + 1e-150)
        for mode in range(direction.shape[0]):
            direction[mode, first] *= scale
        return
    for i in range(first, last):
        size[i] = 0.0
    for mode in range(direction.shape[0]):
        for i in range(first, last):
            size[i] += direction[mode, i] * direction[mode, i]
    for i in range(first, last):
        size[i] = math.sqrt(size[i])
        inverse[i] = 1 / (size[i] + 1e-150)
    for mode in range(direction.shape[0]):
        for i in range(first, last):
            direction[mode, i] *= inverse[i]


@inline
def _most_coupled(packets: Packets, i: int) -> int:
    active, best, largest = packets.state[i], NO_STATE, -1.0
    if len(packets.levels) == 2:
        return 1 - active
    for state in range(len(packets.levels)):
        turn = abs(packets.turn[nuclei.pair_of(state, active), i]) if state != active else -1.0
        if best == NO_STATE or turn > largest:
            best, largest = state, turn
    return best


@implements(nuclei.update_coupling_direction, Modes)
def update_coupling_direction(
    surfaces: Modes, packets: Packets, other: int, first: int, last: int
) -> None:
    held = packets.local[FIRST, first], packets.local[SECOND, first]
    if last == first + 1 and held[0] == packets.state[first] and held[1] == other:
        return
    for i in range(first, last):
        choose_pair(
            packets, i, packets.state[i], _most_coupled(packets, i) if other == NO_STATE else other
        )
    update_coupling(surfaces, packets, first, last)


@implements(nuclei.update_transfer_direction, Modes)
def update_transfer_direction(
    surfaces: Modes, packets: Packets, amplitudes: Array, other: int, i: int
) -> None:
    """grad P_a = 2 <v|grad H|a>, with v = sum_k Re(c_a* c_k) |k> / (E_a - E_k).

    For two states, the difference of two such gradients lies along the coupling vector.
    """
    states = surfaces.states
    vectors = _matrix(packets, VECTORS)
    v = _vector(packets, V)
    c = amplitudes
    if states == 2:
        return update_coupling_direction(surfaces, packets, other, i, i + 1)
    for a, out in ((other, packets.force), (packets.state[i], packets.direction)):
        for m in range(states):
            _vector(packets, U)[m, i], v[m, i] = vectors[a * states + m, i], 0.0
        for k in range(states):
            gap = packets.levels[a, i] - packets.levels[k, i]
            if abs(gap) > surfaces.resolution:
                weight = (c[a, 0, i] * c[k, 0, i] + c[a, 1, i] * c[k, 1, i]) / gap
                for m in range(states):
                    v[m, i] += weight * vectors[k * states + m, i]
        faint = FAINT / (packets.levels[states - 1, i] + surfaces.resolution)
        _negative_gradient(surfaces, packets, (faint, 0.0, 1.0), out, i, i + 1)
    for mode in range(len(packets.force)):
        packets.direction[mode, i] -= packets.force[mode, i]
    _normalise_direction(packets, i, i + 1)
    packets.local[FIRST, i] = NO_STATE  # `direction` is no pair's coupling now
    update_force(surfaces, packets, i, i + 1)


@kernel
def _climb(
    packets: Packets, i: int, state: int, target: int, levels: Array, direction: int
) -> float:
    """How far `target` lies above `state`, once that is carried through the step, on (1) or back (-1).

    Mixing with a third state is Verlet's own error, with or without a hop, so its share is counted
    at the level that holds the most.
    """
    u, pairs, total = _vector(packets, U), len(packets.turn), 0.0
    for k in range(len(u)):
        u[k, i] = k == state
    for index in range(pairs):
        pair, low, high = pair_in_sweep(pairs, index, packets.cell[i] + (direction < 0))
        cos, sin = cos_sin(direction * packets.turn[pair, i])
        u[low, i], u[high, i] = (
            cos * u[low, i] - sin * u[high, i],
            cos * u[high, i] + sin * u[low, i],
        )
    main = state
    for k in range(len(u)):
        if abs(u[k, i]) > abs(u[main, i]):
            main = k
    for k in range(len(u)):
        level = levels[k if k == state or k == target else main, i]
        total += square(u[k, i]) * (levels[target, i] - level)
    return total


@implements(nuclei.enter_surface, Modes)
def enter_surface(surfaces: Modes, packets: Packets, i: int, target: int, dt: float) -> float:
    """The step's second kick is taken again on the new surface.

    The work of the two kicks then falls short of the change in potential energy; for two states,
    by the step's mean gap times cos^2 of its turn. That is the gap itself at a broad crossing. At a
    trivial one it is zero, and the step is Verlet's on the diabat, however far it went past.
    """
    state, gap = packets.state[i], nuclei.gap_to(packets, i, target)
    if target == state:
        return 0.0
    if dt > 0 and surfaces.states == 2:
        mean = (gap + (target - state) * _vector(packets, PREVIOUS)[1, i]) / 2
        gap = mean * square(cos_sin(packets.turn[0, i])[0])
    elif dt > 0:
        now = _climb(packets, i, state, target, packets.levels, 1)
        gap = (now - _climb(packets, i, target, state, _vector(packets, PREVIOUS), -1)) / 2
    momentum, force = packets.momentum, packets.force
    for mode in range(momentum.shape[0]):
        momentum[mode, i] -= dt / 2 * force[mode, i]
    packets.state[i] = target
    update_force(surfaces, packets, i, i + 1)
    for mode in range(momentum.shape[0]):
        momentum[mode, i] += dt / 2 * force[mode, i]
    return gap


@implements(nuclei.felt_coupling, Modes)
def felt_coupling(surfaces: Modes, packets: Packets, i: int, m: int, n: int, width: Array) -> float:
    """The root mean square of v . A over the packet's momenta: here nodes come from v, not A."""
    known = packets.local[FIRST, i], packets.local[SECOND, i]
    if min(known[0], known[1]) != min(m, n) or max(known[0], known[1]) != max(m, n):
        choose_pair(packets, i, m, n)
        update_coupling(surfaces, packets, i, i + 1)
    squared = square(nuclei.momentum_along_coupling(packets, i))
    for mode in range(width.size):
        squared += square(packets.direction[mode, i] / width[mode]) / 2
    return packets.local[COUPLING, i] * math.sqrt(squared)

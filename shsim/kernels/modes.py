"""The geometry of relaxation: any number of states, and many harmonic modes of unit mass."""

import math
from typing import NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.kernels import jacobi, nuclei, operators, rows
from shsim.kernels.arithmetic import cos_sin, square, uniform
from shsim.kernels.electrons import pair_in_sweep
from shsim.kernels.jit import inline, piece
from shsim.kernels.nuclei import Packets
from shsim.kernels.operators import Operators, negative_gradient, negative_gradient_at
from shsim.models.vibronic import VibronicModel

# The share of the gap's gradient in a direction. It is above rounding, and under any coupling.
FAINT = 1e-10


class Frame(NamedTuple):
    """The adiabatic states that each packet carries along."""

    basis: Array  # (adiabatic, diabatic, n)
    previous: Array  # (states, n) the levels of the step before
    partner: Array  # (n,) the state whose coupling to the active one `update_couplings` finds
    strength: Array  # (n,) and the size of <active|grad H|partner>
    step: Array  # (n,) the number of the last step, which sets the order of its sweep
    matrices: Array  # (2, states, states, n) scratch for H in both bases
    vectors: Array  # (2, states, n) scratch for two electronic states
    work: Array  # (rows, n) and for `operators.py`


class Modes(NamedTuple):
    """`nuclei.Surfaces` says what its methods do."""

    frequencies: Array  # (modes,)
    hamiltonian: Operators
    resolution: float  # energies closer than this differ by rounding alone
    temperature: float
    friction: float
    states: int
    idle_energy: float = 0.0  # the kinetic energy of modes that are left out
    mass: float = 1.0
    first_sweeps: int = 16  # enough to diagonalise any matrix of up to 32 states
    # By the end of a step, fast modes have lost some of the speed that caused a hop. Too many upward
    # hops would then be frustrated, and a bath would seem too cold.
    hop_lag: float = 0.5

    def new_place(self, n: int) -> Frame:
        basis = np.eye(self.states)[..., None] * np.ones(n)
        levels, steps = np.zeros((self.states, n)), np.zeros(n, dtype=np.int64)
        work = np.zeros((max(len(self.hamiltonian.terms.starts), self.states**2 + 1), n))
        scratch = np.zeros((2, *basis.shape)), np.zeros((2, self.states, n)), work
        return Frame(basis, levels, steps.copy(), np.zeros(n), steps, *scratch)

    def copy_place(self, source: Frame, target: Frame, i: int) -> None:
        target.step[i] = source.step[i]
        nuclei.copy_column(source.previous, target.previous, i)
        for state in range(self.states):
            nuclei.copy_column(source.basis[state], target.basis[state], i)

    def place_in_slot(self, f: Frame, k: int) -> Frame:
        scratch = f.matrices[0], f.vectors[0], f.work[0]  # shared, so that it stays in the cache
        return Frame(f.basis[k], f.previous[k], f.partner[k], f.strength[k], f.step[k], *scratch)

    def drift(self, packets: Packets, dt: float, step: int) -> None:
        """Exact harmonic motion, with the thermostat at mid-step (the BAOAB order).

        The noise takes the values 0 and +-sqrt(3), which have a Gaussian's first five moments and
        need no logarithm. A virtual packet shares the real one's key, and so its noise.
        """
        packets.place.step[:] = step
        kept, count = math.exp(-self.friction * dt), len(self.frequencies)
        noise = math.sqrt(3 * self.temperature * (1 - kept * kept))
        for mode in range(count):
            q, p, frequency = packets.position[mode], packets.momentum[mode], self.frequencies[mode]
            _oscillate(q, p, frequency, dt / 2 if self.friction else dt)
            if self.friction:
                _thermostat(p, packets.key, step * count + mode, kept, noise)
                _oscillate(q, p, frequency, dt / 2)

    def earlier_momentum(self, packets: Packets, i: int, ago: float) -> float:
        total = 0.0
        for mode in range(len(self.frequencies)):
            frequency, kick = self.frequencies[mode], ago / 2 * packets.force[mode, i]
            cos, sin = cos_sin(frequency * ago)
            q, p = packets.position[mode, i], packets.momentum[mode, i] - kick
            total += (cos * p + sin * frequency * q - kick) * packets.direction[mode, i]
        return total

    def push(self, packets: Packets, i: int, impulse: float, gap: float, ago: float) -> None:
        if impulse == 0:  # as after most frustrated hops
            return
        for mode in range(len(self.frequencies)):
            frequency, share = self.frequencies[mode], impulse * packets.direction[mode, i]
            cos, sin = cos_sin(frequency * ago)
            packets.position[mode, i] += share * sin / frequency
            packets.momentum[mode, i] += share * cos

    def update_surfaces(self, packets: Packets) -> None:
        frame, levels = packets.place, packets.levels
        diabatic, adiabatic, work = frame.matrices[0], frame.matrices[1], frame.vectors[0]
        operators.evaluate(self.hamiltonian, packets.position, diabatic, frame.work)
        jacobi.transform(diabatic, frame.basis, adiabatic, work)
        jacobi.sweep(adiabatic, frame.basis, packets.turn, work, frame.step[0], self.resolution)
        for state in range(1, self.states):
            energy = adiabatic[state, state]
            _take_level(levels[state], frame.previous[state], energy, adiabatic[0, 0])
        for pair in range(len(packets.turn)):
            rows.add_scaled(packets.angle[pair], 1.0, packets.turn[pair])

    def update_force(self, packets: Packets) -> None:
        q, frame = packets.position, packets.place
        _take_state(frame.basis, packets.state, frame.vectors[0])
        for m in range(self.states):
            rows.fill(frame.vectors[1, m], 0.0)
        negative_gradient(self.hamiltonian, q, frame.vectors, True, packets.force, frame.work)

    def update_mean_force(self, packets: Packets, amplitudes: Array) -> None:
        """The two vectors are the real and the imaginary part of the electronic state."""
        q, frame = packets.position, packets.place
        for part in range(2):
            for m in range(self.states):
                u = frame.vectors[part, m]
                rows.fill(u, 0.0)
                for state in range(self.states):
                    rows.add_product(u, 1.0, amplitudes[state, part], frame.basis[state, m])
        negative_gradient(self.hamiltonian, q, frame.vectors, True, packets.force, frame.work)

    def restore_energy(self, packets: Packets) -> None:
        """With many modes, the energy does not say which momentum is in error."""

    def update_directions(self, packets: Packets) -> None:
        partner = packets.place.partner
        for i in range(partner.size):
            partner[i] = 1 - packets.state[i]
        for i in range(partner.size if self.states > 2 else 0):
            partner[i] = _most_coupled(packets.turn, self.states, packets.state[i], i)
        update_couplings(self.hamiltonian, packets)

    def update_direction(self, packets: Packets, other: int, i: int) -> None:
        _update_coupling(self.hamiltonian, packets, packets.state[i], other, i)

    def update_transfer(self, packets: Packets, amplitudes: Array, other: int, i: int) -> None:
        """grad P_a = 2 <v|grad H|a>, with v = sum_k Re(c_a* c_k) |k> / (E_a - E_k).

        For two states, the difference of two such gradients lies along the coupling vector.
        """
        if self.states == 2:
            return self.update_direction(packets, other, i)
        basis, work, levels, c = packets.place.basis, packets.place.work, packets.levels, amplitudes
        u, v, q = packets.place.vectors[0], packets.place.vectors[1], packets.position
        faint = FAINT / (levels[self.states - 1, i] + self.resolution)
        for a, out in ((other, packets.force), (packets.state[i], packets.direction)):
            for m in range(self.states):
                u[m, i], v[m, i] = basis[a, m, i], faint * basis[a, m, i]
            for k in range(self.states):
                gap = levels[a, i] - levels[k, i]
                if abs(gap) > self.resolution:
                    weight = (c[a, 0, i] * c[k, 0, i] + c[a, 1, i] * c[k, 1, i]) / gap
                    for m in range(self.states):
                        v[m, i] += weight * basis[k, m, i]
            negative_gradient_at(self.hamiltonian, q, u, v, out, work, i)
        for mode in range(len(packets.force)):
            packets.direction[mode, i] -= packets.force[mode, i]
        _normalise(packets.direction, i)
        negative_gradient_at(self.hamiltonian, q, u, u, packets.force, work, i)

    def enter_surface(self, packets: Packets, i: int, target: int, dt: float) -> float:
        """The step's second kick is taken again on the new surface.

        The work of the two kicks then falls short of the change in potential energy; for two states,
        by the step's mean gap times cos^2 of its turn. That is the gap itself at a broad crossing. At
        a trivial one it is zero, and the step is Verlet's on the diabat, however far it went past.
        """
        state, frame, levels = packets.state[i], packets.place, packets.levels
        gap = levels[target, i] - levels[state, i]
        if target == state:
            return 0.0
        if dt > 0 and self.states == 2:
            mean = (gap + (target - state) * frame.previous[1, i]) / 2
            gap = mean * square(cos_sin(packets.turn[0, i])[0])
        elif dt > 0:
            now = _climb(frame, packets.turn, i, state, target, levels, 1.0)
            gap = (now - _climb(frame, packets.turn, i, target, state, frame.previous, -1.0)) / 2
        _kick_one(packets.momentum, packets.force, i, -dt / 2)
        packets.state[i] = target
        u = frame.basis[target]
        negative_gradient_at(self.hamiltonian, packets.position, u, u, packets.force, frame.work, i)
        _kick_one(packets.momentum, packets.force, i, dt / 2)
        return gap

    def felt_coupling(self, packets: Packets, i: int, m: int, n: int, width: Array) -> float:
        """The root mean square of v . A over the packet's momenta: here nodes come from v, not A."""
        strength = _update_coupling(self.hamiltonian, packets, m, n, i)
        squared = square(nuclei.along(packets.momentum, packets.direction, i))
        for mode in range(width.size):
            squared += square(packets.direction[mode, i] / width[mode]) / 2
        gap = abs(packets.levels[m, i] - packets.levels[n, i]) + self.resolution
        return strength / gap * math.sqrt(squared)


def modes(model: VibronicModel, temperature: float, friction: float) -> Modes:
    terms, frequencies = operators.operators(model), model.frequencies.copy()
    shifts = np.sum((np.abs(model.linear).max(axis=(1, 2)) / frequencies) ** 2)
    scale = float(np.abs(terms.constant).max() + shifts + frequencies.max() + temperature)
    return Modes(frequencies, terms, 1e-13 * scale, temperature, friction, model.states)


@piece
def _oscillate(q: Array, p: Array, frequency: float, time: float) -> None:
    cos, sin = cos_sin(frequency * time)
    forward, back = sin / frequency, sin * frequency
    for i in range(q.size):
        q[i], p[i] = cos * q[i] + forward * p[i], cos * p[i] - back * q[i]


@piece
def _thermostat(p: Array, keys: Array, index: int, kept: float, noise: float) -> None:
    for i in range(p.size):
        u = uniform(keys[i], index)
        p[i] = kept * p[i] + (noise if u < 1 / 6 else 0.0) - (noise if u > 5 / 6 else 0.0)


@piece
def _take_level(level: Array, previous: Array, energy: Array, lowest: Array) -> None:
    for i in range(level.size):
        previous[i], level[i] = level[i], energy[i] - lowest[i]


@piece
def _kick_one(momentum: Array, force: Array, i: int, dt: float) -> None:
    for mode in range(len(momentum)):
        momentum[mode, i] += dt * force[mode, i]


@piece
def _take_state(basis: Array, states: Array, out: Array) -> None:
    """Each trajectory's adiabatic state of the number `states`."""
    for m in range(len(out)):
        if len(out) == 2:  # a choice vectorises, and a lookup does not
            for i in range(states.size):
                lower, upper = basis[0, m, i], basis[1, m, i]
                out[m, i] = upper if states[i] else lower
        else:
            for i in range(states.size):
                out[m, i] = basis[np.uint64(states[i]), m, i]


@piece
def update_couplings(hamiltonian: Operators, packets: Packets) -> None:
    """Set `direction` and `strength` for the active state and each trajectory's `partner`.

    Where there is no coupling vector, as at a trivial crossing, the gap's gradient serves.
    """
    frame, direction = packets.place, packets.direction
    u, v, total = frame.vectors[0], frame.vectors[1], frame.work[0]
    _take_state(frame.basis, packets.state, u)
    _take_state(frame.basis, frame.partner, v)
    for m in range(len(u)):
        for i in range(total.size):
            u[m, i], v[m, i] = u[m, i] + FAINT * v[m, i], FAINT * u[m, i] - v[m, i]
    negative_gradient(hamiltonian, packets.position, frame.vectors, False, direction, frame.work)
    rows.dot(total, direction, direction)
    for i in range(total.size):
        frame.strength[i] = math.sqrt(total[i])
        total[i] = 1 / (frame.strength[i] + 1e-150)
    for mode in range(len(direction)):
        for i in range(total.size):
            direction[mode, i] *= total[i]


@piece
def _update_coupling(hamiltonian: Operators, packets: Packets, m: int, n: int, i: int) -> float:
    """The same for one trajectory and any two states. It returns the strength."""
    frame, u, v = packets.place, packets.place.vectors[0], packets.place.vectors[1]
    for k in range(len(u)):
        first, second = frame.basis[m, k, i], frame.basis[n, k, i]
        u[k, i], v[k, i] = first + FAINT * second, FAINT * first - second
    negative_gradient_at(hamiltonian, packets.position, u, v, packets.direction, frame.work, i)
    return _normalise(packets.direction, i)


@piece
def _normalise(vectors: Array, i: int) -> float:
    size = math.sqrt(nuclei.along(vectors, vectors, i))
    inverse = 1 / (size + 1e-150)
    for mode in range(len(vectors)):
        vectors[mode, i] *= inverse
    return size


@inline
def _most_coupled(turn: Array, states: int, active: int, i: int) -> int:
    best, largest = 0, -1.0
    for state in range(states):
        size = abs(turn[nuclei.pair_of(state, active), i]) if state != active else -1.0
        best, largest = (state, size) if size > largest else (best, largest)
    return best


@piece
def _climb(
    frame: Frame, turn: Array, i: int, state: int, target: int, levels: Array, way: float
) -> float:
    """How far `target` lies above `state`, once that is carried through the step, on (1) or back (-1).

    Mixing with a third state is Verlet's own error, with or without a hop, so its share is counted
    at the level that holds the most.
    """
    u, main, total = frame.vectors[0, :, i], state, 0.0
    for k in range(len(u)):
        u[k] = k == state
    for index in range(len(turn)):
        pair, low, high = pair_in_sweep(len(turn), index, frame.step[i] + (way < 0))
        cos, sin = cos_sin(way * turn[pair, i])
        u[low], u[high] = cos * u[low] - sin * u[high], cos * u[high] + sin * u[low]
    for k in range(len(u)):
        main = k if abs(u[k]) > abs(u[main]) else main
    for k in range(len(u)):
        level = levels[k if k == state or k == target else main, i]
        total += square(u[k]) * (levels[target, i] - level)
    return total

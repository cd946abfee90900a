"""The geometry of relaxation: any number of states, and many harmonic modes of unit mass."""

import math
from typing import NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.kernels import jacobi, nuclei, operators, rows
from shsim.kernels.arithmetic import cos_sin, rotate, square, uniform
from shsim.kernels.electrons import IMAG, REAL, real_coherence
from shsim.kernels.jit import inline, methods_in_kernels, pasted, piece
from shsim.kernels.nuclei import Packets
from shsim.kernels.operators import Operators, negative_gradient, negative_gradient_at
from shsim.kernels.pairs import pair_in_sweep, pair_of
from shsim.models.vibronic import VibronicModel

# So much of the gap's gradient is mixed into a coupling vector, to give it a direction where it
# vanishes, as at a trivial crossing. The share is above rounding, and under any true coupling.
GAP_SHARE = 1e-10
TINY_LENGTH = 1e-150  # This is added to the length of a vector before dividing by it.
ROUNDING = 1e-13  # Energies that differ by this share of the model's scale count as equal.


class Scratch(NamedTuple):
    """Room for intermediate results. Nothing in it outlives a call."""

    diabatic: Array  # (states, states, n) the Hamiltonian
    adiabatic: Array  # (states, states, n) the Hamiltonian in the basis of the step before
    u: Array  # (states, n) an electronic vector
    v: Array  # (states, n) a second one
    rotation: Array  # (2, n) the cosine and the sine of a Jacobi rotation
    sums: Array  # (operators, n) the sum of each operator's terms
    density: Array  # (states^2, n) the weight of each element of the Hamiltonian in a gradient
    total: Array  # (n,) a sum that is being formed


class Frame(NamedTuple):
    """The adiabatic states that each packet carries along."""

    basis: Array  # (adiabatic, diabatic, n)
    previous_levels: Array  # (states, n) the levels of the step before
    partner: Array  # (n,) the state whose coupling to the active one `update_couplings` finds
    strength: Array  # (n,) the length of <active|grad H|partner>
    step: Array  # (n,) the number of the last step, which sets the order of its sweep
    scratch: Scratch


@methods_in_kernels
class Modes(NamedTuple):
    """The surfaces of a `VibronicModel`. `nuclei.Surfaces` says what its methods do."""

    frequencies: Array  # (modes,)
    hamiltonian: Operators
    resolution: float  # Energies that are closer than this differ by rounding alone.
    temperature: float
    friction: float
    states: int
    mass: float = 1.0
    first_sweeps: int = 16  # That is enough to diagonalise any matrix of up to 32 states.
    # By the end of a step, fast modes have lost some of the speed that caused a hop. Too many upward
    # hops would then be frustrated, and a bath would seem too cold. So a hop is made at mid-step.
    hop_lag: float = 0.5

    def drift(self, packets: Packets[Frame], dt: float, step: int) -> None:
        """The harmonic motion is exact, and the thermostat acts at mid-step (the BAOAB order).

        A virtual packet shares the real one's random stream, and so its noise.
        """
        packets.place.step[:] = step
        count = len(self.frequencies)
        damping = math.exp(-self.friction * dt)
        noise = math.sqrt(3 * self.temperature * (1 - damping * damping))
        for mode in range(count):
            q = packets.position[mode]
            p = packets.momentum[mode]
            frequency = self.frequencies[mode]
            if self.friction:
                _oscillate(q, p, frequency, dt / 2)
                _thermostat(p, packets.key, step * count + mode, damping, noise)
                _oscillate(q, p, frequency, dt / 2)
            else:
                _oscillate(q, p, frequency, dt)

    def earlier_momentum(self, packets: Packets[Frame], i: int, ago: float) -> float:
        total = 0.0
        for mode in range(len(self.frequencies)):
            q = packets.position[mode, i]
            p = packets.momentum[mode, i]
            momentum = _momentum_ago(q, p, packets.force[mode, i], self.frequencies[mode], ago)
            total += momentum * packets.direction[mode, i]
        return total

    def push(self, packets: Packets[Frame], i: int, impulse: float, gap: float, ago: float) -> None:
        if impulse == 0:  # This is so after most frustrated hops.
            return
        for mode in range(len(self.frequencies)):
            frequency = self.frequencies[mode]
            share = impulse * packets.direction[mode, i]
            cos, sin = cos_sin(frequency * ago)
            packets.position[mode, i] += share * sin / frequency
            packets.momentum[mode, i] += share * cos

    def update_surfaces(self, packets: Packets[Frame]) -> None:
        frame = packets.place
        scratch = frame.scratch
        adiabatic = scratch.adiabatic
        step = frame.step[0]
        operators.evaluate(self.hamiltonian, packets.position, scratch.diabatic, scratch.sums)
        jacobi.transform(scratch.diabatic, frame.basis, adiabatic, scratch.u)
        jacobi.sweep(adiabatic, frame.basis, packets.turn, scratch.rotation, step, self.resolution)
        for state in range(1, self.states):
            previous = frame.previous_levels[state]
            _renew_level(packets.levels[state], previous, adiabatic[state, state], adiabatic[0, 0])
        for pair in range(len(packets.turn)):
            rows.add_scaled(packets.angle[pair], 1.0, packets.turn[pair])

    def update_force(self, packets: Packets[Frame]) -> None:
        scratch = packets.place.scratch
        _take_state(packets.place.basis, packets.state, scratch.u)
        for m in range(self.states):
            rows.fill(scratch.v[m], 0.0)  # An adiabatic state has no imaginary part.
        _force_of_state(self.hamiltonian, packets.position, scratch, packets.force)

    def update_mean_force(self, packets: Packets[Frame], amplitudes: Array) -> None:
        scratch = packets.place.scratch
        _to_diabatic(amplitudes, REAL, packets.place.basis, scratch.u)
        _to_diabatic(amplitudes, IMAG, packets.place.basis, scratch.v)
        _force_of_state(self.hamiltonian, packets.position, scratch, packets.force)

    def restore_energy(self, packets: Packets[Frame]) -> None:
        """With many modes the energy does not say which momentum is in error, so nothing is done."""

    def update_directions(self, packets: Packets[Frame]) -> None:
        partner = packets.place.partner
        if self.states == 2:
            for i in range(partner.size):
                partner[i] = 1 - packets.state[i]
        else:
            for i in range(partner.size):
                partner[i] = _most_coupled(packets.turn, self.states, packets.state[i], i)
        update_couplings(self.hamiltonian, packets)

    def update_direction(self, packets: Packets[Frame], other: int, i: int) -> None:
        _update_coupling(self.hamiltonian, packets, packets.state[i], other, i)

    def update_transfer(
        self, packets: Packets[Frame], amplitudes: Array, other: int, i: int
    ) -> None:
        """The gradient of a population P_a is 2 <v|grad H|a>, with the v of `_response`."""
        if self.states == 2:  # The difference of the two gradients lies along the coupling vector.
            self.update_direction(packets, other, i)
            return
        h = self.hamiltonian
        q = packets.position
        basis = packets.place.basis
        active = packets.state[i]
        v = packets.place.scratch.v
        density = packets.place.scratch.density
        # The force is the only spare array of the right shape. It is computed afresh at the end.
        of_other = packets.force
        _response(basis, packets.levels, amplitudes, other, self.resolution, v, i)
        negative_gradient_at(h, q, basis[other], v, of_other, density, i)
        _response(basis, packets.levels, amplitudes, active, self.resolution, v, i)
        negative_gradient_at(h, q, basis[active], v, packets.direction, density, i)
        _add_to_column(packets.direction, -1.0, of_other, i)
        _normalise(packets.direction, i)
        negative_gradient_at(h, q, basis[active], basis[active], packets.force, density, i)

    def point_along_velocity(self, packets: Packets[Frame], i: int, ago: float) -> bool:
        for mode in range(len(self.frequencies)):
            q = packets.position[mode, i]
            p = packets.momentum[mode, i]
            momentum = _momentum_ago(q, p, packets.force[mode, i], self.frequencies[mode], ago)
            packets.direction[mode, i] = momentum
        return _normalise(packets.direction, i) > 0

    def enter_surface(self, packets: Packets[Frame], i: int, target: int, dt: float) -> float:
        """The step's second kick is taken again on the new surface.

        The work of the two kicks then falls short of the change in potential energy; for two states,
        by the step's mean gap times cos^2 of its turn. That is the gap itself at a broad crossing. At
        a trivial one it is zero, and the step is Verlet's on the diabat, however far it went past.
        """
        state = packets.state[i]
        if target == state:
            return 0.0
        frame = packets.place
        levels = packets.levels
        previous = frame.previous_levels
        gap = levels[target, i] - levels[state, i]
        if dt > 0 and self.states == 2:
            previous_gap = previous[target, i] - previous[state, i]
            cos, _ = cos_sin(packets.turn[0, i])
            gap = (gap + previous_gap) / 2 * square(cos)
        elif dt > 0:
            u = frame.scratch.u
            step = frame.step[i]
            forwards = _climb(packets.turn, levels, u, i, state, target, step, 1.0)
            backwards = _climb(packets.turn, previous, u, i, target, state, step + 1, -1.0)
            gap = (forwards - backwards) / 2

        _add_to_column(packets.momentum, -dt / 2, packets.force, i)
        packets.state[i] = target
        vector = frame.basis[target]
        density = frame.scratch.density
        q = packets.position
        negative_gradient_at(self.hamiltonian, q, vector, vector, packets.force, density, i)
        _add_to_column(packets.momentum, dt / 2, packets.force, i)
        return gap

    def felt_coupling(self, packets: Packets[Frame], i: int, m: int, n: int, width: Array) -> float:
        """The root mean square of v . A over the packet's momenta. Here nodes come from v, not from A."""
        strength = _update_coupling(self.hamiltonian, packets, m, n, i)
        mean_square_speed = square(nuclei.along(packets.momentum, packets.direction, i))
        for mode in range(width.size):
            mean_square_speed += square(packets.direction[mode, i] / width[mode]) / 2
        gap = abs(packets.levels[m, i] - packets.levels[n, i]) + self.resolution
        return strength / gap * math.sqrt(mean_square_speed)

    def new_place(self, n: int) -> Frame:
        states = self.states
        scratch = Scratch(
            diabatic=np.zeros((states, states, n)),
            adiabatic=np.zeros((states, states, n)),
            u=np.zeros((states, n)),
            v=np.zeros((states, n)),
            rotation=np.zeros((2, n)),
            sums=np.zeros((len(self.hamiltonian.terms.starts) - 1, n)),
            density=np.zeros((states * states, n)),
            total=np.zeros(n),
        )
        return Frame(
            basis=np.eye(states)[..., None] * np.ones(n),
            previous_levels=np.zeros((states, n)),
            partner=np.zeros(n, dtype=np.int64),
            strength=np.zeros(n),
            step=np.zeros(n, dtype=np.int64),
            scratch=scratch,
        )

    def copy_place(self, source: Frame, target: Frame, i: int) -> None:
        target.step[i] = source.step[i]
        nuclei.copy_column(source.previous_levels, target.previous_levels, i)
        for state in range(self.states):
            nuclei.copy_column(source.basis[state], target.basis[state], i)

    def place_in_slot(self, places: Frame, slot: int) -> Frame:
        """All slots use the scratch of the first, which then stays in the processor's cache."""
        shared = Scratch(
            diabatic=places.scratch.diabatic[0],
            adiabatic=places.scratch.adiabatic[0],
            u=places.scratch.u[0],
            v=places.scratch.v[0],
            rotation=places.scratch.rotation[0],
            sums=places.scratch.sums[0],
            density=places.scratch.density[0],
            total=places.scratch.total[0],
        )
        return Frame(
            basis=places.basis[slot],
            previous_levels=places.previous_levels[slot],
            partner=places.partner[slot],
            strength=places.strength[slot],
            step=places.step[slot],
            scratch=shared,
        )


def modes(model: VibronicModel, temperature: float, friction: float) -> Modes:
    """The surfaces of a vibronic model, with a Langevin thermostat if there is `friction`."""
    hamiltonian = operators.operators(model)
    frequencies = model.frequencies.copy()
    largest_couplings = np.abs(model.linear).max(axis=(1, 2))
    shifts = np.sum((largest_couplings / frequencies) ** 2)
    scale = float(np.abs(hamiltonian.constant).max() + shifts + frequencies.max() + temperature)
    return Modes(frequencies, hamiltonian, ROUNDING * scale, temperature, friction, model.states)


# The motion of the modes.


@piece
def _oscillate(q: Array, p: Array, frequency: float, time: float) -> None:
    cos, sin = cos_sin(frequency * time)
    q_per_p = sin / frequency
    p_per_q = sin * frequency
    for i in range(q.size):
        old_q = q[i]
        old_p = p[i]
        q[i] = cos * old_q + q_per_p * old_p
        p[i] = cos * old_p - p_per_q * old_q


@piece
def _thermostat(p: Array, keys: Array, index: int, damping: float, noise: float) -> None:
    """Damp the momenta, and kick one in six of them up by `noise` and one in six down.

    Such kicks have the first five moments of a Gaussian, and need no logarithm.
    """
    for i in range(p.size):
        chance = uniform(keys[i], index)
        up = noise if chance < 1 / 6 else 0.0
        down = noise if chance > 5 / 6 else 0.0
        p[i] = damping * p[i] + up - down


@inline
def _momentum_ago(q: float, p: float, force: float, frequency: float, ago: float) -> float:
    """The momentum of one mode at an earlier time, by a Verlet step backwards."""
    half_kick = ago / 2 * force
    cos, sin = cos_sin(frequency * ago)
    return cos * (p - half_kick) + sin * frequency * q - half_kick


@piece
def _add_to_column(total: Array, factor: float, vectors: Array, i: int) -> None:
    for mode in range(len(total)):
        total[mode, i] += factor * vectors[mode, i]


@piece
def _normalise(vectors: Array, i: int) -> float:
    """Make trajectory i of `vectors` (modes, n) a unit vector, and return the length that it had."""
    length = math.sqrt(nuclei.along(vectors, vectors, i))
    inverse = 1 / (length + TINY_LENGTH)
    for mode in range(len(vectors)):
        vectors[mode, i] *= inverse
    return length


# The electronic states, and their forces.


@piece
def _renew_level(level: Array, previous: Array, energy: Array, lowest: Array) -> None:
    for i in range(level.size):
        previous[i] = level[i]
        level[i] = energy[i] - lowest[i]


@piece
def _take_state(basis: Array, states: Array, out: Array) -> None:
    """Set `out` (diabatic, n) to the adiabatic state that `states` names for each trajectory."""
    for m in range(len(out)):
        if len(out) == 2:  # A choice between two values vectorises, and a lookup does not.
            for i in range(states.size):
                lower = basis[0, m, i]
                upper = basis[1, m, i]
                out[m, i] = upper if states[i] else lower
        else:
            for i in range(states.size):
                out[m, i] = basis[np.uint64(states[i]), m, i]


@piece
def _to_diabatic(amplitudes: Array, part: int, basis: Array, out: Array) -> None:
    """Set `out` (diabatic, n) to the real or the imaginary `part` of the electronic state."""
    for m in range(len(out)):
        rows.fill(out[m], 0.0)
        for state in range(len(basis)):
            rows.add_product(out[m], 1.0, amplitudes[state, part], basis[state, m])


@pasted
def _force_of_state(h: Operators, q: Array, scratch: Scratch, force: Array) -> None:
    """Set `force` to its mean in the electronic state u + i v, which is in the scratch."""
    negative_gradient(h, q, scratch.u, scratch.v, True, force, scratch.density, scratch.total)


# The couplings between the states.


@inline
def _bra_and_ket(first: float, second: float) -> tuple[float, float]:
    """From a component of two states, that of u and v such that -grad <u|H|v> is their coupling."""
    return first + GAP_SHARE * second, GAP_SHARE * first - second


@piece
def update_couplings(hamiltonian: Operators, packets: Packets[Frame]) -> None:
    """Set `direction` and `strength` for the active state and each trajectory's `partner`."""
    frame = packets.place
    direction = packets.direction
    u = frame.scratch.u
    v = frame.scratch.v
    total = frame.scratch.total
    _take_state(frame.basis, packets.state, u)
    _take_state(frame.basis, frame.partner, v)
    for m in range(len(u)):
        for i in range(total.size):
            u[m, i], v[m, i] = _bra_and_ket(u[m, i], v[m, i])
    density = frame.scratch.density
    negative_gradient(hamiltonian, packets.position, u, v, False, direction, density, total)
    _normalise_all(direction, frame.strength, total)


@piece
def _normalise_all(vectors: Array, length: Array, inverse: Array) -> None:
    """Make unit vectors of `vectors` (modes, n), and record each one's `length` and its `inverse`."""
    rows.dot(length, vectors, vectors)
    for i in range(length.size):
        length[i] = math.sqrt(length[i])
        inverse[i] = 1 / (length[i] + TINY_LENGTH)
    for mode in range(len(vectors)):
        for i in range(length.size):
            vectors[mode, i] *= inverse[i]


@piece
def _update_coupling(
    hamiltonian: Operators, packets: Packets[Frame], m: int, n: int, i: int
) -> float:
    """Set trajectory i's `direction` along the coupling of two states, and return its strength."""
    basis = packets.place.basis
    scratch = packets.place.scratch
    u = scratch.u
    v = scratch.v
    for k in range(len(u)):
        u[k, i], v[k, i] = _bra_and_ket(basis[m, k, i], basis[n, k, i])
    negative_gradient_at(hamiltonian, packets.position, u, v, packets.direction, scratch.density, i)
    return _normalise(packets.direction, i)


@inline
def _most_coupled(turn: Array, states: int, active: int, i: int) -> int:
    """The state that turned the most against the active one in the last step."""
    best = 0
    largest = -1.0
    for state in range(states):
        if state != active:
            size = abs(turn[pair_of(state, active), i])
            if size > largest:
                best = state
                largest = size
    return best


@piece
def _response(
    basis: Array, levels: Array, c: Array, a: int, resolution: float, v: Array, i: int
) -> None:
    """Set trajectory i of v to the sum over k of Re(conj(c_a) c_k) |k> / (E_a - E_k).

    A trace of |a> itself is added, for the reason that is given at `GAP_SHARE`.
    """
    states = len(basis)
    trace = GAP_SHARE / (levels[states - 1, i] + resolution)
    for m in range(states):
        v[m, i] = trace * basis[a, m, i]
    for k in range(states):
        gap = levels[a, i] - levels[k, i]
        if abs(gap) > resolution:
            _add_to_column(v, real_coherence(c, a, k, i) / gap, basis[k], i)


@piece
def _climb(
    turn: Array, levels: Array, u: Array, i: int, state: int, target: int, step: int, sense: float
) -> float:
    """How far `target` lies above `state`, once that state has been carried through the step.

    A `sense` of -1 carries it backwards, and u is scratch for it. Mixing with a third state is
    Verlet's own error, with or without a hop, so its share is counted at the level that holds the most.
    """
    carried = u[:, i]
    for k in range(len(carried)):
        carried[k] = 1.0 if k == state else 0.0
    for index in range(len(turn)):
        pair, low, high = pair_in_sweep(len(turn), index, step)
        cos, sin = cos_sin(sense * turn[pair, i])
        carried[low], carried[high] = rotate(cos, sin, carried[low], carried[high])
    fullest = state
    for k in range(len(carried)):
        if abs(carried[k]) > abs(carried[fullest]):
            fullest = k
    climb = 0.0
    for k in range(len(carried)):
        counted_at = k if k == state or k == target else fullest
        climb += square(carried[k]) * (levels[target, i] - levels[counted_at, i])
    return climb

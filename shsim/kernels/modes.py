"""The geometry of relaxation: two states and many harmonic modes of unit mass.

The coupling is h0 + hz sigma_z + hx sigma_x. With (hz, hx) = r (cos 2 theta, sin 2 theta), the
surfaces are h0 -+ r, the states are (-sin theta, cos theta) and (cos theta, sin theta), and the
coupling vector is grad theta. Every loop is linear in the number of modes and quadratic terms.
"""

import math
from typing import NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.kernels import nuclei
from shsim.kernels.arithmetic import cos_sin, uniform
from shsim.kernels.electrons import population
from shsim.kernels.jit import implements, inline, kernel
from shsim.kernels.nuclei import Packets, trajectory_range
from shsim.models.vibronic import VibronicModel

# The rows of `Packets.local`. COUPLING is |grad theta|, and NORMALISER scales it to length 1.
COS, SIN, WEIGHT_Z, WEIGHT_X, COUPLING, NORMALISER, PREVIOUS_GAP = range(7)
TINY = 1e-150


class Modes(NamedTuple):
    """Couplings are stored as their three parts (h0, hz, hx)."""

    frequencies: Array  # (modes,)
    constant: Array  # (3,)
    linear: Array  # (modes, 3)
    pairs: Array  # (terms, 2) the modes of each quadratic term
    quadratic: Array  # (terms, 3)
    temperature: float
    friction: float
    mass: float = 1.0
    states: int = 2
    locals: int = 7


def modes(model: VibronicModel, temperature: float, friction: float) -> Modes:
    def parts(h: Array) -> Array:
        first, second = h[..., 0, 0], h[..., 1, 1]
        return np.stack([(first + second) / 2, (first - second) / 2, h[..., 0, 1]], axis=-1)

    pairs, quadratic = model.quadratic_terms
    couplings = parts(model.constant), parts(model.linear), pairs, parts(quadratic)
    return Modes(model.frequencies.copy(), *couplings, temperature, friction)


def adiabatic_basis(packets: Packets) -> Array:
    """(adiabatic, diabatic, n)"""
    cos, sin = np.cos(packets.angle[0]), np.sin(packets.angle[0])
    return np.array([[-sin, cos], [cos, sin]])


@implements(nuclei.drift, Modes)
def drift(surfaces: Modes, packets: Packets, dt: float, step: int) -> None:
    """Exact harmonic motion, with the thermostat at mid-step (the BAOAB order).

    The noise takes the values 0 and +-sqrt(3), which have a Gaussian's first five moments and need
    no logarithm. A virtual packet shares the real one's key, and so its noise.
    """
    kept = math.exp(-surfaces.friction * dt)
    noise = math.sqrt(3 * surfaces.temperature * (1 - kept * kept))
    for mode, frequency in enumerate(surfaces.frequencies):
        q, p = packets.position[mode], packets.momentum[mode]
        if surfaces.friction == 0:
            _harmonic_step(q, p, frequency, dt)
            continue
        _harmonic_step(q, p, frequency, dt / 2)
        for i in range(p.size):
            u = uniform(packets.key[i], step * surfaces.frequencies.size + mode)
            p[i] = kept * p[i] + (noise if u < 1 / 6 else 0.0) - (noise if u > 5 / 6 else 0.0)
        _harmonic_step(q, p, frequency, dt / 2)


@inline
def _harmonic_step(q: Array, p: Array, frequency: float, dt: float) -> None:
    cos, sin = cos_sin(frequency * dt)
    forward, back = sin / frequency, sin * frequency
    for i in range(q.size):
        q[i], p[i] = cos * q[i] + forward * p[i], cos * p[i] - back * q[i]


@implements(nuclei.update_surfaces, Modes)
def update_surfaces(surfaces: Modes, packets: Packets, first: int, last: int) -> None:
    q, z, x = packets.position, packets.local[COS], packets.local[SIN]
    for i in trajectory_range(first, last):
        z[i], x[i] = surfaces.constant[1], surfaces.constant[2]
    for mode in range(q.shape[0]):
        along_z, along_x = surfaces.linear[mode, 1], surfaces.linear[mode, 2]
        for i in trajectory_range(first, last):
            z[i], x[i] = z[i] + along_z * q[mode, i], x[i] + along_x * q[mode, i]
    for term in range(surfaces.pairs.shape[0]):
        a, b = q[surfaces.pairs[term, 0]], q[surfaces.pairs[term, 1]]
        along_z, along_x = surfaces.quadratic[term, 1], surfaces.quadratic[term, 2]
        for i in trajectory_range(first, last):
            z[i], x[i] = z[i] + along_z * a[i] * b[i], x[i] + along_x * a[i] * b[i]
    for i in trajectory_range(first, last):
        turn = math.atan2(x[i], z[i]) / 2 - packets.angle[0, i]
        turn -= math.pi * np.rint(turn / math.pi)  # the states keep their signs along the path
        packets.turn[0, i] = turn
        packets.angle[0, i] += turn
    for i in trajectory_range(first, last):
        radius = math.sqrt(z[i] * z[i] + x[i] * x[i]) + TINY
        packets.local[PREVIOUS_GAP, i] = packets.levels[1, i]
        packets.levels[1, i] = 2 * radius
        z[i], x[i] = z[i] / radius, x[i] / radius


@kernel
def _negative_gradient(
    surfaces: Modes, packets: Packets, own: float, out: Array, first: int, last: int
) -> None:
    """out = -grad(own h0 + wz hz + wx hx), with each trajectory's weights taken from `local`."""
    q, wz, wx = packets.position, packets.local[WEIGHT_Z], packets.local[WEIGHT_X]
    for mode in range(q.shape[0]):
        h0, hz, hx = (
            own * surfaces.linear[mode, 0],
            surfaces.linear[mode, 1],
            surfaces.linear[mode, 2],
        )
        for i in trajectory_range(first, last):
            out[mode, i] = -(h0 + wz[i] * hz + wx[i] * hx)
    for term in range(surfaces.pairs.shape[0]):
        h0, hz, hx = (
            own * surfaces.quadratic[term, 0],
            surfaces.quadratic[term, 1],
            surfaces.quadratic[term, 2],
        )
        for side in range(2):
            target, other = out[surfaces.pairs[term, side]], q[surfaces.pairs[term, 1 - side]]
            for i in trajectory_range(first, last):
                target[i] -= (h0 + wz[i] * hz + wx[i] * hx) * other[i]


@inline
def _set_weights(local: Array, i: int, along: float, across: float) -> None:
    """Set the weights from their parts along the field (hz, hx) and across it."""
    local[WEIGHT_Z, i] = along * local[COS, i] - across * local[SIN, i]
    local[WEIGHT_X, i] = along * local[SIN, i] + across * local[COS, i]


@implements(nuclei.update_force, Modes)
def update_force(surfaces: Modes, packets: Packets, first: int, last: int) -> None:
    for i in trajectory_range(first, last):
        _set_weights(packets.local, i, 1.0 if packets.state[i] else -1.0, 0.0)
    _negative_gradient(surfaces, packets, 1.0, packets.force, first, last)


@implements(nuclei.update_mean_force, Modes)
def update_mean_force(surfaces: Modes, packets: Packets, amplitudes: Array) -> None:
    low, high = amplitudes[0], amplitudes[1]
    for i in range(packets.state.size):
        coherence = 2 * (low[0, i] * high[0, i] + low[1, i] * high[1, i])
        _set_weights(packets.local, i, population(high, i) - population(low, i), coherence)
    _negative_gradient(surfaces, packets, 1.0, packets.force, 0, packets.state.size)


@implements(nuclei.restore_energy, Modes)
def restore_energy(surfaces: Modes, packets: Packets) -> None:
    """With many modes, the energy does not say which momentum is in error."""


@implements(nuclei.update_coupling_direction, Modes)
def update_coupling_direction(surfaces: Modes, packets: Packets, first: int, last: int) -> None:
    """Where there is no coupling vector, as at a trivial crossing, the gap's gradient serves."""
    direction, size = packets.direction, packets.local[COUPLING]
    for i in trajectory_range(first, last):
        _set_weights(packets.local, i, 1e-30, -1.0)
        size[i] = 0.0
    _negative_gradient(surfaces, packets, 0.0, direction, first, last)
    for mode in range(direction.shape[0]):
        for i in trajectory_range(first, last):
            size[i] += direction[mode, i] * direction[mode, i]
    inverse = packets.local[NORMALISER]
    for i in trajectory_range(first, last):
        inverse[i] = 1 / (math.sqrt(size[i]) + TINY)
        size[i] = math.sqrt(size[i]) / packets.levels[1, i]
    for mode in range(direction.shape[0]):
        for i in trajectory_range(first, last):
            direction[mode, i] *= inverse[i]


@implements(nuclei.enter_surface, Modes)
def enter_surface(surfaces: Modes, packets: Packets, i: int, target: int, dt: float) -> float:
    """The step's second kick is taken again on the new surface.

    The work of the two kicks then falls short of the change in potential energy by the step's mean
    gap times cos^2 of its turn. That is the gap itself at a broad crossing. At a trivial one it is
    zero, and the step is Verlet's on the diabat, however far it went past the crossing.
    """
    gap, upward = packets.levels[1, i], target - packets.state[i]
    if dt > 0:
        gap = (gap + packets.local[PREVIOUS_GAP, i]) / 2 * cos_sin(packets.turn[0, i])[0] ** 2
    momentum, force = packets.momentum, packets.force
    for mode in range(momentum.shape[0]):
        momentum[mode, i] -= dt / 2 * force[mode, i]
    packets.state[i] = target
    update_force(surfaces, packets, i, i + 1)
    for mode in range(momentum.shape[0]):
        momentum[mode, i] += dt / 2 * force[mode, i]
    return upward * gap


@inline
def width_along_coupling(packets: Packets, i: int, width: Array) -> float:
    total = TINY
    for mode in range(width.size):
        total += (packets.direction[mode, i] / width[mode]) ** 2
    return 1 / math.sqrt(total)


@implements(nuclei.felt_coupling, Modes)
def felt_coupling(surfaces: Modes, packets: Packets, i: int, pair: int, width: Array) -> float:
    """The root mean square of v . A over the packet's momenta: here nodes come from v, not A."""
    update_coupling_direction(surfaces, packets, i, i + 1)
    spread = 0.5 / width_along_coupling(packets, i, width) ** 2
    return packets.local[COUPLING, i] * math.sqrt(
        nuclei.momentum_along_coupling(packets, i) ** 2 + spread
    )

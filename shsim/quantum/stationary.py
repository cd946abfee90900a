"""Stationary scattering by Numerov's recurrence, averaged over a packet's momenta.

With w = 2 M h^2 (H - E), solutions obey F[j-1] = (2 + w + w^2 / 12) F[j] - F[j+1], which conserves
flux exactly and is of fourth order in the spacing h. It is run from purely outgoing waves on the
far side back to the near side, for many energies side by side.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from shsim import checks
from shsim.checks import Array
from shsim.kernels.jit import entry
from shsim.models.packet import Incoming

TOLERANCE = 2e-4  # between a grid and one of half its spacing; the error left is 15 times less
REACH = 5  # standard deviations of the momentum that are covered
AFFORDABLE = 3e7  # plane waves times grid points, for one packet
REMEDY = "use a lower momentum, a wider packet or narrower bounds"


def probabilities(packets: list[Incoming], points: int | None = None) -> Array:
    """(packets, 2, states), transmitted then reflected, for packets from one side and state."""
    span = float(np.ptp(packets[0].model.bounds))
    least = math.ceil(span * max(packet.top_momentum(REACH) for packet in packets) / 0.6)
    if points is not None:
        if points < least:
            raise ValueError(f"points={points} is too coarse here: use {least} or more.")
        result = _average(packets, points)
        change = np.abs(result - _average(packets, 2 * points)).max()
        if change > 10 * TOLERANCE:
            checks.warn(f"points={points} leaves an error of {change:.1g}: use more, or None.")
        return result
    points = max(least, math.ceil(16 * span / min(packet.length_scale for packet in packets)))
    checks.within_limit("grid points", 2 * points, REMEDY)
    coarse = _average(packets, points)
    while True:
        points *= 2
        fine = _average(packets, points)
        change = np.abs(fine - coarse).max()
        if change < TOLERANCE:
            return fine
        if 2 * points > checks.LIMITS["grid points"]:
            checks.warn(f"The result still moves by {change:.1g} on the finest grid: {REMEDY}.")
            return fine
        coarse = fine


def _average(packets: list[Incoming], points: int) -> Array:
    solve = _plane_wave_solver(packets[0], points)
    if math.isinf(packets[0].width):
        return solve(np.abs([packet.momentum for packet in packets]))
    k, values = _resolve(solve, packets, points)
    results = np.array([np.tensordot(_weights(k, packet), values, 1) for packet in packets])
    for result, packet in zip(results, packets, strict=True):  # the part that flies away at once
        result[1, packet.state] += ndtr(-abs(packet.momentum) / packet.spread)
    return results


def _resolve(
    solve: Callable[[Array], Array], packets: list[Incoming], points: int
) -> tuple[Array, Array]:
    """Plane-wave results on momenta that all packets share, bisected at thresholds and resonances."""
    centres, spreads = np.array([(abs(p.momentum), p.spread) for p in packets]).T
    fringe = math.pi / np.ptp(packets[0].model.bounds)  # the fastest oscillation in k
    # Where a fast or narrow packet has too many fringes to afford, bisection finds those that show.
    fringe = np.maximum(fringe, 2 * REACH * spreads / max(AFFORDABLE / points, 40))
    spacings = 2.0 ** np.floor(np.log2(np.minimum(spreads / 2, fringe)))
    k = np.empty(0)
    for centre, spread, h in zip(centres, spreads, spacings, strict=True):
        lattice = np.arange((centre - REACH * spread) // h, (centre + REACH * spread) // h + 2) * h
        k = np.union1d(k, np.maximum(lattice, h / 1024))
    values, unsure = solve(k), np.arange(len(k) - 1)
    for _ in range(20):
        middle, length = (k[unsure] + k[unsure + 1]) / 2, k[unsure + 1] - k[unsure]
        density = np.zeros_like(middle)
        for centre, spread in zip(centres, spreads, strict=True):
            density = np.maximum(density, np.exp(-0.5 * ((middle - centre) / spread) ** 2) / spread)
        new = solve(middle)
        miss = np.abs(new - (values[unsure] + values[unsure + 1]) / 2).max(axis=(1, 2))
        k, values = np.insert(k, unsure + 1, middle), np.insert(values, unsure + 1, new, axis=0)
        again = (unsure + np.arange(len(unsure)))[miss * length * density > 1e-5]
        if not again.size:
            break
        unsure = np.sort(np.concatenate([again, again + 1]))
    return k, values


def _weights(k: Array, packet: Incoming) -> Array:
    """Weights that integrate a function, linear between the k, over the packet's incoming part."""
    z = (k - abs(packet.momentum)) / packet.spread
    ramp = z * ndtr(z) + np.exp(-z * z / 2) / math.sqrt(2 * math.pi)  # the integral of the CDF
    away = ndtr(-abs(packet.momentum) / packet.spread)
    return np.diff(np.diff(ramp) / np.diff(z), prepend=away, append=1.0)


def _plane_wave_solver(packet: Incoming, points: int) -> Callable[[Array], Array]:
    """A function from momenta (m,) to probabilities (m, 2, states)."""
    model, state = packet.model, packet.state
    checks.within_limit("array elements", points * model.states**2, REMEDY)
    entry, exit_ = model.bounds[:: packet.direction]
    x, h = np.linspace(entry, exit_, points + 1, retstep=True)
    scaled = 2 * model.mass * h * h * model.potential(x)
    (near, near_states), (far, far_states) = np.linalg.eigh(scaled[0]), np.linalg.eigh(scaled[-1])
    one, zero = np.eye(model.states), near[state]
    scaled, near, far = scaled - zero * one, near - zero, far - zero
    constant, linear = 2 * one + scaled + scaled @ scaled / 12, -one - scaled / 6
    highest = np.linalg.eigvalsh(scaled)[:, -1]

    def block(k: Array) -> Array:
        energy = (h * k) ** 2
        step_far, step_near = _wave_step(far, energy), _wave_step(near, energy)
        # Each solution at two neighbouring nodes, and its amplitude in each far channel
        solutions = np.empty((3, model.states, model.states, len(k)), dtype=complex)
        solutions[0], solutions[2] = far_states[..., None], one[..., None]
        solutions[1] = solutions[0] * step_far.T
        stages = _stages(highest - energy.min())
        for stage in stages:
            if stage is not stages[0]:
                _orthonormalise(solutions, h * k)
            _recur(solutions.view(float), constant[stage], linear[stage], energy.repeat(2))
            if len(stage) % 2:
                solutions[[0, 1]] = solutions[[1, 0]]
        here, ahead, amplitude = solutions.transpose(0, 3, 1, 2)
        outside, edge = near_states.T @ here, near_states.T @ ahead
        incoming = (1 / step_near - step_near) * one[state]
        mixture = np.linalg.solve(outside - step_near[..., None] * edge, incoming[..., None])
        waves = np.stack([(amplitude @ mixture)[..., 0], (edge @ mixture)[..., 0] - one[state]], 1)
        flux = np.abs(waves) ** 2 * np.stack([step_far.imag, step_near.imag], axis=1)
        return flux / step_near.imag[:, state, None, None]

    size = max(16, 2048 // model.states**2)

    def solve(k: Array) -> Array:
        checks.announce_wait(len(k) * points * model.states**3 / 4e8, REMEDY)
        return np.concatenate([block(k[i : i + size]) for i in range(0, len(k), size)])

    return solve


def _stages(wall: Array) -> list[Array]:
    """The nodes from the far side back, in runs between which the solutions are remixed.

    Closed channels grow and would drown the rest. `wall` is the largest eigenvalue of w at each node.
    """
    wall, points = np.maximum(wall, 0), len(wall) - 1
    growth = np.cumsum(np.arccosh(1 + wall / 2 + wall**2 / 24)[::-1]) // 12
    stops = np.flatnonzero(np.diff(growth) + (np.arange(1, points + 1) % 4096 == 0)) + 1
    return np.split(np.arange(points, -1, -1), stops)


def _wave_step(levels: Array, energy: Array) -> Array:
    """The factor per node of an outgoing or a decaying wave on flat surfaces, (m, states)."""
    w = levels - energy[:, None]
    excess = (w + w * w / 12) / 2  # cos(kh) - 1
    root = np.sqrt(np.abs(excess * (2 + excess)))
    return np.where(excess < 0, 1 + excess + 1j * root, 1 / (1 + np.abs(excess) + root))


def _orthonormalise(solutions: Array, phase: Array) -> None:
    """Remix the solutions by Gram and Schmidt, comparing their values plus i times their slopes."""
    waves = solutions[0] + (solutions[0] - solutions[1]) * (1j / phase)
    for n in range(len(waves)):
        scale = 1 / np.linalg.norm(waves[:, n], axis=0)
        shares = scale**2 * np.sum(waves[:, n, None].conj() * waves[:, n + 1 :], axis=0)
        for array in (waves, solutions):
            array[..., n + 1 :, :] -= shares * array[..., n, None, :]
            array[..., n, :] *= scale


@entry("the stationary solver")
def _recur(pair: Array, constant: Array, linear: Array, energy: Array) -> None:
    """Go back one node for each matrix. Each new node overwrites the older of `pair[0]` and `pair[1]`."""
    _, states, columns, m = pair.shape
    for node in range(constant.shape[0]):
        here, other = pair[node % 2], pair[1 - node % 2]
        for a in range(states):
            for column in range(columns):
                new, same = other[a, column], here[a, column]
                for i in range(m):
                    new[i] = energy[i] * energy[i] * (1 / 12) * same[i] - new[i]
                for b in range(states):
                    fixed, slope, source = constant[node, a, b], linear[node, a, b], here[b, column]
                    for i in range(m):
                        new[i] += (fixed + slope * energy[i]) * source[i]

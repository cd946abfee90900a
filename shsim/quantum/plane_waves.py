"""The scattering of plane waves, by Numerov's recurrence.

With w = 2 M h^2 (H - E), solutions obey F[j-1] = (2 + w + w^2 / 12) F[j] - F[j+1], which conserves
flux exactly and is of fourth order in the spacing h. It is run from purely outgoing waves on the
far side back to the near side, for many energies side by side.

All energies in this file are multiplied by 2 M h^2, and count from the incoming channel's level.
"""

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.models.packet import Incoming
from shsim.quantum import numerov

REMEDY = "use a lower momentum, a larger width or narrower bounds"
OPERATIONS_PER_SECOND = 4e8  # roughly, for announcing a long wait
MOST_GROWTH = 12  # A closed channel may grow by e to this power before the solutions are remixed.
LONGEST_STAGE = 4096  # the most nodes between two remixings

# The recurrence works on one array (3, states, solutions, energies), which has these three parts.
HERE = 0  # each solution's values at the latest node
AHEAD = 1  # its values at the next node towards the far side
OUTGOING = 2  # its amplitude in each channel of the far side


class PlaneWaves:
    """The stationary states on a grid of `points` cells, for waves from a packet's side and state."""

    def __init__(self, packet: Incoming, points: int) -> None:
        model = packet.model
        checks.within_limit("array elements", points * model.states**2, REMEDY)
        self.points = points
        self.states = model.states
        self.incoming_state = packet.state

        near, far = model.bounds[:: packet.direction]
        x, self.spacing = np.linspace(near, far, points + 1, retstep=True)
        potential = 2 * model.mass * self.spacing * self.spacing * model.potential(x)
        near_levels, self.near_channels = np.linalg.eigh(potential[0])
        far_levels, self.far_channels = np.linalg.eigh(potential[-1])

        identity = np.eye(model.states)
        incoming_level = near_levels[packet.state]
        potential = potential - incoming_level * identity
        self.near_levels = near_levels - incoming_level
        self.far_levels = far_levels - incoming_level
        self.highest_levels = np.linalg.eigvalsh(potential)[:, -1]

        # With w = potential - e, the factor 2 + w + w^2 / 12 is constant + linear e + e^2 / 12.
        self.constant = 2 * identity + potential + potential @ potential / 12
        self.linear = -identity - potential / 6

    def probabilities(self, momenta: Array) -> Array:
        """For m positive momenta, the probabilities (m, 2, states): transmitted, then reflected."""
        operations = len(momenta) * self.points * self.states**3
        checks.announce_wait(operations / OPERATIONS_PER_SECOND, REMEDY)
        size = max(16, 2048 // self.states**2)  # so that a block fits the processor's cache
        blocks = [momenta[first : first + size] for first in range(0, len(momenta), size)]
        return np.concatenate([self._solve_block(block) for block in blocks])

    def _solve_block(self, momenta: Array) -> Array:
        phase = self.spacing * momenta  # what the incoming wave gains from one node to the next
        energy = phase**2
        far_factors = _factors_per_node(self.far_levels, energy)
        near_factors = _factors_per_node(self.near_levels, energy)
        solutions = self._integrate_back(far_factors, phase, energy)
        transmitted, reflected = self._match_incoming_wave(solutions, near_factors)

        # A wave carries a flux of |amplitude|^2 sin(kh), and sin(kh) is its factor's imaginary part.
        transmitted_flux = np.abs(transmitted) ** 2 * far_factors.imag
        reflected_flux = np.abs(reflected) ** 2 * near_factors.imag
        incoming_flux = near_factors.imag[:, self.incoming_state]
        return np.stack([transmitted_flux, reflected_flux], axis=1) / incoming_flux[:, None, None]

    def _integrate_back(self, far_factors: Array, phase: Array, energy: Array) -> Array:
        """Start one solution in each far channel, and follow them all back to the near side."""
        solutions = np.empty((3, self.states, self.states, len(energy)), dtype=complex)
        solutions[HERE] = self.far_channels[..., None]
        solutions[AHEAD] = solutions[HERE] * far_factors.T
        solutions[OUTGOING] = np.eye(self.states)[..., None]

        # The recurrence is real, so the real and imaginary parts pass through it as two energies.
        parts = solutions.view(float)
        energy_of_parts = energy.repeat(2)
        for stage, nodes in enumerate(_stages(self.highest_levels - energy.min())):
            if stage > 0:
                _orthonormalise(solutions, phase)
            numerov.recur(parts, self.constant[nodes], self.linear[nodes], energy_of_parts)
            if len(nodes) % 2 == 1:
                solutions[[HERE, AHEAD]] = solutions[[AHEAD, HERE]]
        return solutions

    def _match_incoming_wave(self, solutions: Array, near_factors: Array) -> tuple[Array, Array]:
        """Mix the solutions so that a unit wave comes in, on the incoming state alone.

        Return the amplitudes of the transmitted and of the reflected waves, each (m, states).
        """
        by_energy = solutions.transpose(0, 3, 1, 2)
        outside = self.near_channels.T @ by_energy[HERE]  # one node before the near bound
        at_bound = self.near_channels.T @ by_energy[AHEAD]
        unit_wave = np.eye(self.states)[self.incoming_state]

        # A reflected wave cancels in `outside - factor * at_bound`, which leaves the incoming one.
        incoming_parts = outside - near_factors[..., None] * at_bound
        wanted = (1 / near_factors - near_factors) * unit_wave
        mixture = np.linalg.solve(incoming_parts, wanted[..., None])
        transmitted = (by_energy[OUTGOING] @ mixture)[..., 0]
        reflected = (at_bound @ mixture)[..., 0] - unit_wave
        return transmitted, reflected


def _factors_per_node(levels: Array, energy: Array) -> Array:
    """The factor by which a wave on flat surfaces changes from one node to the next, (m, states).

    It is exp(ikh) in an open channel, and that of the decaying wave in a closed one.
    """
    w = levels - energy[:, None]
    cosine_less_one = (w + w * w / 12) / 2
    sine = np.sqrt(np.abs(cosine_less_one * (2 + cosine_less_one)))  # hyperbolic, if it is closed
    outgoing = 1 + cosine_less_one + 1j * sine
    decaying = 1 / (1 + np.abs(cosine_less_one) + sine)
    return np.where(cosine_less_one < 0, outgoing, decaying)


def _stages(largest_w: Array) -> list[Array]:
    """The nodes from the far side back, in runs between which the solutions are remixed.

    Closed channels grow and would drown the rest. `largest_w` is w's largest eigenvalue at each node.
    """
    points = len(largest_w) - 1
    w = np.maximum(largest_w, 0)
    growth_per_node = np.arccosh(1 + w / 2 + w**2 / 24)
    growth = np.cumsum(growth_per_node[::-1])
    has_grown = np.diff(growth // MOST_GROWTH) != 0
    is_long = np.arange(1, points + 1) % LONGEST_STAGE == 0
    starts = np.flatnonzero(has_grown | is_long) + 1
    return np.split(np.arange(points, -1, -1), starts)


def _orthonormalise(solutions: Array, phase: Array) -> None:
    """Remix the solutions by Gram and Schmidt, comparing their values plus i times their slopes."""
    waves = solutions[HERE] + (solutions[HERE] - solutions[AHEAD]) * (1j / phase)
    for n in range(len(waves)):
        later = slice(n + 1, None)
        inverse_norm = 1 / np.linalg.norm(waves[:, n], axis=0)
        overlaps = np.sum(waves[:, n, None].conj() * waves[:, later], axis=0)
        projections = inverse_norm**2 * overlaps
        for array in (waves, solutions):
            array[..., later, :] -= projections * array[..., n, None, :]
            array[..., n, :] *= inverse_norm

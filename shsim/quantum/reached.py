"""The part of a vibronic model that a solver has to propagate. The rest is known in closed form.

States that nothing links to the start stay empty, and modes that nothing couples swing freely. Where
the states fall into blocks that are not coupled to each other, as a ground state and the excited ones
do, each block's mean energy only turns its phase. It is taken out, since it would set the time step.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from shsim.checks import Array
from shsim.models.vibronic import QuadraticTerms, VibronicModel
from shsim.quantum.problem import Curves, Problem
from shsim.starts import ModeStart


class Reached:
    """Its arrays are those of a `VibronicModel`, for the `states` and the `modes` that are kept."""

    def __init__(self, start: ModeStart) -> None:
        self.start = start
        whole = start.model
        pairs, matrices = whole.quadratic_terms
        self.coupled_modes = np.union1d(np.flatnonzero(whole.linear.any(axis=(1, 2))), pairs)
        # A solver needs at least one mode, so the first is kept if none is coupled.
        self.modes = self.coupled_modes if self.coupled_modes.size else np.array([0])
        # This has all the states, since those that stay empty still count among the adiabats.
        self.model = VibronicModel(
            whole.frequencies[self.modes],
            whole.constant,
            whole.linear[self.modes],
            matrices,
            pairs=np.searchsorted(self.modes, pairs),
        )

        linked = (whole.constant != 0) | whole.linear.any(axis=0) | matrices.any(axis=0)
        _, blocks = connected_components(linked, directed=False)
        self.states = np.flatnonzero(np.isin(blocks, blocks[start.electrons.populated]))
        block_energies = np.bincount(blocks, np.diag(whole.constant)) / np.bincount(blocks)
        self.offsets = block_energies[blocks[self.states]]

        self.frequencies = self.model.frequencies
        self.constant = self.among_states(whole.constant) - np.diag(self.offsets)
        self.linear = self.among_states(self.model.linear)
        kept_terms = self.model.quadratic_terms
        self.quadratic = QuadraticTerms(kept_terms.pairs, self.among_states(kept_terms.matrices))
        self.amplitudes = start.electrons.amplitudes[self.states]
        self.position = start.position[self.modes]
        self.momentum = start.momentum[self.modes]

    def among_states(self, matrices: Array) -> Array:
        """The rows and columns of the whole model's matrices that belong to the kept states."""
        return matrices[..., self.states[:, None], self.states]

    def adiabats(self, potentials: Array) -> Array:
        """The eigenstates of the whole model's matrices, as (kept diabats, all adiabats, points)."""
        if self.model.states == 2:
            # For two states the closed form is many times faster.
            gaps = potentials[:, 1, 1] - potentials[:, 0, 0]
            angles = (np.arctan2(2 * potentials[:, 0, 1], gaps) / 2).astype(np.float32)
            cos = np.cos(angles)
            sin = np.sin(angles)
            return np.array([[cos, sin], [-sin, cos]])[self.states]

        # The states that stay empty matter only for where the others come in the order of energy.
        levels, vectors = np.linalg.eigh(self.among_states(potentials))
        empty = np.delete(np.arange(self.model.states), self.states)
        empty_levels = np.linalg.eigvalsh(potentials[:, empty[:, None], empty])
        empty_below = np.sum(empty_levels[:, None] < levels[:, :, None], axis=2)
        places = np.arange(len(self.states)) + empty_below  # (points, kept adiabats)
        adiabats = np.zeros((len(self.states), self.model.states, len(levels)), dtype=np.float32)
        adiabats[:, places, np.arange(len(levels))[:, None]] = vectors.transpose(1, 0, 2)
        return adiabats

    def in_whole_model(self, curves: Curves, problem: Problem) -> Curves:
        """A solver's curves with what was taken out put back, and those that are not wanted left out.

        The solver's "position", "momentum" and "kinetic_energy" are those of the kept modes.
        """
        times = problem.times
        phases = np.exp(-1j * np.outer(times, self.offsets - self.offsets[0]))
        density = np.zeros((len(times), self.model.states, self.model.states), dtype=complex)
        kept_density = phases[:, :, None] * curves["density"] * phases[:, None].conj()
        density[:, self.states[:, None], self.states] = kept_density
        whole = {"density": density, "adiabatic": curves["adiabatic"]}
        if not problem.wants("position", "momentum", "kinetic_energy"):
            return whole
        for name, values in self._free_motion(times).items():
            if not problem.wants(name):
                continue
            if name == "kinetic_energy":
                values = np.delete(values, self.coupled_modes, axis=1).sum(axis=1)
                if self.coupled_modes.size:
                    values += curves[name]
            elif self.coupled_modes.size:
                values[:, self.modes] = curves[name]
            whole[name] = values
        return whole

    def _free_motion(self, times: Array) -> Curves:
        """Each mode's mean position, momentum and kinetic energy, as they would be with no coupling."""
        start = self.start
        frequencies = start.model.frequencies
        cos = np.cos(np.outer(times, frequencies))
        sin = np.sin(np.outer(times, frequencies))
        momentum = start.momentum * cos - start.position * frequencies * sin
        return {
            "position": start.position * cos + start.momentum / frequencies * sin,
            "momentum": momentum,
            "kinetic_energy": (momentum**2 + start.momentum_spread**2) / 2,
        }

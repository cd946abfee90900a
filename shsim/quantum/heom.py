"""Exact populations in Debye baths, by QuTiP's hierarchical equations of motion (HEOM).

The hierarchy has a depth, and a number of Matsubara terms, which are taken in Padé's form. Each is
raised until that no longer changes the populations.
"""

import functools
import math

import numpy as np

from shsim.checks import Array
from shsim.interrupts import shown
from shsim.models.vibronic import VibronicModel

TOLERANCE = 0.004  # for each of the two
MOST_MATRICES, MOST_WORK = 30_000, 1e10  # in one solution, which then takes a minute or two


class Hierarchy:
    """Energies are in units of the cutoff, so that the solver's tolerances suit any model."""

    def __init__(self, model: VibronicModel, temperature: float, times: Array, state: int) -> None:
        unit, self.couplings = model.continuum["cutoff"], np.array(model.continuum["couplings"])
        levels, self.eigenstates = np.linalg.eigh(model.constant / unit)
        self.hamiltonian = model.constant / unit - levels.mean() * np.eye(model.states)
        self.strength, self.width = model.continuum["reorganisation"] / unit, np.ptp(levels)
        # The series is singular where a Matsubara frequency equals the cutoff.
        singular = temperature < unit and abs(math.sin(unit / 2 / temperature)) < 1e-4
        self.temperature, self.state = temperature / unit * (1.0002 if singular else 1), state
        self.times = np.union1d(times * unit, np.linspace(0, times[-1] * unit, 25))

    def work(self, depth: int, terms: int) -> float:
        """The elements of the hierarchy times the steps that it needs, as a share of the most."""
        matrices = math.comb(len(self.couplings) * (1 + terms) + depth, depth)
        fastest = self.width + depth * (math.sqrt(depth) + 8 * self.temperature * terms**2)
        size = matrices * self.hamiltonian.size * (len(self.hamiltonian) + depth)
        return max(matrices / MOST_MATRICES, size * (100 + self.times[-1] * fastest) / MOST_WORK)

    def check(self, depth: int, terms: int) -> None:
        if self.work(depth, terms) > 1:
            raise ValueError(
                f"method='exact' cannot converge here: it needs a hierarchy of depth {depth} or more, "
                f"with {terms} Matsubara terms for each of {len(self.couplings)} baths, which is too "
                "large. Try fewer baths, weaker ones, a higher temperature or shorter times, or 'mash'."
            )

    def solve(self, progress: bool, depth: int, terms: int) -> Array:
        """(2, states, times), in the eigenstates of the Hamiltonian and then in its own states."""
        self.check(depth, terms)
        try:
            import qutip
            from qutip.solver.heom import HEOMSolver
        except ImportError:
            raise ImportError("method='exact' needs QuTiP for a bath: pip install qutip.") from None
        debye = qutip.DrudeLorentzEnvironment(self.temperature, self.strength, 1)
        kind = "pade" if terms else "matsubara"
        series, rest = debye.approximate(kind, terms, compute_delta=True)
        # The first term's cotangent is taken in Padé's form too, or the series has poles in temperature.
        if terms:
            series.exponents[0].ck, rest = series.exponents[0].ck + rest.real, 0
        couplings = [qutip.Qobj(coupling).to("csr") for coupling in self.couplings]
        system = qutip.liouvillian(qutip.Qobj(self.hamiltonian).to("csr"))
        system += sum(qutip.system_terminator(coupling, rest) for coupling in couplings)
        options = {"method": "tsit5", "nsteps": 10**8, "atol": 1e-7, "rtol": 1e-5}
        solver = HEOMSolver(system, [(series, c) for c in couplings], depth, options=options)
        solver.start(qutip.fock_dm(len(self.hamiltonian), self.state), 0)
        found = np.full((len(self.times), 2, len(self.hamiltonian)), np.nan)
        for row, time in zip(found, shown(self.times, "time", progress), strict=True):
            density = solver.step(time).rho.full().real
            if np.abs(density).max() > 2:  # too small a hierarchy can be unstable
                break
            row[:] = np.diag(self.eigenstates.T @ density @ self.eigenstates), np.diag(density)
        return found.transpose(1, 2, 0)


def populations(
    model: VibronicModel, temperature: float, times: Array, state: int, progress: bool
) -> Array:
    """From a start on `state`, with the free baths in their thermal state."""
    hierarchy = Hierarchy(model, temperature, times, state)
    solve = functools.cache(functools.partial(hierarchy.solve, progress))
    # A first guess, which is low: the noise over the cutoff, and the frequencies over the temperature.
    spread = np.ptp(np.linalg.eigvalsh(hierarchy.couplings), axis=1).max()
    noise = spread * math.sqrt(hierarchy.strength * hierarchy.temperature)
    depth = 2 + int(noise * min(1, hierarchy.times[-1]))
    terms = int(math.sqrt(max(hierarchy.width / 4, 1) / hierarchy.temperature / 2))
    while True:
        deeper = depth + 1 + depth // 4
        hierarchy.check(deeper, terms)
        # One more term can cost far more than more depth. It is then tried in a shallower hierarchy.
        affordable = max(hierarchy.work(deeper, terms), 0.01)
        probe = 2 + sum(hierarchy.work(d, terms + 1) <= affordable for d in range(3, depth + 1))
        by_terms = solve(probe, terms + 1) - solve(probe, terms)
        if not np.abs(by_terms).max() < TOLERANCE:  # an unstable one has NaN, and needs depth too
            depth, terms = deeper if np.isnan(by_terms).any() else depth, terms + 1
        elif not np.abs(solve(deeper, terms) - solve(depth, terms)).max() < TOLERANCE:
            depth = deeper
        else:
            asked = np.searchsorted(hierarchy.times, times * model.continuum["cutoff"])
            return (solve(deeper, terms) + by_terms)[..., asked]

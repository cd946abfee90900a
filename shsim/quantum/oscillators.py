"""Exact dynamics of a vibronic model in a basis of oscillator states, for a few modes.

The basis holds the products with sum_j n_j / top_j <= 1, about a centre. Both follow the packet:
the tops rise in the modes in which it nears the edge, so states and modes that it leaves alone cost
nothing. The answer stands once the packet is clear of the edge, and two bases agree.
"""

import functools
import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import gammaln, softmax, xlogy

from shsim import checks
from shsim.checks import Array
from shsim.models.vibronic import VibronicModel
from shsim.quantum.adiabatic import adiabatic_populations
from shsim.quantum.chebyshev import Propagator

TOLERANCE = 1e-2  # between one basis and the next; the error left is several times less
AT_THE_EDGE = 0.03  # the share of a state's population that may lie there
MOST_TIMES = 100  # of those asked for, at which the basis is judged
ELEMENTS = 2**20, 2**23, 2**25  # in the adiabatic states on the grids that are tried in turn
REMEDY = (
    "method='exact' suits a few modes; keep the strongest, or give a Debye bath its temperature"
)


def populations(model: VibronicModel, times: Array, state: int, progress: bool) -> Array:
    """(2, states, times): adiabatic, then diabatic, from the vibrational ground state on a diabat.

    It is also judged between the `times`: by one of those, a packet may have met the edge and come back.
    """
    model, judged = _without_spectators(model), times[:: -(len(times) // MOST_TIMES + 1)][::-1]
    probes = np.union1d(judged, np.linspace(0, times[-1], 25))
    reached = np.sin(np.minimum(model.frequencies * times[-1], np.pi) / 2)
    well = -model.linear[:, state, state] / model.frequencies**1.5  # as a dimensionless Q
    swing = np.abs(well) * reached * (2 - reached**2) / math.sqrt(2)  # the root of its quanta
    centre, tops = well * reached**2, swing * (swing.sum() + 3) + 3 + 12 / len(well) ** 2
    asked, some = np.searchsorted(probes, judged), slice(-1, None, -(len(judged) // 8 + 1))
    previous: Basis | None = None
    while True:
        basis = Basis(model, centre, tops)
        stored = max(len(times), len(probes)) * model.states * len(basis.kept)
        checks.within_limit("array elements", stored, "ask for fewer times")
        complete = basis.follow(state, probes, progress, AT_THE_EDGE)
        if complete and previous and np.abs(basis.diabatic - previous.diabatic).max() < TOLERANCE:
            for budget in ELEMENTS:
                halves = [adiabatic_populations(basis, asked, budget, seed) for seed in (0, 1)]
                adiabatic, doubt = np.mean(halves, axis=0), np.ptp(halves, axis=0).max()
                if doubt < TOLERANCE:
                    break
            change = adiabatic_populations(previous, asked[some], budget, 2) - adiabatic[some]
            if np.abs(change).max() < TOLERANCE + 2 * doubt:
                break
        if complete:
            previous, centre = basis, centre + basis.summed_position / len(probes)
        tops = 1 + tops * (1 + (0.4 if complete else 0.8) * basis.blame / basis.blame.sum())
    if doubt > TOLERANCE:
        checks.warn(
            f"At so sharp a crossing the adiabatic populations may be {doubt:.2f} off: use the diabatic ones."
        )
    if len(judged) < len(times):
        basis.follow(state, times, progress, math.inf)
        asked = np.arange(len(times))
        adiabatic = sum(adiabatic_populations(basis, asked, budget, seed) for seed in (0, 1)) / 2
    return np.array([adiabatic, basis.diabatic[asked]]).mT


def _without_spectators(model: VibronicModel) -> VibronicModel:
    """A mode that no term couples stays in its ground state. One mode is always kept."""
    (pairs, quadratic), linear = model.quadratic_terms, model.linear
    kept = np.union1d(np.flatnonzero(linear.any(axis=(1, 2))), pairs)
    kept = kept if kept.size else np.array([0])
    parts = model.frequencies[kept], model.constant, linear[kept], quadratic
    return VibronicModel(*parts, pairs=np.searchsorted(kept, pairs))


class Basis:
    def __init__(self, model: VibronicModel, centre: Array, tops: Array) -> None:
        self.model, self.centre = model, centre
        self.shape = tuple(int(top) + 1 for top in tops)
        self.nodes = math.prod(self.shape)
        checks.within_limit("oscillator states", min(self.nodes, 10**18), REMEDY)
        largest = max(self.nodes * model.states**2, 2 * max(self.shape) ** 2)
        checks.within_limit("array elements", largest, REMEDY)
        shares = [np.arange(count) / top for count, top in zip(self.shape, tops, strict=True)]
        self.kept = np.flatnonzero(functools.reduce(np.add.outer, shares) <= 1)  # of all products
        self.quanta = np.array(np.unravel_index(self.kept, self.shape))
        beyond = (self.quanta / tops[:, None]).sum(axis=0) + 1 / tops[:, None] > 1
        self.edge = beyond * self.quanta / tops[:, None]  # (modes, size), by each mode's part in it
        self.positions = [self._position(mode) for mode in range(len(tops))]

    def _position(self, mode: int) -> sparse.csr_array:
        """(a + a^T) / sqrt(2), from the centre. Lowering a kept state always gives a kept state."""
        excited, size = np.flatnonzero(self.quanta[mode]), len(self.kept)
        lowered = np.searchsorted(self.kept, self.kept[excited] - math.prod(self.shape[mode + 1 :]))
        values = np.sqrt(self.quanta[mode, excited] / 2)
        a = sparse.csr_array((values, (lowered, excited)), shape=(size, size))
        return a + a.T

    def hamiltonian(self) -> sparse.csr_array:
        model, one = self.model, sparse.eye_array(len(self.kept), format="csr")
        modes = list(zip(model.frequencies, self.centre, self.positions, strict=True))
        q = [(x + centre * one) / math.sqrt(w) for w, centre, x in modes]
        quanta = sparse.diags_array(model.frequencies @ self.quanta)
        free = quanta + sum(w * centre * x for w, centre, x in modes)
        terms = [(np.eye(model.states), free), (model.constant, one)]
        terms += zip(model.linear, q, strict=True)
        for (j, k), matrix in zip(*model.quadratic_terms, strict=True):
            terms.append((matrix, (q[j] @ q[k] + q[k] @ q[j]) / 2))
        elements = sum(np.count_nonzero(matrix) * operator.nnz for matrix, operator in terms)
        checks.within_limit("array elements", elements, REMEDY)
        return sum(sparse.kron(sparse.csr_array(m), operator, "csr") for m, operator in terms)

    def follow(self, state: int, times: Array, progress: bool, allowed: float) -> bool:
        """Fill `history` and `diabatic`, unless the packet meets the edge. `blame` is each mode's part.

        An edge detunes the levels that touch it, and so can hide a resonance: the state then stays
        almost empty. So each state is judged by the share of its own population that lies there, down
        to the least that a resonance could fill in this time. A run that is long enough to tell single
        levels apart is judged more strictly, and so is a small basis, where that costs nothing.
        """
        psi = np.zeros((self.model.states, len(self.kept)), dtype=complex)
        alpha = -self.centre[:, None] / math.sqrt(2)  # the start is a coherent state
        size = (xlogy(self.quanta, np.abs(alpha)) - gammaln(self.quanta + 1) / 2).sum(axis=0)
        psi[state] = softmax(2 * size) ** 0.5 * (np.sign(alpha) ** self.quanta).prod(axis=0)
        # Symmetry often rules out half of the states.
        parts = connected_components(whole := self.hamiltonian(), directed=False)[1]
        reached = np.flatnonzero(np.isin(parts, parts[psi.ravel() != 0]))
        propagator = Propagator(whole[reached][:, reached], progress)
        strictness = 1 + (propagator.radius * times[-1] / len(reached)) ** 2 + 3e4 / len(reached)
        least = np.full(len(psi), 1 / (1 + self.model.frequencies.max() * times[-1]) ** 2)
        self.history: list[Array] = []
        self.blame, self.summed_position = np.full(len(alpha), 1e-300), np.zeros(len(alpha))
        for amplitudes in propagator.evolve(psi.real.ravel()[reached], times):
            psi.flat[reached] = amplitudes
            density = np.abs(psi) ** 2
            least = np.maximum(least, density.sum(axis=1) / strictness)
            at_the_edge = density @ self.edge.T / least[:, None]
            self.blame = np.maximum(self.blame, at_the_edge.max(axis=0))
            if self.blame.sum() > allowed:
                return False
            self.history.append(psi.astype(np.complex64))
            self.summed_position += [np.vdot(psi.T, x @ psi.T).real for x in self.positions]
        found = np.array([np.sum(np.abs(psi) ** 2, axis=1, dtype=float) for psi in self.history])
        self.diabatic = found / found.sum(axis=1, keepdims=True)
        return True

"""Exact dynamics of a vibronic model in a basis of oscillator states, for a few modes.

The basis holds every product state up to a cut in energy. The cut is raised until the adiabatic and
the diabatic populations have both converged, and the packet stays clear of the cut. The propagator
is a Chebyshev series of the sparse Hamiltonian.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import eigh_tridiagonal
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import eigsh
from scipy.special import jv

from shsim import checks
from shsim.checks import Array
from shsim.interrupts import checkpoint
from shsim.models.vibronic import VibronicModel

TOLERANCE = 1e-2  # between one cut and the next; on pyrazine the error left is under 1e-3
NODES = 2**19  # of the grid on which adiabatic populations are measured, if the basis is smaller
FEW_NODES = 2**15  # of a grid that is tried first, and on which two bases are compared
MOST_NODES = 1000  # in one mode, if the basis is smaller
SAMPLES = 8  # within each cell of that grid, if the crossing is narrower than a cell
BLOCK = 32  # Chebyshev vectors held at a time
HELD = 2**24  # numbers in the wave functions held at a time
MOST_TIMES = 64  # of those asked for, at which the basis is judged
PROBES = 12  # times at which the convergence of the adiabatic populations is checked
REMEDY = "the exact method suits a few modes; use a trajectory method"


def populations(model: VibronicModel, times: Array, state: int) -> Array:
    """(2, states, times): adiabatic, then diabatic, from the vibrational ground state on a diabat."""
    model = _without_spectators(model)
    basis, probed, asked = _converged_basis(model, times, state)
    doubt = math.inf
    if math.prod(basis.shape) < FEW_NODES // model.states**2:  # a broad crossing needs no more
        doubt, projector = _checked_projector(basis, probed, 1, FEW_NODES)
    if doubt > TOLERANCE / 100:
        doubt, projector = _checked_projector(basis, probed, 1, NODES)
    if doubt > TOLERANCE / 4:
        averaged = _checked_projector(basis, probed, SAMPLES, NODES)
        doubt, projector = averaged if averaged[0] < doubt else (doubt, projector)
    if doubt > 2 * TOLERANCE:
        checks.warn(
            f"The crossing is so sharp that the exact adiabatic populations may be off by "
            f"{doubt:.2f}. The diabatic ones are converged."
        )
    checks.announce_wait(len(times) * projector.weights.size / 1e8, "ask for fewer times")
    rows = [
        (projector.populations(psi), _diabatic(psi)) for psi in asked or basis.evolve(state, times)
    ]
    return np.moveaxis(np.array(rows), 0, -1)


def _without_spectators(model: VibronicModel) -> VibronicModel:
    """A mode that no term couples stays in its ground state. One mode is always kept."""
    pairs = model.quadratic_terms[0]
    coupled = model.linear.any(axis=(1, 2)) | np.isin(np.arange(len(model.linear)), pairs)
    kept = np.flatnonzero(coupled) if coupled.any() else np.array([0])
    quadratic = model.quadratic
    if quadratic is not None:
        quadratic = quadratic[kept] if quadratic.ndim == 3 else quadratic[np.ix_(kept, kept)]
    return VibronicModel(model.frequencies[kept], model.constant, model.linear[kept], quadratic)


def _diabatic(psi: Array) -> Array:
    return np.sum(np.abs(psi) ** 2, axis=1)


def _converged_basis(
    model: VibronicModel, times: Array, state: int
) -> tuple["_Basis", list[Array], list[Array]]:
    """The basis, and the wave function in it: at a few times, and at all `times` if those are few.

    It is also judged between the times that are asked for: by one of those, a packet may have met
    the cut and come back.
    """
    shifts = np.linalg.norm(model.linear, 2, axis=(1, 2)) / model.frequencies
    cut = (
        np.ptp(np.linalg.eigvalsh(model.constant)) + np.sum(shifts**2) + 4 * model.frequencies.max()
    )
    # Left on its diabat, the packet would swing through twice its displacement.
    reached = np.sin(np.minimum(model.frequencies * times[-1], np.pi) / 2)
    cut = max(cut, 2 * np.sum((reached * model.linear[:, state, state] / model.frequencies) ** 2))
    some, even = times[:: len(times) // MOST_TIMES + 1], np.linspace(0, times[-1], 37)
    probes = np.union1d(some, even[np.abs(even - some[:, None]).min(axis=0) > even[1] / 2])
    previous, stride = np.array(np.inf), -(-len(probes) // PROBES)
    before: tuple[_Basis, list[Array]] | None = None
    while True:
        basis, diabatic, at_the_cut, probed, asked = _Basis(model, cut), [], 0.0, [], []
        keep = len(some) == len(times) and len(times) * model.states * basis.size <= HELD
        checks.within_limit(
            "array elements", len(times) * model.states * basis.size, "ask for fewer times"
        )
        for count, psi in enumerate(basis.evolve(state, probes), 1 - len(probes)):
            diabatic.append(_diabatic(psi))
            at_the_cut = max(at_the_cut, np.sum(np.abs(psi[:, basis.outermost]) ** 2))
            if count % stride == 0:
                probed.append(psi)
            if keep and probes[count - 1] in times:
                asked.append(psi)
        if before and at_the_cut < TOLERANCE and np.abs(diabatic - previous).max() < TOLERANCE:
            projector = basis.projector(nodes=FEW_NODES)
            change = [
                projector.populations(psi) - projector.populations(basis.adopt(before[0], old))
                for psi, old in zip(probed, before[1], strict=True)
            ]
            if np.abs(change).max() < TOLERANCE:
                return basis, probed, asked
        previous, before = np.array(diabatic), (basis, probed)
        cut = 1.12 * cut + model.frequencies.max()


def _checked_projector(
    basis: "_Basis", states: list[Array], samples: int, nodes: int
) -> tuple[float, "_Projector"]:
    """How much the adiabatic populations change on another grid, and the projector."""
    first, second = (basis.projector(other, samples, nodes) for other in (False, True))
    changes = [first.populations(psi) - second.populations(psi) for psi in states[::3]]
    return np.abs(changes).max(), first


class _Projector(NamedTuple):
    """The adiabatic states depend on q, so they are measured where each mode's q is diagonal."""

    kept: Array
    turns: list[Array]  # for each mode, from its oscillator states to its nodes
    weights: Array  # (pairs m <= n, adiabats but the lowest, points) of Re psi_m* psi_n in each population

    def populations(self, psi: Array) -> Array:
        checkpoint()
        upper = np.zeros(len(psi) - 1)
        for part in (psi.real, psi.imag):
            values = [self._on_nodes(row) for row in part]
            for weights, m, n in zip(self.weights, *np.triu_indices(len(psi)), strict=True):
                upper += weights @ (values[m] * values[n])
        return np.append(1 - np.sum(upper), upper)

    def _on_nodes(self, amplitudes: Array) -> Array:
        grid = np.zeros(math.prod(map(len, self.turns)))
        grid[self.kept] = amplitudes
        for turn in self.turns:  # each pass turns the first axis and moves it to the end
            grid = grid.reshape(len(turn), -1).T @ turn
        return grid.ravel()


def _adiabatic_weights(elements: list[Array], states: int) -> Array:
    """`_Projector.weights` for the potential's upper triangle, given on a grid."""
    if states == 2:  # in closed form, which is many times faster
        angle = np.arctan2(elements[1], (elements[0] - elements[2]) / 2).ravel()
        cos = np.cos(angle) / 2
        return np.array([0.5 + cos, np.sin(angle), 0.5 - cos])[:, None]
    rows, columns = np.triu_indices(states)
    matrices = np.zeros((elements[0].size, states, states))
    matrices[:, columns, rows] = np.reshape(elements, (len(rows), -1)).T
    vectors = np.linalg.eigh(matrices)[1].transpose(1, 2, 0)[:, 1:]
    return vectors[rows] * vectors[columns] * (1 + (rows != columns))[:, None, None]


class _Basis:
    def __init__(self, model: VibronicModel, cut: float) -> None:
        self.model = model
        self.shape = tuple(int(cut / frequency) + 1 for frequency in model.frequencies)
        checks.within_limit("oscillator states", min(math.prod(self.shape), 10**18), REMEDY)
        checks.within_limit("array elements", max(self.shape) ** 2, REMEDY)
        energy = np.zeros(1)
        for frequency, count in zip(model.frequencies, self.shape, strict=True):
            energy = np.add.outer(energy, frequency * np.arange(count)).ravel()
        self.kept = np.flatnonzero(energy <= cut)  # places in the full product
        self.energy, self.size = energy[self.kept], len(self.kept)
        self.outermost = self.energy > cut - model.frequencies.max()
        per_state = (
            model.states**2 / 2
            + 2 * np.count_nonzero(model.linear)
            + 4 * np.count_nonzero(model.quadratic_terms[1])
        )
        checks.within_limit(
            "array elements", self.size * int(per_state), REMEDY
        )  # of the Hamiltonian

    def adopt(self, smaller: "_Basis", psi: Array) -> Array:
        """A wave function of a smaller basis, in this one."""
        places = np.ravel_multi_index(np.unravel_index(smaller.kept, smaller.shape), self.shape)
        result = np.zeros((len(psi), self.size), dtype=complex)
        result[:, np.searchsorted(self.kept, places)] = psi
        return result

    def position(self, mode: int) -> sparse.csr_array:
        """q = (a + a^T) / sqrt(2 w). Lowering a kept state always gives a kept state."""
        stride = math.prod(self.shape[mode + 1 :])
        quanta = self.kept // stride % self.shape[mode]
        excited = np.flatnonzero(quanta)
        lowered = np.searchsorted(self.kept, self.kept[excited] - stride)
        values = np.sqrt(quanta[excited] / (2 * self.model.frequencies[mode]))
        a = sparse.csr_array((values, (lowered, excited)), shape=(self.size, self.size))
        return a + a.T

    def hamiltonian(self) -> sparse.csr_array:
        model, q = self.model, [self.position(mode) for mode in range(len(self.shape))]
        terms = [
            (np.eye(model.states), sparse.diags_array(self.energy)),
            (model.constant, sparse.eye_array(self.size)),
        ]
        terms += zip(model.linear, q, strict=True)
        terms += [
            (m, (q[j] @ q[k] + q[k] @ q[j]) / 2)
            for (j, k), m in zip(*model.quadratic_terms, strict=True)
        ]
        return sum(
            sparse.kron(sparse.csr_array(matrix), operator, "csr") for matrix, operator in terms
        )

    def projector(self, other: bool = False, samples: int = 1, nodes: int = NODES) -> _Projector:
        """The states may turn sharply, so the grid is as large as is cheap.

        The `other` grid has one more node in each mode, and a third more in the sharpest. If all
        its spacings changed alike, a crossing along a diagonal would slip through both grids alike.

        With several `samples`, the projector is averaged over each cell, along the mode in which
        the gap changes fastest. That resolves a crossing that is narrower than a cell.
        """
        model, grids, turns = self.model, [], []
        nodes = 4 * nodes // model.states**2
        padding = max((nodes / math.prod(self.shape)) ** (1 / len(self.shape)), 1)
        sizes = np.maximum(np.minimum(padding * np.array(self.shape), MOST_NODES), self.shape)
        sizes, slopes = sizes.astype(int), np.ptp(np.einsum("jnn->jn", model.linear), axis=1)
        sharpest = np.argmax(slopes / np.sqrt(model.frequencies * sizes))
        if other:
            sizes[sharpest] += 2 * (min(sizes[sharpest], MOST_NODES) // 6)
            sizes += 1
        for frequency, count, size in zip(model.frequencies, self.shape, sizes, strict=True):
            points, vectors = (
                _hermite_grid(size) if size <= 2 * MOST_NODES else _hermite_grid.__wrapped__(size)
            )
            grids.append(points / math.sqrt(frequency))
            turns.append(vectors[:count].copy())
        size = math.prod(map(len, grids)) * model.states**2 * (model.states - 1) // 2
        checks.within_limit("array elements", size, REMEDY)
        weights = np.zeros(1)
        for offset in (np.arange(samples) + 0.5) / samples - 0.5:
            q = np.ix_(
                *(x + (k == sharpest) * offset * np.gradient(x) for k, x in enumerate(grids))
            )
            terms = [(model.constant, 1.0), *zip(model.linear, q, strict=True)]
            terms += [(m, q[j] * q[k]) for (j, k), m in zip(*model.quadratic_terms, strict=True)]
            elements = [
                sum((m[a, b] * factor for m, factor in terms if m[a, b]), np.zeros([1] * len(q)))
                for a, b in zip(*np.triu_indices(model.states), strict=True)
            ]
            on_grid = np.broadcast_arrays(*elements, *q)[: len(elements)]
            weights = weights + _adiabatic_weights(list(on_grid), model.states) / samples
        return _Projector(self.kept, turns, weights)

    def evolve(self, state: int, times: Array) -> Iterator[Array]:
        """The wave function (states, size) at each time, up to a phase. A few are held at a time."""
        # A symmetry often keeps the packet out of half of the basis, or more.
        whole = self.hamiltonian()
        reached = np.sort(breadth_first_order(whole, state * self.size, return_predecessors=False))
        twice, radius = _scaled(whole[reached][:, reached])
        checks.within_limit("steps", radius * times[-1], "ask for shorter times")
        psi, now = 1.0 * (reached == state * self.size), 0.0
        for some in np.array_split(times, min(math.ceil(len(times) * len(psi) / HELD), len(times))):
            angles = radius * (some - now)
            states = _chebyshev(twice, psi.real, angles)
            if np.iscomplexobj(psi):
                states += _chebyshev(twice, psi.imag, angles) * 1j
            for psi in states:
                full = np.zeros(whole.shape[0], dtype=complex)
                full[reached] = psi
                yield full.reshape(self.model.states, -1)
            now = some[-1]


def _scaled(hamiltonian: sparse.csr_array) -> tuple[sparse.csr_array, float]:
    """The matrix, shifted and scaled to have its spectrum within +-2, and the energy that 2 stands for."""
    size = hamiltonian.shape[0]
    one = sparse.eye_array(size, format="csr")
    hamiltonian = hamiltonian - hamiltonian.diagonal().min() * one
    if size > 100:
        start = np.cos(np.arange(size))
        ends = eigsh(hamiltonian, 2, which="BE", tol=1e-3, v0=start, return_eigenvectors=False)
    else:
        ends = np.linalg.eigvalsh(hamiltonian.toarray())[[0, -1]]
    radius = 0.52 * np.ptp(ends) + 1e-100
    twice = (hamiltonian - ends.mean() * one) * (2 / radius)
    twice.indices, twice.indptr = sparse.safely_cast_index_arrays(twice)  # 32 bits are faster
    return twice, radius


@functools.lru_cache(maxsize=16)
def _hermite_grid(size: int) -> tuple[Array, Array]:
    """The eigenvalues and eigenvectors of q among `size` states of an oscillator of frequency 1."""
    return eigh_tridiagonal(np.zeros(size), np.sqrt(np.arange(1, size) / 2))


def _chebyshev(twice: sparse.csr_array, start: Array, angles: Array) -> Array:
    """exp(-i a H) applied to a real vector for each angle a, where `twice` is 2 H and |H| < 1.

    exp(-i a H) = sum_k (2 - [k = 0]) (-i)^k J_k(a) T_k(H). The vectors T_k(H) psi are real and the
    same for all angles, so they are computed once.
    """
    parts = np.zeros((2, len(angles), len(start)))  # real and imaginary
    older, last, orders = np.zeros(len(start)), start, angles + 8 * angles ** (1 / 3) + 6
    vectors = np.empty((BLOCK, len(start)))
    for first in range(0, int(orders[-1]), BLOCK):
        checkpoint()
        order = np.arange(first, first + BLOCK)
        for k in order:
            vectors[k - first] = last
            older, last = last, twice @ last - older if k else twice @ last / 2
        done = np.searchsorted(orders + BLOCK, first)  # the series of the smaller angles have ended
        weights = (2 - (order == 0)) * (-1) ** ((order + 1) // 2) * jv(order, angles[done:, None])
        for odd, part in enumerate(parts):
            part[done:] += weights[:, odd::2].copy() @ vectors[odd::2]
    return parts[0] + 1j * parts[1]

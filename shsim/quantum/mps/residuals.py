"""What a matrix product state leaves out of the true dynamics. The indices are those of `environment`."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from shsim.checks import Array
from shsim.quantum.mps.environment import Environment, driven, mirrored
from shsim.quantum.mps.sites import Operator

SAMPLES = 16  # of the sketch
# These are the errors of a population for each unit of lost weight, as found by dense diagonalisation.
PER_WEIGHT_AT_FULL_BONDS = 0.05
PER_WEIGHT_AT_THE_EDGE = 0.3
LITTLE_WEIGHT = 0.04  # beyond this loss at full bonds, the error grows only as its root


class Probe(NamedTuple):
    """The state at one of the few times at which the bonds' residual is measured."""

    time: float
    tensors: list[Array]
    discarded: Array  # from each bond so far, as `Evolution` counts it


def of_the_bonds(
    probes: list[Probe], projected: list[Array], largest_bond: int, memory: float
) -> Array:
    """The error that the bonds have caused by each probe. `projected` holds their `projected_away`.

    Between two probes, each bond loses the amplitude that is projected away or cut off. Where a bond
    has room left, a larger limit would change nothing, and no comparison can see the loss. It is then
    taken at its worst, as a resonance, whose amplitudes add. What a full bond loses is spread over
    many states and dephases within the time `memory`, so that the weights add, as in the golden rule.
    The state is renormalised after each loss, and many losses move a population either way, as the
    steps of a random walk do.
    """
    intervals = np.diff([probe.time for probe in probes], prepend=0)[:, None]
    discarded = np.diff([probe.discarded for probe in probes], axis=0, prepend=0)
    amplitudes = np.sqrt(projected) * intervals + discarded
    bonds = np.array([[len(tensor) for tensor in probe.tensors[1:]] for probe in probes])
    is_full = bonds >= largest_bond
    coherent = np.cumsum(amplitudes * ~is_full, axis=0) ** 2
    dephased = np.cumsum(is_full * amplitudes**2 / np.maximum(intervals / memory, 1), axis=0)
    lost = dephased.sum(axis=1)
    return coherent.sum(axis=1) + PER_WEIGHT_AT_FULL_BONDS * lost / np.sqrt(
        1 + lost / LITTLE_WEIGHT
    )


def of_the_basis(times: Array, lacking: Array, frequencies: Array) -> Array:
    """The error that the bases' edges have caused, from the weight `lacking` (times, oscillators).

    It is that weight, and the flux over the edge: the weight is renewed in each period of its mode.
    """
    flux = lacking @ np.abs(frequencies) / (2 * np.pi)
    lost = lacking.sum(axis=1) + cumulative_trapezoid(flux, times, initial=0)
    return PER_WEIGHT_AT_THE_EDGE * lost


def beyond_the_edge(occupations: Array, reach: int) -> float:
    """The weight that would lie above the highest level, if the levels went on emptying as they do.

    H adds at most `reach` quanta at a time, so that nothing leaves but from so many highest levels.
    Where there are enough levels, they are taken in pairs anyway, as a symmetry may empty every other.
    """
    edge = reach if len(occupations) < 5 else 2
    highest = max(occupations[-edge:].sum(), 0)
    below = occupations[-2 * edge : -edge].sum()
    ratio = min(highest / (abs(below) + 1e-30), 0.8)
    return float(highest * ratio / (1 - ratio))


def projected_away(tensors: list[Array], hamiltonian: Operator) -> Array:
    """The squared norm of the part of H psi that lies outside the tangent space, bond by bond.

    Those parts are orthogonal. In that of one bond, the left side first leaves the state's bonds at
    this one, and the right side leaves them anywhere, however far off. So their sum is the whole
    variance of H less its part in the tangent space, but with no difference of large numbers.
    """
    generator = np.random.default_rng(0)
    end = Environment.at_the_end(tensors[0].dtype)
    rights = [end]
    for operator, tensor in zip(hamiltonian.mirrored, mirrored(tensors[1:]), strict=False):
        rights.append(rights[-1].extended(operator, tensor, SAMPLES, generator))

    left = end
    centre = tensors[0]
    squared_norms = []
    for operator, following in zip(hamiltonian.sites, tensors[1:], strict=False):
        a, levels, b = centre.shape
        inside, bond = np.linalg.qr(centre.reshape(-1, b))  # (a s) c and c b
        leaving = driven(left.within, operator, rights.pop().leaving, centre)  # (a s) r
        outside = leaving - inside @ (inside.conj().T @ leaving)
        squared_norms.append(np.vdot(outside, outside).real)
        left = left.extended(operator, inside.reshape(a, levels, -1), 1, generator)
        centre = np.tensordot(bond, following, 1)
    return np.array(squared_norms, dtype=float)

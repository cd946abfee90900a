"""Make a complex Hamiltonian real, where a change of its states' phases or spin components can."""

import numpy as np

from shsim.checks import Array

NOISE = 1e-4  # of the largest imaginary part: so much is taken for the rounding of a printed file


def made_real(matrices: Array, rounding: float, spin_basis: Array) -> Array | None:
    """Hermitian `matrices`, all in one unit, in a basis in which they are real; None if there is none.

    The file's own states are tried first, and then the rows of `spin_basis`.
    """
    allowed = rounding + NOISE * np.abs(matrices.imag).max()
    for candidate in (matrices, spin_basis @ matrices @ spin_basis.T):
        strongest = np.take_along_axis(candidate, np.abs(candidate).argmax(axis=0)[None], 0)
        phases = _phases(strongest[0])
        turned = candidate * np.exp(1j * (phases - phases[:, None]))
        if np.abs(turned.imag).max() <= allowed:
            return turned.real * (np.abs(turned.real) > 1e-6 * rounding)
    return None


def _phases(couplings: Array) -> Array:
    """Each state in turn makes real its strongest coupling to those before it. Signs stay as they are."""
    phases, done = np.zeros(len(couplings)), np.arange(len(couplings)) == 0
    while not done.all():
        sizes = np.where(np.outer(done, ~done), np.abs(couplings), -1)
        m, n = np.unravel_index(sizes.argmax(), sizes.shape)
        phases[n], done[n] = phases[m] - np.angle(couplings[m, n]) % np.pi, True
    return phases

"""The electronic part of a start: one diabat, or amplitudes on all of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from shsim import checks
from shsim.checks import Array


class Electrons(NamedTuple):
    amplitudes: Array  # on the diabats, normalised; real unless they have to be complex
    setting: int | list[float] | list[str]  # the argument `state`, as plain data

    @property
    def leading(self) -> int:
        """The diabat with the largest amplitude."""
        return int(np.abs(self.amplitudes).argmax())

    @property
    def populated(self) -> Array:
        """The diabats that have any amplitude."""
        return np.flatnonzero(self.amplitudes)

    def expectation(self, matrix: Array) -> float:
        """The mean of a symmetric matrix among the diabats."""
        return np.vdot(self.amplitudes, matrix @ self.amplitudes).real

    def prepared_states(self, chances: Array) -> Array:
        """An orthonormal basis (diabatic, prepared, n) for each of n numbers between 0 and 1.

        Its column number `leading` is the initial state. The other columns come from Householder's
        reflection of one diabat onto that state. If the start is a single diabat, they are the diabats.
        Among three states or more, they change the result of MASH. The diabat is therefore drawn by its
        population, which depends on no numbering, and does not jump where two populations are equal.
        """
        if len(self.amplitudes) == 2:
            diabats, weights = np.array([self.leading]), np.ones(1)
        else:
            diabats = self.populated
            weights = np.abs(self.amplitudes[diabats]) ** 2
        bases = np.stack([self._reflection(diabat) for diabat in diabats], axis=-1)
        return bases[..., np.searchsorted(np.cumsum(weights)[:-1], chances)]

    def _reflection(self, diabat: int) -> Array:
        normal = self.amplitudes.copy()
        normal[diabat] += np.sign(normal[diabat])
        normal /= np.linalg.norm(normal)
        states = np.eye(len(normal)) - 2 * np.outer(normal, normal.conj())
        states[:, diabat] = states[:, self.leading]
        states[:, self.leading] = self.amplitudes
        return states


def checked_electrons(state: object, labels: Sequence[str]) -> Electrons:
    """The electrons for `relax`'s argument `state`, in a model whose diabats have these labels."""
    if isinstance(state, str):
        state = _from_text(state, labels)
    is_list = isinstance(state, Sequence) and not isinstance(state, str)
    if is_list or np.ndim(state) > 0:  # type: ignore[arg-type]
        return _superposition(state, len(labels))
    index = checks.state(state, len(labels))
    return Electrons(np.eye(len(labels))[index], index)


def _from_text(text: str, labels: Sequence[str]) -> object:
    """Text is a label or, as papermill passes them, a number or a list."""
    if text in labels:
        return labels.index(text)
    if text.lstrip().startswith(("[", "(")):
        return checks.items(text)
    try:
        return float(text)
    except ValueError:
        return checks.choice("state", text, dict.fromkeys(labels))


def _superposition(state: object, states: int) -> Electrons:
    example = [1, 1j] + [0] * (states - 2)
    remedy = f"Give one number for each of the {states} diabatic states, as in state={example}."
    try:
        given = np.array(state, dtype=complex)
    except (TypeError, ValueError):
        raise ValueError(
            f"state's amplitudes must be numbers, not {state!r:.60}. {remedy}"
        ) from None
    if given.shape != (states,):
        raise ValueError(f"state's amplitudes have the shape {given.shape}. {remedy}")
    if not np.isfinite(given).all():
        raise ValueError(f"state's amplitudes must be finite. {remedy}")
    if not given.any():
        raise ValueError(f"state's amplitudes are all zero, and cannot be normalised. {remedy}")

    if given.imag.any():
        setting = [str(amplitude) for amplitude in given.tolist()]  # JSON has no complex numbers
    else:
        given = given.real
        setting = given.tolist()
    scaled = given / np.abs(given).max()  # so that the squares neither overflow nor vanish
    return Electrons(scaled / np.linalg.norm(scaled), setting)

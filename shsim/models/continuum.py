"""The continuum of frequencies that a bath's modes stand for.

A model records only which kind of density its modes were cut from. The cutoff and the operators are
read off its own arrays whenever they are needed, so they cannot disagree with those arrays.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.models import spectra


class Continuum(NamedTuple):
    """Baths with one spectral density, each coupled through an electronic operator of its own."""

    spectrum: spectra.Spectrum
    reorganisation: float  # of each bath
    cutoff: float
    operators: Array  # (baths, states, states)

    def density(self, frequencies: Array) -> Array:
        """The spectral density J."""
        return (
            math.pi * self.reorganisation * self.spectrum.share_per_log(frequencies / self.cutoff)
        )

    def share_below(self, frequencies: Array) -> Array:
        """The share of the reorganisation energy that lies below each frequency."""
        return self.spectrum.share_below(frequencies / self.cutoff)

    def quantile(self, share: float) -> float:
        """The frequency below which that share of the reorganisation energy lies."""
        return float(self.cutoff * self.spectrum.quantile(np.array([share]))[0])

    def frequencies(self, modes: int, parts: int) -> Array:
        """The frequencies of so many `modes`, of which each has 1 / `parts` of the reorganisation."""
        return self.cutoff * self.spectrum.quantile(_shares(modes, parts))

    def arrays(self, frequencies: Array, parts: int) -> tuple[Array, Array]:
        """A model's `frequencies` and `linear`, if each bath has modes of these frequencies."""
        strengths = frequencies * math.sqrt(2 * self.reorganisation / parts)
        linear = np.einsum("j,bmn->bjmn", strengths, self.operators)
        return np.tile(frequencies, len(self.operators)), np.concatenate(linear)

    def fine_modes(self, highest: float, spacing: float) -> tuple[Array, Array]:
        """Frequencies up to `highest`, and the reorganisation energy of each, to integrate with.

        They lie at most `spacing` apart, and closer wherever the density has a peak or a steep rise.
        """
        evenly = np.linspace(0, highest, math.ceil(highest / spacing) + 1)
        by_ratio = np.geomspace(1e-6 * highest, highest, 1000)
        by_share = self.frequencies(2000, 2000)
        edges = np.unique(np.concatenate([evenly, by_ratio, by_share[by_share < highest]]))
        shares = np.diff(self.share_below(edges))
        return (edges[:-1] + edges[1:]) / 2, self.reorganisation * shares.clip(min=0)

    def record(self, parts: int) -> dict[str, Any]:
        """What a model keeps of this, as plain data."""
        record: dict[str, Any] = {
            "density": "function",
            "reorganisation": self.reorganisation,
            "cutoff": self.cutoff,
            "couplings": self.operators.tolist(),
            "parts": parts,
        }
        if isinstance(self.spectrum, spectra.Tabulated):
            record["table"] = [self.spectrum.logs.tolist(), self.spectrum.densities.tolist()]
        elif isinstance(self.spectrum, spectra.Debye):
            record["density"] = "debye"
        else:
            record["density"] = "ohmic"
        return record


def _shares(modes: int, parts: int) -> Array:
    """The share of the reorganisation energy below each mode.

    `bath` puts a mode in the middle of each part, and `spin_boson` one between each two parts.
    """
    if parts == modes:
        return (np.arange(modes) + 0.5) / parts
    return np.arange(1, modes + 1) / parts


def recognise(record: dict[str, Any], frequencies: Array, linear: Array) -> Continuum | None:
    """The continuum of the recorded kind that these modes were cut from, or None if there is none."""
    spectrum = _spectrum(record)
    own, order = np.unique(frequencies, return_index=True)
    baths, remainder = divmod(len(frequencies), len(own))
    parts = _parts(record, len(own))
    if spectrum is None or remainder or parts not in (len(own), len(own) + 1):
        return None
    if not np.array_equal(frequencies, np.tile(frequencies[: len(own)], baths)):
        return None

    cutoffs = own / spectrum.quantile(_shares(len(own), parts))
    slopes = linear.reshape(baths, len(own), *linear.shape[1:])[:, order]
    shifts = slopes / own[:, None, None]  # all the modes of one bath have the same
    if not (_agree(cutoffs, cutoffs[0]) and _agree(shifts, shifts[:, :1])):
        return None

    reorganisation = record["reorganisation"]
    if reorganisation == 0 and linear.any():
        return None
    recorded_operators = np.array(record["couplings"], dtype=float)
    operators = shifts[:, 0] / (math.sqrt(2 * reorganisation / parts) or 1)
    # What is still true is kept as it was recorded, to the last digit.
    if recorded_operators.shape == operators.shape and _agree(operators, recorded_operators):
        operators = recorded_operators
    cutoff = record["cutoff"] if _agree(cutoffs, record["cutoff"]) else float(cutoffs[0])
    return Continuum(spectrum, reorganisation, cutoff, operators)


def refreshed(record: dict[str, Any], frequencies: Array, linear: Array) -> dict[str, Any] | None:
    """The record that is true of these modes."""
    try:
        continuum = recognise(record, frequencies, linear)
    except (KeyError, TypeError, AttributeError):
        raise ValueError("continuum is set by shsim.models.bath: leave it out.") from None
    if continuum is None:
        return None
    return continuum.record(_parts(record, len(np.unique(frequencies))))


def _spectrum(record: dict[str, Any]) -> spectra.Spectrum | None:
    """The recorded shape. Release 1.2 kept no table of a function, which then gives None."""
    if "table" in record:
        return spectra.Tabulated(*record["table"])
    return spectra.NAMED.get(record["density"])


def _parts(record: dict[str, Any], modes: int) -> int:
    """Into how many equal parts the reorganisation energy was cut.

    Release 1.2 recorded the norm of linear / frequencies instead, from which the parts follow.
    """
    if "parts" in record:
        return record["parts"]
    if record["norm"] == 0:
        return modes
    squared_operators = np.sum(np.square(record["couplings"]))
    return round(2 * record["reorganisation"] * modes * squared_operators / record["norm"] ** 2)


def _agree(values: Array, others: Array | float) -> bool:
    return bool(np.abs(values - others).max() <= 1e-9 * np.abs(values).max())

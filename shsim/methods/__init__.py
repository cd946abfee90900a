"""The methods, one to a file. Importing a file here makes its method known by name."""

from typing import Any

from shsim import checks
from shsim.methods.base import METHODS, Method
from shsim.methods.bcsh import BranchingCorrected
from shsim.methods.edc import EnergyDecoherence
from shsim.methods.ehrenfest import Ehrenfest
from shsim.methods.exact import Exact
from shsim.methods.fssh import FSSH
from shsim.methods.markov import Markov
from shsim.methods.mash import MASH
from shsim.methods.overlap import OverlapPackets
from shsim.methods.phase_corrected import PhaseCorrected
from shsim.methods.virtual import VirtualPacket

__all__ = [
    "FSSH",
    "MASH",
    "BranchingCorrected",
    "Ehrenfest",
    "EnergyDecoherence",
    "Exact",
    "Markov",
    "OverlapPackets",
    "PhaseCorrected",
    "VirtualPacket",
    "resolve",
]


def resolve(method: Any, task: str, problem: str = "") -> Method:
    """The method for a name, an object, or the description in a result's settings."""
    if isinstance(method, type) and issubclass(method, Method):
        method = method()
    if not isinstance(method, Method):
        options = dict(method) if isinstance(method, dict) else {"name": method}
        kind = METHODS[checks.choice("method", options.pop("name", None), METHODS)]
        method = kind.from_settings(options)
    if task not in method.runs_in:
        usable = ", ".join(name for name, kind in METHODS.items() if task in kind.runs_in)
        raise ValueError(
            f"method {method.name!r} does not apply to {problem or task}. Choose from: {usable}."
        )
    return method

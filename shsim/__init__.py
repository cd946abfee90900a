"""Surface hopping with virtual wave packets, beside other methods and the exact result."""

from shsim import models, units
from shsim.checks import AccuracyWarning
from shsim.ensembles.scattering import scatter
from shsim.ensembles.tracing import trace
from shsim.methods import FSSH, Exact, VirtualPacket
from shsim.models.model import Model
from shsim.results.storage import load
from shsim.version import __version__

__all__ = [
    "FSSH",
    "AccuracyWarning",
    "Exact",
    "Model",
    "VirtualPacket",
    "__version__",
    "load",
    "models",
    "scatter",
    "trace",
    "units",
]

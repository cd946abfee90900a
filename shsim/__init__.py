"""Surface hopping with virtual wave packets, beside other methods and the exact result.

`scatter` gives transmission and reflection probabilities, `trace` follows one trajectory, and `relax`
follows the electronic populations in time. `shsim.models` has the built-in models. All quantities are in
atomic units, and `shsim.units` converts others to them.
"""

from shsim import models, units
from shsim.checks import AccuracyWarning
from shsim.ensembles.relaxation import relax
from shsim.ensembles.scattering import scatter
from shsim.ensembles.tracing import trace
from shsim.methods.bcsh import BranchingCorrected
from shsim.methods.edc import EnergyDecoherence
from shsim.methods.ehrenfest import Ehrenfest
from shsim.methods.exact import Exact
from shsim.methods.fssh import FSSH
from shsim.methods.markov import Markov
from shsim.methods.mash import MASH
from shsim.methods.overlap import OverlapPackets
from shsim.methods.phase_corrected import PhaseCorrected
from shsim.methods.virtual.options import VirtualPacket
from shsim.models.model import Model
from shsim.models.vibronic import VibronicModel
from shsim.results.loading import load
from shsim.version import __version__

__all__ = [
    "FSSH",
    "MASH",
    "AccuracyWarning",
    "BranchingCorrected",
    "Ehrenfest",
    "EnergyDecoherence",
    "Exact",
    "Markov",
    "Model",
    "OverlapPackets",
    "PhaseCorrected",
    "VibronicModel",
    "VirtualPacket",
    "__version__",
    "load",
    "models",
    "relax",
    "scatter",
    "trace",
    "units",
]

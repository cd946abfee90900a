"""Where `relax` starts: complex electronic amplitudes, and a Gaussian distribution of the nuclei.

Trajectories sample a start, and the exact solvers propagate it.
"""

from shsim.starts.line import LineStart
from shsim.starts.modes import ModeStart

AnyStart = ModeStart | LineStart

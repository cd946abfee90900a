"""`exact` in a bath against QuTiP's HEOM, at equal accuracy.

Both are judged against `exact` at a far smaller tolerance, which QuTiP confirms by coming as close to it.
shsim's time includes its whole search for convergence. QuTiP is spared that: it is timed at the smallest
hierarchy that is as accurate, which is found beforehand.
"""

import functools
import itertools
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import shsim
from benchmarks.timing import Rows
from shsim.checks import Array
from shsim.units import FEMTOSECOND, KELVIN, WAVENUMBER

UNIT = 100 * WAVENUMBER  # of energy, since QuTiP's integrator expects numbers near 1
TIMES = np.linspace(0, 1000, 51) * FEMTOSECOND * UNIT
TURNS = 3
LEAST_ERROR = 0.001  # that QuTiP is held to, since a smaller one of shsim's is luck


class Setting(NamedTuple):
    depth: int
    pade_terms: int  # besides the density's own pole, and a terminator for the rest


class Case(NamedTuple):
    """Sites that have a Debye bath each."""

    hamiltonian: Array
    reorganisation: float
    cutoff: float
    temperature: float

    @property
    def sites(self) -> list[Array]:
        return [np.diag(site) for site in np.eye(len(self.hamiltonian))]

    def matrices(self, setting: Setting) -> int:
        terms = len(self.hamiltonian) * (1 + setting.pade_terms)
        return math.comb(terms + setting.depth, terms)


def cases() -> dict[str, Case]:
    """The dimer is that of A. Ishizaki and G. R. Fleming, J. Chem. Phys. 130, 234111 (2009)."""
    dimer = np.array([[1.0, 1.0], [1.0, 0.0]])
    trimer = shsim.models.fmo(1).constant[:3, :3] / UNIT
    trimer -= trimer[0, 0] * np.eye(3)
    return {
        "a dimer at 300 K": Case(dimer, 1, 0.53, 300 * KELVIN / UNIT),
        "three sites of FMO at 77 K": Case(trimer, 0.35, 1.06, 77 * KELVIN / UNIT),
    }


def by_shsim(case: Case, tolerance: float = 0.01) -> Array:
    model = shsim.models.bath(case.hamiltonian, case.sites, case.reorganisation, case.cutoff)
    start: dict[str, Any] = {
        "initial": "wigner",
        "temperature": case.temperature,
        "workers": 1,
        "progress": False,
    }
    return shsim.relax(model, TIMES, shsim.Exact(tolerance=tolerance), **start).diabatic


def by_qutip(case: Case, setting: Setting) -> Array:
    import qutip
    from qutip.solver.heom import HEOMSolver

    bath = qutip.DrudeLorentzEnvironment(case.temperature, case.reorganisation, case.cutoff)
    series, rest = bath.approximate("pade", setting.pade_terms, compute_delta=True)
    sites = [qutip.Qobj(site).to("csr") for site in case.sites]
    system = qutip.liouvillian(qutip.Qobj(case.hamiltonian).to("csr"))
    system += sum(qutip.system_terminator(site, rest) for site in sites)
    options = {"progress_bar": False, "nsteps": 10**6, "rtol": 1e-5, "atol": 1e-6}
    solver = HEOMSolver(system, [(series, site) for site in sites], setting.depth, options=options)
    return np.array([state.diag().real for state in solver.run(sites[0], TIMES).states])


def smallest_setting(case: Case, truth: Array, error: float) -> Setting:
    """QuTiP's hierarchy of the fewest matrices that is within an error of the truth."""
    depths = range(1, 21)
    terms = range(4)
    settings = sorted(
        itertools.starmap(Setting, itertools.product(depths, terms)), key=case.matrices
    )
    return next(s for s in settings if np.abs(by_qutip(case, s) - truth).max() <= error)


def seconds(call: Callable[[], Array]) -> float:
    start = time.process_time()
    call()
    return time.process_time() - start


def measure() -> Rows:
    for name, case in cases().items():
        truth = by_shsim(case, 2e-4)
        error = np.abs(by_shsim(case) - truth).max()
        yield f"HEOM, {name}: error of a population", f"{error:.4f}", "≤ 0.01", error <= 0.01

        setting = smallest_setting(case, truth, max(error, LEAST_ERROR))
        calls = functools.partial(by_qutip, case, setting), functools.partial(by_shsim, case)
        theirs, ours = np.min([[seconds(call) for call in calls] for _ in range(TURNS)], axis=0)
        measured = (
            f"{theirs / ours:.1f} ({ours:.2f} s; QuTiP with the depth {setting.depth} and "
            f"{setting.pade_terms} Padé terms)"
        )
        yield f"QuTiP / shsim, time at equal accuracy, {name}", measured, "", None

"""Exact populations in a bath, by QuTiP's hierarchical equations of motion."""

from typing import Any

import numpy as np
import qutip
from qutip.solver.heom import HEOMSolver

import shsim
from shsim.checks import Array
from shsim.units import FEMTOSECOND, KELVIN, WAVENUMBER
from studies import spin_boson


def solve(
    hamiltonian: Array, couplings: Any, bath: Any, times: Array, depth: int, terms: int, series: str
) -> Array:
    """The populations (times, states) from state 0. Each coupling operator has its own bath."""
    exponentials, rest = bath.approximate(series, terms, compute_delta=True)
    operators = [qutip.Qobj(coupling).to("csr") for coupling in couplings]
    system = qutip.liouvillian(qutip.Qobj(hamiltonian).to("csr"))
    system += sum(qutip.system_terminator(operator, rest) for operator in operators)
    options = {
        "method": "tsit5",
        "progress_bar": False,
        "nsteps": 10**6,
        "atol": 1e-7,
        "rtol": 1e-5,
    }
    solver = HEOMSolver(system, [(exponentials, o) for o in operators], depth, options=options)
    states = solver.run(qutip.fock_dm(len(hamiltonian), 0), times).states
    return np.array([state.diag().real for state in states])


def of_spin_boson(name: str, times: Array, depth: int = 5, terms: int = 4) -> Array:
    _, strength, cutoff, _ = spin_boson.BATHS[name]
    debye, hamiltonian = qutip.DrudeLorentzEnvironment(1, strength, cutoff), spin_boson.model(name)
    return solve(hamiltonian.constant, [np.diag([1.0, -1.0])], debye, times, depth, terms, "pade")


def of_fmo(times: Array, depth: int = 5, terms: int = 0) -> Array:
    """At 300 K."""
    unit, energies = 100 * WAVENUMBER, shsim.models.fmo(modes=1).constant  # numbers stay near 1
    debye = qutip.DrudeLorentzEnvironment(300 * KELVIN / unit, 0.35, 1 / (50 * FEMTOSECOND * unit))
    hamiltonian, sites = (energies - energies[0, 0] * np.eye(7)) / unit, map(np.diag, np.eye(7))
    return solve(hamiltonian, sites, debye, times * unit, depth, terms, "matsubara")

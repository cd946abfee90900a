"""FSSH jobs for qclab and mudslide. This runs in the peers' own environment.

Each prints one JSON line: seconds, trajectories, steps, and the final population it was asked for.
"""

import json
import sys
import time
from typing import Any

import numpy as np


def run_qclab(model: Any, state: int, trajectories: int, dt: float, steps: int) -> dict[str, Any]:
    from qclab import Simulation
    from qclab.algorithms import FewestSwitchesSurfaceHopping
    from qclab.dynamics import serial_driver

    def simulate(count: int, length: int) -> Any:
        times = {"dt_update": dt, "tmax": dt * length, "dt_collect": dt * length}
        simulation = Simulation(
            times | {"num_trajs": count, "batch_size": count, "progress_bar": False}
        )
        simulation.model, simulation.algorithm = model, FewestSwitchesSurfaceHopping()
        simulation.initial_state["wf_db"] = np.eye(
            model.constants.num_quantum_states, dtype=complex
        )[state]
        return serial_driver(simulation)

    simulate(50, 20)  # it compiles
    start = time.perf_counter()
    data = simulate(trajectories, steps)
    seconds, population = time.perf_counter() - start, data.data_dict["dm_db"][-1, 0, 0].real
    return {
        "seconds": seconds,
        "trajectories": trajectories,
        "steps": steps,
        "population": population,
    }


def qclab_sac() -> dict[str, Any]:
    """Diabatic state 0 is the lower one on the left, and the upper one on the right."""
    from qclab.models import TullyProblemOne

    return run_qclab(
        TullyProblemOne({"init_momentum": 20.0, "init_position": -10.0}), 0, 4000, 5, 400
    )


def qclab_spin_boson() -> dict[str, Any]:
    """Its default model, 100 Debye modes, with a bath strong enough to matter."""
    from qclab.models import SpinBoson

    return run_qclab(SpinBoson({"l_reorg": 0.25}), 0, 1000, 0.01, 500)


def qclab_fmo() -> dict[str, Any]:
    """Its FMO complex at 300 K, with 60 modes on each site, for 100 fs. Its unit of energy is k_B T."""
    from qclab.models import FMOComplex

    return run_qclab(FMOComplex({"N": 60}), 0, 250, 0.01, 400)


def mudslide_sac(trajectories: int = 120) -> dict[str, Any]:
    import mudslide

    start, upper = time.perf_counter(), 0
    for seed in range(trajectories):
        trajectory = mudslide.SurfaceHoppingMD(
            mudslide.models.TullySimpleAvoidedCrossing(),
            np.array([-10.0]),
            np.array([20 / 2000]),
            0,
            dt=5,
            max_steps=400,
            trace_every=400,
            seed_sequence=np.random.SeedSequence(seed),
        )
        trajectory.simulate()
        upper += int(trajectory.state)
    seconds = time.perf_counter() - start
    return {
        "seconds": seconds,
        "trajectories": trajectories,
        "steps": 400,
        "population": upper / trajectories,
    }


def tenpy_steps(file: str) -> dict[str, Any]:
    """One-site TDVP on the state and the operator that `matrix_product.py` has written."""
    from tenpy.algorithms.tdvp import SingleSiteTDVPEngine
    from tenpy.linalg.np_conserved import Array, LegCharge
    from tenpy.models.lattice import TrivialLattice
    from tenpy.models.model import MPOModel
    from tenpy.networks.mpo import MPO
    from tenpy.networks.mps import MPS
    from tenpy.networks.site import Site

    (dt, steps, accuracy, electrons), *arrays = np.load(file).values()
    count = len(arrays) // 2
    tensors, operators = arrays[:count], arrays[count:]
    sites = [Site(LegCharge.from_trivial(tensor.shape[1])) for tensor in tensors]
    flat = [tensor.transpose(1, 0, 2).astype(complex) for tensor in tensors]
    psi = MPS.from_Bflat(sites, flat, dtype=complex, unit_cell_width=count)
    labels = ["wL", "p", "p*", "wR"]
    factors = [Array.from_ndarray_trivial(tensor, labels=labels) for tensor in operators]
    for factor in factors:
        factor.legs[2:] = [leg.conj() for leg in factor.legs[2:]]
    hamiltonian = MPO(sites, factors, IdL=0, IdR=-1, mps_unit_cell_width=count)
    model = MPOModel(TrivialLattice(sites), hamiltonian)
    options = {"dt": dt, "N_steps": int(steps), "lanczos_params": {"P_tol": accuracy}}
    options |= {"max_N_sites_per_ring": count, "max_dt": dt}  # its guards assume other units
    engine = SingleSiteTDVPEngine(psi, model, options)

    start = time.process_time()
    engine.run()
    seconds = time.process_time() - start
    density = psi.get_rho_segment([int(electrons)]).to_ndarray()
    return {"seconds": seconds, "population": density[1, 1].real}


if __name__ == "__main__":
    print("RESULT", json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))

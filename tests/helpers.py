import functools
import json
import signal
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

from shsim.ensembles.relaxation_run import RelaxationRun
from shsim.methods.base import METHODS
from shsim.quantum import choice
from shsim.starts import ModeStart

ROOT = Path(__file__).parents[1]
SHOTS = ROOT / "build/screenshots"
MODE_SOLVERS = choice.SOLVERS[ModeStart]
allow_trapped = pytest.mark.filterwarnings("ignore:.*still trapped:shsim.AccuracyWarning")
allow_idle = pytest.mark.filterwarnings("ignore:.*next to no part:shsim.AccuracyWarning")
allow_few_modes = pytest.mark.filterwarnings("ignore:.*outlasts its bath:shsim.AccuracyWarning")
allow_markov = pytest.mark.filterwarnings("ignore:.*outside its limits:shsim.AccuracyWarning")


def channels(result):
    return np.hstack([result.transmitted, result.reflected])


def errors(result):
    return np.hstack([result.transmitted_error, result.reflected_error])


def assert_within(result, truth, bias=0.0):
    """Five standard errors (there are but 7 degrees of freedom), plus the method's allowed bias."""
    noise = errors(result)
    if not isinstance(truth, np.ndarray | list):
        noise, truth = np.hypot(noise, errors(truth)), channels(truth)
    one_count = 1 / result.settings["trajectories"]
    np.testing.assert_array_less(np.abs(channels(result) - truth), 5 * noise + bias + 2 * one_count)


def events(history, kind):
    return [event for event in history.events if event.kind == kind]


def published(name):
    """A table of figures/ as numbers. A notebook shows it, so nbval holds it to the present code."""
    text = pd.read_csv(ROOT / f"figures/{name}.csv", index_col=0, dtype=str)
    return text.map(lambda cell: float(cell.split()[0]), na_action="ignore")


def notebook_path(name):
    """The notebook that is named by its number, as "17", or by more of its name, as "00_primer".

    Two begin with 00. That number alone names the first, which is notebook 0.
    """
    return min(ROOT.glob(f"notebooks/{name}*.ipynb"))


def run_cells(notebook, until=None, **parameters):
    """The names that a notebook's code defines, up to the cell that holds the text `until`."""
    names = {}
    for cell in json.loads(notebook_path(notebook).read_bytes())["cells"]:
        if cell["cell_type"] != "code":
            continue
        source = "".join(cell["source"])
        if until and until in source:
            break
        exec(source, names)
        if "parameters" in cell["metadata"].get("tags", []):
            names.update(parameters)
    return names


def requirements():
    """What pyproject.toml asks for, with every extra."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"].values()
    return project["dependencies"] + [requirement for extra in extras for requirement in extra]


def hear_ctrl_c():
    """The `preexec_fn` of a child that a test interrupts.

    A child inherits an ignored or a blocked SIGINT, and a script's background job ignores it.
    """
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})


def launch(model, method, n, temperature=1.0, friction=0.0, wigner=False):
    """The start of `relax` with modes, the method, and its swarm."""
    start = ModeStart(model, 0, "wigner" if wigner else "classical", temperature, friction)
    run = RelaxationRun(start, METHODS[method](), np.zeros(1), 1.0)
    return start, run.method, run.launch_sample(0, n)


def dense(model, times, sizes, state=0):
    """The diabatic populations, by diagonalisation. The Hamiltonian is linear, and may be complex."""

    def on_mode(mode, matrix):
        return functools.reduce(
            np.kron, [matrix if k == mode else np.eye(n) for k, n in enumerate(sizes)]
        )

    hamiltonian = np.kron(model.constant, np.eye(np.prod(sizes)))
    for mode, (w, size) in enumerate(zip(model.frequencies, sizes, strict=True)):
        lower = np.diag(np.sqrt(np.arange(1, size)), 1)
        hamiltonian += np.kron(np.eye(len(model.constant)), on_mode(mode, w * lower.T @ lower))
        hamiltonian += np.kron(
            model.linear[mode], on_mode(mode, (lower + lower.T) / np.sqrt(2 * w))
        )
    levels, states = np.linalg.eigh(hamiltonian)
    psi = (states[state * np.prod(sizes)].conj() * np.exp(-1j * np.outer(times, levels))) @ states.T
    return np.sum(np.abs(psi.reshape(len(times), len(model.constant), -1)) ** 2, axis=2)


def forbid_solving(monkeypatch):
    """Fail the test if any exact solver with modes gets as far as solving."""
    for solver in choice.SOLVERS[ModeStart]:
        monkeypatch.setattr(solver, "solve", lambda *_: pytest.fail("it started"))


def only_solver(monkeypatch, name):
    (solver,) = [kind for kind in MODE_SOLVERS if kind.name == name]
    monkeypatch.setitem(choice.SOLVERS, ModeStart, (solver,))


def dense_observables(model, times, size, state, position, momentum, temperature=0):
    """Every observable of a model with few modes, from the whole density matrix in a product basis."""
    count = len(model.frequencies)
    lower = np.diag(np.sqrt(np.arange(1, size)), 1)

    def on_mode(mode, matrix):
        return functools.reduce(
            np.kron, [matrix if k == mode else np.eye(size) for k in range(count)]
        )

    q = [on_mode(j, lower + lower.T) / np.sqrt(2 * w) for j, w in enumerate(model.frequencies)]
    p = [on_mode(j, lower.T - lower) * 1j * np.sqrt(w / 2) for j, w in enumerate(model.frequencies)]
    free = sum(
        w * on_mode(j, lower.T @ lower + np.eye(size) / 2) for j, w in enumerate(model.frequencies)
    )
    one = np.eye(len(model.constant))
    hamiltonian = np.kron(model.constant, np.eye(size**count)) + np.kron(one, free)
    for j in range(count):
        hamiltonian += np.kron(model.linear[j], q[j])
    for (j, k), matrix in zip(*model.quadratic_terms, strict=True):
        hamiltonian += np.kron(matrix, q[j] @ q[k])

    weights = np.exp(-(np.diag(free) - free[0, 0]) / (temperature or 1e-9))
    occupied = np.flatnonzero(weights > 1e-5)
    shift = expm(1j * sum(momentum[j] * q[j] - position[j] * p[j] for j in range(count)))
    nuclei = shift[:, occupied] * np.sqrt(weights[occupied] / weights[occupied].sum())
    initial = np.kron(np.array(state)[:, None] / np.linalg.norm(state), nuclei)

    levels, states = np.linalg.eigh(hamiltonian)
    found = {name: [] for name in ("density", "position", "momentum", "kinetic_energy", "energy")}
    for time in times:
        psi = states @ (np.exp(-1j * levels * time)[:, None] * (states.T @ initial))
        parts = psi.reshape(len(one), size**count, -1)
        found["density"].append(np.einsum("mxi,nxi->mn", parts, parts.conj()))
        found["position"].append([np.vdot(parts, x @ parts).real for x in q])
        found["momentum"].append([np.vdot(parts, x @ parts).real for x in p])
        found["kinetic_energy"].append(sum(np.linalg.norm(x @ parts) ** 2 for x in p) / 2)
        found["energy"].append(np.vdot(psi, hamiltonian @ psi).real)
    return {name: np.array(values) for name, values in found.items()}

"""A Hamiltonian from the columns of a scan: diabatic elements, or two adiabats and their coupling."""

import itertools
import re
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

from shsim import checks
from shsim.checks import Array
from shsim.models.columns import Columns, TableError, read_columns
from shsim.models.tabulate import Hamiltonian

LEAST_ROWS = 8


def read_scan(path: Path) -> tuple[Hamiltonian, tuple[float, float]]:
    """The interpolated Hamiltonian, and the range that the scan covers."""
    scan = _in_order(read_columns(path))
    diabatic = any(key[0] == "h" for key in scan.values)
    x = scan.values["x"]
    return (_diabatic if diabatic else _adiabatic)(scan), (x[0], x[-1])


def _in_order(scan: Columns) -> Columns:
    """Rows by rising position. A row that is repeated exactly, but for a sign of d12, is dropped."""
    _, first, same = np.unique(scan.values["x"], return_index=True, return_inverse=True)
    for key, column in scan.values.items():
        column = np.abs(column) if key[0] == "d" else column
        for row in np.flatnonzero(column != column[first][same]):
            earlier = scan.lines[first[same[row]]]
            raise TableError(
                scan.path,
                scan.lines[row],
                f"line {earlier} has the same x but other values. Keep one, or print x with more digits.",
            )
    if len(first) < LEAST_ROWS:
        raise TableError(
            scan.path, scan.header, f"a scan needs {LEAST_ROWS} rows or more, not {len(first)}."
        )
    return scan._replace(
        lines=scan.lines[first], values={k: v[first] for k, v in scan.values.items()}
    )


def _spline(scan: Columns, values: Array, tolerance: float, integrate: bool = False) -> CubicSpline:
    """A spline through the rows, with a warning if every other row alone gives a different one."""
    x = scan.values["x"]
    full, half = CubicSpline(x, values), CubicSpline(x[::2], values[::2])
    if integrate:
        full, half = full.antiderivative(), half.antiderivative()
    miss = np.abs(full(x) - half(x))[: (len(x) - 1) // 2 * 2 + 1]
    if miss.max() > tolerance:
        line = scan.lines[np.argwhere(miss > miss.max() / 2)[0, 0]]
        checks.warn(
            f"{scan.path}, line {line}: the scan is too coarse here, or has a glitch. Add or mend rows."
        )
    return full


def _diabatic(scan: Columns) -> Hamiltonian:
    elements = {}
    for key in (key for key in scan.values if key[0] == "h"):
        if "_" not in key:
            raise TableError(
                scan.path, scan.header, f"{key.upper()} needs two indices, as in H12 or H1_12."
            )
        m, n = map(int, re.findall(r"\d+", key))
        elements[m, n] = scan.values[key]
    base = min(min(map(min, elements)), 1)  # states may count from 0 or from 1
    states = max(max(map(max, elements)) + 1 - base, 2)
    checks.within_limit("states", states, "keep only the states that the energy can reach")
    matrices = np.zeros((len(scan.lines), states, states))
    for m, n in itertools.combinations_with_replacement(range(base, base + states), 2):
        upper = elements.get((m, n), elements.get((n, m)))
        if upper is None:
            raise TableError(
                scan.path,
                scan.header,
                f"the column H{m}{n} is missing. Add it, with zeros if need be.",
            )
        for row in np.flatnonzero(
            ~np.isclose(upper, elements.get((n, m), upper), rtol=1e-6, atol=1e-12)
        ):
            raise TableError(
                scan.path,
                scan.lines[row],
                f"H{m}{n} and H{n}{m} differ. Make the matrix symmetric.",
            )
        matrices[:, m - base, n - base] = matrices[:, n - base, m - base] = upper
    for key in (key for key in scan.values if key[0] == "h"):
        column = scan.values[key]
        _spline(scan, column, 0.2 * np.ptp(column) + 1e-3 * np.ptp(matrices, axis=0).max() + 1e-12)
    return CubicSpline(scan.values["x"], matrices)


def _adiabatic(scan: Columns) -> Hamiltonian:
    """Two states can be made diabatic exactly, by turning them through the integral of d12."""
    base = 0 if "e0" in scan.values else 1
    wanted = [f"e{base}", f"e{base + 1}", f"d{base}_{base + 1}"]
    if set(scan.values) != {"x", *wanted}:
        found = ", ".join(scan.values).replace("_", "")
        raise TableError(
            scan.path,
            scan.header,
            f"an adiabatic scan has just x, E1, E2 and d12, but this has {found}. For more than two "
            "states, give diabatic elements.",
        )
    lower, upper, coupling = (scan.values[key] for key in wanted)
    for row in np.flatnonzero(lower > upper):
        raise TableError(
            scan.path, scan.lines[row], "E1 is above E2. Put adiabatic energies in rising order."
        )
    both = np.column_stack([lower, upper])
    energies = _spline(scan, both, 0.2 * np.ptp(both, axis=0).max() + 1e-12)
    angle = _spline(scan, _smooth_signs(scan, coupling), 0.06, integrate=True)

    def hamiltonian(x: float) -> Array:
        cos, sin = np.cos(theta := angle(x)), np.sin(theta)
        states = np.array([[cos, sin], [-sin, cos]])
        return states * energies(x) @ states.T

    return hamiltonian


def _smooth_signs(scan: Columns, coupling: Array) -> Array:
    """The coupling with the signs that make it smoothest, so that its true nodes stay nodes.

    Smoothest is the least sum of squared third differences. Where that is a close call the signs
    are not guessed, since the relative sign of two regions of coupling decides their interference.
    """
    size = np.abs(coupling).max() + 1e-300
    x, d = (
        np.lib.stride_tricks.sliding_window_view(v, 4) for v in (scan.values["x"], coupling / size)
    )
    apart = (x[:, :, None] - x[:, None, :]) / (x[:, -1] - x[:, 0])[:, None, None]
    weights = 1 / (apart + np.eye(4)).prod(axis=2)
    flips = np.array(list(itertools.product((1, -1), repeat=4)))
    weights /= np.abs(weights).sum(axis=1, keepdims=True)
    signs = _cheapest_signs(((d * weights) @ flips.T) ** 2, flips)

    # How much rougher would it be with every row past a joint flipped as well?
    terms = d * weights * np.lib.stride_tricks.sliding_window_view(signs, 4)
    chosen, other = np.full((2, len(signs) - 1), 1e-14)
    for joint in range(3):
        chosen[joint : joint + len(terms)] += terms.sum(axis=1) ** 2
        other[joint : joint + len(terms)] += (terms @ np.sign(joint + 0.5 - np.arange(4))) ** 2
    strong = np.flatnonzero(np.abs(coupling) >= 1e-2 * np.abs(coupling).max())
    matters = np.isin(np.arange(len(chosen)), np.arange(strong[0], strong[-1]))
    doubtful, flipped = other < 10 * chosen, signs[1:] != signs[:-1]
    if not (flipped & matters & ~doubtful).any():
        return coupling  # nothing speaks against the file's own signs
    for row in np.flatnonzero(doubtful & matters):
        raise TableError(
            scan.path,
            scan.lines[row + 1],
            "d12 flips sign at random and vanishes or changes too fast here, so its sign beyond "
            "cannot be recovered. Make its signs consistent, add rows, or give diabatic elements.",
        )
    return coupling * signs


def _cheapest_signs(costs: Array, flips: Array) -> Array:
    """Viterbi's algorithm. `costs` (windows, 16) prices each of `flips` (16, 4) in each window."""
    total, choices = np.zeros(8), []  # a path's state is its last three signs
    for cost in costs:
        options = (total.repeat(2) + cost).reshape(2, 8)
        total = options.min(axis=0)
        choices.append(options.argmin(axis=0))
    state = int(total.argmin())
    signs = list(flips[state, :0:-1])
    for choice in reversed(choices):
        window = 8 * choice[state] + state
        signs.append(flips[window, 0])
        state = window // 2
    return np.array(signs[::-1])

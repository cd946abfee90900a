"""A Hamiltonian from the columns of a scan: diabatic elements, or adiabats and their couplings."""

import itertools
import re
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import CubicSpline

from shsim import checks
from shsim.checks import Array
from shsim.models.adiabats import pairs, rotations
from shsim.models.tabulate import Hamiltonian, OnArrays
from shsim.readers.columns import Curve, read_curves
from shsim.readers.signs import consistent_signs

LEAST_ROWS = 8
Elements = dict[tuple[int, int], Curve]  # by the two states, as the file numbers them


def read_scan(sources: Any, columns: Any, units: Any) -> tuple[Hamiltonian, tuple[float, float]]:
    """The interpolated Hamiltonian, and the range that the scan covers.

    A scan that has both bases is read in the diabatic one, if that has its couplings.
    """
    curves = {key: _in_order(key, c) for key, c in read_curves(sources, columns, units).items()}
    parts: dict[str, Elements] = {"h": {}, "e": {}, "d": {}}
    for key, curve in sorted(curves.items(), key=lambda item: len(item[0])):  # V11 replaces V1
        states = [int(n) for n in re.findall(r"\d+", key)]
        if key == "d":  # it couples the only two states
            states = [0, 1] if {"e0", "h0"} & set(curves) else [1, 2]
        elif key[0] == "d" and len(states) == 1:
            raise curve.error(f"{key} needs two indices, as in d12 or d1_12.")
        parts[key[0]][states[0], states[-1]] = curve
    if parts["h"] and (any(m != n for m, n in parts["h"]) or not parts["d"]):
        return _diabatic(parts["h"])
    if not (parts["e"] or parts["h"]):
        raise next(iter(curves.values())).error("there are no energies. Add E1, E2 and so on.")
    return _adiabatic(parts["e"] or parts["h"], parts["d"])


def _in_order(key: str, curve: Curve) -> Curve:
    """Rows by rising position. A row that is repeated exactly, but for a sign of d12, is dropped."""
    _, first, same = np.unique(curve.x, return_index=True, return_inverse=True)
    values = np.abs(curve.y) if key[0] == "d" else curve.y
    if (differs := values != values[first][same]).any():
        row = differs.argmax()
        earlier = curve.lines[first[same[row]]]
        remedy = "Keep one, or print x with more digits."
        raise curve.error(f"line {earlier} has the same x but other values. {remedy}", row)
    if len(first) < LEAST_ROWS:
        raise curve.error(f"a scan needs {LEAST_ROWS} rows or more, not {len(first)}.")
    return curve._replace(lines=curve.lines[first], x=curve.x[first], y=curve.y[first])


def _states(elements: Elements) -> range:
    """States may count from 0 or from 1."""
    base = min(min(map(min, elements)), 1)
    count = max(max(map(max, elements)) + 1 - base, 2)
    checks.within_limit("states", count, "keep only the states that the energy can reach")
    return range(base, base + count)


def _common_grid(levels: list[Curve], couplings: list[Curve]) -> Array:
    """Every position at which all curves are known. A coupling that has died out is known to be 0."""
    left, right = max(c.x[0] for c in levels), min(c.x[-1] for c in levels)
    for curve in couplings:
        alive = np.abs(curve.y) > 1e-3 * np.abs(curve.y).max()
        left = max(left, curve.x[0]) if alive[0] else left
        right = min(right, curve.x[-1]) if alive[-1] else right
    for curve in levels + couplings:
        if ((curve.x >= left) & (curve.x <= right)).sum() < LEAST_ROWS:
            raise curve.error("the files share too few positions. Check their ranges and units.")
    x = np.unique(np.clip(np.concatenate([c.x for c in levels + couplings]), left, right))
    return x[np.diff(x, append=np.inf) > 1e-9 * (right - left)]


def _values(curve: Curve, x: Array) -> Array:
    return np.nan_to_num(CubicSpline(curve.x, curve.y, extrapolate=False)(x))


def _check_smooth(curves: list[Curve], levels: Array) -> None:
    """Warn where every other row alone would give a different curve.

    What counts as different goes by the curve's variation nearby and by the typical gap, so that a
    tall wall hides no glitch elsewhere. `levels` are the diagonal energies, (rows, states).
    """
    variation = max(np.ptp(curve.y) for curve in curves)
    gap = min(np.median(np.ptp(levels, axis=1)), variation)
    for curve in curves:
        x, y = curve.x, curve.y
        miss = np.abs(y - CubicSpline(x[::2], y[::2])(x))
        miss[-1] = 0
        nearby = np.ptp(sliding_window_view(np.pad(y, 3, "edge"), 7), axis=1)
        tolerance = np.maximum(0.2 * nearby, min(0.2 * np.ptp(y), 0.1 * gap)) + 1e-3 * gap + 1e-12
        # A spline rings far from a steep wall, so a glitch must also show against its neighbours.
        outlying = np.pad(_distance_from_neighbours(x, y), 2) / tolerance
        glitch = (outlying > 1) & (sliding_window_view(np.pad(miss, 1), 3).max(axis=1) > tolerance)
        if glitch.any():
            return _warn_coarse(curve, int((glitch * outlying).argmax()))
        if miss.max() > 0.2 * np.ptp(y) + 1e-3 * variation + 1e-12:
            return _warn_coarse(curve, int(miss.argmax()))


def _distance_from_neighbours(x: Array, y: Array) -> Array:
    """Of each row from the cubic through the two rows on either side of it."""
    x, y = sliding_window_view(x, 5), sliding_window_view(y, 5)
    weights = 1 / (x[:, :, None] - x[:, None, :] + np.eye(5)).prod(axis=2)
    return np.abs((weights * (y - y[:, 2:3])).sum(axis=1) / weights[:, 2])


def _warn_coarse(curve: Curve, row: int) -> None:
    checks.warn(
        f"{curve.source}, line {curve.lines[row]}: the scan is too coarse here, or has a glitch or a "
        "flipped sign. Add or mend rows."
    )


def _upper_triangle(elements: Elements, letter: str, sign: int) -> Elements:
    """Each element once. One below the diagonal is `sign` times its mirror image."""
    upper = {(m, n): curve for (m, n), curve in elements.items() if m <= n}
    for (n, m), curve in ((pair, c) for pair, c in elements.items() if pair[0] > pair[1]):
        mirror = upper.setdefault((m, n), curve._replace(y=sign * curve.y))
        same = np.isclose(np.interp(curve.x, mirror.x, mirror.y), sign * curve.y, 1e-6, 1e-12)
        if not same.all():
            kind = "symmetric" if sign > 0 else "antisymmetric"
            cause = f"{letter}{m}{n} and {letter}{n}{m} differ. Make the matrix {kind}."
            raise curve.error(cause, same.argmin())
    return upper


def _diabatic(elements: Elements) -> tuple[Hamiltonian, tuple[float, float]]:
    states, upper = _states(elements), _upper_triangle(elements, "H", 1)
    for m, n in itertools.combinations_with_replacement(states, 2):
        if (m, n) not in upper:
            cause = f"the column H{m}{n} is missing. Add it, with zeros if need be."
            raise next(iter(upper.values())).error(cause)
    x = _common_grid([upper[n, n] for n in states], [c for (m, n), c in upper.items() if m != n])
    matrices = np.zeros((len(x), len(states), len(states)))
    for (m, n), curve in upper.items():
        m, n = m - states[0], n - states[0]
        matrices[:, m, n] = matrices[:, n, m] = _values(curve, x)
    _check_smooth(list(upper.values()), matrices.diagonal(axis1=1, axis2=2))
    return OnArrays(CubicSpline(x, matrices)), (x[0], x[-1])


def _adiabatic(levels: Elements, couplings: Elements) -> tuple[Hamiltonian, tuple[float, float]]:
    """The states are made diabatic by turning them through the couplings: dU/dx = U d."""
    states, first = _states(levels | couplings), next(iter(levels.values()))
    couplings = {(m, n): c for (m, n), c in _upper_triangle(couplings, "d", -1).items() if m < n}
    if absent := [n for n in states if (n, n) not in levels]:
        raise first.error(f"the column E{absent[0]} is missing. Add it.")
    missing = [f"d{m}{n}" for m, n in itertools.combinations(states, 2) if (m, n) not in couplings]
    if not couplings:
        raise first.error(f"adiabatic energies need their couplings. Add {', '.join(missing)}.")
    if missing:
        remedy = "Add them, with zeros if that is what you mean."
        checks.warn(f"{first.source} has no {', '.join(missing)}. {remedy}")
    x = _common_grid([levels[n, n] for n in states], list(couplings.values()))
    table = np.column_stack([_values(levels[n, n], x) for n in states])
    if (disordered := np.diff(table, axis=1) < -1e-12).any():
        row, n = np.argwhere(disordered)[0]
        cause = f"E{states[n]} is above E{states[n + 1]}. Put adiabatic energies in rising order."
        raise first.error(cause, int(np.abs(first.x - x[row]).argmin()))
    _check_smooth(list(levels.values()), table)

    integrals = {}
    for pair, signs in consistent_signs(couplings).items():
        curve = couplings[pair]
        splines = (CubicSpline(curve.x[::k], (signs * curve.y)[::k]) for k in (1, 2))
        full, half = (spline.antiderivative() for spline in splines)
        miss = np.abs(full(curve.x) - half(curve.x))[: (len(curve.x) - 1) // 2 * 2 + 1]
        if miss.max() > 0.06:
            _warn_coarse(curve, int(np.argmax(miss > miss.max() / 2)))
        integrals[pair] = full

    def angles(at: Array) -> Array:
        result = np.zeros((*np.shape(at), len(states), len(states)))
        for (m, n), integral in integrals.items():
            result[..., m - states[0], n - states[0]] = integral(np.clip(at, *integral.x[[0, -1]]))
        return result[..., *pairs(len(states))]

    nodes = np.linspace(x[0], x[-1], 4097)
    turned, energies = angles(nodes), CubicSpline(x, table)
    steps = rotations(np.diff(turned, axis=0))
    bases = np.array([*itertools.accumulate(steps, np.matmul, initial=np.eye(len(states)))])

    def hamiltonian(at: Array) -> Array:
        node = np.maximum(np.searchsorted(nodes, at, "right") - 1, 0)
        basis = bases[node] @ rotations(angles(at) - turned[node])
        return basis * energies(at)[..., None, :] @ basis.mT

    return OnArrays(hamiltonian), (x[0], x[-1])

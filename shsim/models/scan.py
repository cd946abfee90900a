"""A Hamiltonian from the columns of a scan: diabatic elements, or adiabats and their couplings."""

import itertools
import re
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline, PPoly

from shsim import checks
from shsim.checks import Array
from shsim.models import scan_checks
from shsim.models.adiabats import pairs, rotations
from shsim.models.tabulate import Hamiltonian, OnArrays, check_state_count
from shsim.readers.columns import Curve, read_curves
from shsim.readers.signs import consistent_signs

LEAST_ROWS = 8
BASIS_NODES = 4097  # the positions at which the diabatic basis of an adiabatic scan is stored

Pair = tuple[int, int]  # two states, as the file numbers them
Elements = dict[Pair, Curve]


class Scan(NamedTuple):
    """The interpolated Hamiltonian, and the range that the scan covers."""

    hamiltonian: Hamiltonian
    bounds: tuple[float, float]


def read_scan(sources: Any, columns: Any, units: Any) -> Scan:
    """Read the arguments of `Model.from_table`.

    A scan that has both bases is read in the diabatic one, if that has its couplings.
    """
    as_written = read_curves(sources, columns, units)
    curves = {key: _in_order(key, curve) for key, curve in as_written.items()}
    elements = _elements_by_letter(curves)
    diabatic = elements["h"]
    couplings = elements["d"]

    has_diabatic_couplings = any(m != n for m, n in diabatic)
    if diabatic and (has_diabatic_couplings or not couplings):
        return _diabatic_scan(diabatic)
    # Beside nonadiabatic couplings, columns such as V1 and V2 are adiabatic energies.
    levels = elements["e"] or diabatic
    if not levels:
        raise _first(curves).error("there are no energies. Add E1, E2 and so on.")
    return _adiabatic_scan(levels, couplings)


def _first(curves: dict[str, Curve] | Elements) -> Curve:
    """The curve whose file and header an error about the whole scan names."""
    return next(iter(curves.values()))


def _in_order(key: str, curve: Curve) -> Curve:
    """Rows by rising position. A row that is repeated exactly, but for a sign of d12, is dropped."""
    _, kept_rows, position_numbers = np.unique(curve.x, return_index=True, return_inverse=True)
    first_with_same_x = kept_rows[position_numbers]
    values = np.abs(curve.y) if key.startswith("d") else curve.y
    differs = values != values[first_with_same_x]
    if differs.any():
        row = differs.argmax()
        earlier_line = curve.lines[first_with_same_x[row]]
        remedy = "Keep one, or print x with more digits."
        raise curve.error(f"line {earlier_line} has the same x but other values. {remedy}", row)
    if len(kept_rows) < LEAST_ROWS:
        raise curve.error(f"a scan needs {LEAST_ROWS} rows or more, not {len(kept_rows)}.")
    return curve._replace(lines=curve.lines[kept_rows], x=curve.x[kept_rows], y=curve.y[kept_rows])


def _elements_by_letter(curves: dict[str, Curve]) -> dict[str, Elements]:
    """Sort the curves into diabatic elements ("h"), adiabatic energies ("e") and couplings ("d")."""
    elements: dict[str, Elements] = {"h": {}, "e": {}, "d": {}}
    # Longer keys come later, so that a column V11 replaces a column V1.
    for key in sorted(curves, key=len):
        letter = key[0]
        states = [int(digits) for digits in re.findall(r"\d+", key)]
        if key == "d":  # A coupling with no indices is that of the only two states.
            counts_from_zero = "e0" in curves or "h0" in curves
            states = [0, 1] if counts_from_zero else [1, 2]
        elif letter == "d" and len(states) == 1:
            raise curves[key].error(f"{key} needs two indices, as in d12 or d1_12.")
        elements[letter][states[0], states[-1]] = curves[key]
    return elements


def _states(elements: Elements) -> range:
    """The numbers of the states, which may count from 0 or from 1."""
    numbers = [state for pair in elements for state in pair]
    first = 0 if 0 in numbers else 1
    count = max(max(numbers) + 1 - first, 2)
    check_state_count(count)
    return range(first, first + count)


def _upper_triangle(elements: Elements, letter: str, sign: int) -> Elements:
    """Each element once. One below the diagonal is `sign` times its mirror image."""
    upper = {(m, n): curve for (m, n), curve in elements.items() if m <= n}
    lower = {(n, m): curve for (n, m), curve in elements.items() if n > m}
    for (n, m), curve in lower.items():
        mirrored = curve._replace(y=sign * curve.y)
        given = upper.setdefault((m, n), mirrored)
        given_values = np.interp(curve.x, given.x, given.y)
        agrees = np.isclose(given_values, mirrored.y, rtol=1e-6, atol=1e-12)
        if not agrees.all():
            kind = "symmetric" if sign > 0 else "antisymmetric"
            cause = f"{letter}{m}{n} and {letter}{n}{m} differ. Make the matrix {kind}."
            raise curve.error(cause, agrees.argmin())
    return upper


def _common_grid(levels: list[Curve], couplings: list[Curve]) -> Array:
    """Every position at which all curves are known. A coupling that has died out is known to be 0."""
    left = max(curve.x[0] for curve in levels)
    right = min(curve.x[-1] for curve in levels)
    for curve in couplings:
        alive = np.abs(curve.y) > 1e-3 * np.abs(curve.y).max()
        if alive[0]:
            left = max(left, curve.x[0])
        if alive[-1]:
            right = min(right, curve.x[-1])

    curves = levels + couplings
    for curve in curves:
        shared_rows = np.count_nonzero((curve.x >= left) & (curve.x <= right))
        if shared_rows < LEAST_ROWS:
            raise curve.error("the files share too few positions. Check their ranges and units.")
    all_positions = np.concatenate([curve.x for curve in curves])
    x = np.unique(np.clip(all_positions, left, right))
    differs_from_next = np.diff(x, append=np.inf) > 1e-9 * (right - left)
    return x[differs_from_next]


def _values(curve: Curve, x: Array) -> Array:
    """The curve interpolated at x, and zero outside its own range."""
    spline = CubicSpline(curve.x, curve.y, extrapolate=False)
    return np.nan_to_num(spline(x))


def _diabatic_scan(elements: Elements) -> Scan:
    states = _states(elements)
    upper = _upper_triangle(elements, "H", sign=1)
    for m, n in itertools.combinations_with_replacement(states, 2):
        if (m, n) not in upper:
            cause = f"the column H{m}{n} is missing. Add it, with zeros if need be."
            raise _first(upper).error(cause)

    diagonal = [upper[n, n] for n in states]
    off_diagonal = [curve for (m, n), curve in upper.items() if m != n]
    x = _common_grid(diagonal, off_diagonal)
    matrices = np.zeros((len(x), len(states), len(states)))
    for (m, n), curve in upper.items():
        row = states.index(m)
        column = states.index(n)
        matrices[:, row, column] = matrices[:, column, row] = _values(curve, x)
    scan_checks.check_energies(list(upper.values()), matrices.diagonal(axis1=1, axis2=2))
    return Scan(OnArrays(CubicSpline(x, matrices)), (x[0], x[-1]))


def _adiabatic_scan(levels: Elements, couplings: Elements) -> Scan:
    states = _states(levels | couplings)
    upper = _upper_triangle(couplings, "d", sign=-1)
    couplings = {(m, n): curve for (m, n), curve in upper.items() if m != n}
    _check_complete(states, levels, couplings)

    x = _common_grid([levels[n, n] for n in states], list(couplings.values()))
    energies = np.column_stack([_values(levels[n, n], x) for n in states])
    _check_rising(states, x, energies, _first(levels))
    scan_checks.check_energies(list(levels.values()), energies)

    integrals = {}
    for pair, signs in consistent_signs(couplings).items():
        curve = couplings[pair]._replace(y=signs * couplings[pair].y)
        scan_checks.check_coupling(curve)
        integrals[pair] = CubicSpline(curve.x, curve.y).antiderivative()
    bounds = (x[0], x[-1])
    return Scan(_diabatise(states, CubicSpline(x, energies), integrals, bounds), bounds)


def _check_complete(states: range, levels: Elements, couplings: Elements) -> None:
    """Every state needs its energy. A missing coupling draws a warning, unless all are missing."""
    first = _first(levels)
    for n in states:
        if (n, n) not in levels:
            raise first.error(f"the column E{n} is missing. Add it.")
    all_pairs = itertools.combinations(states, 2)
    missing = ", ".join(f"d{m}{n}" for m, n in all_pairs if (m, n) not in couplings)
    if not couplings:
        raise first.error(f"adiabatic energies need their nonadiabatic couplings. Add {missing}.")
    if missing:
        remedy = "Add them, with zeros if that is what you mean."
        checks.warn(f"{first.source} has no {missing}. {remedy}")


def _check_rising(states: range, x: Array, energies: Array, curve: Curve) -> None:
    """Refuse adiabatic energies (positions, states) that are out of order, naming a line of `curve`."""
    disordered = np.diff(energies, axis=1) < -1e-12
    if disordered.any():
        node, n = np.argwhere(disordered)[0]
        nearest_row = int(np.abs(curve.x - x[node]).argmin())
        cause = (
            f"E{states[n]} is above E{states[n + 1]}. Put adiabatic energies in increasing order."
        )
        raise curve.error(cause, nearest_row)


def _diabatise(
    states: range, energies: CubicSpline, integrals: dict[Pair, PPoly], bounds: tuple[float, float]
) -> Hamiltonian:
    """The Hamiltonian U E U^T, where the couplings d turn the basis U by dU/dx = U d.

    `integrals` are those of the couplings. U is the identity at the left bound.
    """
    size = len(states)
    low, high = pairs(size)

    def angles(x: Array) -> Array:
        """The integral of every pair's coupling up to x, (..., pairs)."""
        matrices = np.zeros((*np.shape(x), size, size))
        for (m, n), integral in integrals.items():
            within_its_range = np.clip(x, integral.x[0], integral.x[-1])
            matrices[..., states.index(m), states.index(n)] = integral(within_its_range)
        return matrices[..., low, high]

    nodes = np.linspace(*bounds, BASIS_NODES)
    node_angles = angles(nodes)
    steps = rotations(np.diff(node_angles, axis=0))
    node_bases = np.array(list(itertools.accumulate(steps, np.matmul, initial=np.eye(size))))

    def hamiltonian(x: Array) -> Array:
        node_before = np.maximum(np.searchsorted(nodes, x, "right") - 1, 0)
        turns_since = angles(x) - node_angles[node_before]
        basis = node_bases[node_before] @ rotations(turns_since)
        return (basis * energies(x)[..., None, :]) @ basis.mT

    return OnArrays(hamiltonian)

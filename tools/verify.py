"""Run the notebooks in a scratch folder, and compare their data with that in figures/.

A number matches if it is within 1e-6 + 1e-4 of its size, or, where its row gives a standard error
for it, within four combined standard errors. Text must be equal.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from pandas.api.types import is_any_real_numeric_dtype

from tools.execute import execute

ABSOLUTE = 1e-6
RELATIVE = 1e-4
STANDARD_ERRORS = 4


def differences(committed: Path, fresh: Path) -> Iterator[str]:
    """A line for each way in which a fresh file differs.

    Of a picture or an animation only the presence is checked, since its data are in a CSV file.
    """
    if not committed.exists():
        yield f"{committed}: is not there, but a notebook makes it"
        return
    if committed.suffix != ".csv":
        return
    old = pd.read_csv(committed)
    new = pd.read_csv(fresh)
    if old.shape != new.shape or list(old) != list(new):
        yield f"{committed}: has {len(old)} rows of {list(old)}, now {len(new)} of {list(new)}"
        return
    for column in old.columns:
        same = _matching_rows(old, new, column)
        if not same.all():
            row = same.idxmin()
            line = row + 2  # Lines count from 1, and the first is the header.
            first = f"line {line} has {old[column][row]}, now {new[column][row]}"
            yield f"{committed}: {column} differs in {(~same).sum()} rows; {first}"


def _matching_rows(old: pd.DataFrame, new: pd.DataFrame, column: str) -> pd.Series:
    before = old[column]
    after = new[column]
    equal = (before == after) | (before.isna() & after.isna())
    if not (is_any_real_numeric_dtype(before) and is_any_real_numeric_dtype(after)):
        return equal
    tolerance = ABSOLUTE + RELATIVE * before.abs()
    # A column of errors is its own measure of noise.
    error_column = column if column.endswith("_error") else f"{column}_error"
    if error_column in old:
        tolerance += STANDARD_ERRORS * np.hypot(old[error_column], new[error_column])
    return equal | ((before - after).abs() <= tolerance)


def _orphans(made: set[Path]) -> Iterator[str]:
    """A line for each file in figures/ that is not among those that the notebooks `made`."""
    for file in sorted(Path("figures").glob("*.*")):
        if file.is_file() and file not in made and file.suffix != ".md":
            yield f"{file}: no notebook made it"


def main() -> None:
    notebooks = [Path(name) for name in sys.argv[1:]]
    problems: list[str] = []
    made: set[Path] = set()
    with tempfile.TemporaryDirectory() as scratch:
        for notebook in notebooks:
            try:
                files = execute(notebook, {}, Path(scratch), strict=False)
            except RuntimeError as error:
                problems.append(str(error))
                continue
            for file in files:
                committed = file.relative_to(scratch)
                made.add(committed)
                problems.extend(differences(committed, file))
            print(f"{notebook}: {len(files)} files compared", flush=True)
    ran_all = set(notebooks) == set(Path().glob("notebooks/*.ipynb"))
    if ran_all:
        problems.extend(_orphans(made))
    print("\n".join(problems) or "Everything matches.")
    sys.exit(1 if problems else 0)


if __name__ == "__main__":
    main()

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

from tools.execute import execute

ABSOLUTE, RELATIVE, ERRORS = 1e-6, 1e-4, 4


def differences(committed: Path, fresh: Path) -> Iterator[str]:
    if not committed.exists():
        yield f"{committed}: is not there, but a notebook makes it"
        return
    if committed.suffix != ".csv":
        return
    old, new = pd.read_csv(committed), pd.read_csv(fresh)
    if old.shape != new.shape or list(old) != list(new):
        yield f"{committed}: has {len(old)} rows of {list(old)}, now {len(new)} of {list(new)}"
        return
    for column in old.columns:
        same = (old[column] == new[column]) | (old[column].isna() & new[column].isna())
        if all(pd.api.types.is_any_real_numeric_dtype(frame[column]) for frame in (old, new)):
            error = f"{column.removesuffix('_error')}_error"
            noise = np.hypot(old[error], new[error]) if error in old else 0
            same |= (old[column] - new[column]).abs() <= ABSOLUTE + RELATIVE * old[
                column
            ].abs() + ERRORS * noise
        if not same.all():
            row = same.idxmin()
            first = f"line {row + 2} has {old[column][row]}, now {new[column][row]}"
            yield f"{committed}: {column} differs in {(~same).sum()} rows; {first}"


def main() -> None:
    notebooks, found, made = [Path(name) for name in sys.argv[1:]], [], set()
    with tempfile.TemporaryDirectory() as scratch:
        for notebook in notebooks:
            try:
                files = execute(notebook, {}, Path(scratch), strict=False)
            except RuntimeError as error:
                found.append(str(error))
                continue
            made |= {file.name for file in files}
            found += [
                line for file in files for line in differences(Path("figures", file.name), file)
            ]
            print(f"{notebook}: {len(files)} files compared", flush=True)
    if set(notebooks) == set(Path().glob("notebooks/*.ipynb")):
        kept = sorted(Path("figures").glob("*.*"))
        found += [
            f"{file}: no notebook made it"
            for file in kept
            if file.name not in made and file.suffix != ".md"
        ]
    print("\n".join(found) or "Everything matches.")
    sys.exit(bool(found))


if __name__ == "__main__":
    main()

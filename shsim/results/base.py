"""What every result can do: be a table, show itself, and be saved."""

from __future__ import annotations

import dataclasses
import html
import os
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from shsim.checks import Array
from shsim.results import storage

if TYPE_CHECKING:
    import pandas as pd

SHOWN_ROWS = 30
SHOWN_COLUMNS = 40


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Result:
    """`settings` holds the arguments of the call as plain data: pass them back to repeat it."""

    axis: ClassVar[tuple[str, str]]  # the field that runs down the table, and its column's name

    settings: dict[str, Any]

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names of the arrays that each have an `_error` beside them."""
        raise NotImplementedError

    @property
    def _probabilities(self) -> tuple[Array, ...]:
        """Tables whose rows should each be a complete set of probabilities."""
        raise NotImplementedError

    def _array(self, name: str) -> Array:
        """A quantity or its error, for the result's own use."""
        return getattr(self, name)

    def to_frame(self) -> pd.DataFrame:
        """Make a pandas table, with a column for each quantity and state, and then for their errors."""
        return self._table()

    def _table(self) -> pd.DataFrame:
        """The table that the result shows of itself."""
        import pandas as pd

        field, heading = self.axis
        columns = {heading: getattr(self, field)}
        for suffix in ("", "_error"):
            for name in self.quantities:
                values = self._array(name + suffix)
                for index in np.ndindex(values.shape[1:]):
                    heading = "_".join([name, *map(str, index)]) + suffix
                    columns[heading] = values[:, *index]
        return pd.DataFrame(columns)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Save the result as JSON, for `shsim.load`. If writing fails, an existing file is left intact."""
        checksum = storage.checksum(self._probabilities)
        storage.write(path, type(self).__name__.lower(), self.data(), self.settings, checksum)

    def data(self) -> dict[str, Array]:
        """Everything that is saved besides the settings."""
        field, _ = self.axis
        errors = [f"{name}_error" for name in self.quantities]
        return {name: self._array(name) for name in (field, *self.quantities, *errors)}

    @property
    def _title(self) -> str:
        return f"{self.settings['method']['name']} on {self.settings['model']['name']}"

    @property
    def _table_style(self) -> dict[str, Any]:
        return {
            "index": False,
            "max_rows": SHOWN_ROWS,
            "max_cols": SHOWN_COLUMNS,
            "float_format": "{:.4f}".format,
        }

    def __repr__(self) -> str:
        table = self._table().to_string(**self._table_style)
        return f"{self._title}\n{table}"

    def _repr_html_(self) -> str:
        table = self._table().to_html(**self._table_style)
        return f"<p><b>{html.escape(self._title)}</b></p>{table}"

"""What every result can do: be a table, show itself, and be saved."""

import dataclasses
import html
import os
from typing import TYPE_CHECKING, Any, ClassVar

from shsim.results import storage

if TYPE_CHECKING:
    import pandas as pd


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Result:
    """`settings` holds the arguments of the call as plain data: pass them back to repeat it."""

    axis: ClassVar[tuple[str, str]]  # the field that runs down the table, and its column's name
    quantities: ClassVar[tuple[str, ...]]  # the fields that each have an `_error` beside them

    settings: dict[str, Any]

    def to_frame(self) -> "pd.DataFrame":
        """Tabulate the result: a column for each quantity and state, and then their errors."""
        import pandas as pd

        columns = {self.axis[1]: getattr(self, self.axis[0])}
        for suffix in ("", "_error"):
            for name in self.quantities:
                values = getattr(self, name + suffix)
                if values.ndim == 1:
                    columns[name + suffix] = values
                else:
                    columns |= {f"{name}_{n}{suffix}": column for n, column in enumerate(values.T)}
        return pd.DataFrame(columns)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a JSON file that `shsim.load` reads. If that fails, an older file stays whole."""
        arrays = {name: getattr(self, name) for name in self.array_names()}
        storage.write(path, type(self).__name__.lower(), arrays, self.settings)

    @classmethod
    def array_names(cls) -> list[str]:
        return [field.name for field in dataclasses.fields(cls) if field.name != "settings"]

    @property
    def _title(self) -> str:
        return f"{self.settings['method']['name']} on {self.settings['model']['name']}"

    def __repr__(self) -> str:
        table = self.to_frame().to_string(index=False, max_rows=30, float_format="{:.4f}".format)
        return f"{self._title}\n{table}"

    def _repr_html_(self) -> str:
        table = self.to_frame().to_html(index=False, max_rows=30, float_format="{:.4f}".format)
        return f"<p><b>{html.escape(self._title)}</b></p>{table}"

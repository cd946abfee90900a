"""Progress bars that leave nothing behind, in a terminal or in a saved notebook."""

import io
from typing import Any

from tqdm import tqdm

LAYOUT = "{desc}: {percentage:3.0f}%|{bar:12}| {n_fmt}/{total_fmt}, {remaining} left"


class TerminalBar(tqdm):
    """The cursor waits at the start of the line, so that a warning overwrites the bar."""

    def display(self, msg: str | None = None, pos: int | None = None) -> Any:
        drawn = super().display(msg, pos)
        self.fp.write("\r")
        self.fp.flush()
        return drawn


class NotebookBar(tqdm):
    """A line of text in the cell's output, which is emptied at the end.

    A widget would not do: the saved notebook refers to it, and shows an error once it is gone.
    """

    output: Any = None

    def __init__(self, *arguments: Any, **options: Any) -> None:
        # tqdm's own control characters go to a file that nobody reads.
        super().__init__(*arguments, **options, file=io.StringIO(), ascii=False, position=0)

    def display(self, msg: str | None = None, pos: int | None = None) -> None:
        from IPython.display import display

        if self.output is None:
            # It starts empty, since a console that cannot update an output would keep the first bar.
            self.output = display({}, raw=True, display_id=True)
        text = str(self) if msg is None else msg
        self.output.update({"text/plain": text} if text else {}, raw=True)

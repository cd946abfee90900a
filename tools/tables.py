"""Fill the tables of the README and the docs from the CSV files that the project computed.

A table stands between `<!-- table: GLOB -->` and `<!-- end -->`; GLOB is relative to the root.
Links to its files follow it.
One cell of a table in figures/ stands between `<!-- value: FILE; ROW; COLUMN -->` and `<!-- end -->`.
The row is named by its first cell, and the column may be left out if it is the second.

Markdown takes a line that begins with a comment for raw HTML, which splits the sentence and leaves its
links unread. So a line that begins with a value is joined to the one before it, or else refused.
"""

import csv
import os
import re
import sys
from pathlib import Path

from tools import gallery, reference

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"(?P<start><!-- table: (?P<pattern>\S+) -->\n).*?<!-- end -->", re.DOTALL)
VALUE = re.compile(r"(?P<start><!-- value: (?P<address>.*?) -->).*?<!-- end -->")
END = "<!-- end -->"
# A value that has only indentation, or the marks of quotations and lists, before it on its line.
LEADING_VALUE = re.compile(r"(?P<marks>(?:[\s>]|[-*+]\s|\d+[.)]\s)*)(?P<rest><!-- value:.*)")
# A line that no sentence can run on from: it is blank, a heading, a table's row, a fence, a rule,
# a marker of a table or the end of a formula, or it ends in a forced break.
CLOSED_LINE = re.compile(r"[\s>]*($|#+\s|\||```|~~~|:::|<!--|[-=*_]{3,}\s*$)|.*(\$\$\s*|\\)$")


def _read_csv(path: Path) -> list[list[str]]:
    return list(csv.reader(path.read_text("utf-8").splitlines()))


def markdown(pattern: str) -> str:
    """One table of the rows of all the files that match, under the header of the first."""
    files = [_read_csv(path) for path in sorted(ROOT.glob(pattern))]
    if not files:
        raise FileNotFoundError(f"No file matches {pattern}: run `make figures` or `make bench`.")
    header = files[0][0]
    rows = [header, ["---"] * len(header)]
    for _, *body in files:
        rows.extend(body)
    if "Target" in header:  # A benchmark's targets are no part of the docs.
        rows = [row[: header.index("Target")] for row in rows]
    return "".join(_markdown_row(row) for row in rows)


def _markdown_row(cells: list[str]) -> str:
    escaped = [text.replace("|", r"\|") for text in cells]
    return "| " + " | ".join(escaped) + " |\n"


def cell(name: str, row: str, column: str = "") -> str:
    """One cell of a table in figures/. With no column it is the second of its row."""
    header, *rows = _read_csv(ROOT / f"figures/{name}.csv")
    rows_by_name = {cells[0]: cells for cells in rows}
    index = header.index(column) if column else 1
    return rows_by_name[row][index]


def rejoined(text: str) -> str:
    """The text with every value inside a line, where Markdown reads it as part of its sentence."""
    lines: list[str] = []
    for number, line in enumerate(text.split("\n"), start=1):
        if line.count("<!-- value:") != len(VALUE.findall(line)):
            raise ValueError(
                f"line {number} has a value that does not end there. Keep each value on one "
                "line, from `<!-- value:` to `<!-- end -->`."
            )
        leading = LEADING_VALUE.match(line)
        if not leading:
            lines.append(line)
            continue
        begins_an_item = bool(leading["marks"].strip(" \t>"))
        if begins_an_item or not lines or CLOSED_LINE.match(lines[-1]):
            raise ValueError(
                f"line {number} begins with a value, so Markdown would show it as raw text. "
                "Put a word before the value."
            )
        lines[-1] = f"{lines[-1].rstrip()} {leading['rest']}"
    return "\n".join(lines)


def filled(text: str, folder: Path = ROOT) -> str:
    """A page in `folder`, with its values and tables brought up to date."""
    text = rejoined(text)
    text = VALUE.sub(_filled_value, text)
    return BLOCK.sub(lambda match: _filled_table(match, folder), text)


def _filled_value(match: re.Match[str]) -> str:
    value = cell(*match["address"].split("; "))
    return f"{match['start']}{value}{END}"


def _filled_table(match: re.Match[str], folder: Path) -> str:
    table = markdown(match["pattern"])
    files = sorted(ROOT.glob(match["pattern"]))
    links = [f"[{file.name}]({os.path.relpath(file, folder)})" for file in files]
    return f"{match['start']}\n{table}\nData: {', '.join(links)}.\n\n{END}"


def pages() -> list[Path]:
    return [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def wanted() -> dict[Path, str]:
    """What each page should hold."""
    texts = {}
    for page in pages():
        try:
            texts[page] = reference.filled(filled(page.read_text("utf-8"), page.parent))
        except ValueError as error:
            raise ValueError(f"{page.relative_to(ROOT)}: {error}") from None
    texts[ROOT / "figures/README.md"] = gallery.page()
    return texts


def main() -> None:
    try:
        texts = wanted()
    except ValueError as error:
        sys.exit(str(error))
    for page, text in texts.items():
        if not page.exists() or page.read_text("utf-8") != text:
            # The page is replaced in one move, so that an interruption leaves it whole.
            partial = page.with_suffix(".partial")
            partial.write_text(text, "utf-8")
            partial.replace(page)
            print(f"{page.relative_to(ROOT)}: updated")


if __name__ == "__main__":
    main()

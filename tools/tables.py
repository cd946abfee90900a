"""Fill the tables of the README and the docs from the CSV files that the project computed.

A table stands between `<!-- table: GLOB -->` and `<!-- end -->`; GLOB is relative to the root.
One cell of a table in figures/ stands between `<!-- value: FILE; ROW; COLUMN -->` and `<!-- end -->`.
The row is named by its first cell, and the column may be left out if it is the second.
"""

import csv
import json
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"(<!-- table: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)
VALUE = re.compile(r"(<!-- value: (.*?) -->).*?(<!-- end -->)")


def markdown(pattern: str) -> str:
    files = [
        list(csv.reader(p.read_text("utf-8").splitlines())) for p in sorted(ROOT.glob(pattern))
    ]
    if not files:
        raise FileNotFoundError(f"No file matches {pattern}: run `make figures` or `make bench`.")
    header = files[0][0]
    rows = [header, ["---"] * len(header), *(row for file in files for row in file[1:])]
    if "Target" in header:  # a benchmark's targets are no part of the docs
        rows = [row[: header.index("Target")] for row in rows]
    return "".join("| " + " | ".join(c.replace("|", r"\|") for c in row) + " |\n" for row in rows)


def cell(name: str, row: str, column: str = "") -> str:
    header, *rows = csv.reader((ROOT / f"figures/{name}.csv").read_text("utf-8").splitlines())
    return {cells[0]: cells for cells in rows}[row][header.index(column) if column else 1]


def filled(text: str) -> str:
    text = VALUE.sub(lambda match: f"{match[1]}{cell(*match[2].split('; '))}{match[3]}", text)
    return BLOCK.sub(lambda match: f"{match[1]}\n{markdown(match[2])}\n{match[3]}", text)


def gallery() -> str:
    """Every figure under its notebook's title, with links to that notebook and to its data."""
    lines = ["# Figures", "`make figures` writes this page and every file beside it."]
    for path in sorted(ROOT.glob("notebooks/*.ipynb")):
        text = "\n".join("".join(cell["source"]) for cell in json.loads(path.read_bytes())["cells"])
        title = re.search(r"^# (.*)", text)
        lines.append(f"## {title[1] if title else path.stem}")
        for name in re.findall(r'publish\(\s*"(\w+)"', text):
            links = f"[notebook](../notebooks/{path.name}), [data]({name}.csv), [PDF]({name}.pdf)"
            lines += [f"![{name}]({name}.png)", f"`{name}`: {links}"]
    return "\n\n".join(lines) + "\n"


def pages() -> list[Path]:
    return [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def wanted() -> dict[Path, str]:
    """What each page should hold."""
    return {page: filled(page.read_text("utf-8")) for page in pages()} | {
        ROOT / "figures/README.md": gallery()
    }


def main() -> None:
    for page, text in wanted().items():
        if not page.exists() or page.read_text("utf-8") != text:
            partial = page.with_suffix(".partial")
            partial.write_text(text, "utf-8")
            partial.replace(page)
            print(f"{page.relative_to(ROOT)}: updated")


if __name__ == "__main__":
    main()

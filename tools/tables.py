"""Fill the tables of the README and the docs from the CSV files that the project computed.

A table stands between `<!-- table: GLOB -->` and `<!-- end -->`; GLOB is relative to the root.
"""

import csv
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"(<!-- table: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)


def markdown(pattern: str) -> str:
    files = [
        list(csv.reader(p.read_text("utf-8").splitlines())) for p in sorted(ROOT.glob(pattern))
    ]
    if not files:
        raise FileNotFoundError(f"No file matches {pattern}: run `make figures`.")
    header = files[0][0]
    rows = [header, ["---"] * len(header), *(row for file in files for row in file[1:])]
    return "".join("| " + " | ".join(c.replace("|", r"\|") for c in row) + " |\n" for row in rows)


def filled(text: str) -> str:
    return BLOCK.sub(lambda match: f"{match[1]}\n{markdown(match[2])}\n{match[3]}", text)


def pages() -> list[Path]:
    return [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def main() -> None:
    for page in pages():
        text = page.read_text("utf-8")
        if filled(text) != text:
            partial = page.with_suffix(".partial")
            partial.write_text(filled(text), "utf-8")
            partial.replace(page)
            print(f"{page.relative_to(ROOT)}: tables updated")


if __name__ == "__main__":
    main()

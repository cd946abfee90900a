"""What the collection holds: its notebooks in the order of reading, and what each of them writes."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
# The order of reading is that of the file names. Each part begins with the notebook of its number.
PARTS = {
    "00": "The replication",
    "07": "Beyond the paper",
    "16": "Appendices and notebooks to copy",
}


def record(notebook: Path) -> dict[str, Any]:
    """The name under which a notebook last wrote to figures/ itself, and the files that it wrote."""
    metadata = json.loads(notebook.read_bytes())["metadata"]
    return metadata.get("shsim", {"notebook": notebook.name, "files": []})


def is_copy(notebook: Path) -> bool:
    """A copy carries the record of its original."""
    return record(notebook)["notebook"] != notebook.name


def parts() -> dict[str, list[Path]]:
    """The notebooks of each part. A user's copies are in none."""
    found: dict[str, list[Path]] = {part: [] for part in PARTS.values()}
    for notebook in sorted(ROOT.glob("notebooks/*.ipynb")):
        if is_copy(notebook):
            continue
        begun = [first for first in PARTS if first <= notebook.name]
        found[PARTS[max(begun, default="00")]].append(notebook)
    return found


def source(notebook: Path) -> str:
    """The text and the code of all of a notebook's cells."""
    cells = json.loads(notebook.read_bytes())["cells"]
    return "\n".join("".join(cell["source"]) for cell in cells)


def title(notebook: Path) -> str:
    heading = re.search(r"^# (.*)", source(notebook))
    return heading[1] if heading else notebook.stem


def published(notebook: Path) -> list[str]:
    """The names of a notebook's figures."""
    return re.findall(r'publish\(\s*"(\w+)"', source(notebook))


def animations(notebook: Path) -> list[str]:
    """The names of the GIF files that a notebook's code writes, each with a CSV file."""
    return list(dict.fromkeys(re.findall(r'"(\w+)\.gif"', source(notebook))))


def tables(notebook: Path) -> list[str]:
    """The names of a notebook's tables. Those of its verdicts begin with its number."""
    code = source(notebook)
    names = re.findall(r'\b(?:cross_)?table\(\s*"(\w+)"', code)
    if "verdict(" in code:
        number = notebook.name[:2]
        names += [path.stem for path in sorted(ROOT.glob(f"figures/{number}_*.csv"))]
    return names


def caption(name: str) -> str:
    """A figure's caption, or nothing if it has none."""
    return captions()["figures"].get(name, "")


def alt_text(name: str) -> str:
    """The first sentence of a figure's caption, which says what is drawn."""
    first, *_ = re.split(r"(?<=\.) (?=[A-Z(])", caption(name), maxsplit=1)
    return first


def unnamed_pictures(notebook: Path) -> list[str]:
    """The alt texts of the pictures that a notebook shows without a name, in their order."""
    return captions()["unnamed"].get(notebook.stem, [])


def captions() -> dict[str, dict]:
    return tomllib.loads(Path(__file__).with_name("captions.toml").read_text("utf-8"))

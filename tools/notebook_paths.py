"""Turn the paths in make's NOTEBOOKS into notebooks/NAME.ipynb. An error is printed after a "!"."""

import glob
import sys
from pathlib import Path


def resolve(given: str) -> str:
    """Words are joined until they name a file, so that a path may hold spaces."""
    notebooks = {path.resolve(): path.as_posix() for path in Path("notebooks").glob("*.ipynb")}
    found: list[str] = []
    pending_words: list[str] = []
    for word in given.split():
        pending_words.append(word)
        paths = _expand(" ".join(pending_words))
        if all(path in notebooks for path in paths):
            found.extend(notebooks[path] for path in paths)
            pending_words = []
    if pending_words or not found:
        unknown = " ".join(pending_words)
        return f"!names no notebook of notebooks/ in '{unknown}'. Give a path to one"
    usable = [name for name in dict.fromkeys(found) if " " not in name]
    for name in sorted(set(found) - set(usable)):
        print(f"'{name}' is left out: make needs a name without spaces.", file=sys.stderr)
    return " ".join(usable) or "!names no notebook that make can run. Rename it"


def _expand(text: str) -> list[Path]:
    """The absolute paths that a pattern matches. One that matches nothing stands for itself."""
    pattern = str(Path(text.strip('"')).expanduser())
    matches = sorted(glob.glob(pattern)) or [pattern]
    return [Path(match).resolve() for match in matches]


if __name__ == "__main__":
    print(resolve(sys.argv[1]))

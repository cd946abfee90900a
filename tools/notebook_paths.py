"""Turn the paths in make's NOTEBOOKS into notebooks/NAME.ipynb. An error is printed after a "!"."""

import glob
import sys
from pathlib import Path


def resolve(given: str) -> str:
    """Words are joined until they name a file, so that a path may hold spaces."""
    own = {path.resolve(): path.as_posix() for path in Path("notebooks").glob("*.ipynb")}
    found: list[str] = []
    words: list[str] = []
    for word in given.split():
        words.append(word)
        pattern = str(Path(" ".join(words).strip('"')).expanduser())
        paths = [Path(path).resolve() for path in sorted(glob.glob(pattern)) or [pattern]]
        if all(path in own for path in paths):
            found, words = found + [own[path] for path in paths], []
    if words or not found:
        return f"!names no notebook of notebooks/ in '{' '.join(words)}'. Give a path to one"
    return " ".join(dict.fromkeys(found))


if __name__ == "__main__":
    print(resolve(sys.argv[1]))

"""The page of figures: each notebook's figures with their captions, and its tables."""

from pathlib import Path

from tools import contents

OPENING = [
    "# Figures and tables",
    "`make figures` writes this page and every file beside it. "
    "The captions are kept in `tools/captions.toml`.",
]


def page() -> str:
    paragraphs = list(OPENING)
    for part, notebooks in contents.parts().items():
        paragraphs.append(f"## {part}")
        for notebook in notebooks:
            paragraphs += _section(notebook)
    return "\n\n".join(paragraphs) + "\n"


def _section(notebook: Path) -> list[str]:
    paragraphs = [
        f"### {contents.title(notebook)}",
        f"From [{notebook.name}](../notebooks/{notebook.name}).",
    ]
    for name in contents.animations(notebook):
        paragraphs += _figure(name, "gif", f"[Data]({name}.csv).")
    for name in contents.published(notebook):
        paragraphs += _figure(name, "png", f"[Data]({name}.csv), [PDF]({name}.pdf).")
    tables = [f"[{name}]({name}.csv)" for name in contents.tables(notebook)]
    if tables:
        paragraphs.append(f"Tables: {', '.join(tables)}.")
    return paragraphs


def _figure(name: str, suffix: str, links: str) -> list[str]:
    alt = contents.alt_text(name) or f"The figure {name}"
    words = [f"**`{name}`.**", contents.caption(name), links]
    return [f"![{alt}]({name}.{suffix})", " ".join(filter(None, words))]

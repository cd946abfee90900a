"""Sphinx settings for `make site`. The repository's root is the source, and README.md its first page."""

import re
from pathlib import Path
from typing import Any

from docutils import nodes

from tools import contents

project = "shsim"
author = copyright = "the shsim developers"
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "figures/README.md", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build"]
extensions = ["myst_nb", "sphinx-mathjax-offline"]
default_role = "code"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the committed outputs are the checked ones
nb_render_markdown_format = "myst"
html_theme = "sphinx_book_theme"
html_title = "shsim"
html_theme_options = {
    "use_download_button": True,
    "use_fullscreen_button": False,
    # Anything here brings in a hidden header, whose buttons take the clicks of the visible ones.
    "navbar_persistent": [],
}
html_static_path = ["static"]
html_css_files = ["site.css"]
html_js_files = ["fit.js", "menus.js"]

MANUAL = (
    "glossary models methods numerics deviations reference files performance parallel workflow "
    "upgrading architecture adding-a-method"
).split()


def menu() -> dict[str, list[str]]:
    """The pages of each part of the menu."""
    pages = {
        part: [f"notebooks/{notebook.stem}" for notebook in notebooks]
        for part, notebooks in contents.parts().items()
    }
    pages["The replication"].insert(0, "docs/article")
    pages["Manual"] = [*(f"docs/{name}" for name in MANUAL), "figures/README"]
    return pages


def add_menu(app: Any, name: str, source: list[str]) -> None:
    if name != root_doc:
        return
    for caption, pages in menu().items():
        lines = ["\n```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```\n"]
        source[0] += "\n".join(lines)


def note_anchors(app: Any, page: nodes.document) -> None:
    """Let other pages link to a `<span id="...">`, such as a verdict's. Sphinx reads no HTML."""
    name = app.env.docname
    labels = app.env.get_domain("std").anonlabels
    for html in page.findall(nodes.raw):
        for anchor in re.findall(r'<span id="([^"]+)"', html.astext()):
            labels[f"{name}#{anchor}"] = (name, anchor)


def join_errors(app: Any, page: nodes.document, name: str) -> None:
    """Let no line break between a number and its standard error. Code stays as it was typed."""
    for text in list(page.findall(nodes.Text)):
        is_code = isinstance(text.parent, nodes.FixedTextElement | nodes.literal | nodes.math)
        if "±" in text and not is_code:
            joined = re.sub(r"\s±\s", "\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}", text)
            text.parent.replace(text, nodes.Text(joined))


def part_formulas(app: Any, page: nodes.document, name: str) -> None:
    """Part the equations that stand side by side in one display, so that a narrow page can wrap them."""
    for display in list(page.findall(nodes.math_block)):
        latex = display.astext()
        parts = re.split(r"(?<=,)\s*\\q?quad\b", latex)
        if len(parts) > 1 and all(map(_stands_alone, parts)):
            blocks = [nodes.math_block(part, part.strip(), **display.attributes) for part in parts]
            display.replace_self(nodes.container("", *blocks, classes=["side-by-side"]))


def _stands_alone(latex: str) -> bool:
    pairs = [("{", "}"), (r"\left", r"\right"), (r"\begin", r"\end")]
    return all(latex.count(opening) == latex.count(closing) for opening, closing in pairs)


def describe_pictures(app: Any, page: nodes.document, name: str) -> None:
    """Give alt text to each picture that a notebook's code drew."""
    unnamed = iter(contents.unnamed_pictures(Path(name)))
    for picture in page.findall(nodes.image):
        if picture.parent.get("nb_element") != "cell_code_output":
            continue
        figure = _name_under(picture)
        alt = contents.alt_text(figure) if figure else next(unnamed, "")
        picture["alt"] = alt or f"A figure of the notebook {Path(name).name}"


def _name_under(picture: nodes.image) -> str | None:
    """The name in the line of links that `publish` puts under a figure."""
    line = picture.next_node(descend=False, siblings=True)
    links = line and re.match(r"(\w+): PNG", line.astext())
    return links[1] if links else None


def prepare_search(app: Any, name: str, template: str, context: dict[str, Any], page: Any) -> None:
    if name == "search":
        context["has_maths_elements"] = True  # so that MathJax is there for the excerpts
        app.add_js_file("excerpts.js")


def setup(app: Any) -> None:
    app.connect("source-read", add_menu)
    app.connect("doctree-read", note_anchors)
    app.connect("doctree-resolved", join_errors)
    app.connect("doctree-resolved", part_formulas)
    app.connect("doctree-resolved", describe_pictures)
    app.connect("html-page-context", prepare_search, priority=400)  # before MathJax's own, at 500

"""Sphinx settings for `make site`. The repository's root is the source, and README.md its first page."""

from typing import Any

from docutils import nodes

project = "shsim"
author = copyright = "the shsim developers"
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "figures/README.md", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build"]
extensions = ["myst_nb", "sphinx-mathjax-offline", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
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

SENTENCE = 50  # a table with a cell of more characters than this is one of prose

# In the order of reading. A number stands for the notebook that begins with it.
CONTENTS = {
    "The replication": "docs/article 00 01 02 17 03 04 05 06",
    "Appendix": "16",
    "Beyond the paper": "12 08 14 10 09 13 15",
    "Your own problem": "11 07 18",
    "Manual": "docs/methods docs/deviations docs/reference docs/files docs/performance docs/workflow "
    "docs/architecture docs/adding-a-method figures/README",
}


def add_contents(app: Any, name: str, source: list[str]) -> None:
    if name != root_doc:
        return
    for caption, pages in CONTENTS.items():
        entries = (f"notebooks/{page}_*" if page.isdigit() else page for page in pages.split())
        source[0] += "\n".join(
            ["\n```{toctree}", ":hidden:", ":glob:", f":caption: {caption}", *entries, "```\n"]
        )


def label_cells(app: Any, page: nodes.document, name: str) -> None:
    """Name the column in each cell of a table of prose, so that site.css can stack them on a phone."""
    for table in page.findall(nodes.table):
        header, *rows = table.findall(nodes.row)
        cells = [cell for row in rows for cell in row.children]
        if len(header) < 3 or all(len(cell.astext()) <= SENTENCE for cell in cells):
            continue
        table["classes"].append("prose")
        for row in rows:
            for title, cell in zip(header.children, row.findall(nodes.entry), strict=True):
                words = [word.deepcopy() for line in title.children for word in line.children]
                cell.insert(0, nodes.paragraph("", "", *words, classes=["column-name"]))


def setup(app: Any) -> None:
    app.connect("source-read", add_contents)
    app.connect("doctree-resolved", label_cells)

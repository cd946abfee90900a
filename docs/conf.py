"""Sphinx settings for `make site`. The repository's root is the source, and README.md its first page."""

from typing import Any

project = "shsim"
author = copyright = "the shsim developers"
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "figures/README.md", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build"]
extensions = ["myst_nb", "sphinx-mathjax-offline"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the committed outputs are the checked ones
nb_render_markdown_format = "myst"
html_theme = "sphinx_book_theme"
html_title = "shsim"
html_theme_options = {"use_download_button": True, "use_fullscreen_button": False}

CONTENTS = """
```{toctree}
:hidden:
:glob:
:caption: Notebooks
notebooks/*
figures/README
```
```{toctree}
:hidden:
:glob:
:caption: Manual
docs/*
```
"""


def add_contents(app: Any, name: str, source: list[str]) -> None:
    source[0] += CONTENTS * (name == root_doc)


def setup(app: Any) -> None:
    app.connect("source-read", add_contents)

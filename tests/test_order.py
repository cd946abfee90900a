"""There is one order of reading, that of the file names, and everything that lists the notebooks keeps it."""

import itertools
import json
import re
import runpy

import pytest

from helpers import ROOT
from tools import contents, gallery

NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
NAMES = [notebook.name for notebook in NOTEBOOKS]
FIRST_OF_PART = {
    "The replication": "00_overview",
    "Beyond the paper": "07_your_own_model",
    "Appendices and notebooks to copy": "16_derivation",
}


def cells(notebook):
    return json.loads(notebook.read_bytes())["cells"]


def last_line(notebook):
    return "".join(cells(notebook)[-1]["source"]).strip().splitlines()[-1]


def test_the_index_lists_every_other_notebook_in_order():
    index = contents.source(NOTEBOOKS[0]).partition("## Index")[2].partition("\n## ")[0]
    assert re.findall(r"\]\((\w+\.ipynb)\)", index) == NAMES[1:]
    assert sorted(FIRST_OF_PART, key=index.index) == list(FIRST_OF_PART)


@pytest.mark.parametrize(
    ("notebook", "following"), list(itertools.pairwise(NOTEBOOKS)), ids=lambda path: path.stem
)
def test_each_notebook_ends_with_a_link_to_the_next(notebook, following):
    assert last_line(notebook).endswith(f"Next: [{contents.title(following)}]({following.name}).")


def test_the_last_notebook_has_no_next():
    assert "Next:" not in contents.source(NOTEBOOKS[-1])


def test_the_menu_has_the_article_the_notebooks_in_their_parts_and_then_the_manual():
    menu = runpy.run_path(ROOT / "docs/conf.py")["menu"]()
    assert list(menu) == [*FIRST_OF_PART, "Manual"]
    manual = menu.pop("Manual")
    notebooks = [f"notebooks/{notebook.stem}" for notebook in NOTEBOOKS]
    assert list(itertools.chain(*menu.values())) == ["docs/article", *notebooks]
    for part, first in FIRST_OF_PART.items():
        assert f"notebooks/{first}" == min(set(menu[part]) & set(notebooks))
    docs = [f"docs/{page.stem}" for page in ROOT.glob("docs/*.md")]
    assert sorted(["docs/article", *manual]) == sorted([*docs, "figures/README"])


def test_the_page_of_figures_has_the_notebooks_in_their_parts():
    page = (ROOT / "figures/README.md").read_text("utf-8")
    assert re.findall(r"(?m)^From .*\(\.\./notebooks/(.*)\)", page) == NAMES
    firsts = re.findall(r"(?m)^## (.*)\n\n### .*\n\nFrom \[(\w+)", page)
    assert firsts == list(FIRST_OF_PART.items())


def test_the_page_of_figures_shows_or_links_every_file_beside_it_once():
    files = [file.name for file in ROOT.glob("figures/*") if file.name != "README.md"]
    targets = re.findall(r"\]\((\w+\.\w+)\)", gallery.page())
    assert sorted(targets) == sorted(files)


def test_the_captions_are_those_of_the_figures():
    pictures = [file.stem for file in ROOT.glob("figures/*") if file.suffix in (".png", ".gif")]
    assert sorted(contents.captions()["figures"]) == sorted(pictures)


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.stem)
def test_each_picture_without_a_name_has_its_alt_text(notebook):
    unnamed = 0
    for cell in cells(notebook):
        shown = [output.get("data", {}) for output in cell.get("outputs", [])]
        for data, under in itertools.pairwise([*shown, {}]):
            is_picture = "image/png" in data or "image/gif" in data
            is_named = "[PNG]" in "".join(under.get("text/markdown", ""))
            unnamed += is_picture and not is_named
    assert len(contents.unnamed_pictures(notebook)) == unnamed


def test_a_users_own_notebook_needs_no_caption_and_no_number(tmp_path, monkeypatch):
    notebook = tmp_path / "notebooks/mine.ipynb"
    notebook.parent.mkdir()
    code = ['publish("spectrum", figure, data)\n', 'table("peaks", peaks)']
    notebook.write_text(json.dumps({"cells": [{"source": code}], "metadata": {}}))
    monkeypatch.setattr(contents, "ROOT", tmp_path)
    targets = re.findall(r"\]\((.*?)\)", gallery.page())
    files = ["spectrum.png", "spectrum.csv", "spectrum.pdf", "peaks.csv"]
    assert targets == ["../notebooks/mine.ipynb", *files]

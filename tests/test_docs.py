import ast
import graphlib
import re

import numpy as np
import pytest
import yaml

import shsim
from helpers import ROOT
from shsim import checks
from tools import tables


def run_example(page):
    namespace = {"__name__": "example"}
    code = re.search(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)[1]
    exec(compile(code, page, "exec"), namespace)
    return namespace


def test_the_readme_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run_example("README.md")
    assert np.abs(names["hopping"].transmitted - names["exact"].transmitted).max() < 0.03


def test_the_reference_lists_the_public_interface_and_the_limits():
    text = (ROOT / "docs/reference.md").read_text("utf-8")
    for name in set(shsim.__all__) - {"units", "__version__"}:
        assert f":: shsim.{name}\n" in text, name
    for name, limit in checks.LIMITS.items():
        assert f"| {name} | {limit:,} |" in text


@pytest.mark.parametrize("page", tables.pages(), ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_citation_is_for_this_version():
    assert (
        yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == shsim.__version__
    )


def imports(path):
    """The package's modules that a file imports anywhere, unless just for its annotations."""
    found = set()
    tree = ast.parse(path.read_text("utf-8"))
    tree.body = [node for node in tree.body if not ast.unparse(node).startswith("if TYPE_CHECKING")]
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("shsim"):
            module = ROOT / node.module.replace(".", "/")
            for alias in node.names:
                named = module / alias.name
                choices = (
                    named.with_suffix(".py"),
                    named / "__init__.py",
                    module.with_suffix(".py"),
                    module / "__init__.py",
                )
                found.add(next(choice for choice in choices if choice.exists()))
    return found - {path}


def test_imports_run_one_way():
    graph = {path: imports(path) for path in (ROOT / "shsim").rglob("*.py")}
    graphlib.TopologicalSorter(graph).prepare()  # It raises on a circle.
    layers = [
        "readers",
        "models",
        "kernels",
        "starts",
        "quantum",
        "methods",
        "results",
        "ensembles",
    ]
    for level, layer in enumerate(layers):
        for path in (ROOT / "shsim" / layer).rglob("*.py"):
            assert not {used.relative_to(ROOT).parts[1] for used in graph[path]} & {
                *layers[level + 1 :]
            }, path

import inspect
import re

import numpy as np
import pytest
import yaml

import shsim
from helpers import ROOT, assert_within
from shsim import checks
from shsim.methods.base import METHODS
from tools import tables


def run_example(page):
    namespace = {"__name__": "example"}
    code = re.search(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)[1]
    exec(compile(code, page, "exec"), namespace)
    return code, namespace


def test_the_readme_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, names = run_example("README.md")
    assert len([line for line in code.splitlines() if line]) <= 5
    assert np.abs(names["hopping"].transmitted - names["exact"].transmitted).max() < 0.03


def test_the_example_of_a_new_method_runs():
    try:
        _, names = run_example("docs/adding-a-method.md")
        assert_within(names["result"], shsim.scatter("sac", [15, 20], "exact"), 0.03)
    finally:
        METHODS.pop("collapsing", None)


def test_the_reference_lists_the_public_interface_and_the_limits():
    text = (ROOT / "docs/reference.md").read_text("utf-8")
    arguments = [
        name
        for call in (shsim.scatter, shsim.relax, shsim.trace)
        for name in inspect.signature(call).parameters
    ]
    for name in (*shsim.__all__, *shsim.models.__all__, *METHODS, *arguments):
        assert re.search(rf"[`.(\" ]{name}\b", text), name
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


def test_imports_run_one_way():
    layers = ["models", "kernels", "quantum", "methods", "results", "ensembles"]
    for level, layer in enumerate(layers):
        for path in (ROOT / "shsim" / layer).glob("*.py"):
            used = set(re.findall(r"^from shsim\.(\w+)", path.read_text("utf-8"), re.MULTILINE))
            assert not used & {*layers[level + 1 :], "plots"}, path

import ast
import dataclasses
import graphlib
import math
import re

import numpy as np
import pytest
import yaml
from markdown_it import MarkdownIt

import shsim
from helpers import ROOT
from shsim import VirtualPacket as Virtual
from shsim import checks
from tools import reference, tables


def run_example(page):
    namespace = {"__name__": "example"}
    code = re.search(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)[1]
    exec(compile(code, page, "exec"), namespace)
    return namespace


def test_the_readme_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run_example("README.md")
    assert np.abs(names["hopping"].transmitted - names["exact"].transmitted).max() < 0.03


def read(name):
    return (ROOT / f"docs/{name}.md").read_text("utf-8")


def rows(text):
    """The cells of the first table in the text, without its header."""
    lines = re.search(r"(^\|.*\n)+", text, re.MULTILINE)[0].splitlines()[2:]
    return [[cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]] for line in lines]


def test_the_reference_lists_the_public_interface_the_units_and_the_limits():
    text = read("reference")
    for name in set(shsim.__all__) - {"models", "units", "__version__"}:
        assert f"\n### {name}\n" in text, name
    for name in shsim.models.__all__:
        assert f"\n### {name}\n" in read("models"), name
    for name in vars(shsim.units):
        assert name.startswith("_") or f"`{name}`" in text, name
    for name, limit in checks.LIMITS.items():
        assert f"| {name} | {limit:,} |" in text


@pytest.mark.parametrize("kind", ["FSSH", "EnergyDecoherence", "Exact", "Markov", "VirtualPacket"])
def test_the_call_that_the_reference_shows_makes_the_default_method(kind):
    call = re.search(rf"^`(shsim\.{kind}\(.*\))`$", read("reference"), re.MULTILINE)[1]
    default = getattr(shsim, kind)()
    assert eval(call.replace("*, ", "")) == default
    assert set(re.findall(r"(\w+)=", call)) == {field.name for field in dataclasses.fields(default)}


def test_an_entry_shows_a_docstring_as_it_is_written(monkeypatch):
    def example(x: float, *rest: int, unit: str = "eV", scale: float = 2 / 3):
        """Give <m|rho|n> as a * b * c, or `a*b` in "eV". See docs/files.md.

        Parameters
        ----------
        x : float
            From *about* $1
            to $2.

        Examples
        --------
        >>> 2 * 3
        6
        """

    monkeypatch.setattr(shsim, "example", example, raising=False)
    page = reference.filled("<!-- entries: shsim.example -->\nstale\n<!-- end -->")
    html = MarkdownIt().render(page)
    assert "shsim.example(x, *rest, unit=&quot;eV&quot;, scale=0.666667)" in html
    assert "Give &lt;m|rho|n&gt; as a * b * c, or <code>a*b</code> in" in html
    assert "<code>&quot;eV&quot;</code>. See" in html
    assert '<a href="files.md">' in html
    assert "<li><code>x</code> (float): From <em>about</em> $1 to $2.</li>" in html
    assert "&gt;&gt;&gt; 2 * 3\n6\n</code>" in html
    assert "stale" not in page and reference.filled(page) == page


def test_the_table_of_models_is_that_of_the_package():
    listed = {re.search(r"`(\w+)`", row[0])[1]: row[1:3] for row in rows(read("models"))}
    assert sorted(listed) == sorted(shsim.models.__all__)
    del listed["bath"]  # It has no defaults.
    for name, sizes in listed.items():
        model = getattr(shsim.models, name)()
        coordinates = model.modes if isinstance(model, shsim.VibronicModel) else 1
        assert sizes == [str(model.states), str(coordinates)], name


@pytest.mark.parametrize(
    ("page", "heading", "before", "after"),
    [
        ("deviations", "## The replication", Virtual.as_printed(), Virtual.as_replicated()),
        ("deviations", "## The extension", Virtual.as_replicated(), Virtual()),
        ("upgrading", "release_1_0", Virtual.release_1_0(), Virtual()),
    ],
)
def test_a_table_of_options_has_every_difference(page, heading, before, after):
    listed = {}
    for options, *cells in rows(read(page).partition(heading)[2]):
        values = tuple(eval(cell.split("`")[1], {"math": math}) for cell in cells[:2])
        listed |= dict.fromkeys(re.findall(r"`(\w+)`", options), values)
    old, new = dataclasses.asdict(before), dataclasses.asdict(after)
    assert listed == {name: (old[name], new[name]) for name in old if old[name] != new[name]}


def anchors(page):
    """Those that both GitHub and the site give to headings. The site has none below the third level."""
    headings = re.findall(r"^#{1,3} (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def leads_somewhere(link, page):
    file, _, anchor = link.partition("#")
    target = page.parent / file if file else page
    if target.exists() and target.suffix == ".md" and anchor:
        return anchor in anchors(target)
    return target.exists()


@pytest.mark.parametrize("page", tables.pages(), ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)]+)", page.read_text("utf-8"))
    assert [link for link in links if not leads_somewhere(link, page)] == []


def test_the_package_and_the_notebooks_name_only_pages_and_headings_that_exist():
    files = [*ROOT.glob("shsim/**/*.py"), *ROOT.glob("notebooks/*.ipynb")]
    text = "\n".join(file.read_text("utf-8") for file in files)
    links = set(re.findall(r"docs/[\w-]+\.md(?:#[\w-]+)?", text))
    assert links and [link for link in links if not leads_somewhere(link, ROOT / "README.md")] == []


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

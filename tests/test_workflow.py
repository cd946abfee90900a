import os
import platform
import re
import shutil
import signal
import subprocess
import sys
import time

import nbformat
import papermill
import pytest
import yaml
from ipykernel.ipkernel import IPythonKernel
from packaging.requirements import Requirement

from helpers import ROOT, hear_ctrl_c, requirements
from tools import execute, tables, verify

NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
TOY = """
import matplotlib.pyplot as plt, pandas as pd
from studies.report import publish
figure = plt.figure()
plt.plot([0, size])
publish("toy", figure, pd.DataFrame({"size": [size]}))
assert size < 100
"""


def test_the_conda_file_asks_for_what_pyproject_does():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert set(conda + pip["pip"]) == {*requirements(), "python>=3.11", "make", "pip", "-e ."}


def test_the_pins_satisfy_pyproject():
    pins = re.findall(r"^([\w.-]+)==(\S+)", (ROOT / "requirements.lock").read_text(), re.MULTILINE)
    for requirement in map(Requirement, requirements()):
        versions = [version for name, version in pins if name == requirement.name]
        assert versions and all(version in requirement.specifier for version in versions), (
            requirement
        )


def test_the_tables_in_the_docs_are_the_computed_ones():
    assert [
        page.name for page, text in tables.wanted().items() if page.read_text("utf-8") != text
    ] == []


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebooks_are_committed_executed_and_clean(path):
    code = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    (parameters,) = (cell.source for cell in code if "parameters" in cell.metadata.get("tags", []))
    assert list(papermill.inspect_notebook(path)) == re.findall(r"^\w+", parameters, re.MULTILINE)
    outputs = [output for cell in code for output in cell.outputs]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any(
        output.get("name") == "stderr" or output.output_type == "error" for output in outputs
    )
    assert not re.search(r"papermill\"|iopub\.|ipykernel_\d|site-packages", path.read_text("utf-8"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebooks_already_hold_the_metadata_that_jupyterlab_writes(path):
    metadata = nbformat.read(path, 4).metadata
    assert metadata.kernelspec == execute.KERNEL
    assert metadata.language_info.keys() == IPythonKernel.language_info.keys()


def test_each_file_in_figures_belongs_to_one_notebook():
    owned = [name for notebook in NOTEBOOKS for name in execute.own_files(notebook)]
    present = [file.name for file in ROOT.glob("figures/*.*") if file.suffix != ".md"]
    assert sorted(owned) == sorted(present)


def test_every_figure_has_its_pdf_and_its_data():
    figures = list(ROOT.glob("figures/*.png"))
    assert figures
    assert all(f.with_suffix(".pdf").exists() and f.with_suffix(".csv").exists() for f in figures)
    assert all(gif.with_suffix(".csv").exists() for gif in ROOT.glob("figures/*.gif"))


def test_parameters_are_read_as_people_type_them():
    parsed = execute.parse("momenta=[10, 20] zeta=1e-3 'model=my model' seed=3")
    assert parsed == {"momenta": [10, 20], "zeta": "1e-3", "model": "my model", "seed": 3}
    with pytest.raises(ValueError, match="name=value"):
        execute.parse("zeta 1e-3")
    assert execute.parse("seed=010 model=no gap=0.5 momenta=None") == {
        "seed": 10,
        "model": "no",
        "gap": 0.5,
        "momenta": None,
    }
    for text in ("momenta=10:30", "momenta=[10:30:2]", "momenta=1:30.5"):
        with pytest.raises(ValueError, match="write a range out as a list"):
            execute.parse(text)


def write_notebook(path, *sources):
    cells = [nbformat.v4.new_code_cell("size = 1", metadata={"tags": ["parameters"]})]
    cells += [nbformat.v4.new_code_cell(source) for source in sources]
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"language_info": {"name": "python"}})
    execute.scrub(notebook)
    nbformat.write(notebook, path)


@pytest.fixture
def project(tmp_path):
    """The real Makefile and tools around one toy notebook, in a folder with a space in its name."""
    root = tmp_path / "a project"
    for folder in ("shsim", "tools", "notebooks/studies"):
        shutil.copytree(ROOT / folder, root / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ("Makefile", "requirements.lock"):
        shutil.copy(ROOT / file, root)
    (root / "README.md").write_text("<!-- table: figures/toy.csv -->\n<!-- end -->\n")
    write_notebook(root / "notebooks/toy.ipynb", TOY)
    return root


def start_make(root, *arguments):
    """This interpreter's environment stands in for an active conda one."""
    kept = {
        k: v
        for k, v in os.environ.items()
        if not k.startswith(("MAKE", "MFLAGS", "PARAMS", "NOTEBOOKS"))
    }
    environment = kept | {
        "CONDA_PREFIX": sys.prefix,
        "NUMBA_CACHE_DIR": str(root / "cache"),
        "JOBS": "0" if "test" in arguments else "2",
    }
    return subprocess.Popen(
        ["make", *arguments],
        cwd=root,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=hear_ctrl_c,
    )


def make(root, *arguments):
    with start_make(root, *arguments) as process:
        output = process.communicate()
    return subprocess.CompletedProcess(arguments, process.returncode, *output)


def linked_data(notebook):
    link = re.search(r"\[CSV\]\((.*?)\)", notebook.read_text())[1]
    return (notebook.parent / link).read_text()


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.slow
def test_make_figures_rebuilds_what_is_stale_and_no_more(project, monkeypatch):
    too_long_for_a_socket = project / ("long" * 25)
    too_long_for_a_socket.mkdir()
    monkeypatch.setenv("TMPDIR", str(too_long_for_a_socket))
    assert "toy.ipynb: 3 files" in make(project, "figures").stdout
    assert "| 1 |" in (project / "README.md").read_text()
    products = [*project.glob("figures/toy.*"), project / "notebooks/toy.ipynb"]
    first = [path.read_bytes() for path in products]
    assert make(project, "figures").stdout == ""
    (project / "notebooks/studies/curves.py").touch()
    assert make(project, "figures").stdout == ""

    (project / "figures/toy.pdf").unlink()
    assert "toy.ipynb: 3 files" in make(project, "figures").stdout
    assert [path.read_bytes() for path in products] == first
    (project / "notebooks/studies/report.py").touch()
    assert "tools.execute" in make(project, "-n", "figures").stdout

    edit(project / "notebooks/toy.ipynb", "size = 1", "size = 500")  # it fails after drawing
    assert make(project, "figures").returncode != 0
    assert [path.read_bytes() for path in products[:-1]] == first[:-1]
    assert "tools.execute" in make(project, "-n", "figures").stdout
    assert not (project / ".venv").exists()


@pytest.mark.slow
def test_overridden_parameters_are_checked_and_leave_the_committed_figures_alone(project):
    mistyped = make(project, "figures", "PARAMS=sise=5")
    assert mistyped.returncode != 0 and "Did you mean 'size'" in mistyped.stderr
    assert make(project, "figures", "PARAMS=size=5").returncode == 0
    assert (project / "build/custom/figures/toy.csv").read_text() == "size\n5\n"
    assert not (project / "figures").exists()
    assert linked_data(project / "build/custom/notebooks/toy.ipynb") == "size\n5\n"


@pytest.mark.slow
def test_a_copy_of_a_notebook_runs_and_leaves_the_files_of_the_original_alone(project):
    original = project / "notebooks/toy.ipynb"
    execute.execute(original, {}, project, strict=False)
    copy = shutil.copy(original, project / "notebooks/a_copy.ipynb")  # It is the first by name.
    edit(copy, "size = 1", "size = 2")
    shutil.copy(original, project / "notebooks/toy copy.ipynb")
    result = make(project, "figures")
    assert result.returncode == 0, result.stderr
    assert "a_copy.ipynb: 3 files in figures/a_copy" in result.stdout
    assert "'notebooks/toy copy.ipynb' is left out" in result.stderr
    assert make(project, "figures").stdout == ""
    assert linked_data(original) == "size\n1\n"
    assert linked_data(copy) == "size\n2\n"
    assert "Everything matches" in make(project, "verify").stdout


@pytest.mark.slow
def test_a_copy_writes_to_figures_itself_only_while_all_its_files_have_new_names(project):
    original = project / "notebooks/toy.ipynb"
    write_notebook(
        original, "import os; open(os.environ['SHSIM_FIGURES'] + '/old.gif', 'w').close()"
    )
    execute.execute(original, {}, project, strict=False)
    copy = shutil.copy(original, project / "notebooks/copy.ipynb")
    edit(copy, "/old.gif", "/new.gif")
    assert execute.execute(copy, {}, project, strict=False) == [project / "figures/new.gif"]
    edit(copy, "/new.gif", "/old.gif")
    assert execute.execute(copy, {}, project, strict=False) == [project / "figures/copy/old.gif"]


@pytest.mark.browser
@pytest.mark.parametrize("another_python", [False, True])
def test_opening_a_notebook_in_jupyterlab_leaves_its_file_alone(
    another_python, page, lab, tmp_path, monkeypatch
):
    """With the Python that ran it, any JupyterLab will do. With another, that of `make lab`."""
    from playwright.sync_api import expect

    path = tmp_path / "00_overview.ipynb"
    notebook = nbformat.read(ROOT / "notebooks" / path.name, 4)
    version = "3.0.0" if another_python else platform.python_version()
    notebook.metadata.language_info.version = version
    nbformat.write(notebook, path)
    before = path.read_bytes()
    if another_python:
        monkeypatch.setenv("JUPYTER_CONFIG_PATH", str(ROOT / "tools"))
    page.goto(lab(tmp_path, path.name))
    expect(page.get_by_text("| Idle")).to_be_visible(timeout=120_000)
    page.wait_for_timeout(2000)
    assert bool(page.locator(".jp-mod-dirty").count()) == another_python
    with page.expect_response(
        lambda reply: reply.request.method == "PUT" and "/contents/" in reply.url
    ) as saved:
        page.keyboard.press("Control+s")  # as the autosave would
    assert saved.value.ok
    assert path.read_bytes() == before


def test_make_lab_reads_the_settings_in_tools():
    assert "JUPYTER_CONFIG_PATH=tools " in make(ROOT, "-n", "lab").stdout


@pytest.mark.slow
def test_make_test_fails_on_a_corrupted_output(project):
    (project / "tests").mkdir()
    without_a_slow_import = "[pytest]\naddopts = -p no:hypothesispytest"
    (project / "pytest.ini").write_text(without_a_slow_import)
    notebook = project / "notebooks/toy.ipynb"
    write_notebook(notebook, "print(6 * 7)", "print(7 * 8)")
    before = dict(os.environ)
    execute.execute(notebook, {}, project, strict=False)
    assert dict(os.environ) == before  # or the notebooks that nbval runs next would inherit it
    edit(notebook, '"42\\n"', '"43\\n"')
    corrupted = make(project, "test")
    assert corrupted.returncode != 0
    assert "Cell outputs differ" in corrupted.stdout
    assert "1 failed, 2 passed" in corrupted.stdout


@pytest.mark.slow
@pytest.mark.usefixtures("in_the_background")
def test_an_interrupted_run_leaves_nothing_that_counts_as_done(project):
    edit(
        project / "notebooks/toy.ipynb",
        "assert size < 100",
        "open('drawn', 'w'); import time; time.sleep(300)",
    )
    with start_make(project, "figures") as process:
        while not (project / "notebooks/drawn").exists() and process.poll() is None:
            time.sleep(0.05)
        os.killpg(process.pid, signal.SIGINT)
        try:
            process.communicate(timeout=120)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            raise
    assert process.returncode != 0 and not list(project.glob("figures/*"))
    assert "tools.execute" in make(project, "-n", "figures").stdout


@pytest.mark.slow
def test_make_verify_names_what_differs_and_changes_nothing(project):
    (project / "figures").mkdir()
    for name, content in {"toy.csv": "size\n2\n", "toy.png": "", "old.png": ""}.items():
        (project / "figures" / name).write_text(content)
    result = make(project, "verify")
    assert result.returncode != 0 and (project / "figures/toy.csv").read_text() == "size\n2\n"
    for line in (
        "toy.csv: size differs in 1 rows; line 2 has 2, now 1",
        "toy.pdf: is not there",
        "old.png: no notebook",
    ):
        assert line in result.stdout


@pytest.mark.parametrize(
    ("row", "differs"),
    [
        ("0.5,0.01,1,a", []),
        ("0.55,0.012,1.00005,a", []),
        ("0.57,0.01,1.001,b", ["p", "x", "label"]),
    ],
)
def test_verify_allows_noise_and_no_more(row, differs, tmp_path):
    for name, values in (("old.csv", "0.5,0.01,1,a"), ("new.csv", row)):
        (tmp_path / name).write_text(f"p,p_error,x,label\n{values}\n")
    found = verify.differences(tmp_path / "old.csv", tmp_path / "new.csv")
    assert [re.search(r"csv: (\w+) differs", line)[1] for line in found] == differs


@pytest.mark.slow
def test_a_notebook_may_be_named_by_any_path_to_it(project):
    (project / "link").symlink_to("notebooks")
    paths = "./notebooks/toy.ipynb", project / "notebooks/toy.ipynb", "link/../notebooks/t*.ipynb"
    for path in paths:
        planned = make(project, "-n", "stamps", f"NOTEBOOKS={path}").stdout
        assert "--stamp build/stamps/toy notebooks/toy.ipynb" in planned
    for path in ("notebooks/tyo.ipynb", "notebooks/toy.ipynb README.md", ""):
        refused = make(project, "figures", f"NOTEBOOKS={path}")
        assert refused.returncode and "names no notebook" in refused.stderr

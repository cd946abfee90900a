"""The package as a user installs it, and on the oldest versions that pyproject.toml allows."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib

import pytest

from helpers import ROOT, requirements

pytestmark = pytest.mark.install
USE = """
import importlib.util, pathlib, shsim
assert not any(map(importlib.util.find_spec, ["IPython", "ipywidgets", "distributed", "qutip"]))
assert pathlib.Path(shsim.__file__).with_name("py.typed").exists()
result = shsim.scatter("sac", 20, "fssh")
run = shsim.relax("spin_boson", [0, 1], "ehrenfest", trajectories=64)
assert abs(result.transmitted[0, 1] - 0.493) < 0.02 and run.diabatic[0, 0] > 0.999 > run.diabatic[1, 0]
result.plot().savefig("scatter.png")
run.plot().savefig("relax.png")
"""
BUILD_A_WHEEL = ["-m", "pip", "wheel", "--quiet", "--no-deps", "--no-build-isolation", ROOT]


def code_of(notebook):
    cells = json.loads(notebook.read_bytes())["cells"]
    return "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_it_works_from_a_read_only_folder_of_a_clean_environment(source, tmp_path):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def run(*command, **changes):
        subprocess.run(command, check=True, cwd=tmp_path, env=environment | changes)

    if source == "wheel":
        run(sys.executable, *BUILD_A_WHEEL)
        (wheel,) = tmp_path.glob("*.whl")
        target = f"{wheel}[heom]"
        cache = tmp_path / "cache"
        scripts = [USE, *map(code_of, ROOT.glob("notebooks/*_your_own_*.ipynb"))]
    else:
        target = f"git+{ROOT.as_uri()}"
        cache = tmp_path / "a file"
        cache.touch()  # No cache can be made under a file, not even by root.
        scripts = [USE]
    run(sys.executable, "-m", "venv", "env")
    run("env/bin/python", "-m", "pip", "install", "--quiet", target)
    (package,) = tmp_path.glob("env/lib/*/site-packages/shsim")
    before = sorted(package.rglob("*"))
    run("chmod", "-R", "a-w", package)
    try:
        for script in scripts:
            run("env/bin/python", "-c", script, NUMBA_CACHE_DIR=str(cache))
    finally:
        run("chmod", "-R", "u+w", package)
    assert sorted(package.rglob("*")) == before
    assert (tmp_path / "relax.png").stat().st_size > 5000


def oldest_python():
    """The oldest Python that is allowed. Some of the oldest dependencies have no wheels for others."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    version = project["requires-python"].removeprefix(">=")
    if version == f"{sys.version_info.major}.{sys.version_info.minor}":
        return sys.executable
    python = shutil.which(f"python{version}")
    # A manager of Pythons may put the name on the PATH for one that it will not run.
    if python and subprocess.run([python, "--version"], capture_output=True).returncode == 0:
        return python
    pytest.skip(
        f"The oldest dependencies are tried on Python {version}, as some have no wheels for later "
        f"ones. Put python{version} on the PATH."
    )


@pytest.fixture(scope="module")
def oldest(tmp_path_factory):
    """A function that runs Python with every requirement, the extras' too, at its lower bound."""
    python = oldest_python()
    folder = tmp_path_factory.mktemp("oldest")
    environment = os.environ | {
        "PATH": f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": str(ROOT),
        "JUPYTER_PREFER_ENV_PATH": "1",
    }

    def run(*arguments, cwd=ROOT):
        command = [folder / "bin/python", *arguments]
        done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout + done.stderr

    subprocess.run([python, "-m", "venv", folder], check=True)
    assert all(">=" in requirement for requirement in requirements()), "Give each a lower bound."
    pins = [requirement.replace(">=", "==") for requirement in requirements()]
    run("-m", "pip", "install", "--quiet", "--only-binary", ":all:", *pins)
    return run


PYTEST = ["-m", "pytest", "-q", "-p", "no:cacheprovider"]


def run_tests(oldest, subjects, *options):
    """Run some files of tests. pytest is content if one has tests to run, but here each must pass some."""
    files = [f"tests/test_{subject}.py" for subject in subjects]
    report = oldest(*PYTEST, "-rp", *options, *files)
    idle = [file for file in files if f"PASSED {file}::" not in report]
    assert not idle, f"No test was selected and passed in {idle}."


def subjects_that_import(pattern):
    """The files of tests that import a module, so that none is missed when tests are added or moved."""
    statement = re.compile(rf"^\s*(from|import) {pattern}\b", re.MULTILINE)
    files = [
        path for path in ROOT.glob("tests/test_*.py") if statement.search(path.read_text("utf-8"))
    ]
    assert files, f"No test imports {pattern}."
    return sorted(path.stem.removeprefix("test_") for path in files)


def test_the_oldest_dependencies_give_the_recorded_numbers(oldest):
    subjects = ["recorded", "results", "model_files", "tables", "properties"]
    run_tests(oldest, subjects, "--numprocesses", "2")


def test_the_oldest_dependencies_run_the_exact_solvers(oldest):
    named = ["exact", "exact_modes", "hierarchy", "mps", "convergence"]
    subjects = sorted({*named, *subjects_that_import(r"shsim\.quantum")})
    run_tests(oldest, subjects, "--numprocesses", "2")


def test_the_oldest_dask_gives_the_same_numbers(oldest):
    run_tests(oldest, ["parallel"], "-k", "dask")


def test_the_oldest_qutip_solves_the_hierarchies_that_the_tests_compare_with(oldest):
    subjects = subjects_that_import("qutip")
    assert "hierarchy" in subjects
    run_tests(oldest, subjects, "-k", "qutip")


def test_the_oldest_notebook_tools_run_the_explorer_and_check_a_notebook(oldest, tmp_path):
    oldest("-m", "tools.execute", "--into", tmp_path, "notebooks/11_explore.ipynb")
    assert (tmp_path / "figures/explore.png").exists()
    run_tests(oldest, ["workflow"], "-k", "corrupted_output")


def test_the_oldest_jupyterlab_accepts_the_widgets(oldest):
    listing = oldest("-m", "jupyterlab.labextensions", "list")
    (widgets,) = (line for line in listing.splitlines() if "jupyterlab-manager" in line)
    assert "enabled" in widgets and "OK" in widgets


def test_the_oldest_builders_make_a_wheel_and_the_site(oldest, tmp_path):
    oldest(*BUILD_A_WHEEL, cwd=tmp_path)
    assert list(tmp_path.glob("shsim-*.whl"))
    doctrees = tmp_path / "doctrees"
    oldest("-m", "sphinx", "-q", "-W", "-c", "docs", "-d", doctrees, ".", tmp_path / "site")


def test_the_oldest_linters_understand_their_settings(oldest, tmp_path):
    """What they find differs from one version to the next, so only the pinned ones judge the code."""
    oldest("-m", "ruff", "check", "--no-cache", "--exit-zero", "shsim")
    empty = tmp_path / "empty.py"
    empty.touch()
    complaints = oldest("-m", "mypy", "--cache-dir", os.devnull, empty)
    assert "pyproject.toml" not in complaints

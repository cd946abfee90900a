import json
import os
import subprocess
import sys
import tomllib

import pytest

from helpers import ROOT

pytestmark = pytest.mark.install
USE = """
import importlib.util, pathlib, shsim
assert not any(map(importlib.util.find_spec, ["IPython", "ipywidgets", "distributed"]))
assert pathlib.Path(shsim.__file__).with_name("py.typed").exists()
result = shsim.scatter("sac", 20, "fssh")
run = shsim.relax("spin_boson", [0, 1], "ehrenfest", trajectories=64)
assert abs(result.transmitted[0, 1] - 0.493) < 0.02 and run.diabatic[0, 0] > 0.999 > run.diabatic[1, 0]
result.plot().savefig("scatter.png")
run.plot().savefig("relax.png")
"""


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_it_works_from_a_read_only_folder_of_a_clean_environment(source, tmp_path):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def run(*command, **changes):
        subprocess.run(command, check=True, cwd=tmp_path, env=environment | changes)

    target = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(
            sys.executable,
            "-m",
            "pip",
            "wheel",
            "--quiet",
            "--no-deps",
            "--no-build-isolation",
            ROOT,
        )
        (target,) = tmp_path.glob("*.whl")
    run(sys.executable, "-m", "venv", "env")
    run("env/bin/python", "-m", "pip", "install", "--quiet", target)
    (package,) = tmp_path.glob("env/lib/*/site-packages/shsim")
    before = sorted(package.rglob("*"))
    run("chmod", "-R", "a-w", package)
    (tmp_path / "a file").touch()  # under which no cache can be made, not even by root
    try:
        cache = tmp_path / ("cache" if source == "wheel" else "a file")
        run("env/bin/python", "-c", USE, NUMBA_CACHE_DIR=str(cache))
        if source == "wheel":  # the notebooks to copy need nothing but QuTiP besides
            run("env/bin/python", "-m", "pip", "install", "--quiet", f"{target}[heom]")
            for path in ROOT.glob("notebooks/*_your_own_*.ipynb"):
                cells = json.loads(path.read_bytes())["cells"]
                code = "\n".join(
                    "".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"
                )
                run("env/bin/python", "-c", code, NUMBA_CACHE_DIR=str(cache))
    finally:
        run("chmod", "-R", "u+w", package)
    assert sorted(package.rglob("*")) == before and (tmp_path / "relax.png").stat().st_size > 5000


def test_the_oldest_declared_dependencies_give_the_recorded_numbers(tmp_path):
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    oldest = [requirement.replace(">=", "==") for requirement in declared]
    python = tmp_path / "env/bin/python"
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", "pytest", *oldest], check=True)
    tests = "recorded exact results model_files tables".split()
    command = [
        python,
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        *(f"tests/test_{t}.py" for t in tests),
    ]
    subprocess.run(command, check=True, cwd=ROOT, env=os.environ | {"PYTHONPATH": str(ROOT)})

"""The first lesson: it stands alone, its solvers are right, and its answers say what they compute."""

import ast
import base64
import io
import json
import os
import re
import shutil
import subprocess
import sys

import nbformat
import numpy as np
import pandas as pd
import pytest
from PIL import Image

import shsim
from helpers import ROOT, SHOTS, allow_trapped, run_cells

PRIMER = ROOT / "notebooks/00_primer.ipynb"
GIF = ROOT / "figures/primer.gif"
SHSIM_WIDTH = np.sqrt(2)  # The lesson's packet is exp(-x^2 / 4), and shsim's exp(-x^2 / 2 width^2).


def sources(notebook, kind):
    return [cell.source for cell in nbformat.read(notebook, 4).cells if cell.cell_type == kind]


def answers(notebook):
    """The code of each folded answer, in order."""
    text = "\n".join(sources(notebook, "markdown"))
    folded = re.findall(r"<details><summary>Answer</summary>\n\n(.*?)\n\n</details>", text, re.S)
    return ["\n".join(re.findall(r"```python\n(.*?)```", answer, re.S)) for answer in folded]


def noise(fraction, count):
    return np.sqrt(fraction * (1 - fraction) / count)


@pytest.fixture(scope="module")
def whole_lesson():
    """The names after every cell but the one that saves the animation."""
    names = {}
    for source in sources(PRIMER, "code"):
        if "writer.saving" not in source:
            exec(source.replace("plt.show()", "plt.close()"), names)
    return names


@pytest.fixture
def lesson(whole_lesson):
    whole_lesson["rng"] = np.random.default_rng(0)  # so that no test depends on those before it
    return whole_lesson


@pytest.fixture
def answer(lesson):
    def run(number):
        names = dict(lesson)
        exec(answers(PRIMER)[number - 1], names)
        return names

    return run


def test_it_imports_only_what_any_jupyter_has():
    imported = set()
    for node in ast.walk(ast.parse("\n".join(sources(PRIMER, "code") + answers(PRIMER)))):
        if isinstance(node, ast.Import):
            imported |= {alias.name.split(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            imported.add(node.module.split(".")[0])
    assert "numpy" in imported
    assert imported - sys.stdlib_module_names <= {"numpy", "scipy", "matplotlib", "IPython"}


def test_every_exercise_has_an_answer_that_is_tested_here():
    numbers = re.findall(r"\*\*Exercise (\d+)\.", "\n".join(sources(PRIMER, "markdown")))
    tested = [name.split("_")[2] for name in globals() if name.startswith("test_answer_")]
    assert numbers == tested and len(answers(PRIMER)) == len(numbers)


@pytest.mark.parametrize("bad", [{"momentum": 0}, {"momentum": 100}, {"trajectories": 0}])
def test_it_refuses_parameters_that_it_cannot_run(bad):
    with pytest.raises(ValueError, match="Choose"):
        run_cells("00_primer", until="def single_crossing", **bad)


@pytest.mark.slow
def test_it_runs_alone_in_an_empty_folder_and_leaves_nothing_there(tmp_path):
    blocked = (
        "import sys; sys.modules.update(dict.fromkeys(['shsim', 'studies', 'numba', 'pandas']))"
    )
    notebook = nbformat.read(PRIMER, 4)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(blocked))
    nbformat.write(notebook, tmp_path / PRIMER.name)
    plain = {
        k: v for k, v in os.environ.items() if not k.startswith(("SHSIM", "PYTHONPATH", "MPL"))
    }
    command = [sys.executable, "-m", "papermill", PRIMER.name, "-", "--no-progress-bar"]
    result = subprocess.run(command, cwd=tmp_path, env=plain, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert os.listdir(tmp_path) == [PRIMER.name]
    outputs = [
        out for cell in json.loads(result.stdout)["cells"] for out in cell.get("outputs", [])
    ]
    assert not [out for out in outputs if out.get("name") == "stderr"]
    (shown,) = (out["data"]["image/gif"] for out in outputs if "image/gif" in out.get("data", {}))
    assert Image.open(io.BytesIO(base64.b64decode(shown))).n_frames == Image.open(GIF).n_frames


def test_the_animation_is_small_loops_and_is_the_one_that_the_notebook_shows():
    assert GIF.stat().st_size < 2e6
    with Image.open(GIF) as gif:
        assert gif.info["loop"] == 0
        assert gif.n_frames == len(pd.read_csv(GIF.with_suffix(".csv")))
    outputs = [out for cell in nbformat.read(PRIMER, 4).cells for out in cell.get("outputs", [])]
    (shown,) = (out.data["image/gif"] for out in outputs if "image/gif" in out.get("data", {}))
    assert base64.b64decode(shown) == GIF.read_bytes()


@pytest.mark.browser
def test_an_untrusted_jupyterlab_plays_the_animation_and_folds_the_answers(page, lab, tmp_path):
    from playwright.sync_api import expect

    shutil.copy(PRIMER, tmp_path)
    page.set_viewport_size({"width": 1200, "height": 16000})  # Cells out of view are not drawn.
    page.goto(lab(tmp_path, PRIMER.name))
    movie = page.locator('.jp-RenderedImage img[src^="data:image/gif"]')
    expect(movie).to_be_visible(timeout=120_000)
    pictures = {movie.screenshot() for _ in range(4)}
    assert len(pictures) > 1
    folded = page.locator(".jp-RenderedMarkdown details")
    expect(folded).to_have_count(len(answers(PRIMER)))
    expect(folded.first.locator("pre")).to_be_hidden()
    folded.first.locator("summary").click()
    expect(folded.first.locator("pre")).to_be_visible()
    page.screenshot(path=SHOTS / "primer-lab.png")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "name", "p0", "distance"),
    [
        ("single_crossing", "sac", 12, 24),
        ("single_crossing", "sac", 40, 24),
        ("extended_coupling", "ecr", 10, 28),
        ("extended_coupling", "ecr", 14, 28),
    ],
)
def test_its_grid_agrees_with_the_package(lesson, model, name, p0, distance):
    """The lesson starts and stops at a finite distance, where the states are still mixed a little.

    On ECR that angle is 0.002 at R = -12, and a population is off by up to twice its mean over
    the packet. We allow 0.005 for that, and 0.001 on SAC for the time step.
    """
    chi = lesson["exact"](lesson[model], p0, lesson["frame_times"](p0, distance))[-1]
    right = lesson["grid"] > 0
    truth = shsim.scatter(name, p0, "exact", width=SHSIM_WIDTH)
    allowed = {"sac": 0.001, "ecr": 0.005}[name]
    assert lesson["populations"](chi).sum() == pytest.approx(1, abs=1e-9)
    assert lesson["populations"](chi[:, right]) == pytest.approx(truth.transmitted[0], abs=allowed)
    assert lesson["populations"](chi[:, ~right]) == pytest.approx(truth.reflected[0], abs=allowed)


@pytest.mark.slow
@pytest.mark.parametrize("p0", [25, 40])
def test_its_solvers_and_its_formula_give_landau_and_zener(lesson, p0):
    """The formula assumes a constant velocity, so it holds to the order of (V_ab / energy)^2.

    That is under 0.001 here. We allow as much again for the packet's spread and the time step.
    """
    model = lesson["linear_crossing"]
    velocity = np.sqrt(2 * (p0**2 / 4000 - np.hypot(0.024, 0.002)) / 2000)
    truth = np.exp(-2 * np.pi * 0.002**2 / (velocity * 0.004))
    assert lesson["landau_zener"](model, p0) == pytest.approx(truth, abs=1e-6)
    assert lesson["exact_upper"](model, p0) == pytest.approx(truth, abs=0.002)
    swarm = lesson["fssh"](model, lesson["launch"](p0, 4000), lesson["frame_times"](p0))[-1]
    assert swarm.active.mean() == pytest.approx(truth, abs=4 * noise(truth, 4000))


@pytest.mark.slow
@allow_trapped
def test_its_fssh_agrees_with_the_package_on_the_single_crossing(lesson):
    truth = shsim.scatter("sac", 12, "fssh", trajectories=8192, initial="wigner", width=SHSIM_WIDTH)
    error = np.hypot(lesson["noise"][-1], truth.transmitted_error[0, 1])
    assert lesson["upper_fssh"][-1] == pytest.approx(truth.transmitted[0, 1], abs=4 * error)


@pytest.mark.slow
def test_its_fssh_has_the_false_oscillations_of_the_package(lesson):
    truth = shsim.scatter("ecr", lesson["many_momenta"], "fssh", trajectories=2048)
    expected = truth.reflected[:, 0]
    error = np.hypot(noise(expected, lesson["fewer"]), truth.reflected_error[:, 0])
    allowed = 4 * error + 0.005  # for the finite distance, as on the grid
    np.testing.assert_array_less(np.abs(lesson["reflected_fssh"] - expected), allowed)
    assert np.ptp(expected) > 5 * np.ptp(lesson["reflected_exact"])


@pytest.mark.slow
def test_answer_1_the_massey_parameter(answer):
    at_the_crossing, far_away = answer(1)["massey"]
    by_hand = (12 / 2000) * (2 * 0.016) / (8 * 0.005**2)
    assert at_the_crossing == pytest.approx(by_hand, rel=1e-3)
    assert round(at_the_crossing) == 1 and far_away < 0.001


@pytest.mark.slow
def test_answer_2_the_threshold(answer):
    found = answer(2)
    assert round(found["threshold"], 1) == 8.9
    assert found["escaped"][7] < 0.001 and round(found["escaped"][11], 1) == 0.2


@pytest.mark.slow
def test_answer_3_landau_and_zener_on_bent_surfaces(answer):
    found = answer(3)
    assert (round(found["formula"], 1), round(found["truth"], 1)) == (0.6, 0.5)


@pytest.mark.slow
def test_answer_4_energy_and_internal_consistency(answer):
    found = answer(4)
    assert found["drift"] < 0.02 * 0.02
    fraction, weight = found["fraction_and_weight"](found["swarms"][-1])
    assert fraction == pytest.approx(weight, abs=4 * noise(weight, found["trajectories"]))
    fraction, weight = found["fraction_and_weight"](found["slow"])
    assert fraction == 0 and weight > 0.02


def exact_at_every_other_momentum(names):
    return np.interp(names["many_momenta"][::2], names["few_momenta"], names["reflected_exact"])


@pytest.mark.slow
def test_answer_5_a_collapse_removes_the_oscillations(answer):
    found = answer(5)
    truth = exact_at_every_other_momentum(found)
    allowed = 4 * noise(truth, found["fewer"])
    np.testing.assert_array_less(np.abs(found["collapsed"] - truth), allowed)
    assert np.any(np.abs(found["reflected_fssh"][::2] - truth) > 3 * allowed)


@pytest.mark.slow
def test_answer_6_sampling_hides_the_oscillations_and_keeps_the_coherence(answer):
    found = answer(6)
    assert np.ptp(found["sampled"]) < np.ptp(found["reflected_fssh"]) / 3
    assert found["still_coherent"] > 0.4 and found["coherence_exact"][found["separated"]] < 0.02

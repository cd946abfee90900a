"""A run shows its progress while it lasts. However it ends, it leaves no bar and no widget behind."""

import json
import sys
import time

import nbformat
import pytest
from nbclient import NotebookClient

import shsim
from helpers import SHOTS
from shsim import interrupts
from shsim.quantum.mps import solver as mps

# Every bar is slowed down until it shows, and then waits for as long as the file `HOLD` exists.
SLOW_BARS = """
import os, pathlib, time
import shsim
from shsim import interrupts

os.environ.pop("SHSIM_PROGRESS", None)
HOLD = pathlib.Path("hold")
shown = interrupts.shown

def slowly(items):
    for number, item in enumerate(items):
        time.sleep(0.6 * (number == 0))
        while number == 1 and HOLD.exists():
            time.sleep(0.05)
        yield item

def slow_bar(items, label, wanted, total=None):
    return shown(slowly(items), label, wanted, total or len(items))

interrupts.shown = slow_bar
"""
RUNS = {
    "Trajectory batches": 'shsim.scatter("sac", [15, 20, 25], "fssh", trajectories=8)',
    # This solver has all that it needs before its loop ends, and so abandons its bar.
    "Exact (oscillator basis)": """
model = shsim.VibronicModel([1, 0.7, 0.5], [[0, 0.3], [0.3, 0]], [[[0.2, 0], [0, -0.2]]] * 3)
shsim.relax(model, 30, "exact", initial="wigner")""",
}


def notebook():
    sources = [SLOW_BARS, *(f"{run}\nprint('Finished')" for run in RUNS.values())]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    cells = [nbformat.v4.new_code_cell(source) for source in sources]
    return nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})


def assert_only_results(saved):
    """All that the cells of a saved notebook show is what they print."""
    assert "widgets" not in saved["metadata"]
    for cell in saved["cells"][1:]:
        outputs = cell["outputs"]
        assert not any(output.get("data") for output in outputs)
        assert {output["name"] for output in outputs if "name" in output} == {"stdout"}
        printed = "".join("".join(output.get("text", "")) for output in outputs)
        assert printed.endswith("Finished\n") and "%|" not in printed


def screen(text):
    """The lines that are left on a terminal after it has been sent `text`."""
    rows, row, column = {}, 0, 0
    for character in text.replace("\x1b[A", "\v"):
        if character == "\r":
            column = 0
        elif character == "\n":
            row, column = row + 1, 0
        elif character == "\v":
            row -= 1
        else:
            rows.setdefault(row, {})[column] = character
            column += 1
    lines = ("".join(cells[at] for at in sorted(cells)).strip() for cells in rows.values())
    return [line for line in lines if line]


@pytest.fixture
def watched(monkeypatch):
    monkeypatch.setenv("SHSIM_PROGRESS", "1")


@pytest.mark.parametrize("last", [1, 2], ids=["abandoned", "finished"])
def test_a_terminal_is_left_clean(watched, capsys, last):
    for item in interrupts.shown(range(3), "Waiting", True):
        time.sleep(0.6 * (item == 0))
        if item == last:
            break
    sent = capsys.readouterr().err
    assert "Waiting:  33%" in sent and screen(sent) == []


def test_a_warning_takes_the_place_of_the_bar(watched, capsys):
    warning = "AccuracyWarning: " + "a cause and a remedy, " * 3 + "and a full stop."
    for item in interrupts.shown(range(2), "Waiting", True):
        if item == 0:
            time.sleep(0.6)
        else:
            print(warning, file=sys.stderr)
    sent = capsys.readouterr().err
    assert "Waiting" in sent and screen(sent) == [warning]


def test_ctrl_c_leaves_no_bar_although_its_traceback_is_kept(watched, monkeypatch, capsys):
    def steps():
        for step in interrupts.shown(range(3), "Waiting", True):
            time.sleep(0.6 * (step == 0))
            yield step

    def interrupted_solve(self, setting):
        suspended = steps()
        next(suspended), next(suspended)
        raise KeyboardInterrupt

    monkeypatch.setattr(mps.MatrixProduct, "solve", interrupted_solve)
    model = shsim.VibronicModel([1], [[0, 0.3], [0.3, 0]], [[[0.2, 0], [0, -0.2]]])
    with pytest.raises(KeyboardInterrupt) as kept:
        shsim.relax(model, 1, "exact", initial="wigner", temperature=0.5)
    sent = capsys.readouterr().err
    assert kept.traceback and "Waiting" in sent and screen(sent) == []


@pytest.mark.slow
def test_an_executed_notebook_shows_bars_and_keeps_none(tmp_path):
    updates = []

    class Watching(NotebookClient):
        def process_message(self, message, cell, index):
            updates.append(message["content"].get("data", {}).get("text/plain", ""))
            return super().process_message(message, cell, index)

    saved = Watching(notebook(), resources={"metadata": {"path": tmp_path}}).execute()
    for label in RUNS:
        assert any(update.startswith(label) for update in updates)
    assert_only_results(saved)


@pytest.mark.browser
def test_a_notebook_that_is_run_saved_and_reopened_shows_no_bar(page, lab, tmp_path):
    from playwright.sync_api import expect

    file = tmp_path / "run.ipynb"
    nbformat.write(notebook(), file)
    hold = tmp_path / "hold"
    hold.touch()
    outputs = page.locator(".jp-OutputArea-child:visible")

    def assert_clean():
        expect(outputs.filter(has_text="Finished")).to_have_count(len(RUNS), timeout=300_000)
        for text in outputs.all_inner_texts():
            assert text.strip().endswith("Finished") or text.strip().startswith("Compiling")
        assert not page.locator(".jupyter-widgets").count()

    page.goto(lab(tmp_path, file.name))
    expect(page.get_by_text("| Idle")).to_be_visible(timeout=120_000)
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator('.lm-Menu-item[data-command="runmenu:run-all"]').click()
    expect(outputs.filter(has_text="Trajectory batches:  33%")).to_be_visible(timeout=300_000)
    page.screenshot(path=SHOTS / "progress-waiting.png")
    hold.unlink()
    assert_clean()

    page.keyboard.press("ControlOrMeta+s")
    expect(page.get_by_text("Saving completed")).to_be_attached(timeout=60_000)
    assert_only_results(json.loads(file.read_bytes()))

    page.goto(lab(tmp_path, file.name))  # A new server has a new kernel, which knows no widget.
    expect(page.get_by_text("| Idle")).to_be_visible(timeout=120_000)
    assert_clean()
    page.screenshot(path=SHOTS / "progress-reopened.png")

"""What a reader is shown: the filled pages, the links under figures, the explorer and notebook 7."""

import itertools
import re
import shutil

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt

from helpers import ROOT, SHOTS, allow_trapped, run_cells
from studies import explorer, report
from tools import tables

VALUE = "<!-- value: errors; fssh -->0.04<!-- end -->"
SETTINGS = {
    "model": "dac",
    "methods": ["fssh"],
    "momentum": 25,
    "zeta": 1e-2,
    "terms": 5,
    "seed": 5,
    "moment": 0.5,
}


@pytest.mark.parametrize(
    ("first", "second"), [("", ""), ("1. ", "   "), ("- ", "  "), ("> ", "> ")]
)
def test_a_line_that_begins_with_a_value_stays_in_its_sentence(first, second, monkeypatch):
    monkeypatch.setattr(tables, "cell", lambda *names: "0.04")
    page = tables.filled(
        f"{first}The error is\n{second}{VALUE}, or\n{second}{VALUE} ([why](a.md)).\n"
    )
    shown = re.sub("<!--.*?-->", "", MarkdownIt().render(page))
    assert 'The error is 0.04, or 0.04 (<a href="a.md">why</a>).' in shown
    assert tables.filled(page) == page


@pytest.mark.parametrize(
    "before", ["", "Text.\n\n", "## Title\n", "Text:\n- ", "Text:\n2. ", "| a |\n", "$$x$$\n"]
)
def test_a_value_that_begins_a_paragraph_is_refused(before):
    with pytest.raises(ValueError, match=r"line \d begins with a value.*Put a word before"):
        tables.filled(f"{before}{VALUE} is the error.\n")


def test_a_value_that_is_wrapped_is_refused():
    with pytest.raises(ValueError, match="Keep each value on one line"):
        tables.filled("It is <!-- value: errors; fssh -->0.04 ±\n0.01<!-- end -->.\n")


@pytest.fixture
def caption(monkeypatch):
    """A function that publishes a figure in an environment, and returns the line under it."""
    shown = []
    monkeypatch.setattr(report, "markdown", shown.append)
    monkeypatch.setattr(plt, "show", lambda: None)

    def publish(**environment):
        for name in ("SHSIM_FIGURES", "SHSIM_REPLAY"):
            monkeypatch.setenv(name, environment.get(name, ""))
        report.publish("toy", plt.figure(), pd.DataFrame({"size": [1]}))
        return shown[-1]

    return publish


def test_a_figure_that_was_not_saved_has_no_links(caption):
    text = caption()
    assert "](" not in text
    assert "make figures" in text


def test_a_saved_figure_links_to_its_files_and_its_replay_says_the_same(caption, tmp_path):
    saved = caption(SHSIM_FIGURES=str(tmp_path))
    linked = re.findall(r"\]\(\.\./figures/(.*?)\)", saved)
    assert sorted(linked) == sorted(file.name for file in tmp_path.iterdir())
    assert caption(SHSIM_REPLAY="1") == saved


@pytest.fixture(scope="module")
def crowded():
    """Every method, on the model with the most states and with trajectories that stay trapped."""
    changes = {"model": "model_x", "methods": explorer.CHOICES, "momentum": 24, "zeta": 1e-3}
    return explorer.picture(**SETTINGS | changes)


@pytest.mark.slow
def test_the_explorer_shows_the_unfinished_part_of_every_method(crowded):
    figure, data = crowded
    panel, strip, _ = figure.axes
    assert data.unfinished.max() > 0.1
    assert f"{data.unfinished.max():.1%} did not finish" in panel.get_title()
    drawn = {series.get_label(): series.lines[0].get_ydata() for series in strip.containers}
    for name in explorer.CHOICES:
        assert list(drawn[name]) == list(data.unfinished[data.curve == name])
    assert strip.get_ylim()[1] > data.unfinished.max()


@pytest.mark.slow
def test_the_explorer_says_when_the_traced_trajectory_has_not_finished(monkeypatch):
    figure, _ = explorer.picture(**SETTINGS)
    assert "not finished" not in figure.axes[-1].get_title()
    monkeypatch.setattr(explorer, "_time_limit", lambda model, momentum: 500)
    monkeypatch.setattr(explorer, "_history", explorer._history.__wrapped__)
    figure, _ = explorer.picture(**SETTINGS)
    assert "not finished" in figure.axes[-1].get_title()


@pytest.mark.slow
def test_the_explorers_legends_overprint_nothing(crowded):
    figure, _ = crowded
    figure.draw_without_rendering()
    legends = [legend.get_window_extent() for legend in figure.legends]
    axes = [axis.get_tightbbox() for axis in figure.axes]
    for first, second in itertools.combinations(legends + axes, 2):
        assert not first.overlaps(second)
    for box in legends + axes:
        assert figure.bbox.contains(*box.min)
        assert figure.bbox.contains(*box.max)


@pytest.mark.slow
@pytest.mark.parametrize("model", explorer.MODELS)
def test_the_explorers_packet_stays_within_its_panel(model):
    momentum = explorer.MODELS[model].lowest
    packet = explorer._packet(model, momentum)
    for moment in (0, 0.5, 1):
        changes = {"model": model, "methods": [], "momentum": momentum, "moment": moment}
        figure, _ = explorer.picture(**SETTINGS | changes)
        passage = figure.axes[-1]
        now = float(re.search(r"\$t\$ = (\d+)", passage.get_title())[1])
        density = packet.density[packet.frame(now)].sum(axis=0)
        left, right = passage.get_xlim()
        outside = (packet.x < left) | (packet.x > right)
        assert density[outside].sum() < 0.01 * packet.density[0].sum()
        assert passage.dataLim.ymax <= passage.get_ylim()[1]


@pytest.mark.slow
def test_the_explorer_says_that_it_is_computing_and_shows_no_stale_picture(monkeypatch):
    live = explorer.Explorer(**SETTINGS)
    said = []
    live.status.observe(lambda change: said.append(change.new), "value")
    live.controls["moment"].value = 0.2
    assert "Computing" in said[0]
    assert "Drawn" in said[-1]
    assert live.image.layout.display is None

    def refuse(**settings):
        raise ValueError("too slow")

    monkeypatch.setattr(explorer, "picture", refuse)
    with pytest.raises(ValueError, match="too slow"):
        live.controls["moment"].value = 0.4
    assert "too slow" in said[-1]
    assert live.image.layout.display == "none"


def explorer_settings(**parameters):
    return run_cells("11", until="explorer.picture", **parameters)["settings"]


@pytest.mark.parametrize(
    "parameters",
    [
        {"momentum": 8},
        {"momentum": 70},
        {"model": "model_x", "momentum": 14},
        {"zeta": 1e-7},
        {"zeta": 0.002},
        {"zeta": 0.9},
        {"terms": 40},
        {"seed": 1234},
    ],
)
def test_each_parameter_of_the_explorer_reaches_its_control(parameters):
    controls = explorer.Explorer(**explorer_settings(**parameters)).controls
    shown = {name: controls[name].value for name in parameters}
    assert shown == parameters


@pytest.mark.parametrize(
    ("methods", "selected"),
    [
        (["exact", "fssh"], ("fssh",)),
        (["exact"], ()),
        (["bcsh", "bcsh"], ("bcsh",)),
        ("as printed", ("as printed",)),
        ("['as replicated', pc-fssh]", ("as replicated", "pc-fssh")),
    ],
)
def test_the_explorers_methods_reach_their_control(methods, selected):
    live = explorer.Explorer(**explorer_settings(methods=methods))
    assert live.controls["methods"].value == selected


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"methods": ["fsh"]}, "Unknown method 'fsh'. Did you mean 'fssh'"),
        ({"methods": ["markov"]}, "Unknown method 'markov'.*Choose from"),
        ({"methods": None}, "methods must be a list"),
        ({"model": "dumbbell"}, "Unknown model 'dumbbell'.*Choose from"),
        ({"momentum": 8.5}, "momentum must be a whole number"),
        ({"momentum": -20}, "momentum must be a whole number, 1 or more"),
        ({"zeta": 0}, "zeta must be positive"),
        ({"terms": 1000}, "terms exceed the limit"),
        ({"seed": -1}, "seed must be a whole number"),
    ],
)
def test_the_explorer_refuses_by_name_what_no_control_can_hold(parameters, message):
    with pytest.raises(ValueError, match=message):
        explorer_settings(**parameters)


@pytest.mark.browser
def test_the_explorers_controls_show_its_parameters_in_jupyterlab(page, lab, tmp_path):
    from playwright.sync_api import expect

    folder = shutil.copytree(ROOT / "notebooks", tmp_path / "notebooks")
    notebook = nbformat.read(folder / "11_explore.ipynb", 4)
    (cell,) = (cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", []))
    cell.source += '\nmethods = ["exact", "fssh"]\nmomentum = 8\nzeta = 2e-5\nterms = 25\nseed = 77'
    nbformat.write(notebook, folder / "11_explore.ipynb")

    page.goto(lab(folder, "11_explore.ipynb"))
    expect(page.get_by_text("| Idle")).to_be_visible(timeout=120_000)
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator('.lm-Menu-item[data-command="runmenu:run-all"]').click()
    expect(page.get_by_text("Drawn in")).to_be_attached(timeout=600_000)
    page.locator(".widget-select-multiple").scroll_into_view_if_needed()
    page.screenshot(path=SHOTS / "explore-parameters.png")

    readouts = {"Momentum": "8", "ζ": "2.0e-5", "N_nt": "25", "Trajectory": "77"}
    for label, text in readouts.items():
        slider = page.locator(".widget-slider", has_text=label)
        expect(slider.locator(".widget-readout")).to_have_text(text)
    expect(page.locator(".widget-select-multiple option:checked")).to_have_text(["fssh"])
    assert not page.locator('[data-mime-type="application/vnd.jupyter.stderr"]').count()


def two_states(x):
    ramp = 0.01 * np.tanh(x)
    coupling = 0.005 * np.exp(-x * x)
    return [[ramp, coupling], [coupling, -ramp]]


def wall_on_the_right(x):
    wall = 0.01 * np.exp(0.6 * x)
    coupling = 0.003 * np.exp(-x * x)
    return [[wall, coupling], [coupling, 0.005 + wall / 2]]


@pytest.mark.slow
@allow_trapped
@pytest.mark.parametrize(
    ("hamiltonian", "momenta"),
    [(two_states, [40, 50, 60]), (two_states, [-20, 25]), (wall_on_the_right, 20)],
)
def test_notebook_7_runs_with_another_hamiltonian_and_other_momenta(
    hamiltonian, momenta, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    notebook = nbformat.read(ROOT / "notebooks/07_your_own_model.ipynb", 4)
    parameters, *cells = (cell.source for cell in notebook.cells if cell.cell_type == "code")
    names = {}
    exec(parameters, names)
    names.update(hamiltonian=hamiltonian, momenta=momenta, trajectories=64)
    for cell in cells:
        exec(cell.replace("def hamiltonian(", "def replaced("), names)
    assert names["history"].model.states == 2
    exact = names["exact"].momenta
    assert exact.min() < np.min(momenta) <= np.max(momenta) < exact.max()
    assert np.abs(exact).min() > 0.9 * np.abs(momenta).min()

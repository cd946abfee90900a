import dataclasses
import json
import math
import os
import re
import tracemalloc

import numpy as np
import pytest

import shsim
from helpers import ROOT
from shsim.methods.base import METHODS
from shsim.results import streaming
from shsim.results.relaxation import Samples


def own_model():
    return shsim.Model(
        lambda x: [[0.01 * np.tanh(x), c := 0.004 * np.exp(-x * x)], [c, -76e-4]], 1500
    )


CALLS = {
    "built-in": lambda: shsim.scatter(
        shsim.models.sac(c=0.003), [15, 20], shsim.VirtualPacket(max_separation=math.inf), seed=None
    ),
    "plane wave": lambda: shsim.scatter("model_x", 25, "exact", width=math.inf),
    "own model": lambda: shsim.scatter(own_model(), [-20], "fssh", initial="wigner", state=1),
}


@pytest.mark.parametrize("call", CALLS)
def test_a_saved_result_comes_back_whole_and_its_settings_repeat_it(call, tmp_path):
    result = CALLS[call]()
    result.save(tmp_path / "result.json")
    json.loads((tmp_path / "result.json").read_text(), parse_constant=pytest.fail)  # strict JSON
    loaded = shsim.load(tmp_path / "result.json")
    assert loaded.settings == result.settings and len(repr(loaded.settings)) < 1000
    assert loaded.to_frame().equals(result.to_frame())
    assert shsim.scatter(**loaded.settings).to_frame().equals(result.to_frame())


def test_a_file_of_format_version_1_opens():
    result = shsim.load(ROOT / "tests/data/scattering-v1.json")
    assert result.settings["width"] == math.inf
    assert result.transmitted[:, 1] == pytest.approx([0.1555, 0.4932], abs=6e-4)
    assert shsim.scatter(**result.settings).transmitted == pytest.approx(
        result.transmitted, abs=2e-4
    )


def test_a_relaxation_of_format_version_1_opens():
    run = shsim.load(ROOT / "tests/data/relaxation-v1.json")
    assert run.diabatic[:, 1] == pytest.approx(np.sin(0.5 * run.times) ** 2)
    assert shsim.relax(**run.settings).diabatic == pytest.approx(run.diabatic)


def test_a_failed_save_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError("No space left on device")

    path = tmp_path / "result.json"
    shsim.scatter("sac", 20).save(path)
    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match="No space"):
        shsim.scatter("sac", 30).save(path)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]
    with pytest.raises(FileNotFoundError, match="folder does not exist"):
        shsim.scatter("sac", 30).save(tmp_path / "no" / "result.json")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:200], "cut short"),
        (lambda text: "[1, 2]", "not a shsim result"),
        (lambda text: text.replace('"version": 1', '"version": 9'), "version 9.*Upgrade"),
        (lambda text: text.replace('"version": 1', '"version": "1"'), "damaged.*its version is"),
        (lambda text: text.replace("0.8445196964879057", "7"), "between 0 and 1"),
        (lambda text: text.replace("0.8445196964879057", "0.5"), "sum to 1"),
        (lambda text: re.sub(r"\[([^][,]+), [^][,]+\](?=, \[|\])", r"[\1]", text), "shape"),
        (lambda text: text.replace('"momenta": [10.0, ', '"momenta": [11.0, ', 1), "not those of"),
        (lambda text: text.replace('"reflected":', '"other":'), "damaged"),
        (lambda text: text.replace('"momenta": [10.0, ', '"momenta": [', 1), "damaged"),
    ],
)
def test_load_says_what_is_wrong_with_a_file(damage, message, tmp_path):
    (tmp_path / "bad.json").write_text(damage((ROOT / "tests/data/scattering-v1.json").read_text()))
    with pytest.raises(ValueError, match=message):
        shsim.load(tmp_path / "bad.json")


def test_results_show_and_plot_their_numbers():
    result, exact = (shsim.scatter("ecr", [20, 10], method) for method in ("virtual", "exact"))
    assert f"<td>{result.reflected[0, 1]:.4f}</td>" in result._repr_html_()
    assert repr(result).startswith("virtual on ecr")
    figure = exact.plot(result)
    assert [axis.get_ylabel() for axis in figure.axes] == [
        "Transmitted on state 0",
        "Reflected on state 0",
        "Reflected on state 1",
    ]
    assert figure.axes[0].lines[0].get_ydata() == pytest.approx(exact.transmitted[::-1, 0])
    figure = result.plot(shsim.scatter("ecr", 10, shsim.VirtualPacket(1e-3)))
    assert [text.get_text() for text in figure.legends[0].texts] == [
        "virtual, zeta=0.01",
        "virtual, zeta=0.001",
    ]


def test_a_read_only_file_is_not_replaced(tmp_path):
    (path := tmp_path / "kept.json").write_text("precious")
    path.chmod(0o444)
    with pytest.raises(PermissionError, match="kept.json: it is read-only"):
        shsim.scatter("sac", 20, "exact").save(path)
    assert path.read_text() == "precious"


def test_a_read_only_folder_is_reported_by_the_name_that_was_given(tmp_path, monkeypatch):
    def denied(path, *_, **__):
        raise PermissionError(13, "Permission denied", str(path))

    result = shsim.scatter("sac", 20, "exact")
    monkeypatch.setattr(type(tmp_path), "open", denied)  # permissions do not bind the superuser
    with pytest.raises(PermissionError, match=r"result.json: Permission denied") as caught:
        result.save(tmp_path / "result.json")
    assert "partial" not in str(caught.value)


@pytest.mark.parametrize("method", ["mash", "fssh", "virtual"])
def test_estimates_that_rightly_leave_0_to_1_still_load(method, tmp_path):
    run = shsim.relax("spin_boson", np.arange(30), method, trajectories=1)
    run.save(tmp_path / "run.json")
    assert np.abs(shsim.load(tmp_path / "run.json").diabatic - 0.5).max() > 0.5


@pytest.fixture(params=["own", "ehrenfest"])
def own_name(request, monkeypatch):
    """The name of a user's method: a new one, or that which it inherits."""
    monkeypatch.setattr("shsim.methods.base.METHODS", dict(METHODS))
    return request.param


@pytest.mark.parametrize(("scale", "shift"), [(9, -4), (0.7, 0)], ids=["unbounded", "unnormalised"])
@pytest.mark.parametrize("task", ["scatter", "relax"])
def test_whatever_a_users_method_estimates_loads_unless_it_is_damaged(
    own_name, task, scale, shift, tmp_path
):
    @dataclasses.dataclass(frozen=True)
    class Own(shsim.Ehrenfest):
        name = own_name
        windows: tuple = ((0, 1), (2,))

        def density(self, swarm):
            return scale * super().density(swarm) + shift * np.eye(2)[..., None]

        def populations(self, swarm):
            return np.einsum("nni->ni", self.density(swarm)).real

    problem = ("sac", [10]) if task == "scatter" else ("spin_boson", [0, 1])
    result = getattr(shsim, task)(*problem, Own(), trajectories=8)
    path = tmp_path / "own.json"
    result.save(path)
    assert shsim.load(path).to_frame().equals(result.to_frame())

    document = json.loads(path.read_text())
    if own_name == "own":
        as_release_1_3 = {key: value for key, value in document.items() if key != "checksum"}
        path.write_text(json.dumps(as_release_1_3))
        assert shsim.load(path).to_frame().equals(result.to_frame())
    document["data"][result.quantities[0]][0][0] += 0.1
    path.write_text(json.dumps(document))
    with pytest.raises(ValueError, match="damaged"):
        shsim.load(path)


def with_samples(times, trajectories, modes):
    """A result with random numbers for its samples, which no run has to make."""
    model = shsim.models.spin_boson(modes)
    run = shsim.relax(model, np.arange(times) / 100, "ehrenfest", observe="samples", trajectories=1)
    generator = np.random.default_rng(0)
    position, momentum = generator.normal(size=(2, times, trajectories, modes))
    samples = Samples(position, momentum * 1e-9, generator.integers(2, size=(times, trajectories)))
    settings = run.settings | {"trajectories": trajectories}
    return dataclasses.replace(run, settings=settings, observed={"samples": samples})


def with_peak_memory(function, *arguments):
    tracemalloc.start()
    try:
        return function(*arguments), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(5, 1000, 30), (1, 150_000, 2)])
def test_saving_and_loading_take_little_more_memory_than_the_result(shape, tmp_path):
    """Python's numbers and the whole text would take over six times the arrays' size."""
    run = with_samples(*shape)
    size = sum(values.nbytes for values in run.samples)
    repr(run)  # What this imports does not count.
    _, to_save = with_peak_memory(run.save, tmp_path / "run.json")
    loaded, to_load = with_peak_memory(shsim.load, tmp_path / "run.json")
    assert to_save < 0.5 * size and to_load < 1.5 * size
    assert all(map(np.array_equal, loaded.samples, run.samples))


@pytest.mark.parametrize("block", [16, 17, 61, 256])
@pytest.mark.parametrize("shape", [(3, 40, 5), (1, 200, 1), (30, 1, 2)])
def test_a_file_is_the_same_wherever_its_blocks_end(block, shape, tmp_path, monkeypatch):
    run, path = with_samples(*shape), tmp_path / "run.json"
    monkeypatch.setattr(streaming, "BLOCK_NUMBERS", block // 4)
    monkeypatch.setattr(streaming, "BLOCK_BYTES", block)
    run.save(path)
    document = json.loads(path.read_text())
    assert path.read_text() == json.dumps(document) + "\n"
    assert document["data"]["samples"]["momentum"] == run.samples.momentum.tolist()
    for layout in ({}, {"indent": 1, "sort_keys": True}, {"separators": (",", ":")}):
        path.write_text(json.dumps(document, **layout))
        loaded = shsim.load(path)
        assert all(map(np.array_equal, loaded.samples, run.samples))
        assert loaded.samples.state.dtype == int
        assert json.dumps(loaded.settings, sort_keys=True) == json.dumps(
            run.settings, sort_keys=True
        )


@pytest.mark.parametrize(
    "damage",
    [
        lambda rows: rows[2][900].pop(),
        lambda rows: rows[2][900].append(rows[2][901].pop()),
        lambda rows: rows[1].append(rows[2].pop()),
        lambda rows: rows[2][-1].append(rows[2][-2].pop()),
        lambda rows: rows[2][900].insert(0, None),
        lambda rows: rows[2][900].__setitem__(0, math.nan),
        lambda rows: rows[2][900].__setitem__(0, 10**400),
        lambda rows: rows.pop(),
    ],
)
def test_damage_within_a_long_list_is_refused(damage, tmp_path):
    path = tmp_path / "run.json"
    with_samples(3, 1000, 4).save(path)
    text = path.read_text()
    document = json.loads(text)
    damage(document["data"]["samples"]["position"])
    for damaged in (json.dumps(document), text[: len(text) // 3]):
        path.write_text(damaged)
        with pytest.raises(ValueError, match="damaged|cut short"):
            shsim.load(path)


def test_every_curve_of_a_plot_has_its_own_label():
    models = "sac", "dac", shsim.models.sac(c=0.002), "model_x", "dac"
    first, *others = (shsim.scatter(model, [20, 25], "exact") for model in models)
    for figure in (first.plot(others), first.plot(*others)):
        assert [text.get_text() for text in figure.legends[0].texts] == [
            "exact on sac, c=0.005",
            "exact on dac (1)",
            "exact on sac, c=0.002",
            "exact on model_x",
            "exact on dac (2)",
        ]
    assert "Transmitted on state 2" in [axis.get_ylabel() for axis in figure.axes]
    with pytest.raises(ValueError, match="was given a Trajectory"):
        first.plot(shsim.trace("sac", 20))


def test_histories_plot_themselves():
    history = shsim.trace("sac", 20, seed=3)
    assert history.plot().axes[1].lines[1].get_ydata() == pytest.approx(
        history.to_frame().population_1
    )
    assert len(shsim.trace("sac", 20, "exact").plot().axes[0].collections) == 2

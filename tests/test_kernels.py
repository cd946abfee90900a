import ast
import math
import re
import shutil
from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

import shsim
from helpers import ROOT
from shsim.kernels import arithmetic, electrons, hops, jit, nuclei
from shsim.kernels.line import line


def test_polynomials_match_the_maths_library():
    for angle in np.linspace(-200, 200, 4001):
        assert arithmetic.cos_sin(angle) == pytest.approx(
            (math.cos(angle), math.sin(angle)), abs=3e-10
        )
    for x in np.linspace(0, 60, 601):
        assert arithmetic.decay(x) == pytest.approx(math.exp(-x), abs=1e-13)
    for angle in np.linspace(-3.14, 3.14, 629):
        y, x = 5 * math.sin(angle), 5 * math.cos(angle)
        assert arithmetic.half_angle(y, x) == pytest.approx(angle / 2, abs=4e-8)


def test_streams_are_uniform_and_unrelated():
    first, second = ([arithmetic.uniform(key, k) for k in range(5000)] for key in (1, 2))
    assert stats.kstest(first, "uniform").pvalue > 1e-4
    assert abs(np.corrcoef(first, second)[0, 1]) < 4 / math.sqrt(5000)


def test_electronic_step_converges_to_the_matrix_exponential_at_second_order():
    levels = np.array([0, 0.7, 1.9])
    coupling = np.array([[0, 0.3, -0.5], [-0.3, 0, 0.4], [0.5, -0.4, 0]])
    truth = expm(2 * (-1j * np.diag(levels) - coupling))[:, 0]
    misses = []
    for steps in (40, 80):
        c, dt = electrons.pack(np.eye(3)[:, :1]), 2 / steps
        for step in range(steps):
            electrons.precess(c, levels[:, None].copy(), dt / 2)
            electrons.mix(c, dt * coupling[[0, 0, 1], [1, 2, 2]][:, None], step)
            electrons.precess(c, levels[:, None].copy(), dt / 2)
        misses.append(np.abs(c[:, 0, 0] + 1j * c[:, 1, 0] - truth).max())
    assert misses[1] < 3e-4
    assert misses[0] / misses[1] == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize("step", [0, 1])
def test_targets_are_chosen_in_the_ratio_of_their_probabilities(step):
    n, flat = 40_000, shsim.Model(lambda x: np.diag([0, 1, 2]))
    packets = nuclei.new_packets(line(flat), np.zeros((1, n)), np.ones((1, n)), 0, np.arange(n))
    wanted = {1: 0.1, 2: 0.3}
    first, second = (2, 1) if step else (1, 2)
    packets.turn[:] = 0
    packets.turn[first - 1] = math.asin(math.sqrt(wanted[first]))
    packets.turn[second - 1] = math.asin(math.sqrt(wanted[second] / (1 - wanted[first])))
    c = electrons.pack(np.eye(3)[:, [0] * n])
    thresholds = hops.draw_thresholds(np.random.default_rng(0).random((1, n)))
    hops.mix_and_choose_hops(c, packets, thresholds, step)
    assert (c[:, :, 0] ** 2).sum(axis=1) == pytest.approx([0.6, 0.1, 0.3])
    for target, p in wanted.items():
        assert np.mean(thresholds.target == target) == pytest.approx(
            p, abs=4 * math.sqrt(p * (1 - p) / n)
        )


@pytest.mark.parametrize("mass", [1, 20_000])
@pytest.mark.parametrize("spare", [1e-12, 0.0, -1e-12, 0.3])
def test_a_hop_with_no_coupling_and_barely_the_energy_conserves_it(mass, spare):
    surfaces = line(shsim.Model(lambda x: np.diag([0, 0.5]), mass))
    momentum = -math.sqrt(2 * mass * (0.5 + spare))
    packets = nuclei.new_packets(surfaces, np.zeros((1, 1)), np.full((1, 1), momentum), 0, [0])
    hops.attempt_hop(surfaces, packets, 0, 1, 0.0, False)
    if spare:
        assert packets.state[0] == (spare > 0)
    for step in range(12):
        energy = packets.momentum[0, 0] ** 2 / (2 * mass) + 0.5 * packets.state[0]
        assert energy == pytest.approx(0.5 + spare, abs=1e-14)
        assert packets.momentum[0, 0] <= 0
        nuclei.verlet(surfaces, packets, 0.1, step)


@pytest.mark.parametrize(("reverse", "after"), [(False, 3.0), (True, -3.0)])
def test_a_frustrated_hop_keeps_or_reverses_the_momentum(reverse, after):
    surfaces = line(shsim.models.sac())
    packets = nuclei.new_packets(surfaces, np.zeros((1, 1)), np.full((1, 1), 3.0), 0, [0])
    hops.attempt_hop(surfaces, packets, 0, 1, 0.0, reverse)
    assert (packets.state[0], packets.momentum[0, 0]) == (0, after)


def test_only_an_edit_to_a_file_with_kernels_moves_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    package = shutil.copytree(ROOT / "shsim", tmp_path / "shsim")
    folders = [jit.cache_folder(package)]
    for name in ("plots.py", "methods/virtual.py", "kernels/views.py", "methods/fssh.py"):
        with (package / name).open("a") as file:
            file.write("# edited\n")
        folders.append(jit.cache_folder(package))
    assert folders[0] == folders[2] and len(set(folders) - {None}) == 3
    assert jit.entry(hops.attempt_hop).stats.cache_path.startswith(jit.CACHE)


def test_kernels_take_no_powers_and_read_nothing_from_a_file_that_the_cache_ignores():
    watched, count = jit.kernel_files(jit.PACKAGE), 0
    for path in watched:
        tree, unwatched = ast.parse(path.read_text("utf-8")), set()
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("shsim"):
                module = jit.PACKAGE.parent / node.module.replace(".", "/")
                for alias in node.names:
                    if not {module.with_suffix(".py"), module / f"{alias.name}.py"} & {*watched}:
                        unwatched.add(alias.asname or alias.name)
        for function in tree.body:
            marks = " ".join(map(ast.unparse, getattr(function, "decorator_list", [])))
            if re.search("kernel|inline|implements|jitable", marks):
                names = {getattr(n, "id", None) for line in function.body for n in ast.walk(line)}
                assert not names & unwatched, (path.name, function.name)
                powers = [node for node in ast.walk(function) if isinstance(node, ast.Pow)]
                assert not powers, f"{function.name} needs arithmetic.square"
                count += 1
    assert count > 50


class Nested(NamedTuple):
    flag: bool
    counts: np.ndarray


class Mixed(NamedTuple):
    scale: float
    nested: Nested
    values: np.ndarray


def use_every_view(mixed, out):
    values, flags = mixed.values, mixed.nested.counts
    out[1:].fill(7)
    for a in range(len(values)):
        for b in range(values.shape[1]):
            row = values[a][b]
            out[0, a] += mixed.scale * row[flags[b]] + values[a, b, 1] * mixed.nested.flag
    out[2, 0] = values[1:3].size + values[1:][0, 2, 3] + len(values[2:9])
    return out[0, 1], flags[2]


def test_a_kernel_sees_its_arrays_as_numpy_does():
    values = np.random.default_rng(0).random((3, 3, 4))
    mixed = Mixed(0.5, Nested(True, np.array([3, 0, 2], np.uint32)), values)
    outs = np.zeros((2, 4, 3))
    compiled = jit.kernel(use_every_view)
    assert compiled(mixed, outs[0]) == pytest.approx(use_every_view(mixed, outs[1]))
    assert outs[0] == pytest.approx(outs[1])
    with pytest.raises(TypeError, match="C-contiguous"):
        compiled(mixed, np.zeros((4, 6))[:, ::2])


def test_two_writers_of_one_cache_never_claim_the_same_file(tmp_path, monkeypatch):
    """Both read the index while it is empty, as racing processes do."""
    files = jit.entry(hops.attempt_hop)._cache._cache_file
    monkeypatch.setattr(files, "_cache_path", str(tmp_path))
    monkeypatch.setattr(files, "_index_path", str(tmp_path / "index"))
    monkeypatch.setattr(files, "_load_index", dict)
    files.save("for a line", "one kernel")
    files.save("for many modes", "another")
    assert len(list(tmp_path.glob("*.nbc"))) == 2


def test_a_method_is_announced_only_while_it_is_compiled_and_watched(capsys, monkeypatch):
    def fresh():
        return jit.kernel(lambda x: x + 1)

    monkeypatch.setenv("SHSIM_PROGRESS", "1")
    compiled = fresh()
    for expected in ("Compiling the method 'new' for its first use ...\n", ""):
        with jit.running("new"):
            assert compiled(1) == 2
        assert "".join(capsys.readouterr()) == expected
    monkeypatch.delenv("SHSIM_PROGRESS")  # the captured stream is no terminal
    with jit.running("new"):
        fresh()(1)
    assert "".join(capsys.readouterr()) == ""

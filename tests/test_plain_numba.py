"""Kernels are ordinary numba functions: a user's behave as NumPy does, and ours run uncompiled."""

import ast
import collections
import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass

import numba
import numpy as np
import pytest

import shsim
from helpers import ROOT
from shsim.kernels import jit
from shsim.kernels.electrons import precess
from shsim.kernels.line import Line
from shsim.kernels.modes import Modes
from shsim.methods.fssh import FSSH, move_and_hop

PACKAGE = ROOT / "shsim"
EVERY_METHOD = """
import json, warnings, shsim
from shsim.methods.base import METHODS
warnings.simplefilter("error")
warnings.simplefilter("ignore", shsim.AccuracyWarning)
V, found = shsim.VirtualPacket, []
for method in [*(kind() for kind in METHODS.values()), V.as_printed(), V.release_1_0()]:
    few = {"method": method, "trajectories": 3, "initial": "wigner"}
    if "scatter" in method.runs_in:
        wave = {"width": float("inf")} if method.name == "exact" else {"dt": 12}
        found += shsim.scatter(shsim.models.sac(bounds=(-6, 6)), 20, **few, **wave).transmitted.tolist()
    if "relax" in method.runs_in and method.name != "exact":
        slopes = [[[1, 0, 1], [0, 0, 0], [1, 0, -1]]]
        bath = shsim.VibronicModel([1], [[0, 1, 0], [1, 0, 1], [0, 1, 0]], slopes)
        found += shsim.relax(bath, 3, **few, temperature=2, friction=1, dt=0.1).diabatic.tolist()
print(json.dumps(sum(found, [])))
"""


SMALL_KERNEL = "import shsim.theory as t; print(t.memory_direct(0.1, [1] * 9, [0] * 9, 0)[0][-1])"


def python(script, **environment):
    command = [sys.executable, "-c", script]
    return subprocess.Popen(command, env=os.environ | environment, stdout=-1, stderr=-1, text=True)


def test_every_method_gives_the_same_numbers_uncompiled(capsys):
    with python(EVERY_METHOD, NUMBA_DISABLE_JIT="1") as uncompiled:
        exec(EVERY_METHOD, {})
        output, errors = uncompiled.communicate()
    assert not errors
    assert json.loads(output) == pytest.approx(json.loads(capsys.readouterr().out), abs=1e-6)


def students_function(a, z):
    print("sum", np.sum(a[:, 1]))
    return a[-1, -1] * z + np.sum(a[:, 1]) + np.zeros(3).size


def test_a_users_kernel_is_ordinary_numba(capsys):
    a = np.arange(6.0).reshape(2, 3)
    assert jit.kernel(students_function)(a, 1 + 2j) == 13 + 10j
    assert jit.kernel(students_function)(a[:, ::-1], 1j) == 8 + 3j
    assert capsys.readouterr().out == "sum 5.0\n" * 2


def test_a_users_named_tuple_may_have_fields_that_are_named_like_our_methods():
    methods = {name for kind in (Line, Modes) for name in vars(kind) if not name.startswith("_")}
    names = sorted(methods | {"drift", "push", "mark_parted"})
    rates = collections.namedtuple("Rates", names)(*np.arange(len(names), dtype=float))
    add_up = eval("lambda rates: " + " + ".join(f"rates.{name}" for name in names))
    assert numba.njit(add_up)(rates) == sum(rates)


@jit.kernel
def _advance_and_count(surfaces, swarm, clock, norms):
    precess(swarm.amplitudes, swarm.packets.levels, clock.dt / 2)
    for step in range(clock.first, clock.last):
        move_and_hop(surfaces, swarm, clock.dt, step, False)
        copy = swarm.amplitudes.copy()  # an array of the kernel's own goes through one of ours
        precess(copy, swarm.packets.levels, clock.dt if step + 1 < clock.last else clock.dt / 2)
        swarm.amplitudes[:] = copy
        norms[-1] = np.sum(copy[:, :, -1] ** 2)


def test_a_users_method_may_allocate_and_slice_around_our_pieces():
    norms = np.zeros(2)

    @dataclass(frozen=True)
    class Own(FSSH):
        def advance(self, surfaces, swarm, clock, width):
            _advance_and_count(surfaces, swarm, clock, norms)

    own, ours = (shsim.scatter("sac", 20, m, trajectories=64) for m in (Own(), FSSH()))
    assert own.transmitted == pytest.approx(ours.transmitted) and norms == pytest.approx([0, 1])


def test_nothing_reaches_into_numba():
    for path in PACKAGE.rglob("*.py"):
        assert not re.search(
            r"llvmlite|numba\.(core|cpython)|intrinsic|lower_builtin", path.read_text("utf-8")
        )


def test_only_an_edit_to_a_file_with_kernels_moves_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    package = shutil.copytree(PACKAGE, tmp_path / "shsim")
    folders = [jit.cache_folder(package)]
    for name in ("plots.py", "methods/virtual/options.py", "kernels/jit.py", "methods/fssh.py"):
        with (package / name).open("a") as file:
            file.write("# edited\n")
        folders.append(jit.cache_folder(package))
    assert folders[0] == folders[2] and len(set(folders) - {None}) == 3


def test_kernels_take_no_powers_and_read_nothing_from_a_file_that_the_cache_ignores():
    watched, count = jit.kernel_files(PACKAGE), 0
    for path in watched:
        tree, unwatched = ast.parse(path.read_text("utf-8")), set()
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("shsim"):
                module = ROOT / node.module.replace(".", "/")
                for alias in node.names:
                    if not {module.with_suffix(".py"), module / f"{alias.name}.py"} & {*watched}:
                        unwatched.add(alias.asname or alias.name)
        geometries = [n.body for n in tree.body if getattr(n, "name", "") in ("Line", "Modes")]
        for function in tree.body + sum(geometries, []):
            marks = " ".join(map(ast.unparse, getattr(function, "decorator_list", [])))
            is_method = isinstance(function, ast.FunctionDef) and function not in tree.body
            is_method = is_method and function.name != "new_place"  # only Python calls that one
            if is_method or re.search("entry|piece|inline|pasted", marks):
                names = {getattr(n, "id", None) for line in function.body for n in ast.walk(line)}
                assert not names & unwatched, (path.name, function.name)
                powers = [node for node in ast.walk(function) if isinstance(node, ast.Pow)]
                assert not powers, f"{function.name} needs arithmetic.square"
                count += 1
    assert count > 50


def test_of_two_processes_with_one_empty_cache_one_compiles_and_says_so(tmp_path):
    settings = {"NUMBA_CACHE_DIR": str(tmp_path), "SHSIM_PROGRESS": "1"}
    together = [python(SMALL_KERNEL, **settings) for _ in range(2)]
    outputs = [process.communicate() for process in together]
    outputs.append(python(SMALL_KERNEL, **settings).communicate())
    assert [float(out) for out, _ in outputs] == pytest.approx([np.cos(0.8) ** 2] * 3, abs=3e-3)
    assert sorted("Compiling" in errors for _, errors in outputs[:2]) == [False, True]
    assert outputs[2][1] == "" and len(list(tmp_path.rglob("*.nbc"))) == 1


FILE_SIZE = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({0}, {0}))\n"
NO_ROOM_FOR = """
import os, sys
def refuse(event, arguments):
    makes_file = event == "open" and arguments[2] & os.O_CREAT
    if (makes_file or event == "os.mkdir") and {0!r} in str(arguments[0]):
        raise OSError(28, "No space left on device")
sys.addaudithook(refuse)
"""
FULL_DISKS = {
    "no bytes": FILE_SIZE.format(0),
    "room for the index alone": FILE_SIZE.format(4096),
    "no room for the lock": NO_ROOM_FOR.format(".lock"),
    "no room for the mark": NO_ROOM_FOR.format(".done"),
    "no room for numba's folder": NO_ROOM_FOR.format(f"{os.sep}shsim_"),
}


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="Only POSIX limits the size of files.")
@pytest.mark.parametrize("disk", FULL_DISKS)
def test_on_a_full_disk_a_kernel_runs_and_is_kept_nowhere_else(disk, tmp_path):
    strays = set(PACKAGE.rglob("*.nb[ci]"))
    twice = f"{SMALL_KERNEL}\n{SMALL_KERNEL}"
    settings = {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    output, errors = python(FULL_DISKS[disk] + twice, **settings).communicate()
    assert not errors
    assert list(map(float, output.split())) == pytest.approx([np.cos(0.8) ** 2] * 2, abs=3e-3)
    is_kept = disk in ("no room for the lock", "no room for the mark")
    assert any(tmp_path.rglob("*.nbc")) == is_kept
    assert set(PACKAGE.rglob("*.nb[ci]")) == strays

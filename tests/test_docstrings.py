"""The entry points and the models have full docstrings, and every example works."""

import dataclasses
import doctest
import inspect
import re

import numpy as np
import pandas as pd
import pytest

import shsim
from shsim.results.histories import Trajectory, WavePacket
from shsim.results.relaxation import Relaxation
from shsim.results.scattering import Scattering

METHODS = {
    shsim.Model: "from_table with_tails hamiltonian energies",
    shsim.VibronicModel: "from_file hamiltonian",
    shsim.VirtualPacket: "as_printed as_replicated release_1_0",
    Scattering: "to_frame save plot",
    Relaxation: "plot",
    Trajectory: "to_frame plot",
    WavePacket: "plot",
}
RESULTS = [Scattering, Relaxation, Trajectory, WavePacket]
PUBLIC = [getattr(module, name) for module in (shsim, shsim.models) for name in module.__all__]
PUBLIC = [*filter(callable, PUBLIC), *RESULTS]
PUBLIC += [getattr(kind, name) for kind, names in METHODS.items() for name in names.split()]


FULL = [shsim.scatter, shsim.relax, shsim.trace, shsim.Model, shsim.VibronicModel]
FULL += [shsim.Model.from_table, shsim.Model.with_tails, shsim.VibronicModel.from_file]
FULL += [getattr(shsim.models, name) for name in shsim.models.__all__]


@pytest.mark.parametrize("public", PUBLIC, ids=lambda public: public.__qualname__)
def test_it_is_documented_and_its_example_runs(public, tmp_path, monkeypatch):
    text = inspect.cleandoc(public.__doc__)
    entries = " ".join(re.findall(r"^[\w*, ]+(?= :|$)", text, re.MULTILINE))
    if public in FULL or dataclasses.is_dataclass(public):
        signature = inspect.signature(public.__init__ if inspect.isclass(public) else public)
        assert set(signature.parameters) - {"self"} <= set(re.findall(r"\w+", entries))
        assert inspect.isclass(public) or "Returns\n-------" in text
    monkeypatch.chdir(tmp_path)
    names = {"shsim": shsim, "np": np, "pd": pd}
    example = doctest.DocTestParser().get_doctest(text, names, public.__qualname__, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert not outcome.failed and (outcome.attempted or public not in FULL)

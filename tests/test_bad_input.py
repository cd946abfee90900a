import inspect
import math
import re

import numpy as np
import pytest

import shsim
from shsim import Model
from shsim.methods.base import METHODS, resolve


def flat(x):
    return [[0, 0], [0, 0.01]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "dca"}, "Unknown model 'dca'. Did you mean 'dac'"),
        ({"model": flat}, "Wrap a function"),
        ({"method": "FSHH"}, "Unknown method 'FSHH'. Did you mean 'fssh'"),
        ({"method": "as printed"}, r"method=shsim.VirtualPacket.as_printed\(\)"),
        ({"method": "As_Replicated"}, r"method=shsim.VirtualPacket.as_replicated\(\)"),
        ({"method": None}, "Unknown method None"),
        ({"initial": "winger"}, "Unknown initial .* Did you mean 'wigner'"),
        ({"sampling": "sobel"}, "Unknown sampling .* Did you mean 'sobol'"),
        ({"trajectoris": 5}, "Did you mean 'trajectories'"),
        ({"momenta": 0}, "momenta must not be zero"),
        ({"momenta": [10, math.nan]}, "momenta must be finite"),
        ({"momenta": math.inf}, "momenta must be finite"),
        ({"momenta": []}, "momenta must be a number or a flat, non-empty list"),
        ({"momenta": [[1, 2]]}, "momenta must be a number or a flat"),
        ({"momenta": "fast"}, "momenta must hold real numbers"),
        ({"momenta": 1j}, "momenta must hold real numbers"),
        ({"momenta": range(1, 10**12)}, "momenta exceed the limit"),
        ({"trajectories": 0}, "trajectories must be a whole number, 1 or more"),
        ({"trajectories": 2.5}, "trajectories must be a whole number"),
        ({"trajectories": True}, "trajectories must be a finite real number"),
        ({"trajectories": 1e15}, "trajectories exceed the limit"),
        ({"width": -1}, "width must be positive"),
        ({"width": math.inf}, "width=inf is a plane wave"),
        ({"dt": 0}, "dt must be positive"),
        ({"dt": 1e-9}, "steps exceed the limit"),
        ({"state": 2}, "states are 0 to 1"),
        ({"seed": -1}, "seed must be a whole number, 0 or more"),
        ({"workers": 0}, "workers must be a whole number"),
        ({"executor": "dask"}, r"client.get_executor\(\)"),
        ({"method": "exact", "momenta": 1e6}, "grid points exceed the limit"),
        ({"method": shsim.Exact("split-operator"), "width": 1e7}, "grid points exceed the limit"),
        (
            {"model": shsim.models.ecr(bounds=(-7, 12))},
            "states 0 and 1 are still coupled at x = -7",
        ),
        (
            {"model": Model(lambda x: [[0.002 * x, 0], [0, 1]])},
            "state 0 is still sloping at x = -12",
        ),
    ],
)
def test_scatter_names_the_argument_and_the_remedy(arguments, message):
    with pytest.raises(ValueError, match=message):
        shsim.scatter(**{"model": "sac", "momenta": 20} | arguments)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Model(flat, mass=0), "mass must be positive"),
        (lambda: Model(flat, bounds=(3, -3)), "left < right"),
        (lambda: Model(flat, bounds=(0, math.inf)), "bounds must be finite"),
        (lambda: Model(np.eye(2)), "must be a function of x"),
        (lambda: Model(lambda x: [[0, 1e-3 * (x > 3)], [0, 1]]), r"not symmetric at x = 3\.00"),
        (
            lambda: Model(lambda x: [[0, 1j * (x > 3)], [-1j * (x > 3), 1]]),
            r"not real at x = 3\.00",
        ),
        (
            lambda: Model(lambda x: [[0, 0], [0, math.nan if x > 3 else 1]]),
            r"not finite at x = 3\.00",
        ),
        (lambda: Model(lambda x: [[0, 0], [0, 1 / x]]), "failed at x = 0 with ZeroDivisionError"),
        (lambda: Model(lambda x: [[0, 0], [0, 1 + (x > 3)]]), r"jumps near x = 3"),
        (lambda: Model(lambda x: x), "square matrix"),
        (lambda: Model(lambda x: [[1]]), "2 x 2 or larger"),
        (lambda: Model(lambda x: [[1, 0], [0]]), "square matrix"),
        (lambda: Model(lambda x: np.eye(2 + (x > 0))), "of one size throughout"),
        (lambda: Model(lambda x: np.eye(500)), "500 states exceed the limit of 32"),
        (lambda: shsim.models.sac(mas=3), "Did you mean 'mass'"),
        (lambda: shsim.models.sac(c=math.nan), "c must be a finite real number"),
        (lambda: shsim.VirtualPacket(zetta=1), "Did you mean 'zeta'"),
        (lambda: shsim.VirtualPacket(zeta=0), "zeta must be positive"),
        (lambda: shsim.VirtualPacket(terms=1e6), "terms exceed the limit"),
        (lambda: shsim.VirtualPacket(phase="midpiont"), "Did you mean 'midpoint'"),
        (lambda: shsim.FSSH(frustrated="reversed"), "Did you mean 'reverse'"),
        (lambda: shsim.trace("sac", [10, 20]), "momentum must be a finite real number"),
    ],
)
def test_models_and_methods_refuse_what_they_cannot_use(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("mistyped", ["markof", "bsch", "nothing"])
@pytest.mark.parametrize("task", ["scatter", "relax"])
def test_only_methods_that_apply_are_offered(task, mistyped):
    with pytest.raises(ValueError, match="Unknown method") as refusal:
        resolve(mistyped, task)
    words = re.findall(r"[\w-]+", str(refusal.value))
    offered = METHODS.keys() & words
    assert offered == {name for name, method in METHODS.items() if task in method.runs_in}


def test_an_unsymmetric_matrix_is_shown_where_it_is_worst():
    def lopsided(x):
        bump = math.exp(-x * x)
        return [[0, 0.005 * bump], [0.004 * bump, 0.01]]

    with pytest.raises(ValueError, match=r"at x = 0: \[0, 1\] is 0.005 but \[1, 0\] is 0.004"):
        Model(lopsided)


def test_a_model_cannot_be_changed_behind_its_tables():
    with pytest.raises(AttributeError, match="make a new one"):
        Model(flat).mass = 5


def test_doubtful_input_draws_a_warning():
    with pytest.warns(shsim.AccuracyWarning, match="dt = 100 is too coarse"):
        shsim.scatter("sac", 20, dt=100)
    with pytest.warns(shsim.AccuracyWarning, match="still coupled at x = -10"):
        shsim.scatter(shsim.models.ecr(bounds=(-10, 10)), 32)


def test_values_work_as_papermill_passes_them():
    typed = shsim.scatter(
        "sac", "[10, 20]", shsim.VirtualPacket("1e-3", 5.0), trajectories=1e2, seed="3", dt="4"
    )
    proper = shsim.scatter(
        "sac", [10, 20], shsim.VirtualPacket(1e-3, 5), trajectories=100, seed=3, dt=4
    )
    assert typed.settings == proper.settings and typed.to_frame().equals(proper.to_frame())


BUILT_IN = [getattr(shsim.models, name) for name in shsim.models.__all__]


@pytest.mark.parametrize("make", [make for make in BUILT_IN if inspect.signature(make).parameters])
def test_every_model_with_parameters_refuses_an_unknown_one_by_name(make):
    with pytest.raises(ValueError, match="tunneling"):
        make(tunneling=1)

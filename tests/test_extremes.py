"""Huge, tiny and denormal arguments get a refusal that names them, or the answer of their limit."""

import numpy as np
import pytest

import shsim
from helpers import allow_few_modes
from shsim import Model, VibronicModel

Z, X = np.diag([1.0, -1.0]), np.array([[0.0, 1.0], [1.0, 0.0]])
FEW = {"trajectories": 16}
HUGE = [1e25, 1e200, 1.7e308]
TINY = [1e-200, 1e-320]
methods = pytest.mark.parametrize("method", ["exact", "fssh"])


def scatter(method, model="sac", momenta=20, **options):
    return shsim.scatter(model, momenta, method, **FEW, **options)


def trace(method, momentum=20, **options):
    return shsim.trace("sac", momentum, method, **options)


def on_a_line(method, times=300, model="sac", **options):
    packet = {"position": -2, "momentum": 20, "width": 0.5}
    return shsim.relax(model, times, method, **FEW, **packet | options)


def own_model(method, hamiltonian=0.01, mass=2000, bounds=8):
    model = Model(lambda x: hamiltonian * (np.tanh(x) * Z + X), mass, (-bounds, bounds))
    return on_a_line(method, model=model)


def built_in(method, **parameters):
    return scatter(method, shsim.models.sac(**parameters))


def with_a_mode(method, times=2, frequencies=1, constant=0.5, linear=0.3, quadratic=0, **options):
    model = VibronicModel([frequencies], constant * X, [linear * Z], [quadratic * Z])
    return shsim.relax(model, times, method, initial="wigner", **FEW, **options)


def in_a_bath(method, times=2, temperature=1, **parameters):
    given = {"hamiltonian": 0.5, "couplings": 1, "reorganisation": 0.1, "cutoff": 1} | parameters
    matrices = given.pop("hamiltonian") * X, given.pop("couplings") * Z
    model = shsim.models.bath(*matrices, **given, modes=10)
    return shsim.relax(model, times, method, temperature=temperature, initial="wigner", **FEW)


def spin_boson(method, **parameters):
    model = shsim.models.spin_boson(10, **parameters)
    return shsim.relax(model, 0.5, method, temperature=1, initial="wigner", **FEW)


def cases(*rows):
    return [
        pytest.param(call, name, values, id=f"{call.__name__}-{name}")
        for call, names, values in rows
        for name in names.split()
    ]


@pytest.mark.filterwarnings("ignore:.*seems to be in eV:shsim.AccuracyWarning")
@methods
@pytest.mark.parametrize(
    ("call", "name", "values"),
    cases(
        (scatter, "momenta width", [*HUGE, 1e-25, *TINY]),
        (scatter, "dt max_time", HUGE[1:] + TINY),
        (trace, "momentum width", HUGE + TINY),
        (trace, "dt max_time", HUGE[1:] + TINY),
        (on_a_line, "times width", HUGE + TINY),
        (on_a_line, "position momentum", HUGE),
        (on_a_line, "dt", HUGE[1:] + TINY),
        (own_model, "hamiltonian", HUGE[:2]),
        (own_model, "mass bounds", HUGE[1:] + TINY),
        (built_in, "a b c d", HUGE[1:]),
        (built_in, "b d", HUGE[:1]),
        (with_a_mode, "times temperature friction frequencies", HUGE + TINY),
        (with_a_mode, "position momentum constant linear quadratic", HUGE),
        (with_a_mode, "linear quadratic", [1e11]),
        (in_a_bath, "times temperature cutoff", HUGE + TINY),
        (in_a_bath, "reorganisation", HUGE[1:] + TINY),
        (in_a_bath, "hamiltonian couplings", HUGE),
        (spin_boson, "cutoff strength", HUGE[1:] + TINY),
        (spin_boson, "bias tunnelling", HUGE),
    ),
)
def test_an_extreme_argument_is_refused_by_its_name(call, name, values, method):
    for value in values:
        with pytest.raises(ValueError, match=rf"\b{name}\b"):
            call(method, **{name: value})


def test_a_bath_that_no_exponential_fits_is_refused_by_its_cutoff():
    with pytest.raises(ValueError, match="cutoff"):
        in_a_bath("exact", cutoff=1e11)


@pytest.mark.parametrize("name", ["points", "padding", "tolerance"])
def test_an_extreme_option_of_exact_is_refused_by_its_name(name):
    for value in HUGE + TINY:
        with pytest.raises(ValueError, match=name):
            shsim.Exact(**{name: value})


@allow_few_modes
@methods
@pytest.mark.parametrize(
    ("call", "name", "values"),
    cases(
        (on_a_line, "position momentum", TINY),
        (with_a_mode, "position momentum constant linear quadratic", TINY),
        (with_a_mode, "times temperature", [1e-25]),
    ),
)
def test_a_tiny_argument_that_may_be_zero_gives_the_answer_of_zero(call, name, values, method):
    limit = call(method, **{name: 0})
    for value in values:
        run = call(method, **{name: value})
        allowed = 1e-6 + run.diabatic_error + limit.diabatic_error
        assert (np.abs(run.diabatic - limit.diabatic) <= allowed).all()


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        (shsim.VirtualPacket, "zeta"),
        (shsim.VirtualPacket, "max_separation"),
        (shsim.EnergyDecoherence, "constant"),
    ],
)
@pytest.mark.parametrize(("extreme", "moderate"), [(1.7e308, 1e25), (1e-320, 1e-25)])
def test_an_extreme_option_gives_the_answer_of_its_limit(kind, name, extreme, moderate):
    found, limit = (kind(**{name: value}) for value in (extreme, moderate))
    assert scatter(found).transmitted == pytest.approx(scatter(limit).transmitted)
    assert with_a_mode(found).diabatic == pytest.approx(with_a_mode(limit).diabatic)

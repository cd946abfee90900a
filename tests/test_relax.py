import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.special import erf

import shsim
from helpers import allow_few_modes, allow_markov, launch
from shsim import VibronicModel
from shsim.kernels import hops, modes, nuclei
from shsim.methods.base import Clock
from shsim.starts import ModeStart
from shsim.units import FEMTOSECOND

Z, X = np.diag([1.0, -1.0]), np.array([[0.0, 1.0], [1.0, 0.0]])
BATH = shsim.models.spin_boson(3, bias=0.6, tunnelling=0.4, cutoff=2)


def random_model():
    rng = np.random.default_rng(0)
    constant, linear, quadratic = (rng.normal(size=(*s, 2, 2)) for s in ((), (3,), (3, 3)))
    return VibronicModel(
        [0.8, 1, 1.7],
        *(size * (m + m.mT) for size, m in ((0.3, constant), (0.2, linear), (0.01, quadratic))),
    )


def test_forces_and_coupling_vectors_match_finite_differences():
    model, h = random_model(), 1e-5
    start, method, swarm = launch(model, "fssh", 6)
    packets = swarm.packets
    start.surfaces.update_directions(packets)
    for i, q in enumerate(packets.position.T):
        energies, vectors = np.linalg.eigh(model.hamiltonian(q))
        slopes = np.array(
            [model.hamiltonian(q + s) - model.hamiltonian(q - s) for s in h * np.eye(3)]
        ) / (2 * h)
        basis = packets.place.basis[..., i]
        assert np.abs(basis @ vectors) == pytest.approx(np.eye(2), abs=1e-12)
        slopes = basis @ slopes @ basis.T
        state = packets.state[i]
        assert packets.force[:, i] - model.frequencies**2 * q == pytest.approx(
            -slopes[:, state, state], abs=1e-8
        )
        coupling = packets.direction[:, i] * packets.place.strength[i]
        assert coupling == pytest.approx(slopes[:, 0, 1], abs=1e-8)


@pytest.mark.parametrize("method", ["fssh", "edc", "mash", "virtual", "ehrenfest"])
def test_energy_is_conserved_through_hops(method):
    model = random_model()
    start, method, swarm = launch(model, method, 40)

    def energies():
        weights = (
            np.einsum("nni->in", method.density(swarm).real)
            if method.name == "ehrenfest"
            else np.eye(2)[swarm.packets.state]
        )
        surfaces = np.linalg.eigvalsh([model.hamiltonian(q) for q in swarm.packets.position.T])
        return (weights * surfaces).sum(axis=1) + (swarm.packets.momentum**2).sum(
            axis=0
        ) / 2, weights

    before, weights = energies()
    method.advance(start.surfaces, swarm, Clock(0.002, 0, 8000), start.width)
    assert energies()[0] == pytest.approx(before, abs=2e-3)
    assert np.abs(energies()[1] - weights).max() > 0.5


def test_a_hop_where_the_coupling_vector_is_zero_conserves_energy():
    surfaces = modes.modes(VibronicModel([1, 2], 0.1 * Z, [Z, 0.5 * Z]), 1.0, 0.0)
    packets = nuclei.new_packets(surfaces, np.zeros((2, 1)), np.ones((2, 1)), 0, [0])
    hops.attempt_hop(surfaces, packets, 0, 1, 0.0, False)
    assert packets.state[0] == 1 and (packets.momentum**2).sum() / 2 == pytest.approx(1 - 0.2)


@pytest.mark.parametrize("method", ["fssh", "edc", "mash", "virtual", "ehrenfest"])
@pytest.mark.parametrize("friction", [0, 0.5])
@allow_few_modes
def test_uncoupled_states_exchange_no_population(method, friction):
    """sigma_z is conserved. MASH's estimate of it is noisy, but has to stay what it was."""
    model = shsim.models.spin_boson(20, tunnelling=0)
    run = shsim.relax(model, [0, 300], method, temperature=1, friction=friction, trajectories=256)
    assert run.diabatic[1] == pytest.approx(run.diabatic[0], abs=1e-6)
    assert run.diabatic[0, 0] == pytest.approx(1, abs=5 * run.diabatic_error[0, 0] + 1e-9)
    assert abs(run.adiabatic[1, 0] - run.adiabatic[0, 0]) > 0.1  # the states did cross


@pytest.mark.parametrize("temperature", [0, 0.7])
def test_a_wigner_start_has_the_quantum_oscillators_energy(temperature):
    n, frequencies = 20_000, BATH.frequencies
    packets = launch(BATH, "fssh", n, temperature, wigner=True)[2].packets
    truth = frequencies * (0.5 + (1 / np.expm1(frequencies / temperature) if temperature else 0))
    assert packets.momentum.var(axis=1) == pytest.approx(truth, rel=4 * math.sqrt(2 / n))
    assert packets.position.var(axis=1) * frequencies**2 == pytest.approx(
        truth, rel=4 * math.sqrt(2 / n)
    )


def test_the_thermostat_brings_a_cold_start_to_its_temperature():
    n, model = 20_000, VibronicModel([0.5, 2], Z, [0 * Z] * 2)
    start, method, swarm = launch(model, "fssh", n, 3.0, 1.0)
    swarm.packets.position[:] = swarm.packets.momentum[:] = 0
    method.advance(start.surfaces, swarm, Clock(0.05, 0, 600), start.width)
    for values in (swarm.packets.momentum, model.frequencies[:, None] * swarm.packets.position):
        assert values.var(axis=1) == pytest.approx(3, rel=4 * math.sqrt(2 / n))


@pytest.mark.parametrize("method", ["exact", "fssh", "ehrenfest", "mash", "virtual"])
def test_without_a_bath_the_populations_are_rabis(method):
    constant, times = 0.3 * Z + 0.5 * X, np.linspace(0, 6, 7)
    run = shsim.relax(
        VibronicModel([1.0], constant, [0 * Z]), times, method, state=1, initial="wigner"
    )
    truth = np.array([np.abs(expm(-1j * constant * t)[:, 1]) ** 2 for t in times])
    assert (np.abs(run.diabatic - truth) < 5 * run.diabatic_error + 1e-3).all()
    assert (
        np.abs(run.adiabatic - np.linalg.eigh(constant)[1][1] ** 2) < 5 * run.adiabatic_error + 1e-3
    ).all()


@pytest.mark.parametrize("method", ["fssh", "ehrenfest", "mash", shsim.VirtualPacket(1e-3, 20)])
def test_a_fast_pass_along_two_modes_follows_landau_and_zener(method):
    """A force that both states share swings the modes through the crossing, at a speed of 300."""
    direction, slope, coupling = np.array([0.6, 0.8]), 1.0, 6.0
    model = VibronicModel(
        [1, 1], -300 * Z + coupling * X, np.multiply.outer(direction, slope * Z - 300 * np.eye(2))
    )
    run = shsim.relax(model, [3.0], method, temperature=1e-4, trajectories=1024)
    diabatic = math.exp(-2 * math.pi * coupling**2 / (2 * slope * 299))
    assert run.adiabatic[0, 1] == pytest.approx(diabatic, abs=5 * run.adiabatic_error[0, 1] + 0.01)


def boltzmann(model, temperature):
    spread = math.sqrt(temperature * np.sum((model.linear[:, 0, 0] / model.frequencies) ** 2))

    def weight(y, sign):
        return math.exp(-y * y / 2 - sign * math.hypot(0.6 + spread * y, 0.4) / temperature)

    upper, lower = (quad(weight, -12, 12, args=(sign,))[0] for sign in (1, -1))
    return upper / (upper + lower)


@pytest.mark.parametrize("state", [0, 1])
@pytest.mark.parametrize("temperature", [0.7, 2])
@allow_few_modes
@pytest.mark.slow
def test_markov_reaches_boltzmann_from_either_state(state, temperature):
    run = shsim.relax(
        BATH,
        [60],
        state=state,
        temperature=temperature,
        friction=0.5,
        trajectories=8192,
        sampling="random",
    )
    assert run.adiabatic[0, 1] == pytest.approx(
        boltzmann(BATH, temperature), abs=4 * run.adiabatic_error[0, 1]
    )


@pytest.mark.slow
def test_mash_reaches_boltzmann_though_most_of_its_hops_are_frustrated():
    run = shsim.relax(
        BATH, [100], "mash", temperature=0.5, friction=1, trajectories=8192, sampling="random"
    )
    assert run.adiabatic[0, 1] == pytest.approx(
        boltzmann(BATH, 0.5), abs=4 * run.adiabatic_error[0, 1]
    )


@allow_few_modes
@pytest.mark.slow
def test_paying_for_markov_hops_counts_the_gap_twice():
    run = shsim.relax(
        BATH, [60], shsim.Markov("conserving"), temperature=2, friction=0.5, sampling="random"
    )
    assert run.adiabatic[0, 1] < boltzmann(BATH, 2) - 6 * run.adiabatic_error[0, 1]


@pytest.mark.parametrize("tunnelling", [0.02, 0.1])
def test_exact_adiabatic_populations_resolve_a_sharp_crossing(tunnelling):
    def upper(q):
        z = 0.1 + 0.5 * q
        return math.exp(-q * q) / math.sqrt(math.pi) * (1 + z / math.hypot(z, tunnelling)) / 2

    run = shsim.relax(
        VibronicModel([1], 0.1 * Z + tunnelling * X, [0.5 * Z]), [0, 1], "exact", initial="wigner"
    )
    assert run.adiabatic[0, 1] == pytest.approx(quad(upper, -6, 6, points=[-0.2])[0], abs=1e-3)


@pytest.mark.parametrize(("modes", "slope"), [(2, 0.7), (4, 0.3)])
@pytest.mark.slow
def test_exact_adiabatic_populations_resolve_a_sharp_crossing_along_a_diagonal(modes, slope):
    """Equal modes put many nodes of a grid on one gap. On its diabat, the packet's gap is Gaussian."""
    times = np.linspace(0, 3, 5)
    model = VibronicModel([1] * modes, 0.1 * Z + 5e-4 * X, [slope * Z] * modes)
    centre, variance = 0.1 + modes * slope**2 * (np.cos(times) - 1), modes * slope**2 / 2
    run = shsim.relax(model, times, "exact", initial="wigner")
    truth = (1 + erf(centre / np.sqrt(2 * variance))) / 2
    assert run.adiabatic[:, 1] == pytest.approx(truth, abs=0.005)


@pytest.mark.parametrize("shift", [2, 4, 6])
def test_exact_follows_a_coherent_state_through_a_whole_period(shift):
    """With next to no coupling the packet swings on its diabat, which is the upper one for q > -1."""
    times = np.array([0.7, np.pi, 2 * np.pi])
    model = VibronicModel([1], shift * Z + 0.001 * X, [shift * Z])
    truth = (1 + erf(1 + shift * (np.cos(times) - 1))) / 2
    for some in (slice(None), slice(2, 3)):
        run = shsim.relax(model, times[some], "exact", initial="wigner")
        assert run.adiabatic[:, 1] == pytest.approx(truth[some], abs=2e-3)


@pytest.mark.parametrize("count", [5, 101])  # few times are kept from the check of the basis
@pytest.mark.parametrize("linear", [0.4 * X, 0.4 * X + 0.3 * Z], ids=["symmetric", "general"])
def test_exact_matches_a_dense_diagonalisation(linear, count):
    lower, times = np.diag(np.sqrt(np.arange(1, 60)), 1), np.linspace(0, 6, count)
    hamiltonian = np.kron(np.eye(2), lower.T @ lower) + np.kron(0.6 * Z, np.eye(60))
    levels, states = np.linalg.eigh(hamiltonian + np.kron(linear, lower + lower.T) / math.sqrt(2))
    psi = (states[0] * np.exp(-1j * np.outer(times, levels))) @ states.T
    run = shsim.relax(VibronicModel([1], 0.6 * Z, [linear]), times, "exact", initial="wigner")
    assert run.diabatic[:, 0] == pytest.approx(np.sum(np.abs(psi[:, :60]) ** 2, axis=1), abs=1e-4)


def test_a_very_soft_mode_does_not_shrink_the_step():
    pyrazine, times = shsim.models.pyrazine(), np.array([120 * FEMTOSECOND])
    quadratic = np.pad(pyrazine.quadratic, ((0, 1), (0, 1), (0, 0), (0, 0)))
    frequencies = [*pyrazine.frequencies, 0.5 * shsim.units.WAVENUMBER]
    soft = VibronicModel(frequencies, pyrazine.constant, [*pyrazine.linear, 1e-5 * Z], quadratic)
    plain, found = (ModeStart(m, 1, "wigner", 0, 0).step(times[-1]) for m in (pyrazine, soft))
    assert 0.8 * plain < found <= plain


@pytest.mark.parametrize(
    ("model", "times", "options", "cause"),
    [
        (
            shsim.models.spin_boson(20, "debye", bias=0, tunnelling=1, strength=0.1),
            [0, 3],
            {"initial": "wigner"},
            "coherence between",
        ),
        (
            shsim.models.spin_boson(20, "debye", bias=0, tunnelling=1, strength=0.1),
            [6],
            {"initial": "wigner"},
            "coherence between",
        ),
        (
            shsim.models.spin_boson(20, "debye", bias=1, tunnelling=1, cutoff=3, strength=0.9),
            [60],
            {"initial": "wigner"},
            "zero-point",
        ),
        (
            VibronicModel([0.5], 0.15 * X, [np.diag([0, 2])]),
            [20],
            {"friction": 0.5},
            "not much faster",
        ),
        (shsim.models.spin_boson(20, tunnelling=0), [50], {}, "narrow avoided crossings"),
        (
            VibronicModel([1], 0.5 * Z, [0.02 * X]),
            [60],
            {"initial": "wigner"},
            "coherent transitions",
        ),
    ],
)
@allow_few_modes
def test_markov_says_when_it_is_outside_its_limits(model, times, options, cause):
    with pytest.warns(shsim.AccuracyWarning, match=f"{cause}.*Use method='virtual'") as caught:
        shsim.relax(model, times, temperature=1, trajectories=512, **options)
    assert caught[0].filename == __file__


def test_markov_is_silent_and_right_across_a_wide_gap():
    model = shsim.models.spin_boson(10, bias=3, tunnelling=0.3, strength=0.3)
    markov, mash = (
        shsim.relax(model, [0, 5, 50], method, friction=1) for method in ("markov", "mash")
    )
    assert (np.abs(markov.diabatic - mash.diabatic) < 0.01 + 5 * mash.diabatic_error).all()


def test_the_built_in_spectra_have_their_reorganisation_energies():
    for spectrum, expected in (("ohmic", 2 * 0.3 * 1.5), ("debye", 4 * 0.3)):
        model = shsim.models.spin_boson(999, spectrum, cutoff=1.5, strength=0.3)
        assert 2 * np.sum((model.linear[:, 0, 0] / model.frequencies) ** 2) == pytest.approx(
            expected, rel=2e-3
        )
        assert np.median(model.frequencies) == pytest.approx(
            1.5 * (math.log(2) if spectrum == "ohmic" else 1)
        )


def test_halving_the_default_step_changes_nothing():
    default, halved = (shsim.relax(BATH, [2, 6], "ehrenfest", dt=dt) for dt in (None, 0.02))
    assert default.diabatic == pytest.approx(halved.diabatic, abs=3e-3)


@allow_markov
@pytest.mark.slow
def test_runs_repeat_on_any_workers_and_from_their_files(tmp_path):
    options = {"model": random_model(), "times": np.linspace(0, 3, 30), "friction": 0.5, "seed": 4}
    run = shsim.relax(**options, workers=1)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes:
        assert shsim.relax(**options, executor=processes).to_frame().equals(run.to_frame())
    run.save(tmp_path / "run.json")
    loaded = shsim.load(tmp_path / "run.json")
    assert loaded.settings == run.settings and loaded.to_frame().equals(run.to_frame())
    assert shsim.relax(**loaded.settings, workers=3).to_frame().equals(run.to_frame())
    assert loaded.plot(time_unit="fs").axes[0].lines[0].get_xdata()[-1] == pytest.approx(
        3 * 0.0241888, rel=1e-5
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "pyrazin"}, "Did you mean 'pyrazine'"),
        ({"model": "pyrazine"}, "does not suit a molecule"),
        ({"model": shsim.models.sac()}, "position and width"),
        ({"method": "bcsh"}, "does not apply to relax"),
        ({"method": "exact"}, "initial='wigner'"),
        (
            {"method": shsim.Exact(points=3), "initial": "wigner"},
            "'points' of Exact does not apply",
        ),
        ({"method": shsim.Exact("split-operator"), "initial": "wigner"}, "'solver' of Exact"),
        ({"times": [2, 1]}, "times must increase"),
        ({"times": [1e12]}, "steps exceed the limit"),
        ({"temperature": 0}, "with classical sampling, must be positive"),
        ({"friction": -1}, "friction must be zero or positive"),
        ({"initial": "fixed"}, "Unknown initial"),
        ({"model": VibronicModel([1], X, [Z], [-3 * np.eye(2)]), "times": [400]}, "ran away"),
    ],
)
def test_relax_refuses_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        shsim.relax(**{"model": BATH, "times": [1], "trajectories": 16} | arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 0], Z, [Z, Z]), "frequencies must be positive, but that of mode 1"),
        (([1, 2], Z, [Z]), r"linear must have the shape \(2, 2, 2\)"),
        (([1], np.eye(3), [Z]), r"linear must have the shape \(1, 3, 3\)"),
        (([1], [[1]], [[[1]]]), "two states or more"),
        (([1], np.eye(33), [np.eye(33)]), "33 states exceed"),
        (([1, 2], Z, [Z, np.triu(X)]), r"linear is not symmetric at \[1\]"),
        (([1], Z * math.nan, [Z]), "constant must be finite"),
    ],
)
def test_a_vibronic_model_refuses_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        VibronicModel(*arguments)

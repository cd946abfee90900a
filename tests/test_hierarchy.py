"""`exact` in a bath, against closed forms, published curves and QuTiP's hierarchy."""

import time

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import ndtri

import shsim
from benchmarks.sweep.families import limits
from helpers import forbid_solving
from shsim.models import bath
from shsim.quantum.hierarchy import integration
from shsim.quantum.hierarchy.fit import Lines
from shsim.quantum.hierarchy.mismatch import Mismatch
from shsim.quantum.hierarchy.quadrature import TrueCorrelation
from shsim.quantum.hierarchy.solver import Hierarchy
from shsim.units import FEMTOSECOND, KELVIN, WAVENUMBER
from studies import spin_boson

Z, X = np.diag([1.0, -1.0]), np.eye(2)[::-1]
WARM = 300 * KELVIN


def exact(model, times, temperature=1.0, **more):
    return shsim.relax(model, times, "exact", temperature=temperature, initial="wigner", **more)


def assert_covers(run, state, truth, slack):
    """The truth lies within the stated error and its own `slack`, and that error is within the aim."""
    values, errors = run.curve("diabatic", state)
    np.testing.assert_array_less(abs(values - truth), errors + slack)
    assert errors.max() < 0.0102


@pytest.mark.parametrize("weakening", [1, 30])
def test_a_slow_transfer_is_not_taken_for_none(weakening):
    """The golden rule gives these, to 0.02. Shallow hierarchies agree with each other on 0.008."""
    coupling = 10 / np.sqrt(weakening)
    hamiltonian = np.array([[0, coupling], [coupling, -2000]]) * WAVENUMBER
    model = bath(hamiltonian, np.diag([0, 1]), 2000 * WAVENUMBER, 100 * WAVENUMBER)
    run = exact(model, np.array([15e3, 30e3, 60e3]) * FEMTOSECOND, WARM)
    truth = 1 - (1 - np.array([0.083, 0.159, 0.29])) ** (1 / weakening)
    assert run.diabatic[:, 1] == pytest.approx(truth, rel=0.07)


def test_a_slow_strong_bath_is_nearly_static_disorder():
    """Rabi's formula, averaged over a Gaussian bias of the variance 2 lambda T, gives 0.775.

    A bath that is just 50 times slower than the run lets that bias wander, as a classical noise does.
    """
    hamiltonian = np.array([[100, 100], [100, 0]]) * WAVENUMBER
    strength, duration, steps = 500 * WAVENUMBER, 200 * FEMTOSECOND, 200
    static, wandering = (
        exact(bath(hamiltonian, np.diag([1, 0]), strength, 1 / (ratio * duration)), duration, WARM)
        for ratio in (1e4, 50)
    )
    assert_covers(static, 0, 0.775, 0.001)

    generator, dt, damping = np.random.default_rng(0), duration / steps, 1 / (50 * steps)
    noise = np.sqrt(2 * strength * WARM)
    bias = noise * ndtri((np.arange(8000) + 0.5) / 8000)
    first, second = np.ones(8000, complex), np.zeros(8000, complex)
    cos, sin = np.cos(hamiltonian[0, 1] * dt), np.sin(hamiltonian[0, 1] * dt)
    for _ in range(steps):
        first = first * np.exp(-1j * (hamiltonian[0, 0] + bias) * dt)
        first, second = cos * first - 1j * sin * second, cos * second - 1j * sin * first
        bias -= damping * (bias + 2 * strength * abs(first) ** 2)
        bias += noise * np.sqrt(2 * damping) * generator.normal(size=8000)
    stayed = abs(first) ** 2
    assert_covers(wandering, 0, stayed.mean(), 3 * stayed.std() / np.sqrt(8000))


@pytest.mark.parametrize("ground_share", [0, 0.5])
def test_an_uncoupled_ground_state_costs_nothing(ground_share):
    hamiltonian = np.array([[0, 0, 0], [0, 15250, 90], [0, 90, 15000]]) * WAVENUMBER
    sites = [np.diag([0, 1, 0]), np.diag([0, 0, 1])]
    model = bath(hamiltonian, sites, 30 * WAVENUMBER, 1 / (80 * FEMTOSECOND))
    state = np.sqrt([ground_share, 1 - ground_share, 0])
    run = exact(model, np.array([100, 300, 1000]) * FEMTOSECOND, WARM, state=state)
    assert_covers(run, 1, (1 - ground_share) * np.array([0.680, 0.534, 0.310]), 0.002)


@pytest.mark.parametrize("strength", [0, 1e-12])
@pytest.mark.parametrize("periods", [1000.25, 3000.25])
def test_thousands_of_periods_keep_their_phase(strength, periods):
    assert_covers(exact(bath(X, X, strength, 1), periods * np.pi), 0, 0.5, 0)


@pytest.mark.parametrize("way", ["exponential", "explicit", "implicit"])
def test_each_way_to_integrate_gives_the_published_values(way, monkeypatch):
    monkeypatch.setattr(Hierarchy, "_way", staticmethod(lambda _: way))
    assert_covers(
        exact(spin_boson.model("weak"), spin_boson.TIMES),
        0,
        spin_boson.BATHS["weak"].published,
        0.004,
    )


@pytest.mark.parametrize("name", ["fast", "strong"])
def test_the_other_published_values(name):
    run = exact(spin_boson.model(name), spin_boson.TIMES)
    assert_covers(run, 0, spin_boson.BATHS[name].published, 0.004)


def test_the_published_coherence():
    """From QD3SET-1 (arXiv:2301.12096), which is good to about 0.004."""
    run = exact(spin_boson.model("strong"), [0.2, 0.4, 1.0, 2.0, 5.0], observe="density")
    published = [
        0.0243 + 0.1737j,
        0.0520 + 0.2645j,
        -0.0005 + 0.2018j,
        -0.1594 + 0.0684j,
        -0.2224 + 0.0052j,
    ]
    np.testing.assert_array_less(
        abs(run.density[:, 0, 1] - published), run.density_error[:, 0, 1] + 0.004
    )


def test_a_cold_ohmic_bath_and_a_damped_mode_match_another_hierarchy():
    """The values are those of QuTiP's hierarchy with its own fits, good to 0.006 and to 0.002."""
    ohmic = shsim.models.spin_boson(bias=1, tunnelling=1, cutoff=2.5, strength=0.1)
    assert_covers(
        exact(ohmic, [1.0, 3.8, 6.6, 9.4, 12.2, 15.0], 0.2),
        0,
        [0.5041, 0.4416, 0.4439, 0.2866, 0.1886, 0.1972],
        0.003,
    )
    damped = bath(
        0.25 * Z + 0.5 * X, Z, density=lambda w: 0.025 * w / ((1 - w**2) ** 2 + 0.01 * w**2)
    )
    assert_covers(
        exact(damped, [5.0, 14.0, 23.0, 32.0, 41.0, 50.0]),
        0,
        [0.3524, 0.3677, 0.4013, 0.3929, 0.3904, 0.3879],
        0.002,
    )


@pytest.mark.parametrize("seed", range(2))
def test_three_states_in_two_baths_match_qutip(seed):
    import qutip
    from qutip.solver.heom import HEOMSolver

    generator = np.random.default_rng(seed)
    hamiltonian, *couplings = (0.3 * (m + m.T) for m in generator.normal(size=(3, 3, 3)))
    state = generator.normal(size=3) + 1j * generator.normal(size=3)
    times = np.linspace(0, 4, 5)
    run = exact(bath(hamiltonian, couplings, 0.05, 1), times, 2, state=state, observe="density")

    series = qutip.DrudeLorentzEnvironment(2, 0.05, 1).approximate("pade", 2)
    solver = HEOMSolver(qutip.Qobj(hamiltonian), [(series, qutip.Qobj(c)) for c in couplings], 4)
    solver.options = {"progress_bar": False}
    theirs = [
        rho.full() for rho in solver.run(qutip.ket2dm(qutip.Qobj(state).unit()), times).states
    ]
    np.testing.assert_array_less(abs(run.density - theirs), run.density_error + 0.001)


@pytest.mark.parametrize("temperature", [0.5 / np.pi, 0.1588])
def test_a_matsubara_frequency_may_equal_the_cutoff(temperature):
    at, beside = (exact(bath(X, Z, 0.2, 1), [1, 3], t) for t in (temperature, 1.02 * temperature))
    assert at.diabatic == pytest.approx(beside.diabatic, abs=0.004)


def test_without_coupling_it_is_the_schroedinger_equation():
    hamiltonian = np.array([[100, 0.5, 0], [0.5, 101, 0.7], [0, 0.7, 99.5]])
    for couplings, strength in ((np.diag([1, 0, 0]), 0), (np.eye(3), 1)):
        run = exact(bath(hamiltonian, couplings, strength, 1), 3.0, state=2)
        assert run.diabatic[0] == pytest.approx(abs(expm(-3j * hamiltonian)[2]) ** 2, abs=1e-4)


def test_a_baths_modes_swing_under_the_force_of_an_uncoupled_state():
    model = bath(Z, Z, 0.2, 1, "ohmic", modes=20)
    times = np.array([0.5, 2.0])
    run = exact(model, times, observe=["position", "momentum"])
    w, force = model.frequencies, -model.linear[:, 0, 0]
    assert run.solver == "hierarchy"
    assert run.position == pytest.approx(force / w**2 * (1 - np.cos(np.outer(times, w))), abs=1e-4)
    assert run.momentum == pytest.approx(force / w * np.sin(np.outer(times, w)), abs=1e-4)


def test_settings_repeat_a_run_on_a_function(tmp_path):
    run = exact(bath(X, Z, density=lambda w: 0.1 * w**3 * np.exp(-w), modes=3), [1, 2])
    run.save(tmp_path / "run.json")
    loaded = shsim.load(tmp_path / "run.json")
    assert loaded.solver == "hierarchy"
    np.testing.assert_array_equal(shsim.relax(**loaded.settings).diabatic, run.diabatic)


@pytest.mark.parametrize(
    "model",
    [
        bath(np.ones((12, 12)), [np.diag(site) for site in np.eye(12)], 5, 1, modes=1),
        bath(X, Z, 1e6, 1),
    ],
)
def test_a_hierarchy_that_cannot_converge_is_refused_before_it_is_built(model, monkeypatch):
    forbid_solving(monkeypatch)
    with pytest.raises(
        ValueError, match="cannot converge.*'hierarchy' .HEOM. would need at least a depth.*Try"
    ):
        exact(model, 10)


def test_a_long_hierarchy_shows_its_progress(monkeypatch, capsys):
    monkeypatch.setenv("SHSIM_PROGRESS", "1")
    monkeypatch.setattr(Hierarchy, "_way", staticmethod(lambda _: "explicit"))
    pauses = [0.3, 0.3]
    monkeypatch.setattr(
        integration.interrupts, "checkpoint", lambda: pauses and time.sleep(pauses.pop())
    )
    exact(bath(X, [Z], 0.01, 1), 1)
    assert "Exact (HEOM), times" in capsys.readouterr().err


def peaks_on_a_background(w):
    """An Ohmic background and two underdamped modes, in units of 100 / cm."""
    peaks = [
        0.2 * size * centre**3 * w / ((centre**2 - w**2) ** 2 + 0.01 * w**2)
        for size, centre in ((0.3, 15), (0.01, 7))
    ]
    return 0.2 * np.pi * w * np.exp(-2 * w) + sum(peaks)


def cumulant(density, temperature, times):
    """g(t), by the midpoint rule on a fine grid in the cube root of the frequency."""
    roots = (np.arange(100_000) + 0.5) * 1e-4
    w = roots**3
    huang_rhys = density(w) / (np.pi * w**2) * 3e-4 * roots**2
    thermal = 1 / np.tanh(w / (2 * temperature)) if temperature else 1
    phases = np.outer(times, w)
    return (2 * thermal * np.sin(phases / 2) ** 2 + 1j * (np.sin(phases) - phases)) @ huang_rhys


def dephased_by_peaks():
    plus, times = np.full((2, 2), 0.5), np.linspace(0, 10, 25)
    run = exact(bath(plus, plus, density=peaks_on_a_background), times, 0.535)
    coherence = np.exp(-1j * times - cumulant(peaks_on_a_background, 0.535, times))
    return run, (1 + coherence.real) / 2


def test_sharp_peaks_do_not_hide_a_weak_background():
    run, truth = dephased_by_peaks()
    assert truth[4] == pytest.approx(0.902, abs=0.001)
    assert_covers(run, 0, truth, 1e-4)


def test_a_fit_that_is_stuck_without_the_background_warns(monkeypatch):
    """Its settings agree with each other, so only the residual can tell."""
    evenly = Lines(frequencies=np.zeros(1), widths=np.array([1e3]), strengths=np.array([1e3]))
    monkeypatch.setattr(Mismatch, "lines", lambda _: evenly)
    monkeypatch.setattr(Hierarchy, "_fewest_terms", lambda _, least, __: min(2 * least, 4))
    with pytest.warns(shsim.AccuracyWarning, match="number of bath terms"):
        run, truth = dephased_by_peaks()
    misses = abs(run.diabatic[:, 0] - truth)
    assert misses.max() > 0.05
    np.testing.assert_array_less(misses, 1.1 * run.diabatic_error[:, 0])


@pytest.mark.parametrize("duration", [0.1, 10, 1e5])
def test_the_quadrature_gives_matsubaras_series_and_the_golden_rule(duration):
    continuum = bath(X, Z, 0.3, 2).baths
    truth = TrueCorrelation(continuum, 0.7, duration, 5)
    times = duration * np.array([0.2, 1])
    series = limits.debye_line_shape(times, 0.3, 2, 0.7)
    assert truth.line_shape(times) == pytest.approx(series, rel=1e-5, abs=1e-6)
    for gap in (-3, 3):
        golden_rule = 2 * 0.3 * 2 * gap / (gap**2 + 4) / -np.expm1(-gap / 0.7)
        assert truth.transform(gap, np.array([1e-8])).real == pytest.approx(golden_rule, rel=1e-4)


def test_a_hierarchy_that_is_stuck_too_shallow_for_a_transfer_warns(monkeypatch):
    """The golden rule gives 0.011. Here no depth can be compared with another."""
    refined = Hierarchy.refined
    monkeypatch.setattr(Hierarchy, "_displacement", lambda _: 3)
    monkeypatch.setattr(
        Hierarchy,
        "refined",
        lambda self, setting, knob: setting if knob == "depth" else refined(self, setting, knob),
    )
    hamiltonian = np.array([[0, 1.8], [1.8, -2000]]) * WAVENUMBER
    model = bath(hamiltonian, np.diag([0, 1]), 2000 * WAVENUMBER, 100 * WAVENUMBER)
    with pytest.warns(shsim.AccuracyWarning, match="converge its depth"):
        exact(model, np.array([1e3, 60e3]) * FEMTOSECOND, WARM)


def test_the_last_tier_leads_a_shallow_first_guess_to_a_slow_transfer(monkeypatch):
    monkeypatch.setattr(Hierarchy, "_displacement", lambda _: 0)
    hamiltonian = np.array([[0, 10], [10, -2000]]) * WAVENUMBER / [[1, 30**0.5], [30**0.5, 1]]
    model = bath(hamiltonian, np.diag([0, 1]), 2000 * WAVENUMBER, 100 * WAVENUMBER)
    run = exact(model, 60e3 * FEMTOSECOND, WARM)
    assert run.diabatic[0, 1] == pytest.approx(1 - 0.71 ** (1 / 30), rel=0.07)


@pytest.mark.parametrize(("power", "temperature"), [(0.5, 0), (1, 1), (3, 0.2)])
def test_a_transition_in_the_background_obeys_the_golden_rule(power, temperature):
    """The peak at 30 is 20,000 times as high as the density at the gap of 1."""

    def density(w):
        return 1e-4 * w**power * np.exp(-w) + 2 * w / ((900 - w**2) ** 2 + (0.3 * w) ** 2)

    thermal = 1 / np.tanh(0.5 / temperature) if temperature else 1
    rate = 2 * density(1) * thermal
    times = np.array([0.3, 1, 3]) / rate
    equilibrium = (1 - 1 / thermal) / 2
    run = exact(bath(Z / 2, X, density=density), times, temperature)
    assert_covers(run, 0, equilibrium + (1 - equilibrium) * np.exp(-rate * times), 0.003)


def test_two_sharp_peaks_far_apart_act_as_two_modes():
    """The truth is a dense diagonalisation. The coupling does not commute with the system."""
    frequencies, huang_rhys, levels = np.array([1, 20]), np.array([0.1, 0.05]), 8
    hamiltonian, times = 0.4 * Z + 0.3 * X, np.linspace(0, 10, 6)
    rows = np.outer(frequencies, [1 - 1e-5, 1, 1 + 1e-5]).ravel()
    values = np.outer(np.pi * huang_rhys * frequencies * 1e5, [0, 1, 0]).ravel()
    run = exact(bath(hamiltonian, Z, density=(rows, values)), times, 0)

    one, lowering = np.eye(levels), np.diag(np.sqrt(np.arange(1, levels)), 1)
    modes = np.array([np.kron(lowering, one), np.kron(one, lowering)])
    energy = np.tensordot(frequencies, modes.mT @ modes, 1)
    force = np.tensordot(frequencies * np.sqrt(huang_rhys), modes + modes.mT, 1)
    whole = np.kron(hamiltonian, np.eye(levels**2)) + np.kron(np.eye(2), energy) + np.kron(Z, force)
    truth = [np.sum(abs(expm(-1j * t * whole)[: levels**2, 0]) ** 2) for t in times]
    assert_covers(run, 0, truth, 1e-4)


@pytest.mark.parametrize("temperature", [0, 1])
@pytest.mark.parametrize(
    ("hamiltonian", "coupling", "strength", "time", "stayed"),
    [
        (X, np.eye(2), 1, 1, np.cos(1) ** 2),
        (X, X, 1e-12, 1, np.cos(1) ** 2),
        (X, Z, 1e-30, 1, np.cos(1) ** 2),
        (X, Z, 0.1, 0, 1),
        (0 * X, Z, 0.1, 1, 1),
    ],
)
def test_a_fitted_bath_may_do_nothing(hamiltonian, coupling, strength, time, stayed, temperature):
    run = exact(bath(hamiltonian, coupling, strength, 1, "ohmic"), time, temperature)
    assert_covers(run, 0, stayed, 0)


def test_a_change_at_a_crude_depth_is_measured_again():
    """The first depth is near the golden rule by chance, and more terms change it quite wrongly."""
    hamiltonian = np.array([[0, 13.27], [13.27, 605.01]]) * WAVENUMBER
    model = bath(hamiltonian, np.diag([0, 1]), 2197.4 * WAVENUMBER, 358.32 * WAVENUMBER)
    times = np.array([0.1, 0.3, 1]) * 3391.8 * FEMTOSECOND
    golden_rule = [0.0236, 0.069, 0.2121]
    assert_covers(exact(model, times, 362.2 * KELVIN), 1, golden_rule, 0.0015)

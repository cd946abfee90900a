"""The accuracy that we ask of `relax`, and the findings that the notebooks beyond the paper report.

Where a notebook shows the number, it is read from that table and not computed a second time.
Where a target is missed, the test holds the error within the band that was measured.
"""

import numpy as np
import pandas as pd
import pytest
import qutip
from qutip.solver.heom import heomsolve

import shsim
from helpers import ROOT, allow_markov, published
from shsim import VirtualPacket
from shsim.units import EV, FEMTOSECOND, KELVIN
from studies import pyrazine, spin_boson, trials

pytestmark = pytest.mark.slow
BOLTZMANN = 0.015  # the largest distance from Boltzmann's population that counts as reaching it
MARCUS = 1.5  # the largest factor between a rate and Marcus's that counts as agreeing
FOLLOWS = 0.1  # the largest miss of a population that counts as following the exact one


def test_which_methods_reach_boltzmann():
    miss = published("equilibrium_errors").iloc[:, 0]
    assert miss[["markov", "virtual", "fssh", "mash"]].max() < BOLTZMANN
    assert miss[["markov, paying the gap", "as printed", "ehrenfest"]].min() > BOLTZMANN


@pytest.mark.parametrize(
    ("zeta", "gap", "least", "most"), [(1e-3, 0.5, 0, 0.01), (0.1, 3, 0.005, BOLTZMANN)]
)
def test_virtual_reaches_boltzmann_at_other_thresholds(zeta, gap, least, most):
    """Its detailed balance is approximate: a coarse threshold leaves 0.009 at a gap of 3."""
    late = trials.late_population(VirtualPacket(zeta), gap, 2048, seed=0)
    assert least < abs(late - trials.boltzmann(gap)) < most


def test_which_methods_have_marcuss_rate():
    ratios = published("marcus_ratios")
    right = (ratios.min(axis=1) > 1 / MARCUS) & (ratios.max(axis=1) < MARCUS)
    assert right.to_dict() == {"markov": False, "virtual": True, "fssh": False, "mash": True}


def test_fssh_is_within_a_factor_of_two_of_marcus_at_the_stronger_coupling():
    rows = pd.read_csv(ROOT / "figures/marcus.csv").query("method == 'fssh' and tunnelling == 0.15")
    marcus = 0.15**2 * np.sqrt(np.pi / 8) * np.exp(-((8 - rows.drive) ** 2) / 32)
    ratio, noise = rows.rate / marcus, 3 * rows.rate_error / marcus
    assert len(rows) == 5 and ratio.between(1 / 2 - noise, 2 + noise).all()


def test_frustrated_hops_bring_the_equilibrium_and_the_veto_undoes_it():
    miss = published("mechanisms_errors").iloc[:, 0]
    assert list(miss.index[miss < BOLTZMANN]) == [
        "as printed, without the veto",
        "virtual",
        "virtual, without the phase shift",
        "the paper's rates",
    ]


def test_the_resets_give_marcuss_rate():
    default, never = (
        trials.over_marcus(VirtualPacket(exit_rule=rule), 2500, 0) for rule in ("parted", "never")
    )
    assert 1 / MARCUS < default < MARCUS < never


def test_markov_warns_when_it_is_wrong_and_is_mostly_silent_when_it_is_right():
    (bad, bad_warned), (good, good_warned) = published("markov_warnings").to_numpy()
    assert bad_warned == bad > 0 and good_warned <= 0.2 * good


def test_virtual_follows_photodissociation():
    assert published("photodissociation_errors").loc["virtual"].max() < 0.05


@pytest.fixture(scope="module")
def exact_pyrazine():
    """Notebook 10's exact population of the diabatic S2, at the times of the published values."""
    curves = pd.read_csv(ROOT / "figures/pyrazine.csv", index_col="time_fs")
    return curves[curves.curve == "exact"].diabatic_1.loc[pyrazine.MCTDH.index].to_numpy()


def test_exact_pyrazine_matches_mctdh_to_120_fs(exact_pyrazine):
    assert exact_pyrazine == pytest.approx(pyrazine.MCTDH.to_numpy(), abs=0.01)


def test_virtual_and_markov_follow_pyrazine_and_the_printed_algorithm_does_not(exact_pyrazine):
    errors = published("pyrazine_errors")
    assert errors.loc["virtual"].max() < FOLLOWS and errors.Adiabatic["markov"] < FOLLOWS
    # With no coherence, `markov` is at the limit in the diabats. The standard error is 0.002.
    assert errors.Diabatic["markov"] == pytest.approx(FOLLOWS, abs=0.006)
    times = pyrazine.MCTDH.index * FEMTOSECOND
    start = {"state": 1, "initial": "wigner", "trajectories": 256}
    printed = shsim.relax("pyrazine", times, VirtualPacket.as_printed(), **start)
    miss = np.abs(printed.diabatic[:, 1] - exact_pyrazine)
    assert miss.max() > FOLLOWS + 3 * printed.diabatic_error.max()


def test_virtual_is_a_little_behind_fssh_on_pyrazine():
    """A Wigner ensemble already dephases, so the overlap counts that twice."""
    miss = published("pyrazine_errors").Diabatic
    assert 0.005 < miss["virtual"] - miss["fssh"] < 0.03


def test_the_resets_and_not_the_overlap_give_sulphur_dioxide_too_many_triplets():
    triplets = published("so2_triplets").iloc[:, 0]
    too_many = triplets - triplets["exact"] > FOLLOWS
    assert list(triplets.index[too_many]) == ["edc", "virtual", "virtual, with D = 1"]
    assert abs(triplets["virtual, without resets"] - triplets["exact"]) < FOLLOWS


@pytest.fixture(scope="module")
def on_chromium_pentacarbonyl():
    """Each method's miss at each time. The parameters are those of xshinhe/PSiNad on GitHub."""
    w, a, b = np.array([0.0129, 0.0328, -0.0978]) * EV
    slopes = np.array([[[0, a, 0], [a, 0, b], [0, b, 0]], [[-a, 0, b], [0, a, 0], [b, 0, 0]]])
    model = shsim.VibronicModel([w, w], np.diag([0.0424, 0.0424, 0.4344]) * EV, slopes * np.sqrt(w))
    times, start = np.arange(0, 401, 10), {"state": 1, "initial": "wigner", "trajectories": 1024}
    methods = ["exact", "virtual", "fssh", "edc", "mash", "ehrenfest"]
    exact, *runs = (shsim.relax(model, times * FEMTOSECOND, m, **start).diabatic for m in methods)
    return pd.DataFrame(np.abs(runs - exact).max(axis=2).T, times, methods[1:])


def test_virtual_follows_chromium_pentacarbonyl_until_the_packet_returns(on_chromium_pentacarbonyl):
    assert on_chromium_pentacarbonyl.loc[:300, "virtual"].max() < FOLLOWS


def test_no_method_follows_its_revival(on_chromium_pentacarbonyl):
    """The packet refocuses on the conical intersection, and interferes with itself.

    The best method misses by 0.14.
    """
    assert FOLLOWS < on_chromium_pentacarbonyl.max().min() < 0.18


@pytest.mark.parametrize("bath", ["weak", "FMO"])
def test_virtual_follows_a_bath(bath):
    assert published("bath_errors").loc["virtual", bath] < FOLLOWS


@pytest.mark.parametrize(("bath", "measured"), [("fast", 0.19), ("strong", 0.245)])
def test_virtual_stays_too_hot_in_a_bath_with_much_zero_point_energy(bath, measured):
    """The band is three standard errors to either side."""
    assert published("bath_errors").loc["virtual", bath] == pytest.approx(measured, abs=0.033)


def test_some_method_is_accurate_on_fmo():
    assert published("bath_errors").FMO.min() < 0.05


def test_only_a_classical_start_ends_right_on_the_strong_bath():
    ends = published("bath_ends").strong
    assert list(ends.index[abs(ends - ends["exact"]) < 0.03]) == [
        "exact",
        "virtual, classical start",
    ]


def assert_little_change(used, finer, times, **start):
    first = shsim.relax(used, times, "ehrenfest", **start)
    second = shsim.relax(finer, times, "ehrenfest", **start)
    change = abs(first.diabatic - second.diabatic)
    noise = np.hypot(first.diabatic_error, second.diabatic_error)
    assert change.max() < 0.01 + 3 * noise.flat[change.argmax()]


@pytest.mark.parametrize("name", spin_boson.BATHS)
def test_twice_the_modes_change_a_spin_boson_model_little(name):
    used = spin_boson.model(name, 40)
    finer = spin_boson.model(name, 80)
    times = np.linspace(0, 12, 61)
    assert_little_change(used, finer, times, temperature=1, initial="wigner", trajectories=1024)


def test_twice_the_modes_change_fmo_little():
    used = shsim.models.fmo(30)
    finer = shsim.models.fmo(60)
    times = np.linspace(0, 1000, 51) * FEMTOSECOND
    assert_little_change(used, finer, times, temperature=300 * KELVIN, trajectories=1024)


def on_a_damped_mode(friction, depths):
    """`markov`'s errors at T = 1 across a gap of 8, over one relaxation time, against each depth."""
    model = shsim.VibronicModel([1], np.diag([4, -4]), np.sqrt(2) * np.array([[[0, 1], [1, 0]]]))
    bath = qutip.UnderDampedEnvironment(1, np.sqrt(2), friction, 1)
    times = np.linspace(0, np.tanh(4) / (2 * bath.spectral_density(8)), 41)
    series, rest = bath.approximate("matsubara", 1, compute_delta=True)
    system = qutip.liouvillian(4 * qutip.sigmaz()) + qutip.system_terminator(qutip.sigmax(), rest)

    def hierarchy(depth):
        options = {"method": "tsit5", "progress_bar": False, "nsteps": 10**6}
        given = system, (series, qutip.sigmax()), depth, qutip.fock_dm(2, 0), times
        return np.array([state.diag().real for state in heomsolve(*given, options=options).states])

    run = shsim.relax(model, times, "markov", temperature=1, friction=friction, trajectories=1024)
    return [run.diabatic - hierarchy(depth) for depth in depths]


@allow_markov
def test_the_markov_rates_match_qutip_at_one_friction_and_only_by_coincidence():
    """The true rate is set by the bath's spectrum at the gap, which Eq. 50 does not contain."""
    right, against_deeper = on_a_damped_mode(1.0, depths=[12, 16])
    (wrong,) = on_a_damped_mode(1.9, depths=[12])
    assert right == pytest.approx(against_deeper, abs=0.01)
    assert np.abs(right).max() < 0.05 < np.abs(wrong).max()

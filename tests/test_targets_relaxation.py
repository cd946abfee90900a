"""The accuracy that we ask of `relax`, and the findings that the notebooks beyond the paper report.

Where a notebook shows the number, it is read from that table and not computed a second time.
"""

import numpy as np
import pandas as pd
import pytest
import qutip
from qutip.solver.heom import heomsolve
from scipy.integrate import quad

import shsim
from helpers import ROOT, allow_markov, missed, published
from shsim import VirtualPacket
from shsim.units import EV, FEMTOSECOND, KELVIN
from studies import pyrazine, spin_boson, trials

BOLTZMANN, MARCUS, FOLLOWS = 0.015, 1.5, 0.1


def test_which_methods_reach_boltzmann():
    miss = published("equilibrium_errors").iloc[:, 0]
    assert miss[["markov", "virtual", "fssh", "mash"]].max() < BOLTZMANN
    assert miss[["markov, paying the gap", "as printed", "ehrenfest"]].min() > BOLTZMANN


@pytest.fixture(scope="module")
def at_other_thresholds():
    return max(
        abs(
            trials.late_population(VirtualPacket(zeta), gap, 2048, 0, state) - trials.boltzmann(gap)
        )
        for zeta in (1e-3, 0.1)
        for gap in (0.5, 1, 2, 3, 4)
        for state in (0, 1)
    )


@pytest.mark.parametrize(
    "allowed", [BOLTZMANN, pytest.param(0.01, marks=missed("its detailed balance is approximate"))]
)
def test_virtual_reaches_boltzmann_for_any_threshold(at_other_thresholds, allowed):
    assert at_other_thresholds < allowed


def test_paying_the_gap_lowers_the_ratio_of_the_thermal_fluxes():
    """Between flat surfaces that are T = 1 apart, by Eqs. 46, 49 and 50."""

    def flux(speed, drop):
        tau = np.sqrt(2) * speed
        return np.exp(-(speed**2) / 2 - ((drop - 0.5 / speed**2) * tau) ** 2 / 4) * tau * speed**2

    kept, paid = (quad(flux, least, 12, args=(-1,))[0] for least in (0, np.sqrt(2)))
    assert kept / quad(flux, 0, 12, args=(1,))[0] == pytest.approx(np.exp(-1))
    assert paid < 0.9 * kept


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
    times = pyrazine.MCTDH.index * FEMTOSECOND
    return shsim.relax("pyrazine", times, "exact", state=1, initial="wigner")


def test_exact_pyrazine_matches_mctdh_to_120_fs(exact_pyrazine):
    assert exact_pyrazine.diabatic[:, 1] == pytest.approx(pyrazine.MCTDH.to_numpy(), abs=0.01)


def test_virtual_and_markov_follow_pyrazine_and_the_printed_algorithm_does_not(exact_pyrazine):
    assert published("pyrazine_errors").Diabatic[["virtual", "markov"]].max() < FOLLOWS
    printed = shsim.relax(**exact_pyrazine.settings | {"method": VirtualPacket.as_printed()})
    assert np.abs(printed.diabatic - exact_pyrazine.diabatic).max() > FOLLOWS


@missed("a Wigner ensemble already dephases, so the overlap counts that twice")
def test_virtual_beats_fssh_on_pyrazine():
    miss = published("pyrazine_errors").Diabatic
    assert miss["virtual"] < miss["fssh"]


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
    times, start = np.arange(0, 401, 10), {"state": 1, "initial": "wigner", "trajectories": 2048}
    methods = ["exact", "virtual", "fssh", "edc", "mash", "ehrenfest"]
    exact, *runs = (shsim.relax(model, times * FEMTOSECOND, m, **start).diabatic for m in methods)
    return pd.DataFrame(np.abs(runs - exact).max(axis=2).T, times, methods[1:])


def test_virtual_follows_chromium_pentacarbonyl_until_the_packet_returns(on_chromium_pentacarbonyl):
    assert on_chromium_pentacarbonyl.loc[:300, "virtual"].max() < FOLLOWS


@missed("the packet refocuses on the conical intersection, and interferes with itself")
def test_some_method_follows_it_throughout(on_chromium_pentacarbonyl):
    assert on_chromium_pentacarbonyl.max().min() < FOLLOWS


@pytest.mark.parametrize(
    "bath",
    [
        "weak",
        "FMO",
        *(pytest.param(b, marks=missed("zero-point energy")) for b in ("fast", "strong")),
    ],
)
def test_virtual_follows_a_bath(bath):
    assert published("bath_errors").loc["virtual", bath] < FOLLOWS


def test_some_method_is_accurate_on_fmo():
    assert published("bath_errors").FMO.min() < 0.05


def test_only_a_classical_start_ends_right_on_the_strong_bath():
    ends = published("bath_ends").strong
    assert list(ends.index[abs(ends - ends["exact"]) < 0.03]) == [
        "exact",
        "virtual, classical start",
    ]


@pytest.mark.parametrize("name", [*spin_boson.BATHS, "FMO"])
def test_twice_the_modes_change_little(name):
    if name == "FMO":
        models, times = map(shsim.models.fmo, (30, 60)), np.linspace(0, 1000, 51) * FEMTOSECOND
        start = {"temperature": 300 * KELVIN}
    else:
        models, times = (spin_boson.model(name, n) for n in (40, 80)), np.linspace(0, 12, 61)
        start = {"temperature": 1, "initial": "wigner"}
    used, finer = (shsim.relax(m, times, "ehrenfest", trajectories=2048, **start) for m in models)
    change, noise = (
        abs(used.diabatic - finer.diabatic),
        np.hypot(used.diabatic_error, finer.diabatic_error),
    )
    assert change.max() < 0.01 + 3 * noise.flat[change.argmax()]


def on_a_damped_mode(friction):
    """`markov`'s error at T = 1 across a gap of 8, over one relaxation time, and that of HEOM."""
    model = shsim.VibronicModel([1], np.diag([4, -4]), np.sqrt(2) * np.array([[[0, 1], [1, 0]]]))
    bath = qutip.UnderDampedEnvironment(1, np.sqrt(2), friction, 1)
    times = np.linspace(0, np.tanh(4) / (2 * bath.spectral_density(8)), 41)
    series, rest = bath.approximate("matsubara", 1, compute_delta=True)
    system = qutip.liouvillian(4 * qutip.sigmaz()) + qutip.system_terminator(qutip.sigmax(), rest)

    def hierarchy(depth):
        options = {"method": "tsit5", "progress_bar": False, "nsteps": 10**6}
        given = system, (series, qutip.sigmax()), depth, qutip.fock_dm(2, 0), times
        return np.array([state.diag().real for state in heomsolve(*given, options=options).states])

    exact, deeper = hierarchy(12), hierarchy(16)
    run = shsim.relax(model, times, "markov", temperature=1, friction=friction, trajectories=1024)
    return np.abs(run.diabatic - exact).max(), np.abs(deeper - exact).max()


@allow_markov
def test_the_markov_rates_are_right_at_one_friction_and_only_by_coincidence():
    """The true rate is set by the bath's spectrum at the gap, which Eq. 50 does not contain."""
    (right, unconverged), (wrong, _) = on_a_damped_mode(1.0), on_a_damped_mode(1.9)
    assert unconverged < 0.01 and right < 0.05 < wrong

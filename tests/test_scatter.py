import math
import warnings

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import shsim
from helpers import allow_trapped, assert_within, channels, errors, events
from shsim.ensembles.sampling import Batch, Tally, batches, draw
from shsim.ensembles.setup import Setup


def test_fast_fssh_follows_the_straight_line_schroedinger_equation():
    model, velocity = shsim.models.dac(), 0.2
    start = np.linalg.eigh(model.hamiltonian(-12))[1][:, 0] + 0j
    end = solve_ivp(
        lambda x, c: -1j / velocity * model.hamiltonian(x) @ c, (-12, 12), start, rtol=1e-8
    ).y[:, -1]
    truth = np.abs(np.linalg.eigh(model.hamiltonian(12))[1].T @ end) ** 2
    assert_within(
        shsim.scatter(model, 2000 * velocity, "fssh", trajectories=16384), [*truth, 0, 0], 5e-4
    )


@pytest.mark.parametrize("method", ["fssh", "virtual"])
def test_no_hop_is_accepted_without_the_energy(method):
    assert shsim.scatter("sac", 7, method).transmitted[0, 0] == 1
    histories = [shsim.trace("sac", 7, method, seed=seed) for seed in range(12)]
    assert not any(events(history, "hop") for history in histories)
    assert any(events(history, "frustrated") for history in histories)


def test_reversing_frustrated_hops_reflects():
    assert shsim.scatter("sac", 7, shsim.FSSH("reverse")).reflected[0, 0] > 0.05


@pytest.mark.parametrize(
    ("method", "limit"), [(shsim.VirtualPacket(veto=True), None), ("fssh", 6000)]
)
def test_trapped_trajectories_are_counted_and_reported(method, limit):
    with pytest.warns(shsim.AccuracyWarning, match=r"8\.5.*trapped at the time limit of") as caught:
        result = shsim.scatter("sac", 8.5, method, max_time=limit, trajectories=4096)
    assert caught[0].filename == __file__
    assert result.unfinished[0] > 0 and result.unfinished_error[0] > 0
    assert result.transmitted[0, 1] == result.reflected[0, 1] == 0
    assert channels(result).sum() + result.unfinished[0] == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:dt = 20 is too coarse")
@pytest.mark.parametrize("method", ["fssh", "virtual"])
def test_hop_times_converge_with_the_step(method):
    seed = next(s for s in range(30) if events(shsim.trace("sac", 20, method, seed=s), "hop"))
    times = {
        dt: events(shsim.trace("sac", 20, method, seed=seed, dt=dt), "hop")[0].time
        for dt in (20, 5, 1, 0.25)
    }
    for dt in (20, 5, 1):
        assert abs(times[dt] - times[0.25]) <= 1.25 * dt


def test_wigner_samples_have_the_least_uncertainty_and_follow_the_seed():
    (run,) = Setup("sac", 20, "fssh", ("wigner", 0, None), None, None).runs()
    x, p, *_ = run.sample(Batch(0, "random", 0, (40_000,)))
    assert x.std() * p.std() == pytest.approx(0.5, abs=4 * 0.5 / math.sqrt(40_000))
    assert p.std() == pytest.approx(1 / math.sqrt(2), rel=4 / math.sqrt(80_000))
    first, again, other = (shsim.trace("sac", 20, initial="wigner", seed=s) for s in (1, 1, 2))
    assert first.position[0] == again.position[0] != other.position[0]
    assert first.momentum[0] == again.momentum[0] != other.momentum[0]


@pytest.mark.parametrize("count", [1, 7, 8, 9, 2500, 16385, 100_001])
def test_batches_hold_every_trajectory_once(count):
    assert sum(sum(batch.sizes) for batch in batches(count, 0, "sobol", 2560)) == count


def test_a_momentum_does_not_depend_on_its_neighbours():
    together, alone = shsim.scatter("dac", [30, 20, 25]), shsim.scatter("dac", 20)
    assert (together.transmitted[1] == alone.transmitted[0]).all()


def test_sobol_and_random_points_converge_to_the_same_value():
    sobol, random = (
        shsim.scatter("dac", 28, "fssh", trajectories=40_000, initial="wigner", sampling=s)
        for s in ("sobol", "random")
    )
    assert_within(random, sobol)
    p = random.transmitted[0, 0]
    assert random.transmitted_error[0, 0] == pytest.approx(math.sqrt(p * (1 - p) / 39_999))


@pytest.mark.slow
@pytest.mark.parametrize("sampling", ["sobol", "random"])
def test_reported_errors_match_the_spread_over_seeds(sampling):
    seeds = 120
    runs = [
        shsim.scatter("dac", 30, "fssh", seed=s, trajectories=600, sampling=sampling, dt=8)
        for s in range(seeds)
    ]
    observed = np.std([run.transmitted[0, 0] for run in runs], ddof=1)
    reported = np.sqrt(np.mean([run.transmitted_error[0, 0] ** 2 for run in runs]))
    assert reported / observed == pytest.approx(1, abs=4 * math.sqrt((1 + 1 / 7) / (2 * seeds)))


@pytest.mark.slow
@allow_trapped
def test_sobol_points_beat_the_binomial_error():
    ratios = []
    for model in ("sac", "dac", "ecr"):
        for method in ("fssh", "virtual"):
            result = shsim.scatter(model, [15, 20, 25, 30, 35], method)
            p = channels(result)
            open_ = (p > 0.02) & (p < 0.98)
            ratios += list(errors(result)[open_] / np.sqrt(p * (1 - p) / 2500)[open_])
    assert np.mean(ratios) < 0.4


@pytest.mark.slow
@allow_trapped
@pytest.mark.parametrize(
    ("model", "momentum", "method"),
    [("ecr", 28, "fssh"), ("dac", 14, "virtual"), ("sac", 10, "fssh")],
)
def test_halving_the_default_step_changes_nothing(model, momentum, method):
    (step,) = Setup(model, momentum, method, ("fixed", 0, None), None, None).steps()
    default, halved = (
        shsim.scatter(model, momentum, method, dt=dt, trajectories=8192) for dt in (None, step / 2)
    )
    assert_within(default, halved, 0.003)


def test_one_trajectory_is_no_error():
    result = shsim.scatter("sac", 20, trajectories=1)
    assert channels(result).sum() == 1 and (errors(result) == 0.5).all()


def test_replicates_that_agree_by_chance_do_not_claim_to_be_exact():
    for seed in range(20):
        (batch,) = batches(2048, seed, "sobol", 2560)
        tally = Tally.of(1.0 * (draw(batch, 1)[0][0] < 0.02), batch)
        assert abs(tally.mean - 0.02) < 5 * tally.error
    assert not errors(shsim.scatter("sac", 20, "ehrenfest")).any()  # here they truly are all alike


@pytest.mark.parametrize("method", ["fssh", "virtual", "ehrenfest"])
@pytest.mark.parametrize("momentum", [5.5, 9, 20, -12])
def test_skipping_the_uncoupled_stretches_changes_nothing(method, momentum):
    """A barrier outside the coupling turns the slow ones back. A time limit turns the skipping off."""

    def hamiltonian(x):
        barrier, coupling = 0.008 * np.exp(-((abs(x) - 7) ** 2)), 0.004 * np.exp(-x * x)
        return [[0.004 * np.tanh(x) + barrier, coupling], [coupling, barrier]]

    model = shsim.Model(hamiltonian, 2000, (-12, 12))
    options = {"initial": "wigner", "trajectories": 1024}
    limit = 40 * 24 * 2000 / abs(momentum)  # the default, so that as many are left trapped in both
    with warnings.catch_warnings(action="ignore", category=shsim.AccuracyWarning):
        skipped, whole = (
            shsim.scatter(model, momentum, method, max_time=t, **options) for t in (None, limit)
        )
    assert_within(skipped, whole, 0.002)

"""`relax`: electronic populations in time, with many nuclear modes."""

import math
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shsim import checks, methods
from shsim.checks import Array
from shsim.ensembles.ensemble import Ensemble, check_step
from shsim.ensembles.markov_limits import check_limits
from shsim.ensembles.parallel import Pool
from shsim.ensembles.relaxation_run import RelaxationRun
from shsim.kernels.modes import Modes, modes
from shsim.methods.base import Method, TrajectoryMethod
from shsim.models import descriptions
from shsim.models.plausibility import check_temperature
from shsim.models.vibronic import VibronicModel
from shsim.quantum import oscillators
from shsim.results.relaxation import Relaxation


@checks.keywords
def relax(
    model: VibronicModel | str | dict[str, Any],
    times: ArrayLike,
    method: Method | str | dict[str, Any] = "markov",
    *,
    state: int = 0,
    temperature: float | None = None,
    friction: float = 0.0,
    initial: str = "classical",
    trajectories: int = 2500,
    seed: int | None = 0,
    sampling: str = "sobol",
    dt: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Relaxation:
    """Start on the diabatic `state` at time 0, with the modes thermal about q = 0.

    times: when to measure the populations, in rising order.
    temperature: k_B T, as an energy. None is 1 for a classical start and 0 for a Wigner one.
    friction: the rate of a Langevin thermostat on every mode, or 0 for none.
    initial: "classical" or "wigner".
    dt: the longest time step. None picks a converged one.
    The other arguments are those of `scatter`. method="exact" needs a Wigner start at zero
    temperature, no friction, and few modes.
    """
    ensemble = Ensemble(trajectories, seed, sampling, Pool(workers, executor, progress))
    method, model = methods.resolve(method, "relax"), descriptions.resolve_vibronic(model)
    times, state = checks.numbers("times", times), checks.state(state, 2)
    if times[0] < 0 or (np.diff(times) <= 0).any():
        raise ValueError("times must rise, from 0 or later: sort them and drop any repeats.")
    wigner = checks.choice("initial", initial, ("classical", "wigner")) == "wigner"
    temperature, friction = (
        _temperature(model, temperature, wigner),
        checks.positive("friction", friction, zero=True),
    )
    check_temperature(temperature, model.frequencies, model.constant)
    dt = checks.optional("dt", dt)

    if isinstance(method, TrajectoryMethod):
        run = prepare(model, times, method, state, temperature, friction, wigner, dt)
        batch_size = min(max(2**16 // len(model.frequencies), 64), 512)
        (tally,) = ensemble.tally([run.tally], batch_size)
        mean, error = tally.mean, tally.error
        if isinstance(method, methods.Markov):
            check_limits(run, ensemble.settings["trajectories"], ensemble.settings["seed"])
    elif wigner and temperature == friction == 0:
        mean = oscillators.populations(model, times, state)
        error = np.zeros_like(mean)
    else:
        raise ValueError(
            "method='exact' starts from the vibrational ground state and has no thermostat: pass "
            "initial='wigner', temperature=0 and friction=0."
        )
    settings = {
        "model": descriptions.describe_vibronic(model),
        "times": descriptions.plain(times),
        "method": method.describe(),
        "state": state,
        "temperature": temperature,
        "friction": friction,
        "initial": initial,
        "dt": dt,
    }
    return Relaxation(
        times=times.copy(),
        adiabatic=mean[0].T,
        diabatic=mean[1].T,
        adiabatic_error=error[0].T,
        diabatic_error=error[1].T,
        settings=settings | ensemble.settings,
    )


def prepare(
    model: VibronicModel,
    times: Array,
    method: TrajectoryMethod,
    state: int,
    temperature: float,
    friction: float,
    wigner: bool,
    dt: float | None,
) -> RelaxationRun:
    """The run for arguments that have been checked."""
    surfaces = modes(model, temperature, friction)
    spread = momentum_spread(model.frequencies, temperature, wigner)
    converged = _converged_step(surfaces, spread, times[-1])
    check_step(dt or converged, converged)
    checks.within_limit("steps", times[-1] / (dt or converged), "ask for shorter times or raise dt")
    # The paper's sigma^2 = 1 / 2 <p^2>. A thermostat soon makes any start a classical one.
    settled = momentum_spread(model.frequencies, temperature, wigner and not friction * temperature)
    width = math.sqrt(0.5) / settled
    return RelaxationRun(surfaces, method, spread, width, state, times, dt or converged)


def _temperature(model: VibronicModel, given: Any, wigner: bool) -> float:
    if given is not None:
        return checks.positive(
            "temperature" + " of a classical start" * (not wigner), given, zero=wigner
        )
    if not wigner and model.frequencies.max() < 0.05:
        raise ValueError(
            "The default temperature of 1 hartree does not suit a molecule's frequencies: give a "
            "temperature (such as 300 * shsim.units.KELVIN), or initial='wigner' for the ground state."
        )
    return 0.0 if wigner else 1.0


def momentum_spread(frequencies: Array, temperature: float, wigner: bool) -> Array:
    """Each mode's standard deviation of momentum. That of its position is this over the frequency."""
    if not wigner:
        return np.full(len(frequencies), math.sqrt(temperature))
    return np.sqrt(
        frequencies / 2 / (np.tanh(frequencies / (2 * temperature)) if temperature else 1)
    )


def _converged_step(surfaces: Modes, spread: Array, duration: float) -> float:
    """It resolves the widest gap that a trajectory meets, the modes, and the friction."""
    frequencies = surfaces.frequencies
    swing = 2 * np.linalg.norm(surfaces.linear, axis=1) / frequencies**2  # about a moved minimum
    swing *= np.sin(np.minimum(frequencies * duration, np.pi) / 2) ** 2  # a slow mode gets part way
    thermal, reach = 2 * spread / frequencies, swing + 2 * spread / frequencies
    slopes, curvatures = np.hypot(*surfaces.linear.T[1:]), np.hypot(*surfaces.quadratic.T[1:])
    field = np.hypot(*surfaces.constant[1:]) + slopes @ swing + np.linalg.norm(slopes * thermal)
    field += np.linalg.norm(curvatures * reach[surfaces.pairs].prod(axis=1))
    squared = np.average(frequencies**2, weights=(swing * frequencies) ** 2 + 1e-300)
    typical = math.sqrt(squared + 2 * np.abs(surfaces.quadratic).max(initial=0))
    return float(1 / max(3 * field, frequencies.max(), 5 * typical, 5 * surfaces.friction))

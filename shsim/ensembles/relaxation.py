"""`relax`: electronic populations in time, with many modes or on a line."""

import math
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shsim import checks, methods
from shsim.checks import Array
from shsim.ensembles.ensemble import Ensemble, check_crossings, check_step
from shsim.ensembles.markov_limits import check_limits
from shsim.ensembles.packet_run import prepare_packet
from shsim.ensembles.parallel import Pool
from shsim.ensembles.relaxation_run import RelaxationRun, checked_step
from shsim.kernels.modes import modes
from shsim.methods.base import Method, TrajectoryMethod
from shsim.models import descriptions
from shsim.models.edges import check_leavers
from shsim.models.model import Model
from shsim.models.packet import Placed
from shsim.models.plausibility import check_temperature
from shsim.models.vibronic import VibronicModel
from shsim.quantum import oscillators, split_operator
from shsim.results.relaxation import Relaxation


@checks.keywords
def relax(
    model: VibronicModel | Model | str | dict[str, Any],
    times: ArrayLike,
    method: Method | str | dict[str, Any] = "markov",
    *,
    state: int = 0,
    temperature: float | None = None,
    friction: float = 0.0,
    initial: str = "classical",
    position: float | None = None,
    momentum: float | None = None,
    width: float | None = None,
    trajectories: int = 2500,
    seed: int | None = 0,
    sampling: str = "sobol",
    dt: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Relaxation:
    """Follow the electronic populations in time after a start on one diabatic state, in atomic units.

    Parameters
    ----------
    model : str, VibronicModel or Model
        A model with harmonic modes ("spin_boson", "pyrazine", "fmo"), or a one-dimensional one
        ("morse1", "nai"), which may have walls, wells and slopes.
    times : float or array_like
        When to measure the populations, in rising order.
    method : str or method object
        With modes: "markov", "virtual", "fssh", "edc", "mash", "ehrenfest" or "exact", which needs
        few modes, a Wigner start, zero temperature and no friction. On a line: any of `scatter`.
    state : int
        The initial diabatic state.
    temperature : float or None
        k_B T of the modes, as an energy. None is 1 for a classical start, which is refused beside a
        molecule's frequencies, and 0 for a Wigner one.
    friction : float
        The rate of a Langevin thermostat on every mode, or 0 for none.
    initial : {"classical", "wigner", "fixed"}
        Modes start thermal about q = 0, in the "classical" or the quantum ("wigner") distribution. On
        a line, "wigner" samples the packet, and "fixed" starts every trajectory at its centre.
    position, momentum, width : float or None
        On a line, the Gaussian packet's centre, its momentum (None is 0) and its sigma_0.
    dt : float or None
        The longest time step. None picks a converged one.
    trajectories, seed, sampling, workers, executor, progress
        As in `scatter`.

    Returns
    -------
    Relaxation
        The adiabatic and the diabatic populations at each time, with their standard errors.

    Examples
    --------
    >>> run = shsim.relax("morse1", [0, 2500], "exact", initial="wigner", position=2.9, width=0.1)
    >>> run.diabatic[-1].round(2)
    array([0.61, 0.23, 0.16])
    """
    ensemble = Ensemble(trajectories, seed, sampling, Pool(workers, executor, progress))
    model, times = descriptions.resolve_any(model), checks.numbers("times", times)
    if times[0] < 0 or (np.diff(times) <= 0).any():
        raise ValueError("times must rise, from 0 or later: sort them and drop any repeats.")
    friction, dt = checks.positive("friction", friction, zero=True), checks.optional("dt", dt)
    state = checks.state(state, model.states)
    if isinstance(model, Model):
        if temperature is not None or friction:
            raise ValueError(
                "A one-dimensional Model has no bath: leave out temperature and friction."
            )
        packet = _placed(model, state, position, momentum, width)
        method = methods.resolve(method, "scatter", "a one-dimensional Model")
        mean, error = _relax_packet(packet, times, method, initial, dt, ensemble)
        start = {"position": packet.centre, "momentum": packet.momentum, "width": packet.width}
    elif position is momentum is width is None:
        method = methods.resolve(method, "relax", "relax with a VibronicModel")
        wigner = checks.choice("initial", initial, ("classical", "wigner")) == "wigner"
        temperature = _temperature(model, temperature, wigner)
        mean, error = _relax_modes(
            model, times, method, state, temperature, friction, wigner, dt, ensemble
        )
        start = {"temperature": temperature, "friction": friction}
    else:
        raise ValueError(
            "position, momentum and width are for a one-dimensional Model. The modes of a "
            "VibronicModel start about q = 0: shift them in the model instead."
        )
    settings = {"model": descriptions.describe(model), "method": method.describe(), "state": state}
    settings |= start | {"times": descriptions.plain(times), "initial": initial, "dt": dt}
    return Relaxation(
        times=times.copy(),
        adiabatic=mean[0].T,
        diabatic=mean[1].T,
        adiabatic_error=error[0].T,
        diabatic_error=error[1].T,
        settings=settings | ensemble.settings,
    )


def _placed(model: Model, state: int, position: Any, momentum: Any, width: Any) -> Placed:
    if position is None or width is None:
        raise ValueError(
            "On a one-dimensional Model, relax needs the packet's position and width, as in "
            "position=2.9, width=0.1. A packet that comes from outside goes to scatter."
        )
    packet = Placed(
        model,
        checks.number("momentum", 0 if momentum is None else momentum),
        checks.positive("width", width),
        state,
        checks.number("position", position),
    )
    if (
        not model.bounds[0] + 3 * packet.width
        <= packet.centre
        <= model.bounds[1] - 3 * packet.width
    ):
        raise ValueError(
            f"The packet at position={packet.centre:g} must lie three widths inside the bounds "
            f"{model.bounds}. Move it, narrow it, or widen the bounds."
        )
    return packet


def _relax_packet(
    packet: Placed, times: Array, method: Method, initial: Any, dt: float | None, ensemble: Ensemble
) -> tuple[Array, Array]:
    """The populations (2 or more, states, times) and their errors."""
    wigner = checks.choice("initial for a Model", initial, ("wigner", "fixed")) == "wigner"
    if isinstance(method, TrajectoryMethod):
        check_crossings(packet.model)
        (tally,) = ensemble.tally([prepare_packet(packet, times, method, wigner, dt).tally], 512)
        mean, error = tally.mean, tally.error
    else:
        assert isinstance(method, methods.Exact)
        check_step(dt or 0, packet.step)
        mean = split_operator.populations(packet, times, method.points, method.padding, dt)
        error = np.zeros_like(mean)
    check_leavers(packet, times, mean[2:])
    return mean, error


def _relax_modes(
    model: VibronicModel,
    times: Array,
    method: Method,
    state: int,
    temperature: float,
    friction: float,
    wigner: bool,
    dt: float | None,
    ensemble: Ensemble,
) -> tuple[Array, Array]:
    """The same for a vibronic model."""
    check_temperature(temperature, model.frequencies, model.constant)
    if isinstance(method, TrajectoryMethod):
        run = prepare(model, times, method, state, temperature, friction, wigner, dt)
        batch_size = min(max(2**16 // (len(model.frequencies) + 4 * model.states**2), 128), 512)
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
    return mean, error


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
    dt = checked_step(dt, _converged_step(model, spread, friction, times[-1]), times[-1])
    # The paper's sigma^2 = 1 / 2 <p^2>. A thermostat soon makes any start a classical one.
    settled = momentum_spread(model.frequencies, temperature, wigner and not friction * temperature)
    width = math.sqrt(0.5) / settled
    return RelaxationRun(surfaces, method, spread, width, state, times, dt)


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


def _converged_step(model: VibronicModel, spread: Array, friction: float, duration: float) -> float:
    """It resolves the widest gap that a trajectory meets, the modes, and the friction."""
    frequencies, (pairs, quadratic) = model.frequencies, model.quadratic_terms
    (shifts, slopes), (stiffening, curvatures) = map(_middle_and_radius, (model.linear, quadratic))
    swing = 2 * np.hypot(shifts, slopes) / frequencies**2  # about a moved minimum
    swing *= np.sin(np.minimum(frequencies * duration, np.pi) / 2) ** 2  # a slow mode gets part way
    thermal, reach = 2 * spread / frequencies, swing + 2 * spread / frequencies
    field = (
        _middle_and_radius(model.constant)[1] + slopes @ swing + np.linalg.norm(slopes * thermal)
    )
    field += np.linalg.norm(curvatures * reach[pairs].prod(axis=1))
    squared = np.average(frequencies**2, weights=(swing * frequencies) ** 2 + 1e-300)
    typical = math.sqrt(squared + 2 * np.abs([stiffening, curvatures]).max(initial=0))
    return float(1 / max(3 * field, frequencies.max(), 5 * typical, 5 * friction))


def _middle_and_radius(matrices: Array) -> tuple[Array, Array]:
    """Of each matrix's range of eigenvalues."""
    values = np.linalg.eigvalsh(matrices)
    return (values[..., -1] + values[..., 0]) / 2, (values[..., -1] - values[..., 0]) / 2

"""`relax`: an initial state, a method to propagate it, and the observables to measure on the way."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shsim import checks, interrupts
from shsim.checks import Array
from shsim.ensembles import observables
from shsim.ensembles.markov_limits import check_limits
from shsim.ensembles.parallel import Pool, checked_sample
from shsim.ensembles.relaxation_run import RelaxationRun
from shsim.methods.base import Method, TrajectoryMethod, resolve
from shsim.methods.exact import Exact
from shsim.methods.markov import Markov
from shsim.methods.virtual.options import VirtualPacket
from shsim.models import descriptions
from shsim.models.bath_limits import check_modes
from shsim.models.edges import check_leavers
from shsim.models.model import Model
from shsim.models.vibronic import VibronicModel
from shsim.quantum import choice
from shsim.quantum.problem import Problem
from shsim.results.relaxation import Relaxation, Samples
from shsim.starts import AnyStart, LineStart, ModeStart
from shsim.starts.scales import check_duration, with_cause


@checks.keywords
def relax(
    model: VibronicModel | Model | str | dict[str, Any],
    times: ArrayLike,
    method: Method | str | dict[str, Any] | None = None,
    *,
    state: int | str | ArrayLike = 0,
    temperature: float | None = None,
    friction: float = 0.0,
    initial: str | None = None,
    position: ArrayLike | None = None,
    momentum: ArrayLike | None = None,
    width: float | None = None,
    observe: str | Sequence[str] = (),
    trajectories: int = 2500,
    seed: int | None = 0,
    sampling: str = "sobol",
    dt: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Relaxation:
    """Follow the electronic populations, and any other observables, in time.

    The system starts on a diabatic state, or in a superposition of them. All quantities are in atomic units.

    Parameters
    ----------
    model : str, VibronicModel or Model
        A vibronic model ("spin_boson", "pyrazine", "fmo"), whose nuclei are harmonic modes, or a
        one-dimensional model ("morse1", "nai"), which may have walls, wells and slopes.
    times : float or array_like
        The times at which to measure, in increasing order.
    method : str, method object or None
        In a vibronic model: "fssh", "mash", "virtual", "edc", "ehrenfest", "exact" or "markov". None
        means "markov", which suits only a classical equilibrium. "exact" needs initial="wigner" and no
        friction. In one dimension: any method of `scatter`, and None means "virtual".
    state : int, str or array_like
        The initial diabatic state, by number or by label; a multiplet's label means its first component.
        For a superposition, give one complex amplitude for each diabatic state. They are normalised for
        you.
    temperature : float or None
        The temperature of the modes, as the energy k_B T: for example ``300 * shsim.units.KELVIN``.
        None means 0 with Wigner sampling. With classical sampling it means 1, which suits reduced units,
        and is refused if the frequencies are those of a molecule.
    friction : float
        The friction coefficient of a Langevin thermostat on every mode, as a rate. 0 turns it off.
    initial : {"classical", "wigner", "fixed"} or None
        The initial conditions of the nuclei. A vibronic model samples a thermal distribution: Boltzmann's
        ("classical", the default) or the quantum one ("wigner"). In one dimension, "wigner" (the default)
        samples the wave packet's Wigner distribution, and "fixed" starts every trajectory at its centre.
    position, momentum : float, array_like or None
        The mean initial position and momentum: one number for each mass-weighted mode, or a single number
        in one dimension. None means 0, but a one-dimensional model needs a position.
    width : float or None
        In one dimension, the width sigma_0 of the Gaussian wave packet, as in `scatter`.
    observe : list of str
        What to measure besides the populations: "density" (the electronic density matrix), "position",
        "momentum", "kinetic_energy", "energy" and "samples" (every trajectory, so not with "exact"). Each
        becomes an attribute of the result. What is observed does not change what is solved.
    dt : float or None
        The longest time step of the trajectories, or of the exact wave packet in one dimension. None
        chooses a converged one, as docs/numerics.md describes.
    trajectories, seed, sampling, workers, executor, progress
        As in `scatter`.

    Returns
    -------
    Relaxation
        The adiabatic and the diabatic populations and the observables at each time, with their errors.

    Examples
    --------
    >>> run = shsim.relax("morse1", [0, 2500], "exact", position=2.9, width=0.1, observe=["position"])
    >>> run.diabatic[-1].round(2)
    array([0.61, 0.23, 0.16])
    >>> run.position.shape
    (2, 1)
    """
    pool = Pool(workers, executor, progress)
    sample = checked_sample(trajectories, seed, sampling)
    model = descriptions.resolve_any(model)
    times = _checked_times(times)
    dt = checks.optional("dt", dt)
    names = observables.checked_names(observe)
    start = _checked_start(model, state, temperature, friction, initial, position, momentum, width)
    method = _checked_method(method, start)
    _check_size(start, len(times), names, sample["trajectories"])
    check_duration(start, times[-1])

    samples = None
    solver = None
    if isinstance(method, Exact):
        problem = Problem(
            start, times, names, method, dt, pool.progress, method.bath, pool.on_threads
        )
        with interrupts.closing_bars():
            solver, means, errors, bath = choice.solve(problem)
        method = dataclasses.replace(method, bath=bath)
    else:
        assert isinstance(method, TrajectoryMethod)
        run = _planned_run(start, method, times, names, dt)
        (measured,) = pool.tally([run], sample, start.batch_size)
        means, errors = run.averages(measured)
        if run.keeps_samples:
            samples = Samples.joined(measured.samples, axis=1)
        if isinstance(method, Markov):
            check_limits(run, sample["trajectories"], sample["seed"])
    if isinstance(start, LineStart):
        check_leavers(start.packet, times, np.moveaxis(means.pop("beyond"), 0, -1))

    settings = {
        "model": descriptions.describe(model),
        "method": method.describe(),
        **start.settings,
        "times": descriptions.plain(times),
        "dt": dt,
        **sample,
    }
    if names:
        settings["observe"] = list(names)
    return Relaxation.of(settings, times.copy(), means, errors, samples, solver)


def _checked_times(times: ArrayLike) -> Array:
    times = checks.numbers("times", times)
    if times[0] < 0 or (np.diff(times) <= 0).any():
        raise ValueError("times must increase, from 0 or later: sort them and drop any repeats.")
    for time in (*times[:2], times[-1]):  # The first that is above 0 is among these.
        checks.scale("each of the times", float(time), zero=True)
    return times


def _checked_start(
    model: Model | VibronicModel,
    state: object,
    temperature: float | None,
    friction: float,
    initial: str | None,
    position: ArrayLike | None,
    momentum: ArrayLike | None,
    width: float | None,
) -> AnyStart:
    friction = checks.scale("friction", friction, zero=True)
    if isinstance(model, Model):
        if temperature is not None or friction:
            raise ValueError(
                "A one-dimensional Model has no bath: leave out temperature and friction."
            )
        initial = "wigner" if initial is None else initial
        return LineStart(model, state, initial, position, momentum, width)
    if width is not None:
        raise ValueError(
            "Widths are for a one-dimensional Model. The modes of a VibronicModel take theirs from "
            "their frequencies and the temperature: leave out width."
        )
    initial = "classical" if initial is None else initial
    return ModeStart(model, state, initial, temperature, friction, position, momentum)


def _checked_method(method: Method | str | dict[str, Any] | None, start: AnyStart) -> Method:
    """The method, or else the default for this start. On a line, any method of `scatter` can run."""
    if isinstance(start, LineStart):
        method = resolve(
            "virtual" if method is None else method, "scatter", "a one-dimensional Model"
        )
        if isinstance(method, Exact):
            method.refuse_options(("bath",), "a one-dimensional Model")
    else:
        problem = "relax with a VibronicModel"
        method = resolve("markov" if method is None else method, "relax", problem)
        if isinstance(method, Exact):
            method.refuse_options(("solver", "points", "padding"), problem)
    if isinstance(method, VirtualPacket) and len(start.electrons.populated) > 1:
        return dataclasses.replace(method, coherent=True)
    return method


def _check_size(start: AnyStart, times: int, names: tuple[str, ...], trajectories: int) -> None:
    """Refuse a result that would be too large, before any work is done."""
    modes = len(start.position)
    if "samples" in names:
        numbers = times * trajectories * (2 * modes + 1)
        remedy = "observe 'samples' at fewer times, or of fewer trajectories"
        checks.within_limit("array elements", numbers, remedy)
    if "position" in names or "momentum" in names:
        checks.within_limit("array elements", 4 * times * modes, "ask for fewer times")
    if "density" in names:
        checks.within_limit(
            "array elements", 4 * times * start.model.states**2, "ask for fewer times"
        )


def _planned_run(
    start: AnyStart,
    method: TrajectoryMethod,
    times: Array,
    names: tuple[str, ...],
    dt: float | None,
) -> RelaxationRun:
    """Check that the method suits the problem, choose the time step, and plan the trajectories."""
    if "density" in names and not method.holds_coherence:
        remedy = "use a method such as 'virtual' or 'fssh'"
        if isinstance(method, VirtualPacket):
            remedy = "give it the option coherent=True"
        raise ValueError(
            f"method {method.name!r} keeps no coherence between the electronic states here, so it cannot "
            f"give the density matrix. Leave 'density' out of observe, or {remedy}."
        )
    duration = times[-1]
    step = checks.step(dt, start.step(duration, method.room))
    remedy = with_cause("ask for shorter times or raise dt", start, duration)
    checks.within_limit("steps", duration / step, remedy)

    averaged = ["adiabatic", "diabatic", *(name for name in names if name != "samples")]
    if isinstance(start, LineStart):
        averaged.append("beyond")
        start.model.check_crossings()
        method.check(start.model.samples, duration, start.packet)
    else:
        check_modes(start.model, duration, start.friction, start.mode_energy)
        method.check(start.likely_matrices(), duration)
    return RelaxationRun(start, method, times, step, tuple(averaged), "samples" in names)

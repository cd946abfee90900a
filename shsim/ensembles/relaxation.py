"""`relax`: electronic populations in time, with many modes or on a line."""

from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from shsim import checks
from shsim.checks import Array
from shsim.ensembles.parallel import Pool, checked_sample
from shsim.ensembles.sampling import Batch, Tally, draw
from shsim.ensembles.starts import OnALine, Thermal
from shsim.interrupts import checkpoint
from shsim.kernels import nuclei
from shsim.methods.base import Clock, Method, Start, TrajectoryMethod, resolve
from shsim.methods.markov import Markov
from shsim.methods.markov_limits import check_limits
from shsim.models import descriptions
from shsim.models.baths import check_duration
from shsim.models.edges import check_leavers
from shsim.models.model import Model
from shsim.models.packet import placed, steps_within
from shsim.models.vibronic import VibronicModel
from shsim.results.relaxation import Relaxation


@checks.keywords
def relax(
    model: VibronicModel | Model | str | dict[str, Any],
    times: ArrayLike,
    method: Method | str | dict[str, Any] = "markov",
    *,
    state: int | str = 0,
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
        With modes: "fssh", "mash", "virtual", "edc", "ehrenfest", "exact", or the default "markov", which
        suits only a classical equilibrium. "exact" needs a Wigner start, no friction, and either few modes
        at zero temperature or Debye baths at a temperature. On a line: any of `scatter`.
    state : int or str
        The initial diabatic state, or its label. A multiplet's label stands for its first component.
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
    pool, sample = Pool(workers, executor, progress), checked_sample(trajectories, seed, sampling)
    model, times = descriptions.resolve_any(model), checks.numbers("times", times)
    if times[0] < 0 or (np.diff(times) <= 0).any():
        raise ValueError("times must rise, from 0 or later: sort them and drop any repeats.")
    friction, dt = checks.positive("friction", friction, zero=True), checks.optional("dt", dt)
    labels = getattr(model, "labels", []) if isinstance(state, str) else []
    state = checks.state(labels.index(state) if state in labels else state, model.states)
    start: Thermal | OnALine
    if isinstance(model, Model):
        if temperature is not None or friction:
            raise ValueError("A Model on a line has no bath: leave out temperature and friction.")
        start = OnALine(placed(model, state, position, momentum, width), initial)
    elif position is momentum is width is None:
        start = Thermal(model, state, initial, temperature, friction)
    else:
        raise ValueError(
            "position, momentum and width are for a one-dimensional Model. The modes of a "
            "VibronicModel start about q = 0: shift them in the model instead."
        )
    method = resolve(method, start.task, start.problem)
    if isinstance(method, TrajectoryMethod):
        if method.merges_modes and isinstance(start, Thermal):
            start = start.with_fewer_modes(times[-1])
        step = checks.step(dt, start.step(times[-1], method.room))
        checks.within_limit("steps", times[-1] / step, "ask for shorter times or raise dt")
        check_duration(model, times[-1], friction)
        mean, error = RelaxationRun(start, method, times, step).average(pool, sample)
    else:
        error = np.zeros_like(mean := start.exact(method, times, dt, pool.progress))
    if isinstance(start, OnALine):
        check_leavers(start.packet, times, mean[2:])
    settings = {"model": descriptions.describe(model), "method": method.describe(), "state": state}
    settings |= start.settings | {"times": descriptions.plain(times), "initial": initial, "dt": dt}
    return Relaxation(settings | sample, times.copy(), *mean[:2].mT, *error[:2].mT)


class RelaxationRun(NamedTuple):
    """The trajectories of one call. It holds no function of the user's, so any worker can run it."""

    start: Thermal | OnALine
    method: TrajectoryMethod
    times: Array
    dt: float

    def average(self, pool: Pool, sample: dict[str, Any]) -> tuple[Array, Array]:
        """What `measure` gives, with the times along a last axis, and its errors."""
        self.start.check(self.method, self.times[-1])
        (tally,) = pool.tally([self], sample, self.start.batch_size)
        if isinstance(self.method, Markov):
            check_limits(self, sample["trajectories"], sample["seed"])
        return tally.mean, tally.error

    def tally(self, batch: Batch) -> Tally:
        """Rows a large power of two apart compete for the processor's cache, so such ones are padded."""
        n = sum(batch.sizes)
        history = self.history(self.launch(batch, -n % 8 + 8 * (-n % 64 < 8)))
        return Tally.stack([Tally.of(values[..., :n], batch) for values in history])

    def launch(self, batch: Batch, repeats: int = 0) -> Any:
        start, wanted = self.start, self.method.draws(self.start.model.states)
        which = np.arange(sum(batch.sizes) + repeats) % sum(batch.sizes)
        points, keys = (a.take(which, axis=-1) for a in draw(batch, wanted + 2 * len(start.spread)))
        packets = nuclei.new_packets(start.surfaces, *start.sample(points[wanted:]), 0, keys)
        prepared = Start(packets, start.basis(packets), start.state, points[:wanted])
        return self.method.start(start.surfaces, prepared)

    def launch_sample(self, seed: int, count: int) -> Any:
        """A few independent trajectories, for a look at how the run went."""
        return self.launch(Batch(seed, "random", 0, (count,)))

    def history(self, swarm: Any) -> Iterator[Array]:
        """Advance the swarm to each time, and measure it."""
        start, states = self.start, self.start.model.states
        work = swarm.packets.state.size * (len(start.width) + 10 + states**2) * states**2
        step, stride = 0, max(2**26 // work, 1)  # so that Ctrl-C is never kept waiting
        for interval in np.diff(self.times, prepend=0).tolist():
            steps = steps_within(interval, self.dt)
            for first in range(step, step + steps, stride):
                checkpoint()
                clock = Clock(interval / steps, first, min(first + stride, step + steps))
                self.method.advance(start.surfaces, swarm, clock, start.width)
            step += steps
            if not np.abs(swarm.packets.momentum / start.spread[:, None]).max() < 1e6:
                raise ValueError("A trajectory ran away: a surface is unbound, or dt is too long.")
            yield self.measure(swarm)

    def measure(self, swarm: Any) -> Array:
        """Each trajectory's adiabatic and diabatic populations, (2 or more, states, n).

        A further row for each bound holds the surfaces of the trajectories that are past it.
        """
        density, basis = self.method.density(swarm).real, self.start.basis(swarm.packets)
        diabatic = np.sum(basis * np.einsum("mni,nai->mai", density, basis), axis=0)
        beyond = self.start.beyond(swarm.packets)[:, None] * self.method.occupation(swarm)
        return np.array([np.einsum("nni->ni", density), diabatic, *beyond])

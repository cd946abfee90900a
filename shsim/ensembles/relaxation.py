"""`relax`: electronic populations in time, with many nuclear modes."""

import math
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from shsim import checks, methods
from shsim.checks import Array
from shsim.ensembles.ensemble import Ensemble, check_step
from shsim.ensembles.parallel import Pool
from shsim.ensembles.sampling import Batch, Tally, draw, gaussian
from shsim.interrupts import checkpoint
from shsim.kernels import nuclei
from shsim.kernels.modes import Modes, adiabatic_basis, modes
from shsim.methods.base import Clock, Method, Start, TrajectoryMethod
from shsim.models import descriptions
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
    dt = checks.optional("dt", dt)

    if isinstance(method, TrajectoryMethod):
        surfaces = modes(model, temperature, friction)
        spread = momentum_spread(model.frequencies, temperature, wigner)
        converged = _converged_step(surfaces, spread)
        check_step(dt or converged, converged)
        checks.within_limit(
            "steps", times[-1] / (dt or converged), "ask for shorter times or raise dt"
        )
        # The paper's sigma^2 = 1 / 2 <p^2>. A thermostat soon makes any start a classical one.
        settled = momentum_spread(
            model.frequencies, temperature, wigner and not friction * temperature
        )
        run = RelaxationRun(
            surfaces, method, spread, math.sqrt(0.5) / settled, state, times, dt or converged
        )
        (tally,) = ensemble.tally([run.tally], batch_size=min(max(2**16 // len(spread), 64), 512))
        mean, error = tally.mean, tally.error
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


def _temperature(model: VibronicModel, given: Any, wigner: bool) -> float:
    if given is not None:
        return checks.positive(
            "temperature" + " of a classical start" * (not wigner), given, zero=wigner
        )
    if not wigner and model.frequencies.max() < 0.05:
        raise ValueError(
            "The default temperature of 1 hartree does not suit a molecule's frequencies: give a "
            "temperature (300 K is 9.5e-4), or initial='wigner' for the ground state."
        )
    return 0.0 if wigner else 1.0


def momentum_spread(frequencies: Array, temperature: float, wigner: bool) -> Array:
    """Each mode's standard deviation of momentum. That of its position is this over the frequency."""
    if not wigner:
        return np.full(len(frequencies), math.sqrt(temperature))
    return np.sqrt(
        frequencies / 2 / (np.tanh(frequencies / (2 * temperature)) if temperature else 1)
    )


def _converged_step(surfaces: Modes, spread: Array) -> float:
    """It resolves the widest gap that a trajectory meets, the modes, and the friction."""
    frequencies = surfaces.frequencies
    swing = 2 * np.linalg.norm(surfaces.linear, axis=1) / frequencies**2  # about a moved minimum
    thermal, reach = 2 * spread / frequencies, swing + 2 * spread / frequencies
    slopes, curvatures = np.hypot(*surfaces.linear.T[1:]), np.hypot(*surfaces.quadratic.T[1:])
    field = np.hypot(*surfaces.constant[1:]) + slopes @ swing + np.linalg.norm(slopes * thermal)
    field += np.linalg.norm(curvatures * reach[surfaces.pairs].prod(axis=1))
    squared = np.average(frequencies**2, weights=(swing * frequencies) ** 2 + 1e-300)
    typical = math.sqrt(squared + 2 * np.abs(surfaces.quadratic).max(initial=0))
    return float(1 / max(3 * field, frequencies.max(), 5 * typical, 5 * surfaces.friction))


class RelaxationRun(NamedTuple):
    """The trajectories of one run. It holds arrays and numbers alone, so any worker can run it."""

    surfaces: Modes
    method: TrajectoryMethod
    spread: Array
    width: Array
    state: int
    times: Array
    dt: float

    def launch(self, batch: Batch) -> Any:
        wanted, spread = self.method.draws(2), self.spread[:, None]
        points, keys = draw(batch, wanted + 2 * len(spread))
        position = gaussian(points[wanted::2], 0, spread / self.surfaces.frequencies[:, None])
        packets = nuclei.new_packets(
            self.surfaces, position, gaussian(points[wanted + 1 :: 2], 0, spread), 0, keys
        )
        start = Start(packets, adiabatic_basis(packets), self.state, points[:wanted])
        return self.method.start(self.surfaces, start)

    def tally(self, batch: Batch) -> Tally:
        """The batch's tally, (2, states, times): adiabatic, then diabatic populations."""
        swarm, tallies, step = self.launch(batch), [], 0
        work = sum(batch.sizes) * (len(self.spread) + len(self.surfaces.pairs) + 10)
        stride = max(2**24 // work, 1)  # so that Ctrl-C is never kept waiting
        for interval in np.diff(self.times, prepend=0).tolist():
            steps = math.ceil(interval / self.dt * (1 - 1e-12))
            for first in range(step, step + steps, stride):
                checkpoint()
                clock = Clock(interval / steps, first, min(first + stride, step + steps))
                self.method.advance(self.surfaces, swarm, clock, self.width)
            step += steps
            density, basis = self.method.density(swarm), adiabatic_basis(swarm.packets)
            both = (
                np.einsum("nni->ni", density),
                np.einsum("mai,mni,nai->ai", basis, density, basis),
            )
            if not np.abs(swarm.packets.momentum / self.spread[:, None]).max() < 1e6:
                raise ValueError(
                    "A trajectory ran away: quadratic makes a surface unbound, or dt is too long."
                )
            tallies.append(Tally.of(np.array(both), batch))
        return Tally.stack(tallies)

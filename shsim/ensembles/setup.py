"""The arguments that `scatter` and `trace` share, checked and turned into packets and runs."""

import functools
import math
from typing import Any

from shsim import checks
from shsim.ensembles.scattering_run import Region, ScatteringRun, coupled_region
from shsim.kernels.line import line
from shsim.methods.base import TrajectoryMethod, resolve
from shsim.methods.exact import Exact
from shsim.models import descriptions
from shsim.models.edges import check_edges
from shsim.models.packet import CROSSINGS, Incoming


class Setup:
    def __init__(self, model: Any, momenta: Any, method: Any, start: Any, dt: Any, max_time: Any):
        """`start` has `scatter`'s initial, state and width."""
        self.method = resolve(method, "scatter")
        momenta = checks.numbers("momenta", momenta).tolist()
        if not all(1e-9 < abs(momentum) < 1e9 for momentum in momenta):
            raise ValueError(
                "momenta must not be zero, nor outside 1e-9 to 1e9 in size. A positive one comes "
                "from the left, a negative one from the right."
            )
        initial, state, width = start
        self.wigner = checks.choice("initial", initial, ("fixed", "wigner")) == "wigner"
        self.dt, self.max_time = checks.optional("dt", dt), checks.optional("max_time", max_time)
        width = checks.optional("width", width, infinite=True)
        if width == math.inf and not isinstance(self.method, Exact):
            raise ValueError("width=inf is a plane wave, for method='exact': give a finite one.")
        self.model = descriptions.resolve(model)
        state = checks.state(state, self.model.states)
        self.packets = [Incoming(self.model, p, width or 20 / abs(p), state) for p in momenta]
        check_edges(self.packets)
        self.settings: dict[str, Any] = {
            "model": descriptions.describe(self.model),
            "momenta": momenta,
            "method": self.method.describe(),
            "initial": initial,
            "state": state,
            "width": width,
            "dt": self.dt,
            "max_time": self.max_time,
        }

    def steps(self) -> list[float]:
        converged = [packet.step for packet in self.packets]
        checks.step(self.dt, min(converged))
        return [self.dt or step for step in converged]

    def time_limit(self, packet: Incoming) -> float:
        return self.max_time or packet.time_limit

    def runs(self) -> list[ScatteringRun]:
        assert isinstance(self.method, TrajectoryMethod)
        self.model.check_crossings()
        self.method.check(self.model.samples, max(p.time_limit for p in self.packets) / CROSSINGS)
        surfaces, bounds = line(self.model), self.model.bounds
        # A time limit of the caller's counts the whole way between the bounds.
        whole_way = self.max_time or self.method.hops_at_a_distance
        region = Region(bounds, (0, 0)) if whole_way else coupled_region(surfaces, bounds)
        run = functools.partial(ScatteringRun, surfaces, region, self.method, self.wigner)
        runs = [*map(run, self.packets, self.steps(), map(self.time_limit, self.packets))]
        longest = max(run.max_time / run.dt for run in runs)
        checks.within_limit("steps", longest, "raise dt or the momentum, or lower max_time")
        return runs

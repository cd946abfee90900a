"""The arguments that `scatter` and `trace` share, checked and turned into packets and runs."""

import math
from typing import Any

from numpy.typing import ArrayLike

from shsim import checks
from shsim.ensembles.region import Region, coupled_region
from shsim.ensembles.scattering_run import ScatteringRun
from shsim.kernels.line import line
from shsim.methods.base import Method, TrajectoryMethod, resolve
from shsim.methods.exact import Exact
from shsim.models import descriptions
from shsim.models.edges import check_edges
from shsim.models.model import Model
from shsim.models.packet import CROSSINGS, Incoming

WIDTH_TIMES_MOMENTUM = 20  # The default width is the paper's sigma_0 = 20 / p0.
# The limits of that product. Beyond them, the momentum is lost in its own spread, or the spread in rounding.
FEWEST_RADIANS = 1e-6
MOST_RADIANS = 1e12


class Setup:
    """One call's model and method, and a packet for each of its momenta.

    `start` holds `scatter`'s arguments initial, state and width, in that order.
    """

    def __init__(
        self,
        model: Model | str | dict[str, Any],
        momenta: ArrayLike,
        method: Method | str | dict[str, Any],
        start: tuple[str, int, float | None],
        dt: float | None,
        max_time: float | None,
    ) -> None:
        initial, state, width = start
        self.method = resolve(method, "scatter")
        if isinstance(self.method, Exact):
            self.method.refuse_options(("tolerance", "effort", "bath"), "scatter or trace")
        self.momenta = _checked_momenta(momenta)
        self.wigner = checks.choice("initial", initial, ("fixed", "wigner")) == "wigner"
        self.dt = checks.optional("dt", dt)
        self.max_time = checks.optional("max_time", max_time)
        width = checks.optional("width", width, infinite=True)
        if width == math.inf and not isinstance(self.method, Exact):
            raise ValueError(
                "width=inf is a plane wave, which only method='exact' takes. Give a finite width."
            )
        self.model = descriptions.resolve(model)
        state = checks.state(state, self.model.states)

        self.packets = [self._packet(momentum, width, state) for momentum in self.momenta]
        check_edges(self.packets)
        self.settings: dict[str, Any] = {
            "model": descriptions.describe(self.model),
            "momenta": self.momenta,
            "method": self.method.describe(),
            "initial": initial,
            "state": state,
            "width": width,
            "dt": self.dt,
            "max_time": self.max_time,
        }

    def _packet(self, momentum: float, width: float | None, state: int) -> Incoming:
        if width is None:
            width = WIDTH_TIMES_MOMENTUM / abs(momentum)
        radians = width * abs(momentum)
        if math.isfinite(width) and not FEWEST_RADIANS <= radians <= MOST_RADIANS:
            raise ValueError(
                f"width={width:g} is out of all proportion to the momentum {momentum:g}: their product "
                f"must lie between {FEWEST_RADIANS:g} and {MOST_RADIANS:g}. Give the width in bohr, or "
                "width=inf for an exact plane wave."
            )
        return Incoming(self.model, momentum, width, state)

    def steps(self) -> list[float]:
        """The time step for each packet. One of the caller's that is too coarse draws a warning."""
        converged = [packet.step for packet in self.packets]
        if self.dt is None:
            return converged
        return [checks.step(self.dt, min(converged))] * len(self.packets)

    def time_limit(self, packet: Incoming) -> float:
        return packet.time_limit if self.max_time is None else self.max_time

    def runs(self) -> list[ScatteringRun]:
        """The trajectories of each packet, ready to be run."""
        assert isinstance(self.method, TrajectoryMethod)
        self.model.check_crossings()
        slowest_crossing = max(packet.time_limit for packet in self.packets) / CROSSINGS
        self.method.check(self.model.samples, slowest_crossing)

        surfaces = line(self.model)
        if self.max_time is not None or self.method.hops_at_a_distance:
            # Nothing is skipped then. A time limit of the caller's counts the whole way.
            region = Region(ends=self.model.bounds, barriers=(0, 0))
        else:
            region = coupled_region(surfaces, self.model.bounds)

        runs = [
            ScatteringRun(
                surfaces, region, self.method, self.wigner, packet, dt, self.time_limit(packet)
            )
            for packet, dt in zip(self.packets, self.steps(), strict=True)
        ]
        most_steps = max(run.max_time / run.dt for run in runs)
        checks.within_limit(
            "steps", most_steps, "raise dt, the momentum or a tiny width, or lower max_time"
        )
        return runs


def _checked_momenta(given: ArrayLike) -> list[float]:
    momenta = checks.numbers("momenta", given).tolist()
    if not all(1e-9 < abs(momentum) < 1e9 for momentum in momenta):
        raise ValueError(
            "momenta must not be zero, nor outside 1e-9 to 1e9 in size. Give a positive momentum "
            "for a wave packet from the left, or a negative one for a packet from the right."
        )
    return momenta

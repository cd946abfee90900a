"""What a method is: a small value that holds its options and knows how to advance trajectories."""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.kernels.jit import inline
from shsim.kernels.nuclei import Packets, Surfaces, initialise
from shsim.models.packet import Placed

METHODS: dict[str, type[Method]] = {}

# A swarm is all that a method keeps of its trajectories. It is a named tuple of the method's own, whose
# fields are arrays or further such tuples. Each array's last axis counts the trajectories, and the
# field `packets` holds their nuclei.
Swarm: TypeAlias = Any
Observation: TypeAlias = dict[str, Array]


def option(default: object, check: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    """Declare an option of a method, with its default and a check such as `checks.positive`.

    A given value is replaced by ``check(name, value, *arguments, **keywords)``, which raises an error
    if it is not valid.
    """
    return dataclasses.field(default=default, metadata={"check": (check, arguments, keywords)})


def keyword_option(default: object, check: Callable[..., Any], *arguments: Any) -> Any:
    """An `option` that can only be given by name, so that those of subclasses keep their positions."""
    metadata = option(default, check, *arguments).metadata
    return dataclasses.field(default=default, metadata=metadata, kw_only=True)


class _OptionsSignature:
    """What `help` and tooltips show of a class: its options, which `Method.__new__` would hide."""

    def __get__(self, method: Method | None, kind: type[Method]) -> inspect.Signature | None:
        if method is not None:
            return None
        _self, *options = inspect.signature(kind.__init__).parameters.values()
        return inspect.Signature(options)


@dataclasses.dataclass(frozen=True)
class Method:
    """The base class of all methods. A subclass that sets `name` can be asked for by that name."""

    name: ClassVar[str]
    runs_in: ClassVar[tuple[str, ...]] = ("scatter", "relax")
    __signature__ = _OptionsSignature()

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            METHODS[cls.name] = cls

    def __new__(cls, *_: object, **options: object) -> Self:
        """Refuse an unknown option with a list of the known ones, which a dataclass would not give."""
        known = [field.name for field in dataclasses.fields(cls)]
        for name in options:
            checks.choice(f"{cls.__name__} option", name, known)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            if "check" in field.metadata:
                check, arguments, keywords = field.metadata["check"]
                value = check(field.name, getattr(self, field.name), *arguments, **keywords)
                object.__setattr__(self, field.name, value)  # Plain assignment is frozen.

    @classmethod
    def from_settings(cls, options: dict[str, Any]) -> Self:
        """The method that a result's settings describe, whichever release wrote them."""
        return cls(**options)

    def describe(self) -> dict[str, Any]:
        """The name and the options, as a result's settings hold them."""
        return {"name": self.name, **dataclasses.asdict(self)}


class Start(NamedTuple):
    """The initial conditions of n trajectories."""

    packets: Packets
    basis: Array  # (adiabatic, prepared, n) unitary; each column is a prepared state
    state: int  # the prepared state that is occupied
    draws: Array  # (method.draws(states), n) uniform in (0, 1), the most evenly spread first
    adiabatic: bool = (
        False  # whether the prepared states are adiabatic by definition, as in `scatter`
    )

    @property
    def amplitudes(self) -> Array:
        """The occupied state in the adiabatic basis, (states, n). It may be complex."""
        return self.basis[:, self.state]

    @property
    def populations(self) -> Array:
        """The adiabatic populations |c|^2 of `amplitudes`."""
        return self.amplitudes.real**2 + self.amplitudes.imag**2

    @property
    def threshold_draws(self) -> Array:
        """The uniform random numbers for the hops. `occupy` uses the last one, which is left out."""
        return self.draws[:-1]

    def occupy(self, surfaces: Surfaces, active: Array | None = None) -> Packets:
        """Put the nuclei on the `active` surfaces, which by default are sampled from |c|^2."""
        if active is None:
            boundaries = np.cumsum(self.populations, axis=0)[:-1]
            active = np.count_nonzero(boundaries < self.draws[-1], axis=0)
        self.packets.state[:] = active
        return initialise(surfaces, self.packets)


class Clock(NamedTuple):
    """The time step `dt`, and the steps to take: from `first` up to, but not including, `last`."""

    dt: float
    first: int
    last: int


@inline
def until_next_move(clock: Clock, step: int) -> float:
    """The time for which `precess` should advance the amplitudes' phases after `step`.

    That is the second half of this step and the first half of the next, or only the former at the end.
    """
    return clock.dt if step + 1 < clock.last else clock.dt / 2


def with_diagonal(density: Array, populations: Array) -> Array:
    """Put `populations` (states, n) on the diagonal of `density`, in place, and return that."""
    states = np.arange(len(density))
    density[states, states] = populations
    return density


class TrajectoryMethod(Method):
    """A method whose nuclei are classical. docs/adding-a-method.md says how to write one.

    Its *swarm* is a named tuple of arrays that holds all its trajectories, along the last axis.

    Attributes
    ----------
    shares_common_path : bool
        Whether trajectories with fixed initial conditions are run as one until each first attempts a
        hop. Nothing may then be random but `swarm.thresholds`, which are the first draws, so a subclass
        does not inherit it. It saves time only if a step is costly, since its bookkeeping is serial.
    has_active_state : bool
        False if a trajectory moves on a mean of the surfaces.
    room : float
        A time-step factor. In a vibronic model, it multiplies the step that the hops require.
    """

    shares_common_path: ClassVar[bool] = False
    has_active_state: ClassVar[bool] = True
    room: ClassVar[float] = 1.0

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls.shares_common_path = vars(cls).get("shares_common_path", False)

    @property
    def hops_at_a_distance(self) -> bool:
        """Whether a trajectory can change its state where the nonadiabatic coupling vanishes."""
        return False

    @property
    def holds_coherence(self) -> bool:
        """Whether `density` estimates the coherences. A method with its own `density` is taken to."""
        return type(self).density is not TrajectoryMethod.density

    def draws(self, states: int) -> int:
        """How many uniform random numbers a trajectory needs: six for hops, one for its initial state."""
        return 7

    def check(self, matrices: Array, duration: float, packet: Placed | None = None) -> None:
        """Warn if the problem is outside the method's limits.

        `matrices` is a sample of the diabatic Hamiltonian. `packet` is the initial wave packet of `relax`
        in one dimension, and otherwise None.
        """

    def start(self, surfaces: Surfaces, start: Start) -> Swarm:
        """Build the swarm from the initial conditions."""
        raise NotImplementedError

    def advance(self, surfaces: Surfaces, swarm: Swarm, clock: Clock, width: Array) -> None:
        """Take the steps of `clock`, in place. `width` is the wave packet's sigma in each mode."""
        raise NotImplementedError

    def occupation(self, swarm: Swarm) -> Array:
        """The weight of each surface in the force on each trajectory, (states, n)."""
        states = np.arange(len(swarm.packets.levels))
        is_active = states[:, None] == swarm.packets.state
        return is_active.astype(float)

    def density(self, swarm: Swarm) -> Array:
        """Each trajectory's estimate of the adiabatic density matrix, (states, states, n).

        It is complex and Hermitian, and for a pure state its element (m, n) is c_m conj(c_n). Unless a
        method knows better, it is `occupation` on the diagonal, and has no coherence.
        """
        occupation = self.occupation(swarm)
        states, n = occupation.shape
        return with_diagonal(np.zeros((states, states, n), dtype=complex), occupation)

    def populations(self, swarm: Swarm) -> Array:
        """The diagonal of `density`, (states, n)."""
        return np.einsum("nni->ni", self.density(swarm)).real

    def observe(self, swarm: Swarm) -> Observation:
        """What `trace` records of the first trajectory, besides its position, momentum and state."""
        raise NotImplementedError


def resolve(
    method: Method | type[Method] | str | dict[str, Any], task: str, problem: str = ""
) -> Method:
    """The method for a name, a class, an object, or the description in a result's settings.

    It must run in the `task`, "scatter" or "relax". `problem` says what it was wanted for, if it does not.
    """
    usable = [name for name, kind in METHODS.items() if task in kind.runs_in]
    if isinstance(method, type) and issubclass(method, Method):
        method = method()
    if not isinstance(method, Method):
        options = dict(method) if isinstance(method, dict) else {"name": method}
        kind = _named(options.pop("name", None), usable)
        method = kind.from_settings(options)
    if task not in method.runs_in:
        cause = f"method {method.name!r} does not apply to {problem or task}."
        raise ValueError(f"{cause} Choose from: {', '.join(usable)}.")
    return method


def _named(name: object, usable: list[str]) -> type[Method]:
    """The class that has a name. An unknown name is offered only the methods that are `usable`."""
    if isinstance(name, str) and name in METHODS:
        return METHODS[name]
    for reading in ("printed", "replicated"):  # Plots label them so, but they are sets of options.
        if reading in str(name).lower():
            raise ValueError(
                f"Unknown method {name!r}. For the paper's algorithm as {reading}, pass "
                f"method=shsim.VirtualPacket.as_{reading}()."
            )
    return METHODS[checks.choice("method", name, usable)]

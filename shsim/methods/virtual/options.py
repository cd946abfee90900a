"""The options of the method with virtual packets, its start, and what it reports."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.kernels.hops import draw_thresholds
from shsim.kernels.modes import Modes
from shsim.kernels.nuclei import Surfaces, each_array, pair_of
from shsim.methods.base import Clock, Start, TrajectoryMethod, option
from shsim.methods.virtual import memory, steps, variants
from shsim.methods.virtual.partners import Partners, new_geometry, new_slots
from shsim.methods.virtual.phase import new_phases
from shsim.methods.virtual.steps import EXIT_RULES, JUMPS, VirtualSwarm

PHASES = ("semiclassical", "gap", *variants.READINGS)
AS_PRINTED: dict[str, Any] = {
    "phase": "literal",
    "exit_rule": "literal",
    "max_separation": math.inf,
    "jump": "linear",
    "veto": True,
    "partners": "one",
    "spawn": "reachable",
    "frustrated": "keep",
    "separation": "distance",
    "reset_on_reflection": False,
    "normalise": False,
    "coherent": False,
}
AS_REPLICATED: dict[str, Any] = AS_PRINTED | {"exit_rule": "felt", "phase": "semiclassical"}


@dataclass(frozen=True)
class VirtualPacket(TrajectoryMethod):
    """Surface hopping with virtual packets: the paper's algorithm, and our extension of it.

    `as_printed` is the paper's text, and `as_replicated` gives its figures. The defaults, "virtual",
    extend that to more states, baths and equilibrium. Each option's default is named first, and
    docs/deviations.md gives its reason.

    Parameters
    ----------
    zeta : float
        The Massey parameter above which a virtual packet is spawned (Eq. 57).
    terms : int
        N_nt, the last term of the Hermite series.
    phase : {"semiclassical", "gap", "active", "midpoint", "literal", "printed"}
        "semiclassical" is the phase of Shenvi, Subotnik and Yang, which Eq. 49 expands, and "gap" has
        no shift. "literal" is the paper's: Eq. 49 for each population, as in Eqs. 61 and 64. "active"
        is Eq. 49 for the active state alone. "midpoint" is the first term of Eq. 42, with the coupling
        at the midpoint too. Despite its name, "printed" is not the paper's: it is Eq. 42 with a term
        added, and is kept so that saved settings give their numbers.
    exit_rule : {"parted", "felt", "literal", "never"}
        "literal" drops a virtual packet once its Massey parameter and the real one's are under zeta.
        "felt" asks that also of the coupling across the packet's width, which has no nodes. "parted"
        further waits until their separation eta is 1. "never" turns step 5 off.
    max_separation : float
        A virtual packet is also dropped at this eta. The paper has ``math.inf``.
    jump : {"conserving", "linear", "none"}
        "conserving" keeps the energy at a hop, and "linear" is the first-order jump of Eq. 12. "none"
        keeps the momentum at a hop, though not at a spawn, so that no hop is frustrated.
    veto : bool
        Whether a hop also needs the virtual packet to pay for its own, as in step 4b.
    partners : {"all", "one"}
        Whether every state may have a virtual packet, or one pair is followed at a time.
    spawn : {"always", "reachable"}
        Whether to spawn on a surface that the energy cannot reach.
    frustrated : {"reflect", "keep"}
        "reflect" reverses the momentum at a frustrated hop, if the state that is out of reach holds
        more population than the active one.
    separation : {"limited", "distance"}
        Whether eta changes no faster than Eq. 43 allows, or is always the packets' distance.
    reset_on_reflection : bool
        Whether to drop a virtual packet that moves against the real one.
    normalise : bool
        Whether to scale the cut series so that the overlap D(t, t) is 1.
    coherent : bool
        Whether `relax` starts with the coherences of its diabatic state, and reports them.
    decoherence : bool
        False sets the overlap D to 1.
    """

    name = "virtual"
    shares_common_path = merges_modes = True
    zeta: float = option(1e-2, checks.positive)
    terms: int = option(5, checks.count, least=0)
    phase: str = option("semiclassical", checks.choice, PHASES)
    exit_rule: str = option("parted", checks.choice, EXIT_RULES)
    max_separation: float = option(3.0, checks.positive, infinite=True)
    jump: str = option("conserving", checks.choice, JUMPS)
    veto: bool = option(False, checks.flag)
    partners: str = option("all", checks.choice, ("all", "one"))
    spawn: str = option("always", checks.choice, ("always", "reachable"))
    frustrated: str = option("reflect", checks.choice, ("reflect", "keep"))
    separation: str = option("limited", checks.choice, ("limited", "distance"))
    reset_on_reflection: bool = option(True, checks.flag)
    normalise: bool = option(True, checks.flag)
    coherent: bool = option(True, checks.flag)
    decoherence: bool = option(True, checks.flag)

    @classmethod
    def as_printed(cls, **options: Any) -> Self:
        """Choose the paper's algorithm with only its misprints mended. `options` override that.

        Its phase is that of Eq. 49, which the algorithm's own Eqs. 61 and 64 name.
        """
        return cls(**AS_PRINTED | options)

    @classmethod
    def as_replicated(cls, zeta: float = 1e-2, **options: Any) -> Self:
        """Choose the algorithm that gives the paper's Figs. 2 to 4: `as_printed` with two changes.

        A node of the coupling does not end the coupling region (``exit_rule="felt"``), and the phase
        is that of Shenvi, Subotnik and Yang, J. Chem. Phys. 135, 024101 (``phase="semiclassical"``).
        """
        return cls(zeta, **AS_REPLICATED | options)

    @classmethod
    def release_1_0(cls, **options: Any) -> Self:
        """Choose the options that the upgrade steps in docs/reference.md name."""
        own: dict[str, Any] = {"phase": "midpoint", "max_separation": 3.0, "jump": "conserving"}
        return cls.as_replicated(**own | options)

    @classmethod
    def from_settings(cls, options: dict[str, Any]) -> Self:
        """Saved settings with exactly these six options stand for `release_1_0`."""
        six = {"zeta", "terms", "phase", "exit_rule", "max_separation", "jump"}
        return cls.release_1_0(**options) if set(options) == six else cls(**options)

    @property
    def hops_at_a_distance(self) -> bool:
        return self.phase == "midpoint"

    def start(self, surfaces: Surfaces, start: Start) -> VirtualSwarm:
        real = start.occupy(surfaces)
        active = np.arange(surfaces.states)[:, None] == real.state
        in_play = 1.0 * (active | (self.coherent & (start.amplitudes**2 > 1e-20)))
        amplitudes = start.amplitudes * in_play if self.coherent else in_play
        sides = 2 if self.phase in ("literal", "printed") else 1
        counts = np.zeros((2, *active.shape), dtype=np.int64)
        return VirtualSwarm(
            real,
            new_slots(surfaces, real),
            Partners(np.ascontiguousarray(in_play), np.zeros(real.turn.shape), *counts),
            memory.new_memory(amplitudes, sides, self.terms),
            new_phases(real, sides),
            draw_thresholds(start.draws[:-1]),
            moved=np.zeros(real.state.size, dtype=bool),
            centre=each_array(np.copy, real) if self.phase in variants.READINGS else None,
        )

    def advance(self, surfaces: Surfaces, swarm: VirtualSwarm, clock: Clock, width: Array) -> None:
        jump, one = JUMPS.index(self.jump), self.partners == "one"
        shift, limited = self.phase == "semiclassical", self.separation == "limited"
        exit_rule, signed = EXIT_RULES.index(self.exit_rule), one or surfaces.states == 2
        rules = (
            steps.Spawning(self.zeta, jump, one, self.spawn == "reachable"),
            steps.Moving(shift, limited, signed, self.normalise, self.decoherence),
            steps.Hopping(jump, self.veto, self.frustrated == "reflect"),
            steps.Resetting(self.zeta, exit_rule, self.max_separation, self.reset_on_reflection),
        )
        gaps = swarm.centre if self.phase in ("midpoint", "printed") else swarm.packets
        couplings = swarm.centre if self.phase == "midpoint" else swarm.packets
        scratch = new_geometry(swarm.packets, surfaces.mass), memory.new_reading(swarm.memory)
        # With modes a look at the surfaces costs N^3, so just two virtual packets have one each step.
        stride = surfaces.states // 2 if isinstance(surfaces, Modes) else 1
        seen = gaps.levels, couplings.angle, couplings.turn
        work = steps.Work(clock, stride, width, *scratch, *seen)
        variant = variants.READINGS.index(self.phase) if swarm.centre else None
        steps.advance(surfaces, swarm, work, rules, variant)
        swarm.moved.fill(True)

    def density(self, swarm: VirtualSwarm) -> Array:
        """Populations from the active surface, and coherences from the memory, as FSSH's are.

        Before the first step the populations are known, and need not be sampled.
        """
        density = super().density(swarm)
        if self.coherent:
            reading, states = memory.new_reading(swarm.memory), np.arange(len(density))
            eta = swarm.partners.eta * self.decoherence
            memory.look_up_coherences(swarm.memory.integrals, reading, eta, swarm.phases.total)
            high, low = np.tril_indices(len(density), -1)
            density[low, high] = density[high, low] = reading.coherences[:, 0, 0]
            if not swarm.moved.any():
                density[states, states] = swarm.memory.populations
        return density

    def populations(self, swarm: VirtualSwarm) -> Array:
        return self.occupation(swarm)

    def observe(self, swarm: VirtualSwarm) -> dict[str, Any]:
        pairs, slots, active = swarm.partners, swarm.slots, swarm.packets.state[0]
        position, momentum, eta = np.full((3, len(pairs.in_play)), np.nan)
        for slot, state in enumerate(slots.state[:, 0]):
            if pairs.in_play[state, 0]:
                position[state] = slots.position[slot, 0, 0]
                momentum[state] = slots.momentum[slot, 0, 0]
                eta[state] = pairs.eta[pair_of(state, active), 0]
        return {
            "populations": swarm.memory.populations[:, 0].copy(),
            "attempts": swarm.thresholds.attempts[0],
            "spawns": pairs.spawns[:, 0].copy(),
            "resets": pairs.resets[:, 0].copy(),
            "virtual_positions": position,
            "virtual_momenta": momentum,
            "separations": eta,
        }

"""The method with virtual packets as users see it: its options, and what it reports."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.kernels.modes import Modes
from shsim.kernels.nuclei import Surfaces, each_array
from shsim.kernels.pairs import pair_of
from shsim.methods.base import Clock, Observation, Start, TrajectoryMethod, option, with_diagonal
from shsim.methods.virtual import memory, steps
from shsim.methods.virtual.extension import EXIT_RULES, JUMPS, Rules
from shsim.methods.virtual.swarm import VirtualSwarm, Work, new_work
from shsim.methods.virtual.variants import VARIANTS

PHASES = ("semiclassical", "gap", *VARIANTS)
TWO_SIDED_PHASES = ("literal", "printed")  # With these, each population has a phase of its own.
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
# Release 1.0 saved just these options, and had other defaults for the rest.
SAVED_BY_RELEASE_1_0 = {"zeta", "terms", "phase", "exit_rule", "max_separation", "jump"}


@dataclass(frozen=True)
class VirtualPacket(TrajectoryMethod):
    """Surface hopping with virtual wave packets, "virtual": the paper's algorithm, and our extension.

    The trajectory carries the *real* wave packet on the active surface. Where the nonadiabatic coupling is
    strong, it spawns a *virtual* wave packet on another surface. As the two separate, their overlap D
    decays, and with it the electronic coherence. Their separation eta is their distance divided by twice
    the packets' width.

    `as_printed` gives the algorithm of the paper's text, and `as_replicated` the one that reproduces its
    figures. The defaults extend that to more states, to baths and to thermal equilibrium.
    docs/deviations.md gives the reason for each default. Equations and steps are numbered as in the paper.

    Parameters
    ----------
    zeta : float
        A virtual packet is spawned when the Massey parameter exceeds this threshold (Eq. 57). That
        parameter is the velocity times the nonadiabatic coupling, divided by the energy gap.
    terms : int
        The index of the last term of the Hermite series for D, the paper's N_nt.
    phase : {"semiclassical", "gap", "active", "midpoint", "literal", "printed"}
        The phase that accumulates between two states. "semiclassical" is that of Shenvi, Subotnik and
        Yang, of which Eq. 49 is an expansion. "gap" is the time integral of the energy gap alone.
        "literal" is the paper's: Eq. 49 for each population, as in Eqs. 61 and 64. "active" is Eq. 49
        for the active state alone. "midpoint" is the first term of Eq. 42, with the coupling also taken
        midway between the packets. Despite its name, "printed" is not the paper's: it is Eq. 42 with a
        term added, and is kept so that saved settings reproduce their results.
    exit_rule : {"parted", "felt", "literal", "never"}
        When a virtual packet is removed (step 5). "literal" removes it once its Massey parameter and the
        real packet's are both below zeta. "felt", the packet-averaged exit rule, also requires that of
        the nonadiabatic coupling averaged over the wave packet, which has no nodes. "parted" further
        waits until the packets have separated to eta = 1. "never" turns step 5 off.
    max_separation : float
        A virtual packet is also removed when eta reaches this value. The paper has ``math.inf``.
    jump : {"conserving", "linear", "none"}
        The momentum jump at a hop. "conserving" rescales the momentum to conserve energy, and "linear"
        is the first-order jump of Eq. 12. "none" makes no jump at a hop, so that no hop is frustrated,
        though a virtual packet is still spawned with one.
    veto : bool
        Whether a hop is also refused if the virtual packet lacks the kinetic energy for its own
        momentum jump, as in step 4b.
    partners : {"all", "one"}
        Whether every inactive state may have a virtual packet, or only one at a time.
    spawn : {"always", "reachable"}
        "reachable" spawns no virtual packet on an energetically forbidden surface.
    frustrated : {"reflect", "keep"}
        What a frustrated hop does to the momentum. "reflect" reverses it if the forbidden state has more
        population than the active one. "keep" leaves it unchanged.
    separation : {"limited", "distance"}
        "distance" takes eta from the distance between the packets. "limited" lets eta change no faster
        than Eq. 43 allows.
    reset_on_reflection : bool
        Whether to remove a virtual packet that moves in the opposite direction to the real one.
    normalise : bool
        Whether to scale the truncated Hermite series so that D(t, t) is exactly 1.
    coherent : bool
        Whether `relax` includes the coherences of the initial state, and reports coherences. The paper
        starts on one adiabatic state and counts trajectories, so `as_printed` and `as_replicated` have
        False. An initial superposition of diabatic states sets it to True.
    decoherence : bool
        False turns decoherence off, by setting the overlap D to 1.
    """

    name = "virtual"
    shares_common_path = True
    zeta: float = option(1e-2, checks.positive)
    terms: int = option(5, checks.count, least=0)
    phase: str = option("semiclassical", checks.choice, PHASES)
    exit_rule: str = option("parted", checks.choice, tuple(EXIT_RULES))
    max_separation: float = option(3.0, checks.positive, infinite=True)
    jump: str = option("conserving", checks.choice, tuple(JUMPS))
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
        """Make the paper's algorithm, with only its misprints corrected.

        Its phase is that of Eq. 49, to which the algorithm's Eqs. 61 and 64 refer. `options` are any of the
        class's own, and override the paper's choices.
        """
        return cls(**(AS_PRINTED | options))

    @classmethod
    def as_replicated(cls, zeta: float = 1e-2, **options: Any) -> Self:
        """Make the algorithm that reproduces the paper's Figs. 2 to 4: `as_printed` with two changes.

        The packet-averaged exit rule (``exit_rule="felt"``) keeps a virtual packet through a node of the
        nonadiabatic coupling. The phase is that of Shenvi, Subotnik and Yang, J. Chem. Phys. 135, 024101
        (``phase="semiclassical"``). `zeta` and `options` are as for the class, and override these choices.
        """
        return cls(zeta, **(AS_REPLICATED | options))

    @classmethod
    def release_1_0(cls, **options: Any) -> Self:
        """Make the method with the defaults of release 1.0, or `options`. See docs/upgrading.md."""
        own: dict[str, Any] = {"phase": "midpoint", "max_separation": 3.0, "jump": "conserving"}
        return cls.as_replicated(**(own | options))

    @classmethod
    def from_settings(cls, options: dict[str, Any]) -> Self:
        """Settings that release 1.0 saved stand for `release_1_0`."""
        if set(options) == SAVED_BY_RELEASE_1_0:
            return cls.release_1_0(**options)
        return cls(**options)

    @property
    def hops_at_a_distance(self) -> bool:
        return self.phase == "midpoint"

    @property
    def holds_coherence(self) -> bool:
        return self.coherent

    def start(self, surfaces: Surfaces, start: Start) -> VirtualSwarm:
        sides = 2 if self.phase in TWO_SIDED_PHASES else 1
        swarm = steps.launch(surfaces, start, self.terms, sides, self.coherent)
        if self.phase in VARIANTS:
            return swarm._replace(centre=each_array(np.copy, swarm.packets))
        return swarm

    def advance(self, surfaces: Surfaces, swarm: VirtualSwarm, clock: Clock, width: Array) -> None:
        work = self._work(surfaces, swarm, clock, width)
        steps.advance(surfaces, swarm, work, self._rules(surfaces.states), VARIANTS.get(self.phase))
        swarm.moved.fill(True)

    def _rules(self, states: int) -> Rules:
        one_partner = self.partners == "one"
        limited = self.separation == "limited"
        return Rules(
            zeta=self.zeta,
            one_partner=one_partner,
            only_reachable=self.spawn == "reachable",
            semiclassical_phase=self.phase == "semiclassical",
            limited_separation=limited,
            # Among three packets, the sign of R_r - R_v would jump at a hop.
            signed_separation=not limited and (one_partner or states == 2),
            decoherence=self.decoherence,
            normalise=self.normalise,
            jump=JUMPS[self.jump],
            veto=self.veto,
            reflect=self.frustrated == "reflect",
            exit_rule=EXIT_RULES[self.exit_rule],
            max_separation=self.max_separation,
            reset_on_reflection=self.reset_on_reflection,
        )

    def _work(self, surfaces: Surfaces, swarm: VirtualSwarm, clock: Clock, width: Array) -> Work:
        real = swarm.packets
        centre = swarm.centre or real
        gaps = centre if self.phase in ("midpoint", "printed") else real
        couplings = centre if self.phase == "midpoint" else real
        # With modes a look at the surfaces costs N^3, so just two virtual packets have one each step.
        stride = surfaces.states // 2 if isinstance(surfaces, Modes) else 1
        return new_work(swarm, clock, stride, width, gaps, couplings)

    def density(self, swarm: VirtualSwarm) -> Array:
        """The populations come from the active surface, as FSSH's do, and the coherences from the memory.

        Before the first step the populations are known, and need not be sampled.
        """
        density = super().density(swarm)
        if not self.coherent:
            return density
        eta = swarm.partners.eta if self.decoherence else np.zeros_like(swarm.partners.eta)
        coherences = memory.coherences_of(swarm.memory, eta, swarm.phases.total)
        high, low = np.tril_indices(len(density), -1)
        density[low, high] = coherences
        density[high, low] = coherences.conj()
        return density if swarm.moved.any() else with_diagonal(density, swarm.memory.populations)

    def populations(self, swarm: VirtualSwarm) -> Array:
        return self.occupation(swarm)

    def observe(self, swarm: VirtualSwarm) -> Observation:
        partners = swarm.partners
        slots = swarm.slots
        active = swarm.packets.state[0]
        states = len(partners.in_play)
        positions = np.full(states, np.nan)
        momenta = np.full(states, np.nan)
        separations = np.full(states, np.nan)
        for slot, state in enumerate(slots.state[:, 0]):
            if partners.in_play[state, 0]:
                positions[state] = slots.position[slot, 0, 0]
                momenta[state] = slots.momentum[slot, 0, 0]
                separations[state] = partners.eta[pair_of(state, active), 0]
        return {
            "populations": swarm.memory.populations[:, 0].copy(),
            "attempts": swarm.thresholds.attempts[0],
            "spawns": partners.spawns[:, 0].copy(),
            "resets": partners.resets[:, 0].copy(),
            "virtual_positions": positions,
            "virtual_momenta": momenta,
            "separations": separations,
        }

"""Hopping with virtual packets: Section III of Stolyarov, White and Mozyrsky, arXiv:2006.03149.

This file has the options and the start. The steps of the algorithm are in `virtual_steps.py`, and
docs/deviations.md gives the reason for each departure from the print, with its measured effect.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from shsim import checks
from shsim.checks import Array
from shsim.kernels.hops import draw_thresholds
from shsim.kernels.memory import new_memory, new_step, read_coherences
from shsim.kernels.nuclei import Surfaces, pair_of
from shsim.kernels.partners import new_partners
from shsim.kernels.phases import READINGS, new_phases
from shsim.methods import virtual_steps as steps
from shsim.methods.base import Clock, Start, TrajectoryMethod, option
from shsim.methods.virtual_steps import EXIT_RULES, JUMPS, VirtualSwarm

AS_PRINTED: dict[str, Any] = {
    "phase": "printed",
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
        no shift. "active" is Eq. 49 for the active state, and "literal" for each population (Eqs. 61
        and 64). "printed" is Eq. 42, and "midpoint" is its first term, with the coupling at the
        midpoint too.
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

    Examples
    --------
    >>> shsim.scatter("sac", 30, shsim.VirtualPacket(zeta=1e-4)).transmitted[0, 1].round(1).item()
    0.7
    """

    name = "virtual"
    shares_common_path = True
    zeta: float = option(1e-2, checks.positive)
    terms: int = option(5, checks.count, least=0)
    phase: str = option("semiclassical", checks.choice, READINGS)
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
        """Choose the paper's algorithm with only its misprints mended.

        Parameters
        ----------
        **options
            Any of `VirtualPacket`, which override these.

        Returns
        -------
        VirtualPacket

        Examples
        --------
        >>> shsim.VirtualPacket.as_printed(zeta=1e-3).veto
        True
        """
        return cls(**AS_PRINTED | options)

    @classmethod
    def as_replicated(cls, zeta: float = 1e-2, **options: Any) -> Self:
        """Choose the algorithm that gives the paper's Figs. 2 to 4: `as_printed` with two changes.

        A node of the coupling does not end the coupling region (``exit_rule="felt"``), and the phase
        is that of Shenvi, Subotnik and Yang, J. Chem. Phys. 135, 024101 (``phase="semiclassical"``).

        Parameters
        ----------
        zeta, **options
            Any of `VirtualPacket`, which override these.

        Returns
        -------
        VirtualPacket

        Examples
        --------
        >>> method = shsim.VirtualPacket.as_replicated()
        >>> shsim.scatter("dac", 50, method).transmitted[0, 0].round(1).item()
        1.0
        """
        return cls(zeta, **AS_REPLICATED | options)

    @classmethod
    def release_1_0(cls, **options: Any) -> Self:
        """Choose the options that the upgrade steps in docs/reference.md name.

        Parameters
        ----------
        **options
            Any of `VirtualPacket`, which override these.

        Returns
        -------
        VirtualPacket

        Examples
        --------
        >>> shsim.VirtualPacket.release_1_0().phase
        'midpoint'
        """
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

    @property
    def _rules(self) -> steps.Rules:
        return steps.Rules(
            zeta=self.zeta,
            phase=READINGS.index(self.phase),
            exit_rule=EXIT_RULES.index(self.exit_rule),
            max_separation=self.max_separation,
            jump=JUMPS.index(self.jump),
            veto=self.veto,
            one_partner=self.partners == "one",
            only_reachable=self.spawn == "reachable",
            reflect=self.frustrated == "reflect",
            limited=self.separation == "limited",
            reset_on_reflection=self.reset_on_reflection,
            normalise=self.normalise,
            decoherence=self.decoherence,
        )

    def start(self, surfaces: Surfaces, start: Start) -> VirtualSwarm:
        real = start.occupy(surfaces)
        active = np.arange(surfaces.states)[:, None] == real.state
        in_play = active | (self.coherent & (start.amplitudes**2 > 1e-20))
        amplitudes = start.amplitudes * in_play if self.coherent else 1.0 * active
        phases = new_phases(real, READINGS.index(self.phase))
        return VirtualSwarm(
            real,
            new_partners(surfaces, real, in_play),
            new_memory(amplitudes, phases.total.shape[1], self.terms),
            phases,
            draw_thresholds(start.draws[:-1]),
            moved=np.zeros(real.state.size, dtype=bool),
        )

    def advance(self, surfaces: Surfaces, swarm: VirtualSwarm, clock: Clock, width: Array) -> None:
        steps.advance(surfaces, swarm, steps.new_work(swarm), clock, width, self._rules)
        swarm.moved.fill(True)

    def density(self, swarm: VirtualSwarm) -> Array:
        """Populations from the active surface, and coherences from the memory, as FSSH's are.

        Before the first step the populations are known, and need not be sampled.
        """
        density = super().density(swarm)
        if self.coherent:
            step, states = new_step(swarm.memory), np.arange(len(density))
            eta = swarm.partners.eta * self.decoherence
            read_coherences(swarm.memory, step, eta, swarm.phases.total)
            high, low = np.tril_indices(len(density), -1)
            density[low, high] = density[high, low] = step.coherences[:, 0]
            if not swarm.moved.any():
                density[states, states] = swarm.memory.populations
        return density

    def populations(self, swarm: VirtualSwarm) -> Array:
        return self.occupation(swarm)

    def observe(self, swarm: VirtualSwarm) -> dict[str, Any]:
        partners, active = swarm.partners, swarm.packets.state[0]
        position, momentum, eta = np.full((3, len(partners.in_play)), np.nan)
        for slot, state in enumerate(partners.packets.state[:, 0]):
            if partners.in_play[state, 0]:
                position[state] = partners.packets.position[slot, 0, 0]
                momentum[state] = partners.packets.momentum[slot, 0, 0]
                eta[state] = partners.eta[pair_of(state, active), 0]
        return {
            "populations": swarm.memory.populations[:, 0].copy(),
            "attempts": swarm.thresholds.attempts[0],
            "spawns": partners.spawns[:, 0].copy(),
            "resets": partners.resets[:, 0].copy(),
            "virtual_positions": position,
            "virtual_momenta": momentum,
            "separations": eta,
        }

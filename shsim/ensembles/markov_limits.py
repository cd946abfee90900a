"""Whether the assumptions behind the Markov rates held in a run, and what it costs if they did not.

The rates assume that there is no coherence at the start, and that decoherence is fast against the
transitions. A small sample of trajectories with the run's settings is followed to measure both.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from shsim import checks
from shsim.checks import Array
from shsim.ensembles import observables
from shsim.ensembles.relaxation_run import RelaxationRun
from shsim.kernels.nuclei import Packets
from shsim.methods.markov import Evidence, new_evidence, point_along_coupling
from shsim.starts import ModeStart

TOLERATED = 0.1  # the estimated error of a population that draws no warning
SAMPLE = 512  # trajectories, at most
PROBES = 40  # times at which the sample is measured

CAUSES = {
    "coherence": "the initial state has a coherence between adiabatic states, which the rates ignore",
    "slow_decoherence": "decoherence is not much faster than the transitions, as the rates assume",
    "narrow_crossings": "trajectories pass narrow avoided crossings, where the rates do not apply",
    "zero_point_energy": "the rates treat the zero-point energy of the modes as a temperature",
    "resonance": "the modes drive coherent transitions that the rates miss",
}


class Doubts(NamedTuple):
    """Estimates of the error of a population, one for each cause, at each of the run's times."""

    coherence: Array
    slow_decoherence: Array
    narrow_crossings: Array
    zero_point_energy: Array
    resonance: Array

    @property
    def total(self) -> Array:
        return np.minimum(np.sum(self, axis=0), 1)


def check_limits(run: RelaxationRun, trajectories: int, seed: int) -> None:
    found = doubts(run, trajectories, seed)
    worst = int(found.total.argmax())
    if found.total[worst] > TOLERATED:
        cause = max(CAUSES, key=lambda name: getattr(found, name)[worst])
        checks.warn(
            f"method='markov' is outside its limits here: {CAUSES[cause]}. The error of a population "
            f"may reach {found.total[worst]:.1g} at t = {run.times[worst]:.4g}. "
            "Use method='virtual' or 'fssh'."
        )


def doubts(run: RelaxationRun, trajectories: int, seed: int) -> Doubts:
    """Follow a sample of the run's trajectories, and estimate the error from each cause."""
    start = run.start
    assert isinstance(start, ModeStart)
    count = min(trajectories, SAMPLE)
    evidence = new_evidence(start.model.states, count)
    swarm = run.launch_sample(seed, count)._replace(evidence=evidence)
    amplitudes = np.einsum("mai,a->mi", start.adiabats(swarm.packets), start.electrons.amplitudes)

    probes = np.append(0, run.times[-1] * np.geomspace(1e-4, 1, PROBES))
    populations, coherence, narrow_crossings, zero_point_energy, resonance = [], [], [], [], []
    for now in run._replace(times=probes).history(swarm):
        both_bases = np.concatenate([observables.adiabatic(now), observables.diabatic(now)])
        populations.append(both_bases.mean(axis=-1))
        coherence.append(_initial_coherence(evidence, np.abs(amplitudes) ** 2))
        narrow_crossings.append(_narrow_crossings(evidence))
        zero_point_energy.append(_zero_point_energy(evidence, start, swarm.packets))
        resonance.append(_resonance(evidence))
    return Doubts(
        coherence=np.interp(run.times, probes, coherence),
        slow_decoherence=_slow_decoherence(evidence, run.times, probes, np.array(populations)),
        narrow_crossings=np.interp(run.times, probes, narrow_crossings),
        zero_point_energy=np.interp(run.times, probes, zero_point_energy),
        resonance=np.interp(run.times, probes, resonance),
    )


def _remembered(evidence: Evidence) -> Array:
    """How much of each trajectory's past the transitions that can be trusted have not yet erased."""
    return np.exp(-evidence.trusted)


def _slow_decoherence(evidence: Evidence, times: Array, probes: Array, populations: Array) -> Array:
    """The share of the transitions that had fast decoherence sets a slower, trusted clock.

    The doubt is what the populations did between that clock's time and the real one, less their noise.
    Once both clocks have reached equilibrium, none is left.
    """
    count = len(evidence.trusted)
    trusted_share = evidence.trusted.sum() / (evidence.transitions.sum() + 1e-300)
    now = np.array([np.interp(times, probes, curve) for curve in populations.T])
    then = np.array([np.interp(trusted_share * times, probes, curve) for curve in populations.T])
    noise = np.sqrt((now * (1 - now) + then * (1 - then) + 1 / count) / count)
    moved = np.abs(now - then) - 2 * noise
    return np.maximum(moved.max(axis=0), 0)


def _initial_coherence(evidence: Evidence, initial_populations: Array) -> float:
    """What is left of the start's coherence, in each trajectory or in phase among them."""
    low, high = np.triu_indices(len(initial_populations), 1)
    coherences = 2 * initial_populations[low] * initial_populations[high]
    in_each = np.mean(coherences.sum(axis=0) * _remembered(evidence))
    phases = evidence.phase[high] - evidence.phase[low]
    beats = np.mean(coherences * np.exp(1j * phases), axis=1)
    noise = coherences.mean(axis=1) / np.sqrt(phases.shape[1])
    in_phase = np.sum(np.abs(beats) - noise)
    return float(max(in_each, in_phase))


def _narrow_crossings(evidence: Evidence) -> float:
    """The share of the trajectories that have passed an odd number of them."""
    odd = (1 - np.exp(-2 * evidence.narrow)) / 2
    return float(np.mean(_remembered(evidence) * odd))


def _zero_point_energy(evidence: Evidence, start: ModeStart, packets: Packets) -> float:
    """The rates lead to the temperature 1 / 2 sigma^2, with the width taken along the coupling."""
    point_along_coupling(start.surfaces, packets)
    felt_temperature = np.sum((packets.direction / start.width[:, None]) ** 2, axis=0) / 2
    reached = softmax(-packets.levels / (felt_temperature + 1e-100), axis=0)
    boltzmann = softmax(-packets.levels / (start.temperature + 1e-100), axis=0)
    relaxed = 1 - np.exp(-evidence.transitions)
    return float(np.abs(np.mean((reached - boltzmann) * relaxed, axis=1)).max())


def _resonance(evidence: Evidence) -> float:
    """To first order, the Schroedinger equation along the path moves |amplitude|^2."""
    coherent = np.sum(evidence.amplitude**2, axis=(0, 1))
    missed = (np.exp(-evidence.transitions) - np.exp(-2 * coherent)) / 2
    return float(max(np.mean(_remembered(evidence) * missed), 0))

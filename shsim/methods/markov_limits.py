"""Whether the assumptions behind the Markov rates held in a run, and what it costs if they did not.

The rates assume that there is no coherence at the start, and that decoherence is fast against the
transitions. A small sample of trajectories with the run's settings is followed to measure both.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from shsim import checks
from shsim.checks import Array
from shsim.kernels.jit import entry
from shsim.kernels.nuclei import Packets
from shsim.methods.markov import Evidence, new_evidence

TOLERATED = 0.1
SAMPLE = 512  # trajectories, at most
PROBES = 40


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


def doubts(run: Any, trajectories: int, seed: int) -> Doubts:
    """The share of the transitions that had fast decoherence sets a slower, trusted clock.

    The doubt from that is what the populations did between the trusted time and that one, less its
    noise. Once both clocks have reached equilibrium, none is left.
    """
    count = min(trajectories, SAMPLE)
    probes = np.append(0, run.times[-1] * np.geomspace(1e-4, 1, PROBES))
    evidence, start = new_evidence(run.start.model.states, count), run.start
    swarm = run.launch_sample(seed, count)._replace(evidence=evidence)
    weights = start.basis(swarm.packets)[:, start.state] ** 2
    others, populations = [], []
    for values in run._replace(times=probes).history(swarm):
        others.append(_other_doubts(start, swarm.packets, evidence, weights))
        populations.append(values.mean(axis=-1).ravel())

    def at(times: Array, rows: list[Any]) -> Array:
        return np.array([np.interp(times, probes, column) for column in np.transpose(rows)])

    share = evidence.trusted.sum() / (evidence.transitions.sum() + 1e-300)
    now, trusted = at(run.times, populations), at(share * run.times, populations)
    noise = np.sqrt((now * (1 - now) + trusted * (1 - trusted) + 1 / count) / count)
    moved = (np.abs(now - trusted) - 2 * noise).max(axis=0)
    coherence, *rest = at(run.times, others)
    return Doubts(coherence, np.maximum(moved, 0), *rest)


def _other_doubts(
    start: Any, packets: Packets, evidence: Evidence, weights: Array
) -> tuple[float, ...]:
    """Of the four other causes. `weights` (states, n) are the adiabatic populations at the start."""
    unerased, (low, high) = np.exp(-evidence.trusted), np.triu_indices(len(weights), 1)
    coherence = 2 * weights[low] * weights[high]
    beats = np.mean(coherence * np.exp(1j * (evidence.phase[high] - evidence.phase[low])), axis=1)
    in_phase = np.sum(np.abs(beats) - coherence.mean(axis=1) / np.sqrt(len(unerased)))
    narrow = unerased * (1 - np.exp(-2 * evidence.narrow)) / 2
    # The rates lead to the temperature 1 / 2 sigma^2, with the width taken along the coupling.
    _point_along_coupling(start.surfaces, packets)
    felt = np.sum((packets.direction / start.width[:, None]) ** 2, axis=0) / 2
    temperatures = felt, start.surfaces.temperature
    ours, true = (softmax(-packets.levels / (t + 1e-100), axis=0) for t in temperatures)
    too_hot = (ours - true) * (1 - np.exp(-evidence.transitions))
    # To first order, the Schroedinger equation along the path moves |amplitude|^2.
    coherent = np.sum(evidence.amplitude**2, axis=(0, 1))
    missed = unerased * (np.exp(-evidence.transitions) - np.exp(-2 * coherent)) / 2
    coherent_start = max((coherence.sum(axis=0) * unerased).mean(), in_phase)
    return coherent_start, narrow.mean(), np.abs(too_hot.mean(axis=1)).max(), max(missed.mean(), 0)


@entry("the check of 'markov'")
def _point_along_coupling(surfaces: Any, packets: Packets) -> None:
    surfaces.update_directions(packets)


def check_limits(run: Any, trajectories: int, seed: int) -> None:
    found = doubts(run, trajectories, seed)
    worst = int(found.total.argmax())
    if found.total[worst] > TOLERATED:
        causes = (
            "the start has a coherence between the adiabatic states, which it cannot hold",
            "decoherence is not fast against the transitions",
            "trajectories pass narrow crossings, where its rates do not apply",
            "the zero-point energy of the modes acts in its rates as a temperature",
            "the modes drive coherent transitions that its rates miss",
        )
        cause = causes[int(np.argmax([doubt[worst] for doubt in found]))]
        checks.warn(
            f"method='markov' is outside its limits here: {cause}. Its populations may be off by "
            f"{found.total[worst]:.1g} at t = {run.times[worst]:.4g}. Use method='virtual' or 'fssh'."
        )

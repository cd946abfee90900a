"""The split-operator method as the solver of `relax` on a line."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from shsim import checks, interrupts
from shsim.checks import Array
from shsim.models.packet import steps_within
from shsim.quantum.grid import TOP_SPREADS, Aliased, Box, Propagator, grid_points
from shsim.quantum.problem import Curves, Problem, Solution, Solver, broken_off
from shsim.starts import LineStart

STEPS_BETWEEN_CHECKS = 50


class Resolution(NamedTuple):
    step: float
    points: int
    absorber: float  # the length of each

    def __str__(self) -> str:
        return f"time steps of {self.step:.2g} on {self.points} grid points"


class OnALine(Solver[Resolution]):
    name = "split-operator"
    knobs = ("grid", "time step", "absorbing boundary")
    aim = 0.05

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        assert isinstance(problem.start, LineStart)
        self.packet = problem.start.packet
        self.model = self.packet.model
        self.box = self._box()
        self.wrongly_absorbed: dict[Resolution, float] = {}

    def _box(self) -> Box:
        """The grid's range, and the absorbers at its ends.

        What is absorbed still counts in the populations, but has no position or momentum. If those
        are wanted, the range is widened so that the packet does not reach an absorber.
        """
        packet = self.packet
        left, right = self.model.bounds
        absorber = self.problem.options.padding * max(
            (right - left) / 6, 300 / packet.top_momentum(2)
        )
        if self.problem.wants("position", "momentum", "kinetic_energy"):
            lowest_at_the_ends = self.model.adiabats.energies[0, [0, -1]]
            kinetic_energies = np.maximum(packet.energy(TOP_SPREADS) - lowest_at_the_ends, 0)
            reaches = np.sqrt(2 * kinetic_energies / self.model.mass) * self.problem.duration
            left -= reaches[0]
            right += reaches[1]
        return Box(left, right, absorber)

    def first_guess(self) -> Resolution:
        """The step is twice the user's `dt`, or twice the default, so that one halving reaches that."""
        step = checks.step(self.problem.dt, self.packet.step)
        checks.within_limit(
            "steps", self.problem.duration / step, "ask for shorter times or raise dt"
        )
        points = grid_points(self.packet, self.box, self.problem.options.points)
        return Resolution(2 * step, points, self.box.absorber)

    def refined(self, setting: Resolution, knob: str) -> Resolution:
        if knob == "time step":
            return setting._replace(step=setting.step / 2)
        if self.problem.options.points is not None:
            return setting
        if knob == "grid":
            return setting._replace(points=fft.next_fast_len(math.ceil(1.2 * setting.points)))
        if self.wrongly_absorbed.get(setting, 0) < self.aim * self.problem.tolerance / 4:
            return setting
        box = self.box._replace(absorber=setting.absorber)
        wider = box._replace(absorber=2 * box.absorber)
        points = fft.next_fast_len(math.ceil(setting.points * wider.length / box.length))
        return setting._replace(points=points, absorber=wider.absorber)

    def work(self, setting: Resolution) -> float:
        finer_than_the_users = self.problem.dt is not None and setting.step < self.problem.dt
        if finer_than_the_users or setting.points > checks.LIMITS["grid points"]:
            return math.inf
        steps = self.problem.duration / setting.step + 3 * len(self.problem.times)
        states = self.model.states
        return steps * (4e-5 + setting.points * states * (2e-8 + 5e-9 * states))

    def solve(self, setting: Resolution) -> Solution:
        times = self.problem.times
        box = self.box._replace(absorber=setting.absorber)
        propagator = Propagator(self.packet, box, setting.points)
        psi = propagator.gaussian(self.packet.centre, self.packet.amplitudes)
        rows = [self._measure(propagator, psi)]
        wrongly_absorbed = np.zeros(len(times))  # in the interval before each time
        intervals = np.diff(times).tolist()
        try:
            for interval in interrupts.shown(
                intervals, "Exact (grid), times", self.problem.progress
            ):
                steps = self._steps(interval, setting.step)
                propagator.set_step(interval / steps)
                for done in range(0, steps, STEPS_BETWEEN_CHECKS):
                    absorbed_before = propagator.absorbed.sum()
                    for _ in range(min(STEPS_BETWEEN_CHECKS, steps - done)):
                        psi = propagator.step(psi)
                    propagator.check()
                    absorbed = propagator.absorbed.sum() - absorbed_before
                    wrongly_absorbed[len(rows)] += absorbed * propagator.wrongly_absorbed(psi)
                rows.append(self._measure(propagator, psi))
        except Aliased:
            if self.problem.options.points is not None:
                raise
        curves = broken_off(rows, len(times))
        self.wrongly_absorbed[setting] = wrongly_absorbed.sum()
        residuals = {"absorbing boundary": np.cumsum(wrongly_absorbed)}
        return Solution(curves, self.work(setting) * len(rows) / len(times), residuals=residuals)

    def _steps(self, interval: float, longest: float) -> int:
        """The number of steps in an interval.

        Halving the step doubles it even in a short interval, or the knob would change nothing there.
        """
        first_step = 2 * (self.problem.dt or self.packet.step)
        return steps_within(interval, first_step) * round(first_step / longest)

    def _measure(self, propagator: Propagator, psi: Array) -> Curves:
        x = propagator.x
        absorbed = propagator.absorbed  # (sides, adiabatic)
        probabilities = np.abs(psi) ** 2 * propagator.dx  # (adiabatic, points)
        diabatic = propagator.diabatic(psi)
        at_the_ends = propagator.adiabats[..., [0, -1]]
        density = diabatic @ diabatic.conj().T * propagator.dx
        density += np.einsum(
            "ame,emn,bne->ab", at_the_ends, propagator.absorbed_density, at_the_ends
        )
        left, right = self.model.bounds
        # A cell that straddles a bound counts in part, or this share would never converge.
        outside = np.clip(0.5 + np.array([left - x, x - right]) / propagator.dx, 0, 1)
        row = {
            "density": density,
            "adiabatic": propagator.adiabatic_populations(psi) + absorbed.sum(axis=0),
            "beyond": absorbed + outside @ probabilities.T,
        }
        if self.problem.wants("position"):
            row["position"] = np.array([probabilities.sum(axis=0) @ x])
        if self.problem.wants("momentum", "kinetic_energy"):
            momenta = propagator.momenta
            spectrum = np.sum(np.abs(fft.fft(diabatic)) ** 2, axis=0) * propagator.dx / len(x)
            motion = {
                "momentum": np.array([spectrum @ momenta]),
                "kinetic_energy": spectrum @ momenta**2 / (2 * self.model.mass),
            }
            row |= {name: value for name, value in motion.items() if self.problem.wants(name)}
        return row

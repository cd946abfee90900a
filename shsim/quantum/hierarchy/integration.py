"""Three ways to solve dy / dt = L y. Each returns what is measured of y at every time, and its work.

A hierarchy can be small but stiff, and have to be followed for a million of its fastest decays, or be
large and quickly done. No one way suits both.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.integrate import DOP853, OdeSolver, Radau
from scipy.linalg import expm

from shsim import interrupts
from shsim.checks import Array

LARGEST_DENSE = 4000  # unknowns
UNSTABLE = 1e3  # an element of rho_0 that is this large shows that the hierarchy is too shallow


class Size(NamedTuple):
    """What the work depends on. It can be known before L is built."""

    unknowns: int
    elements: float  # of L that are not zero
    bandwidth: float  # of L: the unknowns at one depth
    fastest: float  # about the largest modulus of an eigenvalue of L
    duration: float
    times: int

    def exponential_work(self) -> float:
        if self.unknowns > LARGEST_DENSE or self.unknowns * self.times > LARGEST_DENSE**2:
            return math.inf
        products = 8 + math.log2(2 + self.fastest * self.duration)
        return products * self.unknowns**2 * (self.unknowns + self.times) / 1.5e10

    def work_per_product(self) -> float:
        """That of one product L y, with the integrator's own arithmetic around it."""
        return 1.2e-5 + 1.2e-9 * self.elements + 5e-9 * self.unknowns

    def explicit_work(self) -> float:
        return (500 + 3 * self.fastest * self.duration + 3 * self.times) * self.work_per_product()

    def work_per_factorisation(self) -> float:
        return 5e-4 + self.unknowns * (2e-6 + self.bandwidth * (1.5e-8 + 1e-10 * self.bandwidth))

    def implicit_work(self) -> float:
        """A guess, which holds if all fast oscillations die out early in the run."""
        return 0.5 + 400 * self.work_per_factorisation()


class Integrated(NamedTuple):
    rows: Array  # (times, values), with NaN from where the integration stopped
    work: float


class Task(NamedTuple):
    equations: sparse.csr_array
    initial: Array
    times: Array
    measure: Callable[[Array], Array]  # gives the values to return of one y
    progress: bool


def by_exponential(task: Task, size: Size) -> Integrated:
    """Exact to rounding. Each time is a sum of powers of two of one short step, and a remainder."""
    norm = abs(task.equations).sum(axis=0).max()
    step = 1 / max(norm, 1 / (task.times[-1] or 1))
    steps, remainders = np.divmod(task.times, step)

    # The remainders are short enough for Taylor's series.
    derivative = task.initial
    columns = np.zeros((len(derivative), len(task.times)))
    for order in range(18):
        columns += np.outer(derivative, (remainders / step) ** order)
        derivative = task.equations @ derivative * (step / (order + 1))

    propagator = expm(step * task.equations.toarray())
    with np.errstate(all="ignore"):  # an unstable hierarchy overflows, which the caller will see
        doublings = range(int(steps[-1]).bit_length())
        for _ in interrupts.shown(doublings, "Exact (HEOM), doublings of the time", task.progress):
            propagator[np.abs(propagator) < 1e-100] = 0  # denormal numbers are very slow
            steps, odd = np.divmod(steps, 2)
            columns[:, odd == 1] = propagator @ columns[:, odd == 1]
            propagator = propagator @ propagator
        rows = np.array([task.measure(y) for y in columns.T])
    return Integrated(rows, size.exponential_work())


def by_steps(
    task: Task, size: Size, accuracy: float, implicit: bool, most_work: float
) -> Integrated:
    """With an adaptive Runge-Kutta method. An implicit one strides over decays that have died out."""

    def derivative(_: float, y: Array) -> Array:
        return task.equations @ y

    tolerances = {"rtol": accuracy, "atol": accuracy / 10}
    end = task.times[-1]
    stepper: OdeSolver
    if implicit:
        stepper = Radau(derivative, 0, task.initial, end, jac=task.equations.tocsc(), **tolerances)
    else:
        stepper = DOP853(derivative, 0, task.initial, end, **tolerances)

    def work() -> float:
        per_product = size.work_per_product()
        if implicit:  # each product goes with a solution by the factors
            per_product += 5e-5 + 2e-9 * size.unknowns * size.bandwidth
        return stepper.nfev * per_product + stepper.nlu * size.work_per_factorisation()

    first_row = task.measure(task.initial)
    rows = np.full((len(task.times), len(first_row)), np.nan)
    rows[0] = first_row
    interpolant = None
    for row in interrupts.shown(range(1, len(task.times)), "Exact (HEOM), times", task.progress):
        while stepper.t < task.times[row]:
            interrupts.checkpoint()
            with np.errstate(all="ignore"):
                stepper.step()
            interpolant = None
            stable = abs(stepper.y[0]) < UNSTABLE
            if stepper.status == "failed" or not stable or work() > most_work:
                return Integrated(rows, work())
        interpolant = interpolant or stepper.dense_output()
        rows[row] = task.measure(interpolant(task.times[row]))
    return Integrated(rows, work())

"""The part of a line in which the states are coupled. Trajectories need take steps only there."""

from typing import NamedTuple

import numpy as np

from shsim.checks import Array
from shsim.kernels.line import Line

UNCOUPLED = 1e-6  # radians by which the states may still turn outside the coupled region
MARGIN = 2  # nodes that are added to the region on either side


class Region(NamedTuple):
    """Where the states are coupled. Outside it a trajectory's fate may be known without a step."""

    ends: tuple[float, float]
    barriers: tuple[float, float]  # the most that any surface varies beyond each end


def coupled_region(surfaces: Line, bounds: tuple[float, float]) -> Region:
    angles = surfaces.angles
    nodes = angles.shape[1]
    first = _uncoupled_nodes(angles)
    last = nodes - 1 - _uncoupled_nodes(angles[:, ::-1])
    ends = surfaces.start + surfaces.spacing * np.array([first - MARGIN, last + MARGIN])
    left, right = ends.clip(*bounds)
    left_barrier = np.ptp(surfaces.energies[:, : first + 1], axis=1).max()
    right_barrier = np.ptp(surfaces.energies[:, last:], axis=1).max()
    return Region(ends=(left, right), barriers=(left_barrier, right_barrier))


def _uncoupled_nodes(angles: Array) -> int:
    """How many nodes come before the first at which any states have turned. It is 0 if none ever do."""
    has_turned = (np.abs(angles - angles[:, :1]) > UNCOUPLED).any(axis=0)
    return int(np.argmax(has_turned))

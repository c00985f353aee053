"""Limits on the joints' positions and speeds."""

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.slq.trajectory import Trajectory


class Bounds:
    """h = (z − lower, upper − z), for a run of entries of z = (x, u) that begins at `first`."""

    def __init__(self, first: int, lower: Floats, upper: Floats) -> None:
        self.columns = np.tile(first + np.arange(len(lower)), 2)[:, None]
        self._signs = np.repeat([1.0, -1.0], len(lower))
        self._offsets = np.concatenate((-lower, upper))

    def values(self, trajectory: Trajectory) -> Floats:
        points = np.concatenate((trajectory.states, trajectory.inputs), axis=1)
        return points.take(self.columns[:, 0], axis=1) * self._signs + self._offsets

    def linearize(self, trajectory: Trajectory) -> tuple[Floats, Floats]:
        values = self.values(trajectory)
        gradients = np.empty((*values.shape, 1))
        gradients[:, :, 0] = self._signs
        return values, gradients

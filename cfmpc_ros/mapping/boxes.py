"""Boxes in the world, and the rays and points that meet them."""

from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats


class Box(NamedTuple):
    half_size: Floats  # (3,) [m]
    pose: Floats  # (4, 4) from the box's frame to the world

    def padded(self, padding: float) -> "Box":
        return Box(self.half_size + padding, self.pose)

    def contains(self, points: Floats) -> Bools:
        """Which of the (..., 3) world `points` lie in it."""
        local = (points - self.pose[:3, 3]) @ self.pose[:3, :3]
        return np.asarray((np.abs(local) <= self.half_size).all(axis=-1))

    def meets(
        self, start: Floats, directions: Floats, near: Floats | float, far: Floats | float
    ) -> Bools:
        """Which rays from `start` along (n, 3) unit `directions` are in it between two ranges."""
        rotation, half = self.pose[:3, :3], self.half_size[:, None]
        local = ((start - self.pose[:3, 3]) @ rotation)[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            pace = 1.0 / (rotation.T @ directions.T)
            low, high = (-half - local) * pace, (half - local) * pace
        enters = np.maximum(np.minimum(low, high).max(axis=0), near)
        leaves = np.minimum(np.maximum(low, high).min(axis=0), far)
        return np.asarray(enters <= leaves)

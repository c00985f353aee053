"""Boxes in the world, and the rays and points that meet them."""

from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats
from cfmpc_ros.jit.kernels import inlined
from cfmpc_ros.mapping.occupancy.patches import Point


class Box(NamedTuple):
    half_size: Floats  # (3,) [m]
    pose: Floats  # (4, 4) from the box's frame to the world

    def padded(self, padding: float) -> "Box":
        return Box(self.half_size + padding, self.pose)

    def contains(self, points: Floats) -> Bools:
        """Which of the (..., 3) world `points` lie in it."""
        local = (points - self.pose[:3, 3]) @ self.pose[:3, :3]
        return np.asarray((np.abs(local) <= self.half_size).all(axis=-1))


@inlined
def to_local(pose: Floats, point: Point) -> Point:
    """A point in the frame that has the (4, 4) `pose`."""
    return turn_back(pose, (point[0] - pose[0, 3], point[1] - pose[1, 3], point[2] - pose[2, 3]))


@inlined
def turn(pose: Floats, vector: Point) -> Point:
    """A direction of the frame that has the (4, 4) `pose`, in the world."""
    x, y, z = vector
    return (
        pose[0, 0] * x + pose[0, 1] * y + pose[0, 2] * z,
        pose[1, 0] * x + pose[1, 1] * y + pose[1, 2] * z,
        pose[2, 0] * x + pose[2, 1] * y + pose[2, 2] * z,
    )


@inlined
def turn_back(pose: Floats, vector: Point) -> Point:
    """A direction in the frame that has the (4, 4) `pose`."""
    x, y, z = vector
    return (
        pose[0, 0] * x + pose[1, 0] * y + pose[2, 0] * z,
        pose[0, 1] * x + pose[1, 1] * y + pose[2, 1] * z,
        pose[0, 2] * x + pose[1, 2] * y + pose[2, 2] * z,
    )


@inlined
def meets(half_size: Point, start: Point, direction: Point, near: float, far: float) -> bool:
    """Whether a ray is in a box between two ranges. The ray is in the box's frame."""
    for axis in range(3):
        pace = 1.0 / direction[axis]
        low, high = (-half_size[axis] - start[axis]) * pace, (half_size[axis] - start[axis]) * pace
        near, far = max(near, min(low, high)), min(far, max(low, high))
    return near <= far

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
    """Transforms a point from the world into the frame that has the (4, 4) `pose`."""
    return unrotate(pose, (point[0] - pose[0, 3], point[1] - pose[1, 3], point[2] - pose[2, 3]))


@inlined
def rotate(pose: Floats, vector: Point) -> Point:
    """Rotates a vector from the frame that has the (4, 4) `pose` into the world."""
    x, y, z = vector
    return (
        pose[0, 0] * x + pose[0, 1] * y + pose[0, 2] * z,
        pose[1, 0] * x + pose[1, 1] * y + pose[1, 2] * z,
        pose[2, 0] * x + pose[2, 1] * y + pose[2, 2] * z,
    )


@inlined
def unrotate(pose: Floats, vector: Point) -> Point:
    """Rotates a vector from the world into the frame that has the (4, 4) `pose`."""
    x, y, z = vector
    return (
        pose[0, 0] * x + pose[1, 0] * y + pose[2, 0] * z,
        pose[0, 1] * x + pose[1, 1] * y + pose[2, 1] * z,
        pose[0, 2] * x + pose[1, 2] * y + pose[2, 2] * z,
    )


@inlined
def ray_hits_box(half_size: Point, start: Point, direction: Point, near: float, far: float) -> bool:
    """Whether a ray, given in the box's frame, is in the box between two ranges."""
    for axis in range(3):
        per_length = 1.0 / direction[axis]
        low = (-half_size[axis] - start[axis]) * per_length
        high = (half_size[axis] - start[axis]) * per_length
        near, far = max(near, min(low, high)), min(far, max(low, high))
    return near <= far

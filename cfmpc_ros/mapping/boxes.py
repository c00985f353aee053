"""Boxes in the world, and the rays and points that meet them."""

from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats
from cfmpc_ros.jit.kernels import inlined
from cfmpc_ros.jit.vectors import Vector, load_pose, minus, unrotate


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
def to_local(pose: Floats, point: Vector) -> Vector:
    """Transforms a point from the world into the frame that has the (4, 4) `pose`."""
    frame = load_pose(pose)
    return unrotate(frame, minus(point, frame.origin))


@inlined
def ray_hits_box(half: Vector, start: Vector, direction: Vector, near: float, far: float) -> bool:
    """Whether a ray, given in the box's frame, is in the box between two ranges."""
    for axis in range(3):
        per_length = 1.0 / direction[axis]
        low = (-half[axis] - start[axis]) * per_length
        high = (half[axis] - start[axis]) * per_length
        near, far = max(near, min(low, high)), min(far, max(low, high))
    return near <= far

"""The ground, self and door filters: which returns are not obstacles."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.kernels import lean_kernel
from cfmpc_ros.mapping.boxes import Box
from cfmpc_ros.mapping.rays import Ending, Rays
from cfmpc_ros.robot.shapes import Kind


class PosedShapes(NamedTuple):
    """Primitives where they were at the time of a scan."""

    kind: Ints  # (m,) a `Kind`
    half_size: Floats  # (m, 3) as in `Shape` [m]
    pose: Floats  # (m, 4, 4) from the shape's frame to the world


def mark_floor(rays: Rays, level: float, tilt: float) -> None:
    """Marks the returns under a cone that starts `level` [m] above the sensor and rises at `tilt`.

    An error in the sensor's roll or pitch lifts the floor in proportion to its distance.
    """
    x, y, z = rays.vector.T
    rays.ending[z < level + np.tan(tilt) * np.sqrt(x * x + y * y)] = Ending.FLOOR


def mark_body(rays: Rays, sensor: Floats, body: PosedShapes, padding: float) -> None:
    """Marks the returns within `padding` [m] of the body, for a sensor at that world position."""
    pose = body.pose.copy()
    pose[:, :3, 3] -= sensor
    extent = np.linalg.norm(pose[:, :3, 3], axis=1) + np.linalg.norm(body.half_size, axis=1)
    near = np.flatnonzero(rays.length <= extent.max(initial=0.0) + padding)
    _mark_near(rays, near, body._replace(pose=pose), padding)


def mark_leaf(rays: Rays, sensor: Floats, leaf: Box, range_error: float) -> None:
    """Marks the returns whose ray is in a door's leaf within `range_error` [m] of its end.

    Noise moves a return along its ray only. To pad by that much all round would take the jambs too.
    """
    directions = rays.vector / rays.length[:, None]
    on_leaf = leaf.meets(sensor, directions, rays.length - range_error, rays.length + range_error)
    rays.ending[on_leaf & (rays.ending == Ending.OBSTACLE.value)] = Ending.LEAF


@lean_kernel
def _mark_near(rays: Rays, near: Ints, body: PosedShapes, padding: float) -> None:
    for ray in near:
        point = rays.vector[ray, 0], rays.vector[ray, 1], rays.vector[ray, 2]
        for shape in range(len(body.kind)):
            if _squared_distance(body, shape, point) <= padding * padding:
                rays.ending[ray] = Ending.ROBOT.value
                break


@lean_kernel
def _squared_distance(body: PosedShapes, shape: int, point: tuple[float, float, float]) -> float:
    """From a point to a solid shape; zero inside it."""
    pose, half = body.pose[shape], body.half_size[shape]
    x = y = z = 0.0
    for axis in range(3):
        along = point[axis] - pose[axis, 3]
        x, y, z = x + pose[axis, 0] * along, y + pose[axis, 1] * along, z + pose[axis, 2] * along
    if body.kind[shape] == Kind.SPHERE.value:
        return max(sqrt(x * x + y * y + z * z) - half[0], 0.0) ** 2
    past_ends = max(abs(z) - half[2], 0.0) ** 2
    if body.kind[shape] == Kind.CYLINDER.value:
        return max(sqrt(x * x + y * y) - half[0], 0.0) ** 2 + past_ends
    return max(abs(x) - half[0], 0.0) ** 2 + max(abs(y) - half[1], 0.0) ** 2 + past_ends

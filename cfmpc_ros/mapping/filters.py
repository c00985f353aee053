"""The self and door filters: returns that are not obstacles."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.kernels import inlined, kernel, lean_kernel
from cfmpc_ros.mapping.boxes import Box, meets, to_local, turn_back
from cfmpc_ros.mapping.patches import Point
from cfmpc_ros.mapping.rays import Ending, Rays
from cfmpc_ros.robot.shapes import Kind

LEAF_NOISE_BOUND = 4.5  # [standard deviations] about one return in 300,000 falls shorter


class PosedShapes(NamedTuple):
    """Primitives where they were at the time of a scan."""

    kind: Ints  # (m,) a `Kind`
    half_size: Floats  # (m, 3) as in `Shape` [m]
    pose: Floats  # (m, 4, 4) from the shape's frame to the world


def mark_body(
    rays: Rays, points: Floats, sensor_pose: Floats, body: PosedShapes, padding: float
) -> None:
    """Marks the rays whose (n, 3) `points` lie within `padding` [m] of the body.

    The points are as the sensor took them, as the body moves with it through a sweep.
    """
    pose = np.linalg.inv(sensor_pose) @ body.pose
    balls = np.vstack((pose[:, :3, 3].T, np.linalg.norm(body.half_size, axis=1) + padding))
    _mark_near(rays, points, body._replace(pose=pose), np.ascontiguousarray(balls), padding)


def mark_leaf(rays: Rays, sensor: Floats, leaf: Box) -> None:
    """Marks the returns whose ray is in a door's leaf within its noise of its end.

    Noise moves a return along its ray only. To pad by that much all round would take the jambs too.
    """
    _mark_in_box(rays, sensor, *(np.ascontiguousarray(part, np.float64) for part in leaf))


@kernel
def _mark_near(rays: Rays, points: Floats, body: PosedShapes, balls: Floats, pad: float) -> None:
    """`balls` (4, m) are the centres and radii of spheres round the padded shapes."""
    reach = 0.0
    for n in range(len(body.kind)):
        reach = max(
            reach, sqrt(balls[0, n] ** 2 + balls[1, n] ** 2 + balls[2, n] ** 2) + balls[3, n]
        )
    for ray in range(len(points)):
        x, y, z = points[ray, 0], points[ray, 1], points[ray, 2]
        if x * x + y * y + z * z <= reach**2 and _touches(body, balls, (x, y, z), pad):
            rays.ending[ray] = Ending.ROBOT.value


@inlined
def _touches(body: PosedShapes, balls: Floats, point: Point, padding: float) -> bool:
    for n in range(len(body.kind)):
        x, y, z = point[0] - balls[0, n], point[1] - balls[1, n], point[2] - balls[2, n]
        is_near = x * x + y * y + z * z <= balls[3, n] ** 2
        if is_near and _squared_distance(body, n, point) <= padding * padding:
            return True
    return False


@inlined
def _squared_distance(body: PosedShapes, shape: int, point: Point) -> float:
    """From a point to a solid shape; zero inside it."""
    half, (x, y, z) = body.half_size[shape], to_local(body.pose[shape], point)
    if body.kind[shape] == Kind.SPHERE.value:
        return max(sqrt(x * x + y * y + z * z) - half[0], 0.0) ** 2
    past_ends = max(abs(z) - half[2], 0.0) ** 2
    if body.kind[shape] == Kind.CYLINDER.value:
        return max(sqrt(x * x + y * y) - half[0], 0.0) ** 2 + past_ends
    return max(abs(x) - half[0], 0.0) ** 2 + max(abs(y) - half[1], 0.0) ** 2 + past_ends


@lean_kernel
def _mark_in_box(rays: Rays, sensor: Floats, half_size: Floats, pose: Floats) -> None:
    start = to_local(pose, (sensor[0], sensor[1], sensor[2]))
    for ray in range(len(rays.length)):
        if rays.ending[ray] == Ending.OBSTACLE.value:
            way = turn_back(pose, (rays.vector[ray, 0], rays.vector[ray, 1], rays.vector[ray, 2]))
            error = LEAF_NOISE_BOUND * rays.noise[ray] / rays.length[ray]
            if meets(half_size, start, way, 1.0 - error, 1.0 + error):
                rays.ending[ray] = Ending.UNMAPPED.value

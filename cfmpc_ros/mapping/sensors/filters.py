"""The self filter and the box filter, which mark the returns that are not obstacles."""

from collections.abc import Sequence
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.jit.kernels import inlined, kernel, lean_kernel
from cfmpc_ros.jit.vectors import Vector, load, load_pose, transform, unrotate
from cfmpc_ros.mapping.boxes import Box, ray_hits_box, to_local
from cfmpc_ros.mapping.sensors.rays import Ending, Rays
from cfmpc_ros.robot.shapes import Kind

BOX_NOISE_BOUND = 4.5  # [standard deviations] about one return in 300,000 falls shorter


class PosedShapes(NamedTuple):
    """Primitives where they were at the time of a scan."""

    kind: Ints  # (m,) a `Kind`
    half_size: Floats  # (m, 3) as in `Shape` [m]
    pose: Floats  # (m, 4, 4) from the shape's frame to the world


NO_BODY = PosedShapes(np.empty(0, np.int64), np.empty((0, 3)), np.empty((0, 4, 4)))


def with_boxes(body: PosedShapes, boxes: Sequence[Box]) -> PosedShapes:
    return PosedShapes(
        np.append(body.kind, np.full(len(boxes), Kind.BOX.value)),
        np.concatenate((body.half_size, [box.half_size for box in boxes])),
        np.concatenate((body.pose, [box.pose for box in boxes])),
    )


@kernel
def mark_body(
    rays: Rays, points: Floats, sensor_pose: Floats, body: PosedShapes, padding: float
) -> None:
    """Marks the rays whose (n, 3) `points` lie within `padding` [m] of the body.

    The points are as the sensor took them, as the body moves with it through a sweep.
    """
    balls, low, high = bounding_balls(body, padding)
    frame = load_pose(sensor_pose)
    for ray in range(len(points)):
        x, y, z = transform(frame, (points[ray, 0], points[ray, 1], points[ray, 2]))
        is_near = low[0] <= x <= high[0] and low[1] <= y <= high[1] and low[2] <= z <= high[2]
        if is_near and touched_shape(body, balls, (x, y, z), padding) >= 0:
            rays.ending[ray] = Ending.ROBOT.value


@kernel
def bounding_balls(body: PosedShapes, padding: float) -> tuple[Floats, Floats, Floats]:
    """Returns the (4, m) centres and radii of balls round the padded shapes, and the lowest and
    highest corner of a box that holds them all."""
    balls, low, high = np.empty((4, len(body.kind))), np.full(3, inf), np.full(3, -inf)
    for n, half in enumerate(body.half_size):
        balls[3, n] = sqrt(half[0] ** 2 + half[1] ** 2 + half[2] ** 2) + padding
        for axis in range(3):
            balls[axis, n] = body.pose[n, axis, 3]
            low[axis] = min(low[axis], balls[axis, n] - balls[3, n])
            high[axis] = max(high[axis], balls[axis, n] + balls[3, n])
    return balls, low, high


@inlined
def touched_shape(body: PosedShapes, balls: Floats, point: Vector, padding: float) -> int:
    """Returns the first shape within `padding` [m] of a point in the world, or -1."""
    for n in range(len(body.kind)):
        x, y, z = point[0] - balls[0, n], point[1] - balls[1, n], point[2] - balls[2, n]
        is_near = x * x + y * y + z * z <= balls[3, n] ** 2
        if is_near and signed_distance(body, n, point, padding) <= padding:
            return n
    return -1


@inlined
def nearest_shape(body: PosedShapes, point: Vector) -> tuple[float, int]:
    """Returns the least `signed_distance` of a point in the world, and the shape that has it."""
    least, nearest = inf, 0
    for shape in range(len(body.kind)):
        distance = signed_distance(body, shape, point, least)
        if distance < least:
            least, nearest = distance, shape
    return least, nearest


@inlined
def signed_distance(body: PosedShapes, shape: int, point: Vector, bound: float) -> float:
    """Returns how far a point is from a shape [m], negative inside. Past `bound` it may be ∞."""
    half, (x, y, z) = body.half_size[shape], to_local(body.pose[shape], point)
    a, b, c = abs(x) - half[0], abs(y) - half[1], abs(z) - half[2]
    if max(a, b, c) > bound:
        return inf
    if body.kind[shape] == Kind.SPHERE.value:
        return sqrt(x * x + y * y + z * z) - half[0]
    if body.kind[shape] == Kind.CYLINDER.value:
        a, b = sqrt(x * x + y * y) - half[0], -inf
    return sqrt(max(a, 0.0) ** 2 + max(b, 0.0) ** 2 + max(c, 0.0) ** 2) + min(max(a, b, c), 0.0)


@lean_kernel
def mark_in_box(rays: Rays, sensor: Floats, half_size: Floats, pose: Floats) -> None:
    """Marks as unmapped the returns that lie in a box, give or take their noise along the ray.

    To pad the box by that noise all round would filter out what adjoins it, such as a door's jambs.
    """
    start, size, frame = to_local(pose, load(sensor)), load(half_size), load_pose(pose)
    for ray in range(len(rays.length)):
        if rays.ending[ray] == Ending.OBSTACLE.value:
            ray_in_box = unrotate(frame, load(rays.vector[ray]))
            error = BOX_NOISE_BOUND * rays.noise[ray] / rays.length[ray]
            if ray_hits_box(size, start, ray_in_box, 1.0 - error, 1.0 + error):
                rays.ending[ray] = Ending.UNMAPPED.value

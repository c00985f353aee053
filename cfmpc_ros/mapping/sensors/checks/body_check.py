"""Whether a sensor is turned or shifted from where the URDF has it, by the body that it sees.

Returns beside the robot's shapes may be from something else. The mount is blamed only if one shift
puts nearly all the near returns on the shapes' surfaces. If none was on them before, that shift
must also stop rays from passing through the shapes.
"""

from math import dist, hypot, inf, sqrt

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import kernel, lean_kernel
from cfmpc_ros.jit.vectors import Vector, dot, load, load_pose, minus, moved, unrotate
from cfmpc_ros.mapping.boxes import ray_hits_box, to_local
from cfmpc_ros.mapping.sensors.filters import PosedShapes, bounding_balls, nearest_shape
from cfmpc_ros.robot.shapes import Kind

_PERIOD = 0.3  # [s] between checks
_NEAR, _ON = 0.22, 0.03  # [m] from a shape, a return may be and surely is the body's
_MOST_POINTS, _MOST_RAYS = 128, 16_000
_FEWEST = 12  # returns on the body, or beside it, and rays through it
_LEAST_BESIDE, _MOST_LEFT = 0.2, 0.05  # shares of the near returns, before and after a true shift
# [m] of the search. The first is long, as a thin limb has a back that the returns may fit too.
_STEPS = (0.1, 0.04, 0.02, 0.01)
_MOST_MOVES = 4  # of each length
_LEAST_SHIFT, _SAME_SHIFT = 0.045, 0.04  # [m]
_CORE = 0.65  # share of a shape's size: a box that lies within it, whatever its kind
_BOX_SKIN = 0.015  # [m]


class BodyCheck:
    """Checks one sensor. `shift` is how far out of place it sees the body [m], or None."""

    def __init__(self) -> None:
        self.shift: float | None = None
        self._checked_at = -inf
        self._last: Floats | None = None  # the last check's shift, in the base's frame

    def is_due(self, time: float) -> bool:
        return abs(time - self._checked_at) >= _PERIOD

    def update(
        self, points: Floats, sensor: Floats, body: PosedShapes, base: Floats, time: float
    ) -> None:
        """Takes (n, 3) returns and the sensor's position, in the world. Two checks must agree."""
        rays = np.ascontiguousarray(points[:: len(points) // _MOST_RAYS + 1 | 1])
        found = _find_shift(rays, (sensor[0], sensor[1], sensor[2]), body)
        shift = np.array(found) @ base[:3, :3] if hypot(*found) > _LEAST_SHIFT else None
        if shift is None and self._last is None:
            self.shift = None
        elif shift is not None and self._last is not None and dist(shift, self._last) < _SAME_SHIFT:
            self.shift = hypot(*shift)
        self._checked_at, self._last = time, shift


@kernel
def _find_shift(points: Floats, sensor: Vector, body: PosedShapes) -> Vector:
    """What to add to the sensor's position so that it sees the body where that is, or zeros."""
    none, near = (0.0, 0.0, 0.0), _near_body(points, body)
    shift, (least, beside) = none, _misfit(near, body, none)
    if beside < max(_FEWEST, _LEAST_BESIDE * len(near)):
        return none
    is_seen = len(near) - beside >= _FEWEST
    through = 0 if is_seen else _count_through(points, sensor, body)
    if not is_seen and through < _FEWEST:
        return none
    for step in _STEPS:
        for _ in range(_MOST_MOVES):
            x, y, z = start = shift
            for side in (-step, step):
                for trial in ((x + side, y, z), (x, y + side, z), (x, y, z + side)):
                    cost = _misfit(near, body, trial)[0]
                    if cost < least:
                        shift, least = trial, cost
            if shift == start:
                break
    shifted = moved(sensor, shift, 1.0)
    is_solid = is_seen or _count_through(points + np.array(shift), shifted, body) <= through // 2
    return shift if is_solid and _misfit(near, body, shift)[1] <= _MOST_LEFT * len(near) else none


@kernel
def _near_body(points: Floats, body: PosedShapes) -> Floats:
    _, low, high = bounding_balls(body, _NEAR)
    near, count = np.empty_like(points), 0
    for point in points:
        x, y, z = point[0], point[1], point[2]
        is_close = low[0] < x < high[0] and low[1] < y < high[1] and low[2] < z < high[2]
        if is_close and abs(nearest_shape(body, (x, y, z))[0]) < _NEAR:
            near[count, 0], near[count, 1], near[count, 2], count = x, y, z, count + 1
    return near[:count][:: count // _MOST_POINTS + 1].copy()


@lean_kernel
def _misfit(points: Floats, body: PosedShapes, shift: Vector) -> tuple[float, int]:
    """The sum of the shifted points' distances from the surface [m], and how many are off it."""
    total, beside = 0.0, 0
    for point in points:
        gap = abs(nearest_shape(body, moved(load(point), shift, 1.0))[0])
        total, beside = total + gap, beside + (gap > _ON)
    return total, beside


@lean_kernel
def _count_through(points: Floats, sensor: Vector, body: PosedShapes) -> int:
    """How often a ray from the sensor goes through a shape, and well beyond it."""
    count = 0
    for shape in range(len(body.kind)):
        half, pose = body.half_size[shape], body.pose[shape]
        start = to_local(pose, sensor)
        if max(abs(start[0]) - half[0], abs(start[1]) - half[1], abs(start[2]) - half[2]) < _NEAR:
            continue  # its housing, or what it is fixed to
        core = _CORE * half[0], _CORE * half[1], _CORE * half[2]
        if body.kind[shape] == Kind.BOX.value:
            core = half[0] - _BOX_SKIN, half[1] - _BOX_SKIN, half[2] - _BOX_SKIN
        for point in points:
            direction = unrotate(load_pose(pose), minus(load(point), sensor))
            far = 1.0 - _NEAR / sqrt(dot(direction, direction))
            count += min(core) > 0.0 and ray_hits_box(core, start, direction, 0.0, far)
    return count

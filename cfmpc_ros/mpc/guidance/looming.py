"""How fast obstacles come towards the robot, from the change in the field between two scans."""

import math
from collections.abc import Sequence

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.mapping.field import DistanceField, query
from cfmpc_ros.mpc.guidance.hull import Fit, Hull

_LAG = 0.3  # [s] of the filter
_FASTEST = 1.0  # [m/s] a quicker change is a surface that has come into view
_NOISE = 0.05  # [m/s]
_PRESSING, _NEAR = 0.05, 0.3  # [m/s] beyond the noise, and [m] beyond a sphere's margin


class Looming:
    def __init__(self, count: int) -> None:
        self._field: DistanceField | None = None
        self._speeds = np.zeros(count)
        self.distances = np.zeros(count)  # of the last points, in the last field [m]

    def speeds(self, field: DistanceField, points: Floats) -> Floats:
        """For each of the (count, 3) points in the world, as if it stood still [m/s]."""
        last, self._field = self._field, field
        self.distances = query(field, points)[0]
        if last and field.time > last.time:
            elapsed = field.time - last.time
            measured = (query(last, points)[0] - self.distances) / elapsed
            measured = np.clip(measured, -_FASTEST, _FASTEST)
            self._speeds += (measured - self._speeds) * elapsed / (elapsed + _LAG)
        return np.maximum(self._speeds - _NOISE, 0.0)


class HullLooming:
    """It is measured at the wide hull's spheres alone, so that a change of fit forgets nothing."""

    def __init__(self, hulls: Sequence[Hull]) -> None:
        self._spheres = wide = hulls[Fit.WIDE].spheres
        self._nearest = [
            np.linalg.norm(hull.spheres[:, None, :3] - wide[:, :3], axis=2).argmin(axis=1)
            for hull in hulls
        ]
        self._looming = Looming(len(wide))
        self._field: DistanceField | None = None
        self.speeds = [np.zeros(len(hull.spheres)) for hull in hulls]  # by fit and sphere [m/s]
        self.is_pressing = False  # whether something near is coming nearer

    def update(self, field: DistanceField, pose: Floats, height: float) -> None:
        """`pose` is the base's x, y and yaw, and `height` its z."""
        if field is self._field:
            return
        self._field, cos, sin = field, math.cos(pose[2]), math.sin(pose[2])
        turn = np.array([[cos, sin, 0.0], [-sin, cos, 0.0], [0.0, 0.0, 1.0]])
        points = self._spheres[:, :3] @ turn + (pose[0], pose[1], height)
        speeds = self._looming.speeds(field, points)
        self.speeds = [speeds[nearest] for nearest in self._nearest]
        is_near = self._looming.distances < self._spheres[:, 3] + _NEAR
        self.is_pressing = bool((speeds[is_near] > _PRESSING).any())

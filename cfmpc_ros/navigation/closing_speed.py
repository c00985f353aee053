"""How fast obstacles come towards the robot, from the change in the field between two scans."""

import math
from collections.abc import Sequence
from itertools import compress
from operator import lt

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import kernel
from cfmpc_ros.mapping.field import DistanceField, interpolate
from cfmpc_ros.navigation.footprint import Footprint, PostureMode

_LAG = 0.3  # [s] of the filter
_FASTEST = 1.0  # [m/s] a quicker change is a surface that has come into view
_NOISE = 0.05  # [m/s]
_APPROACHING, _NEAR = 0.05, 0.3  # [m/s] beyond the noise, and [m] beyond a sphere's margin

Place = tuple[float, float, float, float]  # x, y, z and yaw in the world
_ORIGIN = 0.0, 0.0, 0.0, 0.0


class ClosingSpeeds:
    def __init__(self, count: int) -> None:
        self._field: DistanceField | None = None
        self._speeds = np.zeros(count)
        self.distances = np.zeros(count)  # of the last points, in the last field [m]

    def speeds(self, field: DistanceField, points: Floats, place: Place = _ORIGIN) -> Floats:
        """The closing speed at each of the (count, 3) points of a frame at rest at `place`."""
        fields, self._field = (self._field or field, field), field
        return _update(fields, points, place, self._speeds, self.distances)


@kernel
def _update(
    fields: tuple[DistanceField, DistanceField],
    points: Floats,
    place: Place,
    speeds: Floats,
    distances: Floats,
) -> Floats:
    """Takes in the change from one field to the next, and returns the speeds beyond the noise."""
    (last, field), cos, sin = fields, math.cos(place[3]), math.sin(place[3])
    elapsed, excess = field.time - last.time, np.empty(len(speeds))
    for n, (ahead, left, up) in enumerate(points):
        x, y = place[0] + cos * ahead - sin * left, place[1] + sin * ahead + cos * left
        distances[n] = interpolate(field, x, y, place[2] + up)[0]
        if elapsed > 0.0:
            measured = (interpolate(last, x, y, place[2] + up)[0] - distances[n]) / elapsed
            measured = min(max(measured, -_FASTEST), _FASTEST)
            speeds[n] += (measured - speeds[n]) * elapsed / (elapsed + _LAG)
        excess[n] = max(speeds[n] - _NOISE, 0.0)
    return excess


class FootprintClosingSpeeds:
    """They are measured at the normal footprint alone, so that a change of mode forgets nothing."""

    def __init__(self, footprints: Sequence[Footprint]) -> None:
        normal = footprints[PostureMode.NORMAL].spheres
        self._centres, self._near = normal[:, :3].copy(), (normal[:, 3] + _NEAR).tolist()
        self._nearest = [
            np.linalg.norm(footprint.spheres[:, None, :3] - normal[:, :3], axis=2).argmin(axis=1)
            for footprint in footprints
        ]
        self._speeds = ClosingSpeeds(len(normal))
        self._field: DistanceField | None = None
        self.speeds = [np.zeros(len(footprint.spheres)) for footprint in footprints]  # [m/s]
        self.is_approaching = False  # whether something near is coming nearer

    def update(self, field: DistanceField, pose: Floats, height: float) -> None:
        """`pose` is the base's x, y and yaw, and `height` its z."""
        if field is self._field:
            return
        self._field, (x, y, yaw) = field, pose.tolist()
        speeds = self._speeds.speeds(field, self._centres, (x, y, float(height), yaw))
        self.speeds = [speeds.take(nearest) for nearest in self._nearest]
        is_near = map(lt, self._speeds.distances.tolist(), self._near)
        self.is_approaching = max(compress(speeds.tolist(), is_near), default=0.0) > _APPROACHING

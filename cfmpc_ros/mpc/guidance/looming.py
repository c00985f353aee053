"""How fast obstacles come towards the robot, from the change in the field between two scans."""

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.mapping.field import DistanceField, query

_LAG = 0.3  # [s] of the filter
_FASTEST = 1.0  # [m/s] a quicker change is a surface that has come into view
_NOISE = 0.05  # [m/s]


class Looming:
    def __init__(self, count: int) -> None:
        self._field: DistanceField | None = None
        self._speeds = np.zeros(count)

    def speeds(self, field: DistanceField, points: Floats) -> Floats:
        """For each of the (count, 3) points in the world, as if it stood still [m/s]."""
        last, self._field = self._field, field
        if last and field.time > last.time:
            elapsed = field.time - last.time
            measured = (query(last, points)[0] - query(field, points)[0]) / elapsed
            measured = np.clip(measured, -_FASTEST, _FASTEST)
            self._speeds += (measured - self._speeds) * elapsed / (elapsed + _LAG)
        return np.maximum(self._speeds - _NOISE, 0.0)

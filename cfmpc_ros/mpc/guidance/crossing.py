"""Where to wait, on a straight way with no room to dodge, for something that comes across it."""

import math

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.mpc.guidance.hull import Hull
from cfmpc_ros.mpc.guidance.looming import Looming

_SLOWEST = 0.15  # [m/s] of something that counts as coming
_NOTICE = 3.0  # [s] before it would be in the way
_BERTH = 0.65  # [m] from the robot's front to the line along which it passes
_LONGEST_PASSING = 4.0  # [s] what is in the way for longer has stopped, and is left to the route


class Crossing:
    def __init__(self, distances: Floats, hull: Hull) -> None:
        """It watches the places at these `distances` along the way."""
        self._distances, self._hull = distances, hull
        self._looming = Looming(len(distances))
        self._field: DistanceField | None = None
        self.limit = math.inf  # how far along the way the base may go for now [m]
        self._came_at = -math.inf

    @property
    def is_waiting(self) -> bool:
        return self.limit < math.inf

    def is_due(self, field: DistanceField) -> bool:
        return field is not self._field

    def look(self, field: DistanceField, places: Floats, progress: float) -> None:
        """Renews `limit`, for a base that is at `progress` along the way [m]."""
        self._field, speeds = field, self._looming.speeds(field, places)
        room = self._looming.distances - self._hull.footprint.narrowest
        is_coming = (speeds > _SLOWEST) & (room < _NOTICE * speeds)
        if is_coming.any():
            line = self._distances[np.argmin(np.where(is_coming, room, np.inf))]
            # A robot that is already across that line does better to go on.
            if progress + self._hull.front < line - _BERTH / 2:
                self.limit = min(self.limit, float(line) - self._hull.front - _BERTH)
                self._came_at = field.time
        elif room.min() > 0.0 or field.time > self._came_at + _LONGEST_PASSING:
            self.limit = math.inf

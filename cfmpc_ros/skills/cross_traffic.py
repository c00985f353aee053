"""Where to wait on a straight path, with no space to evade, for something that crosses it."""

import math

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.navigation.closing_speed import ClosingSpeeds
from cfmpc_ros.navigation.footprint import Footprint

_SLOWEST = 0.15  # [m/s] of something that counts as coming
_NOTICE = 3.0  # [s] before it would be in the way
_STAND_OFF = 0.65  # [m] from the robot's front to the line along which it passes
_LONGEST_PASSING = 4.0  # [s] what is in the way for longer has stopped, and is left to the planner


class CrossTraffic:
    def __init__(self, distances: Floats, footprint: Footprint) -> None:
        """It watches the places at these `distances` along the path."""
        self._distances, self._footprint = distances, footprint
        self._closing = ClosingSpeeds(len(distances))
        self._field: DistanceField | None = None
        self.limit = math.inf  # how far along the path the base may go for now [m]
        self._came_at = -math.inf

    @property
    def is_waiting(self) -> bool:
        return self.limit < math.inf

    def is_due(self, field: DistanceField) -> bool:
        return field is not self._field

    def look(self, field: DistanceField, places: Floats, progress: float) -> None:
        """Renews `limit`, for a base that is at `progress` along the path [m]."""
        self._field, speeds = field, self._closing.speeds(field, places)
        spare = self._closing.distances - self._footprint.profile.narrowest
        is_coming = (speeds > _SLOWEST) & (spare < _NOTICE * speeds)
        if is_coming.any():
            line = self._distances[np.argmin(np.where(is_coming, spare, np.inf))]
            # A robot that is already across that line does better to go on.
            if progress + self._footprint.front < line - _STAND_OFF / 2:
                self.limit = min(self.limit, float(line) - self._footprint.front - _STAND_OFF)
                self._came_at = field.time
        elif spare.min() > 0.0 or field.time > self._came_at + _LONGEST_PASSING:
            self.limit = math.inf

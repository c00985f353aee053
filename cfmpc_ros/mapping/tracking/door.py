"""Follows a detector's reports of a door, and puts its panel back into the field."""

import math
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Singles
from cfmpc_ros.core.door import DoorState
from cfmpc_ros.jit.kernels import kernel
from cfmpc_ros.mapping.field import DistanceField

_RATE_LAG = 0.04  # [s] of the filter on the angle's rate
_LONGEST_EXTRAPOLATION = 0.1  # [s]
_SILENCE = 1.0  # [s]
_SAME_ANGLE = 0.01  # [rad]
_STAMP_RANGE = 1.2  # [m] beyond it the panel matters to no barrier and no path


class _Stamp(NamedTuple):
    source: DistanceField
    pose: tuple[object, ...]
    result: DistanceField


class DoorTracker:
    def __init__(self) -> None:
        self.door: DoorState | None = None
        self.rate = 0.0  # [rad/s]
        self._stamp: _Stamp | None = None

    def report(self, door: DoorState) -> None:
        elapsed = door.time - self.door.time if self.door else 0.0
        if self.door and elapsed > 0:
            measured = (door.angle - self.door.angle) / elapsed
            self.rate += (measured - self.rate) * elapsed / (elapsed + _RATE_LAG)
        self.door = door

    def expire(self, time: float) -> None:
        """Forgets a door that is no longer reported, whose panel the map then takes in again."""
        if self.door and abs(time - self.door.time) > _SILENCE:
            self.door, self.rate = None, 0.0

    def angle_at(self, door: DoorState, time: float) -> float:
        return door.angle + self.rate * min(max(time - door.time, 0.0), _LONGEST_EXTRAPOLATION)

    def with_panel(self, field: DistanceField, angle: float | None = None) -> DistanceField:
        """`field`, from which the panel was filtered, with the panel at `angle` or where it is."""
        door = self.door
        if door is None:
            return field
        angle = door.angle if angle is None else angle
        pose = (round(angle / _SAME_ANGLE), door.hinge, door.yaw, door.side, door.width)
        if not (self._stamp and self._stamp.source is field and self._stamp.pose == pose):
            stamped = _stamp_box(field, *door.panel(angle))
            self._stamp = _Stamp(field, pose, field._replace(distance=stamped))
        return self._stamp.result


@kernel
def _stamp_box(field: DistanceField, half_size: Floats, placement: Floats) -> Singles:
    """The field's distances, with an upright box added."""
    distance = field.distance.copy()
    for i in range(distance.shape[0]):
        x = field.origin[0] + i * field.resolution - placement[0, 3]
        for j in range(distance.shape[1]):
            y = field.origin[1] + j * field.resolution - placement[1, 3]
            square = 0.0
            for axis in range(2):
                along = abs(x * placement[0, axis] + y * placement[1, axis])
                square += max(along - half_size[axis], 0.0) ** 2
            if square < _STAMP_RANGE**2:
                for k in range(distance.shape[2]):
                    z = abs(field.origin[2] + k * field.resolution - placement[2, 3])
                    gap = math.sqrt(square + max(z - half_size[2], 0.0) ** 2)
                    distance[i, j, k] = min(distance[i, j, k], np.float32(gap))
    return distance

"""Tells a jump of the odometry from a quick move of the sensor.

A pose far from where the sensor was heading is only a suspect. It is a jump if the scan fits the
map from the expected pose, and clearly less from the reported one.
"""

from math import atan2, dist
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.kernels import lean_kernel
from cfmpc_ros.mapping.cells import NONE, Cells, row_near

_SHIFT, _TURN = 0.08, 0.05  # [m], [rad] a smaller surprise is taken as it comes
_LONGEST_GAP = 0.5  # [s] between scans, over which the motion can be foreseen
_LEAST_POINTS = 50
_LEAST_FIT, _LEAST_LEAD = 0.6, 0.06  # shares of the returns that land on mapped surfaces


class _Track(NamedTuple):
    time: float
    pose: pin.SE3
    twist: Floats | None  # (6,) in the sensor's frame, from its second scan on


class Tracks:
    """Each sensor's last pose and motion."""

    def __init__(self) -> None:
        self._tracks: dict[str, _Track] = {}

    def surprise(self, sensor: str, time: float, pose: Floats) -> Floats | None:
        """Where the sensor was expected at `time`, if that is far from `pose`."""
        last = self._tracks.get(sensor)
        if last is None or last.twist is None or not 0.0 < time - last.time <= _LONGEST_GAP:
            return None
        expected = (last.pose * pin.exp6(last.twist * (time - last.time))).homogeneous
        turn = expected[:3, :3] @ pose[:3, :3].T
        yaw = atan2(turn[1, 0] - turn[0, 1], turn[0, 0] + turn[1, 1])
        if dist(expected[:3, 3], pose[:3, 3]) <= _SHIFT and abs(yaw) <= _TURN:
            return None
        # Gravity gives odometry its roll and pitch, so those do not jump.
        expected[:3, :3] = pin.rpy.rpyToMatrix(0.0, 0.0, yaw) @ pose[:3, :3]
        return np.asarray(expected)

    def add(self, sensor: str, time: float, pose: Floats) -> None:
        last, placement, twist = self._tracks.get(sensor), pin.SE3(pose), None
        if last is not None and time > last.time:
            twist = pin.log6(last.pose.actInv(placement)).vector / (time - last.time)
        self._tracks[sensor] = _Track(time, placement, twist)

    def forget(self, sensor: str) -> None:
        self._tracks.pop(sensor, None)

    def carry(self, jump: Floats) -> None:
        """Takes them into the frame after a (4, 4) `jump`."""
        move = pin.SE3(jump)
        self._tracks = {name: t._replace(pose=move * t.pose) for name, t in self._tracks.items()}


def has_jumped(
    cells: Cells, resolution: float, points: Floats, expected: Floats, reported: Floats
) -> bool:
    """For the (n, 3) `points` on obstacles in the sensor's frame, and its two (4, 4) poses."""
    fits = [
        _count_on_surfaces(
            cells, (points @ pose[:3, :3].T + pose[:3, 3]) / resolution - cells.corner
        )
        for pose in (expected, reported)
    ]
    count = max(len(points), _LEAST_POINTS / _LEAST_FIT)
    return fits[0] >= _LEAST_FIT * count and fits[0] - fits[1] >= _LEAST_LEAD * count


@lean_kernel
def _count_on_surfaces(cells: Cells, positions: Floats) -> int:
    """A voxel higher or lower will do, as from a new place the beams fall between the old ones."""
    count = 0
    for n in range(len(positions)):
        for step in (0.0, -1.0, 1.0):
            row = row_near(cells, positions[n, 0], positions[n, 1], positions[n, 2] + step)
            if row != NONE and cells.is_occupied[row]:
                count += 1
                break
    return count

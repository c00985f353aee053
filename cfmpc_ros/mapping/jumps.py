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


class _Fix(NamedTuple):
    time: float
    pose: Floats  # (4, 4)


class Tracks:
    """Each sensor's last two poses."""

    def __init__(self) -> None:
        self._tracks: dict[str, tuple[_Fix, ...]] = {}

    def surprise(self, sensor: str, time: float, pose: Floats) -> Floats | None:
        """Where the sensor was expected at `time`, if that is far from `pose`."""
        match self._tracks.get(sensor):
            case (before, last) if 0.0 < time - last.time <= _LONGEST_GAP:
                share = (time - last.time) / (last.time - before.time)
            case _:
                return None
        if _runs_on(before.pose, last.pose, pose, share):
            return None
        start, end = pin.SE3(before.pose), pin.SE3(last.pose)
        expected = (end * pin.exp6(share * pin.log6(start.actInv(end)).vector)).homogeneous
        turn = expected[:3, :3] @ pose[:3, :3].T
        yaw = atan2(turn[1, 0] - turn[0, 1], turn[0, 0] + turn[1, 1])
        if dist(expected[:3, 3], pose[:3, 3]) <= _SHIFT and abs(yaw) <= _TURN:
            return None
        # Gravity gives odometry its roll and pitch, so those do not jump.
        expected[:3, :3] = pin.rpy.rpyToMatrix(0.0, 0.0, yaw) @ pose[:3, :3]
        return np.asarray(expected)

    def add(self, sensor: str, time: float, pose: Floats) -> None:
        """`pose` is kept, and must not change."""
        fixes, new = self._tracks.get(sensor), _Fix(time, pose)
        self._tracks[sensor] = (fixes[-1], new) if fixes and time > fixes[-1].time else (new,)

    def forget(self, sensor: str) -> None:
        self._tracks.pop(sensor, None)

    def carry(self, jump: Floats) -> None:
        """Takes them into the frame after a (4, 4) `jump`."""
        self._tracks = {
            name: tuple(_Fix(time, jump @ pose) for time, pose in fixes)
            for name, fixes in self._tracks.items()
        }


@lean_kernel
def _runs_on(before: Floats, last: Floats, pose: Floats, share: float) -> bool:
    """Whether `pose` is well within the bounds of the straight line through the other two, as it
    nearly always is. That spares following the arc."""
    shift = turn = 0.0
    for i in range(3):
        for j in range(4):
            miss = (pose[i, j] - last[i, j] - share * (last[i, j] - before[i, j])) ** 2
            shift, turn = (shift + miss, turn) if j == 3 else (shift, turn + miss / 2)
    return shift <= (_SHIFT / 2) ** 2 and turn <= (_TURN / 2) ** 2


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

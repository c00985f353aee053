"""Whether a scan sees through a place where a surface was seen before.

That a ray crosses a voxel does not show the voxel to be empty: the ray may run along a wall, round
a corner or over the top of a crate. So a surface point counts as gone only if rays pass it on every
side, and none of the rays around it stops at it or short of it. A point at the edge of the view or
of a shadow has no rays on one side, and is remembered. So is a thin thing between two beams: one of
the rays must go through the heights at which it was seen.
"""

from math import atan2, ceil, pi, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfmpc_ros.core.arrays import Bools, Floats
from cfmpc_ros.core.kernels import lean_kernel
from cfmpc_ros.mapping.rays import Ending, Rays

_COLUMNS = 720
_ROWS = _COLUMNS // 2
_PIXEL = 2 * pi / _COLUMNS  # [rad]
_NO_RAY = -1
# A ray this near to a point's height passes both above and below it [m]. Without that, a resting
# sensor could never clear what its outermost beams had seen.
_LEVEL = 0.002
_GRAZE = 0.01  # a ray this far above or below a surface still goes through it [m]
_UPPER_LEFT, _UPPER_RIGHT, _LOWER_LEFT, _LOWER_RIGHT, _THROUGH = 1, 2, 4, 8, 16
_EVERY_SIDE = _UPPER_LEFT | _UPPER_RIGHT | _LOWER_LEFT | _LOWER_RIGHT | _THROUGH


class _View(NamedTuple):
    shortest: NDArray[np.int32]  # (columns, rows) the shortest ray at each azimuth and elevation
    radius: int  # the rays around a point are those within this many pixels
    depth: float  # how far behind a point a ray must end to pass it [m]


class Sight:
    """The test, for rays up to `beam_gap` [rad] apart that must end `depth` [m] behind a point."""

    def __init__(self, beam_gap: float, depth: float) -> None:
        self._view = _View(np.empty((_COLUMNS, _ROWS), np.int32), ceil(beam_gap / _PIXEL), depth)

    def sees_through(self, rays: Rays, points: Floats, half_heights: Floats) -> Bools:
        """Which surfaces are gone. They reach `half_heights` (n,) above and below `points` (n, 3),
        which are given from the sensor along the world's axes [m]."""
        self._view.shortest.fill(_NO_RAY)
        gone = np.empty(len(points), np.bool_)
        _judge(self._view, rays, np.ascontiguousarray(points), half_heights, gone)
        return gone


@lean_kernel
def _judge(view: _View, rays: Rays, points: Floats, half_heights: Floats, gone: Bools) -> None:
    for ray in range(len(rays.length)):
        column, row = _pixel(rays.azimuth[ray], rays.elevation[ray])
        other = view.shortest[column, row]
        if other == _NO_RAY or rays.length[ray] < rays.length[other]:
            view.shortest[column, row] = ray
    for n in range(len(points)):
        gone[n] = _is_passed(view, rays, points[n, 0], points[n, 1], points[n, 2], half_heights[n])


@lean_kernel
def _is_passed(view: _View, rays: Rays, x: float, y: float, z: float, half_height: float) -> bool:
    distance, elevation = sqrt(x * x + y * y + z * z), atan2(z, sqrt(x * x + y * y))
    column, row = _pixel(atan2(y, x), elevation)
    sides = 0
    for turn in range(-view.radius, view.radius + 1):
        for other_row in range(max(row - view.radius, 0), min(row + view.radius + 1, _ROWS)):
            ray = view.shortest[(column + turn) % _COLUMNS, other_row]
            if ray == _NO_RAY:
                continue
            if rays.length[ray] <= distance + view.depth:
                # The floor in front of a low point hides nothing.
                if rays.ending[ray] != Ending.FLOOR.value:
                    return False
            elif turn != 0:
                height = (rays.elevation[ray] - elevation) * distance
                if abs(height) <= half_height + _GRAZE:
                    sides |= _THROUGH
                if height >= -_LEVEL:
                    sides |= _UPPER_LEFT if turn > 0 else _UPPER_RIGHT
                if height <= _LEVEL:
                    sides |= _LOWER_LEFT if turn > 0 else _LOWER_RIGHT
    return sides == _EVERY_SIDE


@lean_kernel
def _pixel(azimuth: float, elevation: float) -> tuple[int, int]:
    column, row = int((azimuth + pi) / _PIXEL), int((elevation + pi / 2) / _PIXEL)
    return column % _COLUMNS, min(row, _ROWS - 1)

"""Whether a scan sees through a place where a surface was seen before.

That a ray crosses a voxel does not show the voxel to be empty: the ray may run along a wall, round
a corner or over the top of a crate. So a surface point counts as gone only if rays pass it on every
side, and none of the rays around it stops at it or short of it. A point at the edge of the view or
of a shadow has no rays on one side, and is remembered. So is a thin thing between two beams: one of
the rays must go through the heights at which it was seen.
"""

from math import ceil, inf, pi
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.jit.kernels import inlined, kernel, lean_kernel
from cfmpc_ros.jit.prefetch import prefetch
from cfmpc_ros.mapping.occupancy.patches import Point
from cfmpc_ros.mapping.sensors.rays import Ending, Rays, polar, sure_length

_COLUMNS = 720
_ROWS = _COLUMNS // 2
_PIXEL = 2 * pi / _COLUMNS  # [rad]
_NO_RAY = -1
_AHEAD = 64  # [rays] a pixel's memory is asked for this early
# A ray this near to a point's height passes both above and below it [m]. Without that, a resting
# sensor could never clear what its outermost beams had seen.
_LEVEL = 0.002
_SAME_BEAM = _PIXEL / 2  # [rad] rays this near in elevation are level with each other
_GRAZE = 0.01  # a ray this far above or below a surface still goes through it [m]
_UPPER_LEFT, _UPPER_RIGHT, _LOWER_LEFT, _LOWER_RIGHT, _THROUGH = 1, 2, 4, 8, 16
_EVERY_SIDE = _UPPER_LEFT | _UPPER_RIGHT | _LOWER_LEFT | _LOWER_RIGHT | _THROUGH


class Sight(NamedTuple):
    """A scan as a range image."""

    shortest: NDArray[np.int32]  # (columns, rows) the shortest ray at each azimuth and elevation
    # (columns, 2) the range of each column's rows that holds its rays, and its returns from the
    # surroundings. Most of the image is empty, and to go through it would empty the caches.
    ray_rows: Ints
    return_rows: Ints
    radius: int  # the rays around a point are those within this many pixels
    depth: float  # how far behind a point a ray must end to pass it [m]


def make_sight(beam_gap: float, depth: float) -> Sight:
    """For rays up to `beam_gap` [rad] apart, that must end `depth` [m] behind a point."""
    image, rows = (
        np.full((_COLUMNS, _ROWS), _NO_RAY, np.int32),
        np.zeros((2, _COLUMNS, 2), np.int64),
    )
    return Sight(image, rows[0], rows[1], ceil(beam_gap / _PIXEL), depth)


@kernel
def look(sight: Sight, rays: Rays) -> None:
    """Takes in a new scan."""
    pixels = np.empty((2, len(rays.length)), np.uint32)
    for ray in range(len(rays.length)):
        pixels[0, ray], pixels[1, ray] = _pixel(rays.azimuth[ray], rays.elevation[ray])
    _paint(sight, rays, pixels)


@lean_kernel
def _paint(sight: Sight, rays: Rays, pixels: NDArray[np.uint32]) -> None:
    shortest, ray_rows, return_rows = sight.shortest, sight.ray_rows, sight.return_rows
    for column in range(_COLUMNS):
        for row in range(np.uint64(ray_rows[column, 0]), np.uint64(ray_rows[column, 1])):
            shortest[column, row] = _NO_RAY
        ray_rows[column, 0] = return_rows[column, 0] = _ROWS
        ray_rows[column, 1] = return_rows[column, 1] = 0
    for ray in range(len(rays.length)):
        later = min(ray + _AHEAD, len(rays.length) - 1)
        prefetch(shortest[pixels[0, later], pixels[1, later] :][:1])
        column, row = pixels[0, ray], pixels[1, ray]
        other = shortest[column, row]
        is_shorter = (other == _NO_RAY) | (rays.length[ray] < rays.length[np.uint32(max(other, 0))])
        shortest[column, row] = other + is_shorter * (ray - other)  # no branch could be foreseen
        _widen(ray_rows, column, row)
        if _is_return(rays, ray):
            _widen(return_rows, column, row)


@inlined
def _widen(rows: Ints, column: int, row: int) -> None:
    rows[column, 0], rows[column, 1] = min(rows[column, 0], row), max(rows[column, 1], row + 1)


@inlined
def _around(sight: Sight, rows: Ints, column: int, row: int) -> tuple[int, int, int]:
    """That column, which may be a turn out of range, and the range of its `rows` around `row`."""
    column += _COLUMNS * ((column < 0) - (column >= _COLUMNS))
    first, end = rows[np.uint64(column), 0], rows[np.uint64(column), 1]
    return column, max(row - sight.radius, first), min(row + sight.radius + 1, end)


@kernel
def free_lengths(sight: Sight, rays: Rays) -> Floats:
    """How far each ray of the scan shows space to be free [m].

    One with no return must not pass through the wall that the returns around it lie on. With
    returns on every side it was lost, and gets no farther than they do. If it may never have been
    sent, one return beside it is enough.
    """
    lengths = np.empty_like(rays.length)
    for ray in range(len(lengths)):
        lengths[ray] = sure_length(rays, ray)
        if _is_silent(rays, ray):
            nearest, is_enclosed = _returns_around(sight, rays, ray)
            if is_enclosed or rays.ending[ray] == Ending.UNHEARD.value:
                lengths[ray] = min(lengths[ray], nearest)
    return lengths


@inlined
def _is_silent(rays: Rays, ray: int) -> bool:
    return bool(rays.ending[ray] >= Ending.NOWHERE.value)


@inlined
def _is_return(rays: Rays, ray: int) -> bool:
    return not (_is_silent(rays, ray) or rays.ending[ray] == Ending.ROBOT.value)


@inlined
def _returns_around(sight: Sight, rays: Rays, silent: int) -> tuple[float, bool]:
    """The least sure length of those around a `silent` ray [m], and if they lie on every side."""
    column, row = _pixel(rays.azimuth[silent], rays.elevation[silent])
    least, sides = inf, _THROUGH
    for turn in range(-sight.radius, sight.radius + 1):
        beside, first, end = _around(sight, sight.return_rows, column + turn, row)
        for at in range(np.uint64(first), np.uint64(end)):
            ray = sight.shortest[np.uint64(beside), at]
            if ray == _NO_RAY or not _is_return(rays, ray):
                continue
            rise = (rays.elevation[ray] - rays.elevation[silent]) / _SAME_BEAM
            sides |= _sides(turn, rise * _LEVEL, 0.0) if turn != 0 else 0
            # The floor hides nothing from a ray that passes over it.
            if rays.ending[ray] != Ending.FLOOR.value or rise >= -1.0:
                least = min(least, sure_length(rays, ray))
    return least, sides == _EVERY_SIDE


@inlined
def seen_behind(
    sight: Sight, rays: Rays, point: Point, half_height: float, trusts_silence: bool
) -> float:
    """How far all rays get behind a surface, or 0 if it may still be there. It reaches
    `half_height` above and below `point`, which is from the sensor along the world's axes [m].

    A ray with no return counts as having passed only if it `trusts_silence`.
    """
    distance, azimuth, elevation = polar(point[0], point[1], point[2])
    column, row = _pixel(azimuth, elevation)
    sides, least = 0, inf
    for turn in range(-sight.radius, sight.radius + 1):
        beside, first, end = _around(sight, sight.ray_rows, column + turn, row)
        for at in range(np.uint64(first), np.uint64(end)):
            ray = sight.shortest[np.uint64(beside), at]
            if ray == _NO_RAY:
                continue
            behind = sure_length(rays, ray) - distance
            if behind <= sight.depth:
                # The floor in front of a low point hides nothing.
                if rays.ending[ray] != Ending.FLOOR.value:
                    return 0.0
            elif turn != 0 and (trusts_silence or not _is_silent(rays, ray)):
                least = min(least, behind)
                sides |= _sides(turn, (rays.elevation[ray] - elevation) * distance, half_height)
    return least if sides == _EVERY_SIDE else 0.0


@inlined
def _sides(turn: int, height: float, half_height: float) -> int:
    """Where a ray passes a surface, given its `height` above the middle [m]."""
    sides = _THROUGH if abs(height) <= half_height + _GRAZE else 0
    if height >= -_LEVEL:
        sides |= _UPPER_LEFT if turn > 0 else _UPPER_RIGHT
    if height <= _LEVEL:
        sides |= _LOWER_LEFT if turn > 0 else _LOWER_RIGHT
    return sides


@inlined
def _pixel(azimuth: float, elevation: float) -> tuple[int, int]:
    column, row = int((azimuth + pi) / _PIXEL), int((elevation + pi / 2) / _PIXEL)
    return column if 0 <= column < _COLUMNS else 0, min(max(row, 0), _ROWS - 1)

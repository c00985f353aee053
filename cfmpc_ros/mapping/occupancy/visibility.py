"""Visibility: whether a scan sees through a place where a surface was seen before.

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
from cfmpc_ros.jit.vectors import Vector
from cfmpc_ros.mapping.sensors.rays import Ending, Rays, polar, sure_length

_COLUMNS = 720
_ROWS = _COLUMNS // 2
_PIXEL = 2 * pi / _COLUMNS  # [rad]
_NO_RAY = -1
_AHEAD = 64  # [rays] a pixel's memory is asked for this early
# A ray this near to a point's height passes both above and below it [m]. Without that, a resting
# sensor could never clear what its outermost beams had seen.
_SAME_HEIGHT = 0.002
_SAME_BEAM = _PIXEL / 2  # [rad] rays this near in elevation belong to the same beam
_GRAZE = 0.01  # a ray this far above or below a surface still goes through it [m]
_UPPER_LEFT, _UPPER_RIGHT, _LOWER_LEFT, _LOWER_RIGHT, _THROUGH = 1, 2, 4, 8, 16
_EVERY_SIDE = _UPPER_LEFT | _UPPER_RIGHT | _LOWER_LEFT | _LOWER_RIGHT | _THROUGH


class RangeImage(NamedTuple):
    """A scan as a range image."""

    shortest: NDArray[np.int32]  # (columns, rows) the shortest ray at each azimuth and elevation
    # (columns, 2) the range of each column's rows that holds its rays, and its returns from the
    # surroundings. Most of the image is empty, and to go through it would empty the caches.
    ray_rows: Ints
    return_rows: Ints
    radius: int  # the rays around a point are those within this many pixels
    depth: float  # how far behind a point a ray must end to pass it [m]


def new_image(beam_gap: float, depth: float) -> RangeImage:
    """Makes an image for rays up to `beam_gap` [rad] apart, which pass a point by `depth` [m]."""
    shortest = np.full((_COLUMNS, _ROWS), _NO_RAY, np.int32)
    rows = np.zeros((2, _COLUMNS, 2), np.int64)
    return RangeImage(shortest, rows[0], rows[1], ceil(beam_gap / _PIXEL), depth)


@kernel
def project(image: RangeImage, rays: Rays) -> None:
    """Replaces the image's content with a new scan's rays."""
    pixels = np.empty((2, len(rays.length)), np.uint32)
    for ray in range(len(rays.length)):
        pixels[0, ray], pixels[1, ray] = _pixel(rays.azimuth[ray], rays.elevation[ray])
    _paint(image, rays, pixels)


@lean_kernel
def _paint(image: RangeImage, rays: Rays, pixels: NDArray[np.uint32]) -> None:
    shortest, ray_rows, return_rows = image.shortest, image.ray_rows, image.return_rows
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
def _around(image: RangeImage, rows: Ints, column: int, row: int) -> tuple[int, int, int]:
    """Wraps a `column` round the image, and returns it with the range of its `rows` near `row`."""
    column += _COLUMNS * ((column < 0) - (column >= _COLUMNS))
    first, end = rows[np.uint64(column), 0], rows[np.uint64(column), 1]
    return column, max(row - image.radius, first), min(row + image.radius + 1, end)


@kernel
def free_lengths(image: RangeImage, rays: Rays) -> Floats:
    """How far each ray of the scan shows space to be free [m].

    One with no return must not pass through the wall that the returns around it lie on. With
    returns on every side it was lost, and gets no farther than they do. If it may never have been
    sent, one return beside it is enough.
    """
    lengths = np.empty_like(rays.length)
    for ray in range(len(lengths)):
        lengths[ray] = sure_length(rays, ray)
        if _is_missing(rays, ray):
            nearest, is_enclosed = _returns_around(image, rays, ray)
            if is_enclosed or rays.ending[ray] == Ending.MAYBE_UNSENT.value:
                lengths[ray] = min(lengths[ray], nearest)
    return lengths


@inlined
def _is_missing(rays: Rays, ray: int) -> bool:
    return bool(rays.ending[ray] >= Ending.NO_RETURN.value)


@inlined
def _is_return(rays: Rays, ray: int) -> bool:
    return not (_is_missing(rays, ray) or rays.ending[ray] == Ending.ROBOT.value)


@inlined
def _returns_around(image: RangeImage, rays: Rays, missing: int) -> tuple[float, bool]:
    """Returns the least sure length [m] near a no-return ray, and whether returns enclose it."""
    column, row = _pixel(rays.azimuth[missing], rays.elevation[missing])
    least, sides = inf, _THROUGH
    for offset in range(-image.radius, image.radius + 1):
        beside, first, end = _around(image, image.return_rows, column + offset, row)
        for at in range(np.uint64(first), np.uint64(end)):
            ray = image.shortest[np.uint64(beside), at]
            if ray == _NO_RAY or not _is_return(rays, ray):
                continue
            rise = (rays.elevation[ray] - rays.elevation[missing]) / _SAME_BEAM
            sides |= _sides(offset, rise * _SAME_HEIGHT, 0.0) if offset != 0 else 0
            # The floor hides nothing from a ray that passes over it.
            if rays.ending[ray] != Ending.FLOOR.value or rise >= -1.0:
                least = min(least, sure_length(rays, ray))
    return least, sides == _EVERY_SIDE


@inlined
def depth_behind(
    image: RangeImage, rays: Rays, point: Vector, half_height: float, trusts_missing: bool
) -> float:
    """Returns how far all rays get behind a surface [m], or 0 if it may still be there.

    The surface reaches `half_height` above and below `point`, which is from the sensor along the
    world's axes [m]. A no-return ray counts as having passed only with `trusts_missing`.
    """
    distance, azimuth, elevation = polar(point[0], point[1], point[2])
    column, row = _pixel(azimuth, elevation)
    sides, least = 0, inf
    for offset in range(-image.radius, image.radius + 1):
        beside, first, end = _around(image, image.ray_rows, column + offset, row)
        for at in range(np.uint64(first), np.uint64(end)):
            ray = image.shortest[np.uint64(beside), at]
            if ray == _NO_RAY:
                continue
            behind = sure_length(rays, ray) - distance
            if behind <= image.depth:
                # The floor in front of a low point hides nothing.
                if rays.ending[ray] != Ending.FLOOR.value:
                    return 0.0
            elif offset != 0 and (trusts_missing or not _is_missing(rays, ray)):
                least = min(least, behind)
                rise = rays.elevation[ray] - elevation
                if _is_missing(rays, ray):
                    rise -= min(max(rise, -rays.spread), rays.spread)
                sides |= _sides(offset, rise * distance, half_height)
    return least if sides == _EVERY_SIDE else 0.0


@inlined
def _sides(offset: int, height: float, half_height: float) -> int:
    """Where a ray passes a surface, given its `height` above the middle [m]."""
    sides = _THROUGH if abs(height) <= half_height + _GRAZE else 0
    if height >= -_SAME_HEIGHT:
        sides |= _UPPER_LEFT if offset > 0 else _UPPER_RIGHT
    if height <= _SAME_HEIGHT:
        sides |= _LOWER_LEFT if offset > 0 else _LOWER_RIGHT
    return sides


@inlined
def _pixel(azimuth: float, elevation: float) -> tuple[int, int]:
    column, row = int((azimuth + pi) / _PIXEL), int((elevation + pi / 2) / _PIXEL)
    return column if 0 <= column < _COLUMNS else 0, min(max(row, 0), _ROWS - 1)

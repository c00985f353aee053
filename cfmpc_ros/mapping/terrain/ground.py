"""The ground filter: which returns are the floor, on level ground, slopes and ramps.

The ground starts as the plane that the robot stands on, and is followed outwards in each sector of
azimuth. It bends only where several bins in a row lie on one gentle line that joins the last.
Merely to allow a rise with distance would take low obstacles for slopes, as a LiDAR's first ring
on the floor is metres away.
"""

from math import cos, inf, pi, sin, sqrt
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.jit.kernels import inlined, kernel, lean_kernel
from cfmpc_ros.mapping.sensors.rays import Ending, Rays

SECTORS = 120
_RINGS, _RING_WIDTH = 80, 0.125  # [m]
_UPRIGHT = (0.1, 0.4)  # [m] a bin with a return this far above its lowest holds a wall
_ROUGHNESS = 0.02  # [m] how far the ground strays from a line,
_ROUGHNESS_GROWTH = 0.009  # [m/m] plus what a slope across the sector adds with range
_LEAST_BINS, _LEAST_SPAN = 4, 0.4  # [m] of a new line
_OVERRUN = 1.0  # [m] a line is trusted this far past its last bin


class Plane(NamedTuple):
    """z = height + slope_x·x + slope_y·y [m], from the sensor unless said otherwise."""

    height: float
    slope_x: float
    slope_y: float

    def seen_from(self, place: Floats) -> "Plane":
        """Returns the same plane with its origin moved to the (3,) `place`."""
        x, y, z = place.tolist()
        height, slope_x, slope_y = self
        return Plane(height + slope_x * x + slope_y * y - z, slope_x, slope_y)


class GroundTolerance(NamedTuple):
    """What counts as the floor."""

    clearance: float  # [m] above the ground
    tilt: float  # [m/m] more with range, as an error in roll or pitch lifts the floor so
    steepest: float  # [m/m] of the ground


class Bins(NamedTuple):
    """A scan in (`SECTORS`, rings) bins about the sensor."""

    of_ray: Ints  # (n,) each ray's bin, flattened; the last ring takes all that lie beyond it
    radius: Floats  # (n,) each ray's horizontal range [m]
    lowest: Ints  # (SECTORS, rings) the lowest ray, or -1 if there is none or the bin holds a wall


class _Line(NamedTuple):
    """A straight piece of the ground in one sector. Its heights are above the plane [m]."""

    start: float  # the range of its first point
    height: float  # there
    slope: float
    end: float  # the range of its last


@kernel
def make_bins(rays: Rays) -> Bins:
    of_ray, radius = np.empty(len(rays.length), np.int64), np.empty(len(rays.length))
    lowest, bottom = np.full(SECTORS * _RINGS, -1), np.full(SECTORS * _RINGS, inf)
    flat = rays.vector.reshape(-1)  # a fixed stride lets the loop vectorise
    for ray in range(len(radius)):
        radius[ray] = sqrt(flat[3 * ray] ** 2 + flat[3 * ray + 1] ** 2)
        sector = min(int((rays.azimuth[ray] + pi) * (SECTORS / (2 * pi))), SECTORS - 1)
        of_ray[ray] = sector * _RINGS + int(min(radius[ray] / _RING_WIDTH, _RINGS - 1))
    for ray in range(len(radius)):
        n, height = np.uint64(of_ray[ray]), flat[3 * ray + 2]
        is_lower = (rays.ending[ray] != Ending.ROBOT.value) & (height < bottom[n])
        # By arithmetic, as no branch could be foreseen.
        lowest[n] += is_lower * (ray - lowest[n])
        bottom[n] = min(bottom[n], height if rays.ending[ray] != Ending.ROBOT.value else inf)
    for ray in range(len(radius)):
        above = rays.vector[ray, 2] - bottom[of_ray[ray]]
        if _UPRIGHT[0] < above < _UPRIGHT[1] and rays.ending[ray] != Ending.ROBOT.value:
            lowest[of_ray[ray]] = -1
    return Bins(of_ray, radius, lowest.reshape(SECTORS, _RINGS))


@kernel
def mark_floor(rays: Rays, bins: Bins, plane: Plane, tolerance: GroundTolerance) -> Floats:
    """Marks the returns on the floor. Gives the vectors of those that are flush with the ground."""
    heights, profile = np.empty(len(rays.length)), np.empty((_RINGS, 2))
    for ray in range(len(heights)):
        x, y, z = rays.vector[ray, 0], rays.vector[ray, 1], rays.vector[ray, 2]
        heights[ray] = z - plane.height - plane.slope_x * x - plane.slope_y * y
    ground = np.empty(SECTORS * _RINGS)
    for sector in range(SECTORS):
        count = 0
        for ray in bins.lowest[sector, : _RINGS - 1]:
            if ray >= 0:
                profile[count, 0], profile[count, 1] = bins.radius[ray], heights[ray]
                count += 1
        azimuth = (sector + 0.5) * 2 * pi / SECTORS - pi
        lean = plane.slope_x * cos(azimuth) + plane.slope_y * sin(azimuth)
        slopes = -tolerance.steepest - lean, tolerance.steepest - lean
        _follow(profile[:count], slopes, ground[sector * _RINGS : (sector + 1) * _RINGS])
    flush, count = np.empty_like(rays.vector), 0
    for ray in range(len(heights)):
        above = heights[ray] - ground[bins.of_ray[ray]]
        is_low = above < tolerance.clearance + tolerance.tilt * bins.radius[ray]
        if is_low and rays.ending[ray] != Ending.ROBOT.value:
            rays.ending[ray] = Ending.FLOOR.value
            for axis in range(3):
                flush[count, axis] = rays.vector[ray, axis]
            count += above < roughness(bins.radius[ray])
    return flush[:count]


@inlined
def roughness(radius: float) -> float:
    """How far a return on the ground may be from its line, at a horizontal range [m]."""
    return _ROUGHNESS + _ROUGHNESS_GROWTH * radius


@lean_kernel
def _follow(profile: Floats, slopes: tuple[float, float], ground: Floats) -> None:
    """Sets the `ground`'s height in each ring, from a sector's (m, 2) ranges and heights."""
    line, n = _Line(0.0, 0.0, 0.0, 0.0), 0
    ground[:] = 0.0
    while n < len(profile):
        radius, height = profile[n, 0], profile[n, 1]
        if abs(height - _height(line, radius)) <= roughness(radius):
            line = _Line(line.start, line.height, line.slope, radius)
        else:
            last = _end_of_run(profile, n)
            span = profile[last, 0] - radius
            new = _Line(radius, height, (profile[last, 1] - height) / span, profile[last, 0])
            is_long = last - n + 1 >= _LEAST_BINS and span >= _LEAST_SPAN
            if is_long and slopes[0] <= new.slope <= slopes[1] and _joins(line, new):
                _draw(line, radius, ground)
                line, n = new, last
        n += 1
    _draw(line, inf, ground)


@lean_kernel
def _end_of_run(profile: Floats, first: int) -> int:
    """The last point for which all those from `first` on lie on one line."""
    for last in range(first + 2, len(profile)):
        slope = (profile[last, 1] - profile[first, 1]) / (profile[last, 0] - profile[first, 0])
        for n in range(first + 1, last):
            expected = profile[first, 1] + slope * (profile[n, 0] - profile[first, 0])
            if abs(profile[n, 1] - expected) > roughness(profile[n, 0]):
                return last - 1
    return len(profile) - 1


@lean_kernel
def _joins(old: _Line, new: _Line) -> bool:
    """Whether the two meet between the old one's end and the new one's start."""
    near = _height(new, old.end) - _height(old, old.end)
    far = new.height - _height(old, new.start)
    return near * far <= 0.0 or min(abs(near), abs(far)) <= 1.5 * roughness(new.start)


@inlined
def _height(line: _Line, radius: float) -> float:
    return line.height + line.slope * (min(radius, line.end + _OVERRUN) - line.start)


@lean_kernel
def _draw(line: _Line, until: float, ground: Floats) -> None:
    for ring in range(int(line.start / _RING_WIDTH), int(min(until / _RING_WIDTH, _RINGS))):
        ground[ring] = _height(line, (ring + 0.5) * _RING_WIDTH)

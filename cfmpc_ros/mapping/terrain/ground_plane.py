"""The plane that the robot stands on: from its feet, or else from a scan."""

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.jit.vectors import Vector
from cfmpc_ros.mapping.sensors.rays import Rays
from cfmpc_ros.mapping.terrain.ground import Bins, Plane

_STANCE_FEET = 2  # no gait keeps fewer on the ground
_TWIST = 0.005  # [m] feet that are this near to one plane are all down, or are lifted evenly
_SLOPE_GAIN = 0.3  # the share of a new reading of the slope

_NEAREST_BINS = 6  # of each sector, so that every direction has as many votes
_BELOW_SENSOR = 0.05  # [m] the ground is at least this far
_TRIALS = np.random.default_rng(0).random((128, 3))  # each picks three points for a plane
_BAND = 0.04  # [m] a point this near to a plane supports it,
_UNDERMINES = 0.15  # [m] and one this far below shows it to be something that stands on the floor
_UNUSUAL = 0.2  # what is left of the score of a plane at another height
_LEAST_SUPPORT = 20  # [points]
_LEAST_WIDTH = 0.15  # [m] the standard deviation of the supporters' places, in every direction
_THINNEST = 1e-12  # the squared ratio of a set's width to its length, below which it is a line


class FeetPlane:
    """Fits the ground to the feet. It keeps the last slope while they are not in one plane."""

    def __init__(self, radius: float) -> None:
        self._radius = radius
        self._slope: tuple[float, float] | None = None

    def ground(self, feet: Floats) -> Plane:
        """Returns the ground from the world's origin, given the (4, 3) centres of the feet."""
        (_, slope_x, slope_y), twist, _ = fit_plane(feet)
        if twist <= _TWIST:
            x, y = self._slope or (slope_x, slope_y)
            self._slope = x + _SLOPE_GAIN * (slope_x - x), y + _SLOPE_GAIN * (slope_y - y)
        slope_x, slope_y = self._slope or (0.0, 0.0)
        heights = sorted([z - slope_x * x - slope_y * y for x, y, z in feet.tolist()])
        return Plane(sum(heights[:_STANCE_FEET]) / _STANCE_FEET - self._radius, slope_x, slope_y)


def find_plane(rays: Rays, bins: Bins, steepest: float, usual: float | None) -> Plane | None:
    """The plane under the sensor that the nearest ground supports best, if there is one.

    One near the `usual` height is preferred, as a ramp ahead may have more returns than the floor.
    """
    is_candidate = bins.lowest >= 0
    is_candidate[is_candidate] = rays.vector[bins.lowest[is_candidate], 2] < -_BELOW_SENSOR
    points = rays.vector[bins.lowest[is_candidate & (is_candidate.cumsum(axis=1) <= _NEAREST_BINS)]]
    if len(points) < _LEAST_SUPPORT:
        return None
    a, b, c = points[(_TRIALS.T * len(points)).astype(int)]
    normals = np.cross(b - a, c - a)
    is_gentle = np.hypot(normals[:, 0], normals[:, 1]) < steepest * np.abs(normals[:, 2])
    normals = normals[is_gentle] / normals[is_gentle, 2:]
    heights = (a[is_gentle] * normals).sum(axis=1)
    above = points @ normals.T - heights
    supports = np.abs(above) < _BAND
    votes = 1.0 / (1.0 + np.hypot(points[:, 0], points[:, 1]))
    scores = votes @ (supports - (above < -_UNDERMINES).astype(float))
    if usual is not None:
        scores[np.abs(heights - usual) > _BAND] *= _UNUSUAL
    if scores.max(initial=0.0) <= 0.0:
        return None
    floor = points[supports[:, scores.argmax()]]
    if len(floor) < _LEAST_SUPPORT or np.linalg.eigvalsh(np.cov(floor.T[:2]))[0] < _LEAST_WIDTH**2:
        return None
    plane = Plane(*fit_plane(floor)[0])
    return plane if plane.height < -_BELOW_SENSOR else None


@lean_kernel
def fit_plane(points: Floats) -> tuple[Vector, float, float]:
    """Returns the least-squares `Plane` of (n, 3) points, their greatest height off it, and their
    least standard deviation along it [m]. Points in one line give a level plane."""
    mean_x = mean_y = mean_z = xx = xy = yy = xz = yz = worst = 0.0
    for x, y, z in points:
        mean_x, mean_y, mean_z = mean_x + x, mean_y + y, mean_z + z
    mean_x, mean_y, mean_z = mean_x / len(points), mean_y / len(points), mean_z / len(points)
    for point in points:
        x, y, z = point[0] - mean_x, point[1] - mean_y, point[2] - mean_z
        xx, xy, yy, xz, yz = xx + x * x, xy + x * y, yy + y * y, xz + x * z, yz + y * z
    determinant = xx * yy - xy * xy
    scale = 1.0 / determinant if determinant > _THINNEST * (xx + yy) ** 2 else 0.0
    slope_x, slope_y = scale * (yy * xz - xy * yz), scale * (xx * yz - xy * xz)
    for x, y, z in points:
        worst = max(worst, abs(z - mean_z - slope_x * (x - mean_x) - slope_y * (y - mean_y)))
    narrowest = max((xx + yy) / 2 - np.sqrt((xx - yy) ** 2 / 4 + xy * xy), 0.0) / len(points)
    plane = mean_z - slope_x * mean_x - slope_y * mean_y, slope_x, slope_y
    return plane, worst, np.sqrt(narrowest)

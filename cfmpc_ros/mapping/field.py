"""The distance field that the MPC plans in, and how to read it between voxel centres."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cfmpc_ros.core.arrays import Bools, Floats, Singles
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.jit.kernels import inlined, lean_kernel

DEFAULT_CAP = 2.0  # [m]
TRACK_COLUMNS = 7


class DistanceField(NamedTuple):
    """Distances to the nearest surface that was seen, on a grid along the world's axes.

    It is a snapshot: whoever made it never changes it. Give the scalars as Python floats, or
    every kernel that takes a field is compiled again.
    """

    distance: Singles  # (nx, ny, nz), C-contiguous, from 0 to `cap` [m]
    origin: Floats  # (3,) the centre of voxel 0, 0, 0, in the world [m]
    resolution: float  # the side of a voxel [m]
    cap: float  # what is farther than this from every obstacle reads this [m]
    time: float  # of the last scan in it [s]
    # (n, 7) the dynamic obstacles, as upright cylinders at `time`: x, y, their rates, the radius,
    # and the standard deviations of position and of velocity as last seen. `distance` has them too.
    tracks: Floats = np.empty((0, TRACK_COLUMNS))
    # (nx, ny) whether a ray has ever reached the column of voxels; with no rows, all count as seen.
    seen: Bools = np.empty((0, 0), np.bool_)
    # (n, 4) vertical lines where a surface near by may continue unseen: x, y, bottom and top. They
    # are guesses, and not in `distance`.
    extrapolation: Floats = np.empty((0, 4))
    # (nx, ny) the horizontal distance from each column to ground that no foot may step on, negative
    # on such ground [m]. It has no rows if there is none. That ground is not in `distance`.
    edges: Singles = np.empty((0, 0), np.float32)
    # (n, 3) the columns along the rim of that ground: x, y, and the `Hazard` that is there.
    hazards: Floats = np.empty((0, 3))
    # (n,) for bearings of 2π·i/n about the world's z: whether a sensor that the robot needs to go
    # that way is lost. It has no entries while all of them work.
    blind: Bools = np.empty(0, np.bool_)
    # (n, 4) the highest surface in each column that has one: x, y, z, and 1 if a ray has passed
    # over it since it came, or else 0.
    tops: Floats = np.empty((0, 4))


def empty_field(cap: float = DEFAULT_CAP) -> DistanceField:
    """The field before the first scan: `cap` everywhere, with no gradient, at time 0."""
    return DistanceField(np.full((2, 2, 2), cap, np.float32), np.zeros(3), 1.0, float(cap), 0.0)


NO_FIELD = empty_field()


def query(field: DistanceField, points: ArrayLike) -> tuple[Floats, Floats]:
    """Returns the distances (...) [m] and gradients (..., 3) at world points (..., 3)."""
    positions = np.array(points, dtype=np.float64, order="C")
    if positions.shape[-1:] != (3,):
        raise InputError(f"the points have the shape {positions.shape}. Give them as (..., 3).")
    if not np.isfinite(positions).all():
        raise InputError("a point to look up in the field is NaN or infinite. Give finite ones.")
    samples = np.empty((*positions.shape[:-1], 4))
    _interpolate_all(field, positions.reshape(-1, 3), samples.reshape(-1, 4))
    return samples[..., 0], samples[..., 1:]


@inlined
def interpolate(
    field: DistanceField, x: float, y: float, z: float
) -> tuple[float, float, float, float]:
    """The trilinear distance [m] at a point in the world, and its gradient there.

    Up to and on the outermost voxel centres this is the blend of the eight centres around the
    point. Beyond them it is the value at the nearest point within them, with no slope along the
    axes on which the point is outside: an obstacle that the window cuts off is taken to go on, so
    leaving the window never looks like a way past it. A NaN coordinate counts as below the window.
    All four results are finite for any input.
    """
    grid, per_metre = field.distance, 1.0 / field.resolution
    i, next_i, u, slope_x = _locate(x - field.origin[0], per_metre, grid.shape[0])
    j, next_j, v, slope_y = _locate(y - field.origin[1], per_metre, grid.shape[1])
    k, next_k, w, slope_z = _locate(z - field.origin[2], per_metre, grid.shape[2])

    d00, rise00 = _blend(grid[i, j, k], grid[i, j, next_k], w)
    d01, rise01 = _blend(grid[i, next_j, k], grid[i, next_j, next_k], w)
    d10, rise10 = _blend(grid[next_i, j, k], grid[next_i, j, next_k], w)
    d11, rise11 = _blend(grid[next_i, next_j, k], grid[next_i, next_j, next_k], w)
    d0, along_y0 = _blend(d00, d01, v)
    d1, along_y1 = _blend(d10, d11, v)
    distance, along_x = _blend(d0, d1, u)
    along_y = _blend(along_y0, along_y1, u)[0]
    along_z = _blend(_blend(rise00, rise01, v)[0], _blend(rise10, rise11, v)[0], u)[0]
    return distance, along_x * slope_x, along_y * slope_y, along_z * slope_z


@inlined
def edge_distance(field: DistanceField, x: float, y: float) -> tuple[float, float, float]:
    """Returns the bilinear value of `edges` [m] and its gradient, or `cap` if there are none."""
    grid, per_metre = field.edges, 1.0 / field.resolution
    if not grid.size:
        return field.cap, 0.0, 0.0
    i, next_i, u, slope_x = _locate(x - field.origin[0], per_metre, grid.shape[0])
    j, next_j, v, slope_y = _locate(y - field.origin[1], per_metre, grid.shape[1])
    d0, along_y0 = _blend(grid[i, j], grid[i, next_j], v)
    d1, along_y1 = _blend(grid[next_i, j], grid[next_i, next_j], v)
    distance, along_x = _blend(d0, d1, u)
    return distance, along_x * slope_x, _blend(along_y0, along_y1, u)[0] * slope_y


@inlined
def lower_bound(field: DistanceField, points: Floats, height: float) -> float:
    """A lower bound on `interpolate` at finite (n ≥ 1, 3) points, at `height` unless that is NaN.

    It is the least of the voxels in a box round them, or −∞ if one of those is NaN or if to read
    them would take longer.
    """
    grid = field.distance
    heights = (height, height) if height == height else _ends(points, 2)
    (x0, x1), (y0, y1) = _span(field, 0, _ends(points, 0)), _span(field, 1, _ends(points, 1))
    z0, z1 = _span(field, 2, heights)
    if (x1 - x0) * (y1 - y0) * (z1 - z0) > 8 * len(points):
        return -math.inf
    least, is_sound = np.float32(math.inf), True
    for i in range(np.uint64(x0), np.uint64(x1)):
        for j in range(np.uint64(y0), np.uint64(y1)):
            for k in range(np.uint64(z0), np.uint64(z1)):
                value = grid[i, j, k]
                least, is_sound = value if value < least else least, is_sound & (value == value)
    return float(least) if is_sound else -math.inf


@inlined
def _ends(points: Floats, axis: int) -> tuple[float, float]:
    low = high = points[0, axis]
    for n in range(np.uint64(len(points))):
        value = points[n, axis]
        low, high = value if value < low else low, value if value > high else high
    return low, high


@inlined
def _span(field: DistanceField, axis: int, ends: tuple[float, float]) -> tuple[int, int]:
    """The range of voxels on an axis that `interpolate` reads between two coordinates."""
    origin, count = field.origin[axis], field.distance.shape[axis]
    (low, high), per_metre = ends, 1.0 / field.resolution
    first, last = _locate(low - origin, per_metre, count), _locate(high - origin, per_metre, count)
    return first[0], last[1] + 1


@lean_kernel
def _locate(offset: float, per_metre: float, count: int) -> tuple[int, int, float, float]:
    """The two voxels around `offset` [m] on one axis, the second's weight, and its slope [1/m]."""
    position, last = offset * per_metre, count - 1
    if position > last:
        return last, last, 0.0, 0.0
    if position >= 0.0:
        lower = max(min(int(position), last - 1), 0)
        return lower, min(lower + 1, last), position - lower, per_metre
    return 0, 0, 0.0, 0.0


@lean_kernel
def _blend(first: float, second: float, weight: float) -> tuple[float, float]:
    """The value `weight` of the way from `first` to `second`, and their difference."""
    difference = np.float64(second) - np.float64(first)
    return first + weight * difference, difference


@lean_kernel
def _interpolate_all(field: DistanceField, points: Floats, samples: Floats) -> None:
    for n in range(len(points)):
        sample = interpolate(field, points[n, 0], points[n, 1], points[n, 2])
        samples[n, 0], samples[n, 1], samples[n, 2], samples[n, 3] = sample

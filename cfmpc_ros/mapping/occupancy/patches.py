"""Where in its voxel a surface lies, from the moments of the returns there.

The mean alone would cut up to half a voxel off each edge of an obstacle. A patch is as wide as an
even spread of returns with the same variance would be: seen from above it is a segment with a
radius, which is thin for a wall and round for a table's top. It reaches from the lowest return
to the highest, as beams are too far apart to be spread evenly over its height.
"""

from itertools import product
from math import sqrt
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import inlined
from cfmpc_ros.jit.vectors import Vector

Record: TypeAlias = Any  # an element of a structured array; kernels read its fields as attributes
Records = NDArray[np.void]

# Weighted sums over returns: of 1, of the position from the voxel's corner [voxels] and its
# products, of the range's variance, and of the unit vector from the sensor.
SUMS = ("weight", "x", "y", "z", "xx", "yy", "xy", "noise", "view_x", "view_y", "view_z")
MOMENTS = np.dtype([(name, "f8") for name in (*SUMS, "bottom", "top")])  # and the heights' range
# The centre in the lattice, the segment's direction, and sizes [voxels].
PATCH = np.dtype(
    [(name, "f8") for name in ("x", "y", "z", "cos", "sin", "half_length", "radius", "half_height")]
)

_EVEN_SPREAD = 3.0  # the squared half length of an even spread, over its variance
_HEIGHT_ERROR = 2.0  # [standard deviations] taken off each end, or noise would stretch the range
_CORNERS = np.array(list(product((-1.0, 1.0), repeat=3))) / np.sqrt([_EVEN_SPREAD, _EVEN_SPREAD, 1])


@inlined
def add_return(sums: Record, weight: float, position: Vector, view: Vector, noise: float) -> None:
    """Adds a return at `position` from the voxel's corner, with the deviation `noise` [voxels]."""
    x, y, z = position
    sums.weight += weight
    sums.x += weight * x
    sums.y += weight * y
    sums.z += weight * z
    sums.xx += weight * x * x
    sums.yy += weight * y * y
    sums.xy += weight * x * y
    sums.noise += weight * noise * noise
    sums.view_x += weight * view[0]
    sums.view_y += weight * view[1]
    sums.view_z += weight * view[2]
    error = _HEIGHT_ERROR * noise * abs(view[2])
    sums.bottom, sums.top = min(sums.bottom, z + error), max(sums.top, z - error)


@inlined
def fit_patch(patch: Record, sums: Record, corner: tuple[int, int, int]) -> None:
    """Sets the patch of the voxel at `corner` in the lattice."""
    share = 1.0 / sums.weight
    x, y, z = sums.x * share, sums.y * share, (sums.bottom + sums.top) / 2
    xx, yy, xy = sums.xx * share - x * x, sums.yy * share - y * y, sums.xy * share - x * y
    middle, spread = (xx + yy) / 2, sqrt(((xx - yy) / 2) ** 2 + xy * xy)
    cos_of_double = min(max((xx - yy) / (2 * spread), -1.0), 1.0) if spread > 0.0 else 1.0
    patch.x, patch.y, patch.z = corner[0] + x, corner[1] + y, corner[2] + z
    patch.cos = sqrt((1.0 + cos_of_double) / 2)
    patch.sin = sqrt((1.0 - cos_of_double) / 2) * (-1.0 if xy < 0.0 else 1.0)
    patch.radius = _half_extent(middle - spread - sums.noise * share)
    # Short by a second radius, or it would stick out of both faces of a corner.
    patch.half_length = max(_half_extent(middle + spread) - 2 * patch.radius, 0.0)
    patch.half_height = max(sums.top - z, 0.0)


@inlined
def vector_to(patch: Record, point: Vector) -> Vector:
    """Returns the vector from a point in the lattice to the patch, which is zero inside it."""
    x, y, z = patch.x - point[0], patch.y - point[1], patch.z - point[2]
    along = min(max(patch.cos * x + patch.sin * y, -patch.half_length), patch.half_length)
    x, y = x - along * patch.cos, y - along * patch.sin
    horizontal = sqrt(x * x + y * y)
    share = 1.0 - patch.radius / horizontal if horizontal > patch.radius else 0.0
    return share * x, share * y, z - min(max(z, -patch.half_height), patch.half_height)


@inlined
def difference(first: Record, second: Record) -> float:
    """About the most that a point of one patch is from the other [voxels].

    A shift across the patch counts double, as it changes every distance in front of it.
    """
    x, y, a, b = first.x - second.x, first.y - second.y, first.half_length, second.half_length
    alignment = 2 * a * b * abs(first.cos * second.cos + first.sin * second.sin)
    along = abs(first.cos * x + first.sin * y) + sqrt(max(a * a + b * b - alignment, 0.0))
    across = abs(first.cos * y - first.sin * x) + abs(first.radius - second.radius)
    upright = abs(first.z - second.z) + abs(first.half_height - second.half_height)
    return float(max(along, 2 * across, upright))


def sample_patches(patches: Records) -> Floats:
    """(n, 8, 3) points in the lattice, to which the same patches would be fitted."""
    cos, sin, radius = (patches[name][:, None] for name in ("cos", "sin", "radius"))
    along = (patches["half_length"][:, None] + 2 * radius) * _CORNERS[:, 0]
    across, up = radius * _CORNERS[:, 1], patches["half_height"][:, None] * _CORNERS[:, 2]
    spread = np.stack((cos * along - sin * across, sin * along + cos * across, up), axis=-1)
    return np.asarray(centres_of(patches)[:, None] + spread)


def centres_of(records: Records) -> Floats:
    """Returns the records' fields x, y and z as an (n, 3) array."""
    return np.array([records[name] for name in "xyz"], np.float64).T


@inlined
def _half_extent(variance: float) -> float:
    return sqrt(_EVEN_SPREAD * max(variance, 0.0))

"""Where in its voxel a surface lies, from the moments of the returns there.

The mean alone would cut up to half a voxel off each edge of an obstacle. A patch is as wide as an
even spread of returns with the same variance would be: seen from above it is a segment with a
radius, which is thin for a wall and round for a table's top, and it has a height.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Singles
from cfmpc_ros.core.kernels import lean_kernel

MOMENTS = 7  # the means of x, y, z, xx, yy, zz and xy, in voxels from the voxel's corner
_EVEN_SPREAD = 3.0  # the squared half length of an even spread, over its variance


class Patches(NamedTuple):
    """Lengths are in voxels, and positions from the window's corner."""

    centre: Floats  # (n, 3)
    heading: Floats  # (n, 2) the segment's unit vector
    half_length: Floats  # (n,) of the segment
    radius: Floats  # (n,) about the segment, horizontally
    half_height: Floats  # (n,)


@lean_kernel
def add_return(moments: Singles, count: int, x: float, y: float, z: float) -> None:
    """Takes the `count`th return into one voxel's `moments`."""
    terms, weight = (x, y, z, x * x, y * y, z * z, x * y), 1.0 / count
    for n in range(MOMENTS):
        moments[n] += weight * (terms[n] - moments[n])


def fit_patches(corners: Floats, moments: Singles, noise: float) -> Patches:
    """For voxels with (n, 3) `corners` and (n, MOMENTS) `moments`, less range `noise` [voxels]."""
    x, y, z, xx, yy, zz, xy = moments.T.astype(np.float64)
    xx, yy, zz, xy = xx - x * x, yy - y * y, zz - z * z, xy - x * y
    middle, spread = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    angle = np.arctan2(2 * xy, xx - yy) / 2
    radius = _half_extent(middle - spread - noise**2)
    return Patches(
        centre=corners + np.column_stack((x, y, z)),
        heading=np.column_stack((np.cos(angle), np.sin(angle))),
        # Short by a second radius, or it would stick out of both faces of a corner.
        half_length=np.maximum(_half_extent(middle + spread) - 2 * radius, 0.0),
        radius=radius,
        half_height=_half_extent(zz),
    )


@lean_kernel
def squared_distance(patches: Patches, patch: int, x: float, y: float, z: float) -> float:
    """From a point to a patch; zero inside it."""
    n = np.uint64(patch)
    x, y, z = x - patches.centre[n, 0], y - patches.centre[n, 1], z - patches.centre[n, 2]
    cos, sin = patches.heading[n, 0], patches.heading[n, 1]
    along, across = max(abs(cos * x + sin * y) - patches.half_length[n], 0.0), cos * y - sin * x
    level = max(sqrt(along * along + across * across) - patches.radius[n], 0.0)
    height = max(abs(z) - patches.half_height[n], 0.0)
    return float(level * level + height * height)


def _half_extent(variance: Floats) -> Floats:
    return np.sqrt(_EVEN_SPREAD * np.maximum(variance, 0.0))

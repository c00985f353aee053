"""A scan as rays from the sensor, along the world's axes."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError


class Ending(IntEnum):
    """What a ray ended on."""

    OBSTACLE = 0  # fills its last voxel and clears those before
    FLOOR = 1  # only clears
    ROBOT = 2  # or may have; says only that what lies behind is hidden
    LEAF = 3  # a door's: clears the voxels before it, and hides what lies behind
    NOWHERE = 4  # met nothing, and clears as far as the sensor is sure to see


class Rays(NamedTuple):
    vector: Floats  # (n, 3) from the sensor to the return [m]
    length: Floats  # (n,) [m]
    azimuth: Floats  # (n,) about the world's z [rad]
    elevation: Floats  # (n,) above the horizontal [rad]
    ending: NDArray[np.uint8]  # (n,) an `Ending`


def check_points(points: ArrayLike) -> None:
    """Raises an `InputError` unless `points` has the shape of a scan's."""
    if np.shape(points)[1:] != (3,):
        raise InputError(f"a scan's points have the shape {np.shape(points)}. Give them as (n, 3).")


def make_rays(points: ArrayLike, sensor_to_world: Floats) -> Rays:
    """Rays to the (n, 3) `points` of the sensor's frame, all taken to end on obstacles.

    Points that are zero or not finite stand for no return, and are left out.
    """
    check_points(points)
    in_sensor = np.asarray(points, dtype=np.float64)
    length = np.sqrt(np.einsum("ni,ni->n", in_sensor, in_sensor))
    is_return = np.isfinite(length) & (length > 0.0)
    vector = in_sensor.compress(is_return, axis=0) @ sensor_to_world[:3, :3].T
    return rays_along(vector, length[is_return], np.full(len(vector), Ending.OBSTACLE, np.uint8))


def rays_along(vector: Floats, length: Floats, ending: NDArray[np.uint8]) -> Rays:
    x, y, z = vector.T
    return Rays(vector, length, np.arctan2(y, x), np.arctan2(z, np.sqrt(x * x + y * y)), ending)


def join_rays(first: Rays, second: Rays) -> Rays:
    return Rays._make(np.concatenate((first[n], second[n])) for n in range(len(first)))

"""No-return rays: the rays that returned nothing, and which of them show that space is empty.

A cloud holds returns only, so these rays come from the sensor's field of view. One may have met
nothing, or something within the blind range. It counts as empty only if nothing known stands in its
way there, and another ray of its column came back from the surroundings, as low ones do from the
floor. So a covered sensor, a cropped cloud and a leg right beside the sensor clear nothing.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats
from cfmpc_ros.jit.kernels import kernel, lean_kernel
from cfmpc_ros.jit.vectors import Vector, dot, load, load_pose, minus, rotate, unrotate
from cfmpc_ros.mapping.boxes import ray_hits_box
from cfmpc_ros.mapping.occupancy.patches import Records
from cfmpc_ros.mapping.sensors.models import RayPattern
from cfmpc_ros.mapping.sensors.rays import Ending, Noise, Rays, join_rays, rays_along

_BLOCKED_AT = 1e-3  # [m] nothing tells how far a blocked ray got, so it passes nothing


class Occluders(NamedTuple):
    """What may block a ray within the sensor's blind range, in the world frame."""

    # (m, 3) of boxes; one that holds the sensor is its housing, and hides nothing
    half_sizes: Floats
    poses: Floats  # (m, 4, 4)
    patches: Records  # a ball of a voxel's radius lies round each that `is_occupied`
    is_occupied: Bools
    resolution: float  # [m]


class MissingReturns(NamedTuple):
    """Which rays of a scan did not return, and what may have blocked them."""

    pattern: RayPattern
    occluders: Occluders


@kernel
def with_no_return_rays(
    returns: Rays, pattern: RayPattern, occluders: Occluders, pose: Floats, noise: Noise
) -> Rays:
    """Appends the no-return rays to the filtered `returns` of the sensor at the (4, 4) `pose`."""
    units, is_empty = _missing_directions(pattern, returns, pose)
    mark_occluded(is_empty, units, pose, occluders, pattern.blind_range)
    vector = np.empty((len(is_empty), 3))
    for ray in range(len(vector)):
        length = pattern.sure_range if is_empty[ray] else _BLOCKED_AT
        for axis in range(3):
            vector[ray, axis] = units[axis, ray] * length
    rays = rays_along(vector, noise)
    ending = Ending.MAYBE_UNSENT.value if pattern.is_learnt else Ending.NO_RETURN.value
    for ray in range(len(vector)):
        rays.ending[ray] = ending if is_empty[ray] else Ending.ROBOT.value
    return join_rays(returns, rays, pattern.spread)


@kernel
def _missing_directions(pattern: RayPattern, returns: Rays, pose: Floats) -> tuple[Floats, Bools]:
    """Returns their (3, n) unit vectors in the world, and whether each one's column has a hit."""
    is_open, count = np.zeros(len(pattern.is_missing), np.bool_), pattern.is_missing.sum()
    for ray, column in enumerate(pattern.column):
        is_open[column] |= returns.ending[ray] != Ending.ROBOT.value
    units, is_empty, n = np.empty((3, count)), np.empty(count, np.bool_), 0
    for column, directions in enumerate(pattern.directions):
        for row in range(len(directions)):
            if pattern.is_missing[column, row]:
                unit = directions[row, 0], directions[row, 1], directions[row, 2]
                units[0, n], units[1, n], units[2, n] = rotate(load_pose(pose), unit)
                is_empty[n], n = is_open[column], n + 1
    return units, is_empty


@lean_kernel
def mark_occluded(
    is_empty: Bools, units: Floats, pose: Floats, occluders: Occluders, blind: float
) -> None:
    """Clears `is_empty` for the rays that meet an occluder within the `blind` range [m]. `units`
    are their (3, n) unit vectors in the world, and `pose` is the sensor's."""
    sensor, size = (pose[0, 3], pose[1, 3], pose[2, 3]), occluders.resolution
    for row, patch in enumerate(occluders.patches):
        x, y, z = patch.x * size - sensor[0], patch.y * size - sensor[1], patch.z * size - sensor[2]
        squared = x * x + y * y + z * z
        if occluders.is_occupied[row] and squared < (blind + size) ** 2:
            tangent = sqrt(max(squared - size**2, 0.0))
            for ray in range(len(is_empty)):
                along = x * units[0, ray] + y * units[1, ray] + z * units[2, ray]
                is_empty[ray] &= along <= tangent
    _mark_behind_boxes(is_empty, units, sensor, occluders, blind)


@lean_kernel
def _mark_behind_boxes(
    is_empty: Bools, units: Floats, sensor: Vector, occluders: Occluders, blind: float
) -> None:
    for box in range(len(occluders.poses)):
        half, pose = load(occluders.half_sizes[box]), load_pose(occluders.poses[box])
        start = unrotate(pose, minus(sensor, pose.origin))
        outside = max(abs(start[0]) - half[0], abs(start[1]) - half[1], abs(start[2]) - half[2])
        if not 0.0 < outside <= blind:
            continue
        x, y, z = minus(pose.origin, sensor)
        squared = x * x + y * y + z * z - dot(half, half)
        tangent = sqrt(squared) if squared > 0.0 else -np.inf  # to the ball round the box
        for ray in range(len(is_empty)):  # with no branch, so that it vectorises
            unit = units[0, ray], units[1, ray], units[2, ray]
            is_aimed = x * unit[0] + y * unit[1] + z * unit[2] > tangent
            is_hit = ray_hits_box(half, start, unrotate(pose, unit), 0.0, np.inf)
            is_empty[ray] &= not is_aimed & is_hit

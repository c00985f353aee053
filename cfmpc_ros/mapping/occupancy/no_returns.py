"""The rays that returned nothing, and which of them show that space is empty.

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
from cfmpc_ros.mapping.boxes import meets, to_local, turn, turn_back
from cfmpc_ros.mapping.occupancy.patches import Records
from cfmpc_ros.mapping.sensors.models import Survey
from cfmpc_ros.mapping.sensors.rays import Ending, Noise, Rays, join_rays, rays_along

_BLOCKED_AT = 1e-3  # [m] nothing tells how far a blocked ray got, so it passes nothing


class Blinds(NamedTuple):
    """What may stand in the blind range, in the world."""

    # (m, 3) of boxes; one that holds the sensor is its housing, and hides nothing
    half_sizes: Floats
    poses: Floats  # (m, 4, 4)
    patches: Records  # a ball of a voxel's radius lies round each that `is_occupied`
    is_occupied: Bools
    resolution: float  # [m]


@kernel
def with_silent_rays(
    survey: Survey, returns: Rays, pose: Floats, blinds: Blinds, noise: Noise
) -> Rays:
    """The filtered `returns` of the sensor at `pose`, and then the rays that they lack: each of
    those ends `NOWHERE`, is `UNHEARD`, or ends on the `ROBOT`."""
    ways, is_empty = _silent_ways(survey, returns, pose)
    sensor = pose[0, 3], pose[1, 3], pose[2, 3]
    block_by_balls(is_empty, ways, sensor, blinds, survey.blind_range)
    block_by_boxes(is_empty, ways, sensor, blinds, survey.blind_range)
    vector = np.empty((len(is_empty), 3))
    for ray in range(len(vector)):
        for axis in range(3):
            vector[ray, axis] = ways[axis, ray] * (
                survey.sure_range if is_empty[ray] else _BLOCKED_AT
            )
    rays = rays_along(vector, noise)
    ending = Ending.UNHEARD.value if survey.is_learnt else Ending.NOWHERE.value
    for ray in range(len(vector)):
        rays.ending[ray] = ending if is_empty[ray] else Ending.ROBOT.value
    return join_rays(returns, rays)


@kernel
def _silent_ways(survey: Survey, returns: Rays, pose: Floats) -> tuple[Floats, Bools]:
    """Their (3, n) unit vectors in the world, and whether each one's column had a return."""
    is_open, count = np.zeros(len(survey.is_silent), np.bool_), survey.is_silent.sum()
    for ray, column in enumerate(survey.column):
        is_open[column] |= returns.ending[ray] != Ending.ROBOT.value
    ways, is_empty, n = np.empty((3, count)), np.empty(count, np.bool_), 0
    for column, directions in enumerate(survey.directions):
        for row in range(len(directions)):
            if survey.is_silent[column, row]:
                way = directions[row, 0], directions[row, 1], directions[row, 2]
                ways[0, n], ways[1, n], ways[2, n] = turn(pose, way)
                is_empty[n], n = is_open[column], n + 1
    return ways, is_empty


@lean_kernel
def block_by_balls(
    is_empty: Bools, ways: Floats, sensor: tuple[float, float, float], blinds: Blinds, blind: float
) -> None:
    """`ways` are the rays' (3, n) unit vectors."""
    size = blinds.resolution
    for row, patch in enumerate(blinds.patches):
        x, y, z = patch.x * size - sensor[0], patch.y * size - sensor[1], patch.z * size - sensor[2]
        squared = x * x + y * y + z * z
        if blinds.is_occupied[row] and squared < (blind + size) ** 2:
            tangent = sqrt(max(squared - size**2, 0.0))
            for ray in range(len(is_empty)):
                is_empty[ray] &= x * ways[0, ray] + y * ways[1, ray] + z * ways[2, ray] <= tangent


@lean_kernel
def block_by_boxes(
    is_empty: Bools, ways: Floats, sensor: tuple[float, float, float], blinds: Blinds, blind: float
) -> None:
    for box in range(len(blinds.poses)):
        half, pose = blinds.half_sizes[box], blinds.poses[box]
        start = to_local(pose, sensor)
        outside = max(abs(start[0]) - half[0], abs(start[1]) - half[1], abs(start[2]) - half[2])
        if not 0.0 < outside <= blind:
            continue
        x, y, z = pose[0, 3] - sensor[0], pose[1, 3] - sensor[1], pose[2, 3] - sensor[2]
        squared = x * x + y * y + z * z - half[0] ** 2 - half[1] ** 2 - half[2] ** 2
        tangent = sqrt(squared) if squared > 0.0 else -np.inf  # to the ball round the box
        size = half[0], half[1], half[2]
        for ray in range(len(is_empty)):  # with no branch, so that it vectorises
            way = ways[0, ray], ways[1, ray], ways[2, ray]
            is_aimed = x * way[0] + y * way[1] + z * way[2] > tangent
            is_empty[ray] &= not is_aimed & meets(size, start, turn_back(pose, way), 0.0, np.inf)

"""Environment collision: h = distance(centre) − radius − margin for each sphere (equation 9)."""

import math
from abc import ABC, abstractmethod

import numpy as np

from cfmpc_ros.collision.tables import SphereTable
from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.kernels import lean_kernel
from cfmpc_ros.mapping.field import DistanceField, empty_field, interpolate, least_around
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.robot.kinematics import BodyPoints, point_gradients
from cfmpc_ros.robot.layout import FIRST_COORDINATE
from cfmpc_ros.slq.trajectory import Trajectory

_UP = np.array([0.0, 0.0, 1.0])


class SphereClearance(ABC):
    """Where h is beyond `fade`, it may give only a lower bound, and gives no gradient."""

    is_on_inputs = False
    _directions: Floats  # (nodes, spheres, 3): the distances' gradients, from `values`

    def __init__(self, poses: Poses, spheres: SphereTable, fade: float) -> None:
        self._poses, self._fade = poses, fade
        self._centres = BodyPoints(spheres.bodies, spheres.centres)
        self._needed = spheres.radii + spheres.margins
        self._coordinates = poses.model.coordinates_of(spheres.bodies)
        self._columns = FIRST_COORDINATE + self._coordinates

    @abstractmethod
    def values(self, trajectory: Trajectory) -> Floats:
        """(nodes, spheres)"""

    def gradients(self, trajectory: Trajectory, values: Floats) -> tuple[Ints, Floats]:
        gradients = np.empty((*values.shape, self._columns.shape[1]))
        self._fill_gradients(trajectory, values, gradients)
        return self._columns, gradients

    def _fill_gradients(self, trajectory: Trajectory, values: Floats, gradients: Floats) -> None:
        lines = self._poses.locate(trajectory, self._centres), self._directions, values < self._fade
        kinematics, bodies = self._poses.kinematics(trajectory), self._centres.bodies
        point_gradients(kinematics, bodies, self._coordinates, lines, gradients)


class ObstacleClearance(SphereClearance):
    """From the field; given a `height`, from what it has there, as if that went down to the floor.

    Close by, the LiDAR sees only a band at its own height, so legs would find nothing at theirs.
    """

    field, height = empty_field(), math.nan
    # [m/s] A sphere that starts too near is asked to get clear at this pace, not at once.
    retreat_speed = math.inf

    def values(self, trajectory: Trajectory, *, is_exact: bool = False) -> Floats:
        centres = self._poses.locate(trajectory, self._centres)
        values, self._directions = np.empty(centres.shape[:2]), np.empty(centres.shape)
        levels = (self.height, math.inf if is_exact else self._fade)
        _sample(self.field, centres, self._needed, levels, values, self._directions)
        if not is_exact and self.retreat_speed < math.inf:
            _allow_retreat(trajectory.grid.times, self.retreat_speed, values)
        return values


class FloorClearance(SphereClearance):
    """The floor is not in the map, as the base's spheres would always touch it."""

    height = 0.0

    def values(self, trajectory: Trajectory) -> Floats:
        centres = self._poses.locate(trajectory, self._centres)
        values = np.empty(centres.shape[:2])
        _measure_heights(centres, self._needed, self.height, values)
        return values

    def gradients(self, trajectory: Trajectory, values: Floats) -> tuple[Ints, Floats]:
        self._directions = np.tile(_UP, (*values.shape, 1))
        return super().gradients(trajectory, values)


@lean_kernel
def _measure_heights(centres: Floats, needed: Floats, floor: float, values: Floats) -> None:
    for k in range(np.uint64(len(values))):
        for i in range(np.uint64(len(needed))):
            values[k, i] = centres[k, i, 2] - needed[i] - floor


@lean_kernel
def _allow_retreat(times: Floats, speed: float, values: Floats) -> None:
    for i in range(values.shape[1]):
        depth = -values[0, i]
        for k in range(len(times) if depth > 0.0 else 0):
            values[k, i] += max(depth - speed * (times[k] - times[0]), 0.0)


@lean_kernel
def _sample(
    field: DistanceField,
    points: Floats,
    needed: Floats,
    levels: tuple[float, float],
    values: Floats,
    gradients: Floats,
) -> None:
    height, fade = levels
    is_level = height == height  # it is not NaN
    for i in range(points.shape[1]):
        # Most spheres are far from everything along their whole path, which one look settles.
        bound = least_around(field, points[:, i], height) - needed[i]
        if bound >= fade:
            for k in range(len(points)):
                values[k, i] = bound
            continue
        for k in range(len(points)):
            z = height if is_level else points[k, i, 2]
            distance, dx, dy, dz = interpolate(field, points[k, i, 0], points[k, i, 1], z)
            values[k, i], gradients[k, i, 2] = distance - needed[i], 0.0 if is_level else dz
            gradients[k, i, 0], gradients[k, i, 1] = dx, dy

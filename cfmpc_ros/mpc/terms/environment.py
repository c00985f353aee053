"""Environment collision: h = distance(centre) − radius − margin for each sphere (equation 9)."""

import math
from abc import ABC, abstractmethod

import numpy as np

from cfmpc_ros.collision.tables import SphereTable
from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.kernels import kernel
from cfmpc_ros.mapping.field import DistanceField, empty_field, interpolate
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.robot.kinematics import BodyPoints, point_gradients
from cfmpc_ros.robot.layout import FIRST_COORDINATE
from cfmpc_ros.slq.trajectory import Trajectory


class SphereClearance(ABC):
    """Where h is beyond `fade`, it gives no gradient."""

    is_on_inputs = False

    def __init__(self, poses: Poses, spheres: SphereTable, fade: float) -> None:
        self._poses, self._fade = poses, fade
        self._centres = BodyPoints(spheres.bodies, spheres.centres)
        self._needed = spheres.radii + spheres.margins
        self._coordinates = poses.model.coordinates_of(spheres.bodies)

    @abstractmethod
    def _distances(self, trajectory: Trajectory, centres: Floats) -> tuple[Floats, Floats]:
        """The distances at (nodes, spheres, 3) points in the world, and their gradients."""

    def values(self, trajectory: Trajectory) -> Floats:
        centres = self._poses.locate(trajectory, self._centres)
        distances, self._directions = self._distances(trajectory, centres)
        return distances - self._needed

    def gradients(self, trajectory: Trajectory, values: Floats) -> tuple[Ints, Floats]:
        lines = self._poses.locate(trajectory, self._centres), self._directions, values < self._fade
        kinematics, bodies = self._poses.kinematics(trajectory), self._centres.bodies
        gradients = point_gradients(kinematics, bodies, self._coordinates, *lines)
        return FIRST_COORDINATE + self._coordinates, gradients


class ObstacleClearance(SphereClearance):
    """From the field; given a `height`, from what it has there, as if that went down to the floor.

    Close by, the LiDAR sees only a band at its own height, so legs would find nothing at theirs.
    """

    field, height = empty_field(), math.nan

    def _distances(self, trajectory: Trajectory, centres: Floats) -> tuple[Floats, Floats]:
        return _sample(self.field, centres, self.height)


class FloorClearance(SphereClearance):
    """The floor is not in the map, as the base's spheres would always touch it."""

    height = 0.0

    def _distances(self, trajectory: Trajectory, centres: Floats) -> tuple[Floats, Floats]:
        up = np.zeros(centres.shape)
        up[..., 2] = 1.0
        return centres[..., 2] - self.height, up


@kernel
def _sample(field: DistanceField, points: Floats, height: float) -> tuple[Floats, Floats]:
    distances, gradients = np.empty(points.shape[:2]), np.empty(points.shape)
    is_level = height == height  # it is not NaN
    for k in range(points.shape[0]):
        for i in range(points.shape[1]):
            z = height if is_level else points[k, i, 2]
            distances[k, i], dx, dy, dz = interpolate(field, points[k, i, 0], points[k, i, 1], z)
            gradients[k, i, 0], gradients[k, i, 1], gradients[k, i, 2] = (
                dx,
                dy,
                0.0 if is_level else dz,
            )
    return distances, gradients

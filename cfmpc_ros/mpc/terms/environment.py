"""Environment collision: h = distance(centre) − radius − margin for each sphere (equation 9)."""

from abc import ABC, abstractmethod

import numpy as np

from cfmpc_ros.collision.tables import SphereTable
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.mapping.field import empty_field, query
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.robot.kinematics import BodyPoints, point_gradients
from cfmpc_ros.slq.trajectory import Trajectory


class _SphereClearance(ABC):
    """Where h is beyond `fade`, it gives no gradient."""

    def __init__(self, poses: Poses, spheres: SphereTable, fade: float) -> None:
        self._poses, self._fade = poses, fade
        self._centres = BodyPoints(spheres.bodies, spheres.centres)
        self._needed = spheres.radii + spheres.margins
        self.columns = poses.columns(len(spheres.bodies))

    @abstractmethod
    def _distances(self, centres: Floats) -> tuple[Floats, Floats]:
        """The distances at points in the world, and their gradients."""

    def values(self, trajectory: Trajectory) -> Floats:
        return self._distances(self._poses.locate(trajectory, self._centres))[0] - self._needed

    def linearize(self, trajectory: Trajectory) -> tuple[Floats, Floats]:
        centres = self._poses.locate(trajectory, self._centres)
        distances, directions = self._distances(centres)
        values = distances - self._needed
        return values, point_gradients(
            self._poses.kinematics(trajectory),
            self._centres.bodies,
            centres,
            np.ascontiguousarray(directions),
            values < self._fade,
        )


class ObstacleClearance(_SphereClearance):
    field = empty_field()

    def _distances(self, centres: Floats) -> tuple[Floats, Floats]:
        return query(self.field, centres)


class FloorClearance(_SphereClearance):
    """The floor is not in the map, as the base's spheres would always touch it."""

    height = 0.0

    def _distances(self, centres: Floats) -> tuple[Floats, Floats]:
        up = np.zeros_like(centres)
        up[..., 2] = 1.0
        return centres[..., 2] - self.height, up

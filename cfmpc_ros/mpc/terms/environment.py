"""Environment collision: h = distance(centre) − radius − margin for each sphere (equation 9)."""

from abc import ABC, abstractmethod

import numpy as np

from cfmpc_ros.collision.tables import SphereTable
from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.mapping.field import empty_field, query
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.robot.kinematics import BodyPoints, point_gradients
from cfmpc_ros.slq.trajectory import Trajectory


class _SphereClearance(ABC):
    """Where h is beyond `fade`, it gives no gradient."""

    is_on_inputs = False

    def __init__(self, poses: Poses, spheres: SphereTable, fade: float) -> None:
        self._poses, self._fade = poses, fade
        self._centres = BodyPoints(spheres.bodies, spheres.centres)
        self._needed = spheres.radii + spheres.margins
        self._columns = poses.columns(len(spheres.bodies))

    @abstractmethod
    def _distances(self, centres: Floats) -> tuple[Floats, Floats]:
        """The distances at points in the world, and their gradients."""

    def values(self, trajectory: Trajectory) -> Floats:
        distances, self._directions = self._distances(self._poses.locate(trajectory, self._centres))
        return distances - self._needed

    def gradients(self, trajectory: Trajectory, values: Floats) -> tuple[Ints, Floats]:
        return self._columns, point_gradients(
            self._poses.kinematics(trajectory),
            self._centres.bodies,
            self._poses.locate(trajectory, self._centres),
            np.ascontiguousarray(self._directions),
            values < self._fade,
        )


class ObstacleClearance(_SphereClearance):
    field = empty_field()

    def _distances(self, centres: Floats) -> tuple[Floats, Floats]:
        return query(self.field, centres)


class OutlineClearance(_SphereClearance):
    """From what the field has at `height`, as if that went down to the floor.

    Close by, the LiDAR sees only a band at its own height, so the legs would find nothing in theirs.
    """

    field, height = empty_field(), 0.0

    def _distances(self, centres: Floats) -> tuple[Floats, Floats]:
        raised = centres.copy()
        raised[..., 2] = self.height
        distances, gradients = query(self.field, raised)
        gradients[..., 2] = 0.0
        return distances, gradients


class FloorClearance(_SphereClearance):
    """The floor is not in the map, as the base's spheres would always touch it."""

    height = 0.0

    def _distances(self, centres: Floats) -> tuple[Floats, Floats]:
        up = np.zeros_like(centres)
        up[..., 2] = 1.0
        return centres[..., 2] - self.height, up

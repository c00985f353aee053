"""Self-collision: h = d − ε for each pair, with ∇d = nᵀ(J_A − J_B) (equations 6 to 8)."""

import numpy as np

from cfmpc_ros.collision.distance import pair_distances
from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.collision.tables import PairTable, pair_table
from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.robot.kinematics import point_gradients
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.slq.soft import Constraint
from cfmpc_ros.slq.trajectory import Trajectory


def self_collision(
    poses: Poses, robot: RobotModel, collision: CollisionModel, margin: float, fade: float
) -> Constraint:
    """The constraint that keeps the model's pairs `margin` apart [m]."""
    return SelfCollision(poses, pair_table(robot, collision.pairs), margin, fade)


def measure_pairs(
    pairs: PairTable, placements: Floats, cutoff: float
) -> tuple[Floats, Floats, Floats]:
    """The distances, witness points and normals of `pair_distances`, as new arrays."""
    shape = (len(placements), len(pairs.bodies))
    result = np.empty(shape), np.empty((*shape, 2, 3)), np.empty((*shape, 3))
    pair_distances(pairs, placements, cutoff, *result)
    return result


class SelfCollision:
    """Where h is beyond `fade`, it gives only a lower bound and no gradient."""

    is_on_inputs = False

    def __init__(self, poses: Poses, pairs: PairTable, margin: float, fade: float) -> None:
        self._poses, self._pairs, self._margin, self._fade = poses, pairs, margin, fade
        self._bodies = np.ascontiguousarray(pairs.bodies.T)
        self._columns = poses.columns(len(pairs.bodies))

    def values(self, trajectory: Trajectory) -> Floats:
        placements, cutoff = (
            self._poses.kinematics(trajectory).placements,
            self._margin + self._fade,
        )
        distances, self._points, self._normals = measure_pairs(self._pairs, placements, cutoff)
        return distances - self._margin

    def gradients(self, trajectory: Trajectory, values: Floats) -> tuple[Ints, Floats]:
        kinematics = self._poses.kinematics(trajectory)
        # Both witness points lie on one line along the normal, so either serves both bodies.
        lines = np.ascontiguousarray(self._points[:, :, 0]), self._normals, values < self._fade
        of_a, of_b = (point_gradients(kinematics, bodies, *lines) for bodies in self._bodies)
        of_a -= of_b
        return self._columns, of_a

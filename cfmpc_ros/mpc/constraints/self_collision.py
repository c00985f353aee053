"""Self-collision: h = d − ε for each row, with ∇d = nᵀ(J_A − J_B) (equations 6 to 8)."""

from typing import NamedTuple

import numpy as np

from cfmpc_ros.collision.broad_phase import nearest_distances
from cfmpc_ros.collision.distance import Measures, empty_measures, measure_pairs
from cfmpc_ros.collision.hierarchy import Hierarchy, build_hierarchy
from cfmpc_ros.collision.legs import LegTable, measure_legs
from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.collision.tables import PairTable, pair_table
from cfmpc_ros.core.arrays import Bools, Floats, Ints
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.jit.vectors import cross, dot, load, load_pose, minus
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.robot.kinematics import Kinematics
from cfmpc_ros.robot.layout import FIRST_COORDINATE
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.slq.soft import Constraint
from cfmpc_ros.slq.trajectory import Trajectory


class _Joints(NamedTuple):
    """The joints between each row's two bodies. Any other coordinate moves both alike."""

    columns: Ints  # (rows, width) in the state
    signs: Floats  # (rows, width): 1 if it moves A, −1 if B, and 0 where it only fills the row


def self_collision(
    poses: Poses, robot: RobotModel, collision: CollisionModel, margin: float, fade: float
) -> Constraint:
    """The constraint that keeps the model's pairs `margin` apart [m], by the model's query."""
    arrange = build_hierarchy if collision.query == "broad_phase" else pair_table
    return SelfCollision(poses, arrange(robot, collision.pairs), margin, fade)


class SelfCollision:
    """Where h is beyond `fade`, it gives only a lower bound and no gradient."""

    is_on_inputs = False

    def __init__(
        self, poses: Poses, rows: PairTable | Hierarchy | LegTable, margin: float, fade: float
    ) -> None:
        self._poses, self._rows, self._margin, self._cutoff = poses, rows, margin, margin + fade
        bodies = rows.pairs.bodies[rows.firsts] if isinstance(rows, Hierarchy) else rows.bodies
        self._joints = _joints_between(bodies, poses.model.rest_kinematics.moves)

    def values(self, trajectory: Trajectory) -> Floats:
        placements = self._poses.kinematics(trajectory).placements
        if isinstance(self._rows, Hierarchy):
            self._measures = empty_measures(len(placements), len(self._rows.roots))
            nearest_distances(self._rows, placements, self._cutoff, self._measures)
        elif isinstance(self._rows, LegTable):
            self._measures = measure_legs(self._rows, placements, self._cutoff)
        else:
            self._measures = measure_pairs(self._rows, placements, self._cutoff)
        return self._measures.distances - self._margin

    def gradients(self, trajectory: Trajectory, values: Floats) -> tuple[Ints, Floats]:
        kinematics, joints = self._poses.kinematics(trajectory), self._joints
        gradients = np.zeros((len(values), *joints.columns.shape))
        _fill_gradients(kinematics, self._measures, self._cutoff, joints, gradients)
        return joints.columns, gradients


def _joints_between(bodies: Ints, moves: Bools) -> _Joints:
    signs = 1.0 * moves[bodies[:, 0]] - moves[bodies[:, 1]]
    width = np.count_nonzero(signs, axis=1).max(initial=0)
    coordinates = np.argsort(signs == 0.0, axis=1, kind="stable")[:, :width]
    return _Joints(FIRST_COORDINATE + coordinates, np.take_along_axis(signs, coordinates, axis=1))


@lean_kernel
def _fill_gradients(
    kinematics: Kinematics, measures: Measures, cutoff: float, joints: _Joints, gradients: Floats
) -> None:
    for k in range(len(gradients)):
        base = load_pose(kinematics.placements[k, 0]).origin
        for row in range(len(joints.columns)):
            if measures.distances[k, row] < cutoff:
                # Both witness points lie on one line along the normal, so either serves both.
                normal = load(measures.normals[k, row])
                moment = cross(minus(load(measures.points[k, row, 0]), base), normal)
                for i, column in enumerate(joints.columns[row]):
                    twist = kinematics.twists[k, column - FIRST_COORDINATE]
                    rate = dot(normal, load(twist)) + dot(moment, load(twist[3:]))
                    gradients[k, row, i] = joints.signs[row, i] * rate

"""The hard layer: what the controller keeps apart, whatever the plan says."""

import numpy as np

from cfmpc_ros.collision.distance import empty_measures
from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.collision.tables import pair_table, sphere_table
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.mapping.field import empty_field
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.wbc import BarrierSettings
from cfmpc_ros.wbc.barrier_rows import BARRIERS_A_SPHERE, Guarded, Rows, Scratch, find_rows
from cfmpc_ros.wbc.motion import Motion


class Barriers:
    def __init__(self, robot: RobotModel, collision: CollisionModel) -> None:
        self._robot = robot
        self.field = empty_field()
        self.configure(collision, robot.config.wbc.barriers)

    def configure(self, collision: CollisionModel, settings: BarrierSettings) -> None:
        robot = self._robot
        on_arm = [
            s for s in collision.spheres if robot.attachment(s.link)[0] - 1 in robot.arm_joints
        ]
        spheres = sphere_table(robot, on_arm if settings.obstacles else [])
        pairs = pair_table(robot, collision.pairs if settings.self_collision else [])
        # A robot must be able to stand at rest, and its MPC to keep the wider margin.
        joints = slice(None if settings.joint_limits else 0)
        lower = np.minimum(robot.lower_limits + settings.joint_margin, robot.rest_positions)
        upper = np.maximum(robot.upper_limits - settings.joint_margin, robot.rest_positions)
        margins = np.minimum(spheres.margins, settings.margin)
        self._guarded = Guarded(
            pairs,
            min(settings.margin, robot.config.mpc.self_margin),
            spheres._replace(radii=spheres.radii + margins),
            lower[joints],
            upper[joints],
            settings.rate,
            settings.retreat_speed,
        )
        most = len(pairs.bodies) + BARRIERS_A_SPHERE * len(spheres.bodies) + 2 * robot.joint_count
        self._scratch = Scratch(
            empty_measures(1, len(pairs.bodies)),
            Rows(np.empty((most, robot.tree.nv)), np.empty((most, 4))),
        )

    def rows(self, motion: Motion, state: Floats, velocity: Floats, floor: float) -> Rows | None:
        """Of the barriers that are near, valid until the next call. `velocity` is Pinocchio's v."""
        count = find_rows(
            self._guarded, self.field, motion, (state, velocity, floor), self._scratch
        )
        gradients, terms = self._scratch.rows
        return Rows(gradients[:count], terms[:count]) if count else None

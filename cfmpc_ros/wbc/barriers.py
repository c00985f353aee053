"""The hard layer: what the controller keeps apart, whatever the plan says."""

import numpy as np

from cfmpc_ros.collision.distance import empty_measures
from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.collision.payload import with_payload
from cfmpc_ros.collision.tables import pair_table, sphere_table
from cfmpc_ros.mapping.field import DistanceField, empty_field
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.wbc import BarrierSettings
from cfmpc_ros.wbc.barrier_rows import BARRIERS_A_SPHERE, Guarded, Rows, Watch
from cfmpc_ros.wbc.tick import hold


class Barriers:
    def __init__(self, robot: RobotModel, collision: CollisionModel) -> None:
        self._robot, self._payload_radius = robot, 0.0
        self._build(collision, robot.config.wbc.barriers, empty_field())

    def configure(self, collision: CollisionModel, settings: BarrierSettings) -> None:
        self._build(collision, settings, self.field)

    def set_collision(self, collision: CollisionModel) -> None:
        self._build(collision, self._settings, self.field)

    def set_payload(self, radius: float) -> None:
        """Of a ball in the hand [m], or 0 for none."""
        if radius != self._payload_radius:
            self._payload_radius = radius
            self.set_collision(self._collision)

    def _build(
        self, collision: CollisionModel, settings: BarrierSettings, field: DistanceField
    ) -> None:
        robot, self._collision, self._settings = self._robot, collision, settings
        if self._payload_radius:
            collision = with_payload(robot, collision, self._payload_radius)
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
        guarded = Guarded(
            pairs,
            min(settings.margin, robot.config.mpc.self_margin),
            spheres._replace(radii=spheres.radii + margins),
            lower[joints],
            upper[joints],
            settings.rate,
            settings.retreat_speed,
        )
        most = len(pairs.bodies) + BARRIERS_A_SPHERE * len(spheres.bodies) + 2 * robot.joint_count
        rows = Rows(np.empty((most, robot.tree.nv)), np.empty((most, 4)))
        self._keep(Watch(guarded, field, empty_measures(1, len(pairs.bodies)), rows))

    @property
    def field(self) -> DistanceField:
        return self.watch.field

    @field.setter
    def field(self, field: DistanceField) -> None:
        if field is not self.watch.field:
            self._keep(self.watch._replace(field=field))

    def _keep(self, watch: Watch) -> None:
        self.watch, self.held = watch, hold(watch)

"""The safety filter: what the controller keeps apart, whatever the plan says."""

import numpy as np

from cfmpc_ros.collision.distance import empty_measures
from cfmpc_ros.collision.legs import leg_table
from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.collision.payload import with_payload
from cfmpc_ros.collision.tables import pair_table, sphere_table
from cfmpc_ros.mapping.field import NO_FIELD, DistanceField
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.wbc import BarrierSettings
from cfmpc_ros.wbc.barrier_rows import BARRIERS_A_SPHERE, Clearances, FilterData, Rows
from cfmpc_ros.wbc.tick import make_handle

_LEG_MARGIN = 0.04  # share of the standing height; the knees of a crouch are little farther apart
_LEG_RATE = 2.0  # times ω: a swinging leg is fast, and must get near another to save a fall


class SafetyFilter:
    """Builds the barriers' tables. `collision` is the model in force, with any payload."""

    def __init__(self, robot: RobotModel, collision: CollisionModel) -> None:
        self._robot, self._payload_radius, self._field = robot, 0.0, NO_FIELD
        self.configure(collision, robot.config.wbc.barriers)

    def configure(self, collision: CollisionModel, settings: BarrierSettings) -> None:
        robot, self._own, self.settings = self._robot, collision, settings
        margin = self._leg_margin = min(settings.margin, _LEG_MARGIN * robot.standing_height)
        self._legs = leg_table(robot, collision.legs if settings.self_collision else [], 2 * margin)
        self._empty_handed = self._guard(collision)
        self._guard_payload()

    def set_payload(self, radius: float) -> None:
        """Guards a ball of this `radius` [m] in the hand, or none if that is 0."""
        if radius != self._payload_radius:
            self._payload_radius = radius
            self._guard_payload()

    @property
    def field(self) -> DistanceField:
        return self._field

    @field.setter
    def field(self, field: DistanceField) -> None:
        if field is not self._field:
            self._field = field
            self._keep(self.data)

    def _guard_payload(self) -> None:
        """An empty hand's tables are ready, as a payload may be released during a fast motion."""
        radius = self._payload_radius
        self.collision = with_payload(self._robot, self._own, radius) if radius else self._own
        self._keep(self._guard(self.collision) if radius else self._empty_handed)

    def _guard(self, collision: CollisionModel) -> FilterData:
        robot, settings, legs = self._robot, self.settings, self._legs
        arm = robot.arm_joints
        on_arm = [s for s in collision.spheres if robot.attachment(s.link)[0] - 1 in arm]
        spheres = sphere_table(robot, on_arm if settings.obstacles else [])
        pairs = pair_table(robot, collision.pairs if settings.self_collision else [])
        # A robot must be able to stand at rest, and its MPC to keep the wider margin.
        joints = slice(None if settings.joint_limits else 0)
        lower = np.minimum(robot.lower_limits + settings.joint_margin, robot.rest_positions)
        upper = np.maximum(robot.upper_limits - settings.joint_margin, robot.rest_positions)
        margins = np.minimum(spheres.margins, settings.margin)
        clearances = Clearances(
            pairs,
            min(settings.margin, robot.config.mpc.self_margin),
            legs,
            self._leg_margin,
            _LEG_RATE * settings.rate,
            spheres._replace(radii=spheres.radii + margins),
            lower[joints],
            upper[joints],
            settings.rate,
            settings.retreat_speed,
        )
        most = len(pairs.bodies) + len(legs.bodies) + BARRIERS_A_SPHERE * len(spheres.bodies)
        most += 2 * robot.joint_count
        rows = Rows(np.empty((most, robot.tree.nv)), np.empty((most, 4)))
        measures = empty_measures(1, len(pairs.bodies)), empty_measures(1, len(legs.bodies))
        return FilterData(clearances, self._field, *measures, rows)

    def _keep(self, data: FilterData) -> None:
        self.data = data._replace(field=self._field)
        self.handle = make_handle(self.data)

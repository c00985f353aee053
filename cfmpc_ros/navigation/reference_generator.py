"""The paper's plain references, which `mpc.navigates: false` puts in the place of navigation."""

import math

import numpy as np

from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.collision.tables import narrowed, sphere_table
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.plane import turned
from cfmpc_ros.locomotion.demand import Demand, LocomotionState
from cfmpc_ros.mapping.field import NO_FIELD
from cfmpc_ros.mpc.reference import Relaxations
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.navigation.base_reference import (
    Limits,
    Path,
    Surroundings,
    follow_path,
    follow_twist,
    start_between_feet,
    start_near_base,
)
from cfmpc_ros.navigation.footprint import PostureMode, measure_footprint
from cfmpc_ros.navigation.progress_checker import ProgressChecker
from cfmpc_ros.navigation.speed_limiter import NO_LIMIT
from cfmpc_ros.navigation.targets import (
    FREE,
    NO_WALL,
    BasePose,
    Targets,
    commanded_twist,
    planar_errors,
)
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.kinematics import locate
from cfmpc_ros.robot.layout import BASE_X, BASE_Y, YAW
from cfmpc_ros.robot.model import RobotModel

UNDER_WAY = 0.05  # [m/s] of the base's reference


class ReferenceGenerator:
    """It never reads the map, so only the MPC's barriers keep the robot from obstacles.

    The base's reference follows a velocity, or goes straight to a pose. While the hand or an object
    has the task, the coordinates that no target fixes cost nothing, and the MPC chooses them.
    In a passage all three are free, and only the reference's velocity leads the base through.
    """

    def __init__(
        self, robot: RobotModel, model: CentroidalModel, collision: CollisionModel
    ) -> None:
        self._settings = robot.config.mpc
        self._standing = robot.standing_height, robot.rest_positions
        self._footholds = locate(model.rest_kinematics.placements, model.feet)[0]
        spheres = narrowed(sphere_table(robot, collision.spheres), self._settings.narrow_margin)
        # That of the standing robot, with narrow margins.
        self.footprint = measure_footprint(
            robot, model, spheres, PostureMode.NARROW, self._standing
        )
        self.progress = ProgressChecker()
        self._times, self._motion = np.empty(0), np.zeros((1, 6))  # of the last demand

    def take_over(self, old: "ReferenceGenerator") -> None:
        """Goes on from where one with other settings has got to."""
        self._times, self._motion, self.progress = old._times, old._motion, old.progress

    def forget_places(self) -> None:
        """Drops all that it has stored about places in the world."""

    @property
    def speed(self) -> float:
        """That of the base's reference, at the last update [m/s]."""
        return math.hypot(self._motion[0, 3], self._motion[0, 4])

    @property
    def reason(self) -> str:
        """Why the base does not follow its targets, or else nothing."""
        return ""

    @property
    def is_moving(self) -> bool:
        """Whether the base is under way, or the robot is getting out of something's way."""
        return self.speed >= UNDER_WAY

    @property
    def obstruction(self) -> str:
        """The edge or the lost sensor that keeps the base at rest, or else nothing."""
        return ""

    def wants_to_stand(self, time: float) -> bool:
        """Whether there is nothing to step for, whatever the gait."""
        return self.progress.is_resting(time)

    def update(
        self, targets: Targets, times: Floats, now: Situation, body: LocomotionState
    ) -> Demand:
        """The demand for the horizon whose nodes are at `times`."""
        self.progress.failure = None  # a navigator that it took over from may have given up
        base, start = targets.base, self._start(now)
        is_free = bool(targets.hand or targets.uses_arm) and targets.velocity is None
        is_place_free = bool(targets.passage) or (is_free and base.x is None and base.y is None)
        is_yaw_free = bool(targets.passage) or (is_free and base.yaw is None)
        if is_place_free and now.is_stepping:
            start[:2] = now.state[[BASE_X, BASE_Y]]
        if is_yaw_free and now.is_stepping:
            start[2] = now.state[YAW]
        self._times, self._motion = times, self._head_straight(start, times, targets, now)
        height, joints = self._standing
        free_direction = targets.passage.free_direction if targets.passage else None
        return Demand(
            self._motion,
            self._posture(base, start, height if base.height is None else base.height, now),
            joints,
            targets.hand,
            targets.hand_orientation,
            remaining=(0.0, 0.0),
            uses_arm=targets.uses_arm,
            relaxations=Relaxations(free_direction, is_place_free, is_yaw_free),
        )

    def _start(self, now: Situation) -> Floats:
        """The first row of the base's motion. A robot that stands has it between its feet."""
        if not now.is_stepping or not len(self._times):
            return start_between_feet(now.contacts, self._footholds, now.state[YAW])
        return start_near_base(self._motion, self._times, now.time, now.state)

    def _posture(self, base: BasePose, start: Floats, height: float, now: Situation) -> Floats:
        """`Demand.posture`. A robot that stands leans towards the target for its base."""
        lean = np.zeros(3)
        if not now.is_stepping:
            lean = planar_errors(base, start)
            lean[:2] = turned(lean[:2], -start[2])
        return np.array([lean[0], lean[1], height, lean[2], base.pitch or 0.0, base.roll or 0.0])

    def _head_straight(
        self, start: Floats, times: Floats, targets: Targets, now: Situation
    ) -> Floats:
        travel, speeds = self._settings.travel, targets.paced(now.top_speeds)
        limits = Limits(speeds, travel.acceleration, travel.turn_acceleration, NO_LIMIT)
        feet = self.footprint.profile.feet
        nothing = Surroundings(NO_FIELD, np.empty((0, 4)), np.empty(0), NO_WALL, feet)
        if targets.has_velocity or targets.base.planar == FREE:
            return follow_twist(start, times, commanded_twist(targets, start), limits, nothing)
        end = start[:3] + planar_errors(targets.base, start)
        line = np.array([start[:2], end[:2]])
        path = Path(line, float(end[2]), travel.speed, travel.turn_rate, may_turn=False)
        return follow_path(start, times, path, limits, nothing)

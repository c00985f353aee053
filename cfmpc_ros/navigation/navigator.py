"""Turns a skill's targets into a demand for locomotion, and says how the robot is getting on."""

import math

import numpy as np

from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.plane import turned, wrap
from cfmpc_ros.locomotion.demand import Demand, LocomotionState
from cfmpc_ros.locomotion.hand_reference import shoulder_at
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.navigation.arm_workspace import survey_workspace
from cfmpc_ros.navigation.base_placement import BasePlacement
from cfmpc_ros.navigation.base_reference import start_between_feet, start_near_base
from cfmpc_ros.navigation.footprint import PostureMode
from cfmpc_ros.navigation.global_planner import GlobalPlanner
from cfmpc_ros.navigation.local_planner import LocalPlanner, planar_errors
from cfmpc_ros.navigation.posture_selector import PostureSelector
from cfmpc_ros.navigation.progress_checker import ProgressChecker
from cfmpc_ros.navigation.targets import Targets
from cfmpc_ros.robot.arm import Arm
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.kinematics import locate
from cfmpc_ros.robot.layout import YAW
from cfmpc_ros.robot.model import RobotModel

_UNDER_WAY = 0.05  # [m/s] of the base's reference
_GIVING_WAY = 0.08  # [m/s] of a reference that has nowhere to go
_HAND_CLEARANCE = 0.2  # [m] from the hand's target to where a dynamic obstacle will pass
_KEPT_STRETCH = 0.85  # share of the arm's length, up to which the hand stays put in an evasion
_ARRIVED, _FAR = (0.0, 0.0), (math.inf, math.inf)  # as `Demand.remaining`
_NO_TARGETS = Targets()


class Navigator:
    def __init__(
        self, robot: RobotModel, model: CentroidalModel, collision: CollisionModel, arm: Arm | None
    ) -> None:
        self._settings, self._arm = robot.config.mpc, arm
        self._footholds = locate(model.rest_kinematics.placements, model.feet)[0]
        self._placement = (
            BasePlacement(survey_workspace(robot, model, collision, arm)) if arm else None
        )
        self.postures = PostureSelector(robot, model, collision)
        self.global_planner = GlobalPlanner(self._placement, robot.standing_height)
        self.local_planner = LocalPlanner(robot.config, self.postures, self.global_planner)
        self.progress = ProgressChecker()
        self._is_hand_evading = False
        self._times, self._motion = np.empty(0), np.zeros((1, 6))  # of the last demand

    def take_over(self, old: "Navigator") -> None:
        """Goes on from where one with other settings has got to."""
        self._times, self._motion, self.progress = old._times, old._motion, old.progress
        self.global_planner.take_over(old.global_planner)
        self.postures.mode = min(old.postures.mode, PostureMode(len(self.postures.profiles) - 1))

    @property
    def speed(self) -> float:
        """That of the base's reference, at the last update [m/s]."""
        return math.hypot(self._motion[0, 3], self._motion[0, 4])

    @property
    def reason(self) -> str:
        """Why the base does not follow its targets, or else nothing."""
        failure = self.progress.failure
        return failure.reason if failure else self.local_planner.obstruction

    @property
    def is_moving(self) -> bool:
        """Whether the base is under way, or the robot is getting out of something's way."""
        return self.speed >= _UNDER_WAY or self._is_giving_way()

    @property
    def obstruction(self) -> str:
        """The edge or the lost sensor that keeps the base at rest, or else nothing."""
        return self.local_planner.obstruction if self.speed < 2 * _UNDER_WAY else ""

    def wants_to_stand(self, time: float) -> bool:
        """Whether there is nothing to step for, whatever the gait."""
        return self.progress.is_resting(time) or self.local_planner.is_blinded

    def update(
        self, targets: Targets, times: Floats, now: Situation, body: LocomotionState
    ) -> Demand:
        if targets.pace < 1.0:
            lengthways, sideways, turning = (targets.pace * speed for speed in now.top_speeds)
            now = now._replace(top_speeds=(lengthways, sideways, turning))
        way, passage = self._settings.way, targets.passage
        watched = targets if way.gives_up and not passage else _NO_TARGETS  # in one, it may wait
        self.progress.update(watched, now, way.patience, self._is_giving_way(), self._cause(body))

        start = self._start(now)
        height, arm_joints = self.postures.postures[self.postures.mode]
        posture = self._posture(targets, start, height, now, is_hand_out=body.is_hand_out)
        self._times, self._motion = (
            times,
            self.local_planner.plan(
                start, times, targets, now, body, is_parked=self.progress.is_parked
            ),
        )
        return Demand(
            self._motion,
            posture,
            arm_joints,
            targets.hand,
            targets.hand_orientation,
            self._remaining(targets, now, is_hand_out=body.is_hand_out),
            targets.uses_arm,
            free_direction=passage.free_direction if passage else None,
            has_narrow_margins=bool(passage or self.postures.mode),
        )

    def _start(self, now: Situation) -> Floats:
        """The first row of the base's motion. A robot that stands has it between its feet."""
        if not now.is_stepping or not len(self._times):
            return start_between_feet(now.contacts, self._footholds, now.state[YAW])
        return start_near_base(self._motion, self._times, now.time, now.state)

    def _posture(
        self, targets: Targets, start: Floats, height: float, now: Situation, *, is_hand_out: bool
    ) -> Floats:
        """A robot that stands leans towards a target for its base, and crouches for a low hand."""
        base, lean = targets.base, np.zeros(3)
        tallest = height if self.postures.mode is PostureMode.LOW else math.inf
        if targets.hand and self._placement and is_hand_out:
            height += self._placement.shortfall(targets.hand[2] - now.terrain.height - height)
        if not now.is_stepping:
            lean = planar_errors(base, start)
            lean[:2] = turned(lean[:2], -start[2])
        height = min(height if base.height is None else base.height, tallest)
        return np.array([lean[0], lean[1], height, lean[2], base.pitch or 0.0, base.roll or 0.0])

    def _remaining(
        self, targets: Targets, now: Situation, *, is_hand_out: bool
    ) -> tuple[float, float]:
        """How far the base is from where the hand is to go out."""
        local, planner = self.local_planner, self.global_planner
        self._is_hand_evading = self._must_retract_hand(targets, now)
        if self._is_hand_evading or not targets.hand:
            return _FAR
        if local.evasion.place is not None or self.progress.is_parked or local.is_blinded:
            return _ARRIVED if is_hand_out else _FAR
        if now.is_stepping and not targets.uses_arm:
            return planner.distance, abs(wrap(planner.destination[2] - self._motion[0, 2]))
        return _ARRIVED

    def _must_retract_hand(self, targets: Targets, now: Situation) -> bool:
        """Whether something will pass through the hand's target, or the base evades too far."""
        if not (targets.hand and self._arm and self._settings.movers.enabled):
            return False
        evasion = self.local_planner.evasion
        if evasion.is_in_the_way(now, targets.hand, _HAND_CLEARANCE):
            return True
        if evasion.place is None:
            return False
        shoulder = shoulder_at(self._arm, evasion.place, now)
        return math.dist(shoulder, targets.hand) > _KEPT_STRETCH * self._arm.length

    def _is_giving_way(self) -> bool:
        is_pushed = self.progress.is_parked and math.hypot(*self._motion[-1, 3:5]) > _GIVING_WAY
        return is_pushed or self._is_hand_evading or self.local_planner.evasion.place is not None

    def _cause(self, body: LocomotionState) -> str:
        """What stands between the robot and its target, as far as it knows."""
        if body.is_arm_roofed:
            return "the arm stays folded, as something is overhead"
        if not body.will_step:
            return "the target is too far away, and the gait does not step"
        if self.local_planner.obstruction:
            return self.local_planner.obstruction
        if not self.global_planner.is_feasible:
            return "the target is inside an obstacle, or too near to one"
        return "there is no way to the target" if self.global_planner.distance == math.inf else ""

"""Turns a skill's targets into a demand for locomotion, and says how the robot is getting on."""

import math

from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.plane import wrap
from cfmpc_ros.locomotion.demand import Demand, LocomotionState
from cfmpc_ros.locomotion.hand_reference import shoulder_at
from cfmpc_ros.mpc.reference import Relaxations
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.navigation.arm_workspace import survey_workspace
from cfmpc_ros.navigation.base_placement import BasePlacement
from cfmpc_ros.navigation.footprint import PostureMode
from cfmpc_ros.navigation.global_planner import GlobalPlanner
from cfmpc_ros.navigation.local_planner import LocalPlanner
from cfmpc_ros.navigation.posture_selector import PostureSelector
from cfmpc_ros.navigation.reference_generator import UNDER_WAY, ReferenceGenerator
from cfmpc_ros.navigation.targets import Targets
from cfmpc_ros.robot.arm import Arm
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.model import RobotModel

_GIVING_WAY = 0.08  # [m/s] of a reference that has nowhere to go
_HAND_CLEARANCE = 0.2  # [m] from the hand's target to where a dynamic obstacle will pass
_KEPT_STRETCH = 0.85  # share of the arm's length, up to which the hand stays put in an evasion
_ARRIVED, _FAR = (0.0, 0.0), (math.inf, math.inf)  # as `Demand.remaining`
_NO_TARGETS = Targets()


class Navigator(ReferenceGenerator):
    """It places the base for the hand, finds a path, and gets out of the way of what moves."""

    def __init__(
        self, robot: RobotModel, model: CentroidalModel, collision: CollisionModel, arm: Arm | None
    ) -> None:
        super().__init__(robot, model, collision)
        self._arm = arm
        self._placement = (
            BasePlacement(survey_workspace(robot, model, collision, arm)) if arm else None
        )
        self.postures = PostureSelector(robot, model, collision)
        self.global_planner = GlobalPlanner(self._placement, robot.standing_height)
        self.local_planner = LocalPlanner(robot.config, self.postures, self.global_planner)
        self._is_hand_evading = False

    def take_over(self, old: ReferenceGenerator) -> None:
        super().take_over(old)
        if isinstance(old, Navigator):
            self.global_planner.take_over(old.global_planner)
            narrowest = PostureMode(len(self.postures.profiles) - 1)
            self.postures.mode = min(old.postures.mode, narrowest)

    def forget_places(self) -> None:
        self.global_planner.forget_places()

    @property
    def reason(self) -> str:
        failure = self.progress.failure
        return failure.reason if failure else self.local_planner.obstruction

    @property
    def is_moving(self) -> bool:
        return super().is_moving or self._is_giving_way()

    @property
    def obstruction(self) -> str:
        return self.local_planner.obstruction if self.speed < 2 * UNDER_WAY else ""

    def wants_to_stand(self, time: float) -> bool:
        return super().wants_to_stand(time) or self.local_planner.is_blinded

    def update(
        self, targets: Targets, times: Floats, now: Situation, body: LocomotionState
    ) -> Demand:
        if targets.pace < 1.0:
            now = now._replace(top_speeds=targets.paced(now.top_speeds))
        way, passage = self._settings.way, targets.passage
        watched = targets if way.gives_up and not passage else _NO_TARGETS  # in one, it may wait
        self.progress.update(watched, now, way.patience, self._is_giving_way(), self._cause(body))

        start = self._start(now)
        height, arm_joints = self.postures.postures[self.postures.mode]
        height = self._height(targets, height, now, is_hand_out=body.is_hand_out)
        posture = self._posture(targets.base, start, height, now)
        is_parked = self.progress.is_parked
        free_direction = passage.free_direction if passage else None
        motion = self.local_planner.plan(start, times, targets, now, body, is_parked=is_parked)
        self._times, self._motion = times, motion
        return Demand(
            self._motion,
            posture,
            arm_joints,
            targets.hand,
            targets.hand_orientation,
            self._remaining(targets, now, is_hand_out=body.is_hand_out),
            targets.uses_arm,
            Relaxations(free_direction, has_narrow_margins=bool(passage or self.postures.mode)),
        )

    def _height(
        self, targets: Targets, height: float, now: Situation, *, is_hand_out: bool
    ) -> float:
        """The base's height: the posture mode's `height`, or less for a low hand target [m]."""
        tallest = height if self.postures.mode is PostureMode.LOW else math.inf
        if targets.hand and self._placement and is_hand_out:
            height += self._placement.shortfall(targets.hand[2] - now.terrain.height - height)
        return min(height if targets.base.height is None else targets.base.height, tallest)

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

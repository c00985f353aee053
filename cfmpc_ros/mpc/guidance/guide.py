"""Turns the task into references over the horizon."""

import math
from dataclasses import dataclass, replace

import numpy as np

from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.commands import Reach
from cfmpc_ros.core.plane import turned, wrap
from cfmpc_ros.mpc.guidance.approach import Approach
from cfmpc_ros.mpc.guidance.base import BaseGuide, held_gaps
from cfmpc_ros.mpc.guidance.fitting import Fitting
from cfmpc_ros.mpc.guidance.hand import HandReference, Shoulder
from cfmpc_ros.mpc.guidance.hull import Fit
from cfmpc_ros.mpc.guidance.layout import between_feet, lay_out, leashed
from cfmpc_ros.mpc.guidance.navigator import Navigator
from cfmpc_ros.mpc.guidance.posture import Posture
from cfmpc_ros.mpc.guidance.stowage import Stowage
from cfmpc_ros.mpc.guidance.task import Task
from cfmpc_ros.mpc.guidance.workspace import Workspace, survey_workspace
from cfmpc_ros.mpc.guidance.wrist import Wrist
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.layout import BASE_Z, FIRST_JOINT, FOOT_COUNT, YAW, Layout
from cfmpc_ros.robot.model import RobotModel

_GIVING_WAY = 0.08  # [m/s] of a leader that has nowhere to go
_HAND_BERTH = 0.2  # [m] from the hand's target to where a walker will pass
_KEPT_STRETCH = 0.85  # share of the reach, up to which the hand stays on its target in a dodge


@dataclass(frozen=True)
class Reference:
    states: Floats  # (nodes, states)
    hand: Floats | None  # (nodes, 3), if the hand is to be tracked
    is_arm_free: bool  # whether its angles are only lightly held to rest
    hand_rotations: Floats | None = None  # (nodes, 3, 3), from the hand's body to the world
    free_way: tuple[float, float] | None = None  # in which the base may move at no cost


class Guide:
    def __init__(
        self, robot: RobotModel, model: CentroidalModel, collision: CollisionModel
    ) -> None:
        settings = self._settings = robot.config.mpc
        self._posture = Posture(robot, model, settings.travel)
        self._hand = HandReference(settings.travel.hand_speed)
        self.wrist = Wrist(robot, model) if robot.hand else None
        self._endless = FIRST_JOINT + robot.endless_joints
        self.workspace = survey_workspace(robot, model, collision) if robot.hand else None
        self._approach = Approach(self.workspace) if self.workspace else None
        self._navigator = Navigator(self._approach, robot.standing_height)
        self.fitting = Fitting(robot, model, collision)
        self._base = BaseGuide(robot.config, self.fitting, self._navigator)
        self._stowage = Stowage(robot, self.fitting.hulls[Fit.TIGHT])
        self.obstruction = ""  # why the last reference did not follow the task, if it did not
        self._is_drawn_in = False  # the hand, for something that moves
        self._times = np.empty(0)
        self._motion = np.zeros((1, 6))  # the leader's, at those times

    @property
    def speed(self) -> float:
        """The reference's, at the last call [m/s]."""
        return math.hypot(self._motion[0, 3], self._motion[0, 4])

    @property
    def is_blinded(self) -> bool:
        """Whether the robot should stand, as it has lost a sensor that it needs for its task."""
        return self._base.is_blinded

    def take_over(self, old: "Guide") -> None:
        """Goes on from where the references of a guide with other settings are."""
        self._times, self._motion = old._times, old._motion
        self._posture.state[:], self._hand._point = old._posture.state, old._hand._point
        self._stowage.take_over(old._stowage)
        self._navigator.take_over(old._navigator)
        self.fitting.fit = min(old.fitting.fit, Fit(len(self.fitting.footprints) - 1))

    def forget_places(self) -> None:
        """For when the odometry has jumped."""
        self._navigator.forget_places()

    def is_giving_way(self, task: Task) -> bool:
        """Whether the last reference got out of something's way, rather than followed the task."""
        is_pushed = task.is_given_up and math.hypot(*self._motion[-1, 3:5]) > _GIVING_WAY
        return is_pushed or self._is_drawn_in or self._base.dodge.refuge is not None

    def hindrance(self, *, will_step: bool) -> str:
        """What stands between the robot and its target, as far as it knows."""
        if self._stowage.is_roofed:
            return "the arm stays folded, as something is overhead"
        if not will_step:
            return "the target is out of reach, and the gait does not walk"
        if self.obstruction:
            return self.obstruction
        if not self._navigator.is_reachable:
            return "the target is inside an obstacle, or too near to one"
        return "there is no way to the target" if self._navigator.distance == math.inf else ""

    def reference(self, times: Floats, task: Task, now: Situation) -> Reference:
        elapsed = max(times[0] - self._times[0], 0.0) if len(self._times) else 0.0
        start, (height, joints) = (
            self._leader_at(times[0], now),
            self.fitting.poses[self.fitting.fit],
        )
        self._posture.move_towards(self._wanted_posture(task, start, height, now), elapsed)
        self._stowage.fold(self._posture, joints, now, elapsed)
        self._base.must_close_in = self._hand.falls_short
        self._base.is_arm_low = self._stowage.is_low
        self._times, self._motion = times, self._base.lead(start, times, task, now)
        self.obstruction = self._base.obstruction

        states = lay_out(self._posture.state, self._motion, now.ground)
        if len(self._endless):  # such a joint rests at the nearest whole turn
            measured = now.state[self._endless]
            states[:, self._endless] = measured + wrap(states[0, self._endless] - measured)
        ahead = times - times[0] + elapsed
        hand, rotations = self._hand_places(task, now, ahead), None
        if not self._stowage.frees_arm(now, is_needed=hand is not None or task.is_arm_busy):
            hand, task = None, replace(task, is_arm_busy=False)
            self._hand.release()
        if self.wrist:
            wanted = task.motion.orientation if isinstance(task.motion, Reach) else None
            rotations = self.wrist.towards(None if hand is None else wanted, now.state, ahead)
        free_way = None
        if task.passage and self._settings.door.frees_sideways:
            free_way = -math.sin(task.passage.door.yaw), math.cos(task.passage.door.yaw)
        return Reference(states, hand, hand is not None or task.is_arm_busy, rotations, free_way)

    def _leader_at(self, time: float, now: Situation) -> Floats:
        """Its pose and velocity. A robot that stands has it between its feet."""
        if not now.is_stepping or not len(self._times):
            return between_feet(now.contacts, self._posture.footholds, now.state[YAW])
        return leashed(self._motion, self._times, time, now.state)

    def _wanted_posture(self, task: Task, leader: Floats, height: float, now: Situation) -> Floats:
        lean, tallest = np.zeros(3), height if self.fitting.fit is Fit.LOW else math.inf
        if isinstance(task.motion, Reach) and self._approach and self._hand.is_out:
            height += self._approach.shortfall(task.motion.position[2] - now.ground - height)
        if not now.is_stepping:
            lean = held_gaps(task, leader)
            lean[:2] = turned(lean[:2], -leader[2])
        base = task.base
        height = min(height if base.height is None else base.height, tallest)
        return np.array([lean[0], lean[1], height, lean[2], base.pitch or 0.0, base.roll or 0.0])

    def _hand_places(self, task: Task, now: Situation, ahead: Floats) -> Floats | None:
        if not (isinstance(task.motion, Reach) and self.workspace):
            self._hand.release()
            self._is_drawn_in = False
            return None
        base_left = (0.0, 0.0)
        self._is_drawn_in = self._must_draw_in(task.motion, self.workspace, now)
        if self._is_drawn_in:
            base_left = (math.inf, math.inf)
        elif self._base.dodge.refuge is not None or task.is_given_up or self.is_blinded:
            base_left = (0.0, 0.0) if self._hand.is_out else (math.inf, math.inf)
        elif now.is_stepping and not task.is_arm_busy:
            turn = wrap(self._navigator.destination[2] - self._motion[0, 2])
            base_left = (self._navigator.distance, abs(turn))
        yaw = float(now.state[YAW])
        shoulder = _shoulder_of(self.workspace, now.state[Layout.base_xy], now)
        ends = now.contacts[FOOT_COUNT], np.array(task.motion.position)
        place = Shoulder(shoulder, yaw, self.workspace.reach)
        return self._hand.towards(ends, place, base_left, ahead)

    def _must_draw_in(self, reach: Reach, workspace: Workspace, now: Situation) -> bool:
        """Whether a walker will pass through the target, or the base leaves it to dodge one."""
        dodge, target = self._base.dodge, np.array(reach.position)
        if self._settings.movers.enabled and dodge.is_in_the_way(now, target, _HAND_BERTH):
            return True
        if dodge.refuge is None:
            return False
        shoulder = _shoulder_of(workspace, dodge.refuge, now)
        return math.dist(shoulder, target) > _KEPT_STRETCH * workspace.reach


def _shoulder_of(workspace: Workspace, base: Floats, now: Situation) -> Floats:
    """In the world, for a level base at this x and y, with its present height and yaw."""
    x, y = (base + turned(workspace.shoulder, now.state[YAW])).tolist()
    return np.array([x, y, now.state[BASE_Z] + workspace.shoulder[2]])

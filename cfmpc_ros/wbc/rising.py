"""Standing up and lying down, joint by joint. It needs the encoders alone."""

import math
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.readings import JointReading
from cfmpc_ros.core.signals import JointCommand, RobotState
from cfmpc_ros.robot.layout import FOOT_COUNT, GRAVITY
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.wbc.controller import WholeBodyController

_HEIGHTS = np.linspace(1.0, 0.35, 14)  # shares of the standing height, down to a crouch
_IK_STEPS, _IK_DAMPING = 4, 0.02  # for each height; [m]
_END_STOP_MARGIN = 0.05  # [rad]
_FOLDING = 0.4  # share of a rise in which the feet come under the body
_DRIVER_SHARE = 0.5  # of a joint's torque limit, for its spring and for the weight each


class Move(NamedTuple):
    """A way through poses, each with the share of the weight that the legs then carry."""

    times: Floats  # from its start
    poses: Floats  # (len(times), joints)
    loads: Floats


class Rising:
    """It makes one move at a time, on a clock of its own, so that no jump in time can hurry it."""

    def __init__(self, robot: RobotModel, controller: WholeBodyController | None = None) -> None:
        self._controller, self.hindrance = controller, ""
        self._robot, self._data = robot, robot.tree.createData()
        self.footholds = self.feet(robot.rest_positions)
        self._crouches = self._solve_crouches()
        self._move = Move(np.zeros(1), robot.rest_positions[None], np.zeros(1))
        self._elapsed = 0.0
        self.load = 0.0  # the share of the weight that the legs carry now

    @property
    def has_arrived(self) -> bool:
        return bool(self._elapsed >= self._move.times[-1])

    def feet(self, joints: Floats) -> Floats:
        """(feet, 3) in the base's frame."""
        robot = self._robot
        pin.framesForwardKinematics(robot.tree, self._data, self._level(joints))
        return np.array([self._data.oMf[robot.frame(foot)].translation for foot in robot.feet])

    def stand_up(
        self, joints: JointReading, duration: float, state: RobotState | None = None
    ) -> None:
        """The arm rises before it swings round, as it may lie beside the body."""
        shares = np.linspace(_FOLDING, 1.0, len(_HEIGHTS))
        lowest = _HEIGHTS[-1] if self.load < 1.0 else self._height(joints)
        poses = self._poses_at(np.linspace(lowest, 1.0, len(shares)), joints)
        first = self._robot.arm_joints[:1]
        poses[:, first] = np.linspace(joints.positions[first], poses[0, first], len(poses))
        self._start(joints, duration * shares, poses)

    def lie_down(
        self, joints: JointReading, duration: float, state: RobotState | None = None
    ) -> None:
        """The arm stays."""
        shares = np.linspace(0.0, 1.0, len(_HEIGHTS))
        poses = self._poses_at(np.linspace(self._height(joints), _HEIGHTS[-1], len(shares)), joints)
        poses += np.outer(1.0 - shares, joints.positions - poses[0])
        self._start(joints, duration * shares[1:], self._legs_only(poses[1:], joints))

    def brace(self, joints: JointReading, duration: float) -> None:
        """The feet go under the hips, all as low as the lowest is now."""
        poses = self._poses_at(np.array([self._height(joints)]), joints)
        self._start(joints, np.array([duration]), self._legs_only(poses, joints))

    def pause(self) -> None:
        """Holds the pose that the move has come to."""
        self._move, self._elapsed = (
            Move(np.zeros(1), self._pose()[None], np.array([self.load])),
            0.0,
        )

    def command(self, joints: JointReading, state: RobotState | None = None) -> JointCommand:
        """To be called once a period. After the move's end, its last pose is held."""
        robot = self._robot
        self._elapsed += 1.0 / robot.config.wbc.rate
        self.load = float(np.interp(self._elapsed, self._move.times, self._move.loads))
        pose = self._pose()
        most = _DRIVER_SHARE * robot.effort_limits
        slack = most / np.maximum(robot.kp, 1e-9)
        pose = np.clip(pose, joints.positions - slack, joints.positions + slack)
        pose = np.clip(pose, robot.lower_limits, robot.upper_limits)
        load = self.load * robot.mass * GRAVITY / FOOT_COUNT
        limbs = pin.computeGeneralizedGravity(robot.tree, self._data, self._level(joints.positions))
        effort = limbs[6:].copy() - load * self._jacobian(joints.positions)[2::3].sum(axis=0)
        effort -= robot.kd * joints.velocities  # the drivers alone would leave the body swaying
        return JointCommand(joints.time, pose, np.zeros_like(pose), np.clip(effort, -most, most))

    def _start(self, joints: JointReading, times: Floats, poses: Floats) -> None:
        loads = np.append(self.load, np.ones(len(poses)))
        self._move = Move(np.append(0.0, times), np.vstack((joints.positions, poses)), loads)
        self._elapsed = 0.0

    def _pose(self) -> Floats:
        times, poses, _ = self._move
        return np.array([np.interp(self._elapsed, times, column) for column in poses.T])

    def _height(self, joints: JointReading) -> float:
        """Of a level base over the lowest foot, as a share of the standing height."""
        depth = self._robot.foot_radius - self.feet(joints.positions)[:, 2].min()
        return float(depth / self._robot.standing_height)

    def _poses_at(self, heights: Floats, joints: JointReading) -> Floats:
        """A continuous joint's are at the nearest whole turn, or it would unwind."""
        columns, endless = self._crouches[::-1].T, self._robot.endless_joints
        poses = np.column_stack([np.interp(heights, _HEIGHTS[::-1], column) for column in columns])
        turns = np.round((joints.positions[endless] - poses[0, endless]) / math.tau)
        poses[:, endless] += math.tau * turns
        return poses

    def _legs_only(self, poses: Floats, joints: JointReading) -> Floats:
        is_leg = np.isin(np.arange(self._robot.joint_count), self._robot.leg_joints)
        return np.where(is_leg, poses, joints.positions)

    def _level(self, joints: Floats) -> Floats:
        return np.concatenate(((0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0), joints))

    def _jacobian(self, joints: Floats) -> Floats:
        """(3 × feet, joints)"""
        robot, q, axes = self._robot, self._level(joints), pin.LOCAL_WORLD_ALIGNED
        frames = map(robot.frame, robot.feet)
        rows = [pin.computeFrameJacobian(robot.tree, self._data, q, f, axes) for f in frames]
        return np.vstack([row[:3, 6:] for row in rows])

    def _solve_crouches(self) -> Floats:
        """A pose for each of `_HEIGHTS`, with the feet where they stand."""
        robot = self._robot
        lower = np.minimum(robot.lower_limits + _END_STOP_MARGIN, robot.rest_positions)
        upper = np.maximum(robot.upper_limits - _END_STOP_MARGIN, robot.rest_positions)
        poses, pose = [], robot.rest_positions
        for height in _HEIGHTS:
            wanted = np.add(self.footholds, (0.0, 0.0, (1.0 - height) * robot.standing_height))
            for _ in range(_IK_STEPS):
                jacobian = self._jacobian(pose)
                normal = jacobian @ jacobian.T + _IK_DAMPING**2 * np.eye(len(jacobian))
                step = jacobian.T @ np.linalg.solve(normal, (wanted - self.feet(pose)).ravel())
                pose = np.clip(pose + step, lower, upper)
            poses.append(pose)
        return np.array(poses)
